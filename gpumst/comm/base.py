"""The collectives, built on three operations that a transport provides, and the one-rank case."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ..model.arrays import Array
from ..runtime import machine
from .failures import translate
from .parts import Parts, consecutive

Message = TypeVar("Message")  # `Edges`, or a one-dimensional array; on the host or on a device


class Comm:
    """One rank on its own. `MpiComm` overrides `allgather_table`, `exchange`, `alltoall` and `_fail`.

    Every method is collective: all ranks call it, in the same order.
    """

    rank = 0
    size = 1
    node_rank = 0  # among the ranks of this host
    node_size = 1

    def __init__(self) -> None:
        self.collectives = 0
        self.bytes_sent = 0
        self.bytes_received = 0
        self.seconds = 0.0

    @property
    def cpus(self) -> int:
        """This rank's share of the CPUs that it may use."""
        return machine.usable_cpu_count()

    @contextmanager
    def together(self) -> Iterator[None]:
        """An exception that leaves this block on one rank leaves it on all. Blocks may nest."""
        try:
            yield
            self.barrier()
        except Exception as error:
            agreed = self._fail(translate(error))
            if agreed is error:
                raise
            raise agreed from error

    def _fail(self, error: Exception) -> Exception:
        """Tells the other ranks of an error, and returns the one that all of them will raise."""
        return error

    def allgather_table(self, *values: int) -> np.ndarray:
        """Every rank's values, up to seven each, as an int64 array with a row for each rank."""
        return np.array([values], np.int64)

    def allgather_ints(self, *values: int) -> list[list[int]]:
        """Every rank's values as Python lists, for steps that run too seldom for a list for each rank to matter."""
        if self.size == 1:
            return [list(values)]
        rows: list[list[int]] = self.allgather_table(*values).tolist()
        return rows

    def barrier(self) -> None:
        """Waits for all ranks. If one of them has failed, its error is raised here on the others."""
        self.allgather_table()

    def exchange(self, outgoing: Mapping[int, Message], like: Message) -> dict[int, Message]:
        """Sends each message to its rank. Returns the messages that came, by sender, in rank order.

        They have the types of `like`, and are on the host or on the device as it is.
        """
        return dict(outgoing)

    def alltoall(self, columns: Sequence[Array], parts: Parts) -> tuple[list[Array], Parts]:
        """Sends each rank its part of the columns. Returns what came, end to end, and each sender's part of that."""
        return [column[parts[0]] for column in columns], consecutive(parts.counts)

    def sum(self, value: int) -> int:
        """The total over the ranks."""
        if self.size == 1:
            return int(value)
        return sum(self.allgather_table(value)[:, 0].tolist())  # Python integers cannot overflow

    def least(self, values: tuple[int, ...] | None, length: int) -> list[int] | None:
        """The least of the ranks' tuples of that length, or None if no rank has one."""
        is_absent, *least = min(self.allgather_ints(values is None, *(values or (0,) * length)))
        return None if is_absent else least

    def allreduce(
        self,
        message: Message,
        combine: Callable[[Message, Message], Message],
        last: Callable[[Message, Message], Message] | None = None,
    ) -> Message:
        """Combines all ranks' messages, in pairs along the edges of a hypercube.

        `last` stands in for `combine` at the last stage, if there is one. Ranks beyond the largest power
        of two call neither: they hand their messages in first and get the result in the end.
        """
        stages = self.size.bit_length() - 1
        corners = 2**stages
        in_cube = self.rank < corners
        if corners < self.size:
            for theirs in self.exchange({} if in_cube else {self.rank - corners: message}, message).values():
                message = combine(message, theirs)
        for stage in range(stages):
            peer = self.rank ^ (1 << stage)
            join = last if last and stage == stages - 1 else combine
            for theirs in self.exchange({peer: message} if in_cube else {}, message).values():
                message = join(message, theirs) if self.rank < peer else join(theirs, message)
        if corners < self.size:
            partner = self.rank + corners
            arrived = self.exchange({partner: message} if partner < self.size else {}, message)
            message = arrived.get(self.rank - corners, message)
        return message

    def reduce_stages(self) -> range:
        """The stages of a reduction towards rank 0: ceil(log2 p) of them."""
        return range((self.size - 1).bit_length())

    def towards_root(self, message: Message, stage: int) -> Message | None:
        """One stage of a binomial tree: half the ranks still in it hand their message to the other half."""
        step = 1 << stage
        sends = self.rank % (2 * step) == step
        return self.exchange({self.rank - step: message} if sends else {}, message).get(self.rank + step)

    def broadcast(self, message: Message) -> Message:
        """Rank 0's message, down a binomial tree. The other ranks pass one of the same types."""
        for stage in reversed(self.reduce_stages()):
            step = 1 << stage
            sends = self.rank % (2 * step) == 0 and self.rank + step < self.size
            arrived = self.exchange({self.rank + step: message} if sends else {}, message)
            message = arrived.get(self.rank - step, message)
        return message

    def allgather(self, array: Any) -> Any:
        """All ranks' arrays, end to end in rank order."""
        if self.size == 1:
            return array
        return self.alltoall([array], Parts.whole(len(array), self.size))[0][0]

    def allgather_json(self, value: Any) -> list[Any]:
        """Every rank's value, in rank order: small settings and descriptions, never arrays."""
        if self.size == 1:
            return [value]
        line = np.frombuffer(json.dumps(value).encode() + b"\n", np.uint8)
        return [json.loads(text) for text in self.allgather(line).tobytes().splitlines()]
