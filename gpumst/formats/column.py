"""Some rows of one column of a table, converted only when the column's role is known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from . import arrow, marks
from .arrow import Strings, pa, pc
from .layout import Fault, shown
from .text import values

FLOAT_INTEGER_BITS = 53  # float64 holds every integer of so many bits


def is_list(kind: Any) -> bool:
    """Whether an Arrow type has a list in each cell."""
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))


def is_number(kind: Any) -> bool:
    """Whether NumPy has an Arrow type's values as numbers."""
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind))


def _digest(text: str) -> float:
    """A number of 53 bits for a text, which is the same in every file. A blank is NaN."""
    import hashlib  # not at the top: it would add 3 ms to the start of every job

    if not text:
        return np.nan
    digest = hashlib.blake2b(text.encode()).digest()
    return int.from_bytes(digest[:8]) >> (64 - FLOAT_INTEGER_BITS)


@dataclass(frozen=True, eq=False)
class Column:
    """A column that has text, a number or a list of numbers in each row."""

    index: int
    name: str | None
    read: Callable[[], Any]  # gives the cells as an Arrow array
    place: Callable[[int], str]  # says where a row is, for a message
    decimal: str | None = "point"
    missing: Sequence[str] = ()  # the caller's further marks of a missing value
    parsed: np.ndarray | None = None  # the numbers, if the compiled parser has read them

    @property
    def title(self) -> str:
        """The column, as a message names it."""
        return f"column {self.index + 1}" + (f" ({shown(self.name)})" if self.name else "")

    def _as_text(self) -> Strings | None:
        """As `texts`, but None if the cells have no text, as lists do not."""
        try:
            return marks.blanked(self.read().cast(pa.large_string()).fill_null(arrow.strings([""])[0]), self.missing)
        except pa.ArrowException:
            return None

    def texts(self) -> Strings:
        """The cells as text, with a blank for one that is null or marked as missing."""
        texts = self._as_text()
        if texts is None:
            raise InputError(f"{self.place(0)}: {self.title} must hold numbers or text, not {self.read().type}")
        return texts

    def all_differ(self) -> bool:
        """Whether the cells are texts or numbers, and no two are alike."""
        texts = self._as_text()
        return texts is not None and len(pc.unique(texts)) == len(texts)

    def names_each_row(self) -> bool:
        """Whether each row has a label of its own in this column."""
        return self.all_differ() and bool(arrow.lengths(self.texts()).all())

    def digests(self) -> np.ndarray:
        """A number for each cell, which is equal where their texts are."""
        coded = pc.dictionary_encode(self.texts())
        return np.array(list(map(_digest, coded.dictionary.to_pylist())), np.float64)[arrow.to_numpy(coded.indices)]

    def codes(self) -> np.ndarray:
        """The numbers of a column that is only compared. A word among them counts by its digest."""
        if self.parsed is not None or not pa.types.is_large_string(self.read().type):
            return self.numbers()
        texts = self.texts()
        coded = pc.dictionary_encode(texts)
        cells = coded.dictionary.to_pylist()
        is_word = np.array([not (values.is_number(cell) or values.is_missing(cell)) for cell in cells], bool)
        words = is_word[arrow.to_numpy(coded.indices)]
        if not words.any():
            return self.numbers()
        numbers = self._numbers(pc.if_else(arrow.to_arrow(words), arrow.strings([""])[0], texts))
        return np.where(words, self.digests(), numbers)

    def numbers(self) -> np.ndarray:
        """The coordinates, with NaN for one that is missing: a vector, or for lists a matrix."""
        if self.parsed is not None:
            return self._with_nans(self.parsed, marks.with_marked(None, self.parsed, self.missing))
        cells = self.read()
        if not is_list(cells.type):
            return self._numbers(cells if is_number(cells.type) else self.texts())
        lengths = arrow.to_numpy(pc.list_value_length(cells).fill_null(0))
        width = int(lengths.max(initial=1))
        odd = np.flatnonzero(lengths != width)
        if len(odd):
            raise InputError(f"{self.place(odd[0])}: {self.title} has {lengths[odd[0]]} coordinates, not {width}")
        if not is_number(cells.type.value_type):
            raise InputError(f"{self.place(0)}: {self.title} must hold numbers, not {cells.type}")
        return self._numbers(cells.flatten()).reshape(-1, width)

    def _numbers(self, cells: Any) -> np.ndarray:
        """A flat array of numbers or of text as numbers, with NaN for those that are missing."""
        if is_number(cells.type):
            found = arrow.to_numpy(cells)
            nulls = arrow.to_numpy(cells.is_null()) if cells.null_count else None
            return self._with_nans(found, marks.with_marked(nulls, found, self.missing))
        noted: dict[str, Fault] = {}
        try:
            found, missing = marks.numbers(cells, self.decimal, self.missing, noted)
        except Fault as fault:
            cause = fault.cause.replace("the weight", "the coordinate", 1)
            raise InputError(f"{self.place(fault.index)}, {self.title}: {cause}") from None
        if noted and found.dtype.kind == "f":
            raise self.rounding_error(noted["rounded"].index)
        return self._with_nans(found, missing)

    def _with_nans(self, found: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
        """The numbers with NaN where the mask says. That makes integers floats, so a large one is refused."""
        if missing is None:
            return found
        noted: dict[str, Fault] = {}
        values.note_rounding(np.where(missing, found.dtype.type(0), found), noted)
        if noted:
            raise self.rounding_error(noted["rounded"].index)
        return np.where(missing, np.nan, found)

    def rounding_error(self, row: int) -> InputError:
        """The error for a large integer that has to stand beside floats."""
        return InputError(f"{self.place(row)}: {self.title} holds an integer beyond 2^53, which float64 would round")
