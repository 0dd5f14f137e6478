"""The plan for a table that is a matrix: its titles, its header, its labels, and the totals of a pivot table.

Each way to see the table is a `Grid`, and the first that `matrix_rules.py` accepts is taken. Throughout, `forced` says
that the caller has given --format matrix.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ...model.cells import CORNER, SIMILAR_CELLS
from ..layout import Hints, shown
from ..plan import NO_LABELS, Body, MatrixPlan, Plan
from ..text.sample import Row, Sample, is_cell, unpadded, usual_width
from ..text.values import decimal_mark, is_missing, is_number
from .corner import SMALL_TABLE, Corner, cell_value
from .excerpt import Excerpt, find_column, require_column
from .grid import Grid, Sheet, mostly_words
from .matrix_rules import heads_a_list, is_matrix
from .names import are_numbers, is_total

MAX_TITLE_ROWS = 8  # a matrix is not looked for further down
MAX_LABEL_COLUMNS = 3  # so many columns may stand before the cells, such as an index, an id and a name
_ROUNDED_SUM = 1e-3  # a total may differ by this share from the sum of the rounded cells
_SMALLEST_WITH_TOTALS = 4  # in fewer rows or columns, a cell equals the sum of the others by chance


class Found(NamedTuple):
    """The way in which a sheet is a matrix."""

    grid: Grid
    reason: str
    titles: list[Row]
    totals: bool = False  # whether a column of totals was left out of the grid


class _Division(NamedTuple):
    """Where the cells start: below a header or not, and after how many columns."""

    header: Row | None
    body: list[Row]
    first_column: int


def _label_columns(body: list[Row]) -> int:
    """How many columns stand before the cells, if any does: the first, and those after it that hold only words."""
    count = 1
    while count < MAX_LABEL_COLUMNS and all(len(row.fields) > count and not is_cell(row.fields[count]) for row in body):
        count += 1
    return count


def _columns_beside_a_square(sheet: Sheet, body: list[Row]) -> int:
    """By how many columns a whole table is wider than it is long."""
    widths = {len(unpadded(row.fields)) for row in body}
    if sheet.complete and len(widths) == 1:
        return widths.pop() - len(body)
    return 0


def _divisions(sheet: Sheet, top: int, header: bool | None, labelled: bool | None) -> list[_Division]:
    """The divisions of the rows from `top` on, the likeliest first. None leaves open a header, or labels."""
    usual: list[_Division] = []
    with_numbers_as_labels: list[_Division] = []
    for has_header in (True, False) if header is None else (header,):
        header_row = sheet.rows[top] if has_header else None
        body = sheet.rows[top + 1 :] if has_header else sheet.rows[top:]
        if not body:
            continue
        if labelled is not False:
            label_columns = _label_columns(body)
            usual.append(_Division(header_row, body, label_columns))
            surplus = _columns_beside_a_square(sheet, body)
            if label_columns < surplus <= MAX_LABEL_COLUMNS:
                with_numbers_as_labels.append(_Division(header_row, body, surplus))
        if labelled is not True:
            usual.append(_Division(header_row, body, 0))
    # Numbers among the labels are the last resort, unless it is known where the rows start and that they have labels.
    if header is not None and labelled:
        return with_numbers_as_labels + usual
    return usual + with_numbers_as_labels


def _grids(sheet: Sheet, top: int, forced: bool) -> Iterator[Grid]:
    """The ways to see the rows from `top` on that agree with what is known."""
    header, labelled = sheet.header, sheet.labelled
    first = sheet.rows[top].fields
    if header is None and labelled is None and not forced and not first[0] and are_numbers(first):
        header = labelled = True  # pandas has written its index, and 0, 1, 2 as the names
    for division in _divisions(sheet, top, header, labelled):
        yield Grid(sheet, *division)


def _refuse_labels_last(sheet: Sheet, header: list[str], rows: list[Row]) -> None:
    """Refuses a matrix whose last column holds the labels that the header has."""
    last = [row.fields[-1] for row in rows]
    all_differ = len(set(last)) == len(last)
    if all_differ and len(last) > SMALL_TABLE and set(last) <= set(header) and mostly_words(last):
        raise sheet.file.error("this matrix has its rows' labels in the last column; move them to the first")


def _may_be_a_title(sheet: Sheet, row: Row) -> bool:
    """Whether a row is narrower than the others, and is more than a label with cells."""
    filled = unpadded(row.fields)
    full_width = max(usual_width(sheet.rows), 2) if sheet.header is None else 2
    return sheet.may_have_titles and len(filled) < full_width and not all(map(is_cell, filled[1:] or filled))


def _matrix_at(sheet: Sheet, top: int, forced: bool, may_be_a_title: bool) -> Found | None:
    """The matrix that starts in row `top`, if one does. A row that may be a title is not forced to be part of one."""
    forced = forced and not may_be_a_title
    for grid in _grids(sheet, top, forced):
        verdict = is_matrix(grid, forced)
        if not verdict.answer:
            continue
        needs_the_row = grid.header or grid.opens_with_a_label or grid.first_column > 1
        if may_be_a_title and not needs_the_row:
            return None
        return Found(grid, verdict.sentence, sheet.rows[:top])
    return None


def _below_titles(sheet: Sheet, forced: bool) -> Found | None:
    """The matrix that starts in the first row, or below some titles."""
    rows = sheet.rows
    for top, row in enumerate(rows[:MAX_TITLE_ROWS]):
        may_be_a_title = _may_be_a_title(sheet, row)
        names_the_ends = not forced and heads_a_list(row.fields, [below.fields for below in rows[top + 1 : top + 4]])
        if sheet.may_have_titles and not names_the_ends:
            _refuse_labels_last(sheet, unpadded(row.fields), rows[top + 1 :])
        found = _matrix_at(sheet, top, forced, may_be_a_title)
        if found or names_the_ends or not may_be_a_title:
            return found
    return None


def _ends_with_its_sum(fields: list[str]) -> bool:
    """Whether a row's last cell is the sum of the others. The first field may be a cell or a label."""
    last = cell_value(fields[-1]) or 0
    # The first cells settle it for most rows, which spares parsing a long one.
    if not last or sum(cell_value(cell) or 0 for cell in fields[1:-1][:CORNER]) > last * 1.01:
        return False
    first, *cells = (float(cell_value(cell) or 0) for cell in fields[:-1])
    return any(math.isclose(total, last, rel_tol=_ROUNDED_SUM) for total in (sum(cells), sum(cells) + first))


def _width_without_remarks(rows: list[Row]) -> int:
    """The number of columns up to the last number in the last row."""
    fields = rows[-1].fields if rows else []
    return next((i + 1 for i in reversed(range(len(fields))) if is_number(fields[i])), 0)


def _last_column_holds_totals(rows: list[list[str]], complete: bool) -> bool:
    """Whether the last column is called `total`, or holds the sum of each of the last rows."""
    if not rows:
        return False
    is_named = is_total(unpadded(rows[0])[-1])
    # A vertex that happens to be called `total` has an empty cell on the diagonal.
    if is_named and (not complete or cell_value(rows[-1][-1])):
        return True
    return len(rows) >= _SMALLEST_WITH_TOTALS and all(map(_ends_with_its_sum, reversed(rows[1:][-CORNER:])))


def _last_row_holds_totals(rows: list[list[str]]) -> bool:
    """Whether the last row is called `total`, or ends with the sum of the last column."""
    *above, last = rows
    column_sum = sum(float(cell_value(fields[-1]) or 0) for fields in above)
    return is_total(last[0]) or math.isclose(column_sum, cell_value(last[-1]) or 0, rel_tol=_ROUNDED_SUM)


def _without_totals(sheet: Sheet) -> Sheet | None:
    """The sheet without its column of totals and any row of them, or None if it has no such column."""
    rows = sheet.rows
    width = _width_without_remarks(rows)
    if min(len(rows), width) < _SMALLEST_WITH_TOTALS or len(rows) > width + MAX_TITLE_ROWS or sheet.array_size:
        return None
    # Titles do not reach the last columns. A header may lack one field, above the labels.
    full = [row.fields[:width] for row in rows if len(row.fields) >= width - 1 and any(row.fields[width - 2 : width])]
    if not _last_column_holds_totals(full, sheet.complete):
        return None
    if sheet.complete and _last_row_holds_totals(full):
        rows = rows[:-1]
    shortened = [Row(row.line, row.fields[:width][:-1] or row.fields) for row in rows]
    return replace(sheet, rows=shortened)


def _find(sheet: Sheet, forced: bool) -> Found | None:
    """The matrix in a sheet. Totals are left out only if a whole square remains."""
    inner = _without_totals(sheet)
    found = _below_titles(inner, forced) if inner else None
    if found and found.grid.part == "full" and (not sheet.complete or found.grid.shape().n == len(found.grid.body)):
        return found._replace(totals=True)
    return _below_titles(sheet, forced)


def _vertices_may_be_totals(grid: Grid) -> list[str]:
    """A doubt for each vertex that is called `total` and has a value on the diagonal."""
    doubts = []
    for i, (label, row) in enumerate(zip(grid.row_labels or grid.column_labels, grid.cells, strict=False)):
        if is_total(label) and i < len(row) and cell_value(row[i]):
            doubts.append(f"{shown(label)} is taken as a vertex; if it holds totals, remove it")
    return doubts


def _plan(found: Found, hints: Hints) -> Plan:
    """The part of a matrix's plan that does not depend on the file's format."""
    grid = found.grid
    shape = grid.shape()
    remarks = []
    if found.totals:
        shape = shape._replace(further_columns=True, totals=True)
        remarks.append("the last column holds totals, and is left out with any row that does")
    if grid.first_column > 1:
        remarks.append(
            f"of the {grid.first_column} columns before the cells, column {grid.label_column + 1} has the labels"
        )
    shows_its_diagonal = grid.diagonal and shape.row_order != "any"
    are_similarities = shows_its_diagonal and Corner.of_triangle(grid.cells, grid.part).is_similarities
    doubts = _vertices_may_be_totals(grid) if grid.part == "full" and not are_similarities else []
    return Plan(
        "matrix",
        labels=grid.label_column if grid.row_labels else None,
        matrix=shape,
        decimal=hints.decimal,
        missing=hints.missing,
        likeness=SIMILAR_CELLS if are_similarities else None,
        reasons=(f"the table is a matrix: {found.reason}",),
        remarks=tuple(remarks),
        doubts=tuple(doubts),
    )


def _is_labelled(hints: Hints) -> bool | None:
    """Whether the rows have labels, if --labels says."""
    return None if hints.labels is None else hints.labels != NO_LABELS


def _given_label_column(wanted: str, rows: list[Row]) -> int | None:
    """The column that --labels gives by its number, or else by a name in one of the first rows."""
    column = find_column(wanted, None, MAX_LABEL_COLUMNS)
    if column is not None:
        return column
    for row in rows[:MAX_TITLE_ROWS]:
        column = find_column(wanted, row.fields[:MAX_LABEL_COLUMNS], MAX_LABEL_COLUMNS)
        if column is not None:
            return column
    return None


def _text_sheet(sample: Sample, hints: Hints) -> Sheet:
    """The sheet of a text table, with what the caller has said about it."""
    text, delimiter = sample.text, sample.dialect.delimiter
    labelled = _is_labelled(hints)
    bare_lines = None
    if delimiter:
        bare_lines = [i for i, line in enumerate(text.head) if delimiter in line and not line.strip(delimiter + " ")]
    return Sheet(
        text.file,
        sample.rows,
        text.complete,
        header=hints.header,
        labelled=labelled,
        label_column=_given_label_column(hints.labels or "", sample.rows) if labelled else None,
        may_have_titles=hints.may_have_titles,
        bare_lines=bare_lines,
    )


def _with_labels_as_written(shape: MatrixPlan, grid: Grid, sample: Sample) -> MatrixPlan:
    """Restores a label that equals a mark of --missing, as 0 may. The sample has NA in its place."""
    if not (sample.missing and grid.header and "NA" in shape.vertices):
        return shape
    header = sample.dialect.fields(sample.text.head[grid.header.line])
    written = header[len(grid.names) - len(grid.column_labels) :]
    vertices = (*written, *shape.vertices[len(written) :])
    return shape._replace(vertices=vertices[: len(shape.vertices)])


def _column_names(grid: Grid) -> list[str] | None:
    """A name for each column of the table, with blanks for those of labels that the header leaves out."""
    if not grid.names:
        return None
    unnamed = grid.first_column + len(grid.column_labels) - len(grid.names)
    return [""] * unnamed + grid.names


def _text_body(found: Found, sample: Sample) -> Body:
    grid, text = found.grid, sample.text
    return Body(
        sample.dialect,
        start=grid.body[0].line,
        width=grid.first_column + grid.width,
        title_lines=found.titles[-1].line + 1 if found.titles else text.skipped,
        header=text.head[grid.header.line] if grid.header else None,
    )


def plan_text_matrix(sample: Sample, hints: Hints) -> Plan | None:
    """The plan, if the sample is the start of a matrix."""
    if not sample.rows:
        return None
    sheet = _text_sheet(sample, hints)
    found = _find(sheet, forced=hints.format == "matrix")
    if found is None:
        return None
    plan, grid = _plan(found, hints), found.grid
    assert plan.matrix is not None
    if sheet.labelled and sheet.label_column != plan.labels:
        given = shown(hints.labels or "")
        raise sheet.file.error(f"--labels {given} is none of the columns before the cells of the matrix")
    cells = [cell for row in grid.cells[:CORNER] for cell in row[: 4 * CORNER] if not is_missing(cell)]
    return plan._replace(
        names=_column_names(grid),
        width=grid.first_column + grid.n,
        matrix=_with_labels_as_written(plan.matrix, grid, sample),
        columns=range(grid.first_column, grid.first_column + grid.n),
        body=_text_body(found, sample),
        decimal=hints.decimal or decimal_mark(cells, sample.dialect.delimiter),
        remarks=(*map(sample.as_title, found.titles), *plan.remarks),
    )


def _plan_array(table: Excerpt, first_rows: list[list[str]], size: int, hints: Hints) -> Plan | None:
    """The plan, if a square NumPy array is a matrix. So few rows cannot show whether it holds similarities."""
    corner = [Row(i, fields) for i, fields in enumerate(first_rows)] or [Row(0, ["0"])]
    sheet = Sheet(table.file, corner, complete=size <= SMALL_TABLE, header=False, labelled=False, array_size=size)
    found = _find(sheet, forced=hints.format == "matrix")
    return _plan(found, hints)._replace(likeness=None) if found else None


def _column_orders(table: Excerpt, hints: Hints) -> list[list[int]]:
    """The orders of the columns that may have the labels first. pandas stores its index as the last column."""
    stored = list(range(table.width))
    if _is_labelled(hints):
        labels = require_column(table, hints.labels or "", table.names)
        if labels < MAX_LABEL_COLUMNS < table.width - 1:
            return [stored]
        return [[labels, *stored[:labels], *stored[labels + 1 :]]]
    last_first = [stored[-1], *stored[:-1]]
    if not table.holds_numbers(stored[-1]) and table.holds_numbers(0):
        return [last_first]
    if table.width == (table.length or 0) + 1:
        return [stored, last_first]
    return [stored]


def _typed_sheet(table: Excerpt, top: list[list[str]], length: int, order: list[int], hints: Hints) -> Sheet:
    """The sheet of a table with types, with its columns in this order. `top` has its names and its first rows."""
    rows = [Row(i, [fields[column] for column in order]) for i, fields in enumerate(top)]
    labelled = _is_labelled(hints) if table.width > length else False
    label_column = order.index(require_column(table, hints.labels or "", table.names)) if labelled else None
    complete = len(rows) > length
    return Sheet(table.file, rows, complete, header=True, labelled=labelled, label_column=label_column, has_types=True)


def _has_a_row_for_each_vertex(found: Found, length: int) -> bool:
    """Whether a table of this length has just one row for each vertex, and perhaps one of totals."""
    grid = found.grid
    labels_differ = len(set(grid.row_labels)) == len(grid.row_labels)
    return labels_differ and (grid.n == length or (found.totals and grid.n == length - 1))


def plan_stored_matrix(table: Excerpt, hints: Hints) -> Plan | None:
    """The plan, if a table with types is a matrix. Its length is known, so one with rows missing is none."""
    length = table.length
    if table.first_rows is None or length is None:
        return None
    if table.is_array:
        return _plan_array(table, table.first_rows(SMALL_TABLE), length, hints) if length == table.width else None
    # A row of totals makes a matrix longer than wide. Labels, totals and remarks make it wider.
    is_nearly_square = -1 <= table.width - length <= 2 * MAX_LABEL_COLUMNS
    if not table.names or length < 2 or not is_nearly_square:
        return None
    top = [list(table.names), *table.first_rows(length if length <= 2 * CORNER else CORNER)]
    for order in _column_orders(table, hints):
        found = _find(_typed_sheet(table, top, length, order, hints), forced=hints.format == "matrix")
        if found and _has_a_row_for_each_vertex(found, length):
            plan, grid = _plan(found, hints), found.grid
            labels = None if plan.labels is None else order[plan.labels]
            columns = tuple(order[grid.first_column : grid.first_column + grid.n])
            return plan._replace(names=table.names, width=table.width, columns=columns, labels=labels)
    return None
