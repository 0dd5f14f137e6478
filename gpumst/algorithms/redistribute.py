"""Moves edges between ranks: the one redistribution that the algorithms share."""

import numpy as np

from ..model.arrays import Array, to_host
from ..model.blocks import Edges
from .job import RankJob


def _grouping(labels: Array, count: int, job: RankJob) -> tuple[Array, Array]:
    """The indices that sort labels from 0..count-1, and the offset at which each label then starts."""
    xp, order = job.backend.xp, job.backend.argsort(labels)
    return order, xp.searchsorted(labels[order], xp.arange(count + 1, dtype=labels.dtype)).astype(np.int64)


def grouped(edges: Edges, labels: Array, count: int, job: RankJob) -> tuple[Edges, Array]:
    """The edges by label, and the count + 1 offsets of the groups. Within a group they keep their sequence."""
    order, offsets = _grouping(labels, count, job)
    return job.backend.take(edges, order), offsets


def _slices(offsets: Array) -> dict[int, slice]:
    bounds = to_host(offsets)
    return {int(i): slice(int(bounds[i]), int(bounds[i + 1])) for i in np.flatnonzero(np.diff(bounds))}


def groups(edges: Edges, labels: Array, count: int, job: RankJob) -> dict[int, Edges]:
    """The edges of each label that has any."""
    edges, offsets = grouped(edges, labels, count, job)
    return {label: edges[part] for label, part in _slices(offsets).items()}


def send(edges: Edges, ranks: Array, job: RankJob) -> Edges:
    """Sends each edge to its rank, in one package for each, and returns those that come here."""
    arrived = job.comm.exchange(groups(edges, ranks, job.comm.size, job), edges)
    return Edges.concatenate([edges[:0], *arrived.values()])


def send_values(values: Array, ranks: Array, job: RankJob) -> Array:
    """The same for a value that goes with each edge: they arrive in the sequence of the edges."""
    order, offsets = _grouping(ranks, job.comm.size, job)
    values = values[order]
    arrived = job.comm.exchange({rank: values[part] for rank, part in _slices(offsets).items()}, values)
    return job.backend.xp.concatenate([values[:0], *arrived.values()])


def block_of(rank: int, job: RankJob) -> range:
    """A rank's consecutive vertices, about n / p of them."""
    return range(-(-rank * job.n // job.comm.size), -(-(rank + 1) * job.n // job.comm.size))


def block_owners(job: RankJob) -> Array:
    """For each vertex, the rank whose `block_of` holds it."""
    return (job.backend.xp.arange(job.n, dtype=np.int64) * job.comm.size // max(job.n, 1)).astype(np.int32)


def row_blocks(edges: Edges, owners: Array, job: RankJob) -> Edges:
    """Gives each rank every edge of its own vertices, with that vertex as u. So each edge is held twice."""
    both = Edges.concatenate([edges, Edges(edges.v, edges.u, edges.w, edges.positions())])
    return send(both, owners[both.u], job)
