"""The default engine on a list that is in order already, as one without weights is: its bands are stretches of it."""

from ...backends.base import PartialForest
from ...model.blocks import Edges
from ..job import RankJob
from .bands import EDGES_PER_COMPONENT, MIN_SAMPLES, SMALL, outlook, sample_indices
from .stalls import completed_list, patience


def in_order_forest(edges: Edges, job: RankJob) -> Edges:
    """The forest of edges whose keys never fall, within a rank or from one rank to the next."""
    forest = job.backend.start(job.n, edges.w)
    if job.comm.size == 1:
        return forest.edges() if _grow(forest, edges, job) else completed_list(forest, edges, job)
    job.begin_round(len(edges))
    if not _grow(forest, edges, job.alone()):
        forest.extend(completed_list(forest, edges, job.alone()))
    # What arrives comes after all that a rank has seen, so it goes on with its own forest.
    for stage in job.comm.reduce_stages():
        if later := job.comm.towards_root(forest.edges(), stage):
            forest.extend(later)
    return job.comm.broadcast(forest.edges())


def _grow(forest: PartialForest, edges: Edges, job: RankJob) -> bool:
    """Adds stretches that double, each filtered against all before it. Returns False if the filter stalls."""
    done, size = 0, max(job.n // 4, SMALL)  # each costs a pass over the vertices
    while done < len(edges) and forest.components > 1:
        rest = edges[done:]
        if done and EDGES_PER_COMPONENT * job.n <= size < len(rest):
            stride = len(rest) // MIN_SAMPLES + 1
            still_open = stride * len(forest.probe(rest, sample_indices(len(rest), stride, 0)))
            if outlook(len(edges), done, still_open) > patience(len(edges), job):
                return False
        job.begin_round(len(rest))
        forest.extend(rest[:size])
        done, size = done + size, 2 * size
    return True
