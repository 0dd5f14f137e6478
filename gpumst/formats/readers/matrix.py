"""Distance and adjacency matrices with one row on each line: square or either triangle, with or without labels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import arrow, labels
from ..arrow import pc
from ..layout import Batch, Fault, Layout, Outline, ParseOptions, Span, shown
from ..plan import MatrixPlan
from ..text.lines import Counted, Text
from ..text.native import Cell, Grid, GridParser
from ..text.tokens import Dialect, Tokens, tokenize
from .cells import Cells


@dataclass(eq=False, repr=False)
class TextMatrix(Layout):
    """The cells that a `MatrixPlan` describes."""

    text: Text
    outline: Outline
    body: int  # the line of the first row
    dialect: Dialect
    cells: Cells
    shape: MatrixPlan
    label_column: int = 0  # which of the columns before the cells holds the labels

    def _rows(self, data: bytes) -> tuple[Tokens, np.ndarray]:
        """The rows, and each one's number of fields without the empty ones at its end."""
        tokens = tokenize(data, self.dialect)
        row, column = tokens.places()
        filled = arrow.lengths(tokens.fields) > 0
        used = np.zeros(len(tokens), np.int64)
        used[row[filled]] = column[filled] + 1  # of several values for one place, NumPy keeps the last
        keep = (used > 0) | self.shape.empty_rows
        return tokens.select(keep), used[keep]

    def _parsers(self, skip_nan: bool) -> Counted:
        cells = replace(self.cells, skip_nan=skip_nan)
        native = GridParser(self.dialect, cells.decimal, range(self.shape.first_column))

        def scan(data: bytes) -> tuple[int, Callable[[int], Batch | None]] | None:
            if self.shape.further_columns or self.shape.first_column > 1:
                return None
            grid = native(data)
            if grid is None:
                return None
            if grid.kinds is not None:  # a row of bare delimiters may be no row
                filled = np.logical_or.reduceat(grid.kinds != Cell.BLANK, np.cumsum(grid.widths) - grid.widths)
                if not (filled.all() and np.diff(grid.names.bounds).all()):
                    return None
            return len(grid.widths), partial(self._plain, grid, cells)

        return Counted(partial(self._parse, cells=cells), lambda data: len(self._rows(data)[0]), scan)

    def count(self, span: Span, options: ParseOptions) -> int:
        return self.text.count(self._parsers(options.skip_nan), self.body, span, options)

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        return self.text.counted_batches(self._parsers(options.skip_nan), self.body, span, options)

    def _extents(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the rows of these vertices: the matrix column of the first cell, and the number of fields that is due."""
        shape = self.shape
        skipped = np.zeros_like(numbers)
        if shape.part == "upper":
            skipped = numbers if shape.diagonal else numbers + 1
        if shape.part == "lower":
            cells = numbers + 1 if shape.diagonal else numbers
        else:
            cells = (self.outline.n or 0) - skipped
        return skipped, cells + shape.first_column

    @property
    def _rows_name_vertices(self) -> bool:
        """Whether the vertices take their labels from the rows, there being no header that names them."""
        return self.shape.first_column > 0 and not self.shape.row_order

    def _plain(self, grid: Grid, cells: Cells, first: int) -> Batch | None:
        """The batch of the compiled parser's rows, which follow `first` others. None if anything is amiss in them."""
        widths = grid.widths
        numbers = np.arange(len(widths)) + first + self.outline.unlisted
        if not len(numbers) or (self.outline.n is not None and numbers[-1] >= self.outline.n):
            return None
        if self.shape.row_order:
            numbers = self._numbers(labels.as_text(grid.names), numbers, numbers)
        skipped, due = self._extents(numbers)
        if (widths < due).any():
            return None
        rows = np.repeat(numbers.astype(np.int32), widths)
        columns = np.arange(len(grid.numbers), dtype=np.int32)
        row_starts = np.cumsum(widths) - widths
        columns -= np.repeat((row_starts - skipped + self.shape.first_column).astype(np.int32), widths)
        if (widths > due).any():  # further fields must be blank, as after a delimiter at a line's end
            beyond = columns >= np.repeat(skipped + due - self.shape.first_column, widths)
            if grid.kinds is None or (grid.kinds[beyond] != Cell.BLANK).any():
                return None
        batch = cells.plain(rows, columns, grid.numbers, grid.kinds)
        if batch is not None:
            batch.units = len(widths)
            batch.row_names = grid.names if self._rows_name_vertices else None
        return batch

    def _numbers(self, names: arrow.Strings, lines: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The rows' vertices, by their labels."""
        names = names.cast(self.labels.type)
        found = pc.index_in(names, self.labels)
        wrong = arrow.to_numpy(found.is_null())
        if self.shape.row_order == "same":
            wrong = ~arrow.to_numpy(pc.equal(names, arrow.take(self.labels, numbers)))
        if wrong.any():
            i = int(wrong.argmax())
            due = f"column {numbers[i] + 1} is {shown(self.labels[numbers[i]].as_py())}"
            cause = due if self.shape.row_order == "same" else "no column has that label"
            raise Fault(lines[i], f"the row is labelled {shown(names[i].as_py())}, but {cause}")
        return numbers if self.shape.row_order == "same" else arrow.to_numpy(found).astype(np.int64)

    def _parse(self, data: bytes, first: int, cells: Cells) -> Batch:
        """The batch of some lines, which follow `first` rows."""
        tokens, used = self._rows(data)
        n = self.outline.n
        numbers = np.arange(len(tokens)) + first + self.outline.unlisted
        inside = np.ones(len(tokens), bool) if n is None else numbers < n
        further = (used > 0) & ~(self.shape.totals & (numbers == n))  # rows beyond the last are only counted
        units = int(np.count_nonzero(inside | further))
        tokens = tokens.select(inside)
        used = used[inside]
        numbers = numbers[inside]
        short = tokens.widths <= self.label_column
        if short.any():
            raise Fault(tokens.lines[short.argmax()], "the row has no label")
        if self.shape.row_order:
            numbers = self._numbers(tokens.column(self.label_column), tokens.lines, numbers)
        skipped, due = self._extents(numbers)
        if self.shape.further_columns:
            used = np.minimum(used, due)
        wrong = (used > due) | ((tokens.widths < due) & (used > 0))
        if wrong.any():
            i = int(wrong.argmax())
            found = (used if used[i] > due[i] else tokens.widths)[i] - self.shape.first_column
            expected = due[i] - self.shape.first_column
            cause = f"row {numbers[i] + 1} of the matrix should have {expected} cells, but has {found}"
            raise Fault(tokens.lines[i], cause)
        row, column = tokens.places()
        chosen = (column >= self.shape.first_column) & (column < used[row])
        row = row[chosen]
        column = column[chosen] - self.shape.first_column
        batch = cells.parse(numbers[row], skipped[row] + column, arrow.take(tokens.fields, chosen), tokens.lines[row])
        batch.units = units
        batch.row_names = tokens.column(self.label_column) if self._rows_name_vertices else None
        return batch
