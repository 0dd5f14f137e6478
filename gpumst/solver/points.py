"""Solves a set of points, whose pairs are too many to be listed."""

from dataclasses import replace

from ..algorithms import RankJob
from ..algorithms.points.memory import bytes_per_point
from ..algorithms.points.tree import points_tree
from ..model.blocks import Edges
from ..runtime.progress import report
from ..sources.base import ShareRequest
from ..sources.pairs import PointPairs


def require_memory(pairs: PointPairs, request: ShareRequest) -> None:
    """Refuses points whose solve would pass the memory limit, if there is one."""
    if request.memory_limit is None:
        return
    is_compiled = request.consumer in ("native", "cuda")
    each = bytes_per_point(pairs.points, pairs.min_samples, is_compiled=is_compiled, maximum=bool(request.maximum))
    request.budget.replicated.require(pairs.n, each * pairs.n)


def part_of_tree(pairs: PointPairs, job: RankJob) -> Edges:
    """This rank's part of the tree, in the back end's memory. Collective."""
    comm = job.comm
    usable_job = replace(job, n=len(pairs.points.x))  # without the points that were set aside
    report("preparing the points")
    tree = points_tree(pairs.points.map(job.backend.upload), pairs.min_samples, usable_job)
    job.rounds = usable_job.rounds
    start = len(tree) * comm.rank // comm.size
    stop = len(tree) * (comm.rank + 1) // comm.size
    return pairs.as_given(tree[start:stop])
