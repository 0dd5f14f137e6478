"""Converts between Arrow's arrays and NumPy's by their buffers, since pyarrow's own conversions import pandas."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from ..runtime.optional import Deferred

# These are imported on first use: a plain text file needs neither, and they take as long to import as NumPy.
pa: Any = Deferred("pyarrow")
pc: Any = Deferred("pyarrow.compute")

Strings: TypeAlias = Any  # an Arrow array of strings, with no nulls


def whole(array: Any) -> Any:
    """A chunked array as a plain one."""
    if not isinstance(array, pa.ChunkedArray):
        return array
    if array.num_chunks == 0:
        return pa.nulls(0, array.type)
    return array.chunk(0) if array.num_chunks == 1 else pa.concat_arrays(array.chunks)


def numpy_type(kind: Any) -> np.dtype:
    """NumPy's type for an Arrow type of numbers or booleans."""
    if pa.types.is_boolean(kind):
        return np.dtype(bool)
    if pa.types.is_floating(kind):
        letter = "f"
    else:
        letter = "u" if pa.types.is_unsigned_integer(kind) else "i"
    return np.dtype(f"{letter}{kind.bit_width // 8}")


def to_numpy(array: Any) -> np.ndarray:
    """A read-only view of numbers or a copy of booleans. What stands for a null is arbitrary."""
    array = whole(array)
    if pa.types.is_boolean(array.type):
        return to_numpy(array.cast(pa.uint8())).view(bool)
    dtype = numpy_type(array.type)
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)


def to_arrow(array: np.ndarray) -> Any:
    """Numbers, booleans or text as an Arrow array."""
    if array.dtype.kind in "OUT":
        return strings(array.tolist())
    if array.dtype.kind == "b":
        return to_arrow(array.view(np.uint8)).cast(pa.bool_())
    array = np.ascontiguousarray(array, array.dtype.newbyteorder("="))
    return pa.Array.from_buffers(pa.from_numpy_dtype(array.dtype), len(array), [None, pa.py_buffer(array)])


def cut(data: bytes | np.ndarray, bounds: np.ndarray) -> Strings:
    """The strings between consecutive bounds in UTF-8 text."""
    buffers = [None, pa.py_buffer(bounds.astype(np.int64, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_string(), len(bounds) - 1, buffers)


def strings(values: Iterable[str]) -> Strings:
    """Python's strings as Arrow's."""
    encoded = [value.encode(errors="replace") for value in values]
    return cut(b"".join(encoded), np.cumsum([0, *map(len, encoded)]))


def contents(array: Strings) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of all the strings, end to end, and the bounds between them."""
    if not len(array):
        return np.empty(0, np.uint8), np.zeros(1, np.int64)
    _, offsets, data = array.buffers()
    bounds = np.frombuffer(offsets, np.int64 if array.type == pa.large_string() else np.int32)
    bounds = bounds[array.offset : array.offset + len(array) + 1]
    text = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
    if bounds[0]:
        bounds = bounds - bounds[0]
    return text, bounds


def lengths(array: Strings) -> np.ndarray:
    """Each string's number of bytes."""
    return np.diff(contents(array)[1])


def take(array: Any, indices: np.ndarray) -> Any:
    """The elements at these indices, or where this mask is true."""
    return array.take(to_arrow(np.flatnonzero(indices) if indices.dtype == bool else indices))


def matches(array: Strings, pattern: str) -> np.ndarray:
    """A mask of the strings in which a regular expression is found."""
    return to_numpy(pc.match_substring_regex(array, pattern))


def joined(separator: str, *columns: Strings | str) -> Strings:
    """The columns, element by element, with a separator between them. A str stands in every row."""
    given = (strings([c])[0] if isinstance(c, str) else c.cast(pa.large_string()) for c in (*columns, separator))
    return pc.binary_join_element_wise(*given)
