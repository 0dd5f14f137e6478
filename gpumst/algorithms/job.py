"""What an algorithm is given besides its edges."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..backends import Backend
from ..comm import Comm
from ..model.blocks import Edges
from ..runtime import progress


class Search(NamedTuple):
    """How far the search for the cores of mutual reachability has come. It has either lists or cores, on the host."""

    turns: int = 0  # the points that have met all those before them
    lists: np.ndarray | None = None  # their neighbours; see `model/neighbour_lists.py`
    cores: np.ndarray | None = None  # each point's, or NaN


class Stages(Protocol):
    """Keeps the tree of a set of points between the stages that make it. The methods are collective.

    The method of all pairs goes in turns, and the spatial one in rounds. Neither can resume the other's work.
    """

    longest: int  # the most points that the next stage may take
    begun: str | None  # "turns" or "rounds", if there is work to resume
    broke_bound: bool  # whether an earlier run had to `discard` its work, so that this one must avoid tensor cores

    def resume_search(self, job: "RankJob") -> Search:
        """The search to go on with."""

    def searched(self, search: Callable[[], Search], fraction: float, job: "RankJob") -> None:
        """Takes the same after a step, as a collective function that is called only if it is to be saved."""

    def resume(self, empty: Edges, job: "RankJob") -> tuple[Edges, int]:
        """The tree to start from, and how many points have had their turn."""

    def finished(self, tree: Edges, done: int, job: "RankJob") -> None:
        """Takes the same after a stage."""

    def resume_rounds(self, empty: Edges, job: "RankJob") -> Edges:
        """The edges that are known to be in the tree."""

    def finished_round(self, known: Edges, settled: int, job: "RankJob") -> None:
        """Takes the same after a round, with the number of pairs that they connect."""

    def discard(self, job: "RankJob") -> None:
        """Forgets all work, saved or not, because a screen broke its error bound."""

    def consulting(self) -> AbstractContextManager[None]:
        """Within the block the ranks keep asking each other whether to stop, at `progress.check`."""


@dataclass
class RankJob:
    """One solve, as one rank sees it."""

    n: int
    backend: Backend
    comm: Comm
    rounds: int = 0
    loads: list[int] = field(default_factory=list)  # the edges that this rank held in each round
    stages: Stages | None = None
    notes: dict[str, str] = field(default_factory=dict)  # on how the work was done; they join the statistics

    def begin_round(self, edges: int | None = None) -> None:
        """Counts a round of the algorithm's main loop, and this rank's load in it."""
        progress.check()
        self.rounds += 1
        if edges is not None:
            self.loads.append(edges)

    def stoppable(self) -> AbstractContextManager[None]:
        """For long work with no collective in it: a signal to one rank stops all at the last checkpoint. Collective."""
        return self.stages.consulting() if self.stages else nullcontext()

    def alone(self) -> "RankJob":
        """The same job for work that involves no other rank, and counts no rounds."""
        return RankJob(self.n, self.backend, Comm())
