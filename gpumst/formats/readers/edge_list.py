"""Delimited edge lists: CSV and TSV, SNAP, KONECT, NetworkX, and lists that open with their counts."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import arrow, labels, marks
from ..arrow import pc
from ..layout import Batch, Fault, Layout, Outline, ParseOptions, Span, check_range
from ..text import tokens, values
from ..text.lines import Text
from ..text.native import EdgeParser
from ..text.tokens import Dialect, on_lines

ESCAPED = r"^'('*[=+\-@\t\r])"  # our writers put an apostrophe before what a spreadsheet would run


def add_weights(
    batch: Batch,
    texts: arrow.Strings,
    decimal: str | None,
    skip: bool,
    faults: dict[str, Fault],
    missing: Sequence[str] = (),
) -> None:
    """Gives a batch its weights, from a column of text."""
    w, batch.skipped = values.without_nans(*marks.numbers(texts, decimal, missing, faults), skip)
    batch.w = values.narrowed(w)
    batch.dtype = w.dtype


@dataclass(eq=False, repr=False)
class EdgeList(Layout):
    """A table with one edge on each line."""

    text: Text
    outline: Outline
    body: int  # the line after the header
    dialect: Dialect
    width: int
    columns: Sequence[int]  # the source, the target and perhaps the weight
    decimal: str | None = None
    header: bytes = b""  # the line of column names, which comes again where files were joined
    ragged: bool = False  # whether rows may have further fields
    escaped: bool = False  # whether it has our own header
    bipartite: bool = False  # whether each column numbers its own vertices
    attribute: str | None = None  # the weight's key, if it stands in a NetworkX dictionary
    terminator: bytes = b""  # what ends each record, and is no field
    constants: Sequence[str] = ()  # the values of further columns, which stand in the file's path
    missing: Sequence[str] = ()  # the caller's further marks of a missing value
    stand_in: str = ""  # a vertex at which a record without any end becomes a loop

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        native = EdgeParser(
            self.dialect,
            self.width,
            self.columns,
            options.skip_nan,
            self.decimal,
            named=self.outline.n is None,
            ragged=self.ragged,
            header=self.header,
        )
        parse = partial(self._parse, skip_nan=options.skip_nan)
        return self.text.batches(parse, partial(self._plain, native), self.body, span, options, self.dialect.closed)

    def _plain(self, native: EdgeParser, data: bytes) -> Batch | None:
        """The batch of some lines by the compiled parser, or None if they need the Python one."""
        if any(mark.encode() in data for mark in self.missing):
            return None
        batch = native(self._bare(data))
        if batch is None:
            return None
        if self.dialect.marked_labels:
            tokens.refuse_error_cells(data, self.dialect)
        if self.bipartite:
            self._name_sides(batch)
        elif self.outline.n is not None:
            self._check_range(batch.u, batch.v, batch.faults, batch.extent)
        return self._unescaped(batch, data)

    def _name_sides(self, batch: Batch) -> None:
        """Gives the two columns of a bipartite graph different labels."""
        left, right = (end if batch.names is None else batch.names.take(end) for end in (batch.u, batch.v))
        named = self._ends(labels.as_text(left), labels.as_text(right), batch.faults)
        batch.u = named.u
        batch.v = named.v
        batch.names = named.names
        batch.extent = None
        batch.loops = None

    def _bare(self, data: bytes) -> bytes:
        """The lines as a plain table: with the weight in place of a NetworkX dictionary, and without terminators."""
        if self.attribute:
            key = re.escape(self.attribute.encode())
            data = re.sub(rb"(?m)[ \t]\{.*?['\"]%b['\"]: (?:np\.\w+\()?([^,})\n]*).*\}\s*?$" % key, rb" \1", data)
            data = re.sub(rb"(?m)[ \t]\{.*\}\s*?$", b" 1" if self.attribute == "weight" else b" NA", data)
        if self.terminator:
            data = data.replace(self.terminator, b" ")
        return data

    def _unescaped(self, batch: Batch, data: bytes) -> Batch:
        """The batch, without the apostrophes that gpumst's writers put before some labels."""
        if self.escaped and batch.names is not None and b"'" in data:
            batch.names = pc.replace_substring_regex(labels.as_text(batch.names), ESCAPED, r"\1")
        return batch

    def _parse(self, data: bytes, skip_nan: bool) -> Batch:
        """The batch of some lines. This parser defines the format."""
        if self.header and self.header[:1] in data and self.header in data:
            data = re.sub(rb"(?m)^(?:\xef\xbb\xbf)?" + re.escape(self.header) + rb"\r?$", b"", data)
        data = tokens.without_end_mark(self._bare(data))
        tokens.refuse_error_cells(data, self.dialect)
        stored = [i for i in self.columns if i < self.width] or [0]
        found, lines = tokens.columns(data, self.dialect, self.width, stored, self.ragged, self.escaped)
        u, v, *w = (
            found[stored.index(i)] if i < self.width else labels.repeated(self.constants[i - self.width], len(found[0]))
            for i in self.columns
        )
        faults: dict[str, Fault] = {}
        with on_lines(lines, faults) as noted:
            u, v, lost = marks.without_marked_ends(u, v, self.missing, self.stand_in, skip_nan)
            if lost is not None:
                u = labels.as_text(u)
                v = labels.as_text(v)
            batch = self._ends(u, v, noted)
            if w:
                add_weights(batch, w[0], self.decimal, skip_nan, noted, self.missing)
        batch.skip(lost)
        batch.units = len(batch.u)
        batch.faults = faults
        return self._unescaped(batch, data)

    def _ends(self, u: arrow.Strings, v: arrow.Strings, noted: dict[str, Fault]) -> Batch:
        """A batch without weights, from two columns of text."""
        if self.bipartite:
            return labels.named_batch(arrow.joined("", "L", u), arrow.joined("", "R", v))
        if self.outline.n is None:
            return labels.labelled_batch(u, v)
        left, right = values.indices(u), values.indices(v)
        self._check_range(left, right, noted)
        return Batch(left, right)

    def _check_range(
        self, left: np.ndarray, right: np.ndarray, noted: dict[str, Fault], extent: tuple[int, int] | None = None
    ) -> None:
        """Refuses undeclared vertices. Where they may count from 0 or from 1, it notes the first 0 and the first n."""
        n = self.outline.n or 0
        if self.outline.base is not None:
            check_range(left, right, self.outline.base, n + self.outline.base - 1, extent)
            return
        try:
            check_range(left, right, 0, n, extent)
        except Fault as fault:
            raise Fault(fault.index, re.sub(r"0\.\.\d+$", f"1..{n} (or 0..{n - 1})", fault.cause)) from None
        for kind, vertex in (("vertex 0", 0), ("vertex n", n)):
            if extent is not None and vertex not in extent:  # within the range, it could only be one of the bounds
                continue
            found = np.flatnonzero((left == vertex) | (right == vertex))
            if found.size:
                cause = f"vertex {n} is outside the declared range 0..{n - 1} (vertex 0 appears, so it is not 1..{n})"
                noted[kind] = Fault(found[0], cause)
