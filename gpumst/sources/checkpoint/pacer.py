"""Decides when the ranks save a checkpoint, and when they stop. The caller does the saving."""

import time
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from ...comm import Comm
from ...errors import Stopped
from ...runtime import signals

POLL_SECONDS = 0.25  # between two consultations of the ranks
SAVING_SHARE = 0.05  # Unless an interval is given, saving takes about this share of the time.
SHORTEST_INTERVAL = 1.0  # seconds
LONGEST_INTERVAL = 600.0


def stopped(folder: Path | str) -> Stopped:
    """The exception that ends a job that was asked to stop."""
    return Stopped(f"the checkpoint in {folder} is saved; the same command resumes from it")


@dataclass
class CaughtSignal:
    """A flag that a signal handler sets."""

    has_arrived: bool = False


class Decision(Enum):
    """What the ranks have agreed to do next."""

    GO_ON = auto()
    SAVE = auto()  # Each rank saves what it has, and then calls `Pacer.saved`.
    ALL_FINISHED = auto()


class Pacer:
    """Each rank consults the others between its steps, however many it has, and keeps answering until all are done."""

    def __init__(self, folder: Path, interval: float | None, comm: Comm, signal: CaughtSignal) -> None:
        self.all_saved = False  # whether the job may stop anywhere, because it has nothing left to save
        self._folder = folder
        self._comm = comm
        self._signal = signal
        self._interval = SHORTEST_INTERVAL if interval is None else interval
        self._interval_is_given = interval is not None
        self._last_save = time.monotonic()
        self._last_poll = self._last_save
        self._has_finished = False  # what this rank said at the last poll
        self._must_stop = False  # whether any rank had been asked to stop at the last poll

    def _is_asked_to_stop(self) -> bool:
        return self._signal.has_arrived or signals.requested()

    def check(self) -> None:
        """Stops this rank if it was asked to and has nothing to save. The others learn at their next collective."""
        if self.all_saved and self._is_asked_to_stop():
            raise stopped(self._folder)

    def poll(self, finished: bool = False) -> Decision:
        """Consults the other ranks. They save if all are due to, or if one was asked to stop. Collective."""
        is_due = finished or time.monotonic() - self._last_save >= self._interval
        answers = self._comm.allgather_ints(self._is_asked_to_stop(), is_due, finished)
        asked_to_stop, due, have_finished = zip(*answers, strict=True)
        self._last_poll = time.monotonic()
        self._has_finished = finished
        self._must_stop = any(asked_to_stop)
        if all(have_finished):
            return Decision.ALL_FINISHED
        return Decision.SAVE if self._must_stop or all(due) else Decision.GO_ON

    def save_is_due(self) -> bool:
        """Polls if it is time to. If the answer is True, the caller saves and then calls `saved`."""
        is_time = time.monotonic() - self._last_poll >= min(POLL_SECONDS, self._interval)
        if self._comm.size == 1 or is_time or self._is_asked_to_stop():
            return self.poll() is Decision.SAVE
        return False

    def saved(self) -> None:
        """Ends the save that the last poll asked for, and raises `Stopped` if a rank was asked to stop."""
        self._last_save = time.monotonic()
        if not self._interval_is_given and not self._has_finished:
            seconds = self._last_save - self._last_poll
            self._interval = min(max(seconds / SAVING_SHARE, SHORTEST_INTERVAL), LONGEST_INTERVAL)
        if self._must_stop:
            self._comm.barrier()  # If a rank could not save, its error is raised here instead.
            raise stopped(self._folder)
        self._last_poll = self._last_save

    def tick(self) -> None:
        """Consults the others between two steps of a rank that has nothing to save."""
        if self.save_is_due():
            self.saved()

    def finish(self) -> None:
        """Answers the other ranks until they have finished too. This rank has nothing left to save."""
        while True:
            decision = self.poll(finished=True)
            if decision is Decision.ALL_FINISHED:
                return
            if decision is Decision.SAVE:
                self.saved()
