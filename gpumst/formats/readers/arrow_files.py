"""Arrow's own files, which Feather is, and its streams. Ranks divide a file's record batches; one reads a stream."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

from ..arrow import pa
from ..files import InputFile
from ..layout import Batch, ParseOptions, Span
from ..opening import Opening
from ..planning.excerpt import ROWS
from .tables import Maker, TypedTable


class ArrowFile:
    """A `Storage`."""

    def __init__(self, file: InputFile, is_stream: bool) -> None:
        self._file, self._is_stream = file, is_stream
        self.kind = "Arrow stream" if is_stream else "Arrow (Feather)"
        with file.open() as stream, file.guarded("Arrow", ValueError):
            self.schema = (pa.ipc.open_stream if is_stream else pa.ipc.open_file)(stream).schema
            if len(set(self.schema.names)) < len(self.schema):
                raise file.error("the table's columns must have distinct names")
        top, count, enough = [], 0, max(ROWS, len(self.schema) + 1)
        with closing(self.record_batches(Span(0, 1, 1), self.schema.names)) as batches:
            for rows, _ in batches:
                top.append(rows)
                if (count := count + len(rows)) > enough:
                    break
        self._top: list[Any] | None = top  # until the reading begins, and needs the memory
        self.rows = count if count <= enough else None

    def record_batches(self, span: Span, names: list[str]) -> Any:
        """A generator of a span's record batches, each with the fraction of the file that ends with it."""
        options = pa.ipc.IpcReadOptions(included_fields=sorted(map(self.schema.get_field_index, names)))
        with self._file.open() as stream, self._file.guarded("Arrow", ValueError):
            if self._is_stream:
                found = ((rows, 0.0) for rows in pa.ipc.open_stream(stream, options=options))
            else:
                reader = pa.ipc.open_file(stream, options=options)
                total = reader.num_record_batches
                found = ((reader.get_batch(i), (i + 1) / total) for i in span.of(total))
            for rows, reached in found if not (self._is_stream and span.start) else ():
                rows.validate(full=True)  # Arrow trusts the offsets that it reads
                yield rows, reached

    def top(self, names: list[str], count: int) -> Any:
        pieces: list[Any] = []
        with closing(self.record_batches(Span(0, 1, 1), names)) as batches:
            for rows, _ in batches if self._top is None and names else ():
                pieces.append(rows)
                if sum(map(len, pieces)) >= count:
                    break
        pieces = pieces or self._top or []
        return (pa.Table.from_batches(pieces) if pieces else self.schema.empty_table()).select(names)[:count]

    def count(self, span: Span) -> int:
        return sum(len(rows) for rows, _ in self.record_batches(span, self.schema.names[:1]))

    def batches(self, span: Span, names: list[str], size: int, options: ParseOptions, make: Maker) -> Iterator[Batch]:
        first, self._top = span.units_before, None
        for rows, reached in self.record_batches(span, names):
            for start in range(0, len(rows), size):
                batch = make(first + start, rows[start : start + size])
                batch.reached = reached
                yield batch
            first += len(rows)


def open_file(opening: Opening) -> TypedTable:
    storage = ArrowFile(opening.file, is_stream=not opening.start.startswith(b"ARROW1"))
    return TypedTable(opening.file, storage, opening.hints)
