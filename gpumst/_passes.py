"""Passes over all of a rank's edges, for the two consumers that drop none of them: the verifier and the converter."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .comm import Comm
from .model.arrays import to_host
from .model.blocks import Block
from .runtime.memory import Demand
from .runtime.progress import report
from .sources.base import EdgePasses, HeldPasses, Share, ShareRequest, Source

if TYPE_CHECKING:
    from .model.distances import Points

ROWS_PER_REPORT = 256


def _with_cores(points: "Points", min_samples: int, comm: Comm) -> "Points":
    """The points with their core distances, found by comparing each point with all others. Collective.

    The solver's neighbour lists and k-d tree are not used, so that the verifier can catch a fault in them.
    """
    from .backends.numpy.backend import NumpyBackend

    if min_samples == 1:
        return points
    distances = NumpyBackend(False).distances()
    other_neighbours = min_samples - 1  # Each point is the first of its own neighbours.
    own_rows = np.array_split(np.arange(len(points.x)), comm.size)[comm.rank]
    own_cores = np.empty(len(own_rows))
    for start in range(0, len(own_rows), ROWS_PER_REPORT):
        report("finding neighbours", 0, start / len(own_rows))
        piece = slice(start, start + ROWS_PER_REPORT)
        own_cores[piece] = distances.kth_measures(points, own_rows[piece], other_neighbours)
    return replace(points, cores=comm.allgather(own_cores))


@dataclass(frozen=True)
class _PairPasses:
    """The `EdgePasses` of a set of points."""

    share: Share
    comm: Comm
    dense = False
    skew = False
    skipped = ()

    def blocks(self, phase: str) -> Iterator[Block]:
        """This rank's share of all the pairs, from the reference back end and with no filter. Collective."""
        from .backends.numpy.points import all_pairs  # A job without points starts sooner without this module.

        pairs = self.share.pairs
        assert pairs is not None
        points = _with_cores(pairs.points.map(to_host), pairs.min_samples, self.comm)
        return map(pairs.as_given, all_pairs(points, self.comm.rank, self.comm.size))


def _require_memory(share: Share, request: ShareRequest) -> None:
    """Refuses a share in memory whose vertices would pass the memory limit."""
    pairs = share.pairs
    if pairs is not None:
        from .algorithms.points.memory import bytes_per_point

        each = bytes_per_point(pairs.points, pairs.min_samples, is_compiled=False, maximum=bool(request.maximum))
        request.budget.replicated.require(share.n, each * share.n)
    request.budget.require(share.n)


def passes(
    source: Source,
    comm: Comm,
    consumer: str,
    skip_nan: bool,
    memory_limit: int | None,
    maximum: bool | None = None,
    demand: Demand | None = None,
) -> EdgePasses:
    """All of this rank's edges. Collective.

    `consumer` is a key of `memory.COSTS`. `maximum` picks the sign of the weights of a skew-symmetric matrix.
    """
    request = ShareRequest(comm, comm.cpus, skip_nan, memory_limit, maximum, consumer, demand)
    if hasattr(source, "passes"):
        return source.passes(request)
    share = source.load(request)
    if memory_limit is not None:
        _require_memory(share, request)
    return HeldPasses(share) if share.pairs is None else _PairPasses(share, comm)
