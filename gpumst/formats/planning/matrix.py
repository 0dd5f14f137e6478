"""The plan for a table that is a matrix: its titles, its header, its labels, and the totals of a pivot table."""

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

MAX_TITLE_ROWS = 8
MAX_LABEL_COLUMNS = 3


class Found(NamedTuple):
    """The way in which a sheet is a matrix."""

    grid: Grid
    reason: str
    titles: list[Row]
    totals: bool = False


def _label_columns(body: list[Row]) -> int:
    """How many columns stand before the cells, if any does: the first, and those after it that hold only words."""
    count = 1
    while count < MAX_LABEL_COLUMNS and all(len(row.fields) > count and not is_cell(row.fields[count]) for row in body):
        count += 1
    return count


def _columns_beside_a_square(sheet: Sheet, body: list[Row]) -> int:
    """By how many columns a whole table is wider than it is long."""
    widths = {len(unpadded(row.fields)) for row in body}
    return widths.pop() - len(body) if sheet.complete and len(widths) == 1 else 0


def _grids(sheet: Sheet, top: int, forced: bool) -> Iterator[Grid]:
    """The ways to see the rows from this one on that agree with what is known."""
    first = sheet.rows[top]
    header, labelled = sheet.header, sheet.labelled
    if not (first.fields[0] or forced) and are_numbers(first.fields) and header is None and labelled is None:
        header = labelled = True  # as pandas writes them
    usual: list[tuple[Row | None, list[Row], int]] = []
    widened: list[tuple[Row | None, list[Row], int]] = []
    for has_header in (True, False) if header is None else (header,):
        head, body = (first, sheet.rows[top + 1 :]) if has_header else (None, sheet.rows[top:])
        if body and labelled is not False:
            usual.append((head, body, _label_columns(body)))
            if _label_columns(body) < (beside := _columns_beside_a_square(sheet, body)) <= MAX_LABEL_COLUMNS:
                widened.append((head, body, beside))
        if body and labelled is not True:
            usual.append((head, body, 0))
    # Numbers among the labels are the last resort, unless it is known where the rows start and that they have labels.
    ways = widened + usual if header is not None and labelled else usual + widened
    return (Grid(sheet, *way) for way in ways)


def _refuse_labels_last(sheet: Sheet, header: list[str], rows: list[Row]) -> None:
    last = [row.fields[-1] for row in rows]
    if len(set(last)) == len(last) > SMALL_TABLE and set(last) <= set(header) and mostly_words(last):
        raise sheet.file.error("this matrix has its rows' labels in the last column; move them to the first")


def _below_titles(sheet: Sheet, forced: bool) -> Found | None:
    rows = sheet.rows
    for top, row in enumerate(rows[:MAX_TITLE_ROWS]):
        filled = unpadded(row.fields)
        is_narrow = len(filled) < (max(usual_width(rows), 2) if sheet.header is None else 2)
        may_be_title = sheet.may_have_titles and is_narrow and not all(map(is_cell, filled[1:] or filled))
        names_ends = not forced and heads_a_list(row.fields, [below.fields for below in rows[top + 1 : top + 4]])
        if sheet.may_have_titles and not names_ends:
            _refuse_labels_last(sheet, filled, rows[top + 1 :])
        for grid in _grids(sheet, top, forced and not may_be_title):
            verdict = is_matrix(grid, forced and not may_be_title)
            is_a_row = grid.header or grid.opens_with_a_label or grid.first_column > 1
            if verdict.answer and (is_a_row or not may_be_title):
                return Found(grid, verdict.sentence, rows[:top])
            if verdict.answer:
                break
        if names_ends or not may_be_title:
            break
    return None


def _ends_with_its_sum(fields: list[str]) -> bool:
    last = cell_value(fields[-1]) or 0
    if sum(cell_value(cell) or 0 for cell in fields[1:-1][:CORNER]) > last * 1.01 or not last:
        return False
    first, *cells = (float(cell_value(cell) or 0) for cell in fields[:-1])
    return any(math.isclose(sum(cells) + label, last, rel_tol=1e-3) for label in (0, first))


def _without_totals(sheet: Sheet) -> Sheet | None:
    """The sheet without a last column that sums up the others, and without the row that does, if it has those."""
    rows = sheet.rows
    last = rows[-1].fields if rows else []
    width = next((i + 1 for i in reversed(range(len(last))) if is_number(last[i])), 0)  # remarks may follow
    if len(rows) < 4 or width < 4 or len(rows) > width + MAX_TITLE_ROWS or sheet.array_size:
        return None
    full = [row.fields[:width] for row in rows if len(row.fields) >= width - 1 and any(row.fields[width - 2 : width])]
    named = bool(full) and is_total(unpadded(full[0])[-1]) and (not sheet.complete or cell_value(full[-1][-1]))
    if not (named or (len(full) > 3 and all(map(_ends_with_its_sum, full[:0:-1][:CORNER])))):
        return None
    above = sum(float(cell_value(fields[-1]) or 0) for fields in full[:-1])
    summed = is_total(full[-1][0]) or math.isclose(above, cell_value(full[-1][-1]) or 0, rel_tol=1e-3)
    kept = rows[:-1] if sheet.complete and summed else rows
    return replace(sheet, rows=[Row(line, fields[: min(width, len(fields)) - 1] or fields) for line, fields in kept])


def _find(sheet: Sheet, forced: bool) -> Found | None:
    inner = _without_totals(sheet)
    found = _below_titles(inner, forced) if inner else None
    if found and found.grid.part == "full" and (not sheet.complete or found.grid.shape().n == len(found.grid.body)):
        return found._replace(totals=True)
    return _below_titles(sheet, forced)


def _plan(found: Found, hints: Hints) -> Plan:
    grid, shape = found.grid, found.grid.shape()
    remarks, doubts, likeness = [], [], None
    if found.totals:
        shape = shape._replace(further_columns=True, totals=True)
        remarks.append("the last column holds totals, and is left out with any row that does")
    if grid.first_column > 1:
        remarks.append(
            f"of the {grid.first_column} columns before the cells, column {grid.label_column + 1} has the labels"
        )
    if grid.diagonal and shape.row_order != "any" and Corner.of_triangle(grid.cells, grid.part).is_similarities:
        likeness = SIMILAR_CELLS
    if grid.part == "full" and not likeness:
        for i, (label, row) in enumerate(zip(grid.labels or grid.columns, grid.cells, strict=False)):
            if is_total(label) and any(map(cell_value, row[i : i + 1])):
                doubts.append(f"{shown(label)} is taken as a vertex; if it holds totals, remove it")
    return Plan(
        "matrix",
        labels=grid.label_column if grid.labels else None,
        matrix=shape,
        decimal=hints.decimal,
        missing=hints.missing,
        likeness=likeness,
        reasons=(f"the table is a matrix: {found.reason}",),
        remarks=tuple(remarks),
        doubts=tuple(doubts),
    )


def _is_labelled(hints: Hints) -> bool | None:
    return None if hints.labels is None else hints.labels != NO_LABELS


def _as_written(grid: Grid, sample: Sample, shape: MatrixPlan) -> MatrixPlan:
    """A label that equals a mark of --missing, as 0 may, is still a label. The sample has NA in its place."""
    if not (sample.missing and grid.header and "NA" in shape.vertices):
        return shape
    written = sample.dialect.fields(sample.text.head[grid.header.line])[len(grid.names) - len(grid.columns) :]
    return shape._replace(vertices=(*written, *shape.vertices[len(written) :])[: len(shape.vertices)])


def plan_text_matrix(sample: Sample, hints: Hints) -> Plan | None:
    """The plan, if the sample is the start of a matrix."""
    rows, text, delimiter = sample.rows, sample.text, sample.dialect.delimiter
    if not rows:
        return None
    sheet = Sheet(
        text.file, rows, text.complete, hints.header, _is_labelled(hints), may_have_titles=hints.may_have_titles
    )
    if sheet.labelled:  # the header, if there is one, is among the first rows
        named = (
            find_column(hints.labels or "", row.fields[:MAX_LABEL_COLUMNS], MAX_LABEL_COLUMNS)
            for row in rows[:MAX_TITLE_ROWS]
        )
        number = find_column(hints.labels or "", None, MAX_LABEL_COLUMNS)
        sheet = replace(
            sheet, label_column=next((i for i in named if i is not None), None) if number is None else number
        )
    if delimiter:
        bare = [i for i, line in enumerate(text.head) if delimiter in line and not line.strip(delimiter + " ")]
        sheet = replace(sheet, bare_lines=bare)
    if not (found := _find(sheet, hints.format == "matrix")):
        return None
    plan, grid = _plan(found, hints), found.grid
    if sheet.labelled and sheet.label_column != plan.labels:
        raise text.file.error(
            f"--labels {shown(hints.labels or '')} is none of the columns before the cells of the matrix"
        )
    cells = [cell for row in grid.cells[:CORNER] for cell in row[: 4 * CORNER] if not is_missing(cell)]
    header = text.head[grid.header.line] if grid.header else None
    title_lines = found.titles[-1].line + 1 if found.titles else text.skipped
    return plan._replace(
        names=[""] * (grid.first_column + len(grid.columns) - len(grid.names)) + grid.names if grid.names else None,
        width=grid.first_column + grid.n,
        matrix=plan.matrix and _as_written(grid, sample, plan.matrix),
        columns=range(grid.first_column, grid.first_column + grid.n),
        body=Body(sample.dialect, grid.body[0].line, grid.first_column + grid.width, title_lines, header),
        decimal=hints.decimal or decimal_mark(cells, delimiter),
        remarks=(*map(sample.as_title, found.titles), *plan.remarks),
    )


def _column_orders(table: Excerpt, hints: Hints) -> list[list[int]]:
    """The columns as they are stored, and with the last one first, since that is where pandas stores its index."""
    stored = list(range(table.width))
    if _is_labelled(hints):
        labels = require_column(table, hints.labels or "", table.names)
        return (
            [stored]
            if labels < MAX_LABEL_COLUMNS < table.width - 1
            else [[labels, *stored[:labels], *stored[labels + 1 :]]]
        )
    last_first = [stored[-1], *stored[:-1]]
    if not table.holds_numbers(stored[-1]) and table.holds_numbers(0):
        return [last_first]
    return [stored, last_first] if table.width == (table.length or 0) + 1 else [stored]


def plan_stored_matrix(table: Excerpt, hints: Hints) -> Plan | None:
    """The plan, if a table with types is a matrix. Its length is known, so one with rows missing is none."""
    length, forced = table.length, hints.format == "matrix"
    if table.first_rows is None or length is None:
        return None
    if table.is_array:
        corner = [Row(i, row) for i, row in enumerate(table.first_rows(SMALL_TABLE))] or [Row(0, ["0"])]
        sheet = Sheet(table.file, corner, length <= SMALL_TABLE, header=False, labelled=False, array_size=length)
        found = _find(sheet, forced) if length == table.width else None
        return found and _plan(found, hints)._replace(likeness=None)
    if not table.names or length < 2 or not -1 <= table.width - length <= 2 * MAX_LABEL_COLUMNS:
        return None
    first_rows = [list(table.names), *table.first_rows(length if length <= 2 * CORNER else CORNER)]
    for order in _column_orders(table, hints):
        rows = [Row(i, [fields[k] for k in order]) for i, fields in enumerate(first_rows)]
        labelled = _is_labelled(hints) if table.width > length else False
        sheet = Sheet(table.file, rows, len(rows) > length, header=True, labelled=labelled, has_types=True)
        if sheet.labelled:
            sheet = replace(sheet, label_column=order.index(require_column(table, hints.labels or "", table.names)))
        found = _find(sheet, forced)
        is_labelled_once = found and len(set(found.grid.labels)) == len(found.grid.labels)
        if found and is_labelled_once and found.grid.n in (length, length - 1 if found.totals else length):
            plan, first = _plan(found, hints), found.grid.first_column
            labels = None if plan.labels is None else order[plan.labels]
            columns = tuple(order[first : first + found.grid.n])
            return plan._replace(names=table.names, width=table.width, columns=columns, labels=labels)
    return None
