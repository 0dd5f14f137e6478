"""The cores of mutual reachability: each point's measure to its `min_samples`-th nearest, itself being the first."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...model.arrays import Array
from ...model.distances import Index, Points
from ...runtime.progress import check
from ..job import Job

TERMS_PER_CALL = 2**34  # between calls, progress is reported and an interrupt is heard
MIN_ROWS = 1024  # in a call, however long they are
NEIGHBOURS_PER_CALL = 2**22


def own_range(job: Job) -> range:
    """This rank's share of the points, or of their slots."""
    return range(job.n * job.comm.rank // job.comm.size, job.n * (job.comm.rank + 1) // job.comm.size)


def _gathered(kth_measures: Callable[[range, int], Array], k: int, longest: int, job: Job) -> Array:
    own, step, parts = own_range(job), min(max(NEIGHBOURS_PER_CALL // k, 1), longest), []
    with job.stoppable():
        for start in range(0, len(own), step):
            check()
            parts.append(kth_measures(own[start : start + step], k))
    return job.comm.allgather(job.backend.xp.concatenate([job.backend.xp.empty(0), *parts]))


def slot_cores(index: Index, min_samples: int, job: Job) -> Array:
    """Those of the slots of an index."""
    return _gathered(index.kth_measures, min_samples - 1, job.n, job)


def with_cores(points: Points, min_samples: int, job: Job, index: Index | None = None) -> Points:
    """The points with their cores, from an index or else from all pairs."""
    if min_samples == 1:
        return points
    if index is not None:
        cores = job.backend.xp.empty(job.n)
        cores[index.order] = slot_cores(index, min_samples, job)
        return replace(points, cores=cores)
    # A GPU needs many rows at once, since a thread takes a whole one.
    longest = max(TERMS_PER_CALL // points.x.size, MIN_ROWS) if job.backend.xp is np else job.n
    kth_measures = partial(job.backend.distances().kth_measures, points)
    return replace(points, cores=_gathered(kth_measures, min_samples - 1, longest, job))
