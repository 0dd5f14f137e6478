"""The bytes of a text file as blocks of whole lines, from any range of it.

A plain file is cut into ranges, and each thread reads its own. A pipe, a compressed file, or a file whose lines are
very long or hold quoted line ends, is read in sequence, and only the work on its blocks is shared.
"""

import codecs
import os
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...errors import InputError, ResourceError
from ...runtime.threads import RunningTotal, in_order
from ..files import InputFile
from ..layout import Fault, Span, shown
from ..limits import BYTES_PER_FIELD, MAX_COLUMNS, TOO_WIDE, require_room
from .native import survey

Result = TypeVar("Result")
Closed = Callable[[bytes], int]  # gives the length of the leading lines that do not end inside a quoted field

MAX_LINE = 2**26  # bytes
SHORT_LINE = 2**20  # bytes of a line that fits the memory, whatever is in it
PROBE_BYTES = 512  # read at first to find the end of a line
SHOWN_BYTES = 200  # of a line that is too long, kept for the message
COPIES_OF_A_LINE = 8  # that exist while it is parsed
BYTES_PER_BODY_FIELD = 64  # while it is parsed; a field of the first lines takes `BYTES_PER_FIELD`
DOS_END_OF_FILE = b"\x1a"
_NEWLINE, _RETURN = b"\n\r"

_ENCODINGS = (  # by byte-order mark, or by the zero bytes of ASCII letters
    (rb"\xff\xfe\x00\x00|\x00\x00\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"([\t-~]\x00){2}", "utf-16-le"),
    (rb"(\x00[\t-~]){2}", "utf-16-be"),
)
# From the surrogates that stand for undecodable bytes to the characters that those bytes are in Windows-1252.
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


class Straddle(Exception):
    """A rank's byte range ends inside a quoted field, so the file cannot be divided at line ends."""


class RawLines(NamedTuple):
    """Whole lines, as they are stored."""

    data: bytes
    offset: int
    lines_before: int | None  # None where they can be counted later, should there be an error
    is_known_utf8: bool = False

    @property
    def end(self) -> int:
        """The offset of the next block."""
        return self.offset + len(self.data)

    def utf8(self) -> bytes:
        """The lines in UTF-8. That is `data` itself unless it had to be converted."""
        return self.data if self.is_known_utf8 else as_utf8(self.data)


class LineRange(NamedTuple):
    """The bytes from the start of one line to the start of a later one."""

    start: int
    stop: int | None = None  # None for the end of the file
    lines_before: int = 0  # matters only in a file that cannot be divided


def encoding_of(start: bytes) -> str | None:
    """The encoding that a file's first bytes show, unless it is one in which ASCII is itself."""
    return next((name for mark, name in _ENCODINGS if re.match(mark, start)), None)


def count_lines(data: bytes) -> int:
    """The number of line ends."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == _NEWLINE))


def as_utf8(data: bytes) -> bytes:
    """The same object if it is UTF-8. Otherwise each byte that is not is taken as Windows-1252."""
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_WINDOWS_1252).encode()
    return data


def _count_separators(data: bytes) -> int:
    """How often the commonest of the usual delimiters occurs."""
    return max(map(data.count, b",;|\t "))


def _without_lone_returns(data: bytes) -> bytes:
    """Old Macintosh line ends become newlines. No offset changes."""
    if b"\r" not in data:
        return data
    codes = np.frombuffer(data, np.uint8)
    is_lone = codes == _RETURN
    is_lone[:-1] &= codes[1:] != _NEWLINE
    if not is_lone.any():
        return data
    return np.where(is_lone, np.uint8(_NEWLINE), codes).tobytes()


class _Checked(NamedTuple):
    """Some lines, divided before the first record that ends inside a quoted field."""

    records: bytes
    rest: bytes
    line_count: int | None  # of the records, if that is known
    is_known_utf8: bool


def _checked(data: bytes, closed: Closed) -> _Checked:
    """Looks lines over for lone carriage returns and open quotes. Usually that takes one pass without the GIL."""
    found = survey(data)
    if found and not found.has_lone_returns and not found.has_odd_quotes:
        return _Checked(data, b"", found.newlines, found.is_utf8)
    data = _without_lone_returns(data)
    length = closed(data)
    return _Checked(data[:length], data[length:], None, found is not None and found.is_utf8)


def _nearby_line_start(descriptor: int, offset: int) -> int | None:
    """The first start of a line from this offset on, or else the file's end. None if that is far away."""
    position = offset - 1
    size = PROBE_BYTES
    while position - offset < min(SHORT_LINE, MAX_LINE) // 2:
        probe = os.pread(descriptor, size, position)
        if not probe:
            return position
        newline = probe.find(b"\n")
        if newline >= 0:
            return position + newline + 1
        position += len(probe)
        size *= 2
    return None


def _lines_of_range(descriptor: int, whole: range, start: int, closed: Closed) -> RawLines | None:
    """The lines that start within one step of `whole`, from `start` on. None if that block is irregular."""
    stop = start + whole.step
    first = start if start == whole.start else _nearby_line_start(descriptor, start)
    end = whole.stop if stop >= whole.stop else _nearby_line_start(descriptor, stop)
    if first is None or end is None or end < first:
        return None
    data = os.pread(descriptor, end - first, first)
    if len(data) < end - first or (data and not data.endswith(b"\n")):
        return None
    checked = _checked(data, closed)
    return None if checked.rest else RawLines(checked.records, first, None, checked.is_known_utf8)


class BlockReader:
    """Reads a text file that opens with the bytes `start`, and places errors at their lines."""

    def __init__(self, file: InputFile, start: bytes, memory_limit: int | None) -> None:
        self._file = file
        self._memory_limit = memory_limit
        self.encoding = encoding_of(start)
        self.everything = LineRange(len(codecs.BOM_UTF8) if start.startswith(codecs.BOM_UTF8) else 0)
        has_only_returns = b"\r" in start and b"\n" not in start
        self.is_divisible = file.divisible and not self.encoding and not has_only_returns

    def range_of(self, span: Span, first_line: int) -> LineRange | None:
        """The lines that start within a span, but not before `first_line`. None if it is plain that there are none."""
        if not self.is_divisible and span.start:
            return None
        first = self._offset_of_line(first_line)
        start = first if span.start <= first else self._line_start(span.start)
        stop = None
        if self.is_divisible and span.stop < span.size:
            stop = first if span.stop <= first else self._line_start(span.stop)
        return None if start is None else LineRange(start, stop, first_line)

    def map(
        self,
        work: Callable[[RawLines], Result],
        lines: LineRange,
        size: int,
        threads: int,
        closed: Closed = len,
        scratch: int = 0,
    ) -> Generator[Result, None, None]:
        """The results of `work` for blocks of about `size` bytes, in order. So many threads read and work.

        Work on a block begins only if work on all earlier ones has begun or will, so it may wait for them. With enough
        `scratch` bytes, a gzip file is inflated by most of the threads, and the work mostly waits for those.
        """
        if self.is_divisible:
            rest = yield from self._map_ranges(work, lines, size, threads, closed)
            if rest is None:
                return
            lines = rest
        # The memory that parallel inflating takes depends on the data, so a limit rules it out.
        inflating = self._file.inflating_threads(threads, scratch) if self._memory_limit is None else 0
        blocks = self.in_sequence(lines, size, closed, inflating_threads=inflating)
        yield from in_order(work, blocks, threads // 2 if inflating else threads, promptly=True)

    def _map_ranges(
        self, work: Callable[[RawLines], Result], lines: LineRange, size: int, threads: int, closed: Closed
    ) -> Generator[Result, None, LineRange | None]:
        """Lets each thread read its own blocks. Returns the lines that are left from the first irregular block on.

        A block is irregular if it ends inside a quoted field, in a very long line, or without a line end.
        """
        starts = range(lines.start, (self._file.size or 0) if lines.stop is None else lines.stop, size)
        irregular_blocks = RunningTotal(start=0)

        def read_and_work(index: int) -> tuple[int, list[Result]] | None:
            raw = None
            try:
                raw = _lines_of_range(descriptor, starts, starts[index], closed)
            finally:
                irregular_blocks.add(index, index + 1, 1 if raw is None else 0)
            # After an irregular block this one may start inside a quoted field, so no work must be done on it.
            if raw is None or irregular_blocks.before(index) != 0:
                return None
            return raw.end, [work(raw)] if raw.data else []

        with self._file.open() as stream:
            descriptor = stream.fileno()
            threads = max(min(threads, len(starts)), 1)
            reached = lines.start
            with closing(in_order(read_and_work, range(len(starts)), threads, promptly=True)) as done:
                for outcome in done:
                    if outcome is None:
                        return lines._replace(start=reached)
                    reached, results = outcome
                    yield from results
        return None

    def in_sequence(
        self, lines: LineRange, size: int, closed: Closed = len, peek: bool = False, inflating_threads: int = 0
    ) -> Generator[RawLines, None, None]:
        """Blocks of about `size` bytes, one after another. What is read of a pipe with `peek` can be read again."""
        offset = lines.start
        lines_before = None if self.is_divisible else lines.lines_before
        waiting: list[Any] = []  # the pieces of a record whose end is yet to come
        waiting_bytes = 0
        waiting_fields = 0  # counted only in a long record
        with closing(self.chunks(lines.start, lines.stop, size, peek, inflating_threads)) as chunks:
            for chunk in chunks:
                end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
                if end:
                    ended = chunk if end == len(chunk) else memoryview(chunk)[:end]
                    records, rest, count, is_utf8 = _checked(b"".join((*filter(None, waiting), ended)), closed)
                    if records:
                        yield RawLines(records, offset, lines_before, is_utf8)
                        offset += len(records)
                        if lines_before is not None:
                            lines_before += count_lines(records) if count is None else count
                    waiting = [rest]
                    waiting_bytes = len(rest)
                    waiting_fields = 0
                waiting.append(chunk[end:])
                waiting_bytes += len(chunk) - end
                if waiting_bytes > min(MAX_LINE, SHORT_LINE):
                    uncounted = [chunk] if waiting_fields else waiting
                    waiting_fields = max(waiting_fields, 1) + sum(map(_count_separators, uncounted))
                    opening = RawLines(b"".join(waiting[:3])[:SHOWN_BYTES], offset, lines_before)
                    self._check_long_line(opening, waiting_bytes, waiting_fields, peek, chunks)
        yield from self._last_record(RawLines(b"".join(waiting), offset, lines_before), lines)

    @staticmethod
    def _last_record(unended: RawLines, lines: LineRange) -> Iterator[RawLines]:
        """What is left at the end of some lines, with a line end, if anything is."""
        data = unended.data.rstrip(DOS_END_OF_FILE)
        if not data:
            return
        if lines.stop is not None:
            raise Straddle
        data = _without_lone_returns(data)
        yield unended._replace(data=data if data.endswith(b"\n") else data + b"\n")

    def chunks(
        self, start: int, stop: int | None, size: int, peek: bool, inflating_threads: int = 0
    ) -> Generator[bytes, None, None]:
        """The bytes in pieces that may end anywhere. UTF-16 and UTF-32 come as UTF-8, and offsets count in that."""
        with self._file.open(peek=peek, inflating_threads=inflating_threads) as stream:
            if self.is_divisible:
                yield from self._chunks_of_plain_file(stream, start, stop, size)
                return
            chunks: Iterator[bytes] = iter(partial(stream.read, size), b"")
            if self.encoding:
                chunks = map(str.encode, codecs.iterdecode(chunks, self.encoding))
            try:
                for chunk in chunks:
                    yield chunk[start:]
                    start = max(start - len(chunk), 0)
            except UnicodeError as error:
                raise self._file.error(f"the {self.encoding} text is cut off or damaged ({error})") from None

    @staticmethod
    def _chunks_of_plain_file(stream: Any, start: int, stop: int | None, size: int) -> Iterator[bytes]:
        """Each ends with a line if one ends nearby, since such a chunk needs no copying."""
        stream.seek(start)
        while True:
            length = size + os.pread(stream.fileno(), PROBE_BYTES, stream.tell() + size).find(b"\n") + 1
            chunk = stream.read(length if stop is None else min(length, stop - stream.tell()))
            if not chunk:
                return
            yield chunk

    def _check_long_line(
        self, opening: RawLines, length: int, fields: int, is_in_head: bool, rest: Iterator[bytes]
    ) -> None:
        """Refuses a line, of which so many bytes and fields have been read, before it outgrows the limits."""
        if length > MAX_LINE:
            raise self.error(opening, Fault(0, f"the line is longer than the limit of {MAX_LINE >> 20} MiB"))
        if self._memory_limit is None:
            return
        needed = COPIES_OF_A_LINE * length + fields * (BYTES_PER_FIELD if is_in_head else BYTES_PER_BODY_FIELD)
        try:
            require_room(needed, self._memory_limit, f"a long line of {self._file.name}")
        except ResourceError:
            for chunk in rest:  # more memory is no help to a line that is too wide, so look a little further
                fields += _count_separators(chunk.partition(b"\n")[0])
                length += len(chunk)
                if fields > MAX_COLUMNS + 1 or b"\n" in chunk or length > MAX_LINE // 4:
                    break
            if fields > MAX_COLUMNS + 1:
                raise self.error(opening, Fault(0, TOO_WIDE)) from None
            raise

    def _offset_of_line(self, line: int) -> int:
        """Where a line, counted from 0, starts."""
        offset = self.everything.start
        if line == 0:
            return offset
        for raw in self.in_sequence(self.everything, 2**16, peek=True):
            ends = np.flatnonzero(np.frombuffer(raw.data, np.uint8) == _NEWLINE)
            if line <= len(ends):
                return offset + int(ends[line - 1]) + 1
            offset += len(raw.data)
            line -= len(ends)
        return offset

    def _line_start(self, offset: int) -> int | None:
        """The first start of a line from this offset on, unless the file ends first."""
        for chunk in self.chunks(offset - 1, None, 2**14, peek=False):
            newline = chunk.find(b"\n")
            if newline >= 0:
                return offset + newline
            offset += len(chunk)
        return None

    def _count_lines_before(self, offset: int) -> int:
        """Only an error makes a rank look at what comes before its own block."""
        count = 0
        previous = b""
        for chunk in self.chunks(self.everything.start, offset, 2**20, peek=False):
            count += count_lines(_without_lone_returns(chunk))
            if previous.endswith(b"\r") and chunk.startswith(b"\n"):
                count -= 1  # one line end was cut in two
            previous = chunk
        return count

    def message(self, raw: RawLines, fault: Fault) -> str:
        """The message for a fault whose index counts the lines of this block."""
        lines_before = self._count_lines_before(raw.offset) if raw.lines_before is None else raw.lines_before
        line = raw.utf8().split(b"\n")[fault.index].decode()
        return self.message_at(lines_before + fault.index, line, fault.cause)

    def message_at(self, number: int, line: str, cause: str) -> str:
        """The message for a fault in a line, which is counted from 0."""
        return f"{self._file.name}, line {number + 1}: {cause}: {shown(line.strip())}"

    def error(self, raw: RawLines, fault: Fault) -> InputError:
        """The error for a fault whose index counts the lines of this block."""
        return InputError(self.message(raw, fault))
