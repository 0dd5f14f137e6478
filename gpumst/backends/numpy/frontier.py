"""The step of Prim's algorithm in NumPy: relax the edges of the new vertex, then find the nearest vertex left."""

import numpy as np

from ...model.blocks import Edges, Rows
from ...model.keys import LAST, KeyOrder
from ..base import Candidate, Frontier
from ..ordering import ranking


class DenseFrontier(Frontier):
    """Keeps the key and the position of each vertex's edge to the tree; the position is LAST if it has none."""

    def __init__(self, lines: Rows, order: KeyOrder) -> None:
        self._lines = lines
        self._order = order
        self._n, width = lines.w.shape
        self._own = np.arange(lines.first, lines.first + width)
        self._farthest = np.iinfo(order.bits).max
        self._keys = np.full(width, self._farthest, order.bits)
        self._positions = np.full(width, LAST)
        self._outside = np.ones(width, bool)

    def advance(self, vertex: int) -> Candidate | None:
        column = vertex - self._lines.first
        if 0 <= column < len(self._own):
            self._keys[column] = self._farthest
            self._positions[column] = LAST
            self._outside[column] = False
        self._relax(vertex)
        return self._nearest()

    def _relax(self, vertex: int) -> None:
        """Gives each vertex outside the tree its edge to `vertex`, if that is better than the edge that it has."""
        lines = self._lines
        keys = self._order.keys(lines.w[vertex])
        present = lines.present(lines.w[vertex], None if lines.mask is None else lines.mask[vertex])
        near = np.flatnonzero((keys <= self._keys) & present & self._outside)
        positions = np.minimum(self._own[near], vertex) * self._n + np.maximum(self._own[near], vertex)
        better = (keys[near] < self._keys[near]) | (positions < self._positions[near])
        near = near[better]
        self._keys[near] = keys[near]
        self._positions[near] = positions[better]

    def _nearest(self) -> Candidate | None:
        """Returns the lightest edge from the tree to one of this rank's other vertices, if there is one."""
        if not len(self._own):
            return None
        tied = np.flatnonzero(self._keys == self._keys.min())
        column = int(tied[self._positions[tied].argmin()])
        position = int(self._positions[column])
        if position == LAST:
            return None
        outer_end = self._lines.first + column
        low_end, high_end = divmod(position, self._n)
        inner_end = low_end if high_end == outer_end else high_end
        bits = int(self._lines.w[inner_end, column].view(self._order.bits))
        return Candidate(int(self._keys[column]), position, outer_end, bits)


class SparseFrontier(Frontier):
    """Keeps, for each vertex, the rank in sorted order of its best edge to the tree.

    The ranks are laid out as a square, and each row's minimum is kept too. Finding the least of n ranks then takes
    about sqrt(n) steps.
    """

    def __init__(self, edges: Edges, offsets: np.ndarray, own: range, order: KeyOrder) -> None:
        self._edges = edges
        self._offsets = offsets
        self._own = own
        self._keys = order.keys(edges.w)
        self._bits = edges.w.view(order.bits)
        self._positions = edges.positions()
        self._ranked = ranking(edges, order)
        self._ranks = np.empty_like(self._ranked)
        self._ranks[self._ranked] = np.arange(len(edges))
        self._side = int(len(own) ** 0.5) + 1
        self._best = np.full(self._side**2, LAST)
        self._row_best = np.full(self._side, LAST)
        self._outside = np.ones(len(own), bool)

    def advance(self, vertex: int) -> Candidate | None:
        if vertex in self._own:
            j = vertex - self._own.start
            self._best[j] = LAST
            self._outside[j] = False
            row = j // self._side
            self._row_best[row] = self._best[row * self._side : (row + 1) * self._side].min()
        line = slice(self._offsets[vertex], self._offsets[vertex + 1])
        ends = self._edges.u[line] - self._own.start
        outside = self._outside[ends]
        ends = ends[outside]
        ranks = self._ranks[line][outside]
        np.minimum.at(self._best, ends, ranks)
        np.minimum.at(self._row_best, ends // self._side, ranks)
        rank = self._row_best.min()
        if rank == LAST:
            return None
        i = self._ranked[rank]
        return Candidate(int(self._keys[i]), int(self._positions[i]), int(self._edges.u[i]), int(self._bits[i]))
