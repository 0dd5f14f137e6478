"""How an array is divided among the ranks for an all-to-all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Parts:
    """One range of an array for each rank, held as MPI's vector collectives take them.

    Indexing and iterating give slices. A loop over them costs time for every rank, so hot paths use the two arrays.

    >>> list(Parts.between([0, 2, 2, 5]))
    [slice(0, 2, None), slice(2, 2, None), slice(2, 5, None)]
    """

    starts: np.ndarray  # int64, by rank
    counts: np.ndarray

    @staticmethod
    def between(cuts: ArrayLike) -> "Parts":
        """The parts from each of these ascending offsets to the next."""
        offsets = np.asarray(cuts, np.int64)
        return Parts(offsets[:-1], np.diff(offsets))

    @staticmethod
    def whole(length: int, ranks: int) -> "Parts":
        """The whole array for every rank."""
        return Parts(np.zeros(ranks, np.int64), np.full(ranks, length, np.int64))

    @property
    def stops(self) -> np.ndarray:
        """The offset after each part's last item."""
        return self.starts + self.counts

    @property
    def total(self) -> int:
        """The number of items in all parts together."""
        return int(self.counts.sum())

    def reversed(self) -> "Parts":
        """The same ranges, with the last one going to the first rank."""
        return Parts(self.starts[::-1], self.counts[::-1])

    def without(self, rank: int) -> "Parts":
        """The same parts, except that this rank's is empty."""
        counts = self.counts.copy()
        counts[rank] = 0
        return Parts(self.starts, counts)

    def __getitem__(self, rank: int) -> slice:
        start = int(self.starts[rank])
        return slice(start, start + int(self.counts[rank]))

    def __iter__(self) -> Iterator[slice]:
        return map(slice, self.starts.tolist(), self.stops.tolist())


def consecutive(lengths: ArrayLike) -> Parts:
    """Parts of these lengths, end to end."""
    counts = np.asarray(lengths, np.int64)
    return Parts(np.cumsum(counts) - counts, counts)
