"""Progress on standard error: one line that is redrawn on a terminal, and plain lines in a log."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ..runtime import progress
from ..runtime.progress import ProgressState

# All times are in seconds.
TERMINAL_DELAY = 1.0  # A run that is shorter shows no progress.
TERMINAL_INTERVAL = 0.2
LOG_INTERVAL = 5.0  # The wait before a log's first line. Each later wait is longer, up to LONGEST_INTERVAL.
LOG_INTERVAL_GROWTH = 1.25
LONGEST_INTERVAL = 60.0
REPORTS_KEPT = 4096  # The forecast looks back over at most this many reports.
ERASE_LINE = "\r\x1b[K"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def describe(state: ProgressState, seconds: float, remaining: float | None = None) -> str:
    """A line of progress, with the seconds that are `remaining` of the phase.

    >>> describe(ProgressState("reading", 12_500_000, 0.25), 3.2)
    'gpumst: reading, 25%, 12,500,000 edges (3 s)'
    >>> describe(ProgressState("finding neighbours", 0, 0.1), 600, 5400)
    'gpumst: finding neighbours, 10%, about 1 h 30 min left (600 s)'
    """
    parts = [state.phase]
    if state.fraction is not None:
        parts.append(f"{state.fraction:.0%}")
    if state.edges:
        parts.append(f"{state.edges:,} edges")
    if remaining is not None:
        parts.append(f"about {_duration(remaining)} left")
    return f"gpumst: {', '.join(parts)} ({seconds:.0f} s)"


class _Report(NamedTuple):
    time: float
    fraction: float


class Forecast:
    """The time that a phase still needs, by its pace over the later half of its reports.

    That leaves out a slow start, and the work that a checkpoint spared.

    >>> forecast = Forecast()
    >>> for now, fraction in [(0, 0.5), (100, 0.5), (110, 0.6), (120, 0.7)]:
    ...     forecast.add(ProgressState("solving", 0, fraction), now)
    >>> round(forecast.remaining(125))
    25
    >>> forecast.add(ProgressState("writing", 0, 0.8), 130)
    >>> forecast.remaining(130) is None
    True
    """

    def __init__(self) -> None:
        self._phase = ""
        self._reports: deque[_Report] = deque(maxlen=REPORTS_KEPT)
        self._end: float | None = None  # when the phase is expected to end

    def add(self, state: ProgressState, now: float) -> None:
        """Takes a report that was made at this time."""
        went_back = bool(self._reports) and (state.fraction or 0) < self._reports[-1].fraction
        if state.phase != self._phase or went_back:
            self._phase = state.phase
            self._end = None
            self._reports.clear()
        is_too_soon = bool(self._reports) and now - self._reports[-1].time < TERMINAL_INTERVAL
        if state.fraction is None or is_too_soon:
            return
        self._reports.append(_Report(now, state.fraction))
        middle = self._reports[(len(self._reports) - 1) // 2]
        if state.fraction > middle.fraction:
            self._end = now + (1 - state.fraction) * (now - middle.time) / (state.fraction - middle.fraction)

    def remaining(self, now: float) -> float | None:
        """The seconds that are left, or None if the pace is not known yet or the expected end has passed."""
        end = self._end  # read once, since another thread adds the reports
        return None if end is None or end <= now else end - now


class Display:
    """All that goes to standard error passes through here, so that no message lands in a line of progress."""

    def __init__(self) -> None:
        self.state = ProgressState("starting")
        self._forecast = Forecast()
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._shows_progress = False  # whether the terminal's last line is progress, which the next text replaces

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError, AttributeError):  # A closed standard error must not end the job.
            sys.stderr.write(ERASE_LINE + text if self._shows_progress else text)
            sys.stderr.flush()
        self._shows_progress = bool(text) and not text.endswith("\n")

    def line(self, text: str) -> None:
        """Prints a message."""
        with self._lock:
            self._write(text + "\n")

    def _on_progress(self, state: ProgressState) -> None:
        self.state = state
        self._forecast.add(state, time.perf_counter())

    def _draw_until_stopped(self) -> None:
        terminal = sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        started = time.perf_counter()
        wait = TERMINAL_DELAY if terminal else LOG_INTERVAL
        while not self._stopped.wait(wait):
            with self._lock:
                if not self._stopped.is_set():
                    now = time.perf_counter()
                    line = describe(self.state, now - started, self._forecast.remaining(now))
                    self._write(line if terminal else line + "\n")
            wait = TERMINAL_INTERVAL if terminal else min(LOG_INTERVAL_GROWTH * wait, LONGEST_INTERVAL)

    def stop(self) -> None:
        """Ends the progress, and wipes its line."""
        with self._lock:
            self._stopped.set()
            self._write("")

    @contextmanager
    def showing(self) -> Iterator[None]:
        """Shows what the library reports within the block."""
        threading.Thread(target=self._draw_until_stopped, daemon=True).start()
        try:
            with progress.listening(self._on_progress):
                yield
        finally:
            self.stop()
