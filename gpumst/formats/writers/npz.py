"""NumPy's zip archives, uncompressed and without time stamps."""

import os
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError
from ...model.blocks import Block, Edges, Rows
from ...model.labels import as_array
from ..layout import shown
from .table import OutputTable

VERSION = 1
STEP = 2**16  # edges at a time
BLOCK_BYTES = 2**20  # of an array, converted or copied at a time


@contextmanager
def _archive(file: BinaryIO) -> Iterator[zipfile.ZipFile]:
    with zipfile.ZipFile(file, "w") as archive:
        archive.comment = f"gpumst {VERSION}".encode()
        yield archive


def _add(archive: zipfile.ZipFile, name: str, dtype: Any, shape: tuple[int, ...], data: Iterable[Any]) -> None:
    with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
        npy.write_array_header_1_0(member, {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape})
        for block in data:
            member.write(block)


def _spool(file: BinaryIO) -> IO[bytes]:
    """A temporary file beside the output: the usual place for those may be small, or in memory."""
    folder = os.path.dirname(
        os.path.realpath(f"/proc/self/fd/{file.name}" if isinstance(file.name, int) else file.name)
    )
    return tempfile.TemporaryFile(dir=folder if os.access(folder, os.W_OK) else None)


def _blocks(spool: IO[bytes]) -> Iterator[bytes]:
    spool.seek(0)
    return iter(partial(spool.read, BLOCK_BYTES), b"")


def _as_bytes(column: np.ndarray, dtype: np.dtype) -> bytes:
    """A column as an array of this type holds it. NumPy pads text with NULs, so a label that ends in one is refused."""
    if column.dtype == object and "\0" in "".join(column):
        for label in column:
            if label.endswith("\0"):
                raise InputError(f"npz cannot hold the NUL at the end of the label {shown(label)}; Parquet can")
    return column.astype(dtype, copy=False).tobytes()


def column_blocks(column: np.ndarray, dtype: np.dtype) -> Iterator[bytes]:
    """The bytes of a column of this type, in blocks of bounded size: every label is as wide as the longest."""
    step = max(BLOCK_BYTES // dtype.itemsize, 1)
    return (_as_bytes(column[start : start + step], dtype) for start in range(0, len(column), step))


def _label_type(labels: np.ndarray) -> np.dtype:
    return np.dtype(f"U{max(map(len, labels), default=1) or 1}") if labels.dtype == object else labels.dtype


def _add_labels(archive: zipfile.ZipFile, table: OutputTable) -> None:
    if table.labels is not None:
        labels = np.asarray(table.labels)
        dtype = _label_type(labels)
        _add(archive, "labels", dtype, (table.n,), column_blocks(labels, dtype))


def npz(file: BinaryIO, table: OutputTable, pieces: Iterable[Edges]) -> None:
    """A forest as source, target, weight and edge; a graph as u, v, w, n and perhaps labels."""
    labels = np.asarray(table.labels) if table.forest and table.labels is not None else None
    end = np.dtype(np.int64 if table.forest else np.int32) if labels is None else _label_type(labels)
    end = end if table.named is None else table.named
    names = ["source", "target", "weight", "edge"] if table.forest else ["u", "v", "w"][: 2 + table.weighted]
    types = [end, end, table.dtype, np.dtype(np.int64)]
    with ExitStack() as stack:
        # An archive takes one array after another, but the edges come with all their columns at once.
        spools = [stack.enter_context(_spool(file)) for _ in names]
        for edges in (part for piece in pieces for part in piece.pieces(STEP)):
            ends = (as_array(end) if labels is None else labels.take(end) for end in (edges.u, edges.v))
            for spool, dtype, column in zip(spools, types, (*ends, edges.w, edges.positions()), strict=False):
                spool.writelines(column_blocks(column, dtype))
        with _archive(file) as archive:
            for name, dtype, spool in zip(names, types, spools, strict=False):
                _add(archive, name, dtype, (table.count,), _blocks(spool))
                spool.close()
            if not table.forest:
                _add(archive, "n", np.int64, (), [np.int64(table.n).tobytes()])
                _add_labels(archive, table)
            if table.skew:
                _add(archive, "skew", bool, (), [b"\1"])


def _scatter(spool: IO[bytes], cells: np.ndarray, w: np.ndarray) -> None:
    """Puts values at ascending indices of a file, a run of consecutive ones at a time."""
    bounds = [0, *(np.flatnonzero(np.diff(cells) != 1) + 1).tolist(), len(cells)]
    for start, stop in zip(bounds, bounds[1:] if len(cells) else (), strict=False):
        spool.seek(int(cells[start]) * w.itemsize)
        spool.write(w[start:stop].tobytes())


def matrix(file: BinaryIO, table: OutputTable, blocks: Iterable[Block]) -> None:
    """A matrix, given as rows or as cells from row to column, as matrix, absent and perhaps labels."""
    n = table.n
    with _spool(file) as weights, _spool(file) as present, _archive(file) as archive:
        weights.truncate(n * n * table.dtype.itemsize)
        present.truncate(n * n)
        for block in blocks:
            if isinstance(block, Rows):
                rows = block.plain()
                first, w, given = rows.first * n, rows.w.reshape(-1), rows.present(rows.w, rows.mask).reshape(-1)
                for spool, values in ((weights, w.astype(table.dtype, copy=False)), (present, given)):
                    spool.seek(first * values.itemsize)
                    spool.write(values.tobytes())
            else:
                cells = block.u.astype(np.int64) * n + block.v
                order = np.argsort(cells)
                _scatter(weights, cells[order], block.w[order].astype(table.dtype))
                _scatter(present, cells[order], np.ones(len(cells), bool))
        _add(archive, "matrix", table.dtype, (n, n), _blocks(weights))
        _add(archive, "absent", bool, (n, n), ((~np.frombuffer(b, bool)).tobytes() for b in _blocks(present)))
        _add_labels(archive, table)
