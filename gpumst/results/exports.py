"""A forest as SciPy's, NetworkX's and Arrow's objects. Each library is imported when it is asked for."""

from typing import Any

import numpy as np

from ..runtime.optional import require
from .data import ForestData


def plain_labels(labels: Any) -> Any:
    """Labels that a column can hold: NetworkX nodes that are neither integers nor text become text."""
    if not isinstance(labels, np.ndarray) or labels.dtype != object or all(isinstance(label, str) for label in labels):
        return labels
    if all(isinstance(label, int) and 0 <= label < 2**64 for label in labels):
        return labels.astype(np.uint64)
    return np.fromiter(map(str, labels), object, len(labels))


def to_scipy(forest: ForestData) -> Any:
    """See `Forest.to_scipy`."""
    sparse = require("scipy.sparse", "Forest.to_scipy")
    weight = forest.weight
    # SciPy takes neither float16 nor another machine's byte order.
    weight = weight.astype(np.float32 if weight.dtype == np.float16 else weight.dtype.newbyteorder("="))
    return sparse.csr_array((weight, (forest.u, forest.v)), shape=(forest.n_vertices, forest.n_vertices))


def to_networkx(forest: ForestData) -> Any:
    """See `Forest.to_networkx`."""
    graph = require("networkx", "Forest.to_networkx").Graph()
    labels = forest.vertex_labels
    nodes = np.arange(forest.n_vertices) if labels is None else labels
    graph.add_nodes_from((node, {}) for node in nodes.tolist())
    graph.add_weighted_edges_from(
        zip(nodes[forest.u].tolist(), nodes[forest.v].tolist(), forest.weight.tolist(), strict=True)
    )
    return graph


def to_arrow(forest: ForestData) -> Any:
    """See `Forest.to_arrow`."""
    from ..formats import arrow

    pa = require("pyarrow", "Forest.to_arrow")
    labels = plain_labels(forest.vertex_labels)
    names = arrow.to_arrow(np.arange(forest.n_vertices) if labels is None else labels)
    ends = (arrow.take(names, end) for end in (forest.u, forest.v))
    columns = [*ends, arrow.to_arrow(forest.weight), arrow.to_arrow(forest.edge_index)]
    return pa.Table.from_arrays(columns, ["source", "target", "weight", "edge"])
