"""Point-to-point messages: arrays go as they are, as device pointers, or through a ring of pinned host buffers.

A lane is one direction of a transfer. It cuts its messages into waves, and only a few waves are under way at once.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..model.arrays import Array

MAX_MESSAGE_BYTES = 2**22  # both sides of a message must cut it alike, whichever kind of lane each has
WAVE_BYTES = 2**22
RING = 3  # waves of one lane: one is filled or emptied while the others are on their way

Messages = list[tuple[int, Array]]  # for each, the rank at the other end and a contiguous array


class _PostedWave(NamedTuple):
    """A wave that MPI is working on."""

    messages: Messages
    buffers: Messages  # what MPI was given for each message
    requests: list[Any]  # A request is false once it is complete.


def _cut(peer: int, array: Array) -> Messages:
    """An array as messages of at most `MAX_MESSAGE_BYTES`."""
    if array.nbytes <= MAX_MESSAGE_BYTES:
        return [(peer, array)]
    data = array.view(np.uint8)
    return [(peer, data[start : start + MAX_MESSAGE_BYTES]) for start in range(0, len(data), MAX_MESSAGE_BYTES)]


def _waves(messages: Messages, size: int) -> deque[Messages]:
    """The messages in order, in groups of at most `size` bytes. A longer message is a group of its own."""
    waves: deque[Messages] = deque()
    filled = 0
    for message in messages:
        for peer, part in _cut(*message):
            if not waves or filled + part.nbytes > size:
                waves.append([])
                filled = 0
            waves[-1].append((peer, part))
            filled += part.nbytes
    return waves


class Lane:
    """NumPy arrays, which MPI reads and writes in place."""

    wave_bytes = 16 * WAVE_BYTES  # These waves take no memory, and only bound the open requests.
    ring = RING

    def __init__(self, messages: Messages, outgoing: bool) -> None:
        """Makes all that the transfer will need."""
        self.bytes = sum(array.nbytes for _, array in messages)
        self.failure: Exception | None = None
        self._outgoing = outgoing
        self._waiting = _waves(messages, self.wave_bytes)
        self._under_way: deque[_PostedWave] = deque()

    @property
    def all_posted(self) -> bool:
        """Whether nothing is left but to wait."""
        return not self._waiting

    def advance(self, post: Callable[[Array, int], Any]) -> list[Any]:
        """Retires the waves that are complete and posts more. Returns the requests that are still open."""
        while self._under_way and not any(self._under_way[0].requests):
            self._retire(self._under_way.popleft())
        while self._waiting and len(self._under_way) < self.ring:
            wave = self._waiting.popleft()
            buffers = self._buffers(wave)
            requests = [post(buffer, peer) for peer, buffer in buffers]
            self._under_way.append(_PostedWave(wave, buffers, requests))
        return [request for wave in self._under_way for request in wave.requests if request]

    def finish(self) -> None:
        """Retires the last waves, whose requests are all complete."""
        while self._under_way:
            self._retire(self._under_way.popleft())

    def _buffers(self, wave: Messages) -> Messages:
        """What MPI is given for a wave."""
        return wave

    def _retire(self, wave: _PostedWave) -> None:
        """Is called once MPI has finished with a wave."""


class Drain(Lane):
    """Takes messages of these sizes, for which there is no room, and drops them: their senders must not hang."""

    wave_bytes = 0  # one message at a time, since all share one buffer
    ring = 1
    _sink = np.empty(MAX_MESSAGE_BYTES, np.uint8)  # not resident until it is used

    def __init__(self, sizes: list[tuple[int, int]], failure: Exception) -> None:
        parts = ((peer, size - start) for peer, size in sizes for start in range(0, size, MAX_MESSAGE_BYTES))
        super().__init__([(peer, self._sink[: min(size, MAX_MESSAGE_BYTES)]) for peer, size in parts], False)
        self.failure = failure


class DeviceLane(Lane):
    """CuPy arrays, handed to a CUDA-aware MPI as device pointers."""

    def __init__(self, messages: Messages, outgoing: bool, cupy: Any) -> None:
        super().__init__(messages, outgoing)
        # MPI knows nothing of streams. Queued work may still be writing what is to be sent, or
        # reading the pool memory that has just become a receive buffer.
        cupy.cuda.get_current_stream().synchronize()


class StagedLane(Lane):
    """CuPy arrays, copied through pinned memory for an MPI that cannot reach the device.

    A copy that fails is noted and the transfer goes on, since the other ranks are waiting for it.
    """

    def __init__(self, messages: Messages, outgoing: bool, cupy: Any) -> None:
        self.wave_bytes = WAVE_BYTES
        super().__init__(messages, outgoing)
        self._stream = cupy.cuda.get_current_stream()
        size = min(self.bytes, max(WAVE_BYTES, MAX_MESSAGE_BYTES))
        pinned = (cupy.cuda.alloc_pinned_memory(size) for _ in range(min(RING, len(self._waiting))))
        self._ring = deque(np.frombuffer(memory, np.uint8, size) for memory in pinned)

    def _copy(self, wave: Messages, buffers: Messages) -> None:
        try:
            for (_, part), (_, buffer) in zip(wave, buffers, strict=True):
                copy = part.data.copy_to_host_async if self._outgoing else part.data.copy_from_host_async
                copy(buffer.ctypes.data, len(buffer), self._stream)
            self._stream.synchronize()
        except Exception as error:
            self.failure = self.failure or error

    def _buffers(self, wave: Messages) -> Messages:
        self._ring.rotate()  # waves retire in order, so the oldest buffer is free
        buffers, start = [], 0
        for peer, part in wave:
            buffers.append((peer, self._ring[0][start : start + part.nbytes]))
            start += part.nbytes
        if self._outgoing:
            self._copy(wave, buffers)
        return buffers

    def _retire(self, wave: _PostedWave) -> None:
        if not self._outgoing:
            self._copy(wave.messages, wave.buffers)
