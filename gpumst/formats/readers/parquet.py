"""Parquet tables. Each rank reads its own row groups, and only the columns that it needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, chain
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ...runtime.threads import in_order
from ..files import InputFile
from ..layout import Batch, ParseOptions, Span
from ..opening import Opening
from ..writers.table import PARQUET_VERSION
from .tables import Maker, TypedTable

SAMPLE_ROWS = 2**10
COPIES = 6  # of a batch's text, while it is decoded and its labels are numbered
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


class Parquet:
    """A `Storage`."""

    kind = "Parquet"

    def __init__(self, file: InputFile) -> None:
        self._file = file
        with self._open() as stream:
            self.schema, self._metadata = stream.schema_arrow, stream.metadata
            self._sizes = [self._metadata.row_group(i).num_rows for i in range(self._metadata.num_row_groups)]
        self.rows: int | None = sum(self._sizes)
        version = (self.schema.metadata or {}).get(b"gpumst", b"0")
        if version.isdigit() and int(version[:9]) > PARQUET_VERSION:
            raise file.error(
                f"this is version {int(version[:9])} of gpumst's Parquet format; upgrade gpumst to read it"
            )

    @contextmanager
    def _open(self, metadata: Any = None) -> Iterator[Any]:
        with self._file.open() as stream, self._file.guarded("Parquet", ValueError, KeyError, StopIteration):
            yield pq.ParquetFile(
                stream, metadata=metadata, buffer_size=2**18, pre_buffer=False, page_checksum_verification=True
            )

    def top(self, names: list[str], count: int) -> Any:
        pieces: list[Any] = []
        with self._open(self._metadata) as stream:
            for group in (i for i, size in enumerate(self._sizes) if size > 0 and names):
                if sum(map(len, pieces)) >= count:
                    break
                pieces.append(next(stream.iter_batches(count, [group], names, False)))
            return pa.Table.from_batches(pieces)[:count] if pieces else self.schema.empty_table().select(names)

    def count(self, span: Span) -> int:
        return 0

    def _text_bytes(self, names: list[str]) -> int:
        """The bytes of text in a row, judged by the first rows. The file's own sizes are those after its encoding."""
        texts = [field.name for field in self.schema if field.type in _TEXT_TYPES and field.name in names]
        if not texts:
            return 0
        top = self.top(texts, SAMPLE_ROWS)
        return top.nbytes // max(len(top), 1)

    def batches(self, span: Span, names: list[str], size: int, options: ParseOptions, make: Maker) -> Iterator[Batch]:
        starts = [0, *accumulate(self._sizes)]
        mine = span.of(starts[-1])
        groups = [i for i, size in enumerate(self._sizes) if size > 0 and starts[i] + size // 2 in mine]
        if groups:
            size = min(size, max(options.scratch // (COPIES * self._text_bytes(names) + 1), 1))

        def read(group: int, threaded: bool = False) -> Iterator[Batch]:
            with self._open(self._metadata) as stream:
                first = starts[group]
                for rows in stream.iter_batches(size, [group], names, threaded):
                    batch, first = make(first, rows), first + len(rows)
                    batch.reached = first / starts[-1]
                    yield batch

        # A thread decodes a whole group. Where those are too large or too few, Arrow's threads take a column each.
        largest = max((self._metadata.row_group(i).total_byte_size + 32 * self._sizes[i] for i in groups), default=0)
        if (threads := min(options.threads, len(groups), options.scratch // (2 * largest + 1))) > 1:
            return chain.from_iterable(in_order(lambda group: list(read(group)), groups, threads, ahead=1))
        return chain.from_iterable(read(group, options.threads > 1) for group in groups)


def open_file(opening: Opening) -> TypedTable:
    return TypedTable(opening.file, Parquet(opening.file), opening.hints)
