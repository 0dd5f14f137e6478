"""Kruskal by merging local forests: Lončar, Škrbić and Balaž, section III-B."""

from ...model.blocks import Edges
from ..job import RankJob
from ..steps import kruskal


def kruskal_merge(edges: Edges, job: RankJob) -> Edges:
    """Each rank solves its block. Then the p ranks merge their forests in pairs, in ceil(log2 p) stages."""
    forest = kruskal(edges, job)
    for stage in job.comm.reduce_stages():
        is_active = job.comm.rank % 2**stage == 0  # the other ranks have sent their forests already
        job.begin_round(len(forest) if is_active else 0)
        theirs = job.comm.towards_root(forest, stage)
        if theirs is not None:
            forest = kruskal(job.backend.merge(forest, theirs), job)
    return job.comm.broadcast(forest)
