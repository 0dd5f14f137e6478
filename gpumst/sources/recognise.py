"""Recognises what `solve` and `verify` are given in place of a `Graph`, without importing its library."""

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..comm import Comm
from ..errors import InputError
from ..formats.layout import Hints
from ..formats.planning.corner import SMALL_TABLE, Corner
from ..formats.planning.names import has_its_columns_as_index
from ..model.arrays import Array
from ..model.cells import CORNER, SIMILAR_CELLS, are_similarities, warn_of_similarities
from ..runtime.warning import warn
from .base import HeldSource, Share, ShareRequest, Source
from .files.opening import is_table, table_edges
from .objects.columns import as_array
from .objects.condensed import condensed
from .objects.foreign import is_array, shared
from .objects.matrix_rows import matrix_rows
from .objects.networks import as_labels, igraph_edges, network_edges
from .objects.sparse import sparse_edges

_ACCEPTED = (
    "a gpumst.Graph, a path, a sparse or dense matrix, a condensed vector, "
    "a NetworkX or igraph graph, or a table of edges"
)


@dataclass(frozen=True)
class Labelled:
    """A source with names for its vertices."""

    source: HeldSource
    labels: np.ndarray
    similar: bool  # whether the weights look like similarities

    @property
    def array(self) -> Array | None:
        return self.source.array

    def load(self, request: ShareRequest) -> Share:
        if self.similar and request.maximum is False:
            warn_of_similarities("the table", SIMILAR_CELLS)
        return replace(self.source.load(request), labels=self.labels)


def _is_instance(value: Any, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _is_sparse(value: Any) -> bool:
    return any(sys.modules[m].issparse(value) for m in ("scipy.sparse", "cupyx.scipy.sparse") if sys.modules.get(m))


def _labelled_matrix(frame: Any) -> Source:
    """A pandas matrix, with its columns in the order of its rows. A missing cell of a nullable type is no edge."""
    names = list(map(str, frame.index))
    if names != list(map(str, frame.columns)):
        place = {str(name): i for i, name in enumerate(frame.columns)}
        frame = frame.iloc[:, [place[name] for name in names]]
    plain = [getattr(dtype, "numpy_dtype", dtype) for dtype in frame.dtypes]
    if all(hasattr(dtype, "numpy_dtype") and dtype.kind in "iuf" for dtype in frame.dtypes):
        cells = frame.fillna(0).astype(dict(zip(frame.columns, plain, strict=True)))
        cells = np.ma.array(as_array(cells, "the matrix", 2), mask=frame.isna().to_numpy())
    else:
        cells = as_array(frame, "the matrix", 2)
    source = matrix_rows(cells, None, Comm())
    corner = np.ma.array(cells[:CORNER, :CORNER], np.float64).filled(np.nan)
    return Labelled(source, as_labels(frame.index.tolist()), are_similarities(corner))


def _from_array(given: Any) -> Source:
    try:
        array = given if isinstance(given, list | tuple | np.ndarray) else shared(given)
        shape = np.shape(array)
    except (TypeError, ValueError) as error:
        raise InputError(f"the {type(given).__name__} is not an array of numbers: {error}") from None
    is_empty_list = shape == (0,) and isinstance(given, list | tuple)  # a matrix without rows
    if len(shape) == 1 and not is_empty_list:
        return condensed(array)
    if len(shape) == 2 and shape[0] != shape[1]:
        raise InputError(
            f"a matrix must be square, but this has shape {shape}; "
            "gpumst.Graph.from_points takes points, and gpumst.Graph.from_edges takes edges"
        )
    if isinstance(given, list | tuple) and shape == (SMALL_TABLE, SMALL_TABLE):
        corner = Corner([list(map(str, row)) for row in given])
        if corner.could_be_edges and not corner.is_distances:
            warn(
                "a list of three triples may be three edges or a matrix, and is taken as a matrix; "
                "gpumst.Graph.from_edges or gpumst.Graph.from_dense decides",
                stacklevel=5,
            )
    return matrix_rows(array, None, Comm())


def as_source(given: Any, weight: str | None = None) -> Source:
    """The source of an object in memory. `weight` names an attribute of a graph's edges, or a table's column."""
    if _is_instance(given, "networkx", "Graph"):
        return network_edges(given, weight)
    if _is_instance(given, "igraph", "Graph"):
        return igraph_edges(given, weight)
    if weight is not None and not any(hasattr(given, name) for name in ("columns", "schema", "collect")):
        raise InputError(f"weight applies to files, tables and NetworkX graphs, not to a {type(given).__name__}")
    if _is_sparse(given):
        return sparse_edges(given)
    pandas = _is_instance(given, "pandas", "DataFrame")
    if pandas and weight is None and has_its_columns_as_index(given):
        if given.shape[1] <= 3 and list(given.columns) == list(range(len(given))):
            raise InputError(
                f"a table of shape {given.shape} with numbered columns may be a matrix or a list of edges: "
                "pass its .to_numpy() for a matrix, or name the columns source, target and weight"
            )
        return _labelled_matrix(given)
    if is_table(given):
        return table_edges(given, Hints(weight=weight))
    if is_array(given) or isinstance(given, list | tuple):
        return _from_array(given)
    raise InputError(f"a graph must be {_ACCEPTED}, not {type(given).__name__}")
