"""Chooses between a spatial index and all pairs. Both give the same tree."""

from dataclasses import replace

from ...metrics import PRODUCTS
from ...model.blocks import Edges
from ...model.distances import Distances, Points
from ...model.screen import screen
from ...runtime.warning import warn
from ..job import RankJob
from .calls import BrokenBound
from .neighbours import with_cores
from .pairs import pairs_tree
from .spatial import spatial_tree

# An index is used from FEWEST_INDEXED points on, and from PER_DIMENSION^d. At that size it is a little faster than
# all pairs on clustered points, and up to twice as slow on normally distributed ones, which are its worst case.
FEWEST_INDEXED = 512
PER_DIMENSION = 3
MOST_DIMENSIONS = 32  # no set has PER_DIMENSION to this power of points, so a higher power need not be computed


def suits_an_index(points: Points) -> bool:
    """Whether there are enough points for their dimensions, and a metric that a box can bound."""
    n, d = points.x.shape
    return points.sum.has_box_bound and n >= max(FEWEST_INDEXED, PER_DIMENSION ** min(d, MOST_DIMENSIONS))


def points_tree(points: Points, min_samples: int, job: RankJob) -> Edges:
    """The tree's edges, on every rank. Work that is resumed goes on by the method that began it."""
    distances = job.backend.distances()
    begun_with = job.stages.begun if job.stages else None
    indexed = distances.fast and suits_an_index(points)
    if begun_with == "rounds" or (indexed and not job.backend.maximum and not begun_with):
        return spatial_tree(points.in_float64(), min_samples, job)

    if distances.fast and points.sum.has_screen:
        points = replace(points, screen=screen(points.x, cosine=points.sum is PRODUCTS, threads=distances.threads))
    tree = _from_all_pairs_with_retry(points, min_samples, indexed, distances, job)
    if points.screen:
        description = job.comm.allgather_json(distances.screen_in_words())[0]
        if description:
            job.notes["screen"] = description
    return tree


def _from_all_pairs_with_retry(
    points: Points, min_samples: int, indexed: bool, distances: Distances, job: RankJob
) -> Edges:
    """Solves once more without tensor cores if their products break the screen's error bound."""
    if job.stages and job.stages.broke_bound:
        distances.avoid_tensor_cores()
    try:
        return _from_all_pairs(points, min_samples, indexed, distances, job)
    except BrokenBound:
        warn("a product of points broke its error bound, so the tree is solved again without tensor cores")
        distances.avoid_tensor_cores()
        if job.stages:
            job.stages.discard(job)
        return _from_all_pairs(points, min_samples, indexed, distances, job)


def _from_all_pairs(points: Points, min_samples: int, indexed: bool, distances: Distances, job: RankJob) -> Edges:
    """The tree by the filter over all pairs. If the points are `indexed`, an index finds their cores."""
    has_cores = min_samples > 1
    index = distances.index(points.in_float64()) if indexed and has_cores else None
    points, seeds = with_cores(points, min_samples, distances, job, index)
    if job.backend.maximum and has_cores:
        # The heaviest pair under mutual reachability may be a near one, so none can be ruled out.
        points, seeds = replace(points, screen=None), None
    return pairs_tree(points, seeds, distances, job)
