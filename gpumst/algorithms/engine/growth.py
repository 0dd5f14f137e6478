"""Grows a forest band by band, on all ranks together."""

from collections.abc import Callable
from functools import partial

from ...backends.base import PartialForest
from ...model.blocks import Block, Edges
from ...model.keys import EVERYTHING, Band
from ..job import RankJob
from .bands import bands

# A first band with more edges than this for each vertex, and in all, is taken out of the block and cut up further.
WIDE_EDGES_PER_VERTEX = 4
WIDE_EDGES = 2**14


def grow(
    forest: PartialForest, block: Block, job: RankJob, stop: Callable[[Band], bool] = lambda _: False, isolated: int = 0
) -> bool:
    """Adds all bands and returns True, or returns False before the first band for which `stop` is true."""
    for band in bands(block, forest, job, isolated):
        if stop(band):
            return False
        if job.comm.size == 1:
            job.begin_round(len(block))
            forest.extend(block, band)
        elif forest.components == job.n and _is_wide(band, job.n):
            grow(forest, forest.select(block, band), job)
        else:
            job.begin_round(len(block))
            _extend_jointly(forest, _forest_within(forest, block, band), job)
    return True


def _is_wide(band: Band, n: int) -> bool:
    """Whether a band that is not the last has far more edges than the ranks need to exchange."""
    is_last = band.key == EVERYTHING.key
    return not is_last and (band.expected or 0) > max(WIDE_EDGES_PER_VERTEX * n, WIDE_EDGES)


def _forest_within(forest: PartialForest, block: Block, band: Band) -> Edges:
    """The edges of the band that would extend the forest if this block were the only one."""
    branch = forest.branch()
    branch.extend(block, band)
    return branch.edges()


def _extend_jointly(forest: PartialForest, own: Edges, job: RankJob) -> None:
    """Extends every rank's copy of a forest by the best of the edges that each would add on its own.

    No message has more edges than this call adds to the forest, so over all bands a rank receives fewer than n
    edges at each of the log p stages.
    """

    def added(target: PartialForest, first: Edges, second: Edges) -> Edges:
        """Extends a forest by two sorted lists, and returns the edges that it took."""
        before = target.components
        job.backend.extend_merged(target, first, second)
        edges = target.edges()
        joins = before - target.components
        return edges[len(edges) - joins :]

    before = forest.components
    best = job.comm.allreduce(own, lambda a, b: added(forest.branch(), a, b), last=partial(added, forest))
    if forest.components == before:  # this rank took no part in the last stage
        forest.extend(best)
