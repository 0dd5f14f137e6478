"""Contraction without messages, where neighbours have near numbers and a rank's edges lie close together."""

from dataclasses import replace

import numpy as np

from ...model.arrays import Array, to_host
from ...model.blocks import Edges
from ..engine.bands import sample_indices
from ..engine.growth import grow
from ..job import RankJob
from .tables import SAMPLES, balanced_bounds, parts_of


def contracted_interior(edges: Edges, first: int, job: RankJob) -> tuple[Edges, Edges, int]:
    """Edges that are certain, sorted; the rest, by their slots from `first` on; and how many vertices those are on.

    Each rank contracts its own vertices into those that it shares. A component without a shared vertex has all its
    edges on this rank, so its lightest is certain.
    """
    if not _has_locality(edges, job):
        return edges[:0], Edges.consecutive(edges.u, edges.v, edges.w, first), job.n
    backend, steps = job.backend, job.backend.sharding()
    vertices, (u, v) = steps.distinct([edges.u, edges.v], job.n)
    anchors, names, shared = _shared(vertices, job)
    forest = backend.start(len(vertices), edges.w, anchors)
    grow(forest, replace(edges, u=u, v=v), replace(job.alone(), n=len(vertices)))
    rest, certain = backend.contract(Edges.consecutive(u, v, edges.w, first), forest.labels()), forest.edges()
    del forest, u, v
    certain, rest = (
        replace(part, u=steps.look_up(table, part.u), v=steps.look_up(table, part.v))
        for part, table in ((certain, vertices), (rest, names))
    )
    return certain, rest, shared


def _has_locality(edges: Edges, job: RankJob) -> bool:
    """Whether, by a sample, most edges are short and lie near the middle of their rank's."""
    stride, block = len(edges) // SAMPLES + 1, job.n / job.comm.size
    sample = job.backend.take(edges, job.backend.upload(sample_indices(len(edges), stride, 0)))
    u, v = (to_host(end).astype(np.int64) for end in (sample.u, sample.v))
    near = int(np.sum((abs(u - v) <= block / 8) & (abs(u - np.median(u)) <= block))) if len(u) else 0
    local, total = np.sum(job.comm.allgather_ints(stride * near, stride * len(u)), axis=0)
    return bool(4 * local > 3 * total)


def _overlapping(vertices: Array, job: RankJob) -> Array:
    """The places of these ascending vertices, less the longest run that is beyond every other rank's range."""
    comm, xp = job.comm, job.backend.xp
    ranges = comm.allgather_ints(
        *(to_host(vertices[:: max(len(vertices) - 1, 1)])[[0, -1]] if len(vertices) else (job.n, -1))
    )
    others = np.array(sorted([(-1, -1), *map(tuple, ranges[: comm.rank] + ranges[comm.rank + 1 :]), (job.n, job.n)]))
    gaps = np.stack((np.maximum.accumulate(others[:-1, 1]) + 1, others[1:, 0])).clip(0, job.n).astype(vertices.dtype)
    starts, stops = to_host(xp.searchsorted(vertices, job.backend.upload(gaps)))
    start, stop = starts[(stops - starts).argmax()], stops[(stops - starts).argmax()]
    return xp.concatenate([xp.arange(start), xp.arange(max(start, stop), len(vertices))]).astype(vertices.dtype)


def _shared(vertices: Array, job: RankJob) -> tuple[Array, Array, int]:
    """The places of the vertices that another rank has too, their numbers among all such, and how many those are."""
    comm, xp, steps = job.comm, job.backend.xp, job.backend.sharding()
    places = _overlapping(vertices, job)
    vertices = steps.look_up(vertices, places)
    (asked,), askers = comm.alltoall([vertices], parts_of(vertices, balanced_bounds(vertices, job.n, job), job))
    owned, (asked,) = steps.distinct([asked], job.n)
    shared = xp.flatnonzero(xp.bincount(asked) > 1) if len(asked) else asked
    counts = [row[0] for row in comm.allgather_ints(len(shared))]
    names = xp.full_like(owned, -1)
    names[shared] = xp.arange(sum(counts[: comm.rank]), sum(counts[: comm.rank + 1]), dtype=names.dtype)
    (names,), _ = comm.alltoall([steps.look_up(names, asked)], askers)
    anchors = xp.flatnonzero(names >= 0)
    return places.take(anchors), names.take(anchors), sum(counts)
