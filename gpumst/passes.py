"""Passes over all of a rank's edges, for those who drop none of them: the verifier and the converter."""

from collections.abc import Iterator

from .comm import Comm
from .model.arrays import to_host
from .model.blocks import Block, Edges
from .runtime.memory import Demand
from .sources.base import Passes, Share, ShareRequest, Source
from .sources.pairs import PointPairs, at_pair_positions


def _all_pairs(pairs: PointPairs, comm: Comm) -> Iterator[Edges]:
    """This rank's share of all the pairs, from the reference back end and with no filter. Collective."""
    from .algorithms import RankJob  # a job without points starts sooner without these
    from .algorithms.points.neighbours import with_cores
    from .backends.numpy.backend import NumpyBackend
    from .backends.numpy.points import all_pairs

    job = RankJob(len(pairs.points.x), NumpyBackend(False), comm)
    points, _ = with_cores(pairs.points.map(to_host), pairs.min_samples, job.backend.distances(), job)
    return map(pairs.as_given, all_pairs(points, comm.rank, comm.size))


def _one_pass(share: Share, comm: Comm) -> Iterator[Block]:
    """The edges of a share that is in memory. Collective."""
    if share.pairs is not None:
        return _all_pairs(share.pairs, comm)
    if share.strips is not None:
        return (at_pair_positions(strip, share.n) for strip in share.strips)
    return iter([share.block])


def _require_memory(share: Share, request: ShareRequest) -> None:
    """Refuses a share in memory whose vertices would pass the memory limit."""
    if (pairs := share.pairs) is not None:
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
) -> Passes:
    """Collective. `maximum` picks the sign of a weight that has both; `consumer` is a key of `memory.COSTS`."""
    request = ShareRequest(comm, comm.cpus, skip_nan, memory_limit, maximum, consumer, demand)
    if hasattr(source, "passes"):
        return source.passes(request)
    share = source.load(request)
    if memory_limit is not None:
        _require_memory(share, request)
    return Passes(share, lambda _: _one_pass(share, comm))
