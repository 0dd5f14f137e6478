"""The edges that a rank holds, in the three arrays that the algorithms will take.

Only the choice of a batch's place in those arrays depends on the batches before it. The thread that consumes the
batches makes that choice, and leaves the copying, with its page faults, to the threads that parse.
"""

import threading
from collections import deque

import numpy as np

from ...formats.layout import Batch
from ...model.blocks import Edges, Order
from ...runtime.compiled import compiled
from ...runtime.threads import for_each

SPARE = 1.25  # times the room that is expected to be needed; what is not written to takes no memory
SMALL_BATCH = 2**12  # records; fewer are copied sooner than they are handed to another thread
COPY_RECORDS = 2**18  # the most records in one copy, so that several threads can share a large batch
BACKLOG_PER_THREAD = 2**19  # records that may wait to be copied
HUGE_PAGE = 2**21  # bytes
LOOK_AHEAD_PER_THREAD = 2**18  # records whose pages are made ready before they have come
MANY_THREADS = 4  # fewer threads seldom fault on the same page at once
COPIES_PER_VISIT = 2  # more than one, so that a backlog shrinks, but few, since the visitor's own batch waits


class _Copy:
    """Consecutive records that have their place in the columns. Any thread may copy them there."""

    def __init__(self, columns: list[np.ndarray], start: int, batch: Batch, part: slice) -> None:
        self._sources = [batch.u[part], batch.v[part], np.int32(1) if batch.w is None else batch.w[part]]
        self._skipped = None if batch.skipped is None else batch.skipped[part]
        self.start = start
        stop = start + len(batch.u[part])
        self._targets = [column[start:stop] for column in columns]
        self._lock = threading.Lock()
        self.is_done = False

    def run(self) -> None:
        """Makes the copy, or waits for the thread that is making it."""
        with self._lock:
            if self.is_done:
                return
            for target, source in zip(self._targets, self._sources, strict=True):
                target[:] = source
            if self._skipped is not None:
                u, v, _ = self._targets
                np.copyto(v, u, where=self._skipped)
            self._sources = []
            self._targets = []
            self.is_done = True


class _FreshPages:
    """The pages of the columns that are soon to be written, each of which one thread is to fault in.

    Neighbouring batches share a huge page. If their threads all found it missing, the system would clear one for each.
    """

    def __init__(self, columns: list[np.ndarray], length: int) -> None:
        self._bytes = [column.view(np.uint8) for column in columns]
        self._item_sizes = [column.itemsize for column in columns]
        # For each column, the offset of the first page that is neither in use nor listed.
        self._next = [length * column.itemsize + -column[length:].ctypes.data % HUGE_PAGE for column in columns]
        self._listed = deque[np.ndarray]()

    def list_up_to(self, length: int) -> None:
        """Lists the whole pages that the columns will use if they reach this length."""
        for index, column in enumerate(self._bytes):
            start = self._next[index]
            while start + HUGE_PAGE <= length * self._item_sizes[index]:
                self._listed.append(column[start : start + HUGE_PAGE])
                start += HUGE_PAGE
            self._next[index] = start

    def touch_one(self) -> None:
        """Faults in the next page that is listed, if there is one. Any thread may call this."""
        try:
            page = self._listed.popleft()
        except IndexError:
            return
        compiled().touch_pages(page)


class EdgeColumns:
    """Perhaps a forest that stands for earlier records, and then consecutive records. A skipped record is a loop.

    Any thread may call `copy_waiting_batches`. All other methods belong to the thread that consumes the batches.
    """

    def __init__(self, dtype: np.dtype, forest: Edges | None = None, threads: int = 1) -> None:
        self.identity = object()  # lets others tell this list from a later one, without keeping its arrays alive
        self._threads = threads
        self._u = np.empty(0, np.int32)
        self._v = np.empty(0, np.int32)
        self._w = np.empty(0, dtype)
        self._forest_positions = np.empty(0, np.int64)
        if forest:
            self._u = forest.u
            self._v = forest.v
            self._w = forest.w.astype(dtype, copy=False)
            self._forest_positions = forest.positions()
        self._length = len(self._u)
        self._unclaimed = deque[_Copy]()  # the copies that no thread has begun
        self._unfinished = deque[_Copy]()  # the copies that are not known to be done, in the order of their places
        self._fresh_pages: _FreshPages | None = None

    def __len__(self) -> int:
        return self._length

    @property
    def pending(self) -> int:
        """The number of records that follow the forest."""
        return self._length - len(self._forest_positions)

    @property
    def placed(self) -> int:
        """The number of leading entries that have arrived in the columns."""
        while self._unfinished and self._unfinished[0].is_done:
            self._unfinished.popleft()
        return self._unfinished[0].start if self._unfinished else self._length

    def ends(self) -> list[np.ndarray]:
        """All of u and v, which may be renumbered in place."""
        self.finish_copies()
        return [self._u[: self._length], self._v[: self._length]]

    def storage(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The whole arrays of u, v and w. Only their first `placed` entries may be read."""
        return self._u, self._v, self._w

    def append(self, batch: Batch, dtype: np.dtype, expected: float = 0) -> None:
        """Gives a place to a batch whose ends are numbers. Its arrays must not change from now on.

        The weights are held as `dtype` from now on, and the columns are likely to reach the `expected` length.
        """
        start = self._length
        stop = start + len(batch.u)
        may_be_only_batch = start == 0 and expected <= stop
        if may_be_only_batch and self._adopt(batch, dtype):
            return
        if stop > len(self._u):
            room = stop if may_be_only_batch else max(stop, start * 3 // 2, int(SPARE * expected))
            self._u = self._moved(self._u, room, self._u.dtype)
            self._v = self._moved(self._v, room, self._v.dtype)
            self._w = self._moved(self._w, room, dtype)
        self._hold_weights_as(dtype)
        self._prepare_pages(min(stop + LOOK_AHEAD_PER_THREAD * self._threads, int(expected), len(self._u)))
        self._length = stop
        for offset in range(0, len(batch.u), COPY_RECORDS):
            copy = _Copy([self._u, self._v, self._w], start + offset, batch, slice(offset, offset + COPY_RECORDS))
            if self._threads == 1 or len(batch.u) < SMALL_BATCH:
                copy.run()
            else:
                self._unfinished.append(copy)
                self._unclaimed.append(copy)
        if stop - self.placed > BACKLOG_PER_THREAD * self._threads:
            self.finish_copies()

    def copy_waiting_batches(self) -> None:
        """Copies a few of the batches that have a place. A parsing thread calls this after each batch that it makes."""
        fresh_pages = self._fresh_pages
        if fresh_pages is not None:
            fresh_pages.touch_one()
        for _ in range(COPIES_PER_VISIT):
            try:
                copy = self._unclaimed.popleft()
            except IndexError:
                return
            copy.run()

    def finish_copies(self) -> None:
        """Returns once every batch is in its place."""
        self._unclaimed.clear()
        for_each(_Copy.run, [copy for copy in self._unfinished if not copy.is_done], self._threads)
        self._unfinished.clear()

    def edges(self, stop: int, dtype: np.dtype) -> Edges:
        """All the edges, where the last record has the position before `stop`."""
        self._hold_weights_as(dtype)
        self._fresh_pages = None
        u, v = self.ends()
        edges = Edges.consecutive(u, v, self._w[: self._length], stop - self._length)
        if not len(self._forest_positions):
            return edges
        positions = edges.positions()
        positions[: len(self._forest_positions)] = self._forest_positions
        return Edges(edges.u, edges.v, edges.w, positions, Order.TIES)

    def _adopt(self, batch: Batch, dtype: np.dtype) -> bool:
        """Takes the first batch's arrays as the columns, if they can serve as they are."""
        if batch.w is None or batch.skipped is not None:
            return False
        for array, wanted in ((batch.u, np.int32), (batch.v, np.int32), (batch.w, dtype)):
            if not array.flags.owndata or array.dtype != wanted:
                return False
        self._u = batch.u
        self._v = batch.v
        self._w = batch.w
        self._length = len(batch.u)
        return True

    def _prepare_pages(self, length: int) -> None:
        """Asks the parsing threads to fault in the pages that the columns need for this length."""
        if self._threads < MANY_THREADS or not compiled():
            return
        if self._fresh_pages is None:
            self._fresh_pages = _FreshPages([self._u, self._v, self._w], self._length)
        self._fresh_pages.list_up_to(length)

    def _hold_weights_as(self, dtype: np.dtype) -> None:
        if dtype != self._w.dtype:
            self._w = self._moved(self._w, len(self._w), dtype)

    def _moved(self, column: np.ndarray, room: int, dtype: np.dtype) -> np.ndarray:
        """A new array of this length and type, which starts with the column's entries."""
        self._fresh_pages = None
        self.finish_copies()
        moved = np.empty(room, dtype)

        def move(start: int) -> None:
            stop = min(start + COPY_RECORDS, self._length)
            moved[start:stop] = column[start:stop]

        for_each(move, list(range(0, self._length, COPY_RECORDS)), self._threads)
        return moved
