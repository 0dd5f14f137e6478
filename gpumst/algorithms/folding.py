"""Folding: solving edges a piece at a time, and keeping only the forest of the pieces so far.

By the cycle property, an edge that is in no minimum forest of some of the edges is in none of all the edges. So the
forest so far can stand for all earlier pieces. Every path that cannot hold its edges at once goes through `Fold`.
"""

from typing import Protocol

from ..model.blocks import Block, Edges, Order
from .job import RankJob


class Engine(Protocol):
    """Finds the sorted forest of one block, wherever that is, and leaves it in the back end's memory."""

    def __call__(self, block: Block, job: RankJob, has_nan: bool = False) -> Edges:
        """With `has_nan`, the block may hold NaN weights, whose edges are left out."""


class Fold:
    """The forest of all the pieces that have been added. If the engine is collective, so is `add`."""

    def __init__(self, engine: Engine, job: RankJob) -> None:
        self._engine = engine
        self._job = job
        self._forest: Edges | None = None

    @property
    def is_empty(self) -> bool:
        """Whether no piece has been added yet."""
        return self._forest is None

    @property
    def forest(self) -> Edges:
        """The sorted forest so far, in the back end's memory. At least one piece must have been added."""
        assert self._forest is not None
        return self._forest

    def add(self, piece: Block, has_nan: bool = False) -> None:
        """Solves the piece, and then its forest together with the forest so far."""
        edges = self._engine(piece, self._job, has_nan)
        if self._forest is not None:
            edges = self._job.backend.merge(self._forest, edges)
            self._forest = None  # This frees it for the duration of the second solve.
            edges = self._engine(edges, self._job)
        self._forest = edges


class BufferedFold:
    """Gathers small lists of edges, and folds them only when more than `most_pending` have come.

    `order` is the caller's promise about any consecutive lists that are put end to end.
    """

    def __init__(self, engine: Engine, job: RankJob, most_pending: int, order: Order = Order.NONE) -> None:
        self._fold = Fold(engine, job)
        self._most_pending = most_pending
        self._order = order
        self._pending: list[Edges] = []
        self._pending_edges = 0

    def would_fold(self, edges: Edges) -> bool:
        """Whether adding these edges sets off a fold."""
        return self._pending_edges + len(edges) > self._most_pending

    def add(self, edges: Edges) -> None:
        """Takes the next list."""
        is_full = self.would_fold(edges)
        self._pending.append(edges)
        self._pending_edges += len(edges)
        if is_full:
            piece = Edges.concatenate(self._pending, self._order)
            self._pending = []
            self._pending_edges = 0
            self._fold.add(piece)

    def parts(self) -> list[Edges]:
        """The forest so far, if there is one, and the lists that have come since. They include the forest of all."""
        if self._fold.is_empty:
            return self._pending
        return [self._fold.forest, *self._pending]
