"""When the ranks save, and when they stop."""

import time
from collections.abc import Callable
from pathlib import Path

from ...comm import Comm
from ...errors import Stopped

POLL = 0.25  # seconds between the ranks' consultations
# Unless an interval is given, saving takes about this share of the time, within these bounds in seconds.
SHARE, SHORTEST, LONGEST = 0.05, 1.0, 600.0


def stopped(folder: Path | str) -> Stopped:
    """What a job that was asked to stop ends with."""
    return Stopped(f"the checkpoint in {folder} is saved; the same command resumes from it")


class Pacer:
    """The ranks call `tick` between their steps, each as often as it has steps, and then `finish`."""

    def __init__(self, folder: Path, interval: float | None, comm: Comm, asked_to_stop: Callable[[], bool]) -> None:
        self._asked_to_stop = asked_to_stop
        self._folder, self._interval, self._comm = folder, interval, comm
        self._wait = SHORTEST if interval is None else interval
        self._saved = self._polled = time.monotonic()
        self.all_saved = False  # whether the job may stop anywhere, having nothing to save

    def check(self) -> None:
        """Stops this rank if it was asked to and has nothing to save. The others learn at their next collective."""
        if self.all_saved and self._asked_to_stop():
            raise stopped(self._folder)

    def poll(self, save: Callable[[], None], finished: bool = False) -> bool:
        """Saves if all ranks are due, and stops if one was asked to. Returns whether all have finished. Collective."""
        due = finished or time.monotonic() - self._saved >= self._wait
        asked, dues, finishes = zip(*self._comm.allgather_ints(self._asked_to_stop(), due, finished), strict=True)
        if all(finishes):
            return True
        if any(asked) or all(dues):
            started = time.monotonic()
            save()
            self._saved = time.monotonic()
            if self._interval is None and not finished:
                self._wait = min(max((self._saved - started) / SHARE, SHORTEST), LONGEST)
        if any(asked):
            self._comm.barrier()  # a rank that could not save has the last word
            raise stopped(self._folder)
        self._polled = time.monotonic()
        return False

    def tick(self, save: Callable[[], None] = lambda: None) -> None:
        """Polls, if it is time to."""
        if self._comm.size == 1 or self._asked_to_stop() or time.monotonic() - self._polled >= min(POLL, self._wait):
            self.poll(save)

    def finish(self) -> None:
        """Answers the other ranks until they have finished too."""
        while not self.poll(lambda: None, finished=True):
            pass
