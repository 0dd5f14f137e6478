"""Distances between points in the kernels of `kernels/cuda`: points.cu and screen.cu."""

from typing import Any

import cupy as cp
import numpy as np

from ...model.arrays import Array
from ...model.blocks import Edges
from ...model.distances import Distances, Index, Limits, Line, Points
from .launch import THREADS, grid, launch, point_fields
from .spatial import CudaIndex

SPAN = 512  # as in pairs.cuh


def _launch_tiled(exact: str, screened: str, points: Points, blocks: int, *arguments: Any) -> None:
    if points.screen is None:
        launch(f"{exact}<{points.sum.name}>", 8, blocks, point_fields(points), *arguments)
        return
    y, offsets, factor = points.screen
    screen = y, offsets, np.float64(factor).view(np.int64)
    launch(f"{screened}<{points.sum.name}>", 8, blocks, point_fields(points), screen, *arguments)


class CudaDistances(Distances):
    """A thread takes one row, and its block shares tiles of the columns."""

    def __init__(self, maximum: bool) -> None:
        self._maximum = maximum

    def index(self, points: Points) -> Index:
        return CudaIndex(points)

    def better_pairs(self, points: Points, line: Line, limits: Limits, rows: Array, columns: Array, out: Edges) -> int:
        spans = -(-len(columns) // SPAN)
        widest, count = cp.empty(spans, np.int32), cp.zeros(1, np.int64)
        places = *line, rows, len(rows), columns, len(columns), widest
        launch("widest_gaps", 8, grid(spans), places)
        blocks = grid(spans * -(-len(rows) // THREADS), 1)
        arguments = places, (*limits, self._maximum), (*out.columns(), len(out), count)
        _launch_tiled("better_pairs", "screened_pairs", points, blocks, *arguments)
        return int(count.get()[0])

    def kth_measures(self, points: Points, rows: range, k: int) -> Array:
        heaps = cp.full((k, len(rows)), np.inf)
        _launch_tiled("nearest_measures", "screened_nearest", points, grid(len(rows)), rows.start, len(rows), k, heaps)
        return heaps[0].copy()
