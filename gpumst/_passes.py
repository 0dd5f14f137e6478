"""Passes over all of a rank's edges, for the two consumers that drop none of them: the verifier and the converter."""

from collections.abc import Iterator
from dataclasses import dataclass

from .comm import Comm
from .model.arrays import to_host
from .model.blocks import Block
from .runtime.memory import Demand
from .sources.base import EdgePasses, HeldPasses, Share, ShareRequest, Source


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
        from .algorithms import RankJob  # A job without points starts sooner without these modules.
        from .algorithms.points.neighbours import with_cores
        from .backends.numpy.backend import NumpyBackend
        from .backends.numpy.points import all_pairs

        pairs = self.share.pairs
        assert pairs is not None
        job = RankJob(len(pairs.points.x), NumpyBackend(False), self.comm)
        points, _ = with_cores(pairs.points.map(to_host), pairs.min_samples, job.backend.distances(), job)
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
