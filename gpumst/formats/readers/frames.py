"""pandas, Polars and Arrow tables in memory. They are understood exactly as a Parquet file with their columns is."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...runtime.threads import in_order
from ..files import InputFile
from ..layout import Batch, Hints, ParseOptions, Span
from ..planning.names import has_its_columns_as_index, named_ends
from .tables import Maker, TypedTable

_REFUSALS = (pa.ArrowException, TypeError, ValueError, OverflowError)
_INDEX = "__index_level_0__"  # as pandas calls an index without a name in Parquet


class _InMemory(InputFile):
    """Gives the messages a name. There are no bytes to open."""

    compression = None

    def __init__(self) -> None:
        super().__init__("the table", 1)

    def check_size(self) -> None:
        pass


class TableInMemory:
    """An Arrow table as a `Storage`: a caller's frame, or a file that has been read whole."""

    def __init__(self, table: Any, kind: str = "table") -> None:
        self._table = table
        self.kind = kind
        self.schema = table.schema
        self.rows: int | None = len(table)

    def top(self, names: list[str], count: int) -> Any:
        return self._table.select(names)[:count]

    def count(self, span: Span) -> int:
        return 0

    def batches(self, span: Span, names: list[str], size: int, options: ParseOptions, make: Maker) -> Iterator[Batch]:
        def convert(found: tuple[int, Any]) -> Batch:
            first, rows = found
            batch = make(first, rows)
            batch.reached = (first + len(rows)) / len(self._table)
            return batch

        own_rows = span.of(len(self._table))
        table = self._table.select(names)[own_rows.start : own_rows.stop]
        pieces = list(filter(len, table.to_batches(size)))
        firsts = accumulate(map(len, pieces), initial=own_rows.start)
        threads = max(min(options.threads, len(pieces)), 1)
        return in_order(convert, zip(firsts, pieces, strict=False), threads, ahead=1, promptly=True)


def open_frame(frame: Any, hints: Hints, with_index: bool = True) -> tuple[InputFile, TypedTable]:
    """A frame, as a file and its table. Without `with_index`, a pandas index of labels is no column."""
    file = _InMemory()
    frame = frame.collect() if hasattr(frame, "collect_schema") and hasattr(frame, "collect") else frame
    return file, TypedTable(file, TableInMemory(_as_arrow(frame, hints, with_index)), hints)


def _pandas_column(column: Any) -> Any:
    """Python objects of mixed types become text, as they would in a file."""
    try:
        return pa.array(column)
    except _REFUSALS:
        return pa.array(list(map(str, column)), pa.large_string(), mask=np.asarray(column.isna()))


def _has_ends_in_index(frame: Any) -> bool:
    """Whether the levels of the index are columns too, as after a groupby or from OSMnx."""
    levels, names = list(frame.index.names), list(map(str, frame.columns))
    apart = all(level is not None and str(level) not in names for level in levels)
    return len(levels) > 1 and (apart or len(names) == 1) and not named_ends(names)


def _index_labels_the_rows(frame: Any, hints: Hints) -> bool:
    """Whether a plain index says something: it names points, or the rows beside nothing but numbers."""
    if frame.index.nlevels > 1 or _INDEX in frame.columns:
        return False
    if hints.points:
        return frame.index.name is not None or frame.index.dtype.kind not in "iu"
    is_square = len(frame) > 3 and has_its_columns_as_index(frame)
    return is_square or (frame.index.dtype.kind == "O" and all(dtype.kind in "iuf" for dtype in frame.dtypes))


def _as_arrow(table: Any, hints: Hints, with_index: bool) -> Any:
    try:
        if hasattr(table, "iloc"):  # a column that is not wanted may hold anything
            table = table.reset_index() if with_index and _has_ends_in_index(table) else table
            columns, names = [_pandas_column(column) for _, column in table.items()], list(map(str, table.columns))
            if with_index and _index_labels_the_rows(table, hints):
                columns, names = [*columns, _pandas_column(table.index)], [*names, _INDEX]
        else:
            table = pa.table(table)
            columns, names = table.columns, table.column_names
    except _REFUSALS as error:
        raise InputError(f"the {type(table).__name__} is no table: {error}") from None
    if len(set(names)) < len(names):
        raise InputError(f"the table's columns must have distinct names, but they are {', '.join(names)}")
    return pa.table(columns, names)
