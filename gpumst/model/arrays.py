"""What NumPy and CuPy arrays have in common, without importing CuPy."""

import sys
from contextlib import AbstractContextManager, nullcontext
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any  # a NumPy or a CuPy array

HUGE_PAGE = 2**21
DOWNLOAD_BYTES = 2**23  # a larger array comes down in pieces, since CuPy keeps all the memory that it has pinned


def on_device(array: object) -> bool:
    """Whether this is a CuPy array."""
    return "cupy" in sys.modules and isinstance(array, getattr(sys.modules["cupy"], "ndarray", ()))


def namespace(array: Array) -> Any:
    """The module, numpy or cupy, that works on this array."""
    return np if type(array) is np.ndarray or not on_device(array) else sys.modules["cupy"]


def pinned_bytes(size: int) -> np.ndarray:
    """One or more bytes of page-locked host memory. CuPy must have been imported."""
    return np.frombuffer(sys.modules["cupy"].cuda.alloc_pinned_memory(size), np.uint8, size)


def pinned_like(array: Array) -> np.ndarray:
    """Page-locked host memory for a copy of a CuPy array that is not empty."""
    return pinned_bytes(array.nbytes).view(array.dtype).reshape(array.shape)


def to_host(array: Array) -> np.ndarray:
    """The array as a NumPy array, copied only if it is on a device."""
    if not on_device(array):
        return array
    result = np.empty(array.shape, array.dtype)
    if array.size:
        with array.device:
            _download(namespace(array).ascontiguousarray(array).reshape(-1), result.reshape(-1))
    return result


def _download(source: Array, target: np.ndarray) -> None:
    """Copies a flat device array through pinned memory. The next piece comes down while the host copies the last.

    A copy into pinned memory is queued like a kernel, so the host waits once for each piece and not twice.
    """
    stream = namespace(source).cuda.get_current_stream()
    step = DOWNLOAD_BYTES // source.itemsize

    def queue_piece(start: int) -> np.ndarray:
        piece = source[start : start + step]
        return piece.get(out=pinned_like(piece), blocking=False)

    arriving = queue_piece(0)
    for start in range(0, len(source), step):
        stream.synchronize()
        arrived = arriving
        if start + step < len(source):
            arriving = queue_piece(start + step)
        target[start : start + step] = arrived


def device_of(array: object) -> AbstractContextManager[Any]:
    """Makes the array's GPU the current one, if it has one."""
    return array.device if on_device(array) else nullcontext()  # type: ignore[attr-defined]


def empty_columns(xp: Any, count: int, dtypes: tuple[Any, ...]) -> list[Array]:
    """Arrays of one length. Long ones on the host share a block of whole huge pages, which spares page faults.

    NumPy asks for huge pages from 4 MB on, and gets them only where an array covers one.
    """
    if xp is not np or count < HUGE_PAGE // 16:
        return [xp.empty(count, dtype) for dtype in dtypes]
    sizes = [(count + -count % 16) * np.dtype(dtype).itemsize for dtype in dtypes]
    block = np.empty(sum(sizes) + 2 * HUGE_PAGE, np.uint8)
    starts = accumulate(sizes, initial=-block.ctypes.data % HUGE_PAGE)
    return [np.ndarray(count, dtype, block, start) for dtype, start in zip(dtypes, starts, strict=False)]
