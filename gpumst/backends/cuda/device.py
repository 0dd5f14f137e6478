"""How much of a solve fits in a GPU's memory."""

from typing import NamedTuple

import cupy as cp

from ...errors import ResourceError
from ...model.arrays import on_device
from ...model.blocks import Block, Edges
from ...runtime.machine import describe_bytes
from ...runtime.memory import fewest_ranks
from ..base import Spread

MOST_EXTRA_PIECES = 4  # edges stay on the device unless that cuts their solve into this many times more pieces
MIN_PIECE = 4096  # streaming fewer edges at a time than this is pointless


def free_bytes() -> int:
    """What this process can still allocate on the current GPU."""
    pool = cp.get_default_memory_pool()
    free = cp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
    return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free


class Need(NamedTuple):
    """The device memory of a solve, in bytes. `benchmarks/sizing.py --device` sets it beside the real peak."""

    whole: float  # with all edges there at once
    streaming: float  # with none, but with the forest so far and its merger with the next
    per_edge: float  # of a piece

    @property
    def least(self) -> float:
        """The least with which the solve can run."""
        return min(self.whole, self.streaming + self.per_edge * MIN_PIECE)

    def piece(self, edges: int, free: int) -> int:
        """How many of the edges can be solved at once in `free` bytes, or 0 if the solve cannot run."""
        if self.least > free:
            return 0
        if self.whole <= free:
            return max(edges, 1)
        return int((free - self.streaming) / self.per_edge)


def need(edges: int, n: int, spread: Spread, width: int = 4, stored: int = 12, band_share: float = 0.47) -> Need:
    """For a rank with so many edges, of which each has weights of this width and takes `stored` bytes to upload."""
    record = 16 + width
    per_edge = stored + 2 * record * band_share  # the largest band (see `bands.py`) is held twice
    if spread.sharded:
        own, mean = n / spread.ranks, spread.edges / spread.ranks  # bands are evened out, whatever the shares are
        work = n * 0.75 + 32 * own + 2 * record * min(max(edges, mean), 2 * own + MIN_PIECE)
        per_edge += 8  # the ends as places
        whole = work + per_edge * edges + (per_edge - stored) * max(mean - edges, 0)
        return Need(whole, work + 7 * record * min(max(edges, mean), own), per_edge)
    work = 48 * n + record * (2 * min(edges, 4 * n + MIN_PIECE) + min(edges, n))
    streaming: float = work + 3 * record * min(edges, n)
    if spread.ranks > 1:  # two ranks' forests, their merger, its contraction, and the result
        work = max(work, 48 * n + 8.5 * record * min(spread.edges, n))
        streaming = max(streaming, work + record * min(edges, n))
    return Need(work + per_edge * edges, streaming, per_edge)


def _shortage(needed: float, free: int, n: int, spread: Spread, width: int) -> ResourceError:
    def fits(ranks: int) -> bool:
        edges = spread.edges or 4 * n  # from there on they can be streamed, and more need no more room
        return need(edges // ranks + 1, n, Spread(ranks, edges, True), width, 8 + width).least <= free

    ranks = fewest_ranks(fits, spread.ranks + spread.sharded)
    return ResourceError(
        f"out of device memory: this needs at least {describe_bytes(needed)}, and the GPU has "
        f"{describe_bytes(free)} free" + (f"; {ranks} such GPUs would do, with sharded-boruvka" if ranks else "")
    )


def admit(n: int, spread: Spread, free: int) -> None:
    """Refuses vertices that do not fit, whatever the edges turn out to be."""
    least = need(min(spread.edges // spread.ranks, n), n, spread).least
    if least > free:
        raise _shortage(least, free, n, spread, 4)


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
    width, free = _key_bytes(block), free_bytes()
    needed = need(len(block), n, spread, width, stored, 0.47 if isinstance(block, Edges) else 0.12)
    if needed.least > free:
        raise _shortage(needed.least, free, n, spread._replace(edges=spread.edges or len(block)), width)
    return needed.piece(len(block), free)


def leaves_room_to_solve(edges: Edges, n: int, spread: Spread, free: int) -> bool:
    """Whether host edges may stay on the device as a whole, even if they are then solved a piece at a time.

    The other way is to leave them on the host, and to upload each piece in its turn. Which engine will run is not known
    yet, so the answer must hold for each engine that the other way would let run.
    """
    stored, width = _stored_bytes(edges), _key_bytes(edges)
    some_engine_fits = False
    for sharded in (False, True):
        engine = spread._replace(sharded=sharded)
        from_host = need(len(edges), n, engine, width, stored).piece(len(edges), free)
        in_place = need(len(edges), n, engine, width, 0).piece(len(edges), free - stored * len(edges))
        if in_place * MOST_EXTRA_PIECES < from_host:
            return False
        if in_place:
            some_engine_fits = True
    return some_engine_fits
