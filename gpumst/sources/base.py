"""The interface between a graph, wherever its edges are, and the code that consumes it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np

from ..comm import Comm
from ..model.arrays import Array
from ..model.blocks import Block, Edges, Rows
from ..runtime.caching import cached_property
from ..runtime.memory import Budget, Demand
from .pairs import PointPairs, Strips, at_pair_positions


@dataclass(frozen=True)
class ShareRequest:
    """What a source needs in order to produce this rank's share."""

    comm: Comm
    threads: int
    skip_nan: bool  # if not, a NaN weight is an `InputError` that names the edge
    memory_limit: int | None
    maximum: bool | None = False  # None if the edges are not read in order to be solved
    consumer: str = "native"  # what the edges are for: a key of `memory.COSTS`
    demand: Demand | None = None

    @cached_property
    def budget(self) -> Budget:
        """The host memory that this rank may take, from the first time that it is asked for."""
        return Budget.measure(self.memory_limit, self.consumer, self.comm.node_size, self.demand)


@dataclass(frozen=True)
class Share:
    """This rank's part of a graph. The counts, the type and the notes are the same on every rank."""

    block: Block
    has_nan: bool  # whether the block is a list that still holds NaN weights to skip
    n: int
    records: int  # edge records in the whole input; for a matrix, the pairs of vertices
    dtype: np.dtype  # of the weights as they were given; the block's may be wider
    labels: Any = None  # an array; or for a solve, `VertexLabels`, which may be divided among the ranks
    notes: dict[str, Any] = field(default_factory=dict)  # how a file was understood, for the statistics
    # With any of the following the block is empty, and shows only the weights' type.
    pairs: PointPairs | None = None
    strips: Strips | None = None
    # Edges that are read again as they are taken, for all ranks to fold together: their forest fits no single rank.
    pieces: Iterator[Edges] | None = None


class HeldSource(Protocol):
    """A graph that is in memory, and gives a rank's share at once."""

    @property
    def array(self) -> Array | None:
        """One of the arrays that hold the graph, if it is in memory: it tells which GPU to use."""

    def load(self, request: ShareRequest) -> Share:
        """This rank's share. Collective."""


class EdgePasses(Protocol):
    """All of a rank's edges, which may be gone through any number of times.

    Those of a matrix are rows, or cells as edges from their row to their column.
    """

    @property
    def share(self) -> Share:
        """What is known of the whole graph. Its block may be empty."""

    @property
    def dense(self) -> bool:
        """Whether the edges are the cells of a matrix."""

    @property
    def skew(self) -> bool:
        """Whether each weight stands for its negative too."""

    @property
    def skipped(self) -> Sequence[np.ndarray]:
        """The positions of this rank's skipped records, which stand in the blocks as loops."""

    def blocks(self, phase: str, /) -> Iterator[Block]:
        """One pass over the edges, which reports its progress under the name `phase`."""


@dataclass(frozen=True)
class HeldPasses:
    """The `EdgePasses` of a list, a matrix or a condensed vector that is in memory."""

    share: Share
    skew = False
    skipped = ()

    @property
    def dense(self) -> bool:
        return self.share.strips is not None or isinstance(self.share.block, Rows)

    def blocks(self, phase: str) -> Iterator[Block]:
        if self.share.strips is None:
            yield self.share.block
            return
        for strip in self.share.strips:
            yield at_pair_positions(strip, self.share.n)


class StreamedSource(Protocol):
    """A graph whose edges come a few at a time, and may be more than a rank can hold."""

    @property
    def array(self) -> Array | None:
        """One of the arrays that hold the graph, if it is in memory: it tells which GPU to use."""

    def passes(self, request: ShareRequest) -> EdgePasses:
        """All of this rank's edges. Collective."""


Source: TypeAlias = HeldSource | StreamedSource  # where a graph's edges come from
