"""Moves edges between the ranks so that each has an equal, consecutive part: of their sequence, or of their order."""

import numpy as np

from ...comm.parts import Parts
from ...model.blocks import Edges, Order
from ..job import RankJob
from .tables import SAMPLES

TOLERANCE = 1.25  # of the fullest rank over the mean
NEGLIGIBLE = 1024  # edges


def _dealt(edges: Edges, cuts: list[int], order: Order, job: RankJob) -> Edges:
    (u, v, w, position), _ = job.comm.alltoall(edges.columns(), Parts.between(cuts))
    return Edges(u, v, w, position, order)


def evened(edges: Edges, job: RankJob) -> tuple[Edges, int]:
    """All ranks' edges in the same sequence, with about as many on each; and their number."""
    lengths, (rank, size) = [row[0] for row in job.comm.allgather_ints(len(edges))], (job.comm.rank, job.comm.size)
    total, before = sum(lengths), sum(lengths[:rank])
    if max(lengths) <= TOLERANCE * total / size + NEGLIGIBLE:
        return edges, total
    cuts = [min(max(total * r // size - before, 0), len(edges)) for r in range(size + 1)]
    return _dealt(edges, cuts, Order.TIES, job), total


def sample_sort(edges: Edges, order: Order, job: RankJob) -> Edges:
    """This rank's stretch of all ranks' sorted edges. `order` is what holds of those lists end to end."""
    backend, comm = job.backend, job.comm
    if comm.size == 1 or not (total := comm.sum(len(edges))):
        return edges
    stride = total // (SAMPLES * comm.size) + 1
    own = backend.take(edges, backend.upload(np.arange(stride * comm.rank // comm.size, len(edges), stride)))
    (u, v, w, position), _ = comm.alltoall(own.columns(), Parts.whole(len(own), comm.size))
    sample = backend.sort(Edges(u, v, w, position))
    pivots = backend.take(sample, backend.upload(len(sample) * np.arange(1, comm.size) // comm.size))
    edges = _dealt(edges, [0, *backend.sharding().count_lighter(edges, pivots).tolist(), len(edges)], order, job)
    return backend.sort(edges)


def with_ties_in_order(edges: Edges, job: RankJob) -> Edges:
    """The ranks' edges, sorted unless those of equal weight stand, rank after rank, in the order of their positions."""
    if edges.position is None or not len(edges):
        span = edges.first, edges.first + len(edges) - 1
    else:
        span = int(edges.position.min()), int(edges.position.max())
    rows = [row for row in job.comm.allgather_ints(len(edges), edges.order, *span) if row[0]]
    ends = [end for row in rows for end in row[2:]]
    if all(row[1] >= Order.TIES for row in rows) and ends == sorted(ends):
        return edges
    edges = edges if edges.order == Order.SORTED else job.backend.sort(edges)
    return sample_sort(edges, Order.NONE, job)
