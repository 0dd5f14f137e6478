"""The primitives of the sharded engine as CUDA kernels: `kernels/cuda/shards.cu`."""

from collections.abc import Sequence

import cupy as cp
import numpy as np

from ...model.arrays import Array, to_host
from ...model.blocks import Edges
from ...model.keys import Band
from ..sharding import Nearest, Sharding
from .launch import grid, launch
from .steps import AS_GIVEN, BITS_PER_WORD, ComponentLookup, Minima, Steps, index_mask, no_edges


class CudaSharding(Sharding):
    """The arrays stay on the device, and only counts come to the host."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps

    def distinct(self, columns: Sequence[Array], n: int) -> tuple[Array, list[Array]]:
        width = columns[0].itemsize
        length = n // BITS_PER_WORD + 1
        words = cp.zeros(length, np.uint64)  # each is a struct `Word` of shards.cu
        counts = cp.empty(length, np.int32)
        for column in columns:
            launch("mark_numbers<K>", width, grid(len(column)), column, len(column), words)
        launch("count_marks", width, grid(length), words, length, counts)
        running_totals = cp.cumsum(counts, dtype=np.int32)
        found = cp.empty(int(to_host(running_totals[-1:])[0]), columns[0].dtype)
        launch("list_numbers<K>", width, grid(length), words, length, running_totals, found)
        places = [cp.empty_like(column) for column in columns]
        for column, out in zip(columns, places, strict=True):
            launch("place_numbers<K>", width, grid(len(column)), column, len(column), words, out)
        return found, places

    def look_up(self, table: Array, numbers: Array, first: int = 0) -> Array:
        entries = cp.empty_like(numbers)
        launch("look_up<K>", numbers.itemsize, grid(len(numbers)), table, numbers, len(numbers), first, entries)
        return entries

    def nearest(self, edges: Edges, places: Sequence[Array], among: range) -> Nearest:
        count = len(among)
        at_u = places[0]
        at_v = places[1] if len(places) > 1 else None
        minima = Minima(no_edges(count), index_mask(2 * len(edges)))
        self._steps.run("offer_ends<K>", grid(len(edges)), edges, at_u, at_v, among.start, minima)
        best = Nearest(*(cp.empty(count, dtype) for dtype in (edges.v.dtype, edges.w.dtype, np.int32)))
        self._steps.run("gather_nearest<K>", grid(count), edges, minima, count, *best)
        return best

    def outside(self, edges: Edges, band: Band, inside: Array | None, n: int) -> Edges:
        return self._steps.select(edges, band, ComponentLookup(giant=inside), AS_GIVEN, Minima())

    def count_lighter(self, edges: Edges, pivots: Edges) -> np.ndarray:
        counts = cp.empty(len(pivots), np.int64)
        self._steps.run("count_lighter<K>", grid(len(pivots)), edges, pivots, counts)
        return to_host(counts)
