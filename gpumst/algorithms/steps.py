"""Steps that several algorithms share."""

from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from ..model.blocks import Edges
from .job import RankJob

# The bits of a vertex's flags in `shared_vertices`.
ON_SOME_RANK = 1
ON_SEVERAL_RANKS = 2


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


def _combined_flags(first: Array, second: Array) -> Array:
    """Combines two groups of ranks' flags for each vertex."""
    on_both = first & second & ON_SOME_RANK
    return first | second | on_both << 1  # the shift turns ON_SOME_RANK into ON_SEVERAL_RANKS


def shared_vertices(edges: Edges, job: RankJob) -> Array:
    """The vertices that have edges on more than one rank, ascending."""
    flags = job.comm.allreduce(job.backend.touched(edges, job.n), _combined_flags)
    return job.backend.xp.flatnonzero(flags >= ON_SEVERAL_RANKS).astype(np.int32)


def _find_positions(wanted: Array, edges: Edges, job: RankJob) -> tuple[Array, Array]:
    """The indices of the wanted positions that these edges hold, and the index of the edge at each of them."""
    xp = job.backend.xp
    if edges.position is None:
        index = wanted - edges.first
        held = xp.flatnonzero((index >= 0) & (index < len(edges)))
    else:
        ascending = xp.argsort(edges.position)
        index = ascending[xp.minimum(xp.searchsorted(edges.position[ascending], wanted), len(edges) - 1)]
        held = xp.flatnonzero(edges.position[index] == wanted)
    return held, index[held]


def with_original_ends(chosen: Edges, edges: Edges, job: RankJob) -> Edges:
    """Gives edges that all ranks chose in a contracted graph the ends that they have in some rank's `edges`."""
    xp = job.backend.xp
    ends = xp.full((2, len(chosen)), -1, np.int32)
    if len(edges) and len(chosen):
        held, index = _find_positions(chosen.positions(), edges, job)
        ends[0, held] = edges.u[index]
        ends[1, held] = edges.v[index]
    u, v = job.comm.allreduce(ends.reshape(-1), xp.maximum).reshape(2, len(chosen))
    return replace(chosen, u=u, v=v)
