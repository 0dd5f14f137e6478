"""Parquet, encoded on several threads.

Arrow encodes each row group as a small file in memory. Their pages are written end to end, under one footer.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...model.blocks import Edges
from ...model.labels import LabelList, end_to_end
from ...model.texts import Texts
from .. import arrow, parquet_footer, thrift
from ..parquet_footer import MAGIC, TAIL_BYTES, FileField
from .blocks import in_waves, write_blocks
from .parts import PART_KEY
from .table import EDGE_COLUMNS, PARQUET_VERSION, OutputTable, Resources

ROW_GROUP = 2**17  # rows at most: ranks that read the file divide it by its groups
GROUP_TEXT_BYTES = 2**23  # of labels in a row group, unless it is a single row
WORKING_BYTES = 2**22  # that a thread needs for a row group of numbers, besides its columns
TEXT_COPIES = 3  # of a row group's labels while it is encoded

Columns = Sequence[LabelList]  # some consecutive rows


def _row_groups(
    pieces: Iterable[Columns], text_bytes: Callable[[Columns], np.ndarray] | None
) -> Iterator[list[Columns]]:
    """The same rows in groups that are as large as the limits allow, and so do not depend on how the rows came.

    `text_bytes` gives the size of each row's labels. It is None if no group can reach the limit on those.
    """
    group: list[Columns] = []
    rows_left, bytes_left = ROW_GROUP, GROUP_TEXT_BYTES
    for piece in pieces:
        start = 0
        while start < len(piece[0]):
            count = min(rows_left, len(piece[0]) - start)
            if text_bytes and count:
                totals = np.cumsum(text_bytes([column[start : start + count] for column in piece]))
                count = max(int(np.searchsorted(totals, bytes_left, "right")), 0 if group else 1)
                bytes_left -= int(totals[count - 1]) if count else 0
            if count:
                group.append([column[start : start + count] for column in piece])
                start += count
                rows_left -= count
            if start < len(piece[0]) or not rows_left:
                yield group
                group = []
                rows_left, bytes_left = ROW_GROUP, GROUP_TEXT_BYTES
    if group:
        yield group


def _as_arrow(column: LabelList, kind: Any) -> Any:
    """A column as an array of this Arrow type. Arrow's own casts would load all its kernels."""
    if not isinstance(column, Texts):
        return arrow.to_arrow(column.astype(arrow.numpy_type(kind), copy=False))
    if kind == pa.large_string():
        return arrow.cut(column.data, column.bounds)
    buffers = [None, pa.py_buffer(column.bounds.astype(np.int32)), pa.py_buffer(column.data)]
    return pa.Array.from_buffers(kind, len(column), buffers)


def _small_file(schema: Any, columns: Columns | None) -> tuple[np.ndarray, thrift.Struct]:
    """The pages and the footer of a file that has these rows as its one group, or has no group."""
    sink = pa.BufferOutputStream()
    # Few labels repeat within a forest, so a dictionary would cost much and save nothing.
    with pq.ParquetWriter(sink, schema, use_dictionary=False, write_page_checksum=True) as writer:
        if columns is not None:
            arrays = [_as_arrow(column, kind) for column, kind in zip(columns, schema.types, strict=True)]
            writer.write_table(pa.Table.from_arrays(arrays, schema=schema))
    data = np.frombuffer(sink.getvalue(), np.uint8)
    footer_start = len(data) - TAIL_BYTES - parquet_footer.footer_length(data[-TAIL_BYTES:].tobytes())
    footer, _ = thrift.decode(data[footer_start:].tobytes())
    return data[len(MAGIC) : footer_start], footer


class _File:
    """A Parquet file that is being written."""

    def __init__(self, file: BinaryIO, schema: Any, prepare: Callable[[Columns], Columns]) -> None:
        self._file = file
        self._schema = schema
        self._prepare = prepare
        self._page_bytes = 0
        self._rows = 0
        self._described_groups: list[bytes] = []
        file.write(MAGIC)

    def add(self, groups: list[list[Columns]]) -> None:
        """Writes some row groups, each on a thread of its own."""
        encoded: dict[int, tuple[int, thrift.Struct]] = {}

        def encode(index: int) -> np.ndarray:
            pieces = groups[index]
            columns = pieces[0] if len(pieces) == 1 else [end_to_end(parts) for parts in zip(*pieces, strict=True)]
            pages, footer = _small_file(self._schema, self._prepare(columns))
            encoded[index] = len(pages), footer
            return pages

        write_blocks(self._file, [partial(encode, index) for index in range(len(groups))], len(groups))
        for _, (length, footer) in sorted(encoded.items()):
            (described,) = footer[FileField.ROW_GROUPS].value.items
            parquet_footer.move_row_group(described, self._page_bytes)
            self._described_groups.append(thrift.encode(described))
            self._page_bytes += length
            self._rows += footer[FileField.ROWS].value

    def finish(self) -> None:
        """Writes the footer."""
        _, footer = _small_file(self._schema, None)
        footer[FileField.ROWS].value = self._rows
        footer[FileField.ROW_GROUPS].value = thrift.List(thrift.STRUCT, self._described_groups)
        self._file.write(parquet_footer.file_ending(footer))


def _write_groups(out: _File, groups: Iterator[list[Columns]], row_text_bytes: int, resources: Resources) -> None:
    """Only the caller's thread draws the groups. No row's labels are longer than `row_text_bytes`."""
    text_bytes = min(row_text_bytes * ROW_GROUP, GROUP_TEXT_BYTES)
    for wave in in_waves(groups, resources.threads_with(WORKING_BYTES + TEXT_COPIES * text_bytes)):
        out.add(wave)
    out.finish()


def _edge_schema(table: OutputTable, metadata: Mapping[str, str]) -> Any:
    """The columns source, target, perhaps weight, and for a forest edge."""
    end = pa.string() if table.has_text_labels else pa.from_numpy_dtype(table.label_type)
    types = [end, end]
    if table.weighted:
        types.append(pa.from_numpy_dtype(table.dtype))
    if table.forest:
        types.append(pa.int64())
    return pa.schema(zip(EDGE_COLUMNS, types, strict=False), metadata={"gpumst": str(PARQUET_VERSION), **metadata})


def write(file: BinaryIO, table: OutputTable, pieces: Iterable[Edges], metadata: Mapping[str, str] = {}) -> None:
    """Writes a list of edges."""
    schema = _edge_schema(table, metadata)

    def with_labels(columns: Columns) -> Columns:
        u, v, *rest = columns
        return [table.end_labels(u), table.end_labels(v), *rest]

    def text_bytes(columns: Columns) -> np.ndarray:
        u, v, *_ = columns
        return table.end_label_bytes(u) + table.end_label_bytes(v)

    row_text_bytes = 2 * table.longest_end_bytes
    columns = (piece.columns()[: len(schema)] for piece in pieces)
    groups = _row_groups(columns, text_bytes if row_text_bytes * ROW_GROUP > GROUP_TEXT_BYTES else None)
    _write_groups(_File(file, schema, with_labels), groups, row_text_bytes, table.resources)


def write_part(file: BinaryIO, table: OutputTable, pieces: Iterable[Edges]) -> None:
    """Writes a list of edges as one part of a folder, with the mark that lets a later run replace it."""
    write(file, table, pieces, {PART_KEY: "1"})


def write_columns(
    file: BinaryIO, types: Mapping[str, np.dtype], pieces: Iterable[Columns], resources: Resources
) -> None:
    """Writes a table of clusters, whose first column has the labels."""
    schema = pa.schema(
        (name, pa.large_string() if dtype.kind == "U" else pa.from_numpy_dtype(dtype)) for name, dtype in types.items()
    )

    def text_bytes(columns: Any) -> np.ndarray:
        return np.diff(columns[0].bounds)

    label_type = next(iter(types.values()))
    has_text = label_type.kind == "U"
    groups = _row_groups(pieces, text_bytes if has_text else None)
    _write_groups(_File(file, schema, list), groups, label_type.itemsize if has_text else 0, resources)
