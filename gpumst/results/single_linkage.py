"""Single linkage from a forest: its components, its dendrogram and its linkage matrix."""

import numpy as np

from ..backends.numpy.trees import unite
from ..errors import InputError
from ..model.dendrogram import Dendrogram, dendrogram
from ..runtime.compiled import compiled
from .data import ForestData


def lowest_connected(n: int, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """For each of n vertices, the lowest one in its component."""
    lowest = np.arange(n, dtype=np.int32)
    native = compiled()
    if native is None:
        return unite(lowest, u, v)
    native.unite_to_lowest(lowest, np.ascontiguousarray(u, np.int32), np.ascontiguousarray(v, np.int32))
    return lowest


def components(n: int, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Each vertex's component, numbered from 0 in the order of the smallest vertices."""
    lowest = lowest_connected(n, u, v)
    # A vertex that is its own lowest starts a new component, so a running count of such vertices numbers them.
    return (np.cumsum(lowest == np.arange(n, dtype=np.int32), dtype=np.int32) - 1)[lowest]


def spanning_tree(n: int, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Completes a forest to a tree, by appending an edge from vertex 0 to the lowest vertex of each other tree.

    The forest must have at least one vertex.
    """
    if len(u) == n - 1:
        return u, v
    others = np.flatnonzero(lowest_connected(n, u, v) == np.arange(n))[1:].astype(u.dtype)
    return np.append(u, np.zeros_like(others)), np.append(v, others)


def merges(forest: ForestData) -> Dendrogram:
    """Returns the dendrogram of a forest with at least one vertex. The last merges join its trees to vertex 0's."""
    return dendrogram(*spanning_tree(forest.n_vertices, forest.u, forest.v))


def linkage(forest: ForestData) -> np.ndarray:
    """Implements `Forest.linkage`. A row has the two nodes that merge, their distance, and the size of the result."""
    n = forest.n_vertices
    weight = forest.weight
    if forest.stats.get("maximum"):
        raise InputError("a linkage matrix needs a minimum forest, and this is a maximum one; `cut` works on both")
    if len(weight) and weight[0] < 0:
        raise InputError(
            f"a linkage matrix has no negative distances, but edge {forest.edge_index[0]} has weight {weight[0]}; "
            "`cut` takes any weights"
        )
    matrix = np.full((max(n - 1, 0), 4), np.inf)
    if n > 1:
        tree = merges(forest)
        children, distances, sizes = matrix[:, :2], matrix[:, 2], matrix[:, 3]
        children[:] = tree.children
        distances[: len(weight)] = weight.astype(np.float64) + 0.0  # adding zero turns -0.0 into 0.0
        sizes[:] = tree.sizes[n:]
    return matrix
