"""Parquet."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...model.blocks import Edges
from .. import arrow
from .table import Table

VERSION = 1
ROW_GROUP = 2**17  # rows: ranks divide a file by its groups


def _groups(pieces: Iterable[Edges]) -> Iterator[Edges]:
    """The same edges in groups of one size, however they came."""
    waiting: list[Edges] = []
    for piece in pieces:
        while len(piece):
            room = ROW_GROUP - sum(map(len, waiting))
            waiting.append(piece[:room])
            if len(piece) >= room:
                yield Edges.concatenate(waiting)
                waiting = []
            piece = piece[room:]
    if waiting:
        yield Edges.concatenate(waiting)


def parquet(file: BinaryIO, table: Table, pieces: Iterable[Edges]) -> None:
    """The columns source, target, weight and, for a forest, edge."""
    labels = None if table.labels is None else arrow.to_arrow(np.asarray(table.labels))
    end = pa.int64() if labels is None else pa.string() if labels.type == pa.large_string() else labels.type
    if table.named is not None:
        end = pa.string() if table.named.kind == "U" else pa.from_numpy_dtype(table.named)
    fields = [("source", end), ("target", end), ("weight", pa.from_numpy_dtype(table.dtype)), ("edge", pa.int64())]
    schema = pa.schema(fields[: 4 if table.forest else 2 + table.weighted], metadata={"gpumst": str(VERSION)})
    with pq.ParquetWriter(file, schema, use_dictionary=["source", "target"], write_page_checksum=True) as writer:
        for edges in _groups(pieces):
            ends = (arrow.to_arrow(e) if labels is None else arrow.take(labels, e) for e in (edges.u, edges.v))
            rest = (edges.w.astype(table.dtype, copy=False), edges.positions().astype(np.int64, copy=False))
            columns = [*(column.cast(end) for column in ends), *map(arrow.to_arrow, rest)]
            writer.write_table(pa.Table.from_arrays(columns[: len(schema)], schema=schema))
