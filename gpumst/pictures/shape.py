"""The shape of a forest: its main branches, and a layout for vertices that have no coordinates."""

import math
from typing import NamedTuple

import numpy as np

TREE_MARGIN = 0.04  # the gap between two trees, as a share of the largest one's size
PROJECTION_SAMPLE = 2000  # about so many points decide the principal axes


class Rooted(NamedTuple):
    """A forest whose trees hang from their centres."""

    order: list[int]  # every vertex comes before its parent
    parent: list[int]  # a root is its own parent
    size: list[int]  # the number of vertices in each vertex's subtree


def rooted(n: int, u: np.ndarray, v: np.ndarray) -> Rooted:
    """Roots each tree at its centre, by removing leaves in the order in which they become leaves.

    Each vertex keeps the exclusive-or of its remaining neighbours. A leaf has only one left, and that is its parent.
    """
    ends = np.append(u, v)
    neighbours = np.zeros(n, np.int64)
    np.bitwise_xor.at(neighbours, ends, np.append(v, u).astype(np.int64))
    degrees = np.bincount(ends, minlength=n)
    order = np.flatnonzero(degrees <= 1).tolist()  # the loop appends the new leaves
    degree = degrees.tolist()
    parent = neighbours.tolist()
    size = [1] * n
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
    """Returns, for each edge, the number of vertices on the smaller of its two sides."""
    size = np.array(rooted(len(components), u, v).size)
    below = np.minimum(size[u], size[v])
    return np.minimum(below, np.bincount(components)[components[u]] - below)


def least_kept(sizes: np.ndarray, limit: int) -> int:
    """Returns the least size that at most `limit` of these sizes reach."""
    if len(sizes) <= limit:
        return 1
    largest_dropped = np.partition(sizes, -limit - 1)[-limit - 1]
    return int(largest_dropped) + 1


def parts(n: int, u: np.ndarray, v: np.ndarray, least: int) -> tuple[np.ndarray, np.ndarray]:
    """Cuts the trees into parts. Returns a representative of each vertex's part, and which edges join two parts.

    From the leaves up, a part ends once it has `least` vertices. A hub would swallow all its small branches, so
    those are bundled into parts of their own, each of which keeps one of its edges to the hub.
    """
    order, parent, _ = rooted(n, u, v)
    is_hub = (np.bincount(np.append(u, v), minlength=n) > max(4 * least, 12)).tolist()
    part_size = [1] * n
    joins = list(range(n))  # the vertex whose part each vertex has joined
    open_bundle: dict[int, int] = {}  # for a hub, the representative of the bundle that is still too small
    for vertex in order:
        above = parent[vertex]
        if above == vertex or part_size[vertex] >= least or is_hub[vertex]:
            continue
        into = open_bundle.setdefault(above, vertex) if is_hub[above] else above
        joins[vertex] = into
        if into != vertex:
            part_size[into] += part_size[vertex]
        if is_hub[above] and part_size[into] >= least:
            del open_bundle[above]
    for vertex in reversed(order):
        joins[vertex] = joins[joins[vertex]]
    part = np.array(joins)
    child = np.where(np.array(parent)[u] == v, u, v)  # of each edge's two ends
    return part, part[child] == child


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
    bulk = _to_parents(forest, u, v, lengths)  # becomes the total length of each subtree's edges
    children: dict[int, list[int]] = {}
    for vertex in forest.order:
        above = forest.parent[vertex]
        if above != vertex:
            bulk[above] += bulk[vertex]
            children.setdefault(above, []).append(vertex)
    downwards = [vertex for vertex in forest.order if forest.parent[vertex] == vertex]
    for turn, vertex in enumerate(downwards):  # the list grows meanwhile
        by_bulk = sorted(children.get(vertex, []), key=lambda child: bulk[child], reverse=True)
        # Read backwards, the binary digits of 1, 2, 3 and so on give the fractions 1/2, 1/4, 3/4 and so on.
        places = {child: f"{rank:b}"[::-1] for rank, child in enumerate(by_bulk, 1)}
        # Every other vertex takes its children in the opposite direction, so that the tree does not curl one way.
        downwards += sorted(by_bulk, key=places.__getitem__, reverse=turn % 2 == 0)
    return Rooted(downwards[::-1], forest.parent, forest.size)


def preorder(forest: Rooted) -> np.ndarray:
    """The vertices, tree by tree, each before its subtrees. Those come in the order that `equal_angles` gives them."""
    n = len(forest.order)
    position = [0] * n
    free = [0] * n  # for each vertex, the position at which its next child's subtree starts
    free_for_roots = 0
    for vertex in reversed(forest.order):
        above = forest.parent[vertex]
        if above == vertex:
            position[vertex] = free_for_roots
            free_for_roots += forest.size[vertex]
        else:
            position[vertex] = free[above]
            free[above] += forest.size[vertex]
        free[vertex] = position[vertex] + 1
    return np.argsort(position)


def equal_angles(forest: Rooted, u: np.ndarray, v: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Lays out each tree by the equal-angle method: a subtree gets a wedge in proportion to its leaves.

    Returns the places as complex numbers. The edges have these lengths and do not cross. Every root is at 0.
    """
    order, parent, _ = forest
    n = len(order)
    leaves = [0] * n
    to_parent = _to_parents(forest, u, v, lengths)
    for vertex in order:
        leaves[vertex] = leaves[vertex] or 1
        if parent[vertex] != vertex:
            leaves[parent[vertex]] += leaves[vertex]
    places = np.zeros(n, complex)
    root = list(range(n))
    free = [0.0] * n  # for each vertex, the angle at which its next child's wedge starts
    for vertex in reversed(order):
        above = parent[vertex]
        if above != vertex:
            root[vertex] = root[above]
            wedge = 2 * math.pi * leaves[vertex] / leaves[root[vertex]]
            free[vertex] = free[above]
            free[above] += wedge
            places[vertex] = places[above] + to_parent[vertex] * np.exp(1j * (free[vertex] + wedge / 2))
    return places


def laid_flat(points: np.ndarray) -> np.ndarray:
    """Rotates places, which are complex numbers, about 0 so that their long axis is horizontal."""
    # Squaring doubles the angles, so that places on opposite sides of the centre add up and do not cancel.
    doubled_angle = np.angle(((points - points.mean()) ** 2).sum())
    return points * np.exp(-0.5j * doubled_angle)


def on_shelves(places: np.ndarray, tree: np.ndarray, least_margin: float, radii: np.ndarray) -> np.ndarray:
    """Moves the trees apart by shelf packing: into rows, the largest first. `tree` names each disc's tree."""
    members = sorted((np.flatnonzero(tree == root) for root in np.unique(tree)), key=len, reverse=True)
    lows = [(places[own] - radii[own, None]).min(axis=0) for own in members]
    highs = [(places[own] + radii[own, None]).max(axis=0) for own in members]
    extents = np.subtract(highs, lows)
    margin = max(least_margin, TREE_MARGIN * extents.max())
    width = 1.3 * math.sqrt((extents + margin).prod(axis=1).sum())  # a little wider than a square of that area
    if width < 1.6 * extents[:, 0].max():  # there would be little room beside the widest tree
        width = extents[:, 0].max()
    x, y = 0.0, 0.0  # the upper left corner of the next tree
    row_height = 0.0
    for own, low, high, (tree_width, tree_height) in zip(members, lows, highs, extents, strict=True):
        if x and x + tree_width > width:
            x = 0.0
            y -= row_height
            row_height = 0.0
        places[own] += (x - low[0], y - high[1])
        x = x + tree_width + margin
        row_height = max(row_height, tree_height + margin)
    return places


def on_a_plane(x: np.ndarray) -> np.ndarray:
    """Points with more than two coordinates, projected on their two principal axes."""
    known = np.isfinite(x).all(axis=1)
    centred = x - (x[known].mean(axis=0) if known.any() else 0)
    sample = centred[known][:: max(len(x) // PROJECTION_SAMPLE, 1)]
    if len(sample) > 1:
        _, _, principal_axes = np.linalg.svd(sample, full_matrices=False)
        axes = principal_axes[:2]
    else:
        axes = np.eye(2, x.shape[1])
    return centred @ axes.T
