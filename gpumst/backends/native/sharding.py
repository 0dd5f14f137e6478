"""The primitives of the sharded engine in threaded C++: `kernels/native/shards`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.blocks import Edges
from ...model.keys import Band, key_order
from ...runtime.compiled import compiled
from ..host import count_lighter
from ..sharding import Nearest, Sharding
from .views import view


class NativeSharding(Sharding):
    """Python makes every output, and the compiled module fills it."""

    def __init__(self, maximum: bool, cpu: Any) -> None:
        self._maximum = maximum
        self._cpu = cpu

    def distinct(self, columns: Sequence[Array], n: int) -> tuple[Array, list[Array]]:
        members = compiled().NumberSet(self._cpu, n)
        for column in columns:
            members.add(self._cpu, column)
        found = np.empty(members.close(self._cpu), columns[0].dtype)
        members.list(self._cpu, found)
        places = [np.empty_like(column) for column in columns]
        for column, out in zip(columns, places, strict=True):
            members.place(self._cpu, column, out)
        return found, places

    def look_up(self, table: Array, numbers: Array, first: int = 0) -> Array:
        entries = np.empty_like(numbers)
        compiled().look_up(self._cpu, table, numbers, first, entries)
        return entries

    def nearest(self, edges: Edges, places: Sequence[Array], among: range) -> Nearest:
        best = Nearest(*(np.empty(len(among), dtype) for dtype in (edges.v.dtype, edges.w.dtype, np.int32)))
        second = places[1] if len(places) > 1 else None
        words = np.empty(len(among) * (edges.w.itemsize + best.index.itemsize), np.uint8)  # working memory
        compiled().nearest(self._cpu, view(edges, self._maximum), places[0], second, among.start, words, *best)
        return best

    def outside(self, edges: Edges, band: Band, inside: Array | None, n: int) -> Edges:
        room = Edges.allocate(len(edges), edges.w, edges.order)
        band = key_order(edges.w.dtype, self._maximum).clip(band)
        limits = band.low, band.key, band.position
        kept = compiled().outside(self._cpu, view(edges, self._maximum), limits, inside, n, view(room, False))
        return room[:kept]

    def count_lighter(self, edges: Edges, pivots: Edges) -> np.ndarray:
        return count_lighter(edges, pivots, key_order(edges.w.dtype, self._maximum))
