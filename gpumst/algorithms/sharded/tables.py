"""Tables that are divided among the ranks, and reading them by request and reply."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...comm.parts import Parts
from ...model.arrays import Array, to_host
from ..job import RankJob

SAMPLES = 256  # for each rank, to divide something evenly


def parts_of(ascending: Array, bounds: Sequence[int], job: RankJob) -> Parts:
    """For each rank r, where the numbers from bounds[r] to bounds[r + 1] stand."""
    cuts = job.backend.xp.searchsorted(ascending, job.backend.upload(np.array(bounds, ascending.dtype)))
    return Parts.between(to_host(cuts))


def even_bounds(n: int, job: RankJob) -> list[int]:
    """Blocks of one length. Each starts at a multiple of 8, so the bitmaps of all blocks join into one."""
    return [*(n * rank // job.comm.size // 8 * 8 for rank in range(job.comm.size)), n]


def balanced_bounds(asked: Array, n: int, job: RankJob) -> list[int]:
    """Such blocks that each has as many numbers and requests, together, as any other. The requests ascend."""
    comm = job.comm
    stride = (n + comm.sum(len(asked))) // (SAMPLES * comm.size) + 1
    requests = comm.allgather(to_host(asked[stride * comm.rank // comm.size :: stride].copy()))
    sample = np.sort(np.append(requests, np.arange(0, n + 1, stride)))
    return [0, *(sample[len(sample) * np.arange(1, comm.size) // comm.size] // 8 * 8).tolist(), n]


def is_dense(n: int, uses: int, job: RankJob) -> bool:
    """Whether all ranks together use n numbers so often that a list of all is no longer than a rank's own."""
    return n * job.comm.size <= 2 * uses


class DividedArray(NamedTuple):
    """A number for each number below bounds[-1]. Rank r owns those from bounds[r] to bounds[r + 1]."""

    values: Array  # this rank's block
    bounds: Sequence[int]

    def fetch(self, columns: Sequence[Array], job: RankJob, uses: int | None = None) -> tuple[Array, Sequence[Array]]:
        """The entries of the numbers in these columns, and each number's place among them. Collective.

        A rank asks for each distinct number once, so the owner of a hub is not flooded. `uses` is the length of all
        ranks' columns, if that is known.
        """
        comm, steps = job.comm, job.backend.sharding()
        if is_dense(self.bounds[-1], comm.sum(sum(map(len, columns))) if uses is None else uses, job):
            return comm.allgather(self.values), columns
        numbers, places = steps.distinct(columns, self.bounds[-1])
        owners = parts_of(numbers, self.bounds, job)
        (asked,), askers = comm.alltoall([numbers], owners)
        (entries,), _ = comm.alltoall([steps.look_up(self.values, asked, self.bounds[comm.rank])], askers)
        return entries, places

    def look_up(self, numbers: Array, job: RankJob, uses: int | None = None) -> Array:
        """The entry of each number. Collective."""
        entries, (places,) = self.fetch([numbers], job, uses)
        return job.backend.sharding().look_up(entries, places)
