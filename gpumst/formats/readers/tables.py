"""Tables with typed columns, from Parquet, Arrow's files or a frame in memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any, Protocol

import numpy as np

from ...runtime import machine
from ...runtime.memory import free_bytes
from .. import arrow, labels, marks
from ..arrow import pa
from ..column import Column, is_list, is_number
from ..files import InputFile
from ..labels import LabelColumn
from ..layout import Batch, Fault, Hints, Layout, ParseOptions, Span
from ..limits import MAX_COLUMNS, TOO_WIDE, require_room
from ..opening import Result
from ..plan import Plan
from ..planning.excerpt import ROWS, Excerpt
from ..text import values
from ..text.sample import Sample, without_marks
from .arrow_cells import UNITS, as_cells, as_text, is_binary_number, is_text, plain, plain_type
from .outlines import edges_outline, matrix_outline
from .records import as_labels, at_record, record_batch, rows_batch

BATCH_ROWS = 2**17  # so many stay in the cache from their decoding to their place in the columns
BATCH_CELLS = 2**21  # of a table of points, in one batch
COORDINATE_BYTES = 16  # a float64 in its batch, and again where the batches are joined
TEXT_COPIES = 6  # of a batch's text that are held while it is decoded and its labels are numbered
MIN_POINTS_SCRATCH = 2**28  # bytes for decoding points
FREE_MEMORY_DIVISOR = 16  # without a memory limit, decoding points may take such a part of the free memory

Maker = Callable[[int, Any], Batch]  # makes a batch from the number of its first row, and some rows


class Storage(Protocol):
    """A file or a frame that holds the rows of a table."""

    kind: str  # the format's name, for messages
    schema: Any
    rows: int | None  # known at least if the table is no longer than it is wide, or than an excerpt

    def top(self, names: list[str], count: int) -> Any:
        """The first rows of some columns, as a table."""

    def count(self, span: Span) -> int:
        """The rows in a span, if a rank must know how many come before its own, and otherwise 0."""

    def batches(self, span: Span, names: list[str], size: int, options: ParseOptions, make: Maker) -> Iterator[Batch]:
        """The batches that `make` makes of these columns, from at most `size` rows each. Any thread may call it."""


def slice_rows(rows: Any, most: int, scratch: int) -> int:
    """How many rows of a record batch or a table to convert at a time: at most so many, and fewer if they are long."""
    row_bytes = rows.get_total_buffer_size() // max(len(rows), 1) + 1
    return max(min(most, scratch // (TEXT_COPIES * row_bytes)), 1)


def _ends(column: Any) -> LabelColumn:
    """A plain column of vertices as their labels."""
    if column.null_count:
        raise Fault(int(arrow.to_numpy(column.is_null()).argmax()), "a vertex is missing (null)")
    if column.type == pa.uint64():
        return arrow.to_numpy(column)
    return as_labels(arrow.to_numpy(column)) if is_binary_number(column.type) else as_text(column)


def _numbers(column: Any, plan: Plan, noted: dict[str, Fault]) -> tuple[np.ndarray, np.ndarray | None]:
    """A plain column of weights, with 0 for those that are missing, and a mask of those if any is."""
    if is_text(column.type):
        return marks.numbers(as_text(column), plan.decimal, plan.missing, noted)
    numbers = arrow.to_numpy(column)
    nulls = arrow.to_numpy(column.is_null()) if column.null_count else None
    missing = marks.with_marked(nulls, numbers, plan.missing)
    if missing is not None:
        numbers = np.where(missing, numbers.dtype.type(0), numbers)
    return numbers, missing


class TableEdges(Layout):
    """A table with an edge in each row. Only the columns that are needed are read."""

    def __init__(self, file: InputFile, storage: Storage, plan: Plan) -> None:
        self._file = file
        self._storage = storage
        self._plan = plan
        self._names = list(map(plan.name, plan.columns))
        self.outline = edges_outline(plan, storage.kind, expected=storage.rows)
        for i in (i for i in plan.columns if i < len(storage.schema)):
            kind = plain_type(storage.schema.field(i).type)
            if i == plan.weight and pa.types.is_duration(kind):
                self.outline.duration_unit = UNITS[kind.unit]
            elif not (is_binary_number(kind) or is_text(kind) or (i == plan.weight and pa.types.is_boolean(kind))):
                raise file.error(f"the column {plan.name(i)!r} must hold numbers or text, not {kind}")

    def _end(self, name: str, rows: Any) -> LabelColumn:
        """One end of some rows: a stored column, or else one that the file's path gives."""
        if name in rows.schema.names:
            ends = _ends(plain(rows[name]))
        else:
            ends = labels.repeated(self._file.partition[name], len(rows))
            integers = values.plain_integers(ends)
            if integers is not None:
                ends = integers
        if labels.is_text(ends):
            is_empty = arrow.lengths(ends) == 0
            if is_empty.any():
                raise Fault(int(is_empty.argmax()), "a vertex is missing")
        return ends

    def _batch(self, first: int, rows: Any, skip_nan: bool) -> Batch:
        source, target = self._names[:2]
        w = missing = None
        noted: dict[str, Fault] = {}
        if self._plan.weight is not None:
            name = self._plan.name(self._plan.weight)
            stored = name in rows.schema.names
            column = plain(rows[name]) if stored else labels.repeated(self._file.partition[name], len(rows))
            w, missing = _numbers(column, self._plan, noted)
        ends = self._end(source, rows), self._end(target, rows)
        return record_batch(self._file, first, ends, w, None, skip_nan, missing, noted, self._plan)

    def count(self, span: Span, options: ParseOptions) -> int:
        return self._storage.count(span)

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        stored = self._storage.schema.names
        names = [name for name in self._names if name in stored] or stored[:1]

        def make(first: int, rows: Any) -> Batch:
            with at_record(self._file, first), self._file.guarded(self._storage.kind):
                return options.prepared(self._batch(first, rows, options.skip_nan))

        return self._storage.batches(span, names, min(options.records // 2, BATCH_ROWS), options, make)


class TableMatrix(Layout):
    """A table with a column for each vertex. A null is no edge. The vertices are in the order of the rows."""

    def __init__(self, file: InputFile, storage: Storage, plan: Plan, hints: Hints) -> None:
        self._file = file
        self._storage = storage
        self._plan = plan
        self._no_edge = hints.no_edge
        self._names = list(map(plan.name, plan.columns))
        vertices = self._names
        if plan.labels is not None:
            vertices = as_cells(storage.top([plan.name(plan.labels)], len(self._names)).column(0))
            if set(vertices) == set(self._names):  # the columns are then taken in the order of the rows
                self._names = vertices
        self.labels = arrow.strings(vertices)
        self.outline = matrix_outline(plan, f"{storage.kind}, labelled matrix", len(self._names))

    def _square(self, rows: Any) -> tuple[np.ndarray, np.ndarray | None]:
        """The columns side by side, and where they are missing, if anywhere."""
        noted: dict[str, Fault] = {}
        columns = [_numbers(plain(rows[name]), self._plan, noted) for name in self._names]
        cells = np.empty((len(rows), len(columns)), np.result_type(*{numbers.dtype for numbers, _ in columns}))
        absent = np.zeros(cells.shape, bool) if any(missing is not None for _, missing in columns) else None
        for j, (numbers, missing) in enumerate(columns):
            cells[:, j] = numbers
            values.note_rounding(numbers, noted)
            if absent is not None and missing is not None:
                absent[:, j] = missing
        if noted and cells.dtype.kind == "f":
            raise noted["rounded"]
        return cells, absent

    def count(self, span: Span, options: ParseOptions) -> int:
        return self._storage.count(span)

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        n = len(self._names)

        def make(first: int, rows: Any) -> Batch:
            if first >= n:  # a row of totals
                return Batch.empty()
            with at_record(self._file, first):
                cells, absent = self._square(rows[: n - first])
            return rows_batch(self._file, cells, first, absent, self._no_edge, options.skip_nan)

        return self._storage.batches(span, self._names, max(2 * options.records // n, 1), options, make)


class TypedTable:
    """A `Storage` as an `OpenedTable`, for which a plan is yet to be made."""

    def __init__(self, file: InputFile, storage: Storage, hints: Hints) -> None:
        if len(storage.schema) > MAX_COLUMNS + 1:
            raise file.error(TOO_WIDE)
        self._file = file
        self._storage = storage
        self._hints = hints
        self.kind = storage.kind
        self._names = storage.schema.names
        types = list(map(plain_type, storage.schema.types))
        value_types = [kind.value_type if is_list(kind) else kind for kind in types]
        self._vectors = [i for i, kind in enumerate(types) if is_list(kind)]
        self.top: Sample | Excerpt = Excerpt(
            file,
            self._names,
            len(types),
            lambda i: self._cells([self._names[i]], ROWS)[0],
            complete=storage.rows is not None and storage.rows <= ROWS,
            numeric_types=[is_binary_number(kind) or pa.types.is_decimal(kind) for kind in types],
            coordinate_types=[
                is_number(kind) or pa.types.is_null(kind) or pa.types.is_decimal(kind) for kind in value_types
            ],
            vectors=self._vectors,
            first_rows=self._first_rows if len(set(self._names)) == len(types) else None,
            column=cache(self._whole_column),
            length=storage.rows,
            duration_units={i: UNITS[kind.unit] for i, kind in enumerate(types) if pa.types.is_duration(kind)},
        )

    def _cells(self, names: list[str], count: int) -> list[list[str]]:
        with self._file.guarded(self.kind):
            top = self._storage.top(names, count)
            return [without_marks(as_cells(top[name]), self._hints.missing) for name in names]

    def _first_rows(self, count: int) -> list[list[str]]:
        return [[cell or "NA" for cell in row] for row in zip(*self._cells(self._names, count), strict=True)]

    def _column(self, index: int, cells: Any, first: int) -> Column:
        def place(row: int) -> str:
            return f"{self._file.name}, row {first + row}"

        read = cache(partial(plain, cells))
        return Column(index, self._names[index], read, place, self._hints.decimal or "point", self._hints.missing)

    def _whole_column(self, index: int) -> Column:
        pieces = self.read(Span(0, 1, 1), [index], lambda columns: columns[index].read())
        return self._column(index, pa.chunked_array(pieces or [pa.nulls(0)]), 0)

    def layout(self, plan: Plan) -> Layout:
        if plan.matrix:
            return TableMatrix(self._file, self._storage, plan, self._hints)
        return TableEdges(self._file, self._storage, plan)

    def _width(self, wanted: Sequence[int]) -> int:
        """About how many numbers these columns have in a row. A list counts by its length in the first row."""
        width = len(wanted)
        list_names = [self._names[i] for i in wanted if i in self._vectors]
        if list_names:
            width += sum(len(plain(column).flatten()) for column in self._storage.top(list_names, 1).columns)
        return width

    def read(
        self, span: Span, wanted: Sequence[int], convert: Callable[[Mapping[int, Column]], Result]
    ) -> list[Result]:
        """What `convert` makes of these columns, for each batch of a span's rows."""
        names = [self._names[i] for i in wanted]
        limit = self._hints.memory_limit
        if len(set(self._names)) < len(self._names):
            raise self._file.error("the table's columns must have distinct names")
        width = self._width(wanted)
        needed = COORDINATE_BYTES * width * len(span.of(self._storage.rows or 0))
        require_room(needed, limit, f"reading the points of {self._file.name}")

        def make(first: int, rows: Any) -> Batch:
            with self._file.guarded(self.kind):
                return Batch.empty(prepared=convert({i: self._column(i, rows[self._names[i]], first) for i in wanted}))

        if limit is None:
            threads = self._hints.threads or machine.usable_cpu_count()
            scratch = max(free_bytes() // FREE_MEMORY_DIVISOR, MIN_POINTS_SCRATCH)
        else:
            threads = 1
            scratch = MIN_POINTS_SCRATCH
        options = ParseOptions(threads, False, scratch=scratch, held=0, maximum=None)
        span = span._replace(units_before=self._storage.count(Span(0, span.start, span.size)) if span.start else 0)
        batches = self._storage.batches(span, names, max(BATCH_CELLS // width, 1), options, make)
        return [batch.prepared for batch in batches]
