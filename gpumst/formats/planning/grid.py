"""One way to see a table's first rows as a matrix: below a header or not, beside labels or not; and its shape then."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ...model.cells import CORNER
from ...runtime.caching import cached_property
from ..files import InputFile
from ..plan import MatrixPlan, Part
from ..text.sample import Row, unpadded, usual_width
from ..text.values import is_number
from .corner import Corner, cell_value
from .profile import is_absent


@dataclass(frozen=True, eq=False, repr=False)
class Sheet:
    """The first rows of any table, with its header among them, and what is known of them for sure."""

    file: InputFile
    rows: list[Row]
    complete: bool
    header: bool | None = None  # whether the first row names the columns, if the format or the caller says
    labelled: bool | None = None  # whether the rows have labels, if the format or the caller says
    label_column: int | None = None  # which of several columns before the cells has them, if the caller says
    may_have_titles: bool = False
    has_types: bool = False  # whether the format stores names and types, so that a name is never a cell
    bare_lines: Sequence[int] | None = None  # those that hold only delimiters, in text that has a delimiter
    array_size: int | None = None  # of a square NumPy array, of which the rows hold only the corner


def mostly_words(texts: Sequence[str]) -> bool:
    """Whether fewer than half of the first texts could be cells."""
    first = texts[: 4 * CORNER]
    return 2 * sum(is_number(text) or is_absent(text) is not None for text in first) < len(first)


class Grid:
    """The rows of `body`, of which the first `first_column` columns are no cells."""

    def __init__(self, sheet: Sheet, header: Row | None, body: list[Row], first_column: int) -> None:
        self.sheet, self.header, self.body, self.first_column = sheet, header, body, first_column
        self.names = unpadded(header.fields) if header else []
        self.label_column = self._label_column()
        self.labels = [row.fields[self.label_column] for row in body] if first_column else []
        self.cells = [row.fields[first_column:] for row in body]
        self.further_columns = self._has_remarks()
        if self.further_columns:
            width = first_column + len(body)
            self.names, self.cells = self.names[:width], [row[: len(body)] for row in self.cells]
            self.body = [Row(row.line, row.fields[:width]) for row in body]
        steps = {len(b) - len(a) for a, b in pairwise(self.cells[:CORNER])}
        if steps in ({1}, {-1}) and not any(row[-1] for row in self.cells[:CORNER] if row):
            self.cells = [row[:-1] for row in self.cells]  # each line ends with a delimiter
        self.width, self.diagonal, self.empty_rows = len(self.cells[0]), True, False
        self.part: Part = "lower" if steps == {1} and self.width < 2 else "upper" if steps == {-1} else "full"
        if self.part == "full":
            self._measure_square()
        else:
            self.diagonal = self._has_diagonal()

    def _label_column(self) -> int:
        """Of several columns before the cells, the one whose first label is in the header, or else the first."""
        if self.sheet.label_column is not None and self.sheet.label_column < self.first_column:
            return self.sheet.label_column
        leading = self.body[0].fields[: self.first_column]
        return next((i for i, label in enumerate(leading) if label in self.names[self.first_column :]), 0)

    def _has_remarks(self) -> bool:
        """Whether the header has the rows' labels and then further names, which stand above text."""
        count, names = len(self.labels), self.names[self.first_column :]
        if not (self.sheet.complete and 1 < count < len(names) and names[:count] == self.labels):
            return False
        return not any(is_number(cell) for row in self.cells[:CORNER] for cell in row[count:])

    def _measure_square(self) -> None:
        """Takes a delimiter at the end of each line off the width, and rows of bare delimiters for vertices."""
        width = self.width = usual_width(self.body) - self.first_column
        has_gaps = any("" in row[: width - 1] for row in self.cells)
        may_have_empty_rows = self.sheet.bare_lines is not None and has_gaps and not self.first_column
        start = self.header.line if self.header else -1
        bare = [Row(i, [""] * width) for i in self.sheet.bare_lines or () if may_have_empty_rows and i > start]
        counts = (len(self.body), len(self.body) + len(bare))
        last_is_blank = not any(any(row[width - 1 :]) for row in self.cells)
        if last_is_blank and (not has_gaps or (width not in counts and width - 1 in counts)):
            self.width -= 1
        self.empty_rows = may_have_empty_rows and len(self.body) != self.width
        if self.empty_rows:
            self.body = [row for i, row in enumerate(sorted(self.body + bare)) if i < self.width or any(row.fields)]
            self.cells = [row.fields for row in self.body]
        self.cells = [row[: self.width] for row in self.cells]

    def _has_diagonal(self) -> bool:
        """For a triangle. Labels tell by their number, and otherwise the cells that would be the diagonal do."""
        lower, complete = self.part == "lower", self.sheet.complete
        if lower and not self.width:
            return False
        if self.labels and not self.header and (lower or complete):
            return lower or len(self.body) == self.width
        if self.labels and not lower and not self.cells[-1]:
            return False
        if self.labels and lower and self.labels[0] in self.columns:
            return self.columns.index(self.labels[0]) == 0
        if self.header and not self.labels and complete:
            return len(self.names) == len(self.body)
        edge = {cell_value(row[-1 if lower else 0]) for row in self.cells[:CORNER] if row}
        return not any(edge) or (len(edge) == 1 and Corner.of_triangle(self.cells, self.part).is_similarities)

    @cached_property
    def corner(self) -> Corner:
        return Corner(self.cells)

    @property
    def declared(self) -> int | None:
        """The number of vertices that the first row shows. A lower triangle shows it only by its end."""
        if self.sheet.array_size is not None:
            return self.sheet.array_size
        if self.part == "lower":
            return None
        return self.width if self.diagonal else self.width + 1

    @property
    def n(self) -> int:
        """The number of vertices, as far as it can be seen."""
        return max(len(self.body), len(self.columns)) if self.declared is None else self.declared

    @property
    def is_whole(self) -> bool:
        """Whether it has as many rows as it should, or may have them further down."""
        count = len(self.body)
        return (
            count == self.n
            or (self.part != "full" and count == self.n - 1)
            or (not self.sheet.complete and count < self.n)
        )

    @cached_property
    def columns(self) -> list[str]:
        """The header's labels, without the names above the rows' labels."""
        if not self.first_column or not self.names:
            return self.names
        size = self.declared or (len(self.body) if self.sheet.complete else -1)
        if len(self.names) - size in (0, self.first_column):
            has_corner = len(self.names) > size
        else:
            has_corner = self.names[0] not in self.labels
        return self.names[self.first_column :] if has_corner or not self.names[0] else self.names

    @property
    def opens_with_a_label(self) -> bool:
        """Whether a first row without cells is that of a triangle, rather than a title above one with a diagonal."""
        rows = self.cells[1:CORNER]
        return self.part == "lower" and (len(rows) < 3 or any(cell_value(row[-1]) != 0 for row in rows))

    def shape(self) -> MatrixPlan:
        """Which cells there are, and which labels name the vertices."""
        labels, columns, n = self.labels, self.columns, self.declared
        unlisted = int(self.part == "lower" and not self.diagonal and self.width == 1)
        in_header = bool(labels) and not unlisted and 2 * len(set(labels) & set(columns)) > len(labels)
        shuffled = labels != columns[: len(labels)] and len(set(labels)) == len(labels)
        if in_header or (columns and not labels):
            n = len(columns)
        elif labels:
            # The rows' labels count, where a program has rewritten those of the columns. As R prints distances, the
            # first vertex has no row, and the last no column.
            columns = columns[:unlisted]
        rows = None if n is None else n - unlisted
        last_is_left_out = not labels or (in_header and self.sheet.complete and len(labels) < len(columns))
        if rows is not None and self.part == "upper" and not self.diagonal and last_is_left_out:
            rows -= 1
        return MatrixPlan(
            part=self.part,
            diagonal=self.diagonal,
            n=n,
            rows=rows,
            unlisted=unlisted,
            first_column=self.first_column,
            vertices=tuple(columns),
            row_order=None if not in_header else "any" if shuffled else "same",
            empty_rows=self.empty_rows,
            further_columns=self.further_columns,
        )
