"""Steps that several algorithms share."""

from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from ..model.blocks import Edges
from .job import RankJob


def merged(edges: Edges, job: RankJob) -> Edges:
    """All ranks' sorted edges as one sorted list, on every rank."""
    return job.comm.allreduce(edges, job.backend.merge)


def kruskal(edges: Edges, job: RankJob) -> Edges:
    """The sorted forest of these edges alone, with no filter."""
    forest = job.backend.start(job.n, edges.w)
    forest.extend(edges)
    return forest.edges()


def solved_at_root(edges: Edges, job: RankJob) -> Edges:
    """Gathers all ranks' edges on rank 0, and gives every rank their forest."""
    arrived = job.comm.exchange({0: edges}, edges)
    return job.comm.broadcast(kruskal(Edges.concatenate([edges[:0], *arrived.values()]), job))


def shared_vertices(edges: Edges, job: RankJob) -> Array:
    """The vertices that have edges on more than one rank, ascending."""
    xp = job.backend.xp
    # The first bit says that some rank has the vertex, the second that another has it too.
    ranks = job.comm.allreduce(job.backend.touched(edges, job.n), lambda a, b: a | b | (a & b & 1) * np.uint8(2))
    return xp.flatnonzero(ranks > 1).astype(np.int32)


def with_original_ends(chosen: Edges, edges: Edges, job: RankJob) -> Edges:
    """Gives edges that all ranks chose in a contracted graph the ends that they have in some rank's `edges`."""
    xp, wanted = job.backend.xp, chosen.positions()
    ends = xp.full((2, len(chosen)), -1, np.int32)
    if len(edges) and len(chosen):
        if edges.position is None:
            index = wanted - edges.first
            held = xp.flatnonzero((index >= 0) & (index < len(edges)))
        else:
            ascending = xp.argsort(edges.position)
            index = ascending[xp.minimum(xp.searchsorted(edges.position[ascending], wanted), len(edges) - 1)]
            held = xp.flatnonzero(edges.position[index] == wanted)
        ends[0, held], ends[1, held] = edges.u[index[held]], edges.v[index[held]]
    u, v = job.comm.allreduce(ends.reshape(-1), xp.maximum).reshape(2, len(chosen))
    return replace(chosen, u=u, v=v)
