"""The shape of a forest: its main branches, and places for vertices that have none of their own."""

import math
from typing import NamedTuple

import numpy as np

TREE_MARGIN = 0.04  # between two trees, as a share of the largest one's size


class Rooted(NamedTuple):
    """A forest whose trees hang from their centres."""

    order: list[int]  # every vertex comes before its parent
    parent: list[int]  # a root is its own
    size: list[int]  # of each vertex's subtree


def rooted(n: int, u: np.ndarray, v: np.ndarray) -> Rooted:
    """Peels leaves, oldest first. The exclusive-or of a leaf's remaining neighbours is its parent."""
    ends, neighbours = np.append(u, v), np.zeros(n, np.int64)
    np.bitwise_xor.at(neighbours, ends, np.append(v, u).astype(np.int64))
    degrees = np.bincount(ends, minlength=n)
    order, degree, parent, size = np.flatnonzero(degrees <= 1).tolist(), degrees.tolist(), neighbours.tolist(), [1] * n
    for leaf in order:
        if not degree[leaf]:
            parent[leaf] = leaf
            continue
        above = parent[leaf]
        parent[above] ^= leaf
        size[above] += size[leaf]
        degree[above] -= 1
        if degree[above] == 1:
            order.append(above)
    return Rooted(order, parent, size)


def smaller_sides(u: np.ndarray, v: np.ndarray, components: np.ndarray) -> np.ndarray:
    """For each edge, the vertices on the smaller of its two sides."""
    size = np.array(rooted(len(components), u, v).size)
    below = np.minimum(size[u], size[v])
    return np.minimum(below, np.bincount(components)[components[u]] - below)


def least_kept(sizes: np.ndarray, limit: int) -> int:
    """The least size such that at most `limit` of these reach it."""
    return 1 if len(sizes) <= limit else int(np.partition(sizes, -limit - 1)[-limit - 1]) + 1


def parts(n: int, u: np.ndarray, v: np.ndarray, least: int) -> tuple[np.ndarray, np.ndarray]:
    """Cuts the trees into parts: for each vertex one that stands for its part, and marks for the edges between them.

    From the leaves up, a part ends once it has `least` vertices. A hub would swallow all its small branches, so
    those are bundled into parts of their own, each of which keeps one of its edges to the hub.
    """
    order, parent, _ = rooted(n, u, v)
    hub = (np.bincount(np.append(u, v), minlength=n) > max(4 * least, 12)).tolist()
    mass, joins, bundles = [1] * n, list(range(n)), dict[int, int]()
    for vertex in order:
        if (above := parent[vertex]) == vertex or mass[vertex] >= least or hub[vertex]:
            continue
        joins[vertex] = into = bundles.setdefault(above, vertex) if hub[above] else above
        mass[into] += mass[vertex] * (into != vertex)
        if hub[above] and mass[into] >= least:
            del bundles[above]
    for vertex in reversed(order):
        joins[vertex] = joins[joins[vertex]]
    part, lower = np.array(joins), np.where(np.array(parent)[u] == v, u, v)
    return part, part[lower] == lower


def _to_parents(forest: Rooted, u: np.ndarray, v: np.ndarray, lengths: np.ndarray) -> list[float]:
    """For each vertex, the length of the edge to its parent."""
    to_parent = np.zeros(len(forest.order))
    to_parent[np.where(np.array(forest.parent, int)[u] == v, u, v)] = lengths
    return to_parent.tolist()


def balanced(forest: Rooted, u: np.ndarray, v: np.ndarray, lengths: np.ndarray) -> Rooted:
    """The same forest, with each vertex's subtrees in an order that keeps the large ones apart.

    The one with the greatest length of edges is in the middle, where it runs straight on. The next two are at a quarter
    and at three quarters, and so on.
    """
    bulk = _to_parents(forest, u, v, lengths)
    children: dict[int, list[int]] = {}
    for vertex in forest.order:
        if (above := forest.parent[vertex]) != vertex:
            bulk[above] += bulk[vertex]
            children.setdefault(above, []).append(vertex)
    downwards = [vertex for vertex in forest.order if forest.parent[vertex] == vertex]
    for turn, vertex in enumerate(downwards):  # the list grows meanwhile
        by_bulk = sorted(children.get(vertex, []), key=bulk.__getitem__, reverse=True)
        # Read backwards, the binary digits of 1, 2, 3 and so on give the fractions 1/2, 1/4, 3/4 and so on.
        places = {child: f"{rank:b}"[::-1] for rank, child in enumerate(by_bulk, 1)}
        downwards += sorted(by_bulk, key=places.__getitem__, reverse=turn % 2 == 0)
    return Rooted(downwards[::-1], forest.parent, forest.size)


def preorder(forest: Rooted) -> np.ndarray:
    """The vertices, tree by tree, each before its subtrees. Those come in the order that `equal_angles` gives them."""
    n = len(forest.order)
    position, free, free_for_roots = [0] * n, [0] * n, 0  # `free`: where the next child's subtree starts
    for vertex in reversed(forest.order):
        if (above := forest.parent[vertex]) == vertex:
            position[vertex] = free_for_roots
            free_for_roots += forest.size[vertex]
        else:
            position[vertex] = free[above]
            free[above] += forest.size[vertex]
        free[vertex] = position[vertex] + 1
    return np.argsort(position)


def equal_angles(forest: Rooted, u: np.ndarray, v: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Places without crossings, as complex numbers: a subtree's wedge is in proportion to its leaves.

    The edges have these lengths, and every tree has its root at 0.
    """
    order, parent, _ = forest
    n = len(order)
    leaves, to_parent = [0] * n, _to_parents(forest, u, v, lengths)
    for vertex in order:
        leaves[vertex] = leaves[vertex] or 1
        if parent[vertex] != vertex:
            leaves[parent[vertex]] += leaves[vertex]
    places, root, free = np.zeros(n, complex), list(range(n)), [0.0] * n  # `free`: where the next child's wedge starts
    for vertex in reversed(order):
        if (above := parent[vertex]) != vertex:
            root[vertex] = root[above]
            wedge = 2 * math.pi * leaves[vertex] / leaves[root[vertex]]
            free[vertex], free[above] = free[above], free[above] + wedge
            places[vertex] = places[above] + to_parent[vertex] * np.exp(1j * (free[vertex] + wedge / 2))
    return places


def on_shelves(places: np.ndarray, tree: np.ndarray, least_margin: float, radii: np.ndarray) -> np.ndarray:
    """Moves the trees of discs apart, into rows, the largest first."""
    members = sorted((np.flatnonzero(tree == root) for root in np.unique(tree)), key=len, reverse=True)
    lows = [(places[own] - radii[own, None]).min(axis=0) for own in members]
    highs = [(places[own] + radii[own, None]).max(axis=0) for own in members]
    extents = np.subtract(highs, lows)
    margin = max(least_margin, TREE_MARGIN * extents.max())
    width = 1.3 * math.sqrt((extents + margin).prod(axis=1).sum())
    if width < 1.6 * extents[:, 0].max():  # there would be little room beside the widest tree
        width = extents[:, 0].max()
    x, y, height = 0.0, 0.0, 0.0
    for own, low, high, extent in zip(members, lows, highs, extents, strict=True):
        if x and x + extent[0] > width:
            x, y, height = 0.0, y - height, 0.0
        places[own] += (x - low[0], y - high[1])
        x, height = x + extent[0] + margin, max(height, extent[1] + margin)
    return places


def on_a_plane(x: np.ndarray) -> np.ndarray:
    """Points with more than two coordinates, projected on their two principal axes."""
    known = np.isfinite(x).all(axis=1)
    centred = x - (x[known].mean(axis=0) if known.any() else 0)
    sample = centred[known][:: max(len(x) // 2000, 1)]
    axes = np.linalg.svd(sample, full_matrices=False)[2][:2] if len(sample) > 1 else np.eye(2, x.shape[1])
    return centred @ axes.T
