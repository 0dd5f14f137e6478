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
    """The progress of the search for the core distances of mutual reachability.

    It holds `lists` while the search runs, and `cores` afterwards. Both are in host memory.
    """

    turns: int = 0  # how many points have been compared with all the points before them
    lists: np.ndarray | None = None  # the nearest neighbours found so far; see `model/neighbour_lists.py`
    cores: np.ndarray | None = None  # each point's core distance, or NaN


class Stages(Protocol):
    """Saves and restores the partial tree of a set of points, for checkpoints. The methods are collective.

    The all-pairs method advances in turns: in its turn, a point is compared with all the points before it. The spatial
    method advances in Borůvka rounds. Neither method can resume the other's work.
    """

    longest: int  # the most points that the next stage may take
    begun: str | None  # "turns" or "rounds", if there is work to resume
    broke_bound: bool  # whether an earlier run had to `discard` its work, so that this one must avoid tensor cores

    def resume_search(self, job: "RankJob") -> Search:
        """Returns the saved search for the core distances, or a new one."""

    def searched(self, search: Callable[[], Search], fraction: float, job: "RankJob") -> None:
        """Reports a step of the search. `search` is collective, and is called only if its result is to be saved."""

    def resume(self, empty: Edges, job: "RankJob") -> tuple[Edges, int]:
        """Returns the tree that the all-pairs method starts from, and how many points have had their turn."""

    def finished(self, tree: Edges, done: int, job: "RankJob") -> None:
        """Reports the tree after a stage of the all-pairs method, when `done` points have had their turn."""

    def resume_rounds(self, empty: Edges, job: "RankJob") -> Edges:
        """Returns the edges that earlier rounds of the spatial method have found to be in the tree."""

    def finished_round(self, known: Edges, settled: int, job: "RankJob") -> None:
        """Reports the tree's `known` edges after a round. `settled` is the number of pairs that they connect."""

    def discard(self, job: "RankJob") -> None:
        """Forgets all work, saved or not, because an approximate distance was outside its error bound."""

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
    notes: dict[str, str] = field(default_factory=dict)  # how the work was done, for the forest's statistics

    def begin_round(self, edges: int | None = None) -> None:
        """Counts a round of the algorithm's main loop, and this rank's load in it."""
        progress.check()
        self.rounds += 1
        if edges is not None:
            self.loads.append(edges)

    def stoppable(self) -> AbstractContextManager[None]:
        """Wraps long work that has no collective call in it. Entering the block is collective.

        Within it, a signal to one rank stops all ranks, and the last checkpoint stands.
        """
        return self.stages.consulting() if self.stages else nullcontext()

    def alone(self) -> "RankJob":
        """Returns a job for work that involves no other rank. Its rounds are not counted in this job."""
        return RankJob(self.n, self.backend, Comm())
