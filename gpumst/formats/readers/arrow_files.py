"""Arrow's own files, which Feather is, and its streams. Ranks divide a file's record batches; one reads a stream."""

from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Any

from ...errors import ResourceError
from ...runtime.threads import in_order
from ..arrow import pa
from ..files import InputFile
from ..layout import Batch, ParseOptions, Span
from ..limits import require_room
from ..opening import Opening
from ..planning.excerpt import ROWS
from .arrow_sizes import batch_bytes
from .tables import Maker, TypedTable, slice_rows

WHOLE_FILE = Span(0, 1, 1)


class ArrowFile:
    """An Arrow file or stream as a `Storage`."""

    def __init__(self, file: InputFile, is_stream: bool, memory_limit: int | None = None) -> None:
        self._file = file
        self._is_stream = is_stream
        self._memory_limit = memory_limit
        self.kind = "Arrow stream" if is_stream else "Arrow (Feather)"
        with file.open() as stream, file.guarded("Arrow", ValueError):
            self.schema = (pa.ipc.open_stream if is_stream else pa.ipc.open_file)(stream).schema
            self._batch_bytes = [] if memory_limit is None else batch_bytes(stream.fileno(), is_stream)
        if len(set(self.schema.names)) < len(self.schema):
            raise file.error("the table's columns must have distinct names")
        enough = max(ROWS, len(self.schema) + 1)
        top = self._first_batches(self.schema.names, enough + 1)
        # These are kept until the reading begins, so the solve counts a batch among the memory that is in use.
        self._top: list[Any] | None = top
        self._largest_bytes = max([*self._batch_bytes, *(rows.get_total_buffer_size() for rows in top)], default=0)
        count = sum(map(len, top))
        self.rows = count if count <= enough else None

    def _require_room(self, number: int) -> None:
        """Refuses to unpack a record batch that would pass the memory limit."""
        if number < len(self._batch_bytes):
            try:
                require_room(self._batch_bytes[number], self._memory_limit, f"a record batch of {self._file.name}")
            except ResourceError as error:
                advice = "write the file in smaller record batches, as with chunksize=65536, or as Parquet"
                raise ResourceError(f"{error}; {advice}") from None

    def _from_stream(self, reader: Any) -> Iterator[tuple[Any, float]]:
        number = 0
        while True:
            self._require_room(number)
            try:
                yield reader.read_next_batch(), 0.0
            except StopIteration:
                return
            number += 1

    def _from_file(self, reader: Any, span: Span) -> Iterator[tuple[Any, float]]:
        total = reader.num_record_batches
        for number in span.of(total):
            self._require_room(number)
            yield reader.get_batch(number), (number + 1) / total

    def record_batches(self, span: Span, names: list[str]) -> Generator[tuple[Any, float], None, None]:
        """A span's record batches, each with the fraction of the file that ends with it, or with 0 in a stream."""
        if self._is_stream and span.start:
            return
        options = pa.ipc.IpcReadOptions(included_fields=sorted(map(self.schema.get_field_index, names)))
        with self._file.open() as stream, self._file.guarded("Arrow", ValueError):
            if self._is_stream:
                found = self._from_stream(pa.ipc.open_stream(stream, options=options))
            else:
                found = self._from_file(pa.ipc.open_file(stream, options=options), span)
            for rows, reached in found:
                rows.validate(full=True)  # Arrow trusts the offsets that it reads
                yield rows, reached
                del rows  # before the next batch is unpacked

    def _first_batches(self, names: list[str], count: int) -> list[Any]:
        """The fewest record batches that hold the first `count` rows, or all."""
        found = []
        with closing(self.record_batches(WHOLE_FILE, names)) as batches:
            for rows, _ in batches:
                found.append(rows)
                count -= len(rows)
                if count <= 0:
                    break
        return found

    def top(self, names: list[str], count: int) -> Any:
        batches = self._top
        if batches is None and names:
            batches = self._first_batches(names, count)
        table = pa.Table.from_batches(batches) if batches else self.schema.empty_table()
        return table.select(names)[:count]

    def count(self, span: Span) -> int:
        self._top = None
        return sum(len(rows) for rows, _ in self.record_batches(span, self.schema.names[:1]))

    def _slices(self, span: Span, names: list[str], size: int, scratch: int) -> Iterator[tuple[int, Any, float]]:
        """Slices of the record batches, each between the number of its first row and the fraction of the file."""
        first = span.units_before
        with closing(self.record_batches(span, names)) as batches:
            for rows, reached in batches:
                step = slice_rows(rows, size, scratch)
                for start in range(0, len(rows), step):
                    yield first + start, rows[start : start + step], reached
                first += len(rows)
                del rows

    def batches(self, span: Span, names: list[str], size: int, options: ParseOptions, make: Maker) -> Iterator[Batch]:
        def convert(found: tuple[int, Any, float]) -> Batch:
            first, rows, reached = found
            batch = make(first, rows)
            batch.reached = reached
            return batch

        self._top = None
        # A slice keeps its whole record batch alive, so threads that work ahead may hold several of those.
        is_tight = 2 * options.threads * self._largest_bytes > options.scratch
        threads = 1 if is_tight or self.rows is not None else options.threads
        slices = self._slices(span, names, size, options.scratch // threads)
        return in_order(convert, slices, threads, ahead=1, promptly=True)


def open_file(opening: Opening) -> TypedTable:
    is_stream = not opening.start.startswith(b"ARROW1")
    return TypedTable(opening.file, ArrowFile(opening.file, is_stream, opening.hints.memory_limit), opening.hints)
