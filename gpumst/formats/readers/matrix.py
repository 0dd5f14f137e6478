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
    label_column: int = 0  # among those before the cells

    def _rows(self, data: bytes) -> tuple[Tokens, np.ndarray]:
        """The rows, and each one's number of fields without the empty ones at its end."""
        tokens = tokenize(data, self.dialect)
        row, column = tokens.places()
        filled, used = arrow.lengths(tokens.fields) > 0, np.zeros(len(tokens), np.int64)
        used[row[filled]] = column[filled] + 1  # of several values for one place, NumPy keeps the last
        keep = (used > 0) | self.shape.empty_rows
        return tokens.select(keep), used[keep]

    def _parsers(self, skip_nan: bool) -> Counted:
        cells = replace(self.cells, skip_nan=skip_nan)
        native = GridParser(self.dialect, cells.decimal, range(self.shape.first_column))

        def scan(data: bytes) -> tuple[int, Callable[[int], Batch | None]] | None:
            if self.shape.further_columns or self.shape.first_column > 1 or not (grid := native(data)):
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
        """For each of these rows, the columns before its first cell, and its fields."""
        skipped = (numbers + (not self.shape.diagonal)) * (self.shape.part == "upper")
        cells = numbers + self.shape.diagonal if self.shape.part == "lower" else (self.outline.n or 0) - skipped
        return skipped, cells + self.shape.first_column

    def _plain(self, grid: Grid, cells: Cells, first: int) -> Batch | None:
        w, kinds, widths, _ = grid
        numbers = np.arange(len(widths)) + first + self.outline.unlisted
        if not len(numbers) or (self.outline.n is not None and numbers[-1] >= self.outline.n):
            return None
        if self.shape.row_order:
            numbers = self._numbers(labels.as_text(grid.names), numbers, numbers)
        skipped, due = self._extents(numbers)
        if (widths < due).any():
            return None
        i = np.repeat(numbers.astype(np.int32), widths)
        j = np.arange(len(w), dtype=np.int32)
        j -= np.repeat((np.cumsum(widths) - widths - skipped + self.shape.first_column).astype(np.int32), widths)
        if (widths > due).any():
            beyond = j >= np.repeat(
                skipped + due - self.shape.first_column, widths
            )  # as after a delimiter at a line's end
            if kinds is None or (kinds[beyond] != Cell.BLANK).any():
                return None
        if batch := cells.plain(i, j, w, kinds):
            batch.units, batch.row_names = (
                len(widths),
                grid.names if self.shape.first_column and not self.shape.row_order else None,
            )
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
        tokens, used = self._rows(data)
        numbers, n = np.arange(len(tokens)) + first + self.outline.unlisted, self.outline.n
        inside = np.ones(len(tokens), bool) if n is None else numbers < n
        further = (used > 0) & ~(self.shape.totals & (numbers == n))  # rows beyond the last are only counted
        units = int(np.count_nonzero(inside | further))
        tokens, used, numbers = tokens.select(inside), used[inside], numbers[inside]
        if (short := tokens.widths <= self.label_column).any():
            raise Fault(tokens.lines[short.argmax()], "the row has no label")
        if self.shape.row_order:
            numbers = self._numbers(tokens.column(self.label_column), tokens.lines, numbers)
        skipped, due = self._extents(numbers)
        used = np.minimum(used, due) if self.shape.further_columns else used
        if (wrong := (used > due) | ((tokens.widths < due) & (used > 0))).any():
            i = int(wrong.argmax())
            found = (used if used[i] > due[i] else tokens.widths)[i] - self.shape.first_column
            expected = due[i] - self.shape.first_column
            cause = f"row {numbers[i] + 1} of the matrix should have {expected} cells, but has {found}"
            raise Fault(tokens.lines[i], cause)
        row, column = tokens.places()
        chosen = (column >= self.shape.first_column) & (column < used[row])
        row, column = row[chosen], column[chosen] - self.shape.first_column
        batch = cells.parse(numbers[row], skipped[row] + column, arrow.take(tokens.fields, chosen), tokens.lines[row])
        batch.units, batch.row_names = (
            units,
            tokens.column(self.label_column) if self.shape.first_column and not self.shape.row_order else None,
        )
        return batch
