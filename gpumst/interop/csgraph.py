"""SciPy's `minimum_spanning_tree` on gpumst's engine."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..comm import Comm
from ..errors import InputError
from ..graph import Graph
from ..runtime.compiled import compiled
from ..runtime.optional import require
from ..solver import solve
from ..sources.objects.edge_arrays import EdgeArrays
from ..sources.objects.sparse import check_square, row_edges

_LARGEST_EXACT_INTEGER = 2**53  # float64 holds every integer up to this one


def minimum_spanning_tree(csgraph: Any, overwrite: bool = False) -> Any:
    """The minimum spanning forest as SciPy finds and returns it: the same entries, in a float64 CSR matrix.

    SciPy's conventions hold. In a dense matrix, a cell within 1e-8 of zero, an infinity or a NaN is no edge.
    In a sparse one, a stored zero joins its ends but is missing from the result, NaN is the heaviest weight,
    and COO duplicates are summed. `gpumst.solve` does none of this.

    Args:
        csgraph: a square SciPy sparse array or matrix, or a dense or masked array.
        overwrite: accepted for SciPy's sake. The input is never changed.

    >>> import gpumst.scipy
    >>> gpumst.scipy.minimum_spanning_tree([[0, 7, 2], [0, 0, 3], [0, 0, 0]]).toarray().tolist()
    [[0.0, 0.0, 2.0], [0.0, 0.0, 3.0], [0.0, 0.0, 0.0]]
    """
    sparse = require("scipy.sparse", "gpumst.scipy")
    kind = sparse.csr_matrix if isinstance(csgraph, sparse.spmatrix | np.matrix) else sparse.csr_array
    matrix = _as_csr(csgraph, sparse)
    edges, canonical = row_edges(matrix)
    if matrix.dtype != np.float64 and not (canonical or _is_canonical(matrix)):
        matrix = matrix.astype(np.float64)  # which also sorts the rows and sums their duplicates
        edges, _ = row_edges(matrix)
    return kind(_only_entries(matrix, edges.edges.w, _forest_positions(edges)), shape=matrix.shape)


def _as_csr(csgraph: Any, sparse: Any) -> Any:
    """The input as a CSR matrix, whose values are ordered as they would be in float64."""
    if hasattr(csgraph, "to_scipy_sparse"):  # an array of the `sparse` package
        csgraph = csgraph.to_scipy_sparse()
    if not sparse.issparse(csgraph):
        tools = require("scipy.sparse.csgraph", "gpumst.scipy")
        try:
            if not isinstance(csgraph, np.ma.MaskedArray):
                return tools.csgraph_from_dense(csgraph)
            return tools.csgraph_from_masked(np.ma.array(csgraph, mask=np.ma.getmaskarray(csgraph)))
        except ValueError as error:
            raise InputError(str(error)) from None
    check_square(csgraph.shape)
    matrix = csgraph.tocsr()
    if matrix.dtype.kind in "iu" and matrix.dtype.itemsize == 8:
        largest = max(int(matrix.data.max(initial=0)), -int(matrix.data.min(initial=0)))
        exact = largest <= _LARGEST_EXACT_INTEGER
    else:
        exact = matrix.dtype.kind != "c" and matrix.dtype.itemsize <= 8
    return matrix if exact else matrix.astype(np.float64)


def _is_canonical(matrix: Any) -> bool:
    """Whether the rows are sorted and have no duplicates.

    It asks a second matrix over the same arrays, because SciPy would cache the answer on the caller's matrix.
    """
    return bool(type(matrix)((matrix.data, matrix.indices, matrix.indptr), matrix.shape).has_canonical_format)


def _forest_positions(edges: EdgeArrays) -> np.ndarray:
    """Returns the positions of the forest's edges, without those of weight zero, which SciPy leaves out."""
    w = edges.edges.w
    try:
        forest = solve(Graph(edges, None))
    except InputError:
        if not np.isnan(w).any():
            raise
        # SciPy takes NaN as the heaviest weight. The weights' ranks have that order, with all NaNs last and equal.
        ranks = np.unique(w, return_inverse=True)[1]
        ranked_edges = replace(edges, edges=replace(edges.edges, w=ranks), dtype=ranks.dtype)
        chosen = solve(Graph(ranked_edges, None)).edge_index
        return chosen[w[chosen] != 0]
    zero = forest.weight.dtype.type(0)
    first = forest.weight.searchsorted(zero, "left")
    last = forest.weight.searchsorted(zero, "right")
    return forest.edge_index if first == last else np.delete(forest.edge_index, slice(first, last))


def _only_entries(matrix: Any, values: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The data, indices and indptr of the matrix with only these entries."""
    offsets = matrix.indptr
    columns = matrix.indices[: len(values)]
    native = compiled()
    if native and values.dtype in (np.float64, np.float32, np.int32) and offsets.dtype == columns.dtype == np.int32:
        data = np.empty(len(positions))
        indices = np.empty(len(positions), np.int32)
        indptr = np.empty_like(offsets)
        native.keep_entries(Comm().cpus, positions, offsets, columns, values, indptr, indices, data)
        return data, indices, indptr
    positions = np.sort(positions)
    starts = positions.searchsorted(offsets).astype(np.int32)
    return values[positions].astype(np.float64), columns[positions].astype(np.int32), starts
