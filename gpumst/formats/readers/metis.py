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
from ..text.tokens import Dialect, on_lines, tokenize
from .edge_list import add_weights

_DIALECT = Dialect(comments="%", quotes=False)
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
    if not (match := _HEADER.fullmatch(line)):
        return None
    size, vertex_weights, edge_weights = map(int, (match[3] or "").zfill(3)[-3:])
    leading = size + vertex_weights * max(int(match[4] or 1), 1)
    return Header(number, int(match[1]), int(match[2]), leading, 1 + edge_weights)


def _evidence(text: Text, has_suffix: bool) -> int:
    """2 if the head is a consistent METIS graph, 1 if it looks like a faulty one, and otherwise 0."""
    if not (header := _header(text)) or re.match(r"%\s*(sym|asym|bip)\b", text.head[0]):
        return 0
    rows = [line.split() for line in text.head[header.line + 1 :] if not line.lstrip().startswith(("%", "```"))]
    lists = [row[header.leading :: header.stride] for row in rows]
    arcs = [(i, int(j) if values.is_count(j) else 0) for i, row in enumerate(lists, 1) for j in row]
    inside = [(i, j) for i, j in arcs if 0 < j <= header.n and i <= header.n]
    near = {(i, j) for i, j in inside if j <= len(rows) and i != j}
    mutual = sum((j, i) in near for i, j in near)
    paired = all(
        len(row) >= header.leading and (len(row) - header.leading) % header.stride == 0
        for row in rows[: header.n]
        if row
    )
    if paired and len(inside) == len(arcs) and mutual == len(near):
        if len(arcs) == 2 * header.m and len(rows) >= header.n > 1 and (near or not arcs) and text.complete:
            return 2
        if not text.complete and (len(near) > 10 or has_suffix) and len(rows) <= header.n:
            return 2
    widths = Counter(len(row) for row in rows if row)
    if len(widths) == 1 and min(widths) in (2, 3) and (widths.total() == header.m or widths.total() > header.n + 1):
        return 0  # a list of edges
    ragged = len(widths) > 2 and max(widths.values()) < 0.9 * widths.total() and len(inside) > 0.8 * len(arcs)
    plausible = len(inside) > 0.5 * len(arcs) and (len(widths) != 1 or mutual > len(near) / 2)
    ragged |= 2 * widths[1] > widths.total() and len(inside) > 0.5 * len(arcs)  # no list has rows of one field
    return int(ragged or (plausible and (has_suffix or mutual > max(0.7 * len(near), 7))))


def recognises(opening: Opening) -> bool:
    """Whether the file is a METIS graph, or looks like a faulty one and is no matrix either."""
    if opening.hints.columns or (opening.first and opening.first.body):  # the caller, or the first file, has a list
        return False
    evidence = _evidence(opening.text, opening.has_suffix_of("metis"))
    return evidence == 2 or (evidence == 1 and not matrix_plan(opening.sample, opening.hints, opening.first))


def open_file(opening: Opening) -> Layout:
    return Metis(opening.text)


class Metis(Layout):
    """Every neighbour is a record, so each edge counts twice. A blank line is a vertex without edges."""

    def __init__(self, text: Text) -> None:
        if not (header := _header(text)):
            raise text.file.error("expected METIS's header, 'VERTICES EDGES [FMT [NCON]]', on the first line")
        with text.at(header.line):
            check_sizes(header.n, header.m)
        self._text, self._header = text, header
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
        _, n, _, leading, stride = self._header
        numbers, widths = grid.numbers, grid.widths[: max(n - first, 0)]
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
            batch.w, batch.dtype = numbers[1::2], np.dtype(np.int64)
            values.note_rounding(batch.w, batch.faults)
        return batch

    def _parse(self, data: bytes, first: int, skip_nan: bool) -> Batch:
        _, n, _, leading, stride = self._header
        tokens = tokenize(data, _DIALECT, keep_blank=True)
        widths, beyond = tokens.widths, np.arange(first, first + len(tokens)) >= n
        if (extra := beyond & (widths > 0)).any():
            raise Fault(tokens.lines[extra.argmax()], f"{n} vertices are declared, but this is the line of one more")
        if (odd := ~beyond & ((widths < leading) | ((widths - leading) % stride > 0))).any():
            opening = f"{leading} numbers about the vertex, then " * bool(leading)
            raise Fault(
                tokens.lines[odd.argmax()], f"expected {opening}its neighbours{', each with a weight' * (stride - 1)}"
            )
        row, column = tokens.places()
        neighbours = np.flatnonzero((column >= leading) & ((column - leading) % stride == 0))
        faults: dict[str, Fault] = {}
        with on_lines(tokens.lines[row[neighbours]], faults) as noted:
            u, v = (row[neighbours] + first + 1).astype(np.int32), values.indices(arrow.take(tokens.fields, neighbours))
            check_range(u, v, 1, n)
            batch = Batch(u, v, units=len(tokens), faults=faults)
            if stride == 2:
                add_weights(batch, arrow.take(tokens.fields, neighbours + 1), None, skip_nan, noted)
        return batch
