"""The primitives in threaded C++."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.blocks import Block, Edges, Order, Rows
from ...runtime.compiled import compiled
from ..base import Candidate, Frontier, Hooked, PartialForest
from ..host import HostBackend
from .forest import NativeForest
from .points import NativeDistances
from .sharding import NativeSharding
from .views import Output, view

LARGEST_C_INT = 2**31 - 1


def _with_positions(*lists: Edges) -> tuple[Edges, ...]:
    """The same lists with their positions stored, as the merges need them."""
    return tuple(replace(edges, position=edges.positions()) for edges in lists)


class NativeFrontier(Frontier):
    """Prim's frontier in C++, for a matrix or for sparse rows. Both are in `prim.hpp`."""

    def __init__(self, frontier: Any) -> None:
        self._compiled = frontier

    def advance(self, vertex: int) -> Candidate | None:
        found = self._compiled.advance(vertex)
        return None if found is None else Candidate(*found)


class NativeBackend(HostBackend):
    """The back end in C++. It uses AVX2 where the processor has it, unless GPUMST_PORTABLE=1."""

    name = "native"
    band_growth = 2
    scans_bands = True

    def __init__(self, maximum: bool, threads: int) -> None:
        super().__init__(maximum)
        avx2 = compiled().has_avx2() and os.environ.get("GPUMST_PORTABLE") != "1"
        self._cpu = compiled().Cpu(min(threads, LARGEST_C_INT), avx2)

    def _view(self, block: Block) -> Any:
        return view(block, self.maximum)

    def _fill(self, primitive: Any, inputs: tuple[Edges, ...], count: int, order: Order = Order.NONE) -> Edges:
        """Runs a primitive whose result has a known length."""
        out = Edges.allocate(count, inputs[0].w, order)
        primitive(self._cpu, *map(self._view, inputs), self._view(out))
        return out

    def sort(self, edges: Edges) -> Edges:
        return self._fill(compiled().sort, (edges,), len(edges), Order.SORTED)

    def merge(self, first: Edges, second: Edges) -> Edges:
        if len(first) == 0 or len(second) == 0:
            return Edges.concatenate([first, second], Order.SORTED)
        return self._fill(compiled().merge, _with_positions(first, second), len(first) + len(second), Order.SORTED)

    def merge_three(self, few: Edges, first: Edges, second: Edges) -> Edges:
        if len(few) == 0 and len(first) == 0:
            return second
        inputs = _with_positions(few, first, second)
        return self._fill(compiled().merge_three, inputs, sum(map(len, inputs)), Order.SORTED)

    def extend_merged(self, forest: PartialForest, first: Edges, second: Edges) -> None:
        assert isinstance(forest, NativeForest)
        forest.extend_merged(*_with_positions(first, second))

    def ascending(self, edges: Edges) -> tuple[int, int] | None:
        if not compiled().ascending(self._cpu, self._view(edges)):
            return None
        first, last = self._order(edges.w).keys(edges.w[[0, -1]]).tolist()
        return first, last

    def start(self, n: int, like: Array, anchors: Array | None = None) -> PartialForest:
        sets = compiled().Components(self._cpu, n, np.empty(0, np.int32) if anchors is None else anchors)
        return NativeForest(n, like, sets, self._cpu, self.maximum)

    def lightest(self, edges: Edges, n: int) -> Edges:
        return self._fill(compiled().lightest, (edges,), n)

    def lighter(self, first: Edges, second: Edges) -> Edges:
        return self._fill(compiled().lighter, (first, second), len(first))

    def hook(self, lightest: Edges) -> Hooked:
        labels = np.empty(len(lightest), np.int32)
        output = Output(lightest.w, Order.NONE)
        compiled().hook(self._cpu, self._view(lightest), labels, output)
        return Hooked(labels, len(lightest) - len(output.edges), output.edges)

    def contract(self, edges: Edges, labels: Array) -> Edges:
        room = Edges.allocate(len(edges), edges.w, edges.order)
        return room[: compiled().contract(self._cpu, self._view(edges), labels, self._view(room))]

    def touched(self, edges: Edges, n: int) -> Array:
        flags = np.zeros(n, np.uint8)
        compiled().mark_ends(self._cpu, edges.u, edges.v, flags)
        return flags

    def unite(self, parents: Array, u: Array, v: Array) -> Array:
        roots = np.empty_like(parents)
        compiled().unite(self._cpu, parents.copy(), u, v, roots)
        return roots

    def segmented_sort(self, edges: Edges, offsets: Array) -> Array:
        order = np.empty(len(edges), np.int64)
        compiled().segmented_sort(self._cpu, self._view(edges), offsets, order)
        return order

    def sharding(self) -> NativeSharding:
        return NativeSharding(self.maximum, self._cpu)

    def distances(self) -> NativeDistances:
        return NativeDistances(self.maximum, self._cpu)

    def dense_frontier(self, lines: Rows) -> Frontier:
        return NativeFrontier(compiled().dense_frontier(self._cpu, self._view(lines)))

    def sparse_frontier(self, edges: Edges, offsets: Array, own: range) -> Frontier:
        return NativeFrontier(compiled().sparse_frontier(self._view(edges), offsets, own.start, len(own)))
