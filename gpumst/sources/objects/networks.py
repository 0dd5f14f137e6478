"""A graph given as a NetworkX graph or multigraph, or as an igraph graph. Neither library is imported."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from ...comm import Comm
from ...errors import GpumstWarning, InputError
from .columns import as_array
from .edge_arrays import EdgeArrays, edge_arrays


def numbered(graph: Any, weight: Any) -> tuple[list[int], list[int], list[Any]]:
    """The ends, as indices into the nodes, and the weights, in the order of `graph.edges`."""
    index = {node: i for i, node in enumerate(graph)}
    directed = graph.is_directed()
    parallel = graph.is_multigraph()
    u: list[int] = []
    v: list[int] = []
    w: list[Any] = []
    met = set()  # the nodes of an undirected graph whose edges have all been listed
    for node, neighbours in graph.adjacency():
        for other, data in neighbours.items():
            if other not in met:
                for attributes in data.values() if parallel else (data,):
                    v.append(index[other])
                    w.append(attributes.get(weight, 1))
        u += [index[node]] * (len(v) - len(u))
        if not directed:
            met.add(node)
    return u, v, w


def exact_weights(weights: list[Any]) -> np.ndarray | None:
    """The weights in one type that holds them all, if there is one."""
    try:
        array = as_array(weights, "weight", 1) if weights else np.empty(0, np.int64)
    except (InputError, OverflowError):
        return None
    return array if array.dtype.kind in "biuf" and array.dtype.itemsize <= 8 else None


def as_labels(nodes: Sequence[Any]) -> np.ndarray:
    """Integers as int64, and anything else as the objects themselves."""
    if all(
        isinstance(node, int | np.integer) and type(node) is not bool and -(2**63) <= node < 2**63 for node in nodes
    ):
        return np.array(nodes, np.int64)
    return np.fromiter(nodes, object, len(nodes))


def _is_number(value: Any) -> bool:
    return type(value) is not bool and isinstance(value, Real)


def _without_the_attribute(weight: str | None, numeric: Sequence[Any]) -> None:
    """Refuses a name that no edge has, and warns of numeric attributes that go unused for want of a name."""
    known = ", ".join(map(repr, numeric[:10]))
    if weight is not None:
        raise InputError(
            f"no edge has the attribute {weight!r}; " + (f"they have {known}" if known else "none is a number")
        )
    if numeric:
        advice = f"but they have {known}; pass weight={numeric[0]!r} to use that"
        warnings.warn(f"no edge has a 'weight', so each has weight 1, {advice}", GpumstWarning, stacklevel=6)


def _offending_weight(weights: list[Any]) -> int:
    """The index of the first weight that no type holds, or else of the largest integer, which a float would round."""
    for i, weight in enumerate(weights):
        if exact_weights([weight]) is None:
            return i
    return max(range(len(weights)), key=lambda i: abs(weights[i]) if isinstance(weights[i], int) else 0)


def _as_source(u: Any, v: Any, weights: list[Any], nodes: Sequence[Any]) -> EdgeArrays:
    """Edges between indices into the nodes, with weights that are still Python objects."""
    w = exact_weights(weights)
    if w is None:
        i = _offending_weight(weights)
        cause = "no 64-bit type holds both that and the other weights" if isinstance(weights[i], Real) else "no number"
        raise InputError(f"edge {i} ({nodes[u[i]]!r}, {nodes[v[i]]!r}) has weight {weights[i]!r}: {cause}")
    return edge_arrays(np.asarray(u, np.int32), np.asarray(v, np.int32), w, len(nodes), Comm())


def network_edges(graph: Any, weight: str | None = None) -> EdgeArrays:
    """NetworkX's edges with this attribute, by default "weight", or 1. Vertices are in the order of the nodes."""
    name = "weight" if weight is None else weight
    nodes = list(graph)
    edges = graph.edges(data=True)
    if not any(name in attributes for _, _, attributes in edges) and graph.number_of_edges():
        numeric = (key for _, _, attributes in edges for key, value in attributes.items() if _is_number(value))
        _without_the_attribute(weight, list(dict.fromkeys(numeric)))
    return replace(_as_source(*numbered(graph, name), nodes), labels=as_labels(nodes))


def igraph_edges(graph: Any, weight: str | None = None) -> EdgeArrays:
    """igraph's edges, whose positions are their ids. The labels are the vertices' attribute "name", if there is one.

    igraph gives an edge the value None for an attribute that only others were given. That is a missing weight.
    """
    name = "weight" if weight is None else weight
    attributes = graph.es.attribute_names()
    if name in attributes:
        weights = [math.nan if value is None else value for value in graph.es[name]]
    else:
        if graph.ecount():
            _without_the_attribute(weight, [key for key in attributes if any(map(_is_number, graph.es[key]))])
        weights = [1] * graph.ecount()
    named = "name" in graph.vs.attribute_names()
    nodes = graph.vs["name"] if named else range(graph.vcount())
    ends = np.fromiter(chain.from_iterable(graph.get_edgelist()), np.int32, 2 * graph.ecount())
    source = _as_source(ends[0::2], ends[1::2], weights, nodes)
    return replace(source, labels=as_labels(nodes)) if named else source
