"""The heaviest edge on the path between two vertices of a forest, for many pairs at once.

Contracting each vertex along its lightest edge, round after round, gives a hierarchy of logarithmic
depth in which those maxima are the same as in the forest (King, "A simpler minimum spanning tree
verification algorithm"). It takes O(n) memory, and O(log n) steps for each pair. Where the forest is divided among
ranks, so are the lower levels, and every call is collective.
"""

from typing import NamedTuple

import numpy as np

from ..comm import Comm
from .owners import Access, Owners

NO_NODE = -1


class Cycle(Exception):
    """The edges are not a forest. `edge` is the index of one that lies on a cycle."""

    def __init__(self, edge: int) -> None:
        self.edge = edge


class Level(NamedTuple):
    """The nodes of one round of contraction. In the first round they are the vertices."""

    nodes: Owners
    lightest: np.ndarray  # each node's lightest edge
    above: np.ndarray  # its node in the next round, or NO_NODE if it has no edge, and so is a whole tree


def _roots(nodes: Owners, parent: np.ndarray) -> np.ndarray:
    """Each node's root, by pointer jumping. Of two nodes that point at each other, the lower is the root."""
    own = nodes.indices(parent.dtype)
    is_mutual = Access(nodes, parent).read(parent) == own
    parent = np.where(is_mutual & (own < parent), own, parent)
    moving = np.flatnonzero(parent != own)
    while nodes.comm.sum(len(moving)):
        before = parent.take(moving)
        grandparent = Access(nodes, before).read(parent)
        parent[moving] = grandparent
        moving = moving[grandparent != before]
    return parent


def _contract(
    nodes: Owners, u: np.ndarray, v: np.ndarray, edges: np.ndarray, no_edge: int
) -> tuple[Level, int, np.ndarray]:
    """Contracts every node along its lightest edge. `no_edge` is greater than the index of any edge.

    Returns the level, the number of nodes in the next one, and a mask of the edges that were not contracted.
    """
    own = nodes.indices(u.dtype)
    lightest = np.full_like(own, no_edge)
    for end in (u, v):
        Access(nodes, end).update(lightest, np.minimum, edges)

    parent = np.full_like(own, NO_NODE)
    remains = np.ones(len(edges), bool)
    for end, other_end in ((u, v), (v, u)):
        is_chosen = Access(nodes, end).read(lightest) == edges
        Access(nodes, end[is_chosen]).update(parent, np.maximum, other_end[is_chosen])
        remains &= ~is_chosen
    has_edge = lightest != no_edge
    parent = _roots(nodes, np.where(has_edge, parent, own))

    # The roots that have an edge are the nodes of the next level, numbered in order.
    is_next_node = (parent == own) & has_edge
    next_nodes = Owners(int(is_next_node.sum()), nodes.comm)
    above = Access(nodes, parent).read(np.cumsum(is_next_node, dtype=own.dtype) + (next_nodes.first - 1))
    return Level(nodes, lightest, np.where(has_edge, above, NO_NODE)), next_nodes.total, remains


def _build_levels(n: int, u: np.ndarray, v: np.ndarray, edge_owners: Owners) -> tuple[list[Level], Owners]:
    """Contracts until no edge is left. Returns the levels and the nodes above the last one, or raises `Cycle`."""
    levels = []
    comm = edge_owners.comm
    edges = edge_owners.indices(u.dtype)
    few_enough_to_copy = n // (2 * comm.size)
    while edge_count := comm.sum(len(edges)):
        if comm.size > 1 and max(n, edge_count) <= few_enough_to_copy:
            # Every rank takes all that is left, and goes on alone.
            u, v, edges = (comm.allgather(column) for column in (u, v, edges))
            comm = Comm()
        loops = edges[u == v]
        first_loop = comm.least((int(loops[0]),) if len(loops) else None, 1)
        if first_loop is not None:
            raise Cycle(first_loop[0])
        level, n, remains = _contract(Owners.even(n, comm), u, v, edges, edge_owners.total)
        u, v = (Access(level.nodes, end[remains]).read(level.above) for end in (u, v))
        edges = edges[remains]
        levels.append(level)
    return levels, Owners.even(n, comm)


class Paths:
    """Answers questions about the paths of a forest.

    The edges are given lightest first, so that the heavier of two has the greater index.
    """

    def __init__(self, n: int, u: np.ndarray, v: np.ndarray, edge_owners: Owners) -> None:
        self._levels, nodes = _build_levels(n, u, v, edge_owners)
        # Number the trees, from the top level down. A node is in the tree of the node above it, if there is one.
        tree = nodes.indices(u.dtype)
        tree_count = nodes.total
        for level in reversed(self._levels):
            tree = Access(nodes, np.maximum(level.above, 0)).read(tree)
            nodes = level.nodes
            is_whole_tree = level.above == NO_NODE
            new_trees = Owners(int(np.count_nonzero(is_whole_tree)), nodes.comm)
            tree[is_whole_tree] = tree_count + new_trees.indices(u.dtype)
            tree_count += new_trees.total
        self._vertices = nodes
        self._tree_of_vertex = tree

    def joined(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """For each pair of vertices a[i] and b[i], whether they are in one tree."""
        trees = Access(self._vertices, np.concatenate((a, b))).read(self._tree_of_vertex)
        return trees[: len(a)] == trees[len(a) :]

    def heaviest(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The index of the heaviest edge between each a[i] and b[i], which are different vertices of one tree."""
        pairs = np.arange(len(a))  # the pairs whose two nodes have not met yet
        heaviest_so_far = np.zeros(len(a), self._tree_of_vertex.dtype)
        result = np.empty_like(heaviest_so_far)
        for nodes, lightest, above in self._levels:
            at_a = Access(nodes, a)
            at_b = Access(nodes, b)
            heaviest_so_far = np.maximum(heaviest_so_far, np.maximum(at_a.read(lightest), at_b.read(lightest)))
            result[pairs] = heaviest_so_far
            a = at_a.read(above)
            b = at_b.read(above)
            apart = np.flatnonzero(a != b)
            a, b, pairs, heaviest_so_far = (column[apart] for column in (a, b, pairs, heaviest_so_far))
        return result
