"""The growing forest on the GPU: the filter, then Borůvka rounds of two kernels each."""

import cupy as cp
import numpy as np

from ...model.arrays import Array, to_host
from ...model.blocks import Block, Edges, Order, Rows
from ...model.keys import EVERYTHING, Band
from ..base import PartialForest
from ..store import EdgeStore
from .launch import TILE, compaction, grid, struct_of
from .steps import INDICES_AS_POSITIONS, RENAMED_ENDS, ComponentLookup, Minima, Steps, index_mask, no_edges


class CudaForest(PartialForest):
    """Components are a label for each vertex. The anchored ones have the lowest labels."""

    def __init__(self, n: int, like: Array, steps: Steps, labels: ComponentLookup, anchors: int) -> None:
        self.components = self._n = n
        self._steps, self._anchors, self._store = steps, anchors, EdgeStore(like)
        self._labels = labels
        self._links: list[Array] = []  # rounds that the labels have yet to go through; the last band's never do

    def _current_labels(self) -> ComponentLookup:
        if self._links:
            self._labels, self._links = self._steps.jump(self._labels.of_vertex, self._n, self._links, True), []
        return self._labels

    def probe(self, block: Block, indices: np.ndarray) -> np.ndarray:
        pairs = cp.empty((len(indices), 2), np.int64)
        arguments = cp.asarray(indices), len(indices), self._current_labels(), self._anchors, pairs
        self._steps.run(f"probe_edges<{struct_of(block)}>", grid(len(indices)), block, *arguments)
        found = to_host(pairs)
        return found[found[:, 1] >= 0]

    def select(self, block: Block, band: Band = EVERYTHING) -> Edges:
        return self._steps.select(block, band, self._current_labels(), 0, Minima(anchors=self._anchors))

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
        """Joins components along the band's edges. Returns their indices; if `exact`, each under its key.

        With exact words, the kernel that writes a round's edges also finds their minima.
        """
        steps, anchors = self._steps, self._anchors
        minima = Minima(no_edges(self.components), mask, anchors)
        unscanned = Minima(anchors=anchors)
        output = RENAMED_ENDS | INDICES_AS_POSITIONS
        edges = steps.select(block, band, self._current_labels(), output, minima if exact else unscanned)
        chosen, before = cp.empty(min(len(edges), self.components - 1), np.uint64), self.components
        while len(edges):
            count, totals = self.components, cp.empty(2, np.int64)
            if not exact:
                steps.run("scan_minima<K>", grid(len(edges)), edges, minima)
            links, following = cp.empty(count, np.int32), Minima(cp.empty(count, np.uint64), mask, anchors)
            hooking = minima, count, links, following.words, chosen[before - count :], ~mask if exact else 0
            steps.run("hook_minima<K>", grid(count, TILE), edges, *hooking, compaction(count, totals))
            minima, left = following, Edges.allocate(len(edges), edges.w)
            contracting = links, left, minima if exact else unscanned, compaction(len(edges), totals[1:])
            steps.run("contract_edges<K>", grid(len(edges), TILE), edges, *contracting)
            self._links.append(links)
            self.components, remaining = to_host(totals).tolist()
            edges = left[:remaining]
            del hooking, contracting
        return chosen[: before - self.components]

    def branch(self) -> PartialForest:
        branch = CudaForest(self._n, self._store.edges().w, self._steps, self._current_labels(), self._anchors)
        branch.components = self.components
        return branch

    def labels(self) -> Array:
        labels = self._current_labels().of_vertex
        return cp.arange(self._n, dtype=np.int32) if labels is None else labels

    def edges(self) -> Edges:
        return self._store.edges()
