"""Borůvka with replicated components: Ramaswamy and Patki, section 5.3, their "parallel Prim's".

The edges never move. In each round, an allreduce finds the lightest outgoing edge of each component.
"""

from ...model.blocks import Edges
from ..job import RankJob
from ..steps import with_original_ends


def boruvka(edges: Edges, job: RankJob) -> Edges:
    """Each round, every component takes its lightest outgoing edge."""
    backend, comm = job.backend, job.comm
    chosen = [edges[:0]]
    components = job.n
    outgoing = backend.start(job.n, edges.w).select(edges)
    while comm.sum(len(outgoing)):
        job.begin_round(len(outgoing))
        lightest = comm.allreduce(backend.lightest(outgoing, components), backend.lighter)
        labels, components, taken = backend.hook(lightest)
        chosen.append(taken)
        outgoing = backend.contract(outgoing, labels)
    return with_original_ends(backend.sort(Edges.concatenate(chosen)), edges, job)
