"""The cells of a matrix or a triangle, given one after another whatever the lines are."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...model.cells import no_edge_value
from .. import arrow, marks
from ..arrow import pa, pc
from ..layout import Batch, Fault, Layout, Outline, ParseOptions, Span
from ..text import values
from ..text.lines import Counted, Text
from ..text.native import Cell, Grid, GridParser
from ..text.tokens import Dialect, Tokens, on_lines, tokenize

STRICT_NAME = 10  # the characters of a name in strict PHYLIP


@dataclass(frozen=True)
class Shape:
    """Which cells of an n-by-n matrix are given, row by row."""

    n: int
    part: str = "full"  # or "lower" or "upper"
    diagonal: bool = True
    named: bool = False  # whether each row opens with a name, which counts as a cell

    def start(self, row: Any) -> Any:
        """The number of cells before a row, or before each in an array of rows."""
        names = row if self.named else 0
        if self.part == "full":
            return names + row * self.n
        diagonal = row if self.diagonal else 0
        below_diagonal = row * (row - 1) // 2
        if self.part == "lower":
            return names + diagonal + below_diagonal
        return names + diagonal + row * (self.n - 1) - below_diagonal

    @property
    def size(self) -> int:
        """The number of all the cells."""
        return int(self.start(self.n))

    def _row(self, cell: int) -> int:
        """The row that holds a cell, found by bisection."""
        low, high = 0, self.n
        while high - low > 1:
            middle = (low + high) // 2
            if self.start(middle) <= cell:
                low = middle
            else:
                high = middle
        return low

    def cells(self, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of consecutive cells. A name's column is -1."""
        rows = np.arange(self._row(first), self._row(first + count - 1) + 2)
        starts = self.start(rows)
        counts = np.diff(np.clip(starts, first, first + count))
        i = np.repeat(rows[:-1], counts)
        j = np.arange(first, first + count) - np.repeat(starts[:-1], counts)
        if self.named:
            j -= 1
        if self.part != "upper":
            return i, j
        first_columns = i if self.diagonal else i + 1
        return i, np.where(j < 0, -1, first_columns + j)


@dataclass(frozen=True)
class Cells:
    """Turns cells into the edges that they stand for."""

    no_edge: Any
    skip_nan: bool
    decimal: str | None = None
    missing: Sequence[str] = ()  # the caller's further marks of no edge

    def batch(self, i: np.ndarray, j: np.ndarray, w: np.ndarray, missing: np.ndarray | None) -> Batch:
        """The edges of the cells (i, j) that are off the diagonal and hold a weight."""
        missing = marks.with_marked(missing, w, self.missing)
        absent = i == j if missing is None else (i == j) | missing
        if w.dtype.kind == "f":
            nans = np.isnan(w) & ~absent
            if nans.any() and not self.skip_nan and not math.isnan(self.no_edge or 0):
                at = int(nans.argmax())
                raise Fault(at, f"the cell in row {i[at] + 1}, column {j[at] + 1} is NaN; {values.SKIP_HINT}")
            absent |= ~(w < np.inf)
        no_edge = no_edge_value(self.no_edge, w.dtype)
        if no_edge is not None:
            absent |= w == no_edge
        w = w[~absent]
        u, v = (index[~absent].astype(np.int32) for index in (i, j))
        return Batch(u, v, w, w.dtype, zeros=len(w) - int(np.count_nonzero(w)))

    def plain(self, i: np.ndarray, j: np.ndarray, w: np.ndarray, kinds: np.ndarray | None) -> Batch | None:
        """The edges from the compiled parser's numbers and their kinds. None if a NaN needs the Python parser."""
        if kinds is not None:
            nans = kinds == Cell.NAN
            if nans.any() and (w.dtype.kind != "f" or (i != j)[nans].any()):
                return None
        w = w.astype(np.int64) if w.dtype == np.int32 else w
        batch = self.batch(i, j, w, None if kinds is None else kinds != Cell.NUMBER)
        values.note_rounding(w, batch.faults)
        return batch

    def parse(self, i: np.ndarray, j: np.ndarray, texts: arrow.Strings, lines: np.ndarray) -> Batch:
        """The edges from cells of text. "No edge" has no say in the type: integers stay integers beside inf."""
        faults: dict[str, Fault] = {}
        with on_lines(lines, faults) as noted:
            characters, _ = arrow.contents(texts)
            if characters.max(initial=0) > ord("e"):  # no number has such a character
                is_infinite = arrow.matches(texts, r"(?i)^\+?(inf|infinity|∞)$")
                is_absent = is_infinite | ((i == j) & arrow.matches(texts, "(?i)^nan$"))
                texts = pc.if_else(arrow.to_arrow(is_absent), arrow.strings([""])[0], texts.cast("large_string"))
            batch = self.batch(i, j, *values.weights(marks.blanked(texts, self.missing), self.decimal, noted))
        batch.faults = faults
        return batch


@dataclass
class CellStream(Layout):
    """Text whose fields are the cells of a shape: Matrix Market's arrays, TSPLIB's explicit weights, and PHYLIP."""

    text: Text
    outline: Outline
    body: int
    shape: Shape
    no_edge: Any
    dialect: Dialect
    decimal: str | None = None
    strict_names: bool = False  # whether a name is the first ten characters of its line
    mirror_sign: bool = False  # whether cell (j, i) is the negative of cell (i, j)
    ends_at_word: bool = False  # whether other sections may follow, so that one rank must read all

    def __post_init__(self) -> None:
        unit = "names and values" if self.shape.named else "values"
        self.outline = replace(self.outline, n=self.shape.n, dense=True, expected=self.shape.size, unit=unit)

    def tokens(self, data: bytes) -> Tokens:
        """The fields of some lines."""
        return tokenize(self._with_quoted_names(data), self.dialect)

    def _with_quoted_names(self, data: bytes) -> bytes:
        """Puts quotation marks around strict names, which may hold blanks and may touch the first value."""
        if self.strict_names:
            lines = data.decode().split("\n")
            named = (line[:STRICT_NAME].strip().replace('"', '""') for line in lines)
            data = "\n".join(
                f'"{name}" {line[STRICT_NAME:]}' if line[:1].strip() else line
                for name, line in zip(named, lines, strict=True)
            ).encode()
        return data

    def _rows(self, skip_nan: bool) -> Counted:
        """The parsers of the body."""
        cells = Cells(self.no_edge, skip_nan, self.decimal)
        native = GridParser(self.dialect, self.decimal, [0] if self.shape.named else [], wrapped=True)

        def parse(data: bytes, first: int) -> Batch:
            tokens = self.tokens(data)
            if self.ends_at_word:
                is_keyword = arrow.matches(tokens.column(0), "(?i)^(EOF|[A-Z_]+_SECTION)")
                if is_keyword.any():
                    before = tokens.select(np.arange(len(tokens)) < is_keyword.argmax())
                    return replace(self._parse(before, first, cells), last=True)
            return self._parse(tokens, first, cells)

        def scan(data: bytes) -> tuple[int, Callable[[int], Batch | None]] | None:
            grid = None if self.mirror_sign else native(self._with_quoted_names(data))
            return (len(grid.numbers), partial(self._plain, grid, cells)) if grid else None

        return Counted(parse, lambda data: len(self.tokens(data).fields), scan)

    def count(self, span: Span, options: ParseOptions) -> int:
        return 0 if self.ends_at_word else self.text.count(self._rows(options.skip_nan), self.body, span, options)

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        if self.ends_at_word and span.start:
            return iter(())
        span = span._replace(stop=span.size) if self.ends_at_word else span
        return self.text.counted_batches(self._rows(options.skip_nan), self.body, span, options)

    def _plain(self, grid: Grid, cells: Cells, first: int) -> Batch | None:
        """The batch of the compiled parser's cells, from cell `first` on. None if the Python parser must look."""
        w, kinds = grid.numbers, grid.kinds
        count = len(w)
        if not 0 < count <= self.shape.size - first:
            return None
        i, j = self.shape.cells(first, count)
        if self.shape.named:
            is_value = j >= 0
            was_read_as_value = np.ones(count, bool) if kinds is None else kinds != Cell.NAME
            if not np.array_equal(is_value, was_read_as_value):
                return None
            i, j, w = i[is_value], j[is_value], w[is_value]
            kinds = None if kinds is None else kinds[is_value]
        batch = cells.plain(i, j, w, kinds)
        if batch:
            batch.units = count
            batch.row_names = grid.names if self.shape.named else None
        return batch

    def _parse(self, tokens: Tokens, first: int, cells: Cells) -> Batch:
        """The batch of the Python parser's cells, from cell `first` on."""
        count = min(len(tokens.fields), max(self.shape.size - first, 0))  # any more are only counted
        if not count:
            return Batch.empty(units=len(tokens.fields))
        i, j = self.shape.cells(first, count)
        row, column = tokens.places()
        texts = tokens.fields[:count]
        lines = tokens.lines[row[:count]]
        names = None
        if self.shape.named:
            is_name = j < 0
            is_misplaced = is_name & (column[:count] > 0)
            if is_misplaced.any():
                at = int(is_misplaced.argmax())
                cause = f"row {i[at] + 1} should start on a new line: the one before has the wrong length"
                raise Fault(lines[at], cause)
            names = arrow.take(texts, is_name)
            texts = arrow.take(texts, ~is_name)
            i, j, lines = i[~is_name], j[~is_name], lines[~is_name]
        if self.mirror_sign:
            negated = pc.replace_substring_regex(arrow.joined("", "-", texts), r"^--|^(-)\+", r"\1")
            both = pa.concat_arrays([texts.cast("large_string"), negated])
            batch = cells.parse(np.append(i, j), np.append(j, i), both, np.append(lines, lines))
        else:
            batch = cells.parse(i, j, texts, lines)
        batch.units = len(tokens.fields)
        batch.row_names = names
        return batch
