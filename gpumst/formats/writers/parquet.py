"""Parquet."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...model.blocks import Edges
from ...model.labels import LabelList, VertexLabels, end_to_end
from ...model.texts import Texts
from .. import arrow
from ..labels import as_text
from .table import OutputTable

VERSION = 1
ROW_GROUP = 2**17  # rows: ranks divide a file by its groups


def _joined(parts: list[Any]) -> LabelList:
    return end_to_end(parts) if any(isinstance(part, Texts) for part in parts) else np.concatenate(parts)


def _drained(waiting: list[Edges]) -> Edges:
    """The waiting edges as one list. They are taken out, so that long labels are not held twice while it is written."""
    columns = zip(*(piece.columns() for piece in waiting), strict=True)
    waiting.clear()
    u, v, w, position = (_joined(list(parts)) for parts in columns)
    return Edges(u, v, w, position)


def _groups(pieces: Iterable[Edges]) -> Iterator[Edges]:
    """The same edges in groups of one size, however they came."""
    waiting: list[Edges] = []
    for piece in pieces:
        while len(piece):
            room = ROW_GROUP - sum(map(len, waiting))
            waiting.append(piece[:room])
            if len(piece) >= room:
                yield _drained(waiting)
            piece = piece[room:]
    if waiting:
        yield _drained(waiting)


def _as_arrow(labels: Any) -> Any:
    """Labels in any form. Text that is held as UTF-8 stays in its memory."""
    if isinstance(labels, VertexLabels) and labels.start is None and isinstance(labels.own, Texts):
        labels = labels.own
    return as_text(labels) if isinstance(labels, Texts) else arrow.to_arrow(np.asarray(labels))


def parquet(file: BinaryIO, table: OutputTable, pieces: Iterable[Edges]) -> None:
    """The columns source, target, weight and, for a forest, edge."""
    labels = None if table.labels is None else _as_arrow(table.labels)
    end = pa.int64() if labels is None else pa.string() if labels.type == pa.large_string() else labels.type
    if table.named is not None:
        end = pa.string() if table.named.kind == "U" else pa.from_numpy_dtype(table.named)
    fields = [("source", end), ("target", end), ("weight", pa.from_numpy_dtype(table.dtype)), ("edge", pa.int64())]
    schema = pa.schema(fields[: 4 if table.forest else 2 + table.weighted], metadata={"gpumst": str(VERSION)})
    with pq.ParquetWriter(file, schema, use_dictionary=["source", "target"], write_page_checksum=True) as writer:
        for edges in _groups(pieces):
            ends = (_as_arrow(e) if labels is None else arrow.take(labels, e) for e in (edges.u, edges.v))
            rest = (edges.w.astype(table.dtype, copy=False), edges.positions().astype(np.int64, copy=False))
            columns = [*(column.cast(end) for column in ends), *map(arrow.to_arrow, rest)]
            writer.write_table(pa.Table.from_arrays(columns[: len(schema)], schema=schema))
            del edges, columns  # before the next group is gathered
