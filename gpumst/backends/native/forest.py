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
        self._n = n
        self._sets = sets
        self._cpu = cpu
        self._maximum = maximum
        self._order = key_order(like.dtype, maximum)
        self._store = EdgeStore(like)

    def probe(self, block: Block, indices: np.ndarray) -> np.ndarray:
        u, v, pairs = sampled(block, indices, self._order)
        flags = np.empty(len(pairs), bool)
        self._sets.are_open(u, v, flags)
        return pairs[flags]

    def select(self, block: Block, band: Band = EVERYTHING) -> Edges:
        output = Output(block.w, block.order if isinstance(block, Edges) else Order.NONE)
        self._sets.select(self._cpu, view(block, self._maximum), self._limits(band), output)
        return output.edges

    def extend(self, block: Block, band: Band = EVERYTHING) -> None:
        if isinstance(block, Rows):
            block = self.select(block, band)
            band = EVERYTHING
        expected = band.expected or len(block)
        self._add(len(block), self._sets.extend, self._cpu, view(block, self._maximum), self._limits(band), expected)

    def extend_merged(self, first: Edges, second: Edges) -> None:
        """Extends the forest by the merge of two sorted lists, which is never stored whole."""
        lists = (view(edges, self._maximum) for edges in (first, second))
        self._add(len(first) + len(second), self._sets.extend_merged, *lists)

    def _limits(self, band: Band) -> tuple[int, int, int]:
        """A band as the compiled module takes it."""
        clipped = self._order.clip(band)
        return clipped.low, clipped.key, clipped.position

    def _add(self, offered: int, primitive: Any, *arguments: Any) -> None:
        """Runs a primitive that appends to the forest some of the `offered` edges."""
        if offered == 0:
            return
        possible_joins = self.components - 1
        room = self._store.room(min(offered, possible_joins), possible_joins)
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
