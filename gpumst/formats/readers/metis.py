"""METIS graphs: a header `n m [fmt [ncon]]`, then a line of neighbours for each vertex."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import arrow
from ..layout import Batch, Fault, Layout, Outline, ParseOptions, Span, check_range, check_sizes
from ..opening import Opening
from ..planning.decide import matrix_plan
from ..text import values
from ..text.lines import Counted, Text
from ..text.native import Grid, GridParser
from ..text.tokens import Dialect, Tokens, on_lines, tokenize
from .edge_list import add_weights

_DIALECT = Dialect(comments="%", quotes=False)
_KONECT_COMMENT = r"%\s*(sym|asym|bip)\b"
_HEADER = re.compile(r"\s*([0-9]{1,99})\s+([0-9]{1,99})(?:\s+(0*[01]{1,3})(?:\s+([0-9]{1,6}))?)?\s*")


class Header(NamedTuple):
    """The first line that is no comment."""

    line: int
    n: int
    m: int
    leading: int  # numbers on each line before its neighbours: the vertex's size and weights
    stride: int  # numbers for each neighbour: 2 if edges have weights


def _header(text: Text) -> Header | None:
    lines = (entry for entry in enumerate(text.head) if entry[1].strip() and not entry[1].startswith(("%", "```")))
    number, line = next(lines, (0, ""))
    match = _HEADER.fullmatch(line)
    if not match:
        return None
    n, m, flags, constraints = match.groups("")
    has_sizes, has_vertex_weights, has_edge_weights = (flag == "1" for flag in flags.zfill(3)[-3:])
    leading = 1 if has_sizes else 0
    if has_vertex_weights:
        leading += max(int(constraints or 1), 1)
    return Header(number, int(n), int(m), leading, 2 if has_edge_weights else 1)


class _Head:
    """What the first lines after the header hold, if they are read as METIS."""

    def __init__(self, text: Text, header: Header) -> None:
        self._header = header
        self._is_whole_file = text.complete
        lines = text.head[header.line + 1 :]
        self._rows = [line.split() for line in lines if not line.lstrip().startswith(("%", "```"))]
        self._widths = Counter(len(row) for row in self._rows if row)
        arcs = self._arcs()
        in_range = [(i, j) for i, j in arcs if 0 < j <= header.n and i <= header.n]
        near = {(i, j) for i, j in in_range if j <= len(self._rows) and i != j}
        self._arc_count = len(arcs)
        self._in_range = len(in_range)
        self._near = len(near)  # the arcs whose reverse would be in the head too
        self._mutual = sum((j, i) in near for i, j in near)  # the arcs whose reverse is there

    def _arcs(self) -> list[tuple[int, int]]:
        """Each vertex with each of its neighbours. A neighbour that is no number counts as 0."""
        lists = (row[self._header.leading :: self._header.stride] for row in self._rows)
        return [(i, int(j) if values.is_count(j) else 0) for i, row in enumerate(lists, 1) for j in row]

    def _has_whole_entries(self) -> bool:
        """Whether each line has the numbers about its vertex, and a weight for each neighbour if those are due."""
        header = self._header
        rests = (len(row) - header.leading for row in self._rows[: header.n] if row)
        return all(rest >= 0 and rest % header.stride == 0 for rest in rests)

    def is_consistent(self, has_suffix: bool) -> bool:
        """Whether nothing speaks against METIS, and enough for it."""
        header = self._header
        if not self._has_whole_entries() or self._in_range < self._arc_count or self._mutual < self._near:
            return False
        if not self._is_whole_file:
            return (self._near > 10 or has_suffix) and len(self._rows) <= header.n
        counts_agree = self._arc_count == 2 * header.m and len(self._rows) >= header.n > 1
        return counts_agree and (self._near > 0 or self._arc_count == 0)

    def is_edge_list(self) -> bool:
        """Whether all rows have two fields, or all three, and they are as many as edges would be."""
        rows = self._widths.total()
        return set(self._widths) in ({2}, {3}) and (rows == self._header.m or rows > self._header.n + 1)

    def resembles_metis(self, has_suffix: bool) -> bool:
        """Whether the rows are too uneven for a table, or list most edges in both directions."""
        widths = self._widths
        if self._in_range <= 0.5 * self._arc_count:
            return False
        if 2 * widths[1] > widths.total():  # no list of edges has rows of one field
            return True
        if len(widths) > 2 and max(widths.values()) < 0.9 * widths.total() and self._in_range > 0.8 * self._arc_count:
            return True
        if len(widths) == 1 and self._mutual <= self._near / 2:
            return False
        return has_suffix or self._mutual > max(0.7 * self._near, 7)


def recognises(opening: Opening) -> bool:
    """Whether the file is a METIS graph, or looks like a faulty one and is no matrix either."""
    if opening.hints.columns or (opening.first and opening.first.body):  # the caller, or the first file, has a list
        return False
    text = opening.text
    header = _header(text)
    if not header or re.match(_KONECT_COMMENT, text.head[0]):
        return False
    head = _Head(text, header)
    has_suffix = opening.has_suffix_of("metis")
    if head.is_consistent(has_suffix):
        return True
    if head.is_edge_list() or not head.resembles_metis(has_suffix):
        return False
    return not matrix_plan(opening.sample, opening.hints, opening.first)


def open_file(opening: Opening) -> Layout:
    return Metis(opening.text)


class Metis(Layout):
    """Every neighbour is a record, so each edge counts twice. A blank line is a vertex without edges."""

    def __init__(self, text: Text) -> None:
        header = _header(text)
        if not header:
            raise text.file.error("expected METIS's header, 'VERTICES EDGES [FMT [NCON]]', on the first line")
        with text.at(header.line):
            check_sizes(header.n, header.m)
        self._text = text
        self._header = header
        weight = "the number after each neighbour" if header.stride == 2 else None
        self.outline = Outline("METIS", weight, header.n, expected=2 * header.m, listed_twice=True)

    def _rows(self, skip_nan: bool) -> Counted:
        native = GridParser(_DIALECT, keep_blank=True)

        def scan(data: bytes) -> tuple[int, Callable[[int], Batch | None]] | None:
            grid = native(data)
            return (len(grid.widths), partial(self._plain, grid)) if grid else None

        return Counted(partial(self._parse, skip_nan=skip_nan), lambda data: len(tokenize(data, _DIALECT, True)), scan)

    def count(self, span: Span, options: ParseOptions) -> int:
        return self._text.count(self._rows(options.skip_nan), self._header.line + 1, span, options)

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        for batch in self._text.counted_batches(self._rows(options.skip_nan), self._header.line + 1, span, options):
            batch.units = len(batch.u)  # lines give the vertices, but it is the edges that are declared
            yield batch

    def _plain(self, grid: Grid, first: int) -> Batch | None:
        """The batch of the compiled parser's rows, which follow `first` others. None if anything is amiss in them."""
        n, leading, stride = self._header.n, self._header.leading, self._header.stride
        numbers = grid.numbers
        widths = grid.widths[: max(n - first, 0)]
        counts, odd = np.divmod(widths - leading, stride)
        if grid.kinds is not None or numbers.dtype.kind == "f" or grid.widths[len(widths) :].any():
            return None
        if odd.any() or counts.min(initial=0) < 0:
            return None
        if leading:
            numbers = np.delete(numbers, (np.cumsum(widths) - widths)[:, None] + np.arange(leading))
        u = np.repeat((np.arange(len(widths)) + first + 1).astype(np.int32), counts)
        batch = Batch(u, np.ascontiguousarray(numbers[::stride]), units=len(grid.widths))
        check_range(batch.u, batch.v, 1, n)
        if stride == 2:
            batch.w = numbers[1::2]
            batch.dtype = np.dtype(np.int64)
            values.note_rounding(batch.w, batch.faults)
        return batch

    def _check_widths(self, tokens: Tokens, first: int) -> None:
        """Refuses a line beyond the last vertex, and a line whose number of fields does not fit the header."""
        n, leading, stride = self._header.n, self._header.leading, self._header.stride
        widths = tokens.widths
        beyond = np.arange(first, first + len(tokens)) >= n
        extra = beyond & (widths > 0)
        if extra.any():
            raise Fault(tokens.lines[extra.argmax()], f"{n} vertices are declared, but this is the line of one more")
        odd = ~beyond & ((widths < leading) | ((widths - leading) % stride > 0))
        if odd.any():
            expected = "its neighbours, each with a weight" if stride == 2 else "its neighbours"
            if leading:
                expected = f"{leading} numbers about the vertex, then {expected}"
            raise Fault(tokens.lines[odd.argmax()], f"expected {expected}")

    def _parse(self, data: bytes, first: int, skip_nan: bool) -> Batch:
        """The batch of some lines, which follow those of `first` vertices."""
        n, leading, stride = self._header.n, self._header.leading, self._header.stride
        tokens = tokenize(data, _DIALECT, keep_blank=True)
        self._check_widths(tokens, first)
        row, column = tokens.places()
        neighbours = np.flatnonzero((column >= leading) & ((column - leading) % stride == 0))
        faults: dict[str, Fault] = {}
        with on_lines(tokens.lines[row[neighbours]], faults) as noted:
            u = (row[neighbours] + first + 1).astype(np.int32)
            v = values.indices(arrow.take(tokens.fields, neighbours))
            check_range(u, v, 1, n)
            batch = Batch(u, v, units=len(tokens), faults=faults)
            if stride == 2:
                add_weights(batch, arrow.take(tokens.fields, neighbours + 1), None, skip_nan, noted)
        return batch
