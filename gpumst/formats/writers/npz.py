"""NumPy's zip archives, uncompressed and without time stamps."""

import os
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import pairwise
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError
from ...model.blocks import Block, Edges, Rows
from ...model.labels import LabelList, as_array
from ..layout import shown
from .table import EDGE_COLUMNS, OutputTable, Resources

VERSION = 1
STEP = 2**16  # edges at a time
BLOCK_BYTES = 2**20  # of an array, converted or copied at a time


@contextmanager
def _archive(file: BinaryIO) -> Iterator[zipfile.ZipFile]:
    with zipfile.ZipFile(file, "w") as archive:
        archive.comment = f"gpumst {VERSION}".encode()
        yield archive


def _add(archive: zipfile.ZipFile, name: str, dtype: Any, shape: tuple[int, ...], data: Iterable[Any]) -> None:
    """Adds an array, whose bytes come in blocks."""
    with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
        npy.write_array_header_1_0(member, {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape})
        for block in data:
            member.write(block)


def _spool(file: BinaryIO) -> IO[bytes]:
    """A temporary file beside the output: the usual place for those may be small, or in memory."""
    path = f"/proc/self/fd/{file.name}" if isinstance(file.name, int) else file.name
    folder = os.path.dirname(os.path.realpath(path))
    return tempfile.TemporaryFile(dir=folder if os.access(folder, os.W_OK) else None)


def _read_back(spool: IO[bytes]) -> Iterator[bytes]:
    spool.seek(0)
    return iter(partial(spool.read, BLOCK_BYTES), b"")


def _as_bytes(column: np.ndarray, dtype: np.dtype) -> bytes:
    """A column as an array of this type holds it. NumPy pads text with NULs, so a label that ends in one is refused."""
    if column.dtype == object and "\0" in "".join(column):
        for label in column:
            if label.endswith("\0"):
                raise InputError(f"npz cannot hold the NUL at the end of the label {shown(label)}; Parquet can")
    return column.astype(dtype, copy=False).tobytes()


def _column_blocks(column: Any, dtype: np.dtype) -> Iterator[bytes]:
    """The bytes of numbers or labels as this type, in blocks of bounded size: each label is as wide as the longest."""
    step = max(BLOCK_BYTES // dtype.itemsize, 1)
    for start in range(0, len(column), step):
        yield _as_bytes(as_array(column[start : start + step]), dtype)


@contextmanager
def _archive_of_columns(
    file: BinaryIO, types: Mapping[str, np.dtype], pieces: Iterable[Sequence[LabelList]]
) -> Iterator[zipfile.ZipFile]:
    """An archive that has an array for each column of these rows, and to which more may be added."""
    with ExitStack() as stack:
        # An archive takes one array after another, but the rows come with all their columns at once.
        spools = [stack.enter_context(_spool(file)) for _ in types]
        count = 0
        for piece in pieces:
            count += len(piece[0])
            for spool, column, dtype in zip(spools, piece, types.values(), strict=True):
                spool.writelines(_column_blocks(column, dtype))
        with _archive(file) as archive:
            for spool, (name, dtype) in zip(spools, types.items(), strict=True):
                _add(archive, name, dtype, (count,), _read_back(spool))
                spool.close()
            yield archive


def write_columns(
    file: BinaryIO, types: Mapping[str, np.dtype], pieces: Iterable[Sequence[LabelList]], resources: Resources
) -> None:
    """Writes a table of clusters, with an array for each column."""
    with _archive_of_columns(file, types, pieces):
        pass


def _add_labels(archive: zipfile.ZipFile, table: OutputTable) -> None:
    if table.labels is not None:
        blocks = _column_blocks(table.vertex_labels.own, table.label_type)
        _add(archive, "labels", table.label_type, (table.n,), blocks)


def _write_forest(file: BinaryIO, table: OutputTable, pieces: Iterable[Edges]) -> None:
    types = (table.label_type, table.label_type, table.dtype, np.dtype(np.int64))
    rows = (
        [table.end_labels(edges.u), table.end_labels(edges.v), edges.w, edges.positions()]
        for edges in table.in_blocks(pieces, STEP)
    )
    write_columns(file, dict(zip(EDGE_COLUMNS, types, strict=True)), rows, table.resources)


def _write_graph(file: BinaryIO, table: OutputTable, pieces: Iterable[Edges]) -> None:
    types: dict[str, np.dtype] = {"u": np.dtype(np.int32), "v": np.dtype(np.int32)}
    if table.weighted:
        types["w"] = table.dtype
    rows = ([getattr(edges, name) for name in types] for edges in pieces)
    with _archive_of_columns(file, types, rows) as archive:
        _add(archive, "n", np.int64, (), [np.int64(table.n).tobytes()])
        _add_labels(archive, table)
        if table.skew:
            _add(archive, "skew", bool, (), [b"\1"])


def write(file: BinaryIO, table: OutputTable, pieces: Iterable[Edges]) -> None:
    """Writes a forest as source, target, weight and edge, or a graph as u, v, w, n and perhaps labels."""
    if table.forest:
        _write_forest(file, table, pieces)
    else:
        _write_graph(file, table, pieces)


def _write_run(spool: IO[bytes], first: int, values: np.ndarray) -> None:
    """Puts values into the array that a file holds, from the index `first` on."""
    spool.seek(first * values.itemsize)
    spool.write(values.tobytes())


def _scatter(spool: IO[bytes], indices: np.ndarray, values: np.ndarray) -> None:
    """Puts values at ascending indices of the array that a file holds, a run of consecutive ones at a time."""
    if len(indices):
        breaks = np.flatnonzero(np.diff(indices) != 1) + 1
        for start, stop in pairwise([0, *breaks.tolist(), len(indices)]):
            _write_run(spool, int(indices[start]), values[start:stop])


def write_matrix(file: BinaryIO, table: OutputTable, blocks: Iterable[Block]) -> None:
    """Writes a matrix, given as rows or as cells from row to column, as matrix, absent and perhaps labels."""
    n = table.n
    with _spool(file) as weights, _spool(file) as present, _archive(file) as archive:
        weights.truncate(n * n * table.dtype.itemsize)
        present.truncate(n * n)
        for block in blocks:
            if isinstance(block, Rows):
                rows = block.plain()
                _write_run(weights, rows.first * n, rows.w.astype(table.dtype, copy=False))
                _write_run(present, rows.first * n, rows.present(rows.w, rows.mask))
            else:
                cells = block.u.astype(np.int64) * n + block.v
                order = np.argsort(cells)
                _scatter(weights, cells[order], block.w[order].astype(table.dtype))
                _scatter(present, cells[order], np.ones(len(cells), bool))
        _add(archive, "matrix", table.dtype, (n, n), _read_back(weights))
        absent = ((~np.frombuffer(data, bool)).tobytes() for data in _read_back(present))
        _add(archive, "absent", bool, (n, n), absent)
        _add_labels(archive, table)
