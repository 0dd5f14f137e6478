"""Moves edges between ranks: the one redistribution that the algorithms share."""

import numpy as np

from ..comm.parts import Parts
from ..model.arrays import Array, to_host
from ..model.blocks import Edges
from .job import RankJob


def _grouping(labels: Array, count: int, job: RankJob) -> tuple[Array, Array]:
    """The indices that sort labels from 0..count-1, and the offset at which each label then starts."""
    xp = job.backend.xp
    order = job.backend.argsort(labels)
    return order, xp.searchsorted(labels[order], xp.arange(count + 1, dtype=labels.dtype)).astype(np.int64)


def grouped(edges: Edges, labels: Array, count: int, job: RankJob) -> tuple[Edges, Array]:
    """The edges by label, and the count + 1 offsets of the groups. Within a group they keep their sequence."""
    order, offsets = _grouping(labels, count, job)
    return job.backend.take(edges, order), offsets


def groups(edges: Edges, labels: Array, count: int, job: RankJob) -> dict[int, Edges]:
    """The edges of each label that has any."""
    edges, offsets = grouped(edges, labels, count, job)
    parts = Parts.between(to_host(offsets))
    return {label: edges[parts[label]] for label in np.flatnonzero(parts.counts).tolist()}


def send(edges: Edges, ranks: Array, job: RankJob) -> Edges:
    """Sends each edge to its rank, and returns the edges that come here."""
    edges, offsets = grouped(edges, ranks, job.comm.size, job)
    (u, v, w, position), _ = job.comm.alltoall(edges.columns(), Parts.between(to_host(offsets)))
    return Edges(u, v, w, position)


def send_values(values: Array, ranks: Array, job: RankJob) -> Array:
    """Sends a value along with each edge. The values arrive in the sequence in which `send` delivers the edges."""
    order, offsets = _grouping(ranks, job.comm.size, job)
    (arrived,), _ = job.comm.alltoall([values[order]], Parts.between(to_host(offsets)))
    return arrived


def block_of(rank: int, job: RankJob) -> range:
    """A rank's consecutive vertices, about n / p of them."""
    size = job.comm.size
    start = (rank * job.n + size - 1) // size  # rounded up, as `block_owners` rounds down
    stop = ((rank + 1) * job.n + size - 1) // size
    return range(start, stop)


def block_owners(job: RankJob) -> Array:
    """For each vertex, the rank whose `block_of` holds it."""
    return (job.backend.xp.arange(job.n, dtype=np.int64) * job.comm.size // max(job.n, 1)).astype(np.int32)


def row_blocks(edges: Edges, owners: Array, job: RankJob) -> Edges:
    """Gives each rank every edge of its own vertices, with that vertex as u. So each edge is held twice."""
    both = Edges.concatenate([edges, Edges(edges.v, edges.u, edges.w, edges.positions())])
    return send(both, owners[both.u], job)
