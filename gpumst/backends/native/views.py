"""Blocks as the compiled module sees them."""

from typing import Any

from ...model.arrays import Array
from ...model.blocks import Block, Edges, Order, Rows
from ...model.keys import key_order
from ...runtime.compiled import compiled
from ..host import check_length


def view(block: Block, maximum: bool) -> Any:
    """The block's own memory, with the masks that make keys of its weights."""
    check_length(block)
    order = key_order(block.w.dtype, maximum)
    if isinstance(block, Rows):
        return compiled().Cells(
            block.w, block.mask, block.first, *block.weight_keys(maximum), order.magnitude, order.flip
        )
    columns = block.u, block.v, block.w, block.position
    return compiled().List(*columns, block.first, int(block.order), order.magnitude, order.flip)


class Output:
    """Allocates a result whose length only the compiled module knows. The module calls it with that length."""

    edges: Edges

    def __init__(self, like: Array, order: Order) -> None:
        self._like = like
        self._order = order

    def __call__(self, count: int) -> Any:
        self.edges = Edges.allocate(count, self._like, self._order)
        return view(self.edges, False)
