"""Chooses between a spatial index and all pairs. Both give the same tree."""

import warnings
from dataclasses import replace

from ...errors import GpumstWarning
from ...model.blocks import Edges
from ...model.distances import Distances, Points, Sum
from ...model.screen import screen
from ..job import RankJob
from .calls import BrokenBound
from .neighbours import with_cores
from .pairs import pairs_tree
from .spatial import spatial_tree

# An index is used from FEWEST_INDEXED points on, and from PER_DIMENSION^d. At that size it is a little faster than
# all pairs on clustered points, and up to twice as slow on normally distributed ones, which are its worst case.
FEWEST_INDEXED, PER_DIMENSION = 512, 3


def suits_an_index(points: Points) -> bool:
    """Whether there are enough points for their dimensions, and a metric that a box can bound."""
    n, d = points.x.shape
    return points.sum in (Sum.SQUARES, Sum.MAGNITUDES) and n >= max(FEWEST_INDEXED, PER_DIMENSION ** min(d, 32))


def points_tree(points: Points, min_samples: int, job: RankJob) -> Edges:
    """The tree's edges, on every rank. Work that is resumed goes on by the method that began it."""
    distances, maximum, begun = job.backend.distances(), job.backend.maximum, job.stages and job.stages.begun
    indexed = distances.fast and suits_an_index(points)
    if begun == "rounds" or (indexed and not maximum and not begun):
        return spatial_tree(points.in_float64(), min_samples, job)

    if distances.fast and points.sum in (Sum.SQUARES, Sum.PRODUCTS):
        points = replace(points, screen=screen(points.x, points.sum == Sum.PRODUCTS))
    if job.stages and job.stages.broke_bound:
        distances.avoid_tensor_cores()
    try:
        tree = _from_all_pairs(points, min_samples, indexed, distances, job)
    except BrokenBound:
        warnings.warn(
            "a product of points broke its error bound, so the tree is solved again without tensor cores",
            GpumstWarning,
            stacklevel=2,
        )
        distances.avoid_tensor_cores()
        if job.stages:
            job.stages.discard(job)
        tree = _from_all_pairs(points, min_samples, indexed, distances, job)
    if points.screen and (words := job.comm.allgather_json(distances.screen_in_words())[0]):
        job.notes["screen"] = words
    return tree


def _from_all_pairs(points: Points, min_samples: int, indexed: bool, distances: Distances, job: RankJob) -> Edges:
    cored = min_samples > 1
    index = distances.index(points.in_float64()) if indexed and cored else None
    points, seeds = with_cores(points, min_samples, distances, job, index)
    if job.backend.maximum and cored:  # the farthest pair under mutual reachability may be near, so none is ruled out
        points, seeds = replace(points, screen=None), None
    return pairs_tree(points, seeds, distances, job)
