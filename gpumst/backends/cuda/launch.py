"""Launches the kernels, and packs their arguments.

CuPy checks no argument, so there is one convention: every scalar and every field is a 64-bit word.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import cupy as cp
import numpy as np

from ...model.arrays import Array
from ...model.blocks import Block, Rows
from ...model.distances import Points
from ...model.keys import key_order
from .compiler import kernel

THREADS = 256  # as in edges.cuh
TILE = 8 * THREADS  # as in compact.cuh
MAX_ROUNDS = 32  # as in jump.cu
ANY_WIDTH = 4  # the width of the keys that is given for a kernel that has no keys


@cache
def _resident_blocks(device: int) -> int:
    attributes = cp.cuda.Device(device).attributes
    return attributes["MultiProcessorCount"] * (attributes["MaxThreadsPerMultiProcessor"] // THREADS)


def grid(items: int, per_block: int = THREADS) -> int:
    """Enough thread blocks for the items, but no more than the device runs at once, since the kernels loop."""
    return max(min(-(-items // per_block), _resident_blocks(cp.cuda.get_device_id())), 1)


def _word(value: Any) -> int:
    """An array's address or an integer's bits, as an unsigned 64-bit number. None is 0."""
    return value.data.ptr if isinstance(value, cp.ndarray) else int(value or 0) % 2**64


def _argument(value: Any) -> Any:
    """The value in the form that CuPy passes to a kernel unchanged."""
    if isinstance(value, tuple):
        return np.array([_word(field) for field in value], np.uint64).view([("words", np.uint64, len(value))])
    return value if isinstance(value, cp.ndarray) else np.uint64(_word(value))


def launch(name: str, width: int, blocks: int, *arguments: Any) -> None:
    """Queues a kernel for keys of `width` bytes. A tuple is a struct, and None a null pointer."""
    kernel(name, width)((blocks,), (THREADS,), tuple(map(_argument, arguments)))


def fields(block: Block, maximum: bool) -> tuple[Any, ...]:
    """The fields of the block as a struct of edges.cuh: an `EdgeList` or a `Matrix`."""
    order = key_order(block.w.dtype, maximum)
    if isinstance(block, Rows):
        low, high, hole = block.weight_keys(maximum)
        shape = block.w.shape[1], block.first, len(block)
        return block.w, block.mask, *shape, low, high, hole, hole is not None, order.magnitude, order.flip
    return block.u, block.v, block.w, block.position, block.first, len(block), order.magnitude, order.flip


def struct_of(block: Block) -> str:
    """The name of the struct that `fields` fills."""
    return "Matrix<K>" if isinstance(block, Rows) else "EdgeList<K>"


def compaction(items: int, total: Array) -> tuple[Array, Array]:
    """A fresh `Compaction` of compact.cuh, which will leave its count in total[0]."""
    return cp.zeros(2 + items // TILE, np.uint64), total


def rounds(links: Sequence[Array]) -> tuple[Any, ...]:
    """The fields of the struct `Rounds` of jump.cu, for the links of successive Borůvka rounds."""
    unused = [None] * (MAX_ROUNDS - len(links))
    return len(links), *links, *unused


def point_fields(points: Points) -> tuple[Any, ...]:
    """The fields of `Points` in distances.cuh."""
    sizes = *points.x.shape, points.width, points.planes
    return points.x, points.norms, points.cores, *sizes, int(points.finish), points.x.itemsize
