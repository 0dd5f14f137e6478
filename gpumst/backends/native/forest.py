"""The growing forest on the native back end: filter, sample sort and union-find, fused in `extend.hpp`."""

from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.blocks import Block, Edges, Order, Rows
from ...model.keys import EVERYTHING, Band, key_order
from ..base import PartialForest
from ..host import sampled
from ..store import EdgeStore
from .views import Output, view


class NativeForest(PartialForest):
    """The components are a union-find structure; the edges are appended, in order, to one list."""

    def __init__(self, n: int, like: Array, sets: Any, cpu: Any, maximum: bool) -> None:
        self.components = sets.count
        self._n, self._sets, self._cpu, self._maximum = n, sets, cpu, maximum
        self._order = key_order(like.dtype, maximum)
        self._store = EdgeStore(like)

    def probe(self, block: Block, indices: np.ndarray) -> np.ndarray:
        u, v, pairs = sampled(block, indices, self._order)
        flags = np.empty(len(pairs), bool)
        self._sets.are_open(u, v, flags)
        return pairs[flags]

    def select(self, block: Block, band: Band = EVERYTHING) -> Edges:
        output = Output(block.w, block.order if isinstance(block, Edges) else Order.NONE)
        self._sets.select(self._cpu, view(block, self._maximum), self._order.clip(band)[:3], output)
        return output.edges

    def extend(self, block: Block, band: Band = EVERYTHING) -> None:
        if isinstance(block, Rows):
            block, band = self.select(block, band), EVERYTHING
        limits, expected = self._order.clip(band)[:3], band.expected or len(block)
        self._add(len(block), self._sets.extend, self._cpu, view(block, self._maximum), limits, expected)

    def extend_merged(self, first: Edges, second: Edges) -> None:
        """The same as for their merge, which is never stored whole."""
        lists = (view(edges, self._maximum) for edges in (first, second))
        self._add(len(first) + len(second), self._sets.extend_merged, *lists)

    def _add(self, offered: int, primitive: Any, *arguments: Any) -> None:
        if offered:
            room = self._store.room(min(offered, self.components - 1), self.components - 1)
            self._store.used += primitive(*arguments, view(room, self._maximum))
            self.components = self._sets.count

    def lightest_open(self, rows: Rows) -> Edges:
        out = Edges.allocate(self.components, rows.w)
        self._sets.lightest_open(self._cpu, view(rows, self._maximum), view(out, self._maximum))
        return out

    def branch(self) -> PartialForest:
        return NativeForest(self._n, self.edges().w, self._sets.copy(self._cpu), self._cpu, self._maximum)

    def labels(self) -> Array:
        labels = np.empty(self._n, np.int32)
        self._sets.label(self._cpu, labels)
        return labels

    def edges(self) -> Edges:
        return self._store.edges()
