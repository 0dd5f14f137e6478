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


def is_list(kind: Any) -> bool:
    """Whether an Arrow type has a list in each cell."""
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))


def is_number(kind: Any) -> bool:
    """Whether NumPy has an Arrow type's values as numbers."""
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind))


def _digest(text: str) -> float:
    """A number of 53 bits for a text, which is the same in every file. A blank is NaN."""
    import hashlib  # not at the top: it would add 3 ms to the start of every job

    return int.from_bytes(hashlib.blake2b(text.encode()).digest()[:7]) >> 3 if text else np.nan


@dataclass(frozen=True, eq=False)
class Column:
    """Text, numbers, or a list of numbers in each row."""

    index: int
    name: str | None
    read: Callable[[], Any]  # gives the cells as an Arrow array
    place: Callable[[int], str]  # of a row, for a message
    decimal: str | None = "point"
    missing: Sequence[str] = ()  # the caller's further marks of a missing value
    parsed: np.ndarray | None = None  # the numbers, if the compiled parser has read them

    @property
    def title(self) -> str:
        return f"column {self.index + 1}" + (f" ({shown(self.name)})" if self.name else "")

    def _as_text(self) -> Strings | None:
        try:
            return marks.blanked(self.read().cast(pa.large_string()).fill_null(arrow.strings([""])[0]), self.missing)
        except pa.ArrowException:
            return None

    def texts(self) -> Strings:
        """The cells as text, with a blank for one that is null or marked as missing."""
        if (texts := self._as_text()) is None:
            raise InputError(f"{self.place(0)}: {self.title} must hold numbers or text, not {self.read().type}")
        return texts

    def all_differ(self) -> bool:
        """Whether the cells are texts or numbers, and no two are alike."""
        return (texts := self._as_text()) is not None and len(pc.unique(texts)) == len(texts)

    def names_each_row(self) -> bool:
        """Whether each row has a label of its own in this column."""
        return self.all_differ() and bool(arrow.lengths(self.texts()).all())

    def digests(self) -> np.ndarray:
        """A number for each text."""
        coded = pc.dictionary_encode(self.texts())
        return np.array(list(map(_digest, coded.dictionary.to_pylist())), np.float64)[arrow.to_numpy(coded.indices)]

    def codes(self) -> np.ndarray:
        """The numbers of a column that is only compared. A word among them counts by its digest."""
        if self.parsed is not None or not pa.types.is_large_string((texts := self.read()).type):
            return self.numbers()
        coded = pc.dictionary_encode(texts := self.texts())
        cells = coded.dictionary.to_pylist()
        is_word = np.array([not (values.is_number(cell) or values.is_missing(cell)) for cell in cells], bool)
        if not (words := is_word[arrow.to_numpy(coded.indices)]).any():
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
        if len(odd := np.flatnonzero(lengths != width)):
            raise InputError(f"{self.place(odd[0])}: {self.title} has {lengths[odd[0]]} coordinates, not {width}")
        if not is_number(cells.type.value_type):
            raise InputError(f"{self.place(0)}: {self.title} must hold numbers, not {cells.type}")
        return self._numbers(cells.flatten()).reshape(-1, width)

    def _numbers(self, cells: Any) -> np.ndarray:
        if is_number(cells.type):
            found, nulls = arrow.to_numpy(cells), arrow.to_numpy(cells.is_null()) if cells.null_count else None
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
