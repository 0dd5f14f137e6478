"""The NetworkX back end: `nx.minimum_spanning_tree(G, backend="gpumst")` and its three relatives.

It has no graph class of its own. Each call reads the NetworkX graph as it is now, and returns NetworkX's types.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from ..errors import InputError
from ..graph import Graph
from ..runtime.optional import require
from ..solver import solve
from ..sources.objects.networks import exact_weights, numbered

ALGORITHMS = "kruskal", "prim", "boruvka", "borůvka"


def convert_from_nx(graph: Any, *args: Any, **options: Any) -> Any:
    """Returns the graph unchanged, since this back end reads NetworkX's own graphs."""
    return graph


def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
    """Returns the result unchanged, since it has NetworkX's types already."""
    return result


def minimum_spanning_edges(
    G: Any,
    algorithm: str = "kruskal",
    weight: Any = "weight",
    keys: bool = True,
    data: bool = True,
    ignore_nan: bool = False,
) -> Iterator[tuple[Any, ...]]:
    """As NetworkX's function of this name."""
    return _edges(_checked(G, algorithm), weight, maximum=False, keys=keys, data=data, ignore_nan=ignore_nan)


def maximum_spanning_edges(
    G: Any,
    algorithm: str = "kruskal",
    weight: Any = "weight",
    keys: bool = True,
    data: bool = True,
    ignore_nan: bool = False,
) -> Iterator[tuple[Any, ...]]:
    """As NetworkX's function of this name."""
    return _edges(_checked(G, algorithm), weight, maximum=True, keys=keys, data=data, ignore_nan=ignore_nan)


def minimum_spanning_tree(G: Any, weight: Any = "weight", algorithm: str = "kruskal", ignore_nan: bool = False) -> Any:
    """As NetworkX's function of this name."""
    return _tree(G, minimum_spanning_edges(G, algorithm, weight, ignore_nan=ignore_nan))


def maximum_spanning_tree(G: Any, weight: Any = "weight", algorithm: str = "kruskal", ignore_nan: bool = False) -> Any:
    """As NetworkX's function of this name."""
    return _tree(G, maximum_spanning_edges(G, algorithm, weight, ignore_nan=ignore_nan))


def _checked(graph: Any, algorithm: str) -> Any:
    """Returns the graph, or raises the error that NetworkX would raise for this call."""
    # NetworkX caches the "converted" graph, and would warn at the next call that the copy may be stale.
    cache = getattr(graph, "__networkx_cache__", None) or {}
    cache.get("backends", {}).pop("gpumst", None)
    refusal = require("networkx", "the NetworkX back end").NetworkXNotImplemented
    if graph.is_directed():
        raise refusal("not implemented for directed type")
    if algorithm not in ALGORITHMS:
        raise InputError(f"{algorithm} is not a valid choice for an algorithm.")
    if algorithm.startswith("bor") and graph.is_multigraph():
        raise refusal("not implemented for multigraph type")
    return graph


def _ranks(weights: list[Any]) -> np.ndarray:
    """Replaces weights by their ranks, for weights that no 64-bit type holds, such as fractions. NaN stays NaN."""
    numbers = sorted({weight for weight in weights if isinstance(weight, int) or not math.isnan(weight)})
    rank = {weight: i for i, weight in enumerate(numbers)}
    return np.array([rank.get(weight, math.nan) for weight in weights], np.float64)


def _refuse_nan(graph: Any, w: np.ndarray) -> None:
    """Raises NetworkX's error for the first edge whose weight is NaN, if there is one."""
    if np.isnan(w).any():
        records = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
        edge = next(islice(records, int(np.isnan(w).argmax()), None))
        raise InputError(f"NaN found as an edge weight. Edge {edge}")


def _edges(
    graph: Any, weight: Any, *, maximum: bool, keys: bool, data: bool, ignore_nan: bool
) -> Iterator[tuple[Any, ...]]:
    """Yields the forest's edges as NetworkX does: the two nodes, then the key and the attributes if they are wanted."""
    left, right, weights = numbered(graph, weight)
    nodes = list(graph)
    is_multigraph = graph.is_multigraph()
    u, v = np.array(left, np.int32), np.array(right, np.int32)
    w = exact_weights(weights)
    if w is None:
        w = _ranks(weights)
    if not ignore_nan:
        _refuse_nan(graph, w)
    forest = solve(Graph.from_edges(u, v, w, n=len(nodes)), maximum=maximum, nan="skip")
    adjacent = dict(graph.adjacency())
    for i in forest.edge_index.tolist():
        a, b = nodes[left[i]], nodes[right[i]]
        key = None
        attributes = adjacent[a][b]
        if is_multigraph:
            # Parallel edges are listed together, in the order of their keys, so the distance from the first finds it.
            first = i
            while first > 0 and (left[first - 1], right[first - 1]) == (left[i], right[i]):
                first -= 1
            key, attributes = next(islice(attributes.items(), i - first, None))
        ends = (a, b, key) if is_multigraph and keys else (a, b)
        yield (*ends, attributes) if data else ends


def _tree(graph: Any, edges: Iterator[tuple[Any, ...]]) -> Any:
    """Returns a graph of the same class, with the same nodes and attributes, that has only these edges."""
    tree = type(graph)()
    tree.graph.update(graph.graph)
    tree.add_nodes_from(graph.nodes(data=True))
    tree.add_edges_from(edges)
    return tree
