"""Copies host arrays to the device through a ring of pinned buffers, while the host goes on with other work."""

from collections import deque
from typing import Any, NamedTuple

import cupy as cp
import numpy as np

from ...model.arrays import Array, pinned_bytes

STAGE_BYTES = 2**23
STAGES = 3  # one buffer is filled while the others are on their way


class _FullStage(NamedTuple):
    """A pinned buffer that must not be written until the device has read it."""

    buffer: np.ndarray
    has_been_read: Any  # a CUDA event, which follows the last copy from the buffer


class Uploader:
    """Queues its copies in the current stream, so later kernels see the data without any wait on the host.

    The source array may change as soon as a call returns. Small copies share a buffer, one after another, so the host
    waits for the device only when it has gone round the whole ring.
    """

    def __init__(self) -> None:
        self._full: deque[_FullStage] = deque()
        self._buffer = np.empty(0, np.uint8)  # the one that is being filled
        self._used = 0

    def upload(self, array: np.ndarray) -> Array:
        """A new, contiguous copy of the array on the device."""
        target = cp.empty(array.shape, array.dtype)
        self.copy(array, target)
        return target

    def copy(self, array: np.ndarray, target: Array) -> None:
        """Copies the array into a contiguous device array of the same size and type."""
        assert array.nbytes == target.nbytes
        stream = cp.cuda.get_current_stream()
        data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        sent = 0
        while sent < len(data):
            staged = self._reserve(len(data) - sent, stream)
            staged[:] = data[sent : sent + len(staged)]
            (target.data + sent).copy_from_host_async(staged.ctypes.data, len(staged), stream)
            sent += len(staged)

    def wait(self) -> None:
        """Returns once the device has read every buffer. Call it before the uploader is dropped.

        CuPy gives a dropped buffer to its next user at once, and a copy that was still queued would take their data.
        """
        if not self._used:  # nothing was uploaded, and there may not even be a context
            return
        stream = cp.cuda.get_current_stream()
        if not stream.done:
            stream.synchronize()

    def _reserve(self, size: int, stream: Any) -> np.ndarray:
        """At least one and at most `size` bytes of pinned memory that no queued copy reads."""
        if self._used == len(self._buffer):
            self._next_stage(stream)
        reserved = self._buffer[self._used : self._used + size]
        self._used += len(reserved)
        return reserved

    def _next_stage(self, stream: Any) -> None:
        if self._used:
            self._full.append(_FullStage(self._buffer, stream.record(cp.cuda.Event(disable_timing=True))))
        if len(self._full) < STAGES:
            self._buffer = pinned_bytes(STAGE_BYTES)
        else:
            oldest = self._full.popleft()
            oldest.has_been_read.synchronize()
            self._buffer = oldest.buffer
        self._used = 0
