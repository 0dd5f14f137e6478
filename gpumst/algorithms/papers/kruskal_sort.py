"""Kruskal with a parallel merge sort: Corak, Annatshi and Avci. As in the paper, rank 0 ends with every edge."""

from ...model.blocks import Edges
from ..job import RankJob
from ..steps import kruskal


def kruskal_sort(edges: Edges, job: RankJob) -> Edges:
    """Each rank sorts its block. The sorted runs merge towards rank 0, which scans the result once."""
    run = job.backend.sort(edges)
    for stage in job.comm.reduce_stages():
        job.begin_round(len(run))
        theirs = job.comm.towards_root(run, stage)
        if theirs is not None:
            run = job.backend.merge(run, theirs)
        elif job.comm.rank % 2 ** (stage + 1) != 0:
            # This rank has sent its run, so it can free the memory.
            run = Edges.allocate(0, run.w, run.order)
    return job.comm.broadcast(kruskal(run, job))
