"""The first rows of any table as text, with the names and the types of its columns where the format has them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ...runtime.caching import cached_property
from ..files import InputFile
from ..layout import shown
from ..plan import Body
from ..text.sample import Row, Sample
from ..text.values import is_count, is_number
from .names import are_numbers
from .profile import Profile, is_absent
from .rules import Notes

if TYPE_CHECKING:
    from ..column import Column

ROWS = 600  # whose values are compared


@dataclass(frozen=True, eq=False, repr=False)
class TextTop:
    """What only the excerpt of a text table has."""

    sample: Sample
    body: Body
    rows: list[Row]  # the records among the sample's rows


@dataclass(eq=False, repr=False)
class Excerpt:
    """The top of a table. `excerpt[i]` is the profile of column i."""

    file: InputFile
    names: Sequence[str] | None
    width: int
    cells: Callable[[int], list[str]]  # the first `ROWS` of a column
    complete: bool  # whether the table has no more rows
    numeric_types: Sequence[bool] | None = None  # which columns are numbers, if the format has types
    coordinate_types: Sequence[bool] | None = None  # the same, counting booleans and lists of numbers too
    vectors: Sequence[int] = ()  # the columns that hold lists of numbers
    first_rows: Callable[[int], list[list[str]]] | None = None  # so many, in a format with types
    # A whole column. Points are held whole in any case, so their rules may look further than the top.
    column: Callable[[int], "Column"] | None = None
    length: int | None = None  # the number of rows in the table, if the format tells
    is_array: bool = False  # whether it is a NumPy array without named fields
    duration_units: dict[int, str] = field(default_factory=dict)  # of the columns that hold durations
    path_names: Sequence[str] = ()  # of the last columns, if those stand in the file's path and have one value
    text: TextTop | None = None
    notes: Notes = field(default_factory=Notes)  # what was found on the way to the excerpt
    _profiles: dict[int, Profile] = field(default_factory=dict)

    @staticmethod
    def of_rows(
        file: InputFile, names: Sequence[str] | None, width: int, rows: Sequence[Sequence[str]], complete: bool
    ) -> "Excerpt":
        """The excerpt of some rows of text. A column with no value at the top is followed as far as the rows go."""

        def cells(i: int) -> list[str]:
            top = [row[i] if i < len(row) else "" for row in rows[:ROWS]]
            if len(rows) > ROWS and not Profile(top).filled:
                return [cell for row in rows for cell in row[i : i + 1] if not is_absent(cell)][:ROWS] or top
            return top

        return Excerpt(file, names, width, cells, complete and len(rows) <= ROWS)

    def with_path(self) -> "Excerpt":
        """The table with the columns of its Hive partition."""
        partition = self.file.partition
        keys = [key for key in partition if key not in (self.names or ())]
        if not keys:
            return self

        def cells(i: int) -> list[str]:
            return self[i].cells if i < self.width else [partition[keys[i - self.width]]] * self.count

        return replace(
            self,
            names=self.names and [*self.names, *keys],
            width=self.width + len(keys),
            cells=cells,
            complete=False,
            numeric_types=self.numeric_types and [*self.numeric_types, *(is_number(partition[key]) for key in keys)],
            path_names=keys,
            _profiles={},
        )

    def __getitem__(self, index: int) -> Profile:
        if index not in self._profiles:
            self._profiles[index] = Profile(self.cells(index))
        return self._profiles[index]

    @property
    def stored(self) -> int:
        """How many columns are in the file itself."""
        return self.width - len(self.path_names)

    @property
    def count(self) -> int:
        """The number of rows in the excerpt."""
        return len(self[0].cells)

    @cached_property
    def header(self) -> Sequence[str] | None:
        """The names, if they say anything."""
        return None if not self.names or are_numbers(self.names) else self.names

    def name(self, index: int) -> str:
        """A column's name, or "" if it has none that says anything."""
        return self.header[index] if self.header else ""

    def title(self, index: int) -> str:
        """A column, for a message."""
        return shown(self.name(index)) if self.name(index) else f"column {index + 1}"

    def place(self, row: int) -> str:
        """A row of the excerpt, for a message."""
        return f"line {self.text.rows[row].line + 1}" if self.text else f"row {row}"

    def holds_numbers(self, index: int) -> bool:
        """Whether a column is one of numbers, by its type if the format has types."""
        return self.numeric_types[index] if self.numeric_types else self[index].numeric


def find_column(wanted: str, names: Sequence[str] | None, width: int) -> int | None:
    """The column of this name, in any case, or else of this number counted from 1."""
    for spelling in (str, str.casefold):
        spelled = list(map(spelling, names or ()))
        if spelling(wanted) in spelled:
            return spelled.index(spelling(wanted))
    return int(wanted) - 1 if is_count(wanted) and 1 <= int(wanted) <= width else None


def require_column(table: Excerpt, wanted: str, names: Sequence[str] | None) -> int:
    """The column that the caller asks for among these names."""
    index = find_column(wanted, names, table.width)
    if index is None:
        known = f"are {', '.join(map(shown, names[:40]))}, or by number" if names else "have no names, only the numbers"
        raise table.file.error(f"there is no column {shown(wanted)}; the columns {known} 1 to {table.width}")
    return index
