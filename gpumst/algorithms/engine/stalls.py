"""Borůvka rounds for graphs on which the filter drops too little.

The filter stalls where vertices or clusters join one by one in the order of the weights, since all edges of each are
open until its turn. But every component's lightest edge is in the forest, so a round joins them all at once. Back ends
that add each band by Borůvka rounds gain nothing from this.
"""

import math
from dataclasses import replace

from ...backends.base import PartialForest
from ...model.blocks import Edges, Rows
from ..job import RankJob
from .growth import grow

# What `completed_list` costs, in edges that are solved in bands.
EDGES_PASSED_PER_EDGE_SOLVED = 6
COST_PER_VERTEX = 3


def patience(edges: int, job: RankJob) -> float:
    """The most edges that the bands may still have to take before `completed_list` is cheaper, on so many in all."""
    if not job.backend.scans_bands:
        return math.inf
    return edges / EDGES_PASSED_PER_EDGE_SOLVED + COST_PER_VERTEX * job.n


def completed_list(forest: PartialForest, edges: Edges, job: RankJob) -> Edges:
    """Completes a forest that has the lightest bands of a list: by one round on the vertices, then by bands again."""
    job.begin_round(len(edges))
    hooked, isolated = _hooked(forest, job.backend.lightest(edges, job.n), job)
    rest = hooked.branch()
    grow(rest, edges, job, isolated=isolated)
    return job.backend.merge_three(rest.edges(), forest.edges(), hooked.edges())


def completed_matrix(forest: PartialForest, rows: Rows, job: RankJob) -> Edges:
    """Completes the forest of a matrix by rounds alone. A round costs less than a band, and halves the components."""
    edges = forest.edges()
    isolated = 0
    while forest.components - isolated > 1:
        job.begin_round(len(rows))
        forest, isolated = _hooked(forest, forest.lightest_open(rows), job)
        edges = job.backend.merge(edges, forest.edges())
    return edges


def _hooked(forest: PartialForest, own: Edges, job: RankJob) -> tuple[PartialForest, int]:
    """Runs one Borůvka round, given this rank's lightest edge for each vertex or component. Collective.

    Returns a branch of the forest that has the round's edges, and how many vertices or components have no edge.
    """
    xp = job.backend.xp
    branch = forest.branch()
    lightest = job.comm.allreduce(own, job.backend.lighter)
    # A missing edge has the ends -1. It becomes a loop at vertex 0, which joins nothing.
    branch.extend(replace(lightest, u=xp.maximum(lightest.u, 0), v=xp.maximum(lightest.v, 0)))
    return branch, int(xp.count_nonzero(lightest.u < 0))
