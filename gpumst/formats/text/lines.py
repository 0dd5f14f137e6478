"""A text file: its first lines, from which its format is recognised, and the parsing of its body on many threads."""

import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import NamedTuple, TypeVar

from ...errors import InputError
from ...runtime.threads import RunningTotal
from ..files import InputFile
from ..layout import Batch, Fault, ParseOptions, Span
from .blocks import BlockReader, Closed, RawLines, Straddle, as_utf8, count_lines, encoding_of

__all__ = ["Counted", "RawLines", "Straddle", "Text", "as_utf8", "count_lines", "encoding_of"]

# A format is recognised from at least so many bytes and lines, not counting the comments at the top.
HEAD_BYTES = 2**17
HEAD_LINES = 6
HEAD_BLOCK = 2**13  # bytes that are read at a time for the head
TAIL_BYTES = 2**12  # in which the last line is looked for
CELL_BLOCK_DIVISOR = 4  # blocks of cells are so much smaller than those of edges, since they take more memory to parse

Result = TypeVar("Result")
Parser = Callable[[bytes, int], Batch]  # takes whole lines, and the number of units before them


class Counted(NamedTuple):
    """The parsers of a format in which a line's meaning depends on how many units came before."""

    parse: Parser
    measure: Callable[[bytes], int]  # gives the number of units in some lines
    # The compiled parser. For plain lines it gives their units, and a function from the units before to their batch.
    scan: Callable[[bytes], tuple[int, Callable[[int], Batch | None]] | None]


class Text:
    """A text file. `head` holds its first lines, and `complete` says whether those are all.

    The first `skipped` lines are there as blank ones, so that every line keeps its number.
    """

    def __init__(self, file: InputFile, start: bytes, memory_limit: int | None = None, skipped: int = 0) -> None:
        self.file = file
        self.memory_limit = memory_limit
        self.skipped = skipped
        self._reader = BlockReader(file, start, memory_limit)
        self.encoding = self._reader.encoding
        self.head: list[str] = []
        self.complete = self._read_head()

    def _read_head(self) -> bool:
        """Fills `head`, and returns whether that took the whole file."""
        size = 0  # of the lines after the opening comments
        count = 0
        with closing(self._lines_in_blocks()) as blocks:
            for lines in blocks:
                block_size = sum(map(len, lines)) + len(lines)
                if count and size + block_size <= HEAD_BYTES:
                    self.head += lines
                    size += block_size
                    count += len(lines)
                    continue
                for line in lines:
                    if size > HEAD_BYTES and count >= HEAD_LINES:
                        return False
                    self.head.append(line)
                    is_opening_comment = not count and line.startswith(("#", "%")) and len(self.head) <= HEAD_BYTES
                    if len(self.head) > self.skipped and not is_opening_comment:
                        size += len(line) + 1
                        count += 1
        return True

    def _lines_in_blocks(self) -> Generator[list[str], None, None]:
        to_skip = self.skipped
        for raw in self._reader.in_sequence(self._reader.everything, HEAD_BLOCK, peek=True):
            lines = raw.utf8().decode().split("\n")[:-1]
            blank = min(to_skip, len(lines))
            lines[:blank] = [""] * blank
            to_skip -= blank
            yield [line.rstrip("\r") for line in lines] if b"\r" in raw.data else lines

    def lines(self) -> Generator[str, None, None]:
        """The lines from the first on, for a header. What this reads of a pipe is kept."""
        for lines in self._lines_in_blocks():
            yield from lines

    def last_line(self) -> str:
        """The last line that is not blank, or "" if the file can only be read from its start."""
        if self.complete:
            return next((line for line in reversed(self.head) if line.strip()), "")
        if not self._reader.is_divisible:
            return ""
        start = max((self.file.size or 0) - TAIL_BYTES, 0)
        tail = b"".join(self._reader.chunks(start, None, TAIL_BYTES, peek=True))
        return as_utf8(tail).decode().rstrip().rpartition("\n")[2]

    def raw_lines(self, body: int, span: Span, size: int, closed: Closed = len) -> Iterator[RawLines]:
        """The lines that start within a span, but not before line `body`, in blocks of about `size` bytes."""
        lines = self._reader.range_of(span, body)
        if lines is not None:
            yield from self._reader.in_sequence(lines, size, closed)

    def map_blocks(
        self,
        work: Callable[[RawLines], Result],
        body: int,
        span: Span,
        size: int,
        threads: int,
        closed: Closed = len,
        scratch: int = 0,
    ) -> Iterator[Result]:
        """The results of `work` for the blocks of `raw_lines`, in order. So many threads read and work."""
        lines = self._reader.range_of(span, body)
        if lines is not None:
            yield from self._reader.map(work, lines, size, self._usable(threads), closed, scratch)

    def _usable(self, threads: int) -> int:
        return 1 if self.complete else threads

    @contextmanager
    def at(self, number: int, line: str | None = None) -> Iterator[None]:
        """Places a `Fault` that is raised within the block at a line of the header, counted from 0."""
        try:
            yield
        except Fault as fault:
            line = self.head[number] if line is None else line
            raise InputError(self._reader.message_at(number, line, fault.cause)) from None

    def _parse_in_python(self, parse: Callable[[bytes], Batch], raw: RawLines, data: bytes) -> Batch:
        """The batch of the parser that defines the format, with its faults placed at their lines."""
        try:
            batch = parse(data)
        except Fault as fault:
            raise self._reader.error(raw, _first_fault(parse, data, fault)) from None
        batch.marks = {kind: partial(self._reader.message, raw, fault) for kind, fault in batch.faults.items()}
        return batch

    def _parse(
        self, parse: Callable[[bytes], Batch], plain: Callable[[], Batch | None], raw: RawLines, data: bytes
    ) -> Batch:
        """The batch of the compiled parser, if that gives one and finds no fault. Only `parse` can place a fault."""

        def message(kind: str) -> str:
            return self._parse_in_python(parse, raw, data).marks[kind]()

        try:
            batch = plain()
        except Fault:
            batch = None
        if batch is None:
            batch = self._parse_in_python(parse, raw, data)
        else:
            batch.marks = {kind: partial(message, kind) for kind in batch.faults}
        if data is not raw.data:
            # Western text has single accented letters; long runs of such bytes are another script's.
            kind = "other code page" if re.search(rb"[\x80-\xff]{4}", raw.data) else "windows-1252"
            batch.marks[kind] = str  # these marks need no message
        if self._reader.is_divisible:
            batch.reached = raw.end / (self.file.size or 1)
        return batch

    def batches(
        self,
        parse: Callable[[bytes], Batch],
        plain: Callable[[bytes], Batch | None],
        body: int,
        span: Span,
        options: ParseOptions,
        closed: Closed = len,
    ) -> Iterator[Batch]:
        """Parses a span whose lines each stand for themselves: by `plain` where that can, and otherwise by `parse`."""

        def work(raw: RawLines) -> Batch:
            data = raw.utf8()
            return options.prepared(self._parse(parse, partial(plain, data), raw, data))

        return self.map_blocks(work, body, span, options.text_bytes, options.text_threads, closed, options.scratch)

    def counted_batches(self, rows: Counted, body: int, span: Span, options: ParseOptions) -> Iterator[Batch]:
        """Parses a span whose meaning depends on how many units came before. Each block tells its count at once."""
        lines = self._reader.range_of(span, body)
        if lines is None:
            return
        units = RunningTotal(lines.start, span.units_before)

        def work(raw: RawLines) -> Batch:
            count = 0  # after an error, any count will do to keep the later blocks from waiting for ever
            try:
                data = raw.utf8()
                batch = self._parse_counted(rows, raw, data, units)
                count = batch.units
            finally:
                units.add(raw.offset, raw.end, count)
            return options.prepared(batch)

        size = options.text_bytes // CELL_BLOCK_DIVISOR
        threads = self._usable(options.text_threads)
        with closing(self._reader.map(work, lines, size, threads, scratch=options.scratch)) as batches:
            for batch in batches:
                yield batch
                if batch.last:
                    return

    def _parse_counted(self, rows: Counted, raw: RawLines, data: bytes, units: RunningTotal) -> Batch:
        scanned = rows.scan(data)
        if scanned:
            count, finish = scanned
            units.add(raw.offset, raw.end, count)
        before = units.before(raw.offset)
        return self._parse(
            lambda lines: rows.parse(lines, before), lambda: finish(before) if scanned else None, raw, data
        )

    def count(self, rows: Counted, body: int, span: Span, options: ParseOptions) -> int:
        """The units in a span. A bad line ends the count: parsing will find it, or an earlier one."""

        def work(raw: RawLines) -> int:
            data = raw.utf8()
            scanned = rows.scan(data)
            return scanned[0] if scanned else rows.measure(data)

        units = 0
        with suppress(Fault):
            for found in self.map_blocks(
                work, body, span, options.text_bytes // CELL_BLOCK_DIVISOR, options.text_threads
            ):
                units += found
        return units


def _first_fault(parse: Callable[[bytes], Batch], data: bytes, fault: Fault) -> Fault:
    """The fault of the first bad line. A parser checks column by column, so it may have found a later one."""
    while fault.index:
        earlier_lines = data.split(b"\n")[: fault.index]
        try:
            parse(b"\n".join([*earlier_lines, b""]))
        except Fault as earlier:
            fault = earlier
        else:
            break
    return fault
