"""Tables that are divided among the ranks, and reading them by request and reply.

The *bounds* of a table are an int64 host array with one more entry than there are ranks. Rank r owns the numbers from
bounds[r] up to bounds[r + 1].
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...comm.parts import Parts
from ...model.arrays import Array, to_host
from ..job import RankJob

SAMPLES = 256  # for each rank, to divide something evenly
ALIGNMENT = 8  # Blocks start at multiples of this, so the bitmaps of all blocks join into one at whole bytes.


def own_range(bounds: np.ndarray, job: RankJob) -> range:
    """The numbers that this rank owns."""
    return range(int(bounds[job.comm.rank]), int(bounds[job.comm.rank + 1]))


def parts_of(ascending: Array, bounds: np.ndarray, job: RankJob) -> Parts:
    """The part of these ascending numbers that each rank owns."""
    cuts = job.backend.xp.searchsorted(ascending, job.backend.upload(bounds.astype(ascending.dtype)))
    return Parts.between(to_host(cuts))


def _aligned_bounds(starts: np.ndarray, n: int) -> np.ndarray:
    """The bounds of n numbers in blocks, of which all but the first begin at about these starts."""
    return np.concatenate([[0], starts // ALIGNMENT * ALIGNMENT, [n]], dtype=np.int64)


def even_bounds(n: int, job: RankJob) -> np.ndarray:
    """The bounds of blocks of about one length."""
    return _aligned_bounds(n * np.arange(1, job.comm.size) // job.comm.size, n)


def balanced_bounds(asked: Array, n: int, job: RankJob) -> np.ndarray:
    """The bounds of blocks that each have as many numbers and requests, together, as any other. Collective.

    `asked` holds this rank's requests in ascending order.
    """
    comm = job.comm
    stride = (n + comm.sum(len(asked))) // (SAMPLES * comm.size) + 1
    offset = stride * comm.rank // comm.size
    requests = comm.allgather(to_host(asked[offset::stride].copy()))
    sample = np.sort(np.append(requests, np.arange(0, n + 1, stride)))
    return _aligned_bounds(sample[len(sample) * np.arange(1, comm.size) // comm.size], n)


def is_dense(n: int, uses: int, job: RankJob) -> bool:
    """Whether all ranks together use n numbers so often that a list of all is no longer than a rank's own."""
    return n * job.comm.size <= 2 * uses


class DividedArray(NamedTuple):
    """An array of integers of which each rank holds one block."""

    values: Array  # this rank's block
    bounds: np.ndarray

    @property
    def length(self) -> int:
        """The number of entries on all ranks together."""
        return int(self.bounds[-1])

    def fetch(self, columns: Sequence[Array], job: RankJob, uses: int) -> tuple[Array, Sequence[Array]]:
        """The entries of the numbers in these columns, and each number's place among them. Collective.

        A rank asks for each distinct number once, so the owner of a hub is not flooded. `uses` estimates the length
        of all ranks' columns together, and must be the same on every rank.
        """
        comm, steps = job.comm, job.backend.sharding()
        if is_dense(self.length, uses, job):
            return comm.allgather(self.values), columns
        numbers, places = steps.distinct(columns, self.length)
        (asked,), askers = comm.alltoall([numbers], parts_of(numbers, self.bounds, job))
        answers = steps.look_up(self.values, asked, own_range(self.bounds, job).start)
        (entries,), _ = comm.alltoall([answers], askers)
        return entries, places

    def look_up(self, numbers: Array, job: RankJob, uses: int) -> Array:
        """The entry of each number, with `uses` as for `fetch`. Collective."""
        entries, (places,) = self.fetch([numbers], job, uses)
        return job.backend.sharding().look_up(entries, places)
