"""The plan: every decision about how a file is read, as one value that can be shown and repeated."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from .text.tokens import Dialect

OWN_HEADER = ("source", "target", "weight", "edge")  # of the tables that gpumst writes
NO_LABELS = "none"  # as the value of --labels

Part = Literal["full", "lower", "upper"]


class Body(NamedTuple):
    """Where the records of a text table are, and how their lines are divided."""

    dialect: Dialect
    start: int  # the line of the first record, counted from 0
    width: int  # the number of fields in a record
    title_lines: int = 0  # the number of lines up to the last title, or the last that --skip-rows drops
    header: str | None = None  # the line that names the columns
    counted: bool = False  # whether the table opens with its counts
    vertices: int | None = None  # as many as those counts declare
    records: int | None = None
    has_dictionaries: bool = False  # whether each line ends with NetworkX's dictionary of attributes


class MatrixPlan(NamedTuple):
    """Which cells a table holds, and whose they are."""

    part: Part = "full"
    diagonal: bool = True
    n: int | None = None  # None for a lower triangle without a header, which shows its size only by its end
    rows: int | None = None  # as many as there must be
    unlisted: int = 0  # rows of a triangle that have no cells, and so no line
    first_column: int = 0  # the number of columns before the cells
    vertices: Sequence[str] = ()  # their labels, unless only the rows have them
    row_order: Literal["same", "any"] | None = None  # if both rows and columns have the vertices' labels
    empty_rows: bool = False  # whether a row of bare delimiters is a vertex
    further_columns: bool = False  # whether columns of remarks or totals follow the cells
    totals: bool = False  # whether a row of totals may follow the last


class Plan(NamedTuple):
    """How one file is read. A format that describes itself fills in little more than `format`."""

    format: str  # a name in the catalogue; for a table "edges", "counted", "matrix" or "points"
    names: Sequence[str] | None = None  # of the table's columns
    width: int = 0  # the number of those columns
    # Counted from 0: the source, the target and perhaps the weight; or a matrix's cells; or the coordinates.
    columns: Sequence[int] = ()
    labels: int | None = None  # the column that names the points, or a matrix's rows
    text_columns: Sequence[int] = ()  # the coordinates that are compared as text
    attribute: str | None = None  # the weight's name, where edges have attributes and no columns
    body: Body | None = None
    matrix: MatrixPlan | None = None
    transposed: bool = False  # whether each stored column is a record
    decimal: str | None = None
    missing: Sequence[str] = ()  # the caller's further marks of a missing value
    stand_in: str = ""  # a vertex of the table, which holds the place of a record whose ends are both marked as missing
    guessed_ends: bool = False  # whether neither the caller, the format nor their names said which the ends are
    has_other_weights: bool = False  # whether the weight was guessed among several columns
    likeness: str | None = None  # why the weights seem to be similarities
    reasons: Sequence[str] = ()  # for `inspect`
    remarks: Sequence[str] = ()  # for the summary
    doubts: Sequence[str] = ()  # each becomes a warning

    @property
    def weight(self) -> int | None:
        """The column of the weights in a list of edges."""
        return self.columns[2] if len(self.columns) > 2 else None

    def name(self, column: int) -> str:
        """A column's name, or "" if it has none."""
        return self.names[column] if self.names and column < len(self.names) else ""
