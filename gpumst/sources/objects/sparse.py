"""A graph given as a SciPy or CuPy sparse matrix. Every stored entry is an edge."""

from typing import Any

import numpy as np

from ...comm import Comm
from ...errors import InputError
from ...model.arrays import Array, device_of, namespace, on_device
from ...model.blocks import MAX_VERTICES, Edges
from ...model.keys import widened
from ...runtime.compiled import compiled
from .columns import check_weight_type
from .edge_arrays import EdgeArrays, edge_arrays


def _entries(matrix: Any) -> int:
    """The number of entries of a compressed matrix, whose arrays may have been changed by hand."""
    offsets = matrix.indptr
    n = matrix.shape[0]
    if len(offsets) != n + 1 or int(offsets[0]) or bool((offsets[1:] < offsets[:-1]).any()):
        raise InputError(f"the sparse matrix is damaged: its indptr must hold {n + 1} offsets that ascend from 0")
    count = int(offsets[-1])
    if count > min(len(matrix.indices), len(matrix.data)):
        raise InputError(f"the sparse matrix is damaged: its indptr ends at {count}, beyond its indices or data")
    return count


def _expanded(offsets: Array, count: int) -> Array:
    """For each entry of a compressed matrix, the row or column that holds it."""
    xp = namespace(offsets)
    if xp is np:
        return np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))
    starts = xp.zeros(count + 1, np.int32)
    xp.add.at(starts, offsets[1:], 1)
    return xp.cumsum(starts[:count], dtype=np.int32)


def row_edges(matrix: Any) -> tuple[EdgeArrays, bool]:
    """The entries of a CSR matrix, and whether each row's columns are known to strictly ascend."""
    n = matrix.shape[0]
    count = _entries(matrix)
    v = matrix.indices[:count]
    w = matrix.data[:count]
    alone = Comm()
    native = compiled()
    if native and not on_device(w) and matrix.indptr.dtype == v.dtype and v.dtype in (np.int32, np.int64):
        u = np.empty(count, np.int32)
        greatest, canonical = native.expand_rows(alone.cpus, matrix.indptr, v, u)
        if greatest < n:
            check_weight_type(w, "the matrix")
            held = np.ascontiguousarray(w, widened(w.dtype)) if count else np.empty(0)
            edges = Edges.consecutive(u, np.ascontiguousarray(v, np.int32), held)
            return EdgeArrays(edges, n, count, w.dtype if w.dtype.kind in "biuf" else held.dtype), canonical
    return edge_arrays(_expanded(matrix.indptr, count), v, w, n, alone), False


def check_square(shape: tuple[int, ...]) -> None:
    """Refuses a sparse matrix that is not that of a graph."""
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"a sparse matrix must be square, but has shape {shape}")
    if shape[0] > MAX_VERTICES:
        raise InputError(f"the matrix has {shape[0]} rows, but the limit is {MAX_VERTICES} vertices")


def sparse_edges(matrix: Any) -> EdgeArrays:
    """The entries of a COO matrix as they are stored, and those of any other in the order of `tocsr()`."""
    check_square(matrix.shape)
    data: Any = getattr(matrix, "data", None)
    with device_of(data):
        if matrix.format == "coo":
            return edge_arrays(matrix.row, matrix.col, data, matrix.shape[0], Comm())
        if on_device(data) and matrix.format == "csc":
            count = _entries(matrix)
            order = matrix.indices[:count].argsort()  # CuPy's sort is stable.
            u, v, w = (column[order] for column in (matrix.indices, _expanded(matrix.indptr, count), data))
            return edge_arrays(u, v, w, matrix.shape[0], Comm())
        if on_device(data) and matrix.format == "dia":
            return edge_arrays(*_diagonals(matrix), matrix.shape[0], Comm())
        return row_edges(matrix if matrix.format == "csr" else matrix.tocsr())[0]


def _diagonals(matrix: Any) -> tuple[Array, Array, Array]:
    """The entries of a DIA matrix, row by row. That format cannot tell a zero from padding, so a zero is no edge."""
    xp = namespace(matrix.data)
    n = matrix.shape[0]
    cells = xp.ascontiguousarray(matrix.data[:, :n])
    magnitudes = cells
    if cells.dtype.kind == "f":  # A GPU compares subnormals equal to zero, so test the bits without the sign.
        magnitudes = cells.view(f"i{cells.itemsize}") << 1
    diagonal, v = xp.nonzero(magnitudes)
    u = v - matrix.offsets[diagonal]
    inside = xp.flatnonzero((u >= 0) & (u < n))
    order = inside[(u * n + v)[inside].argsort()]
    return u[order], v[order], cells[diagonal[order], v[order]]
