"""A text file as chunks of whole UTF-8 lines, from any byte range, and errors placed at their lines."""

import codecs
import os
import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, ResourceError
from ...runtime.threads import in_order
from ..files import InputFile
from ..layout import Batch, Fault, ParseOptions, Span, shown
from ..limits import BYTES_PER_FIELD, MAX_COLUMNS, TOO_WIDE, require_room

MAX_LINE = 2**26  # bytes
SHORT_LINE = 2**20  # whatever is in it, it fits the memory
HEAD_BYTES, HEAD_LINES = 2**17, 6  # a format is recognised from at least so much, after the comments

_ENCODINGS = (  # by byte-order mark, or by the zero bytes of ASCII letters
    (rb"\xff\xfe\x00\x00|\x00\x00\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"([\t-~]\x00){2}", "utf-16-le"),
    (rb"(\x00[\t-~]){2}", "utf-16-be"),
)
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}

Parser = Callable[[bytes, int], Batch]  # whole lines, and the number of units before them


class Counted(NamedTuple):
    """The parsers of a format in which a line's meaning depends on how many units came before."""

    parse: Parser
    measure: Callable[[bytes], int]  # the units of some lines
    # The compiled parser: the units of plain lines, and from the units before them to their batch.
    scan: Callable[[bytes], tuple[int, Callable[[int], Batch | None]] | None]


class Straddle(Exception):
    """A rank's byte range ends inside a quoted field, so the file cannot be divided at line ends."""


class RawLines(NamedTuple):
    """Whole lines, as they are stored."""

    data: bytes
    offset: int
    lines_before: int | None  # None where they can be counted later, should there be an error


def encoding_of(start: bytes) -> str | None:
    """The encoding that a file's first bytes show, unless it is one in which ASCII is itself."""
    return next((name for mark, name in _ENCODINGS if re.match(mark, start)), None)


def count_lines(data: bytes) -> int:
    """The number of line ends."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == 10))


def _separators(data: bytes) -> int:
    return max(map(data.count, b",;|\t "))


def _without_lone_returns(data: bytes) -> bytes:
    """Old Macintosh line ends become newlines. No offset changes."""
    if b"\r" not in data:
        return data
    codes = np.frombuffer(data, np.uint8)
    lone = (codes[:-1] == 13) & (codes[1:] != 10)
    if not lone.any() and codes[-1] != 13:
        return data
    return np.where(np.append(lone, codes[-1] == 13), np.uint8(10), codes).tobytes()


def as_utf8(data: bytes) -> bytes:
    """The same object if it is UTF-8. Otherwise each byte that is not is taken as Windows-1252."""
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_WINDOWS_1252).encode()
    return data


class Text:
    """A text file. `head` holds its first lines, and `complete` says whether those are all.

    The first `skipped` lines are there as blank ones, so that every line keeps its number.
    """

    def __init__(self, file: InputFile, start: bytes, memory_limit: int | None = None, skipped: int = 0) -> None:
        self.file, self.memory_limit, self.skipped = file, memory_limit, skipped
        self.encoding = encoding_of(start)
        self._first = len(codecs.BOM_UTF8) if start.startswith(codecs.BOM_UTF8) else 0
        self._divisible = file.divisible and not self.encoding and (b"\n" in start or b"\r" not in start)
        self.head: list[str] = []
        self.complete, size, count = False, 0, 0
        with closing(self._lines_in_blocks()) as blocks:
            for lines in blocks:
                if count and size + (more := sum(map(len, lines)) + len(lines)) <= HEAD_BYTES:
                    self.head += lines
                    size, count = size + more, count + len(lines)
                    continue
                for line in lines:
                    if size > HEAD_BYTES and count >= HEAD_LINES:
                        return
                    self.head.append(line)
                    if len(self.head) <= skipped:
                        continue
                    if count or not line.startswith(("#", "%")) or len(self.head) > HEAD_BYTES:
                        size, count = size + len(line) + 1, count + 1
        self.complete = True

    def _lines_in_blocks(self) -> Any:
        to_skip = self.skipped
        for raw in self._raw_lines(self._first, None, 2**13, peek=True):
            lines = as_utf8(raw.data).decode().split("\n")[:-1]
            blank = min(to_skip, len(lines))
            lines[:blank], to_skip = [""] * blank, to_skip - blank
            yield [line.rstrip("\r") for line in lines] if b"\r" in raw.data else lines

    def lines(self) -> Any:
        """A generator of the lines from the first on, for a header. What it reads of a pipe is kept."""
        for lines in self._lines_in_blocks():
            yield from lines

    def last_line(self) -> str:
        """The last line that is not blank, or "" if the file can only be read from its start."""
        if self.complete:
            return next((line for line in reversed(self.head) if line.strip()), "")
        if not self._divisible:
            return ""
        tail = b"".join(self._blocks(max((self.file.size or 0) - 2**12, 0), None, 2**12, peek=True))
        return as_utf8(tail).decode().rstrip().rpartition("\n")[2]

    def _blocks(self, start: int, stop: int | None, size: int, peek: bool) -> Iterator[bytes]:
        with self.file.open(peek=peek) as stream:
            if self._divisible:
                stream.seek(start)
                while True:  # a block that ends with a line needs no copying
                    length = size + os.pread(stream.fileno(), 512, stream.tell() + size).find(b"\n") + 1
                    if not (block := stream.read(length if stop is None else min(length, stop - stream.tell()))):
                        return
                    yield block
            blocks: Iterator[bytes] = iter(partial(stream.read, size), b"")
            if self.encoding:
                blocks = map(str.encode, codecs.iterdecode(blocks, self.encoding))
            try:
                for block in blocks:
                    yield block[start:]
                    start = max(start - len(block), 0)
            except UnicodeError as error:
                raise self.file.error(f"the {self.encoding} text is cut off or damaged ({error})") from None

    def _raw_lines(
        self,
        start: int,
        stop: int | None,
        size: int,
        peek: bool = False,
        closed: Callable[[bytes], int] = len,
        ended: bool = False,
    ) -> Iterator[RawLines]:
        """`closed` gives the length of the lines that end outside quotes. `ended` says that a line ends at `stop`."""
        waiting: list[Any] = []
        lines, length, fields = None if self._divisible else 0, 0, 0
        for block in (blocks := self._blocks(start, stop, size, peek)):
            end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
            if end:
                ended_lines = block if end == len(block) else memoryview(block)[:end]
                data = _without_lone_returns(b"".join((*filter(None, waiting), ended_lines)))
                whole = closed(data)
                waiting = [data[whole:]]
                if whole:
                    yield RawLines(data[:whole], start, lines)
                    start, lines = start + whole, None if lines is None else lines + count_lines(data[:whole])
            waiting.append(block[end:])
            length = len(waiting[0]) + len(waiting[1]) if end else length + len(block)
            if length <= min(MAX_LINE, SHORT_LINE):
                fields = 0
                continue
            fields = fields + _separators(block) if fields and not end else sum(map(_separators, waiting)) + 1
            self._check_long(RawLines(b"".join(waiting[:3])[:200], start, lines), length, fields, peek, blocks)
        if data := b"".join(waiting).rstrip(b"\x1a"):  # DOS ended files with that byte
            if stop is not None and not ended:
                raise Straddle
            data = _without_lone_returns(data)
            yield RawLines(data if data.endswith(b"\n") else data + b"\n", start, lines)

    def _check_long(self, raw: RawLines, length: int, fields: int, in_head: bool, rest: Iterator[bytes]) -> None:
        """Refuses a line, of which so much has been read, before it outgrows the limits."""
        if length > MAX_LINE:
            raise self._error(raw, Fault(0, f"the line is longer than the limit of {MAX_LINE >> 20} MiB"))
        if self.memory_limit is not None:
            try:
                needed = 8 * length + fields * (BYTES_PER_FIELD if in_head else 64)
                require_room(needed, self.memory_limit, f"a long line of {self.file.name}")
            except ResourceError:
                for block in rest:  # more memory is no help to a line that is too wide, so look a little further
                    fields, length = fields + _separators(block.partition(b"\n")[0]), length + len(block)
                    if fields > MAX_COLUMNS + 1 or b"\n" in block or length > MAX_LINE // 4:
                        break
                if fields > MAX_COLUMNS + 1:
                    raise self._error(raw, Fault(0, TOO_WIDE)) from None
                raise

    def _offset(self, line: int) -> int:
        """Where a line, counted from 0, starts."""
        offset = self._first
        for raw in self._raw_lines(offset, None, 2**16, peek=True) if line else ():
            ends = np.flatnonzero(np.frombuffer(raw.data, np.uint8) == 10)
            if line <= len(ends):
                return offset + int(ends[line - 1]) + 1
            offset, line = offset + len(raw.data), line - len(ends)
        return offset

    def _line_start(self, offset: int) -> int | None:
        """The first start of a line from this offset on, unless the file ends first."""
        for block in self._blocks(offset - 1, None, 2**14, False):
            if (end := block.find(b"\n")) >= 0:
                return offset + end
            offset += len(block)
        return None

    def raw_lines(self, body: int, span: Span, size: int, closed: Callable[[bytes], int] = len) -> Iterator[RawLines]:
        """The lines that start within a span, but not before line `body`."""
        if not self._divisible and span.start:
            return
        first = self._offset(body)
        start = first if span.start <= first else self._line_start(span.start)
        stop = None
        if self._divisible and span.stop < span.size:
            stop = first if span.stop <= first else self._line_start(span.stop)
        if start is not None:
            for raw in self._raw_lines(start, stop, size, closed=closed):
                yield raw if raw.lines_before is None else raw._replace(lines_before=raw.lines_before + body)

    def _message(self, raw: RawLines, fault: Fault) -> str:
        before = raw.lines_before
        if before is None:  # only an error makes a rank look at what comes before its range
            before = sum(
                count_lines(earlier.data) for earlier in self._raw_lines(self._first, raw.offset, 2**20, ended=True)
            )
        line = as_utf8(raw.data).split(b"\n")[fault.index].decode()
        return self._placed(before + fault.index, line, fault.cause)

    def _placed(self, number: int, line: str, cause: str) -> str:
        return f"{self.file.name}, line {number + 1}: {cause}: {shown(line.strip())}"

    def _error(self, raw: RawLines, fault: Fault) -> InputError:
        return InputError(self._message(raw, fault))

    @contextmanager
    def at(self, number: int, line: str | None = None) -> Iterator[None]:
        """Places a `Fault` that is raised within the block at a line of the header, counted from 0."""
        try:
            yield
        except Fault as fault:
            raise InputError(self._placed(number, self.head[number] if line is None else line, fault.cause)) from None

    def _reference(self, parse: Parser, raw: RawLines, data: bytes, units: int) -> Batch:
        try:
            batch = parse(data, units)
        except Fault as fault:
            # A parser checks column by column. The first bad line is the same on any number of ranks.
            while fault.index:
                try:
                    parse(b"\n".join([*data.split(b"\n")[: fault.index], b""]), units)
                    break
                except Fault as earlier:
                    fault = earlier
            raise self._error(raw, fault) from None
        batch.marks = {kind: partial(self._message, raw, fault) for kind, fault in batch.faults.items()}
        return batch

    def _parse(self, parse: Parser, plain: Callable[[], Batch | None], raw: RawLines, data: bytes, units: int) -> Batch:
        """The batch of the compiled parser, if that gives one and finds no fault. Only `parse` can place one."""
        try:
            batch = plain()
        except Fault:
            batch = None
        if batch is None:
            batch = self._reference(parse, raw, data, units)
        else:
            again = partial(self._reference, parse, raw, data, units)
            batch.marks = {kind: partial(lambda kind: again().marks[kind](), kind) for kind in batch.faults}
        if data is not raw.data:
            # Western text has single accented letters; long runs of such bytes are another script's.
            batch.marks["other code page" if re.search(rb"[\x80-\xff]{4}", raw.data) else "windows-1252"] = str
        if self._divisible:
            batch.reached = (raw.offset + len(raw.data)) / (self.file.size or 1)
        return batch

    def _threads(self, options: ParseOptions) -> int:
        return 1 if self.complete else options.threads

    def batches(
        self,
        parse: Callable[[bytes], Batch],
        plain: Callable[[bytes], Batch | None],
        body: int,
        span: Span,
        options: ParseOptions,
        closed: Callable[[bytes], int] = len,
    ) -> Iterator[Batch]:
        """Parses a span whose lines stand each for itself: by `plain` where that can, and otherwise by `parse`."""

        def work(raw: RawLines) -> Batch:
            data = as_utf8(raw.data)
            return options.prepared(self._parse(lambda lines, _: parse(lines), partial(plain, data), raw, data, 0))

        return in_order(work, self.raw_lines(body, span, options.text_bytes, closed), self._threads(options))

    def counted_batches(self, rows: Counted, body: int, span: Span, options: ParseOptions) -> Iterator[Batch]:
        """Parses a span whose meaning depends on how many units came before. Each block passes that on at once."""

        def work(task: tuple[RawLines, SimpleQueue[int], SimpleQueue[int]]) -> Batch:
            raw, before, after = task
            try:
                scanned = rows.scan(data := as_utf8(raw.data))
                first = before.get()
                if scanned:
                    after.put(first + scanned[0])
                batch = self._parse(rows.parse, lambda: scanned[1](first) if scanned else None, raw, data, first)
                after.put(first + batch.units)
                return batch
            finally:
                after.put(0)  # after an error, so that no thread waits for ever

        def tasks() -> Iterator[tuple[RawLines, SimpleQueue[int], SimpleQueue[int]]]:
            before = SimpleQueue[int]()
            before.put(span.units_before)
            for raw in self.raw_lines(body, span, options.text_bytes // 4):
                yield raw, before, (before := SimpleQueue[int]())

        with closing(in_order(work, tasks(), self._threads(options))) as batches:
            for batch in batches:
                yield batch
                if batch.last:
                    return

    def count(self, rows: Counted, body: int, span: Span, options: ParseOptions) -> int:
        """The units in a span. A bad line ends the count: parsing will find it, or an earlier one."""

        def work(raw: RawLines) -> int:
            scanned = rows.scan(data := as_utf8(raw.data))
            return scanned[0] if scanned else rows.measure(data)

        units = 0
        with suppress(Fault):
            for found in in_order(work, self.raw_lines(body, span, options.text_bytes // 4), self._threads(options)):
                units += found
        return units
