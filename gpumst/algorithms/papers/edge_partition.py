"""Edge partitioning: Ramaswamy and Patki, section 5.1. η is the number of edges that one machine can hold."""

from ...errors import InputError
from ...model.blocks import Edges
from ...model.hashing import hashed
from ..job import RankJob
from ..redistribute import groups, send
from ..steps import kruskal, solved_at_root

SMALLEST_DEFAULT_ETA = 1024


def edge_partition(edges: Edges, job: RankJob, eta: int | None = None) -> Edges:
    """While more than η edges are left, hashes them into parts of about η and keeps each part's forest."""
    # Just over η edges make two parts, whose forests may have n - 1 edges each.
    least = max(2 * (job.n - 1), 1)
    if eta is None:
        eta = max(2 * least, SMALLEST_DEFAULT_ETA)  # each round then keeps about a quarter of the edges
    if eta < least:
        raise InputError(
            f"eta is {eta}, but on {job.n} vertices a round is only sure to drop edges if it is at least {least}"
        )
    while (total := job.comm.sum(len(edges))) > eta:
        job.begin_round(len(edges))
        parts = (total + eta - 1) // eta
        edges = send(edges, hashed(edges.positions(), parts, job.rounds) % job.comm.size, job)
        own_parts = groups(edges, hashed(edges.positions(), parts, job.rounds), parts, job)
        edges = Edges.concatenate([edges[:0], *(kruskal(part, job) for part in own_parts.values())])
    job.begin_round(len(edges))
    return solved_at_root(edges, job)
