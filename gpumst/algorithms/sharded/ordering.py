"""Moves edges between the ranks so that each has an equal, consecutive part: of their sequence, or of their order."""

import numpy as np

from ...comm.parts import Parts
from ...model.blocks import Edges, Order
from ..job import RankJob
from .tables import SAMPLES

TOLERANCE = 1.25  # The fullest rank may hold so many times the mean before edges are moved.
NEGLIGIBLE = 1024  # It may hold this many edges more in any case.


def _exchanged(edges: Edges, parts: Parts, order: Order, job: RankJob) -> Edges:
    """Sends each rank its part of the edges, and returns those that come here, which have this `order`."""
    (u, v, w, position), _ = job.comm.alltoall(edges.columns(), parts)
    return Edges(u, v, w, position, order)


def evened(edges: Edges, job: RankJob) -> tuple[Edges, int]:
    """All ranks' edges in the same sequence, with about as many on each; and their number."""
    comm = job.comm
    lengths = comm.allgather_table(len(edges))
    total = int(lengths.sum())
    if lengths.max() <= TOLERANCE * total / comm.size + NEGLIGIBLE:
        return edges, total
    even_cuts = total * np.arange(comm.size + 1) // comm.size
    own_cuts = np.clip(even_cuts - lengths[: comm.rank].sum(), 0, len(edges))
    return _exchanged(edges, Parts.between(own_cuts), Order.TIES, job), total


def sample_sort(edges: Edges, order: Order, job: RankJob) -> Edges:
    """This rank's stretch of all ranks' sorted edges. `order` is what holds of those lists end to end."""
    backend, comm = job.backend, job.comm
    if comm.size == 1:
        return edges
    total = comm.sum(len(edges))
    if total == 0:
        return edges
    stride = total // (SAMPLES * comm.size) + 1
    own = backend.take(edges, backend.upload(np.arange(stride * comm.rank // comm.size, len(edges), stride)))
    sample = backend.sort(_exchanged(own, Parts.whole(len(own), comm.size), Order.NONE, job))
    pivots = backend.take(sample, backend.upload(len(sample) * np.arange(1, comm.size) // comm.size))
    cuts = np.concatenate([[0], backend.sharding().count_lighter(edges, pivots), [len(edges)]])
    edges = _exchanged(edges, Parts.between(cuts), order, job)
    return backend.sort(edges)


def with_ties_in_order(edges: Edges, job: RankJob) -> Edges:
    """The ranks' edges, sorted unless those of equal weight stand, rank after rank, in the order of their positions."""
    if edges.position is None or not len(edges):
        span = edges.first, edges.first + len(edges) - 1
    else:
        span = int(edges.position.min()), int(edges.position.max())
    table = job.comm.allgather_table(len(edges), edges.order, *span)
    lengths, orders, spans = table[:, 0], table[:, 1], table[:, 2:]
    has_edges = lengths > 0
    spans_ascend = np.all(np.diff(spans[has_edges].reshape(-1)) >= 0)
    if spans_ascend and np.all(orders[has_edges] >= Order.TIES):
        return edges
    if edges.order != Order.SORTED:
        edges = job.backend.sort(edges)
    return sample_sort(edges, Order.NONE, job)
