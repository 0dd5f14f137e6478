"""Arrow's columns in the few types that the readers take: numbers, text and durations."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import Any

from .. import arrow
from ..arrow import pa

UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_CONTROL_CHARACTER = "[\0-\b\x0e-\x1f]"
_UUID_BYTES = 16
_UUID_GROUPS = (0, 8, 12, 16, 20, 32)  # the bounds of the groups of hexadecimal digits


def plain_type(kind: Any) -> Any:
    """The type of the values behind a dictionary or an extension."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return getattr(kind, "storage_type", kind)


def _without_views(column: Any) -> Any:
    """A column without string views, in which Polars hands text over, and which few of Arrow's kernels take."""
    if not (pa.types.is_string_view(column.type) or pa.types.is_binary_view(column.type)):
        return column
    kind = pa.large_string() if pa.types.is_string_view(column.type) else pa.large_binary()
    return column.cast(kind)


def plain(column: Any) -> Any:
    """A column as one array of its plain type."""
    if isinstance(column, pa.ChunkedArray) and column.num_chunks > 1:
        return pa.concat_arrays([plain(chunk) for chunk in column.chunks])
    column = arrow.whole(column)
    if pa.types.is_dictionary(column.type):
        column = _without_views(column.dictionary).take(column.indices)
    if pa.types.is_null(column.type):
        return pa.nulls(len(column), pa.float64())
    return _without_views(getattr(column, "storage", column))


def is_binary_number(kind: Any) -> bool:
    """Whether the values are integers or floats. A column of nulls alone counts as one of floats."""
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind))


def is_text(kind: Any) -> bool:
    """Whether the values are read through their text, as those of a decimal are too."""
    return re.match(r"\w*(string|binary|decimal)", str(kind)) is not None


def _bytes_as_text(value: bytes) -> str:
    """A binary id as a label. Bytes that are no text are written in hexadecimal, and sixteen of them as a UUID."""
    with suppress(UnicodeDecodeError):
        text = value.decode()
        if not re.search(_CONTROL_CHARACTER, text):
            return text
    digits = value.hex()
    if len(value) != _UUID_BYTES:
        return digits
    return "-".join(digits[start:stop] for start, stop in pairwise(_UUID_GROUPS))


def as_text(column: Any) -> arrow.Strings:
    """A plain column as text, with a blank for a null."""
    if "binary" in str(column.type):
        column = column.cast(pa.large_binary())
        data = arrow.contents(column.view(pa.large_string()))[0]
        is_printable_ascii = not len(data) or (data.min() >= ord(" ") and data.max() <= ord("~"))
        if not is_printable_ascii:
            return arrow.strings(_bytes_as_text(value or b"") for value in column.to_pylist())
    column = column.cast(pa.large_string())
    column.validate(full=True)
    return column.fill_null(arrow.strings([""])[0]) if column.null_count else column


def as_cells(column: Any) -> list[str]:
    """The first cells of a column as text, for an excerpt. A cell that has no text, such as a list, is blank."""
    column = plain(column)
    if pa.types.is_duration(column.type):
        return [f"{count} {column.type.unit}" for count in column.view(pa.int64()).to_pylist()]
    if pa.types.is_temporal(column.type):  # only its kind matters, and a time zone may not be installed
        return [f"2000-01-01 {row}" for row in range(len(column))]
    if is_binary_number(column.type):  # a cast would load all of Arrow's kernels
        numbers = [text.removesuffix(".0") for text in arrow.to_numpy(column).astype(str).tolist()]
        nulls = column.is_null().to_pylist() if column.null_count else [False] * len(column)
        return ["" if is_null else text for is_null, text in zip(nulls, numbers, strict=True)]
    try:
        return as_text(column).to_pylist()
    except pa.ArrowException:
        return [""] * len(column)
