"""How much fits on a GPU, and how arrays get there."""

import weakref
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import cupy as cp
import numpy as np

from ...errors import ResourceError
from ...model.arrays import Array, on_device
from ...model.blocks import Block, Edges
from ...runtime.machine import describe_bytes
from ...runtime.memory import fewest_ranks
from ..base import Spread

STAGE_BYTES = 2**23
STAGES = 3  # pinned buffers: one is filled while the others are on their way
EARLY_SHARE = 16  # one column that goes up early takes no more than this fraction of the free memory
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


def admit(n: int, spread: Spread) -> None:
    """Refuses vertices that do not fit, whatever the edges turn out to be."""
    least = need(min(spread.edges // spread.ranks, n), n, spread).least
    if least > (free := free_bytes()):
        raise _shortage(least, free, n, spread, 4)


def capacity(block: Block, n: int, spread: Spread) -> int:
    """How many of the block's edges or cells fit the device at once, beside the engine's work."""
    arrays = (block.u, block.v, block.w, block.position) if isinstance(block, Edges) else (block.w, block.mask)
    in_place = on_device(block.w) and (isinstance(block, Edges) or block.is_plain)
    stored = 0 if in_place else sum(max(a.itemsize, 4) for a in arrays if a is not None)
    width, free = max(block.w.itemsize, 4), free_bytes()
    needed = need(len(block), n, spread, width, stored, 0.47 if isinstance(block, Edges) else 0.12)
    if needed.least > free:
        raise _shortage(needed.least, free, n, spread._replace(edges=spread.edges or len(block)), width)
    return max(len(block), 1) if needed.whole <= free else int((free - needed.streaming) / needed.per_edge)


def _opens(column: Any, array: np.ndarray) -> bool:
    return array.ctypes.data == column.ctypes.data and array.dtype == column.dtype and array.strides == column.strides


@dataclass
class _Early:
    """The start of a host column that is still being filled, on the device."""

    column: weakref.ref
    copy: Array
    sent: int = 0


class Uploader:
    """Copies host arrays to the device through a ring of pinned buffers, without waiting for the last."""

    def __init__(self) -> None:
        self._in_flight: deque[tuple[np.ndarray, Any]] = deque()
        self._early: dict[int, _Early] = {}  # by the id of the column

    def _buffer(self, size: int) -> np.ndarray:
        while sum(len(buffer) for buffer, _ in self._in_flight) + size > STAGES * STAGE_BYTES:
            self._in_flight.popleft()[1].synchronize()
        return np.frombuffer(cp.cuda.alloc_pinned_memory(size), np.uint8, size)

    def early(self, column: np.ndarray, filled: int, expected: int) -> None:
        """See `Backend.send_ahead`. Only whole stages go."""
        self._early = {key: early for key, early in self._early.items() if early.column() is not None}
        if not (early := self._early.get(id(column))):
            length = min(expected + expected // 32, len(column))
            if filled * column.itemsize < STAGE_BYTES or EARLY_SHARE * length * column.itemsize > free_bytes():
                return
            early = self._early[id(column)] = _Early(weakref.ref(column), cp.empty(length, column.dtype))
        if ((stop := min(filled, len(early.copy))) - early.sent) * column.itemsize >= STAGE_BYTES:
            self._send(column[early.sent : stop], early.copy[early.sent : stop])
            early.sent = stop

    def forget(self) -> None:
        """Frees what went up early."""
        self._early.clear()

    def __call__(self, array: np.ndarray) -> Array:
        column = array if array.base is None else array.base
        early = self._early.pop(id(column), None)
        if not (early and early.column() is column and _opens(column, array) and early.sent <= len(array)):
            if early:  # the block goes up in pieces after all
                self.forget()
            return self._send(array, cp.empty(array.shape, array.dtype))
        target = early.copy[: len(array)]
        if len(target) < len(array):
            target = cp.empty(len(array), array.dtype)
            target[: early.sent] = early.copy[: early.sent]
        self._send(array[early.sent :], target[early.sent :])
        return target

    def _send(self, array: np.ndarray, target: Array) -> Array:
        stream = cp.cuda.get_current_stream()
        data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        for start in range(0, len(data), STAGE_BYTES):
            chunk = data[start : start + STAGE_BYTES]
            buffer = self._buffer(len(chunk))
            buffer[:] = chunk
            (target.data + start).copy_from_host_async(buffer.ctypes.data, len(buffer), stream)
            self._in_flight.append((buffer, stream.record(cp.cuda.Event(disable_timing=True))))
        return target
