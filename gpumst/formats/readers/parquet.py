"""Parquet tables. Each rank reads its own row groups, and only the columns that it needs."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import accumulate
from operator import call
from typing import Any, NamedTuple

import pyarrow as pa

# pyarrow.parquet exports this class too, but it loads the clients of several cloud stores first.
from pyarrow._parquet import ParquetReader

from ...runtime.caching import cached_property
from ...runtime.threads import in_order
from ..column import is_number
from ..files import InputFile
from ..layout import Batch, ParseOptions, Span
from ..opening import Opening
from ..writers.table import PARQUET_VERSION
from .arrow_cells import plain, plain_type
from .tables import TEXT_COPIES, Maker, TypedTable

SAMPLE_ROWS = 2**10
BUFFER_BYTES = 2**18  # of the file, for each column that is being decoded
CELL_COPIES = 2  # a number is held as it was decoded, and as what is made of it
# A thread decodes a piece of a row group at a time. Pieces have about so many rows, if the groups are larger.
MIN_PIECE_ROWS = 2**17
MAX_PIECE_ROWS = 2**20
PIECE_HEADROOM = 4  # a piece ends with a page, and so may have several times the rows that were asked for
MAX_DIVIDED_COLUMNS = 16  # where more are read, Arrow's threads have enough to do with a column each
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
_32_BIT_TYPES = (pa.int32(), pa.float32())  # any other number may be widened to 64 bits
_DAMAGE = (ValueError, KeyError, StopIteration)

Task = Callable[[], list[Batch]]  # that any thread may run


class _Request(NamedTuple):
    """What is wanted of the row groups, and how the work on them is shared."""

    names: list[str]
    batch_rows: int  # at most
    make: Maker
    threads: int
    piece_rows: int  # that a thread should decode at a time
    thread_bytes: int  # that it may take for them
    row_bytes: int  # that a row takes while it is decoded and converted


def _reader(source: Any, metadata: Any = None, buffer_bytes: int = 0) -> Any:
    reader = ParquetReader()
    reader.open(source, metadata=metadata, buffer_size=buffer_bytes, pre_buffer=False, page_checksum_verification=True)
    return reader


class Parquet:
    """A Parquet file as a `Storage`."""

    kind = "Parquet"

    def __init__(self, file: InputFile) -> None:
        self._file = file
        with self._open() as reader:
            self.schema = reader.schema_arrow
            self._metadata = reader.metadata
            self._sizes = [self._metadata.row_group(i).num_rows for i in range(self._metadata.num_row_groups)]
            # Parquet stores a column for each leaf of the schema, so a list or a struct may have several.
            self._leaves: dict[str, list[int]] = {}
            for leaf, path in enumerate(reader.column_paths):
                self._leaves.setdefault(path[0], []).append(leaf)
        self._starts = [0, *accumulate(self._sizes)]
        self.rows: int | None = self._starts[-1]
        mark = (self.schema.metadata or {}).get(b"gpumst", b"0")
        version = int(mark[:9]) if mark.isdigit() else 0
        if version > PARQUET_VERSION:
            raise file.error(f"this is version {version} of gpumst's Parquet format; upgrade gpumst to read it")

    @contextmanager
    def _open(self, metadata: Any = None) -> Iterator[Any]:
        with self._file.open() as stream, self._file.guarded(self.kind, *_DAMAGE), ExitStack() as stack:
            source = stream
            if self._file.divisible:  # Arrow reads a file of its own without the GIL
                source = stack.enter_context(pa.OSFile(os.fsencode(stream.name)))
            yield _reader(source, metadata, BUFFER_BYTES)

    def _leaves_of(self, names: list[str]) -> list[int]:
        return [leaf for name in names for leaf in self._leaves.get(name, ())]

    def top(self, names: list[str], count: int) -> Any:
        pieces: list[Any] = []
        with self._open(self._metadata) as reader:
            for group, size in enumerate(self._sizes):
                if not names or sum(map(len, pieces)) >= count:
                    break
                if size > 0:
                    pieces.append(next(reader.iter_batches(count, [group], self._leaves_of(names), False)))
            return pa.Table.from_batches(pieces)[:count] if pieces else self.schema.empty_table().select(names)

    def count(self, span: Span) -> int:
        return 0  # a row's number is known from the footer

    def _text_bytes(self, names: list[str]) -> int:
        """The bytes of text in a row, judged by the first rows. The file's own sizes are those after its encoding."""
        texts = [field.name for field in self.schema if plain_type(field.type) in _TEXT_TYPES and field.name in names]
        if not texts:
            return 0
        top = self.top(texts, SAMPLE_ROWS)
        with self._file.guarded(self.kind):
            return sum(plain(column).nbytes for column in top.columns) // max(len(top), 1)

    @cached_property
    def _number_names(self) -> set[str]:
        return {field.name for field in self.schema if is_number(field.type)}

    def _group_bytes(self, group: int, names: list[str], row_bytes: int) -> int:
        """The memory for some columns of a row group. Those of text and lists count with their stored size too."""
        described = self._metadata.row_group(group)
        varying = [name for name in names if name not in self._number_names]
        stored = sum(described.column(leaf).total_uncompressed_size for leaf in self._leaves_of(varying))
        return stored + row_bytes * self._sizes[group]

    def _can_divide(self, names: list[str]) -> bool:
        """Whether the pages of these columns can be told apart by rows, which those of lists cannot."""
        if len(names) > MAX_DIVIDED_COLUMNS or not self._file.divisible:
            return False
        return all(len(self._leaves[name]) == 1 and not self.schema.field(name).type.num_fields for name in names)

    @cached_property
    def _footer(self) -> Any:
        from .parquet_pages import read_footer

        with self._file.open() as stream:
            return read_footer(stream.fileno())

    def _decoded(self, group: int, request: _Request, by_column: bool) -> Generator[tuple[int, Any], None, None]:
        """A group's record batches, each after the number of its first row. With `by_column` Arrow's threads help."""
        first = self._starts[group]
        with self._open(self._metadata) as reader:
            for rows in reader.iter_batches(request.batch_rows, [group], self._leaves_of(request.names), by_column):
                yield first, rows
                first += len(rows)

    def _batch(self, request: _Request, first: int, rows: Any) -> Batch:
        batch = request.make(first, rows)
        batch.reached = (first + len(rows)) / self._starts[-1]
        return batch

    def _read_group(self, group: int, request: _Request) -> Iterator[Batch]:
        with closing(self._decoded(group, request, by_column=False)) as decoded:
            for first, rows in decoded:
                yield self._batch(request, first, rows)

    def _read_piece(self, group: int, request: _Request, divided: Any, piece: range) -> list[Batch]:
        """The batches of some rows of a `DividedGroup`."""
        columns = []
        with self._file.open() as stream, self._file.guarded(self.kind, *_DAMAGE):
            for chunk in divided.chunks:
                file, skipped = divided.small_file(stream.fileno(), chunk, piece)
                cells = _reader(pa.BufferReader(pa.py_buffer(file))).read_all([chunk.column], False).column(0)
                columns.append(cells[skipped : skipped + len(piece)])
                if len(columns[-1]) < len(piece):
                    raise EOFError("a page has fewer values than its header says")
            table = pa.Table.from_arrays(columns, request.names)
        first = self._starts[group] + piece.start
        starts = range(0, len(piece), request.batch_rows)
        return [self._batch(request, first + start, table[start : start + request.batch_rows]) for start in starts]

    def _piece_tasks(self, group: int, request: _Request) -> list[Task]:
        """A task for each piece of a group, or none if it cannot be divided into pieces that fit the memory."""
        from .parquet_pages import divide

        if not self._can_divide(request.names) or self._footer is None:
            return []
        with self._file.open() as stream:
            divided = divide(stream.fileno(), self._footer, group, self._leaves_of(request.names))
        if divided is None:
            return []
        pieces = divided.pieces(request.piece_rows)
        # A piece's first and last pages may reach beyond it, so allow for twice its rows.
        if len(pieces) == 1 or 2 * max(map(len, pieces)) * request.row_bytes > request.thread_bytes:
            return []
        return [partial(self._read_piece, group, request, divided, piece) for piece in pieces]

    def _tasks(self, groups: list[int], request: _Request) -> Iterator[Task]:
        """The work on some groups, in tasks that fit a thread's share of the memory."""
        for group in groups:
            fits = self._group_bytes(group, request.names, request.row_bytes) <= request.thread_bytes
            is_large = self._sizes[group] >= 2 * request.piece_rows
            piece_tasks = self._piece_tasks(group, request) if is_large or not fits else []
            if piece_tasks:
                yield from piece_tasks
            elif fits and len(groups) > 1:
                yield partial(list, self._read_group(group, request))
            else:  # the group is decoded in sequence, and only the converting is left to the tasks
                with closing(self._decoded(group, request, by_column=True)) as decoded:
                    for first, rows in decoded:
                        yield partial(self._converted, request, first, rows)

    def _converted(self, request: _Request, first: int, rows: Any) -> list[Batch]:
        return [self._batch(request, first, rows)]

    def _fits_in_pieces(self, group: int, request: _Request) -> bool:
        """Whether a thread's share of the memory holds a row group, or else a piece of it."""
        group_bytes = self._group_bytes(group, request.names, request.row_bytes)
        return group_bytes <= request.thread_bytes or bool(self._piece_tasks(group, request))

    def _plan(self, groups: list[int], names: list[str], size: int, options: ParseOptions, make: Maker) -> _Request:
        """All threads work, unless the memory has room for only some whole groups, and those cannot be divided."""
        wanted = set(names)
        cell_bytes = sum(4 if field.type in _32_BIT_TYPES else 8 for field in self.schema if field.name in wanted)
        row_bytes = CELL_COPIES * cell_bytes + TEXT_COPIES * self._text_bytes(names)
        rows = sum(self._sizes[group] for group in groups)

        def for_threads(threads: int) -> _Request:
            # Besides a task for each thread, the batches of an earlier one are being consumed.
            thread_bytes = options.scratch // (threads + 1) if threads > 1 else options.scratch
            room_rows = max(thread_bytes // row_bytes, 1)
            piece_rows = min(max(rows // threads, MIN_PIECE_ROWS), MAX_PIECE_ROWS, max(room_rows // PIECE_HEADROOM, 1))
            return _Request(names, min(size, room_rows), make, threads, piece_rows, thread_bytes, row_bytes)

        request = for_threads(options.threads if rows > size else 1)
        if request.threads == 1 or len(groups) == 1:
            return request
        largest = max(groups, key=lambda group: self._group_bytes(group, names, row_bytes))
        threads_with_room = options.scratch // max(self._group_bytes(largest, names, row_bytes), 1) - 1
        if threads_with_room > 1 and not self._fits_in_pieces(largest, request):
            return for_threads(threads_with_room)
        return request

    def batches(self, span: Span, names: list[str], size: int, options: ParseOptions, make: Maker) -> Iterator[Batch]:
        own_rows = span.of(self._starts[-1])
        groups = [i for i, rows in enumerate(self._sizes) if rows > 0 and self._starts[i] + rows // 2 in own_rows]
        if not groups:
            return
        request = self._plan(groups, names, size, options, make)
        if request.threads == 1:
            for group in groups:
                yield from self._read_group(group, request)
            return
        tasks = self._tasks(groups, request)
        with closing(in_order(call, tasks, request.threads, ahead=1, promptly=True)) as results:
            for batches in results:
                batches.reverse()
                while batches:  # each is let go as soon as it has been taken
                    yield batches.pop()


def open_file(opening: Opening) -> TypedTable:
    return TypedTable(opening.file, Parquet(opening.file), opening.hints)
