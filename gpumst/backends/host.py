"""What the two back ends in host memory share."""

import numpy as np

from ..errors import ResourceError
from ..model.arrays import Array, to_host
from ..model.blocks import Block, Edges, Order, Rows
from ..model.keys import KeyOrder
from .base import ALONE, Backend, Spread
from .ordering import argsort

MAX_BLOCK_EDGES = 2**31  # a larger share is solved in pieces


def check_length(block: Block) -> None:
    """Refuses a block that is too long, since both back ends pack an edge's index in its block into 32 bits."""
    if len(block) >= 2**32 - 1:
        raise ResourceError(
            f"this algorithm brings {len(block)} edges to one rank, and the limit is 2^32: use filter-boruvka"
        )


def take(edges: Edges, indices: np.ndarray, order: Order) -> Edges:
    """The edges at these indices."""
    position = indices + edges.first if edges.position is None else edges.position.take(indices)
    return Edges(edges.u.take(indices), edges.v.take(indices), edges.w.take(indices), position, order)


def cells_as_edges(rows: Rows, indices: np.ndarray) -> Edges:
    """The edges that these cells stand for; a cell that is no edge is left out."""
    n = rows.w.shape[1]
    w = rows.w.reshape(-1).take(indices)
    present = rows.present(w, None if rows.mask is None else rows.mask.reshape(-1).take(indices))
    i, j = np.divmod(indices[present], max(n, 1))
    low = np.minimum(i + rows.first, j)
    high = np.maximum(i + rows.first, j)
    return Edges(low.astype(np.int32), high.astype(np.int32), w[present], low * n + high)


def sampled(block: Block, indices: np.ndarray, order: KeyOrder) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends of the edges at these indices, and a row of key and position for each."""
    edges = cells_as_edges(block, indices) if isinstance(block, Rows) else take(block, indices, Order.NONE)
    return edges.u, edges.v, np.stack((order.keys(edges.w), edges.positions()), axis=1)


def count_lighter(edges: Edges, pivots: Edges, order: KeyOrder) -> np.ndarray:
    """For each pivot, how many of the sorted edges are lighter. The binary searches advance together."""
    counts = np.zeros(len(pivots), np.int64)
    keys = order.keys(pivots.w)
    positions = pivots.positions()
    for step in reversed(range(len(edges).bit_length())):
        further = np.minimum(counts + 2**step, len(edges))
        last = take(edges, further - 1, Order.NONE)
        last_keys = order.keys(last.w)
        is_lighter = (last_keys < keys) | ((last_keys == keys) & (last.positions() < positions))
        counts = np.where(is_lighter, further, counts)
    return counts


class HostBackend(Backend):
    """A back end whose arrays are NumPy's."""

    def capacity(self, block: Block, n: int, spread: Spread = ALONE) -> int:
        if spread.sharded:
            return MAX_BLOCK_EDGES // 4  # a component's owner may get two offers for each edge
        return MAX_BLOCK_EDGES

    def upload(self, array: Array) -> Array:
        array = to_host(array)
        return array if array.flags.c_contiguous and array.flags.aligned else array.copy()

    def argsort(self, values: Array) -> Array:
        return argsort(values)

    def take(self, edges: Edges, indices: Array, order: Order = Order.NONE) -> Edges:
        return take(edges, indices, order)
