"""What the first values of one column show."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from ...runtime.caching import cached_property
from ..text.values import MISSING, OTHER_MARKS, is_number, number

TYPED = 60  # values that show a column's kind

is_absent = re.compile(f"{MISSING}|^(nan|{OTHER_MARKS})$").match
_PLAIN = re.compile(r"-?[0-9]{1,30}(\.[0-9]*)?")
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?([ T].*)?|\d\d?[-/.]\d\d?[-/.]\d{4}( .*)?|\d\d?:\d\d(:[\d.]+)?( ?[AP]M)?")
# Well-known text, and well-known binary in hexadecimal.
_GEOMETRY = re.compile(
    r"(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON) ?[ZM]{0,2} ?\(.*"
    r"|(010[1-7]0000[02-9a-e]0|000000000[1-7])[0-9a-f]{32,}",
    re.IGNORECASE,
)
_TIMES = ((1800, 2100), (19000101, 21000101), (8e8, 2.1e9), (8e11, 2.1e12))  # years, days, seconds and milliseconds


def value_of(text: str) -> int | float | None:
    """A cell's number, if it is one."""
    try:
        return number(text, "comma if any")
    except ValueError:
        return None


@dataclass(eq=False, repr=False)
class Profile:
    """One column of an excerpt."""

    cells: list[str]

    @cached_property
    def filled(self) -> list[str]:
        """The cells that have a value."""
        absent = {cell for cell in set(self.cells) if len(cell) < 5 and not cell.isdigit() and is_absent(cell)}
        return [cell for cell in self.cells if cell not in absent] if absent else self.cells

    @cached_property
    def _numbers(self) -> list[str]:
        return [cell for cell in self.filled[:TYPED] if _PLAIN.fullmatch(cell) or is_number(cell)]

    @property
    def numeric(self) -> bool:
        """Whether it holds numbers, in the main."""
        return bool(self.filled) and 2 * len(self._numbers) >= len(self.filled[:TYPED])

    @cached_property
    def kind(self) -> Literal["blank", "whole", "fraction", "date", "text"]:
        """What nearly all the values are. A fifth of them with a fraction make a column of fractions."""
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
    def is_geometry(self) -> bool:
        """Whether it holds the shapes of a geographic information system."""
        return bool(self.filled) and all(map(_GEOMETRY.fullmatch, self.filled[:5]))

    @property
    def all_differ(self) -> bool:
        """Whether no value comes twice, among three or more."""
        return len(self.values) == len(self.cells) > 2

    @property
    def is_category(self) -> bool:
        """Whether a few values come again and again."""
        return len(self.values) <= min(len(self.filled) / 3, 30)

    @cached_property
    def is_time(self) -> bool:
        """Whether all are years, days as in 20240131, or Unix times in seconds or milliseconds."""
        low, high = min(self.integers, default=0), max(self.integers, default=0)
        return any(first <= low <= high <= last for first, last in _TIMES)

    @cached_property
    def counts_rows(self) -> bool:
        """Whether it goes up by one from row to row, as 0, 1, 2 or e1, e2, e3 do."""
        steps = self.integers
        if self.kind == "text" and len(self.shapes) == 1 and self.all_differ:
            steps = [int(found[0]) for cell in self.cells[:TYPED] if (found := re.search("[0-9]{1,18}$", cell))]
        return len(steps) > 2 and steps == list(range(steps[0], steps[0] + len(steps)))

    @cached_property
    def ascends(self) -> bool:
        """Whether it holds whole numbers, each greater than the one before, and too many for chance."""
        return len(self.integers) > 5 and all(a < b for a, b in pairwise(self.integers))

    @cached_property
    def is_grouped(self) -> bool:
        """Whether equal values stand together, as the sources of a sorted list do."""
        runs = 1 + sum(a != b for a, b in pairwise(self.filled))
        return runs == len(self.values) < 0.8 * len(self.filled)


def overlap(a: Profile, b: Profile) -> float:
    """The share of two columns' values that both have."""
    shared = len(a.values & b.values)
    return shared / (len(a.values) + len(b.values) - shared) if shared else 0


def value_overlap(a: Profile, b: Profile, complete: bool) -> float:
    """The points for two columns being drawn from one set: up to 6 for names, and 4 for numbers, which meet by chance.

    `complete` says whether the profiles have the whole columns.
    """
    shared = overlap(a, b)
    if a.integers and b.integers:
        lower_top, higher_top = sorted((max(a.integers), max(b.integers)))
        if not complete and a.is_grouped and lower_top == max(a.integers) and len(b.values) > len(a.values):
            return 4  # the top of a sorted list shows only the first few sources
        same_range = lower_top >= 0.75 * higher_top > 0 and min(len(a.values), len(b.values)) > 2
        return 3 * shared + (1 if same_range else 0)
    if shared and "date" not in (a.kind, b.kind):
        variety = min(len(a.values | b.values) / min(len(a.cells), 6), 1)  # any two categories of a kind meet
        if "text" not in (a.kind, b.kind):
            return variety * (3.5 * shared)
        contained = len(a.values & b.values) / min(len(a.values), len(b.values))
        return variety * (2.5 * (shared + contained) + 1)
    numbered_alike = a.kind == b.kind == "text" and a.shapes == b.shapes and all("0" in shape for shape in a.shapes)
    return 1.5 if numbered_alike else 0
