"""The primitives as CUDA kernels. Edges and parent arrays stay on the device."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cupy as cp
import numpy as np

from ...errors import ResourceError
from ...model.arrays import Array, on_device, to_host
from ...model.blocks import Block, Edges, Order, Rows
from ...model.keys import EVERYTHING, widened
from ...model.renumbering import GrowingEdges, ProvisionalEdges
from ...runtime import trace
from ..base import ALONE, Backend, Frontier, Hooked, PartialForest, Spread, anchors_first
from . import device, gpu
from .compiler import Ahead
from .early import EarlyEdges
from .forest import CudaForest
from .frontier import CudaFrontier
from .launch import ANY_WIDTH, TILE, compaction, fields, grid, launch
from .points import CudaDistances
from .renumbering import renumber_in_place, table_bytes
from .sharding import CudaSharding
from .steps import RENAMED_ENDS, ComponentLookup, Minima, Steps, index_mask, no_edges
from .uploader import Uploader

FIRST_RUN = 32  # as in segmented_sort.cu
# The kernels that the default engine needs for a file of edges. They are compiled while the file is read.
ENGINE = (
    "renumber_ends",
    "probe_edges<EdgeList<K>>",
    "select_edges<EdgeList<K>>",
    "hook_minima<K>",
    "contract_edges<K>",
    "take_edges<K>",
)
# It needs these too for 64-bit keys, which leave no room for an index in the same word.
WIDE_KEYS = ("scan_minima<K>", "take_keys<K>")


class CudaBackend(Backend):
    """Works on one GPU, in its current stream."""

    name = "cuda"
    band_growth = 16
    xp = cp

    def __init__(self, maximum: bool, own_gpu: Any, reading: bool = False) -> None:
        """If there is `reading` to do first, the context is opened meanwhile."""
        super().__init__(maximum)
        trace.load()
        self._gpu = own_gpu
        self._reading = reading
        self._steps = Steps(maximum)
        self._ahead = Ahead(own_gpu)
        self._uploader = Uploader()
        self._early = EarlyEdges(self._uploader)

    @contextmanager
    def active(self) -> Iterator[None]:
        try:
            with gpu.current(self._gpu), self._ahead.running():
                if self._reading:
                    self._ahead.compile(["jump_pointers"], ANY_WIDTH)  # it does not depend on the weights
                try:
                    yield
                finally:
                    self._uploader.wait()
        except gpu.FAILURES as error:
            raise ResourceError(f"GPU {self._gpu.id} failed: {error}") from error

    def expect(self, dtype: np.dtype) -> None:
        width = widened(dtype).itemsize
        self._ahead.compile(ENGINE, width)
        if width == 8:
            self._ahead.compile(WIDE_KEYS, width)

    def upload_ahead(self, edges: GrowingEdges) -> None:
        if self._ahead.has_context.is_set():  # the reading must not wait for the context; a later call catches up
            self._early.send(edges)

    def renumber(self, provisional: ProvisionalEdges, n: int, spread: Spread, threads: int) -> Edges:
        edges = self._resident(provisional, n, spread)
        if edges is None:
            self._early.discard()
            return provisional.renumbered(threads)
        return edges

    def _resident(self, provisional: ProvisionalEdges, n: int, spread: Spread) -> Edges | None:
        """The edges, uploaded and renumbered on the device. None if they have to stay on the host."""
        free = self._free_bytes() - table_bytes(provisional.renumbering)
        if not len(provisional.edges) or not device.leaves_room_to_solve(provisional.edges, n, spread, free):
            return None
        try:
            edges = self._early.finish(provisional.edges, provisional.version)
            renumber_in_place(edges, provisional.renumbering, self._uploader)
        except cp.cuda.memory.OutOfMemoryError:  # a column had to be resized, and there was no room for both copies
            return None
        return edges

    def _free_bytes(self) -> int:
        """Edges that went up early do not count as used, since they give way to whatever needs their room."""
        return device.free_bytes() + self._early.nbytes

    def capacity(self, block: Block, n: int, spread: Spread = ALONE) -> int:
        self._early.discard()  # a solve begins, so edges that `renumber` has not taken were dropped by their reader
        return device.capacity(block, n, spread)

    def admit(self, n: int, spread: Spread) -> None:
        device.admit(n, spread, self._free_bytes())

    def upload(self, array: Array) -> Array:
        return cp.ascontiguousarray(array) if on_device(array) else self._uploader.upload(array)

    def take(self, edges: Edges, indices: Array, order: Order = Order.NONE) -> Edges:
        return self._steps.take(edges, cp.ascontiguousarray(indices), Edges.allocate(len(indices), edges.w, order))

    def argsort(self, values: Array) -> Array:
        return values.argsort()

    def sort(self, edges: Edges) -> Edges:
        by_position = edges.positions().argsort() if edges.order == Order.NONE else None
        return self.take(edges, self._steps.by_key(edges, by_position), Order.SORTED)

    def merge(self, first: Edges, second: Edges) -> Edges:
        out = Edges.allocate(len(first) + len(second), first.w, Order.SORTED)
        self._steps.run("merge_edges<K>", grid(max(len(first), len(second))), first, second, out)
        return out

    def start(self, n: int, like: Array, anchors: Array | None = None) -> PartialForest:
        if anchors is None:
            return CudaForest(n, like, self._steps, ComponentLookup(), 0)
        return CudaForest(n, like, self._steps, ComponentLookup(anchors_first(n, anchors)), len(anchors))

    def lightest(self, edges: Edges, n: int) -> Edges:
        minima = Minima(no_edges(n), index_mask(len(edges)))
        out = Edges.allocate(n, edges.w)
        self._steps.run("scan_minima<K>", grid(len(edges)), edges, minima)
        self._steps.run("gather_minima<K>", grid(n), edges, minima, out)
        return out

    def lighter(self, first: Edges, second: Edges) -> Edges:
        out = Edges.allocate(len(first), first.w)
        self._steps.run("keep_lighter<K>", grid(len(out)), first, second, out)
        return out

    def hook(self, lightest: Edges) -> Hooked:
        n = len(lightest)
        links = cp.empty(n, np.int32)
        taken = Edges.allocate(n, lightest.w)
        roots = cp.zeros(1, np.int64)
        self._steps.run("hook_candidates<K>", grid(n, TILE), lightest, links, taken, compaction(n, roots))
        labels = self._steps.jump(None, n, [links], mark_giant=False).of_vertex
        components = int(to_host(roots)[0])
        return Hooked(labels, components, taken[: n - components])

    def contract(self, edges: Edges, labels: Array) -> Edges:
        return self._steps.select(edges, EVERYTHING, ComponentLookup(labels), RENAMED_ENDS, Minima())

    def unite(self, parents: Array, u: Array, v: Array) -> Array:
        parents = parents.copy()
        roots = cp.empty_like(parents)
        launch("unite_pairs", ANY_WIDTH, grid(len(u)), parents, u, v, len(u))
        launch("find_roots", ANY_WIDTH, grid(len(parents)), parents, len(parents), roots)
        return roots

    def segmented_sort(self, edges: Edges, offsets: Array) -> Array:
        order = cp.empty(len(edges), np.int64)
        spare = cp.empty(len(edges), np.int64)
        if not len(edges):
            return order
        segments = offsets, len(offsets) - 1
        blocks = grid(len(edges))
        self._steps.run("sort_runs<K>", blocks, edges, segments, order)
        length = FIRST_RUN
        longest = int((offsets[1:] - offsets[:-1]).max())
        while length < longest:
            self._steps.run("merge_runs<K>", blocks, edges, segments, length, order, spare)
            order, spare = spare, order
            length *= 2
        return order

    def sharding(self) -> CudaSharding:
        return CudaSharding(self._steps)

    def distances(self) -> CudaDistances:
        return CudaDistances(self.maximum)

    def dense_frontier(self, lines: Rows) -> Frontier:
        n, width = lines.w.shape
        own = range(lines.first, lines.first + width)
        return CudaFrontier("DenseLines", (*fields(lines, self.maximum), n), lines.w.itemsize, own)

    def sparse_frontier(self, edges: Edges, offsets: Array, own: range) -> Frontier:
        return CudaFrontier("SparseLines", (*fields(edges, self.maximum), offsets), edges.w.itemsize, own)
