"""Which vertices of a large forest share a disc.

The forest's first edges are folded, as in GrapeTree, and every edge that is heavier than those is drawn.
"""

from typing import NamedTuple

import numpy as np

from ..forest import Forest
from ..results.single_linkage import components, merges
from . import shape
from .weights import are_distances

WANTED_EDGES = 300  # light edges are folded until about so many are left
MOST_EDGES = 5000  # that are drawn; only to get down to these are other edges folded too
MAIN_MERGES = 100  # of those others, so many are drawn all the same: the ones that join the largest groups
MOST_TREES = 300  # that are drawn
LIGHT_SHARE = 1 / 50  # an edge is light if it has at most this share of the weight of a heavy one
HEAVY_RANK = 10  # that heavy edge is the tenth heaviest, so that a few outliers do not make all others light


class Folded(NamedTuple):
    """The discs, and the edges between them."""

    disc: np.ndarray  # of each vertex, or -1 if its tree is not drawn
    edges: np.ndarray  # the indices of the forest's edges that are drawn, in order
    last_folded: int | None  # the index of the heaviest edge inside a disc
    by_shape: bool  # whether the heaviest weight has too many edges, so that some of them are inside discs


def _light_edges(weight: np.ndarray) -> int:
    """How many of these distances, which are in order, are light."""
    finite = weight[np.isfinite(weight)]
    if not len(finite):
        return 0
    heavy = float(finite[max(len(finite) - HEAVY_RANK, 0)])
    return int(np.count_nonzero(finite.astype(np.float64) <= LIGHT_SHARE * heavy))


def _tie_around(weight: np.ndarray, edge: int) -> tuple[int, int]:
    """Where the run of edges with this edge's weight starts, and where it ends."""
    tied = np.flatnonzero(weight == weight[edge])
    return int(tied[0]), int(tied[-1]) + 1


def _light_to_fold(weight: np.ndarray, first_boundary: int) -> int:
    """How many of these distances to fold because they are light. Edges of equal weight are folded together."""
    count, light = 0, min(_light_edges(weight), len(weight) - WANTED_EDGES)
    if light > 0:
        start, end = _tie_around(weight, light - 1)
        count = start if light < end and len(weight) - start <= 2 * WANTED_EDGES else end
    if first_boundary < count:
        count = _tie_around(weight, first_boundary)[0]
    return max(count, int(np.count_nonzero(weight == 0)))


def _main_merges(forest: Forest, edges: np.ndarray) -> np.ndarray:
    """Among these edges, the indices of those whose smaller group is largest when single linkage reaches them.

    The heaviest edges of a huge tree mostly lead to outliers. Without these others, one disc would hold all its groups.
    """
    tree = merges(forest)
    smaller = tree.sizes[tree.children[edges]].min(axis=1)
    return np.flatnonzero(smaller >= max(shape.least_kept(smaller, MAIN_MERGES), 2))


def fold(forest: Forest, clusters: np.ndarray | None = None) -> Folded:
    """Folds a forest with a vertex or more. If it can be helped, no disc reaches from one of `clusters` to another."""
    trees = forest.components()
    is_shown = np.isin(trees, np.argsort(-np.bincount(trees), kind="stable")[:MOST_TREES])
    edges = np.flatnonzero(is_shown[forest.u])
    u, v, weight = forest.u[edges], forest.v[edges], forest.weight[edges]

    boundaries = np.empty(0, int) if clusters is None else np.flatnonzero(clusters[u] != clusters[v])
    light = 0
    if are_distances(forest):
        light = _light_to_fold(weight, boundaries[0] if len(boundaries) else len(edges))
    count, by_shape = light, False
    if len(edges) - light > MOST_EDGES:
        start, end = _tie_around(weight, len(edges) - MOST_EDGES - 1)
        # Where the heaviest edges are too many to draw, as in a graph without weights, nothing would be left to see.
        # The tree's shape then decides which of those are drawn.
        by_shape = end == len(edges)
        count = start if by_shape else end
    is_drawn = np.arange(len(edges)) >= count
    if count > light and not by_shape:
        is_drawn[light + _main_merges(forest, edges[light:count])] = True
    disc = components(forest.n_vertices, u[~is_drawn], v[~is_drawn])
    if by_shape:
        least = -(-(len(edges) - count) // WANTED_EDGES)
        part, is_drawn[count:] = shape.parts(int(disc.max()) + 1, disc[u[count:]], disc[v[count:]], least)
        disc = part[disc]

    numbered = np.full(forest.n_vertices, -1)
    numbered[is_shown] = np.unique(disc[is_shown], return_inverse=True)[1]
    return Folded(numbered, edges[is_drawn], None if is_drawn.all() else int(edges[~is_drawn][-1]), by_shape)
