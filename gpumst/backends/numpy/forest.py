"""The growing forest in NumPy: a filter in cache-sized pieces, then Borůvka rounds."""

import numpy as np

from ...model.arrays import Array
from ...model.blocks import Block, Edges, Order, Rows
from ...model.keys import EVERYTHING, LAST, Band, KeyOrder
from ..base import PartialForest
from ..host import cells_as_edges, check_length, sampled, take
from ..ordering import INDEX_MASK, argsort, ranking
from . import trees

PIECE = 2**16  # so many edges are filtered at a time, so that the temporary arrays stay in the cache
MATRIX_PIECE = 4 * PIECE  # the same for the cells of a matrix
MOSTLY_INSIDE = 0.75  # if a band holds a greater share of the edges, all are looked up without gathering them first


class NumpyForest(PartialForest):
    """Keeps a label for each vertex, which names its component. The anchored components have the lowest labels.

    `labels` is None as long as every vertex is its own component.
    """

    def __init__(self, n: int, like: Array, order: KeyOrder, labels: np.ndarray | None, anchors: int) -> None:
        self.components = n
        self._order = order
        self._labels = labels
        self._anchors = anchors
        self._parts = [Edges.allocate(0, like, Order.SORTED)]

    def _ends(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the components of these edges' ends."""
        return (u, v) if self._labels is None else (self._labels.take(u), self._labels.take(v))

    def _joinable(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Returns the indices at which the components a and b differ, and are not both anchored."""
        if self._anchors:
            return np.flatnonzero((a != b) & (np.maximum(a, b) >= self._anchors))
        return np.flatnonzero(a != b)

    def probe(self, block: Block, indices: np.ndarray) -> np.ndarray:
        u, v, pairs = sampled(block, indices, self._order)
        return pairs[self._joinable(*self._ends(u, v))]

    def _filter(self, edges: Edges, band: Band) -> Edges:
        """Returns the edges that lie within the band and can join two components."""
        keys = self._order.keys(edges.w)
        inside = keys < band.key
        # An edge with exactly the band's last key is inside only up to the band's last position.
        if edges.position is None:
            early = max(band.position - edges.first + 1, 0)
            inside[:early] = keys[:early] <= band.key
        else:
            inside |= (keys == band.key) & (edges.position <= band.position)
        inside &= keys >= band.low
        if np.count_nonzero(inside) > MOSTLY_INSIDE * len(edges):
            chosen = self._joinable(*self._ends(edges.u, edges.v))
            return take(edges, chosen[inside.take(chosen)], edges.order)
        chosen = np.flatnonzero(inside)
        chosen = chosen.take(self._joinable(*self._ends(edges.u.take(chosen), edges.v.take(chosen))))
        return take(edges, chosen, edges.order)

    def _candidates(self, rows: Rows, band: Band) -> Edges:
        """Returns the cells whose keys lie within the band, without those whose ends are in one component."""
        keys = self._order.keys(rows.w)
        inside = (keys <= band.key) & (keys >= band.low)
        if self._labels is not None:
            inside &= self._labels[rows.first : rows.first + len(keys), None] != self._labels
        return cells_as_edges(rows, np.flatnonzero(inside))

    def select(self, block: Block, band: Band = EVERYTHING) -> Edges:
        band = self._order.clip(band)
        if isinstance(block, Rows):
            pieces = block.pieces(MATRIX_PIECE)
            return Edges.concatenate([self._filter(self._candidates(rows, band), band) for rows in pieces])
        return Edges.concatenate([self._filter(piece, band) for piece in block.pieces(PIECE)], block.order)

    def extend(self, block: Block, band: Band = EVERYTHING) -> None:
        edges = self.select(block, band)
        if not len(edges):
            return
        check_length(edges)
        if edges.order == Order.TIES and edges.w.itemsize == 4:
            # A key and an index fit one word, so the edges stay in place and only the chosen are sorted.
            keys = self._order.keys(edges.w)
            chosen = self._boruvka(*self._ends(edges.u, edges.v), keys)
            chosen = chosen.take(argsort(keys.take(chosen)))
        else:
            ranked = ranking(edges, self._order)
            chosen = ranked.take(self._boruvka(*self._ends(edges.u.take(ranked), edges.v.take(ranked)), None))
        self._parts.append(take(edges, chosen, Order.SORTED))

    def _boruvka(self, a: np.ndarray, b: np.ndarray, keys: np.ndarray | None) -> np.ndarray:
        """Joins components along edges (a, b), ordered by key and index. Returns the indices used, ascending."""
        used = np.zeros(len(a), bool)
        index = np.arange(len(a), dtype=np.uint32)
        relabellings = [] if self._labels is None else [self._labels]
        while len(a):
            # Each component finds its least word, which has an edge's key above its index.
            words = np.arange(len(a))
            if keys is not None:
                words |= np.left_shift(keys, 32, dtype=np.int64)
            best = np.full(self.components, LAST)
            np.minimum.at(best, a, words)
            np.minimum.at(best, b, words)
            best[: self._anchors] = LAST
            alone = np.flatnonzero(best == LAST)
            best &= INDEX_MASK
            # A component is one end of its best edge, so the exclusive-or with both ends gives the other end.
            parents = (a ^ b).take(best, mode="clip") ^ np.arange(self.components, dtype=np.int32)
            parents[alone] = alone
            labels, self.components, hooked = trees.hook(parents)
            used[index.take(best.take(hooked))] = True
            relabellings.append(labels)
            a, b = labels.take(a), labels.take(b)
            left = self._joinable(a, b)
            a, b, index = a.take(left), b.take(left), index.take(left)
            keys = None if keys is None else keys.take(left)
        # The rounds' relabellings are composed from the last, which is the shortest, back to the first.
        labels = relabellings.pop()
        while relabellings:
            labels = labels.take(relabellings.pop())
        self._labels = labels
        return np.flatnonzero(used)

    def branch(self) -> PartialForest:
        return NumpyForest(self.components, self._parts[0].w, self._order, self._labels, self._anchors)

    def labels(self) -> Array:
        return np.arange(self.components, dtype=np.int32) if self._labels is None else self._labels

    def edges(self) -> Edges:
        return Edges.concatenate(self._parts, Order.SORTED)
