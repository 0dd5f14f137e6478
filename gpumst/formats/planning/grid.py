"""One way to see a table's first rows as a matrix, with or without a header and labels, and the shape it then has."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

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
    complete: bool  # whether the table has no more rows
    header: bool | None = None  # whether the first row names the columns, if the format or the caller says
    labelled: bool | None = None  # whether the rows have labels, if the format or the caller says
    label_column: int | None = None  # which of the columns before the cells has the labels, if the caller says
    may_have_titles: bool = False
    has_types: bool = False  # whether the format stores names and types, so that a name is never a cell
    bare_lines: Sequence[int] | None = None  # the lines that hold only delimiters, in text that has a delimiter
    array_size: int | None = None  # the size of a square NumPy array, of which the rows hold only the corner


def mostly_words(texts: Sequence[str]) -> bool:
    """Whether fewer than half of the first texts could be cells."""
    first = texts[: 4 * CORNER]
    cells = [text for text in first if is_number(text) or is_absent(text)]
    return 2 * len(cells) < len(first)


class Grid:
    """A sheet seen as a matrix. It has the rows of `body`, whose cells start in the column `first_column`."""

    def __init__(self, sheet: Sheet, header: Row | None, body: list[Row], first_column: int) -> None:
        self.sheet = sheet
        self.header = header
        self.body = body
        self.first_column = first_column
        self.names = unpadded(header.fields) if header else []  # the whole header, with any names above the labels
        self.label_column = self._label_column()
        self.row_labels = [row.fields[self.label_column] for row in body] if first_column else []
        self.cells = [row.fields[first_column:] for row in body]
        self.further_columns = self._has_remarks()
        if self.further_columns:
            self._drop_remarks()
        self.part = self._find_part()
        self.width = len(self.cells[0])  # the number of cells in the first row
        self.diagonal = True
        self.empty_rows = False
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
        count = len(self.row_labels)
        names = self.names[self.first_column :]
        if not (self.sheet.complete and 1 < count < len(names) and names[:count] == self.row_labels):
            return False
        return not any(is_number(cell) for row in self.cells[:CORNER] for cell in row[count:])

    def _drop_remarks(self) -> None:
        """Cuts off the columns that follow the square of cells."""
        count = len(self.body)
        width = self.first_column + count
        self.names = self.names[:width]
        self.cells = [row[:count] for row in self.cells]
        self.body = [Row(row.line, row.fields[:width]) for row in self.body]

    def _find_part(self) -> Part:
        """Tells a triangle by rows that each grow or shrink by one, and drops a delimiter that ends each of them."""
        first_rows = self.cells[:CORNER]
        steps = {len(below) - len(above) for above, below in pairwise(first_rows)}
        if steps not in ({1}, {-1}):
            return "full"
        if not any(row[-1] for row in first_rows if row):
            self.cells = [row[:-1] for row in self.cells]
        if steps == {-1}:
            return "upper"
        return "lower" if len(self.cells[0]) < 2 else "full"

    def _bare_rows(self) -> list[Row]:
        """The lines below the header that hold only delimiters, as rows of blank cells."""
        header_line = self.header.line if self.header else -1
        return [Row(line, [""] * self.width) for line in self.sheet.bare_lines or () if line > header_line]

    def _has_trailing_delimiter(self, has_gaps: bool, bare_rows: list[Row]) -> bool:
        """Whether a last column that is all blank is no column. Among other blanks, only the count of rows can tell."""
        if any(any(row[self.width - 1 :]) for row in self.cells):
            return False
        row_counts = (len(self.body), len(self.body) + len(bare_rows))
        return not has_gaps or (self.width not in row_counts and self.width - 1 in row_counts)

    def _measure_square(self) -> None:
        """Finds the width of a full matrix, and whether its lines of bare delimiters are vertices without edges."""
        self.width = usual_width(self.body) - self.first_column
        has_gaps = any("" in row[: self.width - 1] for row in self.cells)
        may_have_empty_rows = self.sheet.bare_lines is not None and has_gaps and not self.first_column
        bare_rows = self._bare_rows() if may_have_empty_rows else []
        if self._has_trailing_delimiter(has_gaps, bare_rows):
            self.width -= 1
        self.empty_rows = may_have_empty_rows and len(self.body) != self.width
        if self.empty_rows:
            rows = sorted(self.body + bare_rows)
            self.body = [row for i, row in enumerate(rows) if i < self.width or any(row.fields)]
            self.cells = [row.fields for row in self.body]
        self.cells = [row[: self.width] for row in self.cells]

    def _diagonal_by_row_labels(self) -> bool | None:
        """Whether a triangle whose rows have labels has its diagonal, or None if the labels do not tell."""
        if self.part == "lower":
            if not self.header:
                return True  # otherwise the first row would be a label without cells
            first = self.row_labels[0]
            return self.column_labels.index(first) == 0 if first in self.column_labels else None
        if not self.header and self.sheet.complete:
            return len(self.body) == self.width
        return None if self.cells[-1] else False

    def _diagonal_by_cells(self) -> bool:
        """Whether the cells on a triangle's long side are all empty, or all the one value of a perfect similarity."""
        place = -1 if self.part == "lower" else 0
        values = {cell_value(row[place]) for row in self.cells[:CORNER] if row}
        return not any(values) or (len(values) == 1 and Corner.of_triangle(self.cells, self.part).is_similarities)

    def _has_diagonal(self) -> bool:
        """Whether a triangle has its diagonal. Labels tell by their number, and otherwise the cells do."""
        if self.part == "lower" and not self.width:
            return False
        if self.row_labels:
            by_labels = self._diagonal_by_row_labels()
            if by_labels is not None:
                return by_labels
        elif self.header and self.sheet.complete:
            return len(self.names) == len(self.body)
        return self._diagonal_by_cells()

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
        if self.declared is None:
            return max(len(self.body), len(self.column_labels))
        return self.declared

    @property
    def is_whole(self) -> bool:
        """Whether it has as many rows as it should, or may have them further down."""
        count = len(self.body)
        lacks_only_the_empty_row = self.part != "full" and count == self.n - 1
        return count == self.n or lacks_only_the_empty_row or (not self.sheet.complete and count < self.n)

    @cached_property
    def column_labels(self) -> list[str]:
        """The header's labels, without the names that stand above the rows' labels."""
        if not self.first_column or not self.names:
            return self.names
        size = self.declared or (len(self.body) if self.sheet.complete else -1)
        if len(self.names) - size in (0, self.first_column):
            has_corner = len(self.names) > size
        else:
            has_corner = self.names[0] not in self.row_labels
        if has_corner or not self.names[0]:
            return self.names[self.first_column :]
        return self.names

    @property
    def opens_with_a_label(self) -> bool:
        """Whether a first row without cells is that of a triangle, rather than a title above one with a diagonal."""
        rows = self.cells[1:CORNER]
        return self.part == "lower" and (len(rows) < 3 or any(cell_value(row[-1]) != 0 for row in rows))

    def _row_order(self) -> Literal["same", "any"] | None:
        """Whether the rows come in the order of the columns, or None if most of their labels are not in the header."""
        rows, columns = self.row_labels, self.column_labels
        if 2 * len(set(rows) & set(columns)) <= len(rows):
            return None
        is_shuffled = rows != columns[: len(rows)] and len(set(rows)) == len(rows)
        return "any" if is_shuffled else "same"

    def _lacks_its_last_row(self, header_names_the_rows: bool) -> bool:
        """Whether this is an upper triangle whose last vertex, which has no cells, has no line either."""
        if self.part != "upper" or self.diagonal:
            return False
        if not self.row_labels:
            return True
        return header_names_the_rows and self.sheet.complete and len(self.row_labels) < len(self.column_labels)

    def shape(self) -> MatrixPlan:
        """Which cells there are, and which labels name the vertices."""
        vertices, n = self.column_labels, self.declared
        # As R prints distances, the first vertex has no row, and the last no column.
        lacks_its_first_row = self.part == "lower" and not self.diagonal and self.width == 1
        unlisted = 1 if lacks_its_first_row else 0
        row_order = None if lacks_its_first_row else self._row_order()
        if row_order or (vertices and not self.row_labels):
            n = len(vertices)
        elif self.row_labels:
            # The rows' labels count, where a program has rewritten those of the columns.
            vertices = vertices[:unlisted]
        rows = None
        if n is not None:
            rows = n - unlisted
            if self._lacks_its_last_row(header_names_the_rows=row_order is not None):
                rows -= 1
        return MatrixPlan(
            part=self.part,
            diagonal=self.diagonal,
            n=n,
            rows=rows,
            unlisted=unlisted,
            first_column=self.first_column,
            vertices=tuple(vertices),
            row_order=row_order,
            empty_rows=self.empty_rows,
            further_columns=self.further_columns,
        )
