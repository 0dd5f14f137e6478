"""The compiled parser, which takes the blocks whose lines are all plain and answers None for the others.

It never decides what is wrong. The readers' Python parsers define every format, and take whatever is left.
"""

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
_IGNORED, _FIRST_END, _SECOND_END, _WEIGHT, _TAG = range(5)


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
    if not (native := compiled()) or dialect.delimiter not in _DELIMITERS:
        return None
    point, comma = decimal != "comma", decimal in ("comma", "comma if any")
    marks = dialect.comments, dialect.quotes, dialect.marked_labels
    return native.Dialect(ord(dialect.delimiter or "\0"), *marks, point, comma)


class EdgeParser:
    """Of `width` columns, the `wanted` ones are the source, the target and perhaps the weight.

    Args:
        named: whether the ends may be text.
        tagged: whether the first column is DIMACS's letter for an arc.
        ragged: whether lines may have further fields.
        header: no line that starts so is plain.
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
        roles = dict(zip((*sorted(wanted[:2]), *wanted[2:]), (_FIRST_END, _SECOND_END, _WEIGHT), strict=False))
        roles |= {0: _TAG} if tagged else {}
        self._dialect = _described(dialect, decimal) if max(wanted) < width else None
        self._shape = bytes(roles.get(i, _IGNORED) for i in range(width)), header, ragged, skip_nan, named
        self._reversed, self._weighted = wanted[0] > wanted[1], len(wanted) > 2

    def __call__(self, data: bytes) -> Batch | None:
        if self._dialect is None or not (found := compiled().parse_edges(data, self._dialect, *self._shape)):
            return None
        u, v, w, skipped, extent, loops, weight_range, *names = found
        texts = None if u is not None else Texts(*names)
        if texts is not None:
            u, v = np.arange(0, len(texts), 2), np.arange(1, len(texts), 2)
        batch = Batch(*((v, u) if self._reversed else (u, v)), names=texts, skipped=skipped, units=len(u))
        batch.extent = extent
        batch.loops = loops
        if self._weighted:
            batch.weight_range = weight_range
            batch.w, batch.dtype = w, np.dtype(np.float64 if w.dtype.kind == "f" else np.int64)
            values.note_rounding(w, batch.faults)
        return batch


class Grid(NamedTuple):
    """The fields of some rows, end to end."""

    numbers: np.ndarray  # 0 where a field has none
    kinds: np.ndarray | None  # each field's `Cell`, unless all are numbers
    widths: np.ndarray  # of the rows
    names: Texts  # the fields of that kind


class GridParser:
    """Rows of numbers, in which the columns `names` hold text.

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
        self._dialect, is_name = _described(dialect, decimal), np.zeros(max(names, default=-1) + 1, bool)
        is_name[list(names)] = True
        self._shape = is_name.tobytes(), wrapped, keep_blank

    def __call__(self, data: bytes) -> Grid | None:
        if self._dialect is None or not (found := compiled().parse_cells(data, self._dialect, *self._shape)):
            return None
        numbers, kinds, widths, *names = found
        return Grid(numbers, kinds, widths, Texts(*names))
