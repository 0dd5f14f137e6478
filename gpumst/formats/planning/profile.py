"""What the first values of one column show, and how far two columns hold the same values."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from ...runtime.caching import cached_property
from ..text.values import MISSING, OTHER_MARKS, is_number, number

GLANCE = 20  # so many values are enough for a rule that asks whether all of them are written in one way
_VALUES_FOR_KIND = 60  # so many values decide a column's kind, so that a stray word among numbers does not
_VALUES_FOR_PATTERNS = 12
_MAX_CATEGORIES = 30
_LONGEST_MISSING_MARK = 4  # as in NULL; longer cells are spared the regular expression

is_absent = re.compile(f"{MISSING}|^(nan|{OTHER_MARKS})$").match
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]*)?")
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?([ T].*)?|\d\d?[-/.]\d\d?[-/.]\d{4}( .*)?|\d\d?:\d\d(:[\d.]+)?( ?[AP]M)?")
# The two standard encodings of a geometry: well-known text (WKT), and well-known binary (WKB) in hexadecimal.
_GEOMETRY = re.compile(
    r"(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON) ?[ZM]{0,2} ?\(.*"
    r"|(010[1-7]0000[02-9a-e]0|000000000[1-7])[0-9a-f]{32,}",
    re.IGNORECASE,
)
_TIME_RANGES = (
    (1800, 2100),  # years
    (19000101, 21000101),  # days, as in 20240131
    (8e8, 2.1e9),  # Unix times in seconds, from 1995 to 2036
    (8e11, 2.1e12),  # the same in milliseconds
)


def value_of(text: str) -> int | float | None:
    """A cell's number, or None if it holds something else."""
    try:
        return number(text, "comma if any")
    except ValueError:
        return None


def has_a_fraction(text: str) -> bool:
    """Whether a cell holds a number that is not whole."""
    return (value_of(text) or 0) % 1 != 0


@dataclass(eq=False, repr=False)
class Profile:
    """The first cells of one column, and what they show."""

    cells: list[str]

    @cached_property
    def filled(self) -> list[str]:
        """The cells that have a value."""
        short_cells = (cell for cell in set(self.cells) if len(cell) <= _LONGEST_MISSING_MARK and not cell.isdigit())
        absent = set(filter(is_absent, short_cells))
        if not absent:
            return self.cells
        return [cell for cell in self.cells if cell not in absent]

    @cached_property
    def _numbers(self) -> list[str]:
        """The numbers among the values that decide the column's kind."""
        return [cell for cell in self.filled[:_VALUES_FOR_KIND] if _PLAIN_NUMBER.fullmatch(cell) or is_number(cell)]

    @property
    def numeric(self) -> bool:
        """Whether at least half of its first values are numbers."""
        return bool(self.filled) and 2 * len(self._numbers) >= len(self.filled[:_VALUES_FOR_KIND])

    @cached_property
    def kind(self) -> Literal["blank", "whole", "fraction", "date", "text"]:
        """What nine in ten of the values are. Numbers are fractions if more than a fifth of them are not whole."""
        first = self.filled[:_VALUES_FOR_KIND]
        if not first:
            return "blank"
        if len(self._numbers) >= 0.9 * len(first):
            fractions = [cell for cell in self._numbers if not cell.isdigit() and has_a_fraction(cell)]
            return "fraction" if 5 * len(fractions) > len(first) else "whole"
        return "date" if all(map(_DATE.fullmatch, first[:10])) else "text"

    @cached_property
    def integers(self) -> list[int]:
        """The values of a column of whole numbers, however they are written. Any other column has none."""
        if self.kind != "whole":
            return []
        try:
            return list(map(int, self.filled))
        except ValueError:
            return [int(value) for value in map(value_of, self.filled) if value is not None and value % 1 == 0]

    @cached_property
    def values(self) -> set[str]:
        """The distinct values. In a column of whole numbers, 2.0 and 2 are the same."""
        if self.kind == "whole" and not all(map(str.isdigit, self._numbers)):
            return set(map(str, self.integers))
        return set(self.filled)

    @cached_property
    def patterns(self) -> set[str]:
        """Its first values with 0 in place of each number or hash, so that gene17 and gene5 have one pattern."""
        return {re.sub(r"[0-9a-f-]{8,}|[0-9]+", "0", cell) for cell in self.filled[:_VALUES_FOR_PATTERNS]}

    @property
    def is_geometry(self) -> bool:
        """Whether it holds the shapes of a geographic information system."""
        return bool(self.filled) and all(map(_GEOMETRY.fullmatch, self.filled[:5]))

    @property
    def all_differ(self) -> bool:
        """Whether it has three or more cells, each with a value of its own."""
        return len(self.cells) > 2 and len(self.values) == len(self.cells)

    @property
    def is_category(self) -> bool:
        """Whether it has only a few values, which come three times or more on average."""
        return len(self.values) <= min(len(self.filled) / 3, _MAX_CATEGORIES)

    @cached_property
    def is_time(self) -> bool:
        """Whether all its values are years, days as in 20240131, or Unix times in seconds or milliseconds."""
        low = min(self.integers, default=0)
        high = max(self.integers, default=0)
        return any(first <= low and high <= last for first, last in _TIME_RANGES)

    @cached_property
    def counts_rows(self) -> bool:
        """Whether it goes up by one from row to row, as 0, 1, 2 or e1, e2, e3 do."""
        numbers = self.integers
        if self.kind == "text" and len(self.patterns) == 1 and self.all_differ:
            suffixes = (re.search("[0-9]{1,18}$", cell) for cell in self.cells[:_VALUES_FOR_KIND])
            numbers = [int(suffix[0]) for suffix in suffixes if suffix]
        return len(numbers) > 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))

    @cached_property
    def ascends(self) -> bool:
        """Whether it holds whole numbers, each greater than the one before, and too many for that to be chance."""
        return len(self.integers) > 5 and all(a < b for a, b in pairwise(self.integers))

    @cached_property
    def is_grouped(self) -> bool:
        """Whether values repeat and equal ones stand together, as the sources of a sorted list do."""
        runs = 1 + sum(1 for a, b in pairwise(self.filled) if a != b)
        return runs == len(self.values) and len(self.values) < 0.8 * len(self.filled)


def overlap(a: Profile, b: Profile) -> float:
    """The Jaccard index of two columns' values: the share of all their values that both have."""
    shared = len(a.values & b.values)
    if not shared:
        return 0
    return shared / (len(a.values) + len(b.values) - shared)


def _integer_overlap(a: Profile, b: Profile, complete: bool) -> float:
    """Up to 4 points for two columns of whole numbers: 3 for their common values, and 1 for a like range."""
    largest_a, largest_b = max(a.integers), max(b.integers)
    if not complete and a.is_grouped and largest_a <= largest_b and len(b.values) > len(a.values):
        return 4  # the top of a sorted list shows only the first few sources
    points = 3 * overlap(a, b)
    lower, higher = sorted((largest_a, largest_b))
    if higher > 0 and lower >= 0.75 * higher and min(len(a.values), len(b.values)) > 2:
        points += 1
    return points


def _label_overlap(a: Profile, b: Profile) -> float:
    """Up to 6 points for two columns that share text, and up to 3.5 for two that share fractions."""
    # Any two columns of yes and no share their values, so fewer than six values earn only a part of the points.
    variety = min(len(a.values | b.values) / min(len(a.cells), 6), 1)
    if "text" not in (a.kind, b.kind):
        return variety * (3.5 * overlap(a, b))
    contained = len(a.values & b.values) / min(len(a.values), len(b.values))
    return variety * (2.5 * (overlap(a, b) + contained) + 1)


def value_overlap(a: Profile, b: Profile, complete: bool) -> float:
    """The points for two columns being drawn from one set. Names earn more than numbers, which often meet by chance.

    `complete` says whether the profiles have the whole columns.
    """
    if a.integers and b.integers:
        return _integer_overlap(a, b, complete)
    if overlap(a, b) and "date" not in (a.kind, b.kind):
        return _label_overlap(a, b)
    have_one_pattern = a.kind == b.kind == "text" and a.patterns == b.patterns
    if have_one_pattern and all("0" in pattern for pattern in a.patterns):
        return 1.5  # gene17 and gene5 are numbered alike, though no value is in both columns
    return 0
