"""Work on several threads, for functions that release the GIL."""

import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextvars import ContextVar, copy_context
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

MANY_THREADS = 6  # from so many on, a backlog of results builds up while the caller works on one item
CANCEL_CHECK_SECONDS = 0.1
_own_pipeline: "ContextVar[_Pipeline | None]" = ContextVar("pipeline", default=None)  # set in helper threads
_END = object()  # stands for an item, and for its result, once there are no more items


def in_order(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int = 2, *, promptly: bool = False
) -> Generator[Result, None, None]:
    """Like `map`, errors included, with at most `ahead` items for each thread beyond the one that is consumed.

    Items are drawn under a lock, so drawing one should be quick. The caller's thread is one of those that work, so
    results wait while it does. With `promptly` and many threads it only waits for results, and a helper stands in.
    """
    try:
        if threads == 1:
            yield from map(work, items)
        else:
            caller_works = not promptly or threads < MANY_THREADS
            yield from _Pipeline(work, items, threads, ahead * threads, caller_works).results()
    finally:
        if isinstance(items, Generator):  # it may hold a file open, and a traceback would keep it alive
            items.close()


def for_each(work: Callable[[Item], object], items: list[Item], threads: int) -> None:
    """Calls `work` for every item, on up to so many threads, and returns when all calls have."""
    for _ in in_order(work, items, max(min(threads, len(items)), 1), ahead=len(items)):
        pass


class Cancelled(Exception):
    """Raised in a helper thread that is still busy when its `in_order` has ended. Nobody receives its result."""


def check_cancelled() -> None:
    """Ends a long wait or a long task in a helper thread whose `in_order` has ended. Elsewhere it does nothing."""
    pipeline = _own_pipeline.get()
    if pipeline is not None and pipeline.is_stopped:
        raise Cancelled


class RunningTotal:
    """A prefix sum, for threads of `in_order` that each count one of some consecutive ranges, in any order."""

    def __init__(self, start: int, total: int = 0) -> None:
        self._reached = start  # all ranges up to here have been added
        self._totals = {start: total}  # by offset, the sum of the counts before it
        self._early: dict[int, tuple[int, int]] = {}  # by their starts, the stops and counts of ranges beyond a gap
        self._changed = threading.Condition()

    def add(self, start: int, stop: int, count: int) -> None:
        """Gives the count of a range that is not empty. Only the first call for a range has an effect."""
        with self._changed:
            if start < self._reached:
                return
            self._early.setdefault(start, (stop, count))
            if start > self._reached:
                return
            while self._reached in self._early:
                stop, count = self._early.pop(self._reached)
                self._totals[stop] = self._totals[self._reached] + count
                self._reached = stop
            self._changed.notify_all()

    def before(self, start: int) -> int:
        """The sum of the counts before the range that starts here. Waits until they have all been given."""
        if start not in self._totals:
            with self._changed:
                while not self._changed.wait_for(lambda: start in self._totals, CANCEL_CHECK_SECONDS):
                    # An interrupt can stop the caller's thread anywhere, even before it has given its count.
                    check_cancelled()
        return self._totals[start]


class _Outcome(NamedTuple):
    """What became of one item."""

    result: Any = None
    error: Exception | None = None


class _Pipeline:
    """The threads of one call of `in_order`. A thread takes a ticket before it draws an item."""

    def __init__(
        self, work: Callable[[Any], Any], items: Iterable[Any], threads: int, tickets: int, caller_works: bool
    ) -> None:
        self._work = work
        self._items = iter(items)
        self._threads = threads if caller_works else threads + 1
        self._caller_works = caller_works
        self._helpers: list[threading.Thread] = []
        self._drawing = threading.Lock()
        self._drawn = 0
        self._ended = False  # whether no more items are to be drawn
        self.is_stopped = False  # whether the caller wants no more results
        # These queues are written in C. A semaphore and a condition would hold the GIL ten times as long.
        self._tickets = SimpleQueue[None]()
        self._finished = SimpleQueue[tuple[int, _Outcome]]()
        self._arrived: dict[int, _Outcome] = {}  # outcomes that the caller has taken from the queue, by item
        for _ in range(tickets):
            self._tickets.put(None)

    def results(self) -> Iterator[Any]:
        """The results in the order of the items. The first error in that order is raised in its place."""
        try:
            self._start_helpers(0)
            index = 0
            while True:
                outcome = self._wait_for(index)
                if outcome.error is not None:
                    raise outcome.error
                if outcome.result is _END:
                    return
                self._tickets.put(None)
                index += 1
                yield outcome.result
        finally:
            self._stop()

    def _start_helpers(self, parent: int) -> None:
        """Each thread starts two more, so that many are at work after few steps. The caller's thread is number 0."""
        for number in (2 * parent + 1, 2 * parent + 2):
            if number >= self._threads or self._ended:
                return
            helper = threading.Thread(target=copy_context().run, args=(self._help, number), daemon=True)
            try:
                helper.start()
            except RuntimeError:  # the system has no more threads, so those that have started must do
                return
            self._helpers.append(helper)

    def _help(self, number: int) -> None:
        _own_pipeline.set(self)
        self._start_helpers(number)
        while True:
            self._tickets.get()
            if self._ended:
                return
            self._work_on_next_item()

    def _work_on_next_item(self) -> None:
        try:
            with self._drawing:
                index = self._drawn
                self._drawn += 1
                item = _END if self._ended else next(self._items, _END)
            if item is _END:
                self._ended = True
                outcome = _Outcome(_END)
            else:
                outcome = _Outcome(self._work(item))
        except Exception as error:
            self._ended = True
            outcome = _Outcome(error=error)
        self._finished.put((index, outcome))

    def _wait_for(self, index: int) -> _Outcome:
        """The outcome of an item. Until that is there, the caller works on other items if it can."""
        while index not in self._arrived:
            if self._finished.empty() and self._take_free_ticket():
                self._work_on_next_item()
            finished_index, outcome = self._finished.get()
            self._arrived[finished_index] = outcome
        return self._arrived.pop(index)

    def _take_free_ticket(self) -> bool:
        if self._ended or (self._helpers and not self._caller_works):
            return False
        try:
            self._tickets.get_nowait()
        except Empty:
            return False
        return True

    def _stop(self) -> None:
        self._ended = True
        self.is_stopped = True
        for _ in range(self._threads):
            self._tickets.put(None)
        if sys.is_finalizing():  # a traceback may keep the generator until exit, when no other thread runs any more
            return
        for helper in self._helpers:  # the list may still grow, but only through a helper that is yet to be joined
            helper.join()
