"""What the rules are given to decide whether a row at the top of a text table is a title, the header or a record."""

from dataclasses import dataclass
from enum import Enum

from ...runtime.caching import cached_property
from ..layout import Hints
from ..text.sample import LOOKED_AT, Row, Sample
from .profile import Profile
from .rules import Notes

MAX_TITLE_ROWS = 30  # the header is not looked for further down
DECIDES = "--header yes or --header no decides"


class RowKind(Enum):
    """What a row is, in the words that `gpumst inspect` shows."""

    ABOVE = "a title, or the header if it stands right above the records and fits them"
    HEADER = "the header"
    RECORD = "the first record"


@dataclass(eq=False, repr=False)
class TopRow:
    """A row near the top of a table, with the rows below it."""

    sample: Sample
    row: Row
    below: list[Row]
    width: int  # the number of fields that most rows have
    hints: Hints
    notes: Notes

    @property
    def fields(self) -> list[str]:
        return self.row.fields

    def column(self, index: int) -> Profile:
        """The profile of a column below the row. If no row follows, it is that of the row's own cell."""
        rows = self.below[:LOOKED_AT] or [self.row]
        return Profile([row.fields[index] for row in rows if index < len(row.fields)])

    @cached_property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds mostly numbers.

        In a very wide table, the columns that are not looked at are taken to be like the last one that is.
        """
        numeric = [self.column(i).numeric for i in range(min(self.width, LOOKED_AT))]
        return numeric + numeric[-1:] * (self.width - len(numeric))

    @cached_property
    def ends_below(self) -> set[str]:
        """The labels in the first two columns of the rows below."""
        return {field for row in self.below for field in row.fields[:2]}

    @property
    def opens_unlike_the_others(self) -> bool:
        """Whether the first fields below follow one pattern, as g1 and g2 do, and this row's first field does not."""
        patterns = self.column(0).patterns
        return len(self.below) > 2 and len(patterns) == 1 and patterns.isdisjoint(Profile(self.fields[:1]).patterns)
