"""The transport over mpi4py: buffers only, counted, and unable to hang on another rank's error.

Every operation opens with the same all-to-all of fixed-size headers. A rank that has failed joins
the next one with its failure flag set, wherever the others are, so all of them learn of it at once.
A transfer that has begun is always completed: a rank that finds no room for it drops what comes.

An all-to-all takes one vector collective for each column (`vector.py`). Only where its messages are so long that the
calls for each peer cost little beside them does it go point to point (`buffers.py`), as `exchange` always does.
That overlaps the copies with the transfers, and needs no displacements.
"""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..model.arrays import Array, empty_columns, namespace, on_device
from ..model.blocks import Edges, Order
from ..runtime import machine
from ..runtime.trace import Traced
from . import failures, library, vector, visibility
from .base import Comm, Message
from .buffers import DeviceLane, Drain, Lane, StagedLane
from .parts import Parts, consecutive

HEADER_WORDS = 8  # int64: the length of the sender's encoded error, or 0; then seven values
NO_MESSAGE = -1  # the length that `exchange` announces to a rank that gets nothing
LONG_MESSAGE_BYTES = 2**20  # from this mean length on, an all-to-all goes point to point
MAX_DISPLACEMENT = 2**31 - 1  # MPI's counts and displacements are C ints

ColumnsByRank = Mapping[int, Sequence[Array]]  # the columns that go to, or come from, some other ranks


class _Group(NamedTuple):
    """What is found out once about a user's communicator, and kept as an attribute of it."""

    communicator: Any  # a duplicate, so that our messages never meet the user's
    node_rank: int
    node_size: int
    cpus: int


class _Plan(NamedTuple):
    """What the ranks agree on before an all-to-all. Each field is the maximum over the ranks."""

    failed: int  # whether a rank could not allocate its buffers
    staged: int  # whether a rank copies through pinned memory
    itemsize: int  # of the widest column
    array_bytes: int  # of the largest array that is sent from or received into
    longest: np.ndarray  # the items in the longest message of each shift; see `vector.py`

    @property
    def point_to_point(self) -> bool:
        """Whether the messages are long, or lie where a vector collective cannot address them."""
        mean_bytes = int(self.longest.sum()) * self.itemsize / len(self.longest)
        return mean_bytes >= LONG_MESSAGE_BYTES or self.array_bytes > MAX_DISPLACEMENT


@cache
def _group_key() -> int:
    key: int = library.load().Comm.Create_keyval(delete_fn=lambda _, __, group: group.communicator.Free())
    return key


def _share_of_cpus(node: Any) -> int:
    """This rank's CPUs. Each is divided among the ranks of the node that may use it, so bound ranks keep all theirs."""
    mpi = library.load()
    allowed = sorted(machine.allowed_cpus())
    highest = np.array([allowed[-1]], np.int64)
    node.Allreduce(mpi.IN_PLACE, highest, op=mpi.MAX)
    users = np.bincount(allowed, minlength=highest[0] + 1)
    node.Allreduce(mpi.IN_PLACE, users, op=mpi.SUM)
    share = int(np.sum(1 / users[allowed]) + 1e-9)  # a sum of thirds may fall just short of a whole number
    return max(min(share, machine.cpu_quota() // int(node.Get_size())), 1)


def _group(communicator: Any) -> _Group:
    """The facts about a communicator. Collective the first time that they are asked for."""
    group: _Group | None = communicator.Get_attr(_group_key())
    if group is None:
        mpi = library.load()
        own = communicator.Dup()
        node = own.Split_type(mpi.COMM_TYPE_SHARED, key=own.Get_rank())
        group = _Group(own, node.Get_rank(), node.Get_size(), _share_of_cpus(node))
        node.Free()
        communicator.Set_attr(_group_key(), group)
    return group


def _contiguous(columns: Sequence[Array]) -> list[Array]:
    return [namespace(column).ascontiguousarray(column) for column in columns]


def _columns(message: Any) -> list[Array]:
    return _contiguous(message.columns() if isinstance(message, Edges) else [message])


def _room(like: Sequence[Array], length: int) -> list[Array]:
    """Empty columns of this length, with the types and in the memory of `like`."""
    xp = namespace(like[0])
    if len(like) == 1:
        return [xp.empty(length, like[0].dtype)]
    return empty_columns(xp, length, tuple(column.dtype for column in like))


def _by_rank(columns: Sequence[Array], parts: Parts) -> ColumnsByRank:
    """Views of the columns for each rank whose part is not empty."""
    return {peer: [column[parts[peer]] for column in columns] for peer in np.flatnonzero(parts.counts).tolist()}


class MpiComm(Comm, Traced):
    """The ranks of an mpi4py communicator."""

    def __init__(self, communicator: Any) -> None:
        super().__init__()
        self._mpi = library.load()
        if not isinstance(communicator, self._mpi.Intracomm) or not communicator:
            raise InputError(f"comm must be an mpi4py intracommunicator, not {communicator!r}")
        self._world, self.node_rank, self.node_size, self._cpus = _group(communicator)
        self.rank = self._world.Get_rank()
        self.size = self._world.Get_size()
        self._direct: bool | None = None  # whether MPI gets device pointers, once that is known

    @property
    def cpus(self) -> int:
        return self._cpus

    def _headers(self, values: ArrayLike = (), error: Exception | None = None) -> np.ndarray:
        """Gives each rank its row of values, or all ranks the same one, and returns the row that came from each.

        If any rank passes an error, all raise that of the lowest such rank.
        """
        report = b"" if error is None else failures.encode(error)
        values = np.asarray(values, np.int64)
        used = slice(1, 1 + values.shape[-1])
        mine = np.zeros((self.size, HEADER_WORDS), np.int64)
        mine[:, 0] = len(report)
        mine[:, used] = values
        theirs = np.empty_like(mine)
        self._world.Alltoall([mine, self._mpi.BYTE], [theirs, self._mpi.BYTE])
        self._count_bytes(mine[1:].nbytes, theirs[1:].nbytes)
        report_lengths = theirs[:, 0]
        if not report_lengths.any():
            return theirs[:, used]

        culprit = int(np.flatnonzero(report_lengths)[0])
        text = bytearray(report if culprit == self.rank else int(report_lengths[culprit]))
        self._world.Bcast(text, root=culprit)
        agreed = error if error is not None and culprit == self.rank else failures.decode(bytes(text))
        vars(agreed)["_known_to_all_ranks"] = True
        raise agreed

    def _fail(self, error: Exception) -> Exception:
        if not hasattr(error, "_known_to_all_ranks"):
            try:
                self._headers(error=error)
            except Exception as agreed:
                return agreed
        return error

    def _count(self, started: float) -> None:
        """Adds a collective that began at this time to the statistics."""
        if self.size > 1:
            self.collectives += 1
        self.seconds += time.perf_counter() - started

    def _count_bytes(self, sent: int, received: int) -> None:
        self.bytes_sent += sent
        self.bytes_received += received

    def allgather_table(self, *values: int) -> np.ndarray:
        started = time.perf_counter()
        table = self._headers([int(value) for value in values])
        self._count(started)
        return table

    def exchange(self, outgoing: Mapping[int, Message], like: Message) -> dict[int, Message]:
        started = time.perf_counter()
        types = _columns(like[:0])  # type: ignore[index]
        leaving = {peer: _columns(message) for peer, message in outgoing.items() if peer != self.rank}
        sends = self._lane(leaving, types, outgoing=True)
        announced = np.full((self.size, 2), NO_MESSAGE, np.int64)
        for peer, message in outgoing.items():
            announced[peer] = len(message), getattr(message, "order", 0)  # type: ignore[arg-type]
        all_lengths, orders = self._headers(announced).T
        senders = np.flatnonzero(all_lengths != NO_MESSAGE).tolist()
        lengths = {peer: int(all_lengths[peer]) for peer in senders if peer != self.rank}
        rooms = self._transfer(sends, types, lengths, lambda: {peer: _room(types, n) for peer, n in lengths.items()})

        def arrived(peer: int) -> Any:
            if peer == self.rank:
                return outgoing[peer]
            if isinstance(like, Edges):
                u, v, w, position = rooms[peer]
                return Edges(u, v, w, position, Order(int(orders[peer])))
            return rooms[peer][0]

        self._count(started)
        return {peer: arrived(peer) for peer in senders}

    def alltoall(self, columns: Sequence[Array], parts: Parts) -> tuple[list[Array], Parts]:
        started = time.perf_counter()
        columns = _contiguous(columns)
        staged = on_device(columns[0]) and not self._takes_device_pointers(namespace(columns[0]))
        arriving = consecutive(self._headers(parts.counts[:, np.newaxis])[:, 0])
        sends = parts.without(self.rank)
        receives = arriving.without(self.rank)

        failure = None
        try:
            rooms = [_room([column], arriving.total)[0] for column in columns]  # each can be freed on its own
            for column, room in zip(columns, rooms, strict=True):
                room[arriving[self.rank]] = column[parts[self.rank]]
            mover = self._mover(columns, sends, receives, staged)
        except Exception as error:
            failure = failures.translate(error)
        plan = self._agreed_plan(columns, sends, arriving.total, staged, failed=failure is not None)
        if plan.failed:
            self._headers(error=failure)  # raises on every rank

        if plan.point_to_point:
            del mover  # the lanes have pinned buffers of their own
            self._move_point_to_point(columns, sends, rooms, receives)
        else:
            self._move_in_rounds(columns, sends, rooms, receives, plan, mover)
        self._count(started)
        return rooms, arriving

    def _mover(self, columns: Sequence[Array], sends: Parts, receives: Parts, staged: bool) -> vector.InPlace:
        """Prepares all that the vector collectives need, so that nothing can fail between them."""
        xp = namespace(columns[0])
        if staged:
            itemsize = max(column.itemsize for column in columns)
            return vector.Staged(self._world, self._mpi.BYTE, xp, sends.total * itemsize, receives.total * itemsize)
        if on_device(columns[0]):
            xp.cuda.get_current_stream().synchronize()  # MPI knows nothing of streams
        return vector.InPlace(self._world, self._mpi.BYTE)

    def _agreed_plan(self, columns: Sequence[Array], sends: Parts, arriving: int, staged: bool, failed: bool) -> _Plan:
        """Combines the ranks' needs, given this rank's outgoing parts and the number of items `arriving` here."""
        itemsize = max(column.itemsize for column in columns)
        scalars = [failed, staged, itemsize, itemsize * max(len(columns[0]), arriving)]
        maxima = np.concatenate([scalars, vector.by_shift(sends.counts, self.rank)], dtype=np.int64)
        # MPICH's blocking reduction spins within a node, even where the ranks must share cores.
        self._world.Iallreduce(self._mpi.IN_PLACE, maxima, op=self._mpi.MAX).Wait()
        if self.size > 1:
            self._count_bytes(maxima.nbytes, maxima.nbytes)
        return _Plan._make([*maxima[: len(scalars)].tolist(), maxima[len(scalars) :]])

    def _move_in_rounds(
        self,
        columns: Sequence[Array],
        sends: Parts,
        rooms: Sequence[Array],
        receives: Parts,
        plan: _Plan,
        mover: vector.InPlace,
    ) -> None:
        """Moves an all-to-all's messages by vector collectives."""
        round_bytes = vector.STAGED_ROUND_BYTES if plan.staged else vector.ROUND_BYTES
        round_length = max(round_bytes // plan.itemsize, 1)
        for leaving, coming in vector.rounds(sends, receives, plan.longest, self.rank, round_length):
            for column, room in zip(columns, rooms, strict=True):
                size = column.itemsize
                mover.move(column, vector.in_bytes(leaving, size), room, vector.in_bytes(coming, size))
        row_bytes = sum(column.itemsize for column in columns)
        self._count_bytes(sends.total * row_bytes, receives.total * row_bytes)
        self._conclude(columns[0], mover.failure)

    def _move_point_to_point(
        self, columns: Sequence[Array], sends: Parts, rooms: Sequence[Array], receives: Parts
    ) -> None:
        """Moves an all-to-all's messages one by one."""
        lane = self._lane(_by_rank(columns, sends), columns, outgoing=True)
        self._headers()  # a rank that could not make its lane reports that here
        lengths = {peer: int(receives.counts[peer]) for peer in np.flatnonzero(receives.counts).tolist()}
        self._transfer(lane, columns, lengths, lambda: _by_rank(rooms, receives))

    def _conclude(self, like: Array, failure: Exception | None) -> None:
        """Raises the failure of a transfer. No rank may go on with what a failed copy on a device has left."""
        if on_device(like):
            self._headers(error=failure and failures.translate(failure))
        if failure:
            raise failure

    def _in_turn(self, peers: Iterable[int], outgoing: bool) -> list[int]:
        """Orders the peers: a rank sends to the next rank first, and receives from the one before.

        So all lanes keep to one order of all messages. The earliest that is unfinished is then under way at both its
        ends, and bounded lanes cannot deadlock.
        """
        return sorted(peers, key=lambda peer: (peer - self.rank if outgoing else self.rank - peer) % self.size)

    def _lane(self, columns: ColumnsByRank, like: Sequence[Array], outgoing: bool) -> Lane:
        """One direction of a point-to-point transfer, of the kind that suits the arrays and the library."""
        parts = [(peer, array) for peer in self._in_turn(columns, outgoing) for array in columns[peer] if len(array)]
        if not on_device(like[0]):
            return Lane(parts, outgoing)
        cupy = namespace(like[0])
        if self._takes_device_pointers(cupy):
            return DeviceLane(parts, outgoing, cupy)
        return StagedLane(parts, outgoing, cupy)

    def _takes_device_pointers(self, cupy: Any) -> bool:
        """Whether device arrays can go to MPI as they are. Collective at the first transfer between GPUs."""
        if self._direct is None:
            views = self._headers(visibility.view(cupy)).tolist()
            self._direct = library.cuda_aware() and not visibility.any_hidden(views)
        return self._direct

    def _transfer(
        self, sends: Lane, like: Sequence[Array], lengths: Mapping[int, int], make_rooms: Callable[[], ColumnsByRank]
    ) -> ColumnsByRank:
        """Moves what the ranks have announced to each other, and returns the arrays that it has filled."""
        try:
            rooms = make_rooms()
            receives = self._lane(rooms, like, outgoing=False)
        except Exception as error:
            senders = self._in_turn(lengths, outgoing=False)
            sizes = [(peer, lengths[peer] * array.itemsize) for peer in senders for array in like]
            receives = Drain(sizes, error)
        # Messages between two ranks match in the order in which they are posted.
        while True:
            requests = receives.advance(self._receive) + sends.advance(self._send)
            if not requests:
                break
            if receives.all_posted and sends.all_posted:
                self._mpi.Request.Waitall(requests)  # only here does MPICH let other ranks have the CPU
                break
            self._mpi.Request.Waitsome(requests)
        receives.finish()
        self._count_bytes(sends.bytes, receives.bytes)
        self._conclude(like[0], sends.failure or receives.failure)
        return rooms

    def _receive(self, part: Array, peer: int) -> Any:
        return self._world.Irecv([part, self._mpi.BYTE], peer, 0)

    def _send(self, part: Array, peer: int) -> Any:
        return self._world.Isend([part, self._mpi.BYTE], peer, 0)
