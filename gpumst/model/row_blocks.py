"""Work on a large two-dimensional array, a block of rows at a time on several threads.

NumPy releases the GIL in its loops, so threads help as long as each block is large.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..runtime.progress import check
from ..runtime.threads import in_order
from .arrays import Array, on_device

Result = TypeVar("Result")

BLOCK_CELLS = 2**19


def map_slices(work: Callable[[slice], Result], count: int, step: int, threads: int) -> list[Result]:
    """The results of `work` for consecutive slices of `step` items, which cover `count` items."""
    slices = [slice(start, min(start + step, count)) for start in range(0, count, step)]
    results = []
    for result in in_order(work, slices, max(min(threads, len(slices)), 1), ahead=len(slices)):
        check()
        results.append(result)
    return results


def map_row_blocks(work: Callable[[slice], Result], shape: Sequence[int], threads: int) -> list[Result]:
    """The results of `work` for consecutive blocks of the rows of an array that has this shape."""
    count, width = shape
    return map_slices(work, count, max(BLOCK_CELLS // max(width, 1), 1), threads)


def extremes(x: Array, threads: int) -> tuple[Any, Any]:
    """The least and the greatest cell of an array that is not empty, as Python's numbers. A NaN makes both NaN."""
    if not on_device(x):
        x = np.array(map_row_blocks(lambda rows: (x[rows].min(), x[rows].max()), x.shape, threads))
    return x.min().item(), x.max().item()


def all_finite(x: Array, threads: int) -> bool:
    """Whether no cell is NaN or infinite."""
    return x.dtype.kind != "f" or not x.size or bool(np.isfinite(extremes(x, threads)).all())


def converted(x: np.ndarray, dtype: Any, threads: int, columns: Sequence[int] | None = None) -> np.ndarray:
    """The array, or these columns of it, in C order and in this type. It is not copied if it is so already."""
    chosen: Any = slice(None) if columns is None else np.array(columns, np.intp)
    if columns is None and x.dtype == dtype and x.flags.c_contiguous and x.flags.aligned:
        return np.asarray(x)
    result = np.empty((len(x), x.shape[1] if columns is None else len(columns)), dtype)

    def convert(rows: slice) -> None:
        result[rows] = x[rows, chosen]

    map_row_blocks(convert, x.shape, threads)
    return result
