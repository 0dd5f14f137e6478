"""Tells a matrix from a list of edges, and finds its labels and its shape."""

import math
import re
from dataclasses import replace
from itertools import pairwise

from ...model.cells import CORNER, SIMILAR_CELLS
from ...runtime.caching import cached_property
from .. import arrow
from ..columns.names import are_numbers, named_ends
from ..layout import Hints, Outline, shown
from ..readers.cells import SMALL_TABLE, Cells
from ..readers.matrix import TextMatrix
from ..text.sample import Row, Sample, is_cell, is_missing, unpadded, usual_width
from ..text.values import decimal_mark, is_number
from .evidence import Evidence, cell_value

WIDEST_LIST = 6  # a bare square table of more columns is taken for a matrix without further evidence
MAX_TITLE_ROWS = 8
_TOTAL = re.compile(r"(grand |row |column )?(totals?|sum|all|mean|average)|gesamt(ergebnis)?", re.IGNORECASE)


def _mostly_words(texts: list[str]) -> bool:
    return 2 * sum(map(is_cell, texts[: 4 * CORNER])) < len(texts[: 4 * CORNER])


class _Table:
    """One way to read the sample: below a header or not, beside labels or not."""

    def __init__(self, sample: Sample, header: Row | None, body: list[Row], labelled: bool) -> None:
        self.sample, self.header, self.body, self.labelled = sample, header, body, labelled
        self.complete = sample.text.complete
        self.names = unpadded(header.fields) if header else []
        self.labels = [row.fields[0] for row in body] if labelled else []
        self.cells = [row.fields[labelled:] for row in body]
        count = len(self.labels)
        beyond = [cell for row in self.cells[:CORNER] for cell in row[count:] if cell]
        self.remarks = 1 < count < len(self.names) - 1 and self.names[1 : count + 1] == self.labels
        self.remarks &= self.complete and not any(map(is_cell, beyond))
        if self.remarks:  # columns of text after the matrix
            self.names, self.cells = self.names[: count + 1], [row[:count] for row in self.cells]
            self.body = [Row(row.line, row.fields[: count + 1]) for row in body]
        steps = {len(b) - len(a) for a, b in pairwise(self.cells[:CORNER])}
        if steps in ({1}, {-1}) and not any(row[-1] for row in self.cells[:CORNER] if row):
            self.cells = [row[:-1] for row in self.cells]  # each line ends with a delimiter
        self.width, self.diagonal, self.empty_rows = len(self.cells[0]), True, False
        self.part = "lower" if steps == {1} and self.width < 2 else "upper" if steps == {-1} else "full"
        if self.part == "full":
            self._measure_square()
        else:
            self.diagonal = self._has_diagonal()

    def _measure_square(self) -> None:
        """Takes a delimiter at the end of each line off the width, and rows of bare delimiters for vertices."""
        head, mark = self.sample.text.head, self.sample.dialect.delimiter
        width = self.width = usual_width(self.body) - self.labelled
        gaps, bare = any("" in row[: width - 1] for row in self.cells), []
        if mark and gaps and not self.labelled:
            lines = range(self.header.line + 1 if self.header else 0, len(head))
            bare = [Row(i, [""] * width) for i in lines if mark in head[i] and not head[i].strip(mark + " ")]
        counts = (len(self.body), len(self.body) + len(bare))
        if not any(any(row[width - 1 :]) for row in self.cells) and (not gaps or width not in counts):
            self.width -= not gaps or width - 1 in counts
        self.empty_rows = bool(mark and gaps and not self.labelled and len(self.body) != self.width)
        if self.empty_rows:
            self.body = [row for i, row in enumerate(sorted(self.body + bare)) if i < self.width or any(row.fields)]
            self.cells = [row.fields for row in self.body]
        self.cells = [row[: self.width] for row in self.cells]

    def _has_diagonal(self) -> bool:
        if self.part == "lower" and not self.width:
            return False
        if self.labelled and not self.header and (self.part == "lower" or self.complete):
            return self.part == "lower" or len(self.body) == self.width
        if self.labelled and self.part == "upper" and not self.cells[-1]:
            return False
        if self.labelled and self.part == "lower" and self.labels[0] in self.columns:
            return self.columns.index(self.labels[0]) == 0
        if self.header and not self.labelled and self.complete:
            return len(self.names) == len(self.body)
        edge = {cell_value(row[-1 if self.part == "lower" else 0]) for row in self.cells[:CORNER] if row}
        return not any(edge) or (len(edge) == 1 and Evidence.of_triangle(self.cells, self.part).is_similarities)

    @property
    def opens_with_a_label(self) -> bool:
        """Whether a first row without cells is that of a triangle, rather than a title above one with a diagonal."""
        rows = self.cells[1:CORNER]
        return self.part == "lower" and (len(rows) < 3 or any(cell_value(row[-1]) != 0 for row in rows))

    @property
    def n(self) -> int | None:
        return None if self.part == "lower" else self.width + (not self.diagonal)

    @cached_property
    def columns(self) -> list[str]:
        """The header's labels, without its corner."""
        if not self.labelled or not self.names:
            return self.names
        size = self.n or (len(self.body) if self.complete else -1)
        corner = len(self.names) > size if len(self.names) - size in (0, 1) else self.names[0] not in self.labels
        return self.names[corner or not self.names[0] :]

    def is_matrix(self, forced: bool) -> bool:
        """Whether the evidence is for this reading."""
        seen, count = Evidence(self.cells), len(self.body)
        if not seen.is_numeric or (self.header and not self.columns):
            return False
        n, square = max(count, len(self.columns)) if self.n is None else self.n, self.part == "full"
        whole = count == n or (not square and count == n - 1) or (not self.complete and count < n)
        if square:
            # An empty diagonal tells even where rows are missing, so that their absence is reported.
            likely = seen.empty_diagonal and min(count, n) > SMALL_TABLE and count < 2 * n
            likely |= whole and n > 1 and seen.symmetric and (seen.empty_diagonal or n > SMALL_TABLE)
        else:
            likely = count > SMALL_TABLE or (whole and (count > 2 or self.labelled or not seen.could_be_edges))
        if self.header:
            return self._header_fits(n, likely or forced, seen)
        if self.labelled:
            numbered = square and count == n > SMALL_TABLE and seen.is_distances and len(set(self.labels)) == n
            return (likely or forced) and (_mostly_words(self.labels) or numbered)
        return forced or likely or (square and self._is_bare_square(n, whole, seen))

    def _header_fits(self, n: int, likely: bool, seen: Evidence) -> bool:
        columns, count = self.columns, len(self.body)
        if not self.labelled:
            counting = columns in ([str(i + base) for i in range(n)] for base in (0, 1))
            counting = counting and seen.empty_diagonal and (count == n or not self.complete)
            return likely and (counting or _mostly_words(columns)) and len(columns) == n
        small = n <= WIDEST_LIST and (count != n or n <= SMALL_TABLE)
        if small and are_numbers(self.names) and (not seen.symmetric or count > n + 1):
            return False  # pandas' index and header, around a list of edges
        words, shared = _mostly_words(self.labels), len(set(self.labels) & set(columns))
        cornered = len(columns) < len(self.names) and not is_number(self.names[0])
        if not words and is_missing(self.names[0]) and self.part == "full":
            # A bare symmetric matrix with nothing on its diagonal has the same first row as first column, too.
            counting = n > WIDEST_LIST and columns in ([str(i + base) for i in range(n)] for base in (0, 1))
            if not counting and all(is_missing(c) for i, row in enumerate(self.cells[:CORNER]) for c in row[i : i + 1]):
                return False
        alike = words or (cornered and (count == n or self.labels[:SMALL_TABLE] == columns[:SMALL_TABLE]))
        if 2 * shared > count and alike and abs(n - len(columns)) <= max(n // 2, 1):
            return True
        return likely and len(columns) == n and (words or cornered or (shared == count and columns == self.names))

    def _is_bare_square(self, n: int, whole: bool, seen: Evidence) -> bool:
        """For a table of numbers that is not like distances."""
        if _mostly_words(self.cells[0]):
            return False
        if whole and n > 1 and not seen.could_be_edges:
            return n > SMALL_TABLE
        if whole and SMALL_TABLE < n <= WIDEST_LIST:
            readings = f"this {n}-by-{n} table may be a matrix or a list of {n} edges"
            raise self.sample.text.file.error(f"{readings}; --format matrix or --format edges decides")
        return n > WIDEST_LIST and len(self.body) < 2 * n and (whole or n > CORNER or not seen.could_be_edges)

    def layout(self, hints: Hints) -> TextMatrix:
        """How to read the matrix."""
        sample, columns, labels = self.sample, self.columns, self.labels
        kind = "square" if self.part == "full" else f"{self.part} triangle"
        name = f"{'labelled ' * bool(labels or columns)}matrix, {kind}, {sample.separation}"
        outline = Outline(name, "the cells", self.n, base=0, dense=True, unit="rows")
        outline.unlisted = int(self.part == "lower" and not self.diagonal and self.width == 1)
        order = None
        if labels and outline.unlisted:  # as R prints distances: the first vertex has no row, and the last no column
            columns = columns[:1]
        elif 2 * len(set(labels) & set(columns)) > len(labels):
            shuffled = labels != columns[: len(labels)] and len(set(labels)) == len(labels)
            outline.n, order = len(columns), "any" if shuffled else "same"
        elif labels:  # the rows' labels count, where a program has rewritten those of the columns
            columns = []
        elif columns:
            outline.n = len(columns)
        if outline.n is not None:
            short = not labels or (order is not None and self.complete and len(labels) < outline.n)
            outline.expected = outline.n - outline.unlisted - (self.part == "upper" and not self.diagonal and short)
        if self.diagonal and order != "any" and Evidence.of_triangle(self.cells, self.part).is_similarities:
            outline.likeness = SIMILAR_CELLS
        diagonal = (row[i : i + 1] for i, row in enumerate(self.cells) if self.part == "full")
        for label, cell in zip(labels or columns, diagonal, strict=False):
            if _TOTAL.fullmatch(label) and any(map(cell_value, cell)) and not outline.likeness:
                outline.warnings.append(f"{shown(label)} is taken as a vertex; if it holds totals, remove it")
        texts = [cell for row in self.cells[:CORNER] for cell in row[: 4 * CORNER] if not is_missing(cell)]
        cells = Cells(hints.no_edge, False, hints.decimal or decimal_mark(texts, sample.dialect.delimiter))
        shape = self.part, self.diagonal, self.labelled
        layout = TextMatrix(
            sample.text, outline, self.body[0].line, sample.dialect, cells, *shape, order, self.empty_rows
        )
        layout.remarks = self.remarks
        layout.labels = arrow.strings(columns) if columns else None
        return layout


def _heads_a_list(header: Row, rows: list[Row]) -> bool:
    """Whether a row names a source and a target, unless the rows have those labels, as node1 and node2 may."""
    if len(header.fields) > 2 * CORNER or not named_ends(header.fields):
        return False
    labels, cells = {row.fields[0] for row in rows[:3]}, [cell for row in rows[:3] for cell in row.fields[1:3]]
    return not (len(labels) > 1 and labels <= set(header.fields) and all(map(is_cell, cells)))


def _refuse_labels_last(sample: Sample, header: list[str], rows: list[Row]) -> None:
    last = [row.fields[-1] for row in rows]
    if len(set(last)) == len(last) > SMALL_TABLE and set(last) <= set(header) and _mostly_words(last):
        raise sample.text.file.error("this matrix has its rows' labels in the last column; move them to the first")


def _reading(sample: Sample, top: int, forced: bool) -> _Table | None:
    """The reading that fits, with the table's first row at this index."""
    row = sample.rows[top]
    ways = ((row, True), (row, False), (None, True), (None, False))
    for header, labelled in ways[:1] if not (row.fields[0] or forced) and are_numbers(row.fields) else ways:
        body = sample.rows[top + bool(header) :]
        if body and (table := _Table(sample, header, body, labelled)).is_matrix(forced):
            return table
    return None


def _ends_with_its_sum(fields: list[str]) -> bool:
    last = cell_value(fields[-1]) or 0
    if sum(cell_value(cell) or 0 for cell in fields[1:-1][:CORNER]) > last * 1.01 or not last:
        return False
    first, *cells = (float(cell_value(cell) or 0) for cell in fields[:-1])
    return any(math.isclose(sum(cells) + label, last, rel_tol=1e-3) for label in (0, first))


def _without_totals(sample: Sample) -> Sample | None:
    """The sample without a last column that sums up the others, and without the row that does, if it has those."""
    rows, complete = sample.rows, sample.text.complete
    last = rows[-1].fields if rows else []
    width = next((i + 1 for i in reversed(range(len(last))) if is_number(last[i])), 0)  # remarks may follow
    if len(rows) < 4 or width < 4 or len(rows) > width + MAX_TITLE_ROWS:
        return None
    full = [row.fields[:width] for row in rows if len(row.fields) >= width - 1 and any(row.fields[width - 2 : width])]
    named = bool(full) and _TOTAL.fullmatch(unpadded(full[0])[-1]) and (not complete or cell_value(full[-1][-1]))
    if not (named or (len(full) > 3 and all(map(_ends_with_its_sum, full[:0:-1][:CORNER])))):
        return None
    above = sum(float(cell_value(fields[-1]) or 0) for fields in full[:-1])
    summed = _TOTAL.fullmatch(full[-1][0]) or math.isclose(above, cell_value(full[-1][-1]) or 0, rel_tol=1e-3)
    kept = rows[:-1] if complete and summed else rows
    return replace(sample, rows=[Row(line, fields[: min(width, len(fields)) - 1] or fields) for line, fields in kept])


def text_matrix(sample: Sample, hints: Hints) -> TextMatrix | None:
    """The layout, if the sample is the start of a matrix, perhaps with totals as a pivot table has them."""
    widest = max((len(row.fields) for row in sample.rows[: MAX_TITLE_ROWS + 2] + sample.rows[-2:]), default=0)
    if len(sample.rows) > 2 * widest + CORNER and hints.format != "matrix":
        return None
    inner = _without_totals(sample)
    if inner and (layout := _matrix(inner, hints)) and layout.part == "full":
        count = sum(row.line >= layout.body for row in inner.rows)
        if not sample.text.complete or layout.outline.n == count:
            layout.remarks = layout.totals = True
            layout.outline.remarks.append("the last column holds totals, and is left out with any row that does")
            return layout
    return _matrix(sample, hints)


def _matrix(sample: Sample, hints: Hints) -> TextMatrix | None:
    rows, forced = sample.rows, hints.format == "matrix"
    for top, row in enumerate(rows[:MAX_TITLE_ROWS]):
        if not forced and _heads_a_list(row, rows[top + 1 :]):
            return None
        filled = unpadded(row.fields)
        is_title = not all(map(is_cell, filled[1:] or filled)) and len(filled) < max(usual_width(rows), 2)
        _refuse_labels_last(sample, filled, rows[top + 1 :])
        table = _reading(sample, top, forced and not is_title)
        if table and (not is_title or table.header or table.opens_with_a_label):
            layout = table.layout(hints)
            head = sample.text.head
            layout.outline.remarks += [
                f"line {r.line + 1} is taken as a title: {shown(head[r.line])}" for r in rows[:top]
            ]
            return layout
        if not is_title:
            break
    return None


def is_small_square(sample: Sample) -> bool:
    """Whether this is a bare 2-by-2 or 3-by-3 table of numbers."""
    rows = [unpadded(row.fields) for row in sample.rows[: SMALL_TABLE + 1]]
    square = sample.text.complete and 1 < len(rows) <= SMALL_TABLE and all(len(row) == len(rows) for row in rows)
    return square and all(is_number(field) for row in rows for field in row)
