"""The transport over mpi4py: buffers only, counted, and unable to hang on another rank's error.

Every operation opens with the same all-to-all of fixed-size headers. A rank that has failed joins
the next one with its failure flag set, wherever the others are, so all of them learn of it at once.
A transfer that has been announced is always completed: a rank that finds no room for it drops what comes.
"""

import struct
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..model.arrays import Array, empty_columns, namespace, on_device
from ..model.blocks import Edges, Order
from ..runtime import machine
from ..runtime.trace import Traced
from . import failures, library, visibility
from .base import Comm, Message, consecutive
from .buffers import DeviceLane, Drain, Lane, StagedLane

HEADER = struct.Struct("8q")  # the length of the sender's encoded error, or 0; then seven values
PADDING = (0,) * 7

ColumnsByRank = Mapping[int, Sequence[Array]]  # for each of some other ranks


class _Group(NamedTuple):
    """What is found out once about a user's communicator, and kept as an attribute of it."""

    communicator: Any  # a duplicate, so that our messages never meet the user's
    node_rank: int
    node_size: int
    cpus: int


@cache
def _group_key() -> int:
    key: int = library.load().Comm.Create_keyval(delete_fn=lambda _, __, group: group.communicator.Free())
    return key


def _group(communicator: Any) -> _Group:
    group: _Group | None = communicator.Get_attr(_group_key())
    if group is None:
        mpi = library.load()
        own = communicator.Dup()
        node = own.Split_type(mpi.COMM_TYPE_SHARED, key=own.Get_rank())
        # Each CPU is divided among the ranks that may use it, so bound ranks keep all of theirs.
        allowed = sorted(machine.allowed_cpus())
        highest = np.array([allowed[-1]], np.int64)
        node.Allreduce(mpi.IN_PLACE, highest, op=mpi.MAX)
        users = np.bincount(allowed, minlength=highest[0] + 1)
        node.Allreduce(mpi.IN_PLACE, users, op=mpi.SUM)
        cpus = min(int(np.sum(1 / users[allowed]) + 1e-9), machine.cpu_quota() // node.Get_size())
        group = _Group(own, node.Get_rank(), node.Get_size(), max(cpus, 1))
        node.Free()
        communicator.Set_attr(_group_key(), group)
    return group


def _contiguous(columns: Sequence[Array]) -> list[Array]:
    return [namespace(column).ascontiguousarray(column) for column in columns]


def _columns(message: Any) -> list[Array]:
    return _contiguous(message.columns() if isinstance(message, Edges) else [message])


def _room(like: Sequence[Array], length: int) -> list[Array]:
    xp = namespace(like[0])
    return empty_columns(xp, length, tuple(a.dtype for a in like)) if like[1:] else [xp.empty(length, like[0].dtype)]


class MpiComm(Comm, Traced):
    """The ranks of an mpi4py communicator."""

    def __init__(self, communicator: Any) -> None:
        super().__init__()
        self._mpi = library.load()
        if not isinstance(communicator, self._mpi.Intracomm) or not communicator:
            raise InputError(f"comm must be an mpi4py intracommunicator, not {communicator!r}")
        self._world, self.node_rank, self.node_size, self._cpus = _group(communicator)
        self.rank, self.size = self._world.Get_rank(), self._world.Get_size()
        self._direct: bool | None = None

    @property
    def cpus(self) -> int:
        return self._cpus

    def _headers(self, rows: Sequence[Sequence[int]] = ((),), error: Exception | None = None) -> list[tuple[int, ...]]:
        """Gives each rank its row, or all the same one. Raises the error of the lowest rank that has one."""
        report = b"" if error is None else failures.encode(error)
        mine = b"".join([HEADER.pack(len(report), *row, *PADDING[len(row) :]) for row in rows])
        theirs = bytearray(HEADER.size * self.size)
        self._world.Alltoall(mine if len(rows) > 1 else mine * self.size, theirs)
        self.bytes_sent += HEADER.size * (self.size - 1)
        self.bytes_received += HEADER.size * (self.size - 1)
        headers = list(HEADER.iter_unpack(theirs))
        culprit = next((rank for rank, header in enumerate(headers) if header[0]), None)
        if culprit is not None:
            text = bytearray(report if culprit == self.rank else headers[culprit][0])
            self._world.Bcast(text, root=culprit)
            agreed = error if error is not None and culprit == self.rank else failures.decode(bytes(text))
            vars(agreed)["_known_to_all_ranks"] = True
            raise agreed
        return headers

    def _fail(self, error: Exception) -> Exception:
        if not hasattr(error, "_known_to_all_ranks"):
            try:
                self._headers(error=error)
            except Exception as agreed:
                return agreed
        return error

    def _count(self, started: float) -> None:
        self.collectives += self.size > 1
        self.seconds += time.perf_counter() - started

    def allgather_ints(self, *values: int) -> list[list[int]]:
        started = time.perf_counter()
        rows = [list(header[1 : 1 + len(values)]) for header in self._headers([[*map(int, values)]])]
        self._count(started)
        return rows

    def exchange(self, outgoing: Mapping[int, Message], like: Message) -> dict[int, Message]:
        started, types = time.perf_counter(), _columns(like[:0])  # type: ignore[index]
        sends = self._lane({peer: _columns(m) for peer, m in outgoing.items() if peer != self.rank}, types, True)
        announced = [(-1, 0)] * self.size
        for peer, message in outgoing.items():
            announced[peer] = len(message), getattr(message, "order", 0)  # type: ignore[arg-type]
        headers = {peer: header for peer, header in enumerate(self._headers(announced)) if header[1] >= 0}
        lengths = {peer: header[1] for peer, header in headers.items() if peer != self.rank}
        rooms = self._transfer(sends, types, lengths, lambda: {peer: _room(types, n) for peer, n in lengths.items()})

        def arrived(peer: int) -> Any:
            columns = rooms[peer]
            return Edges(*columns, Order(headers[peer][2])) if isinstance(like, Edges) else columns[0]  # type: ignore

        self._count(started)
        return {peer: outgoing[peer] if peer == self.rank else arrived(peer) for peer in headers}

    def alltoall(self, columns: Sequence[Array], parts: Sequence[slice]) -> tuple[list[Array], list[slice]]:
        whole: list[Array] = []
        started, others = time.perf_counter(), [peer for peer in range(self.size) if peer != self.rank]
        columns = _contiguous(columns)
        sends = self._lane({peer: [column[parts[peer]] for column in columns] for peer in others}, columns, True)
        lengths = [header[1] for header in self._headers([[part.stop - part.start] for part in parts])]
        arriving = consecutive(lengths)

        def rooms() -> ColumnsByRank:
            whole.extend(_room([column], sum(lengths))[0] for column in columns)  # apart, to be freed apart
            for column, room in zip(columns, whole, strict=True):
                room[arriving[self.rank]] = column[parts[self.rank]]
            return {peer: [room[arriving[peer]] for room in whole] for peer in others}

        self._transfer(sends, columns, {peer: lengths[peer] for peer in others}, rooms)
        self._count(started)
        return whole, arriving

    def _in_turn(self, peers: Iterable[int], outgoing: bool) -> list[int]:
        """A rank sends to the next rank first, and receives from the one before.

        So all lanes keep to one order of all messages. The earliest that is unfinished is then under way at both its
        ends, and bounded lanes cannot deadlock.
        """
        return sorted(peers, key=lambda peer: (peer - self.rank if outgoing else self.rank - peer) % self.size)

    def _lane(self, columns: ColumnsByRank, like: Sequence[Array], outgoing: bool) -> Lane:
        parts = [(peer, array) for peer in self._in_turn(columns, outgoing) for array in columns[peer] if len(array)]
        if not on_device(like[0]):
            return Lane(parts, outgoing)
        cupy = namespace(like[0])
        return (DeviceLane if self._takes_device_pointers(cupy) else StagedLane)(parts, outgoing, cupy)

    def _takes_device_pointers(self, cupy: Any) -> bool:
        """Collective at the first transfer between GPUs."""
        if self._direct is None:
            views = [header[1:3] for header in self._headers([visibility.view(cupy)])]
            self._direct = library.cuda_aware() and not visibility.any_hidden(views)
        return self._direct

    def _transfer(
        self, sends: Lane, like: Sequence[Array], lengths: Mapping[int, int], make_rooms: Callable[[], ColumnsByRank]
    ) -> ColumnsByRank:
        """Moves what the ranks have announced to each other, and returns the rooms that it has filled."""
        try:
            receives = self._lane(rooms := make_rooms(), like, False)
        except Exception as error:
            sizes = [(peer, lengths[peer] * array.itemsize) for peer in self._in_turn(lengths, False) for array in like]
            receives = Drain(sizes, error)
        # Messages between two ranks match in the order in which they are posted.
        while requests := receives.advance(self._receive) + sends.advance(self._send):
            if receives.all_posted and sends.all_posted:
                self._mpi.Request.Waitall(requests)  # only here does MPICH let other ranks have the CPU
                break
            self._mpi.Request.Waitsome(requests)
        receives.finish()
        self.bytes_sent += sends.bytes
        self.bytes_received += receives.bytes
        failure = sends.failure or receives.failure
        if on_device(like[0]):  # no rank may go on with what a failed copy has left
            self._headers(error=failure and failures.translate(failure))
        if failure:
            raise failure
        return rooms

    def _receive(self, part: Array, peer: int) -> Any:
        return self._world.Irecv([part, self._mpi.BYTE], peer, 0)

    def _send(self, part: Array, peer: int) -> Any:
        return self._world.Isend([part, self._mpi.BYTE], peer, 0)
