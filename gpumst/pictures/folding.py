"""Which vertices of a large forest share a disc.

To fold an edge is to hide it inside a disc that holds both its ends, as GrapeTree collapses short branches. The
forest's first edges are folded, and every edge that is heavier than those is drawn.
"""

from typing import NamedTuple

import numpy as np

from ..forest import Forest
from ..results.single_linkage import components, merges
from . import shape
from .weights import are_distances

WANTED_EDGES = 300  # light edges are folded until about so many are left
MOST_EDGES = 5000  # if more edges than this would be drawn, edges that are not light are folded too
MAIN_MERGES = 100  # of those, so many are drawn all the same: the ones that join the largest groups
MOST_TREES = 300  # only the largest trees are drawn
NO_DISC = -1  # in place of the disc of a vertex whose tree is not drawn
LIGHT_SHARE = 1 / 50  # an edge is light if it has at most this share of the weight of a heavy one
HEAVY_RANK = 10  # that heavy edge is the tenth heaviest, so that a few outliers do not make all others light


class Folded(NamedTuple):
    """The discs, and the edges between them."""

    disc: np.ndarray  # each vertex's disc, or NO_DISC
    edges: np.ndarray  # the indices of the forest's edges that are drawn, in order
    last_folded: int | None  # the index of the heaviest edge inside a disc
    by_shape: bool  # whether the heaviest weight has too many edges, so that some of them are inside discs


def _light_edges(weight: np.ndarray) -> int:
    """Counts the light edges among these sorted distances."""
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
    """Returns how many of these sorted distances to fold because they are light.

    Edges of equal weight are folded together. Folding stops before `first_boundary`, the index of the first edge that
    leaves a cluster, but distances of 0 are always folded.
    """
    count = 0
    light = min(_light_edges(weight), len(weight) - WANTED_EDGES)
    if light > 0:
        start, end = _tie_around(weight, light - 1)
        # A tie that the limit would split stays unfolded, unless that leaves far too many edges.
        splits_tie = light < end
        count = start if splits_tie and len(weight) - start <= 2 * WANTED_EDGES else end
    if first_boundary < count:
        count, _ = _tie_around(weight, first_boundary)
    return max(count, int(np.count_nonzero(weight == 0)))


def _main_merges(forest: Forest, edges: np.ndarray) -> np.ndarray:
    """Among these edges, the indices of those whose smaller group is largest when single linkage reaches them.

    The heaviest edges of a huge tree mostly lead to outliers. Without these others, one disc would hold all its groups.
    """
    tree = merges(forest)
    smaller = tree.sizes[tree.children[edges]].min(axis=1)
    return np.flatnonzero(smaller >= max(shape.least_kept(smaller, MAIN_MERGES), 2))


def _largest_trees(trees: np.ndarray) -> np.ndarray:
    """Returns the numbers of the trees that are drawn, given each vertex's tree."""
    return np.argsort(-np.bincount(trees), kind="stable")[:MOST_TREES]


def fold(forest: Forest, clusters: np.ndarray | None = None) -> Folded:
    """Folds a forest with at least one vertex. Where possible, no disc holds vertices of two different `clusters`."""
    trees = forest.components()
    is_shown = np.isin(trees, _largest_trees(trees))
    edges = np.flatnonzero(is_shown[forest.u])
    u, v, weight = forest.u[edges], forest.v[edges], forest.weight[edges]

    boundaries = np.empty(0, int) if clusters is None else np.flatnonzero(clusters[u] != clusters[v])
    light = 0
    if are_distances(forest):
        light = _light_to_fold(weight, boundaries[0] if len(boundaries) else len(edges))
    count = light  # how many of the first edges are folded
    by_shape = False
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
        least = (len(edges) - count + WANTED_EDGES - 1) // WANTED_EDGES  # the size of a part, rounded up
        part, is_drawn[count:] = shape.parts(int(disc.max()) + 1, disc[u[count:]], disc[v[count:]], least)
        disc = part[disc]

    numbered = np.full(forest.n_vertices, NO_DISC)
    numbered[is_shown] = np.unique(disc[is_shown], return_inverse=True)[1]
    last_folded = None if is_drawn.all() else int(edges[~is_drawn][-1])
    return Folded(numbered, edges[is_drawn], last_folded, by_shape)
