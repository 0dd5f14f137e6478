"""The plan: every decision about how a file is read, as one value that can be shown and repeated."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from .text.tokens import Dialect

OWN_HEADER = ("source", "target", "weight", "edge")  # the header of the tables that gpumst writes
NO_LABELS = "none"  # the value of --labels which says that no column has labels

Part = Literal["full", "lower", "upper"]


class Body(NamedTuple):
    """Where the records of a text table are, and how their lines are divided."""

    dialect: Dialect
    start: int  # the line of the first record, counted from 0
    width: int  # the number of fields in a record
    title_lines: int = 0  # the number of lines up to the last title, or the last that --skip-rows drops
    header: str | None = None  # the line that names the columns
    counted: bool = False  # whether the table opens with its counts
    vertices: int | None = None  # the number of vertices that the counts declare
    records: int | None = None  # the number of records that the counts declare
    has_dictionaries: bool = False  # whether each line ends with NetworkX's dictionary of attributes


class MatrixPlan(NamedTuple):
    """Which cells of a matrix a table holds, and which vertices they belong to."""

    part: Part = "full"
    diagonal: bool = True
    # The number of vertices. It is None for a lower triangle without a header, which shows its size only by its end.
    n: int | None = None
    rows: int | None = None  # the number of rows that the table must have
    unlisted: int = 0  # the number of first rows of a triangle that have no cells, and so no line
    first_column: int = 0  # the number of columns before the cells
    vertices: Sequence[str] = ()  # the labels of the vertices, unless only the rows have them
    # Whether the rows come in the order of the columns. It is None unless both have the vertices' labels.
    row_order: Literal["same", "any"] | None = None
    empty_rows: bool = False  # whether a row of bare delimiters is a vertex
    further_columns: bool = False  # whether columns of remarks or totals follow the cells
    totals: bool = False  # whether a row of totals may follow the last


class Plan(NamedTuple):
    """How one file is read. A format that describes itself fills in little more than `format`."""

    format: str  # a name in the catalogue; for a table "edges", "counted", "matrix" or "points"
    names: Sequence[str] | None = None  # the names of the table's columns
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
    reasons: Sequence[str] = ()  # why each decision was made, which `gpumst inspect` shows
    remarks: Sequence[str] = ()  # what the user should know, which the summary shows
    doubts: Sequence[str] = ()  # the guesses that may be wrong, each of which becomes a warning

    @property
    def weight(self) -> int | None:
        """The column of the weights in a list of edges."""
        return self.columns[2] if len(self.columns) > 2 else None

    def name(self, column: int) -> str:
        """A column's name, or "" if it has none."""
        return self.names[column] if self.names and column < len(self.names) else ""
