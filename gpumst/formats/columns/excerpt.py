"""The first rows of any table, as text, and what each column's values show."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from ...runtime.caching import cached_property
from ..layout import shown
from ..text.values import MISSING, is_number, number
from .names import are_numbers

ROWS = 600  # whose values are compared
TYPED = 60  # values that show a column's kind

_missing = re.compile(MISSING + r"|^(nan|\\N|[?.]|--|n\.a\.)$").match
_PLAIN = re.compile(r"-?[0-9]{1,30}(\.[0-9]*)?")
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?([ T].*)?|\d\d?[-/.]\d\d?[-/.]\d{4}( .*)?|\d\d?:\d\d(:[\d.]+)?( ?[AP]M)?")


def value_of(text: str) -> int | float | None:
    """A cell's number, if it is one."""
    try:
        return number(text, "comma if any")
    except ValueError:
        return None


@dataclass
class Profile:
    """One column of an excerpt."""

    cells: list[str]

    @cached_property
    def filled(self) -> list[str]:
        absent = {cell for cell in set(self.cells) if len(cell) < 5 and not cell.isdigit() and _missing(cell)}
        return [cell for cell in self.cells if cell not in absent] if absent else self.cells

    @cached_property
    def _numbers(self) -> list[str]:
        return [cell for cell in self.filled[:TYPED] if _PLAIN.fullmatch(cell) or is_number(cell)]

    @property
    def numeric(self) -> bool:
        """Whether it holds numbers, in the main."""
        return bool(self.filled) and 2 * len(self._numbers) >= len(self.filled[:TYPED])

    @cached_property
    def kind(self) -> str:
        """blank, whole, fraction, date or text."""
        first = self.filled[:TYPED]
        if not first:
            return "blank"
        if len(self._numbers) >= 0.9 * len(first):
            broken = sum(not cell.isdigit() and (value_of(cell) or 0) % 1 != 0 for cell in self._numbers)
            return "fraction" if 5 * broken > len(first) else "whole"
        return "date" if all(map(_DATE.fullmatch, first[:10])) else "text"

    @cached_property
    def integers(self) -> list[int]:
        """The values of a column of whole numbers, however they are written."""
        try:
            return list(map(int, self.filled)) if self.kind == "whole" else []
        except ValueError:
            return [int(value) for value in map(value_of, self.filled) if value is not None and value % 1 == 0]

    @cached_property
    def values(self) -> set[str]:
        """The distinct ones; 2.0 is 2."""
        respelled = self.kind == "whole" and not all(map(str.isdigit, self._numbers))
        return set(map(str, self.integers)) if respelled else set(self.filled)

    @cached_property
    def shapes(self) -> set[str]:
        """How its first values are made, as gene17 and gene5 are alike."""
        return {re.sub(r"[0-9a-f-]{8,}|[0-9]+", "0", cell) for cell in self.filled[:12]}

    @property
    def all_differ(self) -> bool:
        return len(self.values) == len(self.cells) > 2

    @property
    def is_category(self) -> bool:
        """Whether a few values come again and again."""
        return len(self.values) <= min(len(self.filled) / 3, 30)

    @cached_property
    def is_time(self) -> bool:
        """Whether all are years, days as in 20240131, or Unix times in seconds or milliseconds."""
        low, high = min(self.integers, default=0), max(self.integers, default=0)
        spans = ((1800, 2100), (19000101, 21000101), (8e8, 2.1e9), (8e11, 2.1e12))
        return any(first <= low <= high <= last for first, last in spans)

    @cached_property
    def counts_rows(self) -> bool:
        """Whether it goes up by one from row to row, as 0, 1, 2 or e1, e2, e3 do."""
        steps = self.integers
        if self.kind == "text" and len(self.shapes) == 1 and self.all_differ:
            steps = [int(found[0]) for cell in self.cells[:TYPED] if (found := re.search("[0-9]{1,18}$", cell))]
        return len(steps) > 2 and steps == list(range(steps[0], steps[0] + len(steps)))

    @cached_property
    def ascends(self) -> bool:
        return len(self.integers) > 5 and all(a < b for a, b in pairwise(self.integers))

    @cached_property
    def is_grouped(self) -> bool:
        """Whether equal values stand together, as the sources of a sorted list do."""
        runs = 1 + sum(a != b for a, b in pairwise(self.filled))
        return runs == len(self.values) < 0.8 * len(self.filled)


@dataclass
class Excerpt:
    """The top of a table."""

    names: Sequence[str] | None
    width: int
    cells: Callable[[int], list[str]]  # of a column
    complete: bool  # whether the table has no more rows
    typed: Sequence[bool] | None = None  # which columns are numbers, if the format has types
    path_names: Sequence[str] = ()  # of the last columns, if those stand in the file's path and have one value
    _profiles: dict[int, Profile] = field(default_factory=dict)

    @staticmethod
    def of_rows(names: Sequence[str] | None, width: int, rows: Sequence[Sequence[str]], complete: bool) -> "Excerpt":
        """A column with no value at the top is followed as far as the rows go."""

        def cells(i: int) -> list[str]:
            top = [row[i] if i < len(row) else "" for row in rows[:ROWS]]
            if len(rows) > ROWS and not Profile(top).filled:
                return [cell for row in rows for cell in row[i : i + 1] if not _missing(cell)][:ROWS] or top
            return top

        return Excerpt(names, width, cells, complete and len(rows) <= ROWS)

    def with_path(self, partition: Mapping[str, str]) -> "Excerpt":
        """The table with the columns of its Hive partition."""
        if not (keys := [key for key in partition if key not in (self.names or ())]):
            return self

        def cells(i: int) -> list[str]:
            return self[i].cells if i < self.width else [partition[keys[i - self.width]]] * self.count

        typed = self.typed and [*self.typed, *(is_number(partition[key]) for key in keys)]
        return Excerpt(self.names and [*self.names, *keys], self.width + len(keys), cells, False, typed, keys)

    @property
    def stored(self) -> int:
        """How many columns are in the file itself."""
        return self.width - len(self.path_names)

    def __getitem__(self, index: int) -> Profile:
        if index not in self._profiles:
            self._profiles[index] = Profile(self.cells(index))
        return self._profiles[index]

    @property
    def count(self) -> int:
        """Of rows."""
        return len(self[0].cells)

    @cached_property
    def header(self) -> Sequence[str] | None:
        """The names, if they say anything."""
        return None if not self.names or are_numbers(self.names) else self.names

    def name(self, index: int) -> str:
        return self.header[index] if self.header else ""

    def title(self, index: int) -> str:
        """A column, for a message."""
        return shown(self.name(index)) if self.name(index) else f"column {index + 1}"
