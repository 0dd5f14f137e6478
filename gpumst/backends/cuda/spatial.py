"""The k-d tree in the kernels of `kernels/cuda`: kd_tree.cu and spatial.cu."""

from dataclasses import replace
from typing import Any

import cupy as cp
import numpy as np

from ...model.arrays import Array
from ...model.blocks import Edges
from ...model.distances import ENDLESS_PATIENCE, Index, Points
from .launch import grid, launch, point_fields

LEAF = 8  # as in kd_tree.cuh


def _kd_order(points: Points, span: int) -> Array:
    """Each slot's point. Runs of `span` slots are halved until they are leaves, by one sort for each level."""
    n, d = points.x.shape
    order = cp.arange(n, dtype=np.int64)
    ranks = cp.empty((d, n), np.int32)
    for k in range(d):
        coordinates = points.x[:, k] + 0.0  # -0.0 becomes 0.0, so that duplicates stay in the order of the points
        ranks[k][coordinates.argsort()] = cp.arange(n, dtype=np.int32)
    keys = cp.empty(n, np.int64)
    sides = cp.empty(n // LEAF + 1, np.int32)
    while span > LEAF:
        launch("widest_sides", 8, grid(n // span + 1), point_fields(points), order, span, sides)
        launch("split_keys", 8, grid(n), n, order, span, sides, ranks, keys)
        order = order[keys.argsort()]
        span //= 2
    return order.astype(np.int32)


class CudaIndex(Index):
    """A k-d tree, which each thread searches for one slot."""

    def __init__(self, points: Points) -> None:
        n, d = points.x.shape
        self._leaves = 1 << ((n - 1) // LEAF).bit_length()
        self.order = _kd_order(points, self._leaves * LEAF)
        self._points = replace(points, x=points.x[self.order])
        self._sum = points.sum.name
        nodes = 2 * self._leaves
        boxes = cp.empty((nodes, 2 * d))
        firsts = cp.empty(nodes, np.int32)
        cores = cp.empty(nodes)
        labels = cp.empty(nodes, np.int32)
        self._nodes = boxes, firsts, cores, labels
        self._partners = cp.full(n, -1, np.int32)
        self._measures = cp.zeros(n)
        self._upwards("fill_boxes")

    @property
    def _tree(self) -> tuple[Any, ...]:
        """The fields of `KdTree` in kd_tree.cuh."""
        return *point_fields(self._points), self.order, self._leaves, *self._nodes

    def _upwards(self, kernel: str, *arguments: Any) -> None:
        """Launches a kernel for each level, from the leaves to the root."""
        for level in range(self._leaves.bit_length()):
            launch(kernel, 8, grid(self._leaves >> level), self._tree, self._leaves >> level, *arguments)

    def kth_measures(self, slots: range, k: int) -> Array:
        heaps = cp.full((k, len(slots)), np.inf)
        launch(f"near_slots<{self._sum}>", 8, grid(len(slots)), self._tree, slots.start, len(slots), k, heaps)
        return heaps[0].copy()

    def set_cores(self, cores: Array) -> None:
        self._points = replace(self._points, cores=cores)
        self._measures = cores.copy()
        self._upwards("fill_boxes")

    def lightest(self, labels: Array, components: int, slots: range, patience: int = ENDLESS_PATIENCE) -> Edges:
        self._upwards("label_nodes", labels)
        bounds = cp.full(components, np.inf)
        out = Edges.allocate(components, self._measures)
        out.u.fill(-1)
        of_components = bounds, cp.zeros(components, np.int32), patience
        state = self._tree, (labels, slots.start, len(slots), self._partners, self._measures, *of_components)
        launch(f"seed_bounds<{self._sum}>", 8, grid(len(slots)), *state)
        launch(f"find_partners<{self._sum}>", 8, grid(len(slots)), *state)
        launch("choose_winners", 8, grid(len(slots)), *state, out.u)
        launch("list_winners", 8, grid(components), *state, components, *out.columns())
        return out
