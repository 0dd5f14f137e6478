"""Measures a GPU's free memory and a block's size, and asks the memory model what fits."""

import cupy as cp

from ...model.arrays import on_device
from ...model.blocks import Block, Edges, Rows
from ...runtime import memory
from ..base import Spread


def free_bytes() -> int:
    """What this process can still allocate on the current GPU."""
    pool = cp.get_default_memory_pool()
    free = cp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
    return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free


def admit(n: int, spread: Spread, free: int) -> None:
    """Refuses vertices that do not fit, whatever the edges turn out to be."""
    memory.require_device_room(free, n, spread)


def _stored_bytes(block: Block) -> int:
    """What each edge or cell of the block takes once it is uploaded."""
    arrays = (block.u, block.v, block.w, block.position) if isinstance(block, Edges) else (block.w, block.mask)
    return sum(max(array.itemsize, 4) for array in arrays if array is not None)


def _key_bytes(block: Block) -> int:
    return max(block.w.itemsize, 4)


def capacity(block: Block, n: int, spread: Spread) -> int:
    """How many of the block's edges or cells fit the device at once, beside the engine's work."""
    in_place = on_device(block.w) and (isinstance(block, Edges) or block.is_plain)
    stored = 0 if in_place else _stored_bytes(block)
    return memory.device_capacity(
        free_bytes(), len(block), n, spread, width=_key_bytes(block), stored=stored, is_matrix=isinstance(block, Rows)
    )


def leaves_room_to_solve(edges: Edges, n: int, spread: Spread, free: int) -> bool:
    """Whether host edges may stay on the device as a whole, even if they are then solved a piece at a time."""
    return memory.may_stay_on_device(free, len(edges), n, spread, width=_key_bytes(edges), stored=_stored_bytes(edges))
