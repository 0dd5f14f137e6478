"""Gathers all ranks' coordinates into one array, and never rounds an integer in silence.

An integer beyond 2^53 may not survive beside floats or nulls, whether in a list, in a data frame or on another rank.
So a conversion to float64 keeps its *remainders*: each exact value less the rounded one.
"""

from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ...comm import Comm
from ...errors import InputError
from ...model.arrays import Array, device_of, namespace, on_device, to_host
from ...model.blocks import MAX_VERTICES
from ...model.row_blocks import converted, extremes
from .columns import as_array, check_weight_type
from .foreign import shared

EXACT_INTEGERS = 2**53  # float64 holds every integer up to this magnitude
LOW_BITS = 2**11 - 1  # without these, float64 holds every 64-bit integer


def python_cells(given: Any) -> np.ndarray:
    """The cells of a data frame or of nested lists as Python's own objects, each with its exact value."""
    if hasattr(given, "get_columns"):  # Polars
        columns = [column.to_list() for column in given.get_columns()]
    elif hasattr(given, "column_names"):  # Arrow
        columns = [column.to_pylist() for column in given.columns]
    elif hasattr(given, "iloc"):  # pandas
        columns = [column.to_list() for _, column in given.items()]
    else:
        return np.array(given, object)
    return np.array(columns, object).T


def _exceeds_exact_integers(x: Array, threads: int = 1) -> bool:
    """Whether some magnitude is 2^53 or more. NaNs do not count."""
    if not x.size or x.dtype.itemsize < 8:
        return False
    if x.dtype.kind == "f":
        return bool(max(-np.fmin.reduce(x, axis=None), np.fmax.reduce(x, axis=None)) >= EXACT_INTEGERS)
    least, greatest = extremes(x, threads)
    return max(-least, greatest) >= EXACT_INTEGERS


def _as_given(given: Any) -> tuple[Array, np.ndarray | None]:
    """This rank's array, and the remainders if making it may have rounded integers."""
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        raise InputError("x has masked coordinates: fill them in, or leave those points out")
    if isinstance(given, list | tuple | np.ndarray) and np.shape(given[:1]) == (0,):
        return np.empty((0, 0)), None
    try:
        array = shared(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"x is not an array of numbers: {error}") from None
    x = as_array(array, "x", 2)
    check_weight_type(x, "x")
    has_one_type = hasattr(given, "dtype") or on_device(x)
    if has_one_type or x.dtype != np.float64 or not _exceeds_exact_integers(x):
        return x, None
    cells = python_cells(given)
    remainders = np.zeros(x.shape)
    for cell in zip(*np.nonzero(np.abs(x) >= EXACT_INTEGERS), strict=True):
        if isinstance(cells[cell], Integral):
            remainders[cell] = int(cells[cell]) - int(x[cell])
    return x, remainders


def _remainders_of_integers(x: np.ndarray) -> np.ndarray:
    """What each 64-bit integer loses as a float64. Every step here is exact."""
    low = x & LOW_BITS
    return ((x - low).astype(np.float64) - x.astype(np.float64)) + low


def _numbered(x: np.ndarray, remainders: np.ndarray) -> np.ndarray:
    """Small numbers that are equal within a column just where the exact values are. Zeros, NaNs and infinities stay."""
    numbered = x.copy()
    for column, lost in zip(numbered.T, remainders.T, strict=True):
        values = np.isfinite(column) & (column != 0)
        column[values] = 1 + np.unique(column[values] + 1j * lost[values], return_inverse=True)[1]
    return numbered


def _refuse_rounding(x: np.ndarray, remainders: np.ndarray, first_point: int) -> None:
    """Refuses the first coordinate that has a remainder. `first_point` is the number of this rank's first point."""
    if remainders.any():
        row, column = np.unravel_index((remainders != 0).argmax(), x.shape)
        value = int(x[row, column]) + int(remainders[row, column])
        raise InputError(
            f"point {first_point + row} has the coordinate {value} in column {column + 1}, which float64 would round"
        )


class _RankArray(NamedTuple):
    """What the other ranks need to know of one rank's array."""

    rows: int
    width: int
    is_on_device: int
    type_code: int  # the code point of NumPy's character for its type, or 0 if it is empty


def _total_shape(arrays: list[_RankArray]) -> tuple[int, int]:
    """The shape of all the points together."""
    widths = sorted({array.width for array in arrays if array.rows}) or [1]
    if len(widths) > 1:
        raise InputError(f"every rank's points must have the same number of coordinates, but they have {widths}")
    if widths == [0]:
        raise InputError("the points have no coordinates")
    n = sum(array.rows for array in arrays)
    if n > MAX_VERTICES:
        raise InputError(f"there are {n} points, but the limit is {MAX_VERTICES}")
    return n, widths[0]


def _allgather_rows(own: Array, shape: tuple[int, int], dtype: np.dtype, comm: Comm, threads: int) -> Array:
    """All ranks' rows, as an array of this shape and type. Collective."""
    xp = namespace(own)
    if not own.size:
        own = xp.empty(0, dtype)
    elif on_device(own):
        own = xp.ascontiguousarray(own, dtype)
    else:
        own = converted(own, dtype, threads)
    return comm.allgather(own.reshape(-1)).reshape(shape)


def gathered(given: Any, only_compared: bool, comm: Comm, threads: int = 1) -> Array:
    """All ranks' points in rank order, in C order and in one type. On one rank such an array is not copied.

    Coordinates that are `only_compared` for equality may come back as other numbers that are equal in the same cells.
    Other coordinates come back as the narrowest floats that hold their type, and are refused if that would round one.
    """
    x, remainders = _as_given(given)
    own = _RankArray(len(x), x.shape[1], on_device(x), ord(x.dtype.char) if x.size else 0)
    arrays = [_RankArray(*fields) for fields in comm.allgather_ints(*own)]
    shape = _total_shape(arrays)
    types = [np.dtype(chr(array.type_code)) for array in arrays if array.type_code] or [np.dtype(np.float64)]
    dtype = np.result_type(*types) if only_compared else np.result_type(np.float16, *types)
    everyones = partial(_allgather_rows, shape=shape, dtype=dtype, comm=comm, threads=threads)

    with device_of(x):
        # A GPU would flush subnormals as it converts floats, so types that differ meet on the host.
        if not all(array.is_on_device for array in arrays) or len(set(types)) > 1:
            x = to_host(x)
        if dtype.kind == "f" and x.dtype.kind in "iu" and _exceeds_exact_integers(x, threads):
            remainders = _remainders_of_integers(to_host(x))
        is_rounded = remainders is not None and bool(remainders.any())
        if not comm.sum(is_rounded):
            return everyones(x)
        x = to_host(x).astype(np.float64)
    if remainders is None:
        remainders = np.zeros(x.shape)
    if not only_compared:
        with comm.together():
            _refuse_rounding(x, remainders, sum(array.rows for array in arrays[: comm.rank]))
    return _numbered(everyones(x), everyones(remainders))
