"""The default engine on a list that is sorted already, as one without weights is. Its bands are slices of the list."""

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
        later = job.comm.towards_root(forest.edges(), stage)
        if later:
            forest.extend(later)
    return job.comm.broadcast(forest.edges())


def _grow(forest: PartialForest, edges: Edges, job: RankJob) -> bool:
    """Adds slices of doubling length, each filtered against those before it. Returns False if the filter stalls."""
    done = 0
    size = max(job.n // 4, SMALL)  # shorter slices would not pay for their pass over the vertices
    while done < len(edges) and forest.components > 1:
        rest = edges[done:]
        can_judge = done > 0 and EDGES_PER_COMPONENT * job.n <= size < len(rest)
        if can_judge and outlook(len(edges), done, _open_edges(forest, rest)) > patience(len(edges), job):
            return False
        job.begin_round(len(rest))
        forest.extend(rest[:size])
        done += size
        size *= 2
    return True


def _open_edges(forest: PartialForest, edges: Edges) -> int:
    """About how many of the edges have their ends in different components, judged by a sample."""
    stride = len(edges) // MIN_SAMPLES + 1
    return stride * len(forest.probe(edges, sample_indices(len(edges), stride, 0)))
