"""A sorted forest that is divided among the ranks into consecutive stretches."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from ..comm import Comm, connect
from ..comm.parts import consecutive
from ..errors import InputError
from .totals import total_weight


@dataclass(frozen=True)
class Stretch:
    """Where one rank's edges stand in the whole forest."""

    rank: int
    bounds: tuple[int, ...]  # rank r has the edges from bounds[r] to bounds[r + 1]
    total_weight: int | float  # of all ranks' edges
    communicator: Any = None  # mpi4py's, over the ranks that hold the stretches

    @staticmethod
    def of(weight: np.ndarray, comm: Comm, communicator: Any) -> "Stretch":
        """The stretch of the edges that have these weights. Collective."""
        bounds = tuple(accumulate((row[0] for row in comm.allgather_ints(len(weight))), initial=0))
        return Stretch(comm.rank, bounds, total_weight(weight, bounds, comm), communicator)

    def connect(self) -> Comm:
        """The ranks that hold the stretches."""
        if not self.communicator:
            raise InputError(
                f"this is rank {self.rank}'s stretch of a forest, and it was pickled or its communicator was freed, "
                "so the rest is out of reach: call gather() before that"
            )
        return connect(self.communicator)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle leaves out the communicator."""
        return Stretch, (self.rank, self.bounds, self.total_weight)


def even_stretch(count: int, comm: Comm) -> slice:
    """This rank's part of so many items, if they are divided evenly."""
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


def gathered(columns: Sequence[np.ndarray], comm: Comm) -> list[np.ndarray]:
    """All ranks' stretches of these columns, end to end, on every rank."""
    return [comm.allgather(column).astype(column.dtype, copy=False) for column in columns]


def gathered_on_root(columns: Sequence[np.ndarray], comm: Comm) -> list[np.ndarray]:
    """All ranks' stretches of these columns, end to end, on rank 0. The other ranks get empty ones."""
    parts = consecutive([len(columns[0])] + [0] * (comm.size - 1))
    return [comm.alltoall([column], parts)[0][0].astype(column.dtype, copy=False) for column in columns]
