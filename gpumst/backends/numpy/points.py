"""Distances between points in NumPy, a block at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...model import neighbour_lists
from ...model.arrays import Array
from ...model.blocks import Edges
from ...model.distances import Distances, Index, Line, Points, Sum, TreeEdges, as_float64
from ...model.keys import LAST
from ...runtime.progress import check

BLOCK = 2**15  # pairs at a time: their sums stay in the cache
BLOCK_ROWS = 32  # of a block whose columns are divided too


def _counts(points: Points, rows: np.ndarray, words: np.ndarray) -> np.ndarray:
    counts = np.zeros((len(rows), words.shape[-1]))
    counted = np.full(counts.shape, 0 if points.sum == Sum.DIFFERING_CODES else 2**64 - 1, np.uint64)
    for k, (ours, theirs) in enumerate(zip(points.x[rows].T[:, :, None], words, strict=True)):
        if k % (points.planes + 1) < points.planes:
            counted |= ours ^ theirs
            continue
        counts += np.bitwise_count(counted & ours & theirs)
        if points.planes:
            counted[:] = 0
    return counts


def _sums(points: Points, rows: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    sums, terms = np.zeros((2, len(rows), coordinates.shape[-1]))
    kind = points.sum
    for ours, theirs in zip(as_float64(points.x[rows]).T[:, :, None], map(as_float64, coordinates), strict=True):
        if kind == Sum.PRODUCTS:
            sums += np.multiply(ours, theirs, out=terms)
        else:
            np.subtract(ours, theirs, out=terms)
            sums += np.square(terms, out=terms) if kind == Sum.SQUARES else np.abs(terms, out=terms)
    return sums


def _measures(points: Points, rows: np.ndarray, columns: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """The measure of each row with each column. `coordinates` has a line for each dimension of the columns.

    The columns are the same for all rows, or each row has its own.
    """
    with np.errstate(over="ignore", under="ignore"):
        sums = (_sums if points.x.dtype.kind == "f" else _counts)(points, rows, coordinates)
        if points.norms is None:
            return sums
        if points.sum == Sum.PRODUCTS:
            return 1 - np.clip(sums / (points.norms[rows, None] * points.norms[columns]), -1, 1)
    either = points.norms[rows, None] + points.norms[columns] - sums
    return (either - sums) / np.maximum(either, 1)


def _with_everyone(points: Points, rows: range | np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of these rows, each with its measures to all the points."""
    everyone, coordinates = np.arange(len(points.x)), np.ascontiguousarray(points.x.T)
    step = max(BLOCK // len(everyone), 1)
    for start in range(0, len(rows), step):
        check()
        block = np.array(rows[start : start + step])
        yield block, _measures(points, block, everyone, coordinates)


def _kth_measures(points: Points, rows: range | np.ndarray, k: int) -> np.ndarray:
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
        u, v, measures = rows[r], columns[c], _measures(points, rows, columns, coordinates[:, start:])[r, c]
        yield Edges(u, v, _weights(points, u, v, measures), u.astype(np.int64) * n + v)


def _weights(points: Points, a: np.ndarray, b: np.ndarray | slice, measures: np.ndarray) -> np.ndarray:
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
        a, b, w = np.array(slots, np.int64), np.empty(len(slots), np.int64), np.empty(len(slots))
        for block, measures in _with_everyone(self._points, slots):
            weights = _weights(self._points, block[:, None], slice(None), measures)
            keys = np.where(labels[block, None] == labels, LAST, weights.view(np.int64))
            b[block - slots.start] = nearest = keys.argmin(axis=1)
            w[block - slots.start] = weights[np.arange(len(block)), nearest]
        position = np.minimum(a, b) * len(labels) + np.maximum(a, b)
        ranked = np.lexsort((position, w))
        reached, first = np.unique(labels[a[ranked]], return_index=True)
        best, (u, v) = ranked[first], np.full((2, components), -1, np.int32)
        out = Edges(u, v, np.zeros(components), np.full(components, LAST))
        for column, values in zip(out.columns(), (reached, labels[b[best]], w[best], position[best]), strict=True):
            column[reached] = values
        return out


class NumpyDistances(Distances):
    """The reference for the other two."""

    fast = False

    def __init__(self, maximum: bool) -> None:
        self._sign = -1 if maximum else 1

    def index(self, points: Points) -> Index:
        return NumpyIndex(points)

    def better_pairs(
        self, points: Points, line: Line, limits: TreeEdges, rows: Array, columns: Array, out: Edges
    ) -> int:
        n, count, start = len(points.x), 0, 0
        others = line.points[columns]
        coordinates = np.ascontiguousarray(points.x[others].T)
        while start < len(rows) and rows[start] < columns[-1]:
            after = np.arange(rows[start] + 1, len(line.points), dtype=np.int32)
            block = rows[start : start + max(BLOCK // len(after), 1)]
            first, start = np.searchsorted(columns, block[0], "right"), start + len(block)
            measures = _measures(points, line.points[block], others[first:], coordinates[:, first:])

            worst = np.maximum.accumulate(np.where(after > block[:, None], line.gaps[after[0] :], -1), axis=1)
            worst = worst.take(columns[first:] - after[0], axis=1)
            r, c = np.nonzero((worst >= 0) & (self._sign * measures <= limits.bound.take(worst)))
            a, b, worst = line.points[block[r]], others[first + c], worst[r, c]
            u, v, w = np.minimum(a, b), np.maximum(a, b), _weights(points, a, b, measures[r, c])
            position, limit = u.astype(np.int64) * n + v, limits.weight[worst]
            better = (self._sign * w < limit) | ((self._sign * w == limit) & (position < limits.position[worst]))

            held, count = count, count + int(better.sum())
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
