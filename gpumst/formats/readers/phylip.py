"""Matrices that open with their size: PHYLIP's, whose rows have names and may wrap, and bare ones."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from ...model.cells import SIMILAR_CELLS
from ..layout import Hints, Outline, check_sizes
from ..opening import Opening
from ..planning.corner import SMALL_TABLE, Corner
from ..planning.decide import can_only_be_a_list
from ..text.sample import LOOKED_AT, Sample, is_cell
from ..text.tokens import Dialect
from ..text.values import decimal_mark, is_count, is_number
from .cells import STRICT_NAME, CellStream, Shape

# The part of the matrix that a file holds, and whether that includes the diagonal.
_PARTS = (("full", True), ("lower", False), ("lower", True), ("upper", False), ("upper", True))
_SAMPLED_LINES = 10 * LOOKED_AT
_TOO_FEW_FIELDS = 3  # so few could fit a shape by chance
_DECIMAL_ROWS, _DECIMAL_COLUMNS = 20, 50  # the corner that is searched for a decimal comma


class _Candidate(NamedTuple):
    """One way to read the lines below the size, and how far they bear it out."""

    shape: Shape
    dialect: Dialect
    strict_names: bool  # whether a name is the first ten characters of its line, as in PHYLIP's own programs
    rows: list[list[str]]  # the leading rows that have this shape
    fits_all: bool  # whether all the sampled lines have it

    @property
    def has_text_names(self) -> bool:
        """Whether the first row opens with a name that cannot be mistaken for a cell."""
        if not self.shape.named or not self.rows:
            return False
        first_word = self.rows[0][0].split(" ")[0]
        return not is_cell(first_word)

    def cells(self) -> list[list[str]]:
        """The rows without their names."""
        return [row[1:] for row in self.rows] if self.shape.named else self.rows


def _row_length(shape: Shape, row: int) -> int:
    """The number of fields in a row, its name included."""
    return shape.start(row + 1) - shape.start(row)


def _fields(line: str, dialect: Dialect, strict_names: bool) -> list[str]:
    if strict_names and not line[0].isspace():
        return [line[:STRICT_NAME], *line[STRICT_NAME:].split()]
    return dialect.fields(line)


def _may_continue(row: list[str], line: str, shape: Shape) -> bool:
    """Whether a line can be the rest of a row that wraps. It must be indented, unless names show where rows begin."""
    return line[0].isspace() or (shape.named and not is_number(row[0]))


def _rows_that_fit(
    lines: list[str], shape: Shape, dialect: Dialect, strict_names: bool
) -> tuple[list[list[str]], bool]:
    """The leading rows that have this shape, and whether no line contradicts it."""
    rows: list[list[str]] = []
    row: list[str] = []
    for line in lines:
        while not shape.named and len(rows) < shape.n and _row_length(shape, len(rows)) == 0:
            rows.append([])  # a triangle without its diagonal has an empty row, which takes no line
        if len(rows) == shape.n or (row and not _may_continue(row, line, shape)):
            return rows, False

        fields = _fields(line, dialect, strict_names)
        cells = fields[1:] if shape.named and not row else fields
        row += fields
        length = _row_length(shape, len(rows))
        if len(row) > length or not all(map(is_cell, cells[:LOOKED_AT])):
            return rows, False
        if len(row) == length:
            rows.append(row)
            row = []
    return rows, True


def _candidates(sample: Sample, n: int, first_line: int) -> Iterator[_Candidate]:
    """Every way to read a matrix of size n from this line on, with the preferred ones first."""
    lines = [line for line in sample.text.head[first_line:] if line.strip() and not line.startswith("```")]
    has_whole_file = sample.text.complete and len(lines) <= _SAMPLED_LINES
    lines = lines[:_SAMPLED_LINES]
    ways_to_split = [
        (Dialect(comments="", quotes=False), False),
        (Dialect(sample.dialect.delimiter, ""), False),
        (Dialect(comments=""), True),
    ]
    for (dialect, strict_names), named, (part, diagonal) in product(ways_to_split, (True, False), _PARTS):
        if strict_names and not named:
            continue
        shape = Shape(n, part, diagonal, named)
        rows, is_consistent = _rows_that_fit(lines, shape, dialect, strict_names)
        fields = sum(map(len, rows))
        lacks_fields = fields == 0 or (has_whole_file and fields != shape.size)
        yield _Candidate(shape, dialect, strict_names, rows, fits_all=is_consistent and not lacks_fields)


def _is_convincing(candidate: _Candidate, asked_for: bool) -> bool:
    """Whether the file is a matrix by this reading. Less evidence will do if `--format` has asked for one."""
    if candidate.has_text_names:
        # The first rows are enough, so that a fault further down is reported as a fault in a matrix.
        return asked_for or candidate.fits_all or sum(map(len, candidate.rows)) > _TOO_FEW_FIELDS
    if candidate.strict_names or not candidate.fits_all:
        return False
    if asked_for:
        return True
    # A small square of numbers could as well be a list of edges after its count.
    shape = candidate.shape
    if shape.n <= 2:
        return False
    if shape.n <= SMALL_TABLE and shape.part == "full":
        return Corner(candidate.cells()).is_distances
    return True


def _declared_size(sample: Sample) -> int:
    """The count that stands alone in the first row, or 0 if there is none."""
    fields = [field for row in sample.rows[:1] for field in row.fields if field]
    return int(fields[0]) if len(fields) == 1 and is_count(fields[0]) else 0


def _outline(candidate: _Candidate) -> Outline:
    shape = candidate.shape
    name = "PHYLIP distances" if shape.named else "matrix after its size"
    part = "square" if shape.part == "full" else f"{shape.part} triangle"
    outline = Outline(f"{name}, {part}", "the cells", base=0)
    if shape.diagonal and Corner.of_triangle(candidate.cells(), shape.part).is_similarities:
        outline.likeness = SIMILAR_CELLS
    return outline


def _layout(sample: Sample, hints: Hints) -> CellStream | None:
    """The layout, if the first row is a count and the next ones fit some shape of that size."""
    n = _declared_size(sample)
    if n == 0:
        return None
    size_line = sample.rows[0].line
    asked_for = hints.format in ("phylip", "matrix")
    convincing = [found for found in _candidates(sample, n, size_line + 1) if _is_convincing(found, asked_for)]
    if not convincing:
        return None
    best = max(convincing, key=lambda candidate: (candidate.fits_all, len(candidate.rows)))
    with sample.text.at(size_line):
        check_sizes(n)

    first_cell = 1 if best.shape.named else 0
    corner = [cell for row in best.rows[:_DECIMAL_ROWS] for cell in row[first_cell:_DECIMAL_COLUMNS]]
    decimal = hints.decimal or decimal_mark(corner, best.dialect.delimiter)
    return CellStream(
        sample.text,
        _outline(best),
        size_line + 1,
        best.shape,
        hints.no_edge,
        best.dialect,
        decimal,
        strict_names=best.strict_names,
    )


def recognises(opening: Opening) -> bool:
    """Whether the file is a matrix after its size, and nothing else says that it is a list or a delimited table."""
    hints = opening.hints
    if can_only_be_a_list(opening.sample, hints, opening.first) or hints.describes_a_table:
        return False
    return _layout(opening.sample, hints) is not None


def open_file(opening: Opening) -> CellStream:
    layout = _layout(opening.sample, opening.hints)
    if layout is None:
        raise opening.file.error("its first lines are not those of a matrix after its size; --format matrix takes any")
    return layout
