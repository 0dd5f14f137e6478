"""The first rows of any table as text, with the names and the types of its columns where the format has them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ...runtime.caching import cached_property
from ..files import InputFile
from ..layout import shown
from ..plan import Body, Plan
from ..text.sample import Row, Sample
from ..text.values import is_count, is_number
from .names import are_numbers
from .profile import Profile, is_absent
from .rules import Notes

if TYPE_CHECKING:
    from ..column import Column

ROWS = 600  # an excerpt holds at most so many rows: enough for labels to repeat, and few enough to compare quickly
NAMES_LISTED = 40  # an error lists at most so many names of columns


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
    cells: Callable[[int], list[str]]  # gives the first `ROWS` cells of a column
    complete: bool  # whether the table has no more rows
    numeric_types: Sequence[bool] | None = None  # which columns are numbers, if the format has types
    coordinate_types: Sequence[bool] | None = None  # which columns are numbers, booleans or lists of numbers
    vectors: Sequence[int] = ()  # the columns that hold lists of numbers
    first_rows: Callable[[int], list[list[str]]] | None = None  # gives so many rows, in a format with types
    # Gives a whole column. Points are held whole in any case, so their rules may look further than the top.
    column: Callable[[int], "Column"] | None = None
    length: int | None = None  # the number of rows in the table, if the format tells
    is_array: bool = False  # whether it is a NumPy array without named fields
    duration_units: dict[int, str] = field(default_factory=dict)  # the unit of each column that holds durations
    path_names: Sequence[str] = ()  # the names of the last columns, if those are keys in the file's path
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
                later = [row[i] for row in rows if i < len(row) and not is_absent(row[i])]
                return later[:ROWS] or top
            return top

        return Excerpt(file, names, width, cells, complete and len(rows) <= ROWS)

    def with_path(self) -> "Excerpt":
        """The table with a further column for each key of its Hive partition, as in source=7/part-0.csv."""
        partition = self.file.partition
        keys = [key for key in partition if key not in (self.names or ())]
        if not keys:
            return self

        def cells(i: int) -> list[str]:
            if i < self.width:
                return self[i].cells
            return [partition[keys[i - self.width]]] * self.count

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
        """The names of the columns, unless they are only pandas' 0, 1, 2."""
        return _meaningful(self.names)

    def name(self, index: int) -> str:
        """A column's name, or "" if it has none that says anything."""
        return self.header[index] if self.header else ""

    def title(self, index: int) -> str:
        """A column by its name, or else by its number, for a message."""
        return shown(self.name(index)) if self.name(index) else f"column {index + 1}"

    def place(self, row: int) -> str:
        """Where a row of the excerpt stands in the file, for a message."""
        return f"line {self.text.rows[row].line + 1}" if self.text else f"row {row}"

    def holds_numbers(self, index: int) -> bool:
        """Whether a column is one of numbers, by its type if the format has types."""
        return self.numeric_types[index] if self.numeric_types else self[index].numeric


def _meaningful(names: Sequence[str] | None) -> Sequence[str] | None:
    """The names of some columns, or None if there are none or they are only pandas' 0, 1, 2."""
    return None if not names or are_numbers(names) else names


def has_columns_of(table: Excerpt, first: Plan) -> bool:
    """Whether a later file has the same columns as the first, whose plan is given.

    In a list of edges, pandas' names 0, 1, 2 are as good as none.
    """
    names, first_names = table.names, first.names
    if first.format != "points":
        names, first_names = _meaningful(names), _meaningful(first_names)
    return bool(first.columns) and table.width == first.width and list(names or ()) == list(first_names or ())


def find_column(wanted: str, names: Sequence[str] | None, width: int) -> int | None:
    """The column of exactly this name, or else of this name in another case, or else of this number counted from 1."""
    names = list(names or ())
    if wanted in names:
        return names.index(wanted)
    for index, name in enumerate(names):
        if name.casefold() == wanted.casefold():
            return index
    if is_count(wanted) and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    return None


def require_column(table: Excerpt, wanted: str, names: Sequence[str] | None) -> int:
    """The column that the caller asks for among these names. It is an error if there is none."""
    index = find_column(wanted, names, table.width)
    if index is not None:
        return index
    if names:
        known = f"are {', '.join(map(shown, names[:NAMES_LISTED]))}, or by number"
    else:
        known = "have no names, only the numbers"
    raise table.file.error(f"there is no column {shown(wanted)}; the columns {known} 1 to {table.width}")
