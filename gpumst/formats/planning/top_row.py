"""Is a row at the top of a text table a title, the header or a record? This is what the rules are given."""

from dataclasses import dataclass
from enum import Enum

from ...runtime.caching import cached_property
from ..layout import Hints
from ..text.sample import LOOKED_AT, Row, Sample
from .profile import Profile
from .rules import Notes

MAX_TITLE_ROWS = 30
DECIDES = "--header yes or --header no decides"


class Line(Enum):
    """What a row is."""

    ABOVE = "a title, or the header if it stands right above the records and fits them"
    HEADER = "the header"
    RECORD = "the first record"


@dataclass(eq=False, repr=False)
class Top:
    """A row near the top, and those below it."""

    sample: Sample
    row: Row
    below: list[Row]
    width: int  # of most rows
    hints: Hints
    notes: Notes

    @property
    def fields(self) -> list[str]:
        return self.row.fields

    def column(self, index: int) -> Profile:
        """A column below the row; of a table with a single row, that row's cell."""
        rows = self.below[:LOOKED_AT] or [self.row]
        return Profile([field for row in rows for field in row.fields[index : index + 1]])

    @cached_property
    def numeric(self) -> list[bool]:
        """Which columns hold numbers, in the main. Those of a wide table go on as its first ones end."""
        numeric = [self.column(i).numeric for i in range(min(self.width, LOOKED_AT))]
        return numeric + numeric[-1:] * (self.width - len(numeric))

    @cached_property
    def later_ends(self) -> set[str]:
        """The labels in the first two columns below."""
        return {field for row in self.below for field in row.fields[:2]}

    @property
    def opens_unlike_the_others(self) -> bool:
        """Whether the labels below are all made in one way, as g1 and g2 are, and this row's is not."""
        shapes = self.column(0).shapes
        return len(self.below) > 2 and len(shapes) == 1 and shapes.isdisjoint(Profile(self.fields[:1]).shapes)
