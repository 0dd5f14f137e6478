"""The k-d tree in the kernels of `kernels/cuda`: kd_tree.cu and spatial.cu."""

from dataclasses import replace
from typing import Any

import cupy as cp
import numpy as np

from ...model.arrays import Array
from ...model.blocks import Edges
from ...model.distances import Index, Points
from .launch import grid, launch, point_fields

LEAF = 8  # as in kd_tree.cuh


def _kd_order(points: Points, span: int) -> Array:
    """Halves runs of `span` slots until they are leaves. Each level is one sort of integers."""
    n, d = points.x.shape
    order, ranks = cp.arange(n, dtype=np.int64), cp.empty((d, n), np.int32)
    for k in range(d):
        coordinates = points.x[:, k] + 0.0  # -0.0 becomes 0.0, so that duplicates stay in the order of the points
        ranks[k][coordinates.argsort()] = cp.arange(n, dtype=np.int32)
    keys, sides = cp.empty(n, np.int64), cp.empty(n // LEAF + 1, np.int32)
    while span > LEAF:
        launch("widest_sides", 8, grid(n // span + 1), point_fields(points), order, span, sides)
        launch("split_keys", 8, grid(n), n, order, span, sides, ranks, keys)
        order, span = order[keys.argsort()], span // 2
    return order.astype(np.int32)


class CudaIndex(Index):
    """A k-d tree, which each thread searches for one slot."""

    def __init__(self, points: Points) -> None:
        n, d = points.x.shape
        self._leaves = 1 << ((n - 1) // LEAF).bit_length()
        self.order = _kd_order(points, self._leaves * LEAF)
        self._points, self._sum = replace(points, x=points.x[self.order]), points.sum.name
        shapes = ((2 * d,), np.float64), ((), np.int32), ((), np.float64), ((), np.int32)
        self._nodes = [cp.empty((2 * self._leaves, *shape), dtype) for shape, dtype in shapes]
        self._partners, self._measures = cp.full(n, -1, np.int32), cp.zeros(n)
        self._upwards("fill_boxes")

    @property
    def _tree(self) -> tuple[Any, ...]:
        return *point_fields(self._points), self.order, self._leaves, *self._nodes

    def _upwards(self, kernel: str, *arguments: Any) -> None:
        for level in range(self._leaves.bit_length()):
            launch(kernel, 8, grid(self._leaves >> level), self._tree, self._leaves >> level, *arguments)

    def kth_measures(self, slots: range, k: int) -> Array:
        heaps = cp.full((k, len(slots)), np.inf)
        launch(f"near_slots<{self._sum}>", 8, grid(len(slots)), self._tree, slots.start, len(slots), k, heaps)
        return heaps[0].copy()

    def set_cores(self, cores: Array) -> None:
        self._points, self._measures = replace(self._points, cores=cores), cores.copy()
        self._upwards("fill_boxes")

    def lightest(self, labels: Array, components: int, slots: range, patience: int = 2**31 - 1) -> Edges:
        self._upwards("label_nodes", labels)
        bounds, out = cp.full(components, np.inf), Edges.allocate(components, self._measures)
        out.u.fill(-1)
        of_components = bounds, cp.zeros(components, np.int32), patience
        state = self._tree, (labels, slots.start, len(slots), self._partners, self._measures, *of_components)
        launch(f"seed_bounds<{self._sum}>", 8, grid(len(slots)), *state)
        launch(f"find_partners<{self._sum}>", 8, grid(len(slots)), *state)
        launch("choose_winners", 8, grid(len(slots)), *state, out.u)
        launch("list_winners", 8, grid(components), *state, components, *out.columns())
        return out
