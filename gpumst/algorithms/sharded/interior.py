"""Contraction without messages, where neighbours have near numbers and a rank's edges lie close together."""

from dataclasses import replace

import numpy as np

from ...model.arrays import Array, to_host
from ...model.blocks import Edges
from ..engine.bands import sample_indices
from ..engine.growth import grow
from ..job import RankJob
from .tables import SAMPLES, balanced_bounds, parts_of

SHORT_EDGE = 1 / 8  # the most that a short edge's ends differ, as a fraction of a rank's part of the vertices
MOSTLY = 3 / 4  # Contraction pays if more than this fraction of the edges is local.


def contracted_interior(edges: Edges, first_slot: int, job: RankJob) -> tuple[Edges, Edges, int]:
    """Contracts this rank's own vertices into those that it shares with other ranks.

    Returns the edges that are certain to be in the forest, sorted; the remaining edges, by their slots; and the number
    of vertices that those are on. A component without a shared vertex has all its edges on this rank, so its lightest
    edge is certain.
    """
    if not _has_locality(edges, job):
        return edges[:0], Edges.consecutive(edges.u, edges.v, edges.w, first_slot), job.n
    backend = job.backend
    vertices, (u, v) = backend.sharding().distinct([edges.u, edges.v], job.n)
    anchors, shared_numbers, shared_count = _shared(vertices, job)
    forest = backend.start(len(vertices), edges.w, anchors)
    grow(forest, replace(edges, u=u, v=v), replace(job.alone(), n=len(vertices)))
    rest = backend.contract(Edges.consecutive(u, v, edges.w, first_slot), forest.labels())
    certain = forest.edges()
    del forest, u, v
    return _renumbered(certain, vertices, job), _renumbered(rest, shared_numbers, job), shared_count


def _renumbered(edges: Edges, numbers: Array, job: RankJob) -> Edges:
    """The same edges, with each end replaced by its entry in `numbers`."""
    steps = job.backend.sharding()
    return replace(edges, u=steps.look_up(numbers, edges.u), v=steps.look_up(numbers, edges.v))


def _has_locality(edges: Edges, job: RankJob) -> bool:
    """Whether, by a sample, most edges are short and lie near the median of their rank's edges."""
    stride = len(edges) // SAMPLES + 1
    block = job.n / job.comm.size
    sample = job.backend.take(edges, job.backend.upload(sample_indices(len(edges), stride, 0)))
    u, v = (to_host(end).astype(np.int64) for end in (sample.u, sample.v))
    near = 0
    if len(u):
        is_short = abs(u - v) <= SHORT_EDGE * block
        is_central = abs(u - np.median(u)) <= block
        near = int(np.count_nonzero(is_short & is_central))
    local, total = job.comm.allgather_table(stride * near, stride * len(u)).sum(axis=0)
    return bool(local > MOSTLY * total)


def _gaps_between_other_ranks(vertices: Array, job: RankJob) -> np.ndarray:
    """Ranges of vertices that lie outside every other rank's span, as a row of starts and a row of stops."""
    lowest, highest = job.n, -1
    if len(vertices):
        lowest, highest = to_host(vertices[:: max(len(vertices) - 1, 1)])[[0, -1]]
    spans = np.delete(job.comm.allgather_table(lowest, highest), job.comm.rank, axis=0)
    lows, highs = spans[np.argsort(spans[:, 0], kind="stable")].T
    starts = np.append(0, np.maximum.accumulate(highs) + 1)
    stops = np.append(lows, job.n)
    return np.stack((starts, stops))


def _overlapping(vertices: Array, job: RankJob) -> Array:
    """The places of these ascending vertices, less the longest run that is beyond every other rank's span."""
    xp = job.backend.xp
    gaps = _gaps_between_other_ranks(vertices, job).astype(vertices.dtype)
    starts, stops = to_host(xp.searchsorted(vertices, job.backend.upload(gaps)))
    longest = (stops - starts).argmax()
    before = xp.arange(starts[longest])
    after = xp.arange(max(starts[longest], stops[longest]), len(vertices))
    return xp.concatenate([before, after]).astype(vertices.dtype)


def _shared(vertices: Array, job: RankJob) -> tuple[Array, Array, int]:
    """The places of the vertices that another rank has too, their numbers among all shared ones, and that count."""
    comm, xp, steps = job.comm, job.backend.xp, job.backend.sharding()
    places = _overlapping(vertices, job)
    vertices = steps.look_up(vertices, places)
    (asked,), askers = comm.alltoall([vertices], parts_of(vertices, balanced_bounds(vertices, job.n, job), job))

    # A vertex's owner numbers it if more than one rank has asked for it.
    owned, (asked,) = steps.distinct([asked], job.n)
    shared = xp.flatnonzero(xp.bincount(asked) > 1) if len(asked) else asked
    counts = comm.allgather_table(len(shared))
    first = int(counts[: comm.rank].sum())
    numbers = xp.full_like(owned, -1)
    numbers[shared] = xp.arange(first, first + len(shared), dtype=numbers.dtype)

    (numbers,), _ = comm.alltoall([steps.look_up(numbers, asked)], askers)
    anchors = xp.flatnonzero(numbers >= 0)
    return places.take(anchors), numbers.take(anchors), int(counts.sum())
