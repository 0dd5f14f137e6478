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


def patience(edges: int, job: RankJob) -> float:
    """How many edges in bands cost as much as `completed_list` on a graph with so many."""
    return edges / 6 + 3 * job.n if job.backend.scans_bands else math.inf


def completed_list(forest: PartialForest, edges: Edges, job: RankJob) -> Edges:
    """The whole forest, of which `forest` has the lightest bands: one round on the vertices, then bands again."""
    job.begin_round(len(edges))
    hooked, isolated = _hooked(forest, job.backend.lightest(edges, job.n), job)
    rest = hooked.branch()
    grow(rest, edges, job, isolated=isolated)
    return job.backend.merge_three(rest.edges(), forest.edges(), hooked.edges())


def completed_matrix(forest: PartialForest, rows: Rows, job: RankJob) -> Edges:
    """The same for a matrix, by rounds alone: one costs less than a band, and at least halves the components."""
    edges, isolated = forest.edges(), 0
    while forest.components - isolated > 1:
        job.begin_round(len(rows))
        forest, isolated = _hooked(forest, forest.lightest_open(rows), job)
        edges = job.backend.merge(edges, forest.edges())
    return edges


def _hooked(forest: PartialForest, own: Edges, job: RankJob) -> tuple[PartialForest, int]:
    """A branch that is extended by the best of the ranks' lightest edges, and how many have none on any rank."""
    xp, branch = job.backend.xp, forest.branch()
    lightest = job.comm.allreduce(own, job.backend.lighter)
    branch.extend(replace(lightest, u=xp.maximum(lightest.u, 0), v=xp.maximum(lightest.v, 0)))  # none becomes a loop
    return branch, int(xp.count_nonzero(lightest.u < 0))
