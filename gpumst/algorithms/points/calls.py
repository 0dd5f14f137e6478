"""What the passes over all pairs share: the order of the points, the size of a call, and the check after it."""

import numpy as np

from ...errors import ResourceError
from ...model.distances import Distances
from ..job import RankJob

# A call of a primitive takes about so many terms. Between calls, progress is reported and a checkpoint may be saved.
TERMS_PER_CALL = 2**34


class BrokenBound(ResourceError):
    """A screen's estimate was outside its error bound, so pairs may have been ruled out wrongly."""


def random_turns(n: int) -> np.ndarray:
    """A fixed random permutation of n points.

    It affects only the time that a solve takes. But all ranks need the same one, and so does a run that resumes a
    checkpoint.
    """
    return np.random.RandomState(0).permutation(n)


def rows_per_call(columns: int, d: int, distances: Distances) -> int:
    """How many rows meet so many columns in one call of a primitive."""
    return max(TERMS_PER_CALL // (columns * d), distances.fewest_rows)


def agree_on_bound(distances: Distances, job: RankJob, is_broken_here: bool = False) -> None:
    """Raises on all ranks if any has seen an estimate outside its bound, here or in its back end. Collective."""
    if job.comm.sum(is_broken_here or distances.broke_bound()):
        raise BrokenBound("the products of points are less accurate than float32 allows, so the hardware may be faulty")
