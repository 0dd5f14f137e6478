"""The compiled parser, which takes the blocks whose lines are all plain and answers None for the others.

It never decides what is wrong. The readers' Python parsers define every format, and take whatever is left.
"""

import os
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...model.texts import Texts
from ...runtime.compiled import compiled
from ..layout import Batch
from . import values
from .tokens import Dialect

_DELIMITERS = (None, "\t", ",", ";", "|", ":")  # no number or word has one of these, but for a decimal comma
_FLOAT64 = np.dtype(np.float64)
_INT64 = np.dtype(np.int64)


class _Role(IntEnum):
    """What a column of an edge list holds. The values are those of `Role` in kernels/native/text/records.hpp."""

    IGNORED = 0
    FIRST_END = 1
    SECOND_END = 2
    WEIGHT = 3
    TAG = 4


class Cell(IntEnum):
    """What stands in a field."""

    NUMBER = 0
    MISSING = 1  # a word such as NA
    BLANK = 2
    INFINITE = 3
    NAN = 4
    NAME = 5


class Survey(NamedTuple):
    """What must be known of a block of text before it is parsed."""

    newlines: int
    has_lone_returns: bool  # carriage returns that no newline follows
    has_odd_quotes: bool  # an odd number of quotation marks
    is_utf8: bool


def survey(data: bytes) -> Survey | None:
    """Looks a block over without holding the GIL. None without the compiled module."""
    native = compiled()
    return Survey(*native.survey_text(data)) if native else None


def _described(dialect: Dialect, decimal: str | None) -> Any:
    """The dialect as the compiled parser takes it, or None if that parser is missing or cannot read it."""
    native = compiled()
    if not native or dialect.delimiter not in _DELIMITERS:
        return None
    delimiter = ord(dialect.delimiter) if dialect.delimiter else 0
    allows_point = decimal != "comma"
    allows_comma = decimal in ("comma", "comma if any")
    return native.Dialect(
        delimiter, dialect.comments, dialect.quotes, dialect.marked_labels, allows_point, allows_comma
    )


class _ParsedEdges(NamedTuple):
    """The compiled parser's columns. The ends are either integers, or pairs of names that stand end to end."""

    first_ends: Any
    second_ends: Any
    weights: np.ndarray
    skipped: np.ndarray | None
    extent: tuple[int, int] | None
    loops: int | None
    weight_range: tuple[int, int] | None
    name_bytes: Any
    name_bounds: Any


class EdgeParser:
    """Parses lines of `width` columns, of which the `wanted` ones are the source, the target and perhaps the weight.

    Args:
        named: whether the ends may be text.
        tagged: whether the first column is DIMACS's letter for an arc.
        ragged: whether lines may have further fields.
        header: the line of column names. A block in which a line starts with it is left to the Python parser.
    """

    def __init__(
        self,
        dialect: Dialect,
        width: int,
        wanted: Sequence[int],
        skip_nan: bool,
        decimal: str | None = None,
        *,
        named: bool = False,
        tagged: bool = False,
        ragged: bool = False,
        header: bytes = b"",
    ) -> None:
        source, target, *weight = wanted
        roles = {min(source, target): _Role.FIRST_END, max(source, target): _Role.SECOND_END}
        if weight:
            roles[weight[0]] = _Role.WEIGHT
        if tagged:
            roles[0] = _Role.TAG
        self._dialect = _described(dialect, decimal) if max(wanted) < width else None
        role_codes = bytes(roles.get(column, _Role.IGNORED) for column in range(width))
        may_vectorise = os.environ.get("GPUMST_PORTABLE") != "1"
        self._arguments = role_codes, header, ragged, skip_nan, named, may_vectorise
        self._target_is_first = source > target
        self._has_weights = bool(weight)

    def __call__(self, data: bytes) -> Batch | None:
        if self._dialect is None:
            return None
        found = compiled().parse_edges(data, self._dialect, *self._arguments)
        if found is None:
            return None
        parsed = _ParsedEdges(*found)
        first, second, names = parsed.first_ends, parsed.second_ends, None
        if first is None:
            names = Texts(parsed.name_bytes, parsed.name_bounds)
            first = np.arange(0, len(names), 2)
            second = np.arange(1, len(names), 2)
        u, v = (second, first) if self._target_is_first else (first, second)
        batch = Batch(u, v, names=names, skipped=parsed.skipped, units=len(u), extent=parsed.extent, loops=parsed.loops)
        if self._has_weights:
            batch.w = parsed.weights
            batch.dtype = _FLOAT64 if parsed.weights.dtype.kind == "f" else _INT64
            batch.weight_range = parsed.weight_range
            values.note_rounding(parsed.weights, batch.faults)
        return batch


class Grid(NamedTuple):
    """The fields of some rows, end to end."""

    numbers: np.ndarray  # 0 where a field has none
    kinds: np.ndarray | None  # each field's `Cell`, unless all are numbers
    widths: np.ndarray  # the number of fields in each row
    names: Texts  # the fields whose kind is `Cell.NAME`


class GridParser:
    """Parses rows of numbers, in which the columns `names` hold text.

    Args:
        wrapped: whether a line that starts with a blank has no names.
        keep_blank: whether a blank line is a row.
    """

    def __init__(
        self,
        dialect: Dialect,
        decimal: str | None = None,
        names: Sequence[int] = (),
        *,
        wrapped: bool = False,
        keep_blank: bool = False,
    ) -> None:
        self._dialect = _described(dialect, decimal)
        is_name = np.zeros(max(names, default=-1) + 1, bool)
        is_name[list(names)] = True
        self._shape = is_name.tobytes(), wrapped, keep_blank

    def __call__(self, data: bytes) -> Grid | None:
        if self._dialect is None:
            return None
        found = compiled().parse_cells(data, self._dialect, *self._shape)
        if found is None:
            return None
        numbers, kinds, widths, *names = found
        return Grid(numbers, kinds, widths, Texts(*names))
