"""An all-to-all of short messages through `MPI_Alltoallv`, with no Python work for each peer.

The call is the blocking one, because Open MPI takes no device buffers in non-blocking collectives. A rank's part for
itself never goes through MPI, where some builds would copy it with the host's `memcpy`.

The *shift* of a message is the receiver's rank less the sender's, modulo the number of ranks. The ranks agree on the
longest message of each shift. Those lengths, end to end, are cut into rounds, so every rank knows what each round
carries, and none sends or receives more than a round's length in it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..model.arrays import Array
from .buffers import WAVE_BYTES
from .parts import Parts

ROUND_BYTES = 2**28  # the most that a rank sends, or receives, in one call
STAGED_ROUND_BYTES = WAVE_BYTES  # the same through pinned memory, whose pool then serves both ways of sending


def by_shift(counts: np.ndarray, rank: int) -> np.ndarray:
    """The lengths of a rank's outgoing messages, indexed by shift rather than by receiver."""
    return np.concatenate((counts[rank:], counts[:rank]))


def rounds(sends: Parts, receives: Parts, longest: np.ndarray, rank: int, length: int) -> Iterator[tuple[Parts, Parts]]:
    """What this rank sends and receives in each round of `length` items, given the `longest` message of each shift."""
    total = int(longest.sum())
    if 0 < total <= length:
        yield sends, receives
        return
    offset_of_shift = np.cumsum(longest) - longest
    peers = np.arange(len(longest))
    send_offsets = offset_of_shift[peers - rank]  # a negative index wraps round, as a shift does
    receive_offsets = offset_of_shift[rank - peers]
    for start in range(0, total, length):
        yield _window(sends, start - send_offsets, length), _window(receives, start - receive_offsets, length)


def _window(parts: Parts, first: np.ndarray, length: int) -> Parts:
    """The items of each part from its `first`, which may be negative, to `first + length`."""
    start = np.minimum(np.maximum(first, 0), parts.counts)
    stop = np.minimum(np.maximum(first + length, 0), parts.counts)
    return Parts(parts.starts + start, stop - start)


def in_bytes(parts: Parts, itemsize: int) -> Parts:
    """The same parts of an array with items of this size, measured in bytes."""
    return Parts(parts.starts * itemsize, parts.counts * itemsize)


def _packed(parts: Parts) -> tuple[Parts, Parts]:
    """The contiguous runs that these parts cover, and where each part lies once the runs stand end to end.

    The parts of a round belong to neighbouring ranks, so they form a few runs however many ranks there are.
    """
    peers = np.flatnonzero(parts.counts)
    peers = peers[np.argsort(parts.starts[peers], kind="stable")]
    starts = parts.starts[peers]
    covered = np.maximum.accumulate(parts.stops[peers])  # parts overlap when several ranks get the same items
    gaps = starts.copy()
    gaps[1:] = np.maximum(starts[1:] - covered[:-1], 0)
    begins_run = gaps > 0
    begins_run[:1] = True
    ends_run = np.roll(begins_run, -1)
    packed_starts = np.zeros_like(parts.starts)
    packed_starts[peers] = starts - np.cumsum(gaps)
    runs = Parts(starts[begins_run], covered[ends_run] - starts[begins_run])
    return runs, Parts(packed_starts, parts.counts)


class InPlace:
    """Hands MPI the arrays themselves: host arrays, or device arrays if the library is CUDA-aware."""

    def __init__(self, communicator: Any, byte: Any) -> None:
        self.failure: Exception | None = None
        self._communicator = communicator
        self._byte = byte

    def move(self, source: Array, sends: Parts, target: Array, receives: Parts) -> None:
        """Runs one round for one column. The parts are in bytes. Collective."""
        self._communicator.Alltoallv(self._message(source, sends), self._message(target, receives))

    def _message(self, array: Array, parts: Parts) -> list[Any]:
        return [array, (parts.counts.tolist(), parts.starts.tolist()), self._byte]


class Staged(InPlace):
    """Copies device arrays through two pinned buffers, for an MPI that cannot reach the device.

    A copy that fails is noted in `failure` and the rounds go on, since the other ranks are waiting for them.
    """

    def __init__(self, communicator: Any, byte: Any, cupy: Any, sent_bytes: int, received_bytes: int) -> None:
        super().__init__(communicator, byte)
        self._stream = cupy.cuda.get_current_stream()
        self._outgoing = _pinned(cupy, min(sent_bytes, STAGED_ROUND_BYTES))
        self._incoming = _pinned(cupy, min(received_bytes, STAGED_ROUND_BYTES))

    def move(self, source: Array, sends: Parts, target: Array, receives: Parts) -> None:
        source_runs, packed_sends = _packed(sends)
        target_runs, packed_receives = _packed(receives)
        self._copy(source, source_runs, self._outgoing, to_host=True)
        super().move(self._outgoing, packed_sends, self._incoming, packed_receives)
        self._copy(target, target_runs, self._incoming, to_host=False)

    def _copy(self, array: Array, runs: Parts, buffer: np.ndarray, to_host: bool) -> None:
        """Copies between runs of a device array's bytes and a pinned buffer in which they stand end to end."""
        address = buffer.ctypes.data
        try:
            for run in runs:
                memory = array.view(np.uint8)[run].data
                copy = memory.copy_to_host_async if to_host else memory.copy_from_host_async
                copy(address, run.stop - run.start, self._stream)
                address += run.stop - run.start
            self._stream.synchronize()
        except Exception as error:
            self.failure = self.failure or error


def _pinned(cupy: Any, size: int) -> np.ndarray:
    if size == 0:
        return np.empty(0, np.uint8)
    return np.frombuffer(cupy.cuda.alloc_pinned_memory(size), np.uint8, size)
