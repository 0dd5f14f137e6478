"""Distances between points in NumPy, a block at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...metrics import COMMON_BITS, DIFFERING_CODES
from ...model import neighbour_lists
from ...model.arrays import Array
from ...model.blocks import Edges
from ...model.distances import Distances, Index, Line, Points, TreeEdges, as_float64
from ...model.keys import LAST
from ...runtime.progress import check

BLOCK = 2**15  # pairs are taken so many at a time, so that their sums stay in the cache
BLOCK_ROWS = 32  # the rows of a block whose columns are divided too


def _common_bits(points: Points, rows: np.ndarray, words: np.ndarray) -> np.ndarray:
    """For each pair, the number of coordinates that are present in both points."""
    counts = np.zeros((len(rows), words.shape[-1]))
    for ours, theirs in zip(points.x[rows].T[:, :, None], words, strict=True):
        counts += np.bitwise_count(ours & theirs)
    return counts


def _differing_codes(points: Points, rows: np.ndarray, words: np.ndarray) -> np.ndarray:
    """For each pair, the number of coordinates that are present in both points and differ."""
    counts = np.zeros((len(rows), words.shape[-1]))
    differing = np.zeros(counts.shape, np.uint64)
    for k, (ours, theirs) in enumerate(zip(points.x[rows].T[:, :, None], words, strict=True)):
        is_plane = k % (points.planes + 1) < points.planes
        if is_plane:
            differing |= ours ^ theirs
        else:
            counts += np.bitwise_count(differing & ours & theirs)
            differing[:] = 0
    return counts


_BIT_COUNTS = {COMMON_BITS: _common_bits, DIFFERING_CODES: _differing_codes}


def _totals(points: Points, rows: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """The metric's sum for each pair, before it is normalised."""
    add_terms = points.sum.add_terms
    if add_terms is None:
        return _BIT_COUNTS[points.sum](points, rows, coordinates)
    totals, room = np.zeros((2, len(rows), coordinates.shape[-1]))
    for ours, theirs in zip(as_float64(points.x[rows]).T[:, :, None], map(as_float64, coordinates), strict=True):
        add_terms(np, totals, ours, theirs, room)
    return totals


def _measures(points: Points, rows: np.ndarray, columns: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """The measure of each row with each column. `coordinates` has a line for each dimension of the columns.

    The columns are the same for all rows, or each row has its own.
    """
    normalise = points.sum.normalise
    with np.errstate(over="ignore", under="ignore"):
        totals = _totals(points, rows, coordinates)
        if normalise is None:
            return totals
        assert points.norms is not None
        return normalise(np, totals, points.norms[rows, None], points.norms[columns])


def _with_everyone(points: Points, rows: range | np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of these rows, each with its measures to all the points."""
    everyone, coordinates = np.arange(len(points.x)), np.ascontiguousarray(points.x.T)
    step = max(BLOCK // len(everyone), 1)
    for start in range(0, len(rows), step):
        check()
        block = np.array(rows[start : start + step])
        yield block, _measures(points, block, everyone, coordinates)


def _kth_measures(points: Points, rows: range | np.ndarray, k: int) -> np.ndarray:
    """For each of these points, the measure of its k-th nearest other point."""
    kth = [np.empty(0)]
    for block, measures in _with_everyone(points, rows):
        measures[np.arange(len(block)), block] = np.inf
        kth.append(np.partition(measures, k - 1, axis=1)[:, k - 1].copy())
    return np.concatenate(kth)


def _offer(lists: np.ndarray, measures: np.ndarray, turns: np.ndarray) -> None:
    """Offers each list its row of measures, which are to the points with these turns."""
    nearer = measures < neighbour_lists.bounds(lists[:, -1:])
    changed = np.flatnonzero(nearer.any(axis=1))
    entries = np.where(nearer[changed], neighbour_lists.entries(measures[changed], turns), neighbour_lists.EMPTY)
    lists[changed] = neighbour_lists.merged(lists[changed], entries)


def all_pairs(points: Points, share: int, shares: int) -> Iterator[Edges]:
    """One of so many shares of all the pairs, a block of rows at a time."""
    n, coordinates = len(points.x), np.ascontiguousarray(points.x.T)
    step = max(4 * BLOCK // max(n, 1), 1)
    for start in range(share * step, n - 1, shares * step):
        rows, columns = np.arange(start, min(start + step, n), dtype=np.int32), np.arange(start, n, dtype=np.int32)
        r, c = np.nonzero(rows[:, None] < columns)
        u, v = rows[r], columns[c]
        measures = _measures(points, rows, columns, coordinates[:, start:])[r, c]
        yield Edges(u, v, _weights(points, u, v, measures), u.astype(np.int64) * n + v)


def _weights(points: Points, a: np.ndarray, b: np.ndarray | slice, measures: np.ndarray) -> np.ndarray:
    """The weights of the pairs (a, b): their distances, under mutual reachability if the points have cores."""
    if points.cores is not None:
        measures = np.maximum(measures, np.maximum(points.cores[a], points.cores[b]))
    return points.distance(measures)


class NumpyIndex(Index):
    """Looks at every pair. It is the reference, and lets this back end finish what another began."""

    def __init__(self, points: Points) -> None:
        self._points, self.order = points, np.arange(len(points.x), dtype=np.int32)

    def kth_measures(self, slots: range, k: int) -> Array:
        return _kth_measures(self._points, slots, k)

    def set_cores(self, cores: Array) -> None:
        self._points = replace(self._points, cores=cores)

    def lightest(self, labels: Array, components: int, slots: range, patience: int = 0) -> Edges:
        """Finds each slot's best partner, and then each component's best slot. It puts nothing off."""
        searchers = np.array(slots, np.int64)
        partners = np.empty(len(slots), np.int64)
        w = np.empty(len(slots))
        for block, measures in _with_everyone(self._points, slots):
            weights = _weights(self._points, block[:, None], slice(None), measures)
            keys = np.where(labels[block, None] == labels, LAST, weights.view(np.int64))
            nearest = keys.argmin(axis=1)
            partners[block - slots.start] = nearest
            w[block - slots.start] = weights[np.arange(len(block)), nearest]
        position = np.minimum(searchers, partners) * len(labels) + np.maximum(searchers, partners)
        ranked = np.lexsort((position, w))
        reached, first = np.unique(labels[searchers[ranked]], return_index=True)
        best = ranked[first]
        u, v = np.full((2, components), -1, np.int32)
        out = Edges(u, v, np.zeros(components), np.full(components, LAST))
        winners = reached, labels[partners[best]], w[best], position[best]
        for column, values in zip(out.columns(), winners, strict=True):
            column[reached] = values
        return out


class NumpyDistances(Distances):
    """The reference for the native and the cuda back end."""

    fast = False

    def __init__(self, maximum: bool) -> None:
        self._sign = -1 if maximum else 1

    def index(self, points: Points) -> Index:
        return NumpyIndex(points)

    def better_pairs(
        self, points: Points, line: Line, limits: TreeEdges, rows: Array, columns: Array, out: Edges
    ) -> int:
        n = len(points.x)
        count = 0
        start = 0
        others = line.points[columns]
        coordinates = np.ascontiguousarray(points.x[others].T)
        while start < len(rows) and rows[start] < columns[-1]:
            after = np.arange(rows[start] + 1, len(line.points), dtype=np.int32)
            block = rows[start : start + max(BLOCK // len(after), 1)]
            start += len(block)
            first = np.searchsorted(columns, block[0], "right")
            measures = _measures(points, line.points[block], others[first:], coordinates[:, first:])

            # For each pair the worst edge on its path, or -1 where the column does not come after the row.
            worst = np.maximum.accumulate(np.where(after > block[:, None], line.gaps[after[0] :], -1), axis=1)
            worst = worst.take(columns[first:] - after[0], axis=1)
            r, c = np.nonzero((worst >= 0) & (self._sign * measures <= limits.bound.take(worst)))
            a, b = line.points[block[r]], others[first + c]
            u, v = np.minimum(a, b), np.maximum(a, b)
            w = _weights(points, a, b, measures[r, c])
            position = u.astype(np.int64) * n + v
            worst = worst[r, c]
            limit = limits.weight[worst]
            better = (self._sign * w < limit) | ((self._sign * w == limit) & (position < limits.position[worst]))

            held = count
            count += int(better.sum())
            if count > len(out):
                break
            for column, values in zip(out.columns(), (u, v, w, position), strict=True):
                column[held:count] = values[better]
        return count

    def kth_measures(self, points: Points, rows: Array, k: int) -> Array:
        return _kth_measures(points, rows, k)

    def meet_earlier(self, points: Points, order: Array, lists: Array, turns: range) -> None:
        width = BLOCK // BLOCK_ROWS
        for left in range(0, turns.stop, width):
            columns = np.arange(left, min(left + width, turns.stop))
            coordinates = np.ascontiguousarray(points.x[order[columns]].T)
            for top in range(max(turns.start, left), turns.stop, BLOCK_ROWS):
                check()
                rows = np.arange(top, min(top + BLOCK_ROWS, turns.stop))
                measures = _measures(points, order[rows], order[columns], coordinates)
                measures[rows[:, None] <= columns] = np.inf
                _offer(lists[top : top + len(rows)], measures, columns)
                _offer(lists[left : left + len(columns)], measures.T, rows)

    def partner_measures(self, points: Points, rows: Array, partners: Array) -> Array:
        measures = np.empty(partners.shape)
        step = max(BLOCK * BLOCK_ROWS // (partners.shape[1] * points.x.shape[1]), 1)
        for start in range(0, len(rows), step):
            some = slice(start, start + step)
            coordinates = np.moveaxis(points.x[partners[some]], 2, 0)
            measures[some] = _measures(points, rows[some], partners[some], coordinates)
        return measures
