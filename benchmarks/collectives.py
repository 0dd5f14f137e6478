"""The MPI calls and the Python time of one rank's collectives, at rank counts that need no cluster.

    python benchmarks/collectives.py [--ranks 8 64 1024] [--items 100]

MPI is replaced by a stand-in that moves no data, so the times leave out mpi4py, the library and the network.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np

from gpumst.comm import library, mpi
from gpumst.comm.parts import consecutive

REPEATS = 200


class Finished:
    """A request that is already complete. Like mpi4py's, it is then false."""

    def __bool__(self) -> bool:
        return False

    def Wait(self) -> None:
        """Returns at once."""


class StandIn:
    """A communicator whose other ranks all say what this one says. It counts the calls that it gets."""

    def __init__(self, size: int) -> None:
        self.calls: Counter[str] = Counter()
        self.Get_rank = lambda: size // 2
        self.Get_size = lambda: size
        self.Alltoall = self._mirror

    def _mirror(self, outgoing: list[Any], incoming: list[Any]) -> None:
        self.calls["Alltoall"] += 1
        incoming[0][:] = outgoing[0]

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*_: Any, **__: Any) -> Finished:
            self.calls[name] += 1
            return Finished()

        return call


def connected(stand_in: StandIn) -> mpi.MpiComm:
    """The product's transport over a stand-in."""
    module = SimpleNamespace(Intracomm=StandIn, BYTE=None, IN_PLACE=None, MAX=None)
    with (
        mock.patch.object(library, "load", return_value=module),
        mock.patch.object(mpi, "_group", return_value=(stand_in, 0, 1, 1)),
    ):
        return mpi.MpiComm(stand_in)


def operations(comm: mpi.MpiComm, items: int) -> dict[str, Callable[[], object]]:
    """The collectives to measure. The all-to-all sends three columns, with so many items for each rank."""
    columns = [np.zeros(items * comm.size, dtype) for dtype in (np.int32, np.int32, np.float64)]
    message = np.zeros(items)
    return {
        "alltoall": partial(comm.alltoall, columns, consecutive(np.full(comm.size, items))),
        "allgather": partial(comm.allgather, message),
        "exchange": partial(comm.exchange, {0: message}, message),
        "sum": partial(comm.sum, 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ranks", type=int, nargs="+", default=[8, 64, 1024])
    parser.add_argument("--items", type=int, default=100, help="in each message")
    arguments = parser.parse_args()
    print("| Ranks | Collective | MPI calls | Microseconds |\n|---|---|---|---|")
    for ranks in arguments.ranks:
        stand_in = StandIn(ranks)
        for name, operation in operations(connected(stand_in), arguments.items).items():
            stand_in.calls.clear()
            started = time.thread_time()
            for _ in range(REPEATS):
                operation()
            microseconds = 1e6 * (time.thread_time() - started) / REPEATS
            print(f"| {ranks} | {name} | {stand_in.calls.total() // REPEATS} | {microseconds:.0f} |")


if __name__ == "__main__":
    main()
