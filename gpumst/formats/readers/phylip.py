"""Matrices that open with their size: PHYLIP's, whose rows have names and may wrap, and bare ones."""

from itertools import product

from ...model.cells import SIMILAR_CELLS
from ..layout import Hints, Outline, check_sizes
from ..opening import Opening
from ..planning.corner import SMALL_TABLE, Corner
from ..text.sample import LOOKED_AT, Sample, is_cell
from ..text.tokens import Dialect
from ..text.values import decimal_mark, is_count, is_number
from .cells import STRICT_NAME, CellStream, Shape

_SHAPES = (("full", True), ("lower", False), ("lower", True), ("upper", False), ("upper", True))


def _rows_that_fit(lines: list[str], shape: Shape, dialect: Dialect, strict: bool) -> tuple[list[list[str]], bool]:
    """The leading rows that have this shape, and whether no line contradicts it."""
    rows: list[list[str]] = []
    row: list[str] = []
    for line in lines:
        named = strict and bool(line[:1].strip())
        fields = [line[:STRICT_NAME], *line[STRICT_NAME:].split()] if named else dialect.fields(line)
        while not shape.named and len(rows) < shape.n and shape.start(len(rows) + 1) == shape.start(len(rows)):
            rows.append([])
        wraps = not row or line[0].isspace() or (shape.named and not is_number(row[0]))
        cells = fields[shape.named and not row :]
        row += fields
        length = shape.start(len(rows) + 1) - shape.start(len(rows))
        if len(rows) == shape.n or len(row) > length or not wraps or not all(map(is_cell, cells[:LOOKED_AT])):
            return rows, False
        if len(row) == length:
            rows, row = [*rows, row], []
    return rows, True


def _layout(sample: Sample, hints: Hints) -> CellStream | None:
    """The layout, if the first row is a count and the next ones fit some shape of that size."""
    text, forced = sample.text, hints.format in ("phylip", "matrix")
    opening = [field for row in sample.rows[:1] for field in row.fields if field]
    if len(opening) != 1 or not is_count(opening[0]) or not int(opening[0]):
        return None
    n, body = int(opening[0]), sample.rows[0].line + 1
    lines = [line for line in text.head[body:] if line.strip() and not line.startswith("```")]
    complete, lines = text.complete and len(lines) <= 10 * LOOKED_AT, lines[: 10 * LOOKED_AT]
    blanks = Dialect(comments="", quotes=False)
    ways = [(blanks, False), (Dialect(sample.dialect.delimiter, ""), False), (Dialect(comments=""), True)]
    best, best_score = None, (False, 0)
    for (dialect, strict), named, (part, diagonal) in product(ways, (True, False), _SHAPES):
        shape = Shape(n, part, diagonal, named)
        rows, consistent = _rows_that_fit(lines, shape, dialect, strict) if named or not strict else ([], False)
        count, words = sum(map(len, rows)), named and bool(rows) and not is_cell(rows[0][0].split(" ")[0])
        whole = consistent and count > 0 and (count == shape.size or not complete)
        if (strict and not words) or not (forced or words or (whole and n > 2)):
            continue
        cells = Corner([row[named:] for row in rows])
        if not (forced or words) and n <= SMALL_TABLE and part == "full" and not cells.is_distances:
            continue
        if (whole or (words and count > 3) or (forced and count and words)) and (whole, len(rows)) > best_score:
            best, best_score = (shape, dialect, strict, rows), (whole, len(rows))
    if best is None:
        return None
    shape, dialect, strict, rows = best
    with text.at(body - 1):
        check_sizes(n)
    decimal = hints.decimal or decimal_mark([c for row in rows[:20] for c in row[shape.named : 50]], dialect.delimiter)
    kind = "square" if shape.part == "full" else f"{shape.part} triangle"
    outline = Outline(f"{'PHYLIP distances' if shape.named else 'matrix after its size'}, {kind}", "the cells", base=0)
    if shape.diagonal and Corner.of_triangle([row[shape.named :] for row in rows], shape.part).is_similarities:
        outline.likeness = SIMILAR_CELLS
    return CellStream(text, outline, body, shape, hints.no_edge, dialect, decimal, strict_names=strict)


def recognises(opening: Opening) -> bool:
    """Whatever names columns, and any later part of an input, is no matrix."""
    hints = opening.hints
    is_list = hints.columns or hints.weight or opening.first or opening.file.partition or opening.sample.is_konect
    may_be_one = hints.format == "matrix" or not is_list
    return may_be_one and not hints.describes_a_table and _layout(opening.sample, hints) is not None


def open_file(opening: Opening) -> CellStream:
    if not (layout := _layout(opening.sample, opening.hints)):
        raise opening.file.error("its first lines are not those of a matrix after its size; --format matrix takes any")
    return layout
