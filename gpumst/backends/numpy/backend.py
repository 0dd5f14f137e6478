"""The primitives in NumPy."""

import numpy as np

from ...model.arrays import Array
from ...model.blocks import Edges, Order, Rows
from ...model.keys import LAST
from ..base import Frontier, Hooked, PartialForest, anchors_first
from ..host import HostBackend, take
from ..ordering import argsort, ranking
from . import trees
from .forest import NumpyForest
from .frontier import DenseFrontier, SparseFrontier
from .points import NumpyDistances
from .sharding import NumpySharding


class NumpyBackend(HostBackend):
    """The back end that needs no compiled code. It is vectorised, and runs on one thread."""

    name = "numpy"
    band_growth = 4

    def sort(self, edges: Edges) -> Edges:
        return take(edges, ranking(edges, self._order(edges.w)), Order.SORTED)

    def merge(self, first: Edges, second: Edges) -> Edges:
        return self.sort(Edges.concatenate([first, second]))

    def start(self, n: int, like: Array, anchors: Array | None = None) -> PartialForest:
        if anchors is None:
            return NumpyForest(n, like, self._order(like), None, 0)
        return NumpyForest(n, like, self._order(like), anchors_first(n, anchors), len(anchors))

    def lightest(self, edges: Edges, n: int) -> Edges:
        keys = self._order(edges.w).keys(edges.w)
        positions = edges.positions()
        ends = edges.u, edges.v
        # For each of the two ends, these are the edges that may still be the lightest at that end's vertex.
        contenders = [np.flatnonzero(edges.u != edges.v)] * len(ends)
        # The least key wins, and among equal keys the least position.
        for criterion in (keys, positions):
            least = np.full(n, LAST)
            for end, rivals in zip(ends, contenders, strict=True):
                np.minimum.at(least, end[rivals], criterion[rivals].astype(np.int64))
            contenders = [
                rivals[criterion[rivals] == least[end[rivals]]] for end, rivals in zip(ends, contenders, strict=True)
            ]
        # A vertex without an edge keeps -1 for both ends.
        best = Edges(np.full(n, -1, np.int32), np.full(n, -1, np.int32), np.zeros(n, edges.w.dtype), np.full(n, LAST))
        for end, winners in zip(ends, contenders, strict=True):
            for column, source in zip(best.columns(), (edges.u, edges.v, edges.w, positions), strict=True):
                column[end[winners]] = source[winners]
        return best

    def lighter(self, first: Edges, second: Edges) -> Edges:
        order = self._order(first.w)
        ours, theirs = order.keys(first.w), order.keys(second.w)
        better = (theirs < ours) | ((theirs == ours) & (second.positions() < first.positions()))
        better = (second.u >= 0) & (better | (first.u < 0))  # a negative end means that there is no edge
        u, v, w, position = (np.where(better, b, a) for a, b in zip(first.columns(), second.columns(), strict=True))
        return Edges(u, v, w, position)

    def hook(self, lightest: Edges) -> Hooked:
        # Vertex i is one end of edge i, so u ^ v ^ i is the other end. Without an edge, u equals v and that gives i.
        labels, components, hooked = trees.hook(lightest.u ^ lightest.v ^ np.arange(len(lightest), dtype=np.int32))
        return Hooked(labels, components, take(lightest, hooked, Order.NONE))

    def contract(self, edges: Edges, labels: Array) -> Edges:
        renamed = Edges(labels.take(edges.u), labels.take(edges.v), edges.w, edges.position, first=edges.first)
        return take(renamed, np.flatnonzero(renamed.u != renamed.v), edges.order)

    def unite(self, parents: Array, u: Array, v: Array) -> Array:
        return trees.unite(parents, u, v)

    def segmented_sort(self, edges: Edges, offsets: Array) -> Array:
        segments = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
        ranked = ranking(edges, self._order(edges.w))
        # One word holds the segment above the 31 bits of v. The sort is stable, so ties stay in the order of weight.
        return ranked.take(argsort((segments << 31 | edges.v).take(ranked)))

    def sharding(self) -> NumpySharding:
        return NumpySharding(self.maximum)

    def distances(self) -> NumpyDistances:
        return NumpyDistances(self.maximum)

    def dense_frontier(self, lines: Rows) -> Frontier:
        return DenseFrontier(lines, self._order(lines.w))

    def sparse_frontier(self, edges: Edges, offsets: Array, own: range) -> Frontier:
        return SparseFrontier(edges, offsets, own, self._order(edges.w))
