"""Arrays that are divided among ranks in blocks. With one rank they are plain arrays, and nothing travels."""

import numpy as np

from ..comm import Comm
from ..comm.parts import Parts

SAMPLES_PER_RANK = 64  # The sample sort picks its splitters from this many values for each rank.


class Owners:
    """Says which rank owns which entries of a divided array. The ranks' blocks follow one another in rank order."""

    def __init__(self, length: int, comm: Comm) -> None:
        self.comm = comm
        self.bounds: list[int] = [0, *np.cumsum(comm.allgather_table(length)).tolist()]
        self.first = self.bounds[comm.rank]
        self.total = self.bounds[-1]

    @staticmethod
    def even(total: int, comm: Comm) -> "Owners":
        """The owners of an array of `total` entries that is divided evenly."""
        own = even_part(total, comm)
        return Owners(own.stop - own.start, comm)

    def indices(self, dtype: np.dtype) -> np.ndarray:
        """The indices, in the whole array, of this rank's entries."""
        return np.arange(self.first, self.bounds[self.comm.rank + 1], dtype=dtype)


def even_part(total: int, comm: Comm) -> slice:
    """This rank's part of a list that every rank has."""
    return slice(total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size)


class Access:
    """Reads or updates some entries of a divided array, whichever ranks own them.

    Making it and using it are collective. Each distinct index is sent to its owner once.
    """

    def __init__(self, owners: Owners, indices: np.ndarray) -> None:
        self._comm = owners.comm
        self._requested = indices  # the entries of this rank's block that any rank wants
        if self._comm.size > 1:
            distinct, self._index_in_distinct = np.unique(indices.astype(np.int64, copy=False), return_inverse=True)
            self._parts_by_owner = Parts.between(np.searchsorted(distinct, owners.bounds))
            (requested,), self._parts_by_requester = self._comm.alltoall([distinct], self._parts_by_owner)
            self._requested = requested - owners.first

    def read(self, own: np.ndarray) -> np.ndarray:
        """The values at the indices, in the array whose block on this rank is `own`."""
        found = own.take(self._requested)
        if self._comm.size == 1:
            return found
        (answers,), _ = self._comm.alltoall([found], self._parts_by_requester)
        return answers.take(self._index_in_distinct)

    def update(self, own: np.ndarray, better: np.ufunc, values: np.ndarray) -> None:
        """Does `better.at(array, indices, values)` on the array whose block on this rank is `own`."""
        if self._comm.size > 1:
            best = np.empty(self._parts_by_owner.total, own.dtype)
            best[self._index_in_distinct] = values
            better.at(best, self._index_in_distinct, values)
            (values,), _ = self._comm.alltoall([best], self._parts_by_owner)
        better.at(own, self._requested, values)


def _sort_locally(columns: list[np.ndarray]) -> None:
    """Replaces the list's columns with copies in the ascending order of the last one."""
    order = np.argsort(columns[-1], kind="stable")
    columns[:] = [column.take(order) for column in columns]


def _parts_between_splitters(values: np.ndarray, rows: Owners) -> Parts:
    """Which of this rank's sorted values go to each rank in a sample sort. Collective."""
    comm = rows.comm
    step = rows.total // (SAMPLES_PER_RANK * comm.size) + 1
    first_sampled = -rows.first % step  # The sample is every step-th row of the whole array.
    sample = comm.allgather(values[first_sampled::step])
    picked = np.argsort(sample, kind="stable")[len(sample) * np.arange(1, comm.size) // comm.size]
    splitters = sample[picked]
    # Values that equal a splitter are cut at the splitter's own row, so that many ties do not all go to one rank.
    first_equal = np.searchsorted(values, splitters, "left")
    after_equal = np.searchsorted(values, splitters, "right")
    cuts = np.clip(picked * step - rows.first, first_equal, after_equal)
    return Parts.between(np.r_[0, cuts, len(values)])


def sorted_by_last(columns: list[np.ndarray], descending: bool, comm: Comm) -> list[np.ndarray]:
    """Sorts all ranks' rows by the last column, with a sample sort, and returns this rank's stretch. Collective."""
    _sort_locally(columns)
    rows = Owners(len(columns[-1]), comm)
    if comm.size > 1 and rows.total:
        parts = _parts_between_splitters(columns[-1], rows)
        columns[:], _ = comm.alltoall(columns, parts.reversed() if descending else parts)
        _sort_locally(columns)
    if descending:
        return [column[::-1].copy() for column in columns]
    return columns
