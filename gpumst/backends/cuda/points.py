"""The primitives on points, as tasks for the blocks of pairs of `blocks.py`."""

from typing import Any

import cupy as cp
import numpy as np

from ...model.arrays import Array, to_host
from ...model.blocks import Edges
from ...model.distances import Distances, Index, Line, Points, TreeEdges
from . import cublas
from .blocks import MOST_ROWS, SINGLE, Blocks, Task
from .launch import grid, launch, point_fields
from .spatial import CudaIndex

LEAST_SHARE_SHOWN = 0.01  # the summary leaves out a method that took less than this share of the pairs


def _range_maxima(gaps: Array) -> Array:
    """The table of `Better` in tasks.cuh. Entries whose range would pass the end are left unset."""
    table = cp.empty((len(gaps).bit_length(), len(gaps)), np.int32)
    table[0] = gaps
    for level in range(1, len(table)):
        half = 2 ** (level - 1)
        count = len(gaps) - 2**level + 1
        cp.maximum(table[level - 1, :count], table[level - 1, half : half + count], out=table[level, :count])
    return table


class CudaDistances(Distances):
    """The primitives on one set of points. It keeps what they share from one call to the next."""

    fewest_rows = MOST_ROWS

    def __init__(self, maximum: bool) -> None:
        self._maximum = maximum
        self._blocks: Blocks | None = None
        self._library_obstacle: str | None = None
        self._table: tuple[Line, Array] | None = None  # the latest line, and its table of range maxima
        self._shuffled: Array | None = None  # all the points, in a random order

    def _meet(self, points: Points, task: Task, rows: Array, columns: Array) -> None:
        if self._blocks is None:
            if points.screen is not None:  # cuBLAS takes long to load
                self._library_obstacle = self._library_obstacle or cublas.obstacle()
            self._blocks = Blocks(points, self._library_obstacle)
        self._blocks.meet(points, task, rows, columns)

    def index(self, points: Points) -> Index:
        return CudaIndex(points)

    def better_pairs(
        self, points: Points, line: Line, limits: TreeEdges, rows: Array, columns: Array, out: Edges
    ) -> int:
        if self._table is None or self._table[0] is not line:
            self._table = None  # frees its memory for the next
            self._table = line, _range_maxima(line.gaps)
        _, table = self._table
        count = cp.zeros(1, np.int64)
        row_places, column_places = to_host(rows), to_host(columns)

        def fields(some_rows: range, some_columns: range) -> tuple[Any, ...]:
            places = rows[some_rows.start :], columns[some_columns.start :]
            return table, len(line.gaps), *places, *limits, *out.columns(), len(out), count

        def rows_before(some_columns: range) -> range:
            return range(np.searchsorted(row_places, column_places[some_columns[-1]]))

        task = Task("Better", fields, rows_before, self._maximum)
        self._meet(points, task, line.points.take(rows), line.points.take(columns))
        return int(to_host(count)[0])

    def kth_measures(self, points: Points, rows: Array, k: int) -> Array:
        if self._shuffled is None:  # in an order such as that along a line, every column would be a nearer one
            self._shuffled = cp.asarray(np.random.default_rng(0).permutation(len(points.x)).astype(np.int32))
        lists = cp.full((len(rows), k), np.inf)

        def fields(some_rows: range, _: range) -> tuple[Any, ...]:
            return lists, k, False, some_rows.start, 0

        self._meet(points, Task("Nearest", fields, lambda _: range(len(rows)), learns=True), rows, self._shuffled)
        return lists[:, -1].copy()

    def spare_neighbours(self, k: int) -> int:
        return max(k // 2, 8)  # the wide margin of float16 needs more than that of float32

    def meet_earlier(self, points: Points, order: Array, lists: Array, turns: range) -> None:
        def fields(some_rows: range, some_columns: range) -> tuple[Any, ...]:
            return lists, lists.shape[1], True, turns.start + some_rows.start, some_columns.start

        def rows_after(some_columns: range) -> range:
            return range(max(some_columns.start + 1 - turns.start, 0), len(turns))

        task = Task("Nearest", fields, rows_after, learns=True, takes_estimates=True)
        self._meet(points, task, order[turns.start : turns.stop], order[: turns.stop])

    def partner_measures(self, points: Points, rows: Array, partners: Array) -> Array:
        measures = cp.empty(partners.shape)
        arguments = point_fields(points), rows, partners, partners.shape[1], partners.size, measures
        launch(f"measure_partners<{points.sum.name}>", 8, grid(partners.size), *arguments)
        return measures

    def broke_bound(self) -> bool:
        return self._blocks is not None and self._blocks.broke_bound()

    def avoid_tensor_cores(self) -> None:
        self._blocks, self._library_obstacle = None, "cuBLAS broke the error bound"

    def screen_in_words(self) -> str | None:
        if self._blocks is None or not self._blocks.cells:
            return None
        cells = self._blocks.cells
        if self._library_obstacle:
            words = f"float32 products by gpumst's own kernel ({self._library_obstacle})"
        else:
            words = "float16 products on tensor cores, by cuBLAS"
        narrower = {"in float32": 0 if self._library_obstacle else cells[SINGLE], "without a screen": cells[None]}
        for method, count in narrower.items():
            share = count / cells.total()
            if share >= LEAST_SHARE_SHOWN:
                words += f"; {share:.0%} of the pairs {method}"
        return words
