"""The growing forest on the GPU: the filter, then Borůvka rounds of two kernels each."""

import cupy as cp
import numpy as np

from ...model.arrays import Array, to_host
from ...model.blocks import Block, Edges, Order, Rows
from ...model.keys import EVERYTHING, Band
from ..base import PartialForest
from ..store import EdgeStore
from .launch import TILE, compaction, grid, struct_of
from .steps import AS_GIVEN, INDICES_AS_POSITIONS, RENAMED_ENDS, ComponentLookup, Minima, Steps, index_mask, no_edges


class CudaForest(PartialForest):
    """Keeps the label of each vertex's component on the device. Anchored components have the lowest labels."""

    def __init__(self, n: int, like: Array, steps: Steps, labels: ComponentLookup, anchors: int) -> None:
        self.components = n
        self._n = n
        self._steps = steps
        self._anchors = anchors
        self._store = EdgeStore(like)
        self._labels = labels
        # The rounds that the labels do not show yet. They are applied on demand, which saves that after the last band.
        self._links: list[Array] = []

    def _current_labels(self) -> ComponentLookup:
        if self._links:
            self._labels = self._steps.jump(self._labels.of_vertex, self._n, self._links, mark_giant=True)
            self._links = []
        return self._labels

    def probe(self, block: Block, indices: np.ndarray) -> np.ndarray:
        pairs = cp.empty((len(indices), 2), np.int64)
        arguments = cp.asarray(indices), len(indices), self._current_labels(), self._anchors, pairs
        self._steps.run(f"probe_edges<{struct_of(block)}>", grid(len(indices)), block, *arguments)
        found = to_host(pairs)
        positions = found[:, 1]  # -1 for an edge that is not open
        return found[positions >= 0]

    def select(self, block: Block, band: Band = EVERYTHING) -> Edges:
        return self._steps.select(block, band, self._current_labels(), AS_GIVEN, Minima(anchors=self._anchors))

    def extend(self, block: Block, band: Band = EVERYTHING) -> None:
        if isinstance(block, Rows) or block.order == Order.NONE:
            # The rounds break ties by index, so they need the edges in the order of their positions.
            light = self.select(block, band)
            block = self._steps.take(light, light.positions().argsort(), Edges.allocate(len(light), light.w))
            band = EVERYTHING
        if not len(block) or self.components < 2:
            return
        mask = index_mask(len(block))
        exact = 8 * block.w.itemsize + mask.bit_length() <= 64  # a word holds the whole key
        at_most = self.components - 1
        chosen = self._boruvka(block, band, mask, exact)
        chosen.sort()
        if not exact:
            chosen = self._steps.by_key(block, chosen)
        self._steps.take(block, chosen, self._store.room(len(chosen), at_most)[: len(chosen)], mask)
        self._store.used += len(chosen)

    def _boruvka(self, block: Edges, band: Band, mask: int, exact: bool) -> Array:
        """Joins components along the band's edges, and returns the indices of the edges that did so.

        If a word holds the whole key beside the index, it is `exact`. Each returned index then has its key in the bits
        above it, and the kernel that writes a round's edges also finds their minima.
        """
        steps = self._steps
        minima = Minima(no_edges(self.components), mask, self._anchors)
        no_minima = Minima(anchors=self._anchors)
        key_bits = ~mask if exact else 0
        output = RENAMED_ENDS | INDICES_AS_POSITIONS
        edges = steps.select(block, band, self._current_labels(), output, minima if exact else no_minima)
        chosen = cp.empty(min(len(edges), self.components - 1), np.uint64)
        components_before = self.components
        while len(edges):
            count = self.components
            totals = cp.empty(2, np.int64)  # the components and the edges that this round leaves
            if not exact:
                steps.run("scan_minima<K>", grid(len(edges)), edges, minima)

            links = cp.empty(count, np.int32)
            next_minima = Minima(cp.empty(count, np.uint64), mask, self._anchors)
            hooking = minima, count, links, next_minima.words, chosen[components_before - count :], key_bits
            steps.run("hook_minima<K>", grid(count, TILE), edges, *hooking, compaction(count, totals))
            self._links.append(links)

            left = Edges.allocate(len(edges), edges.w)
            minima = next_minima
            contracting = links, left, minima if exact else no_minima, compaction(len(edges), totals[1:])
            steps.run("contract_edges<K>", grid(len(edges), TILE), edges, *contracting)
            self.components, remaining = to_host(totals).tolist()
            edges = left[:remaining]
            del hooking, contracting  # frees this round's arrays before the next round allocates its own
        return chosen[: components_before - self.components]

    def branch(self) -> PartialForest:
        branch = CudaForest(self._n, self._store.edges().w, self._steps, self._current_labels(), self._anchors)
        branch.components = self.components
        return branch

    def labels(self) -> Array:
        labels = self._current_labels().of_vertex
        return cp.arange(self._n, dtype=np.int32) if labels is None else labels

    def edges(self) -> Edges:
        return self._store.edges()
