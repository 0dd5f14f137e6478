"""Vertex partitioning: Ramaswamy and Patki, section 5.2."""

import math

import numpy as np

from ...errors import InputError
from ...model.arrays import Array
from ...model.blocks import Edges
from ...model.hashing import hashed
from .. import redistribute
from ..job import RankJob
from ..steps import kruskal, solved_at_root

MAX_GROUPS = 2048  # every pair of groups needs a number and costs a solve


def vertex_partition(edges: Edges, job: RankJob, groups: int | None = None) -> Edges:
    """Hashes the vertices into k groups, solves the subgraph on each pair of groups, then the union of the forests."""
    k = _default_groups(edges, job) if groups is None else groups
    if not 2 <= k <= MAX_GROUPS:
        raise InputError(f"groups is {k}, but it must be at least 2, to make a pair, and at most {MAX_GROUPS}")
    job.begin_round(len(edges))
    edges, pairs = _with_pairs(job.backend.start(job.n, edges.w).select(edges), k, job)
    ranks = pairs % job.comm.size
    edges = redistribute.send(edges, ranks, job)
    pairs = redistribute.send_values(pairs, ranks, job)
    subgraphs = redistribute.groups(edges, pairs, k * (k - 1) // 2, job)
    forests = Edges.concatenate([edges[:0], *(kruskal(subgraph, job) for subgraph in subgraphs.values())])
    job.begin_round(len(forests))
    # The copies of an edge close a cycle with each other, so the last forest keeps one.
    return solved_at_root(forests, job)


def _default_groups(edges: Edges, job: RankJob) -> int:
    """Returns the paper's sqrt(m / n) groups, or more if that is needed to give each rank a pair of groups."""
    by_density = math.sqrt(job.comm.sum(len(edges)) / max(job.n, 1))
    by_ranks = (1 + math.sqrt(1 + 8 * job.comm.size)) / 2  # solves k (k - 1) / 2 = ranks
    return min(math.ceil(max(by_density, by_ranks)), MAX_GROUPS)


def _with_pairs(edges: Edges, k: int, job: RankJob) -> tuple[Edges, Array]:
    """Returns the edges, and for each one the number of the pair of groups that it belongs to.

    An edge inside one group is repeated, once for each of the k - 1 pairs that contain the group.
    """
    xp = job.backend.xp
    a, b = hashed(edges.u, k, 0), hashed(edges.v, k, 0)  # the groups of the two ends
    across = xp.flatnonzero(a != b)
    inside = xp.flatnonzero(a == b)
    copies = xp.arange(len(inside) * (k - 1))
    inside = inside[copies // (k - 1)]
    distance = copies % (k - 1) + 1  # from the edge's own group to the other group of the pair
    a = xp.concatenate((a[across], a[inside]))
    b = xp.concatenate((b[across], (b[inside] + distance) % k))
    low, high = xp.minimum(a, b), xp.maximum(a, b)
    listed = job.backend.take(edges, xp.concatenate((across, inside)))
    return listed, (high * (high - 1) // 2 + low).astype(np.int32)
