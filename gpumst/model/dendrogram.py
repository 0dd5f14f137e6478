"""The merges of single linkage: what Kruskal's scan does with the edges of a tree."""

from typing import NamedTuple

import numpy as np

from ..runtime.compiled import compiled


class Dendrogram(NamedTuple):
    """Nodes below n are vertices, and node n + i is what edge i made of two earlier nodes."""

    children: np.ndarray  # for each edge its two nodes, the lower first
    sizes: np.ndarray  # for each node, its number of vertices
    starts: np.ndarray  # for each node, the place of its first vertex in a drawing without crossings

    def leaves_and_gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """The vertices from left to right, and for each the edge that joined it to the one on its left."""
        n = len(self.children) + 1
        leaves, gaps = np.empty(n, np.int32), np.zeros(n, np.int32)
        leaves[self.starts[:n]] = np.arange(n, dtype=np.int32)
        gaps[self.starts[self.children[:, 1]]] = np.arange(n - 1, dtype=np.int32)
        return leaves, gaps


def dendrogram(u: np.ndarray, v: np.ndarray) -> Dendrogram:
    """The dendrogram of a spanning tree's edges, in their order."""
    n = len(u) + 1
    if (native := compiled()) is None:
        return _in_python(u.tolist(), v.tolist())
    out = Dendrogram(np.empty((n - 1, 2), np.int64), np.empty(2 * n - 1, np.int64), np.empty(2 * n - 1, np.int64))
    native.dendrogram(*(np.ascontiguousarray(ends, np.int32) for ends in (u, v)), *out)
    return out


def _in_python(u: list[int], v: list[int]) -> Dendrogram:
    n = len(u) + 1
    parents = list(range(2 * n - 1))
    sizes = [1] * n
    starts = [0] * (2 * n - 1)
    children = []

    def root(node: int) -> int:
        while (parent := parents[node]) != node:
            parents[node] = parents[parent]
            node = parents[node]
        return node

    for node, ends in enumerate(zip(u, v, strict=True), n):
        left, right = sorted(map(root, ends))
        parents[left] = parents[right] = node
        children.append((left, right))
        sizes.append(sizes[left] + sizes[right])
    for node in reversed(range(n, 2 * n - 1)):
        left, right = children[node - n]
        starts[left], starts[right] = starts[node], starts[node] + sizes[left]
    return Dendrogram(np.array(children, np.int64).reshape(-1, 2), np.array(sizes), np.array(starts))
