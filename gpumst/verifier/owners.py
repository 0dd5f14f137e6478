"""Arrays that are divided among ranks in blocks. With one rank they are plain arrays, and nothing travels."""

import numpy as np

from ..comm import Comm
from ..comm.parts import Parts

SAMPLES = 64  # from each rank, which set where the ranks' parts of a sorted list end


class Owners:
    """Each rank holds so many entries, and they follow one another in rank order."""

    def __init__(self, length: int, comm: Comm) -> None:
        self.comm = comm
        self.bounds: list[int] = [0, *np.cumsum(comm.allgather_table(length)).tolist()]
        self.first, self.total = self.bounds[comm.rank], self.bounds[-1]

    @staticmethod
    def even(total: int, comm: Comm) -> "Owners":
        """So many entries in all."""
        return Owners(len(range(total)[even_part(total, comm)]), comm)

    def indices(self, dtype: np.dtype) -> np.ndarray:
        """Those of this rank's entries."""
        return np.arange(self.first, self.bounds[self.comm.rank + 1], dtype=dtype)


def even_part(total: int, comm: Comm) -> slice:
    """This rank's part of a list that every rank has."""
    return slice(total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size)


class Access:
    """Some entries, wherever they are. Making it and using it are collective. Each distinct index travels once."""

    def __init__(self, owners: Owners, indices: np.ndarray) -> None:
        self._comm, self._asked = owners.comm, indices
        if self._comm.size > 1:
            distinct, places = np.unique(indices.astype(np.int64, copy=False), return_inverse=True)
            self._places, self._owners = places, Parts.between(np.searchsorted(distinct, owners.bounds))
            (asked,), self._askers = self._comm.alltoall([distinct], self._owners)
            self._asked = asked - owners.first

    def read(self, own: np.ndarray) -> np.ndarray:
        """The entries of an array, of which this is the rank's block."""
        found = own.take(self._asked)
        return found if self._comm.size == 1 else self._comm.alltoall([found], self._askers)[0][0].take(self._places)

    def update(self, own: np.ndarray, better: np.ufunc, values: np.ndarray) -> None:
        """Makes each entry the better of itself and its values."""
        if self._comm.size > 1:
            best = np.empty(self._owners.total, own.dtype)
            best[self._places] = values
            better.at(best, self._places, values)
            (values,), _ = self._comm.alltoall([best], self._owners)
        better.at(own, self._asked, values)


def sorted_by_last(columns: list[np.ndarray], descending: bool, comm: Comm) -> list[np.ndarray]:
    """This rank's part of all ranks' rows in order, by a sample sort. Equal rows may go to different ranks."""

    def ascending() -> np.ndarray:
        order = np.argsort(columns[-1], kind="stable")
        columns[:] = (column.take(order) for column in columns)
        return columns[-1]

    values, rows = ascending(), Owners(len(columns[-1]), comm)
    if comm.size > 1 and rows.total:
        step = rows.total // (SAMPLES * comm.size) + 1
        sample = comm.allgather(values[-rows.first % step :: step])
        picked = np.argsort(sample, kind="stable")[len(sample) * np.arange(1, comm.size) // comm.size]
        low, high = (np.searchsorted(values, sample[picked], side) for side in ("left", "right"))  # type: ignore
        parts = Parts.between(np.r_[0, np.clip(picked * step - rows.first, low, high), len(values)])
        columns[:], _ = comm.alltoall(columns, parts.reversed() if descending else parts)
        del values
        ascending()
    return [column[::-1].copy() for column in columns] if descending else columns
