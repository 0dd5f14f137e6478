"""A table with a row for each vertex: its label, and its clusters. Equal rows give equal bytes, however they come."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ...model.labels import LabelList, as_array, end_to_end
from .atomic import atomic
from .npz import _add, _archive, _blocks, _spool, column_blocks
from .rows import lines

KINDS = ("csv", "tsv", "parquet", "npz")
DELIMITERS = {"csv": ",", "tsv": "\t"}
ROW_GROUP = 2**17  # rows of Parquet

Piece = Sequence[LabelList]  # some consecutive rows, as columns
Schema = Mapping[str, np.dtype]  # the columns' names and types. Text is str, with the length of the longest


def kind_of(path: str) -> str:
    """The format that a path asks for."""
    if (kind := Path(path).suffix.lower().removeprefix(".")) not in KINDS:
        suffixes = ", ".join(f".{name}" for name in KINDS)
        raise InputError(f"{path}: the suffix gives the format, and must be one of {suffixes}")
    return kind


def text(kind: str, header: Sequence[str] | None, pieces: Iterable[Piece]) -> Iterator[np.ndarray]:
    """The bytes of CSV or TSV, in whole lines. A label is written as it is in a forest."""
    if header is not None:
        yield np.frombuffer(f"{DELIMITERS[kind].join(header)}\n".encode(), np.uint8)
    for piece in pieces:
        yield lines(piece, DELIMITERS[kind])


def _row_groups(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """The same rows in groups of one size."""
    waiting: list[Piece] = []
    for piece in pieces:
        waiting.append(piece)
        while sum(len(part[0]) for part in waiting) >= ROW_GROUP:
            columns = [end_to_end(parts) for parts in zip(*waiting, strict=True)]
            yield [column[:ROW_GROUP] for column in columns]
            waiting = [[column[ROW_GROUP:] for column in columns]]
    if any(len(part[0]) for part in waiting):
        yield [end_to_end(parts) for parts in zip(*waiting, strict=True)]


def _parquet(file: BinaryIO, schema: Schema, pieces: Iterable[Piece]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from .. import arrow
    from ..labels import as_text

    types = (pa.large_string() if dtype.kind == "U" else pa.from_numpy_dtype(dtype) for dtype in schema.values())
    fields = pa.schema(zip(schema, types, strict=True))
    with pq.ParquetWriter(file, fields, use_dictionary=False, write_page_checksum=True) as writer:
        for group in _row_groups(pieces):
            columns = [
                arrow.to_arrow(column.astype(dtype, copy=False)) if isinstance(column, np.ndarray) else as_text(column)
                for column, dtype in zip(group, schema.values(), strict=True)
            ]
            writer.write_table(pa.Table.from_arrays(columns, schema=fields))


def _npz(file: BinaryIO, schema: Schema, pieces: Iterable[Piece]) -> None:
    with ExitStack() as stack:
        # An archive takes one array after another, but the rows come with all their columns at once.
        spools, count = [stack.enter_context(_spool(file)) for _ in schema], 0
        for piece in pieces:
            count += len(piece[0])
            for spool, column, dtype in zip(spools, piece, schema.values(), strict=True):
                spool.writelines(column_blocks(as_array(column), dtype))
        with _archive(file) as archive:
            for spool, (name, dtype) in zip(spools, schema.items(), strict=True):
                _add(archive, name, dtype, (count,), _blocks(spool))


def write_binary(path: str, schema: Schema, pieces: Iterable[Piece]) -> None:
    """Writes Parquet or npz, as the suffix says. The file appears whole or not at all."""
    writer = _parquet if kind_of(path) == "parquet" else _npz
    with atomic(Path(path)) as file:
        writer(file, schema, pieces)
