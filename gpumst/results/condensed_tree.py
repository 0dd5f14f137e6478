"""HDBSCAN's condensed tree: the components of a given size or more, as a forest's edges are added by weight.

All edges of one weight are added at once, as in Campello, Moulavi and Sander, "Density-based clustering based on
hierarchical density estimates" (2013). The tree therefore depends neither on the order of the input nor on which
minimum forest was found.
"""

from typing import NamedTuple

import numpy as np

from ..backends.numpy.trees import jump
from ..model.dendrogram import dendrogram
from ..runtime.compiled import compiled
from .single_linkage import spanning_tree

NONE = -1  # in place of the index of a stage or a cluster


class CondensedTree(NamedTuple):
    """A *stage* is a large component as it stands once all edges of some weight have been added to it.

    A *cluster* is a chain of stages, each of which grew from the one before by taking in small components. It starts
    where a stage holds no earlier stage, or several. Stages are in the order of their weights, and clusters in the
    order of their first stages, so children come before their parents.
    """

    edge: np.ndarray  # for each stage, an edge that has its weight
    size: np.ndarray  # for each stage, its number of vertices
    parent: np.ndarray  # for each stage, the next one that holds it, or NONE
    cluster: np.ndarray  # for each stage, its cluster
    entry: np.ndarray  # for each vertex, the first stage that holds it, or NONE


def condense(n: int, u: np.ndarray, v: np.ndarray, weight: np.ndarray, min_cluster_size: int) -> CondensedTree:
    """The condensed tree of a sorted forest. A component is large from `min_cluster_size` vertices on, at least 2."""
    last_of_weight = np.ones(len(weight), bool)
    last_of_weight[:-1] = weight[:-1] != weight[1:]
    if len(u) + 1 < min_cluster_size:
        no_stages = np.empty(0, np.int32)
        return CondensedTree(no_stages, no_stages, no_stages, no_stages, np.full(n, NONE, np.int32))
    native = compiled()
    if native is None:
        return _condense_in_numpy(n, u, v, last_of_weight, min_cluster_size)
    stages = np.empty((4, len(u)), np.int32)  # a row each for edge, size, parent and cluster
    entry = np.empty(n, np.int32)
    ends = (np.ascontiguousarray(end, np.int32) for end in (u, v))
    count = native.condense(*ends, last_of_weight, min_cluster_size, stages, entry)
    edge, size, parent, cluster = stages[:, :count]
    return CondensedTree(edge, size, parent, cluster, entry)


def _condense_in_numpy(
    n: int, u: np.ndarray, v: np.ndarray, last_of_weight: np.ndarray, min_cluster_size: int
) -> CondensedTree:
    """Does without compiled code what `native.condense` does, by picking the stages from the binary dendrogram."""
    merges = dendrogram(*spanning_tree(n, u, v))
    nodes = np.arange(2 * n - 1)
    forest_nodes = slice(n, n + len(u))  # the merges by real edges; the later ones only join the forest's trees
    above = nodes.copy()  # the top of each tree of the forest points at itself
    above[merges.children[: len(u)]] = nodes[forest_nodes, None]
    is_top = above == nodes
    level = np.full(len(nodes), NONE)
    # A merge's level is the number of distinct weights below its own.
    level[forest_nodes] = np.cumsum(last_of_weight) - last_of_weight

    # Of the nodes that edges of one weight have made, only the highest is a component that ever exists.
    is_stage = (level != NONE) & (merges.sizes >= min_cluster_size) & (is_top | (level[above] != level))
    stage_nodes = np.flatnonzero(is_stage)
    numbers = np.where(is_stage, np.cumsum(is_stage) - 1, NONE)
    holder = numbers[jump(np.where(is_stage, nodes, above))]  # for each node, the first stage at or above it
    parent = np.where(is_top[stage_nodes], NONE, holder[above[stage_nodes]])

    # A stage with exactly one child continues that child's cluster. Any other stage is the first of a new cluster.
    stages = np.arange(len(stage_nodes))
    inner = stages[parent != NONE]
    is_first = np.bincount(parent[inner], minlength=len(stages)) != 1
    earlier = stages.copy()
    earlier[parent[inner]] = inner
    first_stage = jump(np.where(is_first, stages, earlier))
    cluster = (np.cumsum(is_first) - 1)[first_stage]
    return CondensedTree(stage_nodes - n, merges.sizes[stage_nodes], parent, cluster, holder[:n])
