"""Distances between points in threaded, vectorised C++: `kernels/native/points`."""

from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.blocks import Edges
from ...model.distances import Distances, Index, Line, Points, TreeEdges
from ...runtime.compiled import compiled
from .spatial import NativeIndex, points_view


def _views(points: Points) -> tuple[Any, Any]:
    """The points and their screen, if they have one, as the compiled module takes them."""
    return points_view(points), points.screen and compiled().Screen(*points.screen.terms(np.float32))


class NativeDistances(Distances):
    """A thread takes some rows at a time, one in each lane, and streams the columns past them."""

    def __init__(self, maximum: bool, cpu: Any) -> None:
        self._sign = -1.0 if maximum else 1.0
        self._cpu = cpu
        self.threads = compiled().threads_of(cpu)

    def index(self, points: Points) -> Index:
        return NativeIndex(points, self._cpu)

    def better_pairs(
        self, points: Points, line: Line, limits: TreeEdges, rows: Array, columns: Array, out: Edges
    ) -> int:
        return compiled().better_pairs(
            self._cpu, *_views(points), self._sign, *line, *limits, rows, columns, *out.columns()
        )

    def kth_measures(self, points: Points, rows: Array, k: int) -> Array:
        kth = np.empty(len(rows))
        compiled().kth_measures(self._cpu, *_views(points), rows, k, kth)
        return kth

    def meet_earlier(self, points: Points, order: Array, lists: Array, turns: range) -> None:
        compiled().meet_earlier(self._cpu, *_views(points), order, lists, turns.start, len(turns))

    def partner_measures(self, points: Points, rows: Array, partners: Array) -> Array:
        measures = np.empty(partners.shape)
        compiled().pair_measures(self._cpu, points_view(points), rows.repeat(partners.shape[1]), partners, measures)
        return measures
