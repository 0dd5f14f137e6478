"""One rank's way through its range of the input, which can be saved after any batch.

A saved range ends with the slice that was being read. Its forest includes that slice's first `skip` records,
and its tally none of them: whoever resumes reads the slice again, and solves only the rest.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from ...formats.layout import Batch, Span
from ...runtime import progress
from ..files.collector import Collector, Snapshot
from ..files.route import Pause, Step
from .extent import Extent
from .folder import CheckpointFolder, Saved

STEP = 2**21  # records; few enough to be solved soon after a signal
EDGES_PER_VERTEX = 4  # with fewer pending, a fold would drop too little to be worth its time


def _size(batch: Batch) -> int:
    return len(batch.u) if batch.rows is None else len(batch.rows)


def _cut(batch: Batch, start: int) -> Iterator[tuple[int, Batch]]:
    """The records from `start` on, in pieces of one step, each with the index at which it ends.

    Rows of a matrix are not cut, since it does no harm to solve them twice.
    """
    if start >= _size(batch):
        return
    if batch.rows is not None or (start == 0 and len(batch.u) <= STEP):
        yield _size(batch), batch
        return
    for first in range(start, len(batch.u), STEP):
        columns = {name: getattr(batch, name) for name in ("u", "v", "w", "skipped")}
        cut = {name: column[first : first + STEP] for name, column in columns.items() if column is not None}
        yield first + len(cut["u"]), replace(batch, **cut)


class Walk:
    """The `Bookmark` of a rank. `batches` reads a span of a file, and the collector gathers it as in any run."""

    def __init__(
        self,
        extent: Extent,
        own: range,
        batches: Callable[[int, Span], Iterator[Batch]],
        collector: Collector,
        folder: CheckpointFolder,
        undivided: bool,
    ) -> None:
        self._extent = extent
        self._own = own
        self._batches = batches
        self._collector = collector
        self._folder = folder
        self._undivided = undivided
        self._counted = Counter[int]()  # by file, what `Layout.count` gives for the finished slices
        self._marks: dict[str, tuple[int, Span]] = {}  # by kind, the slice that has the first such mark
        self._resume = own.start  # where the current slice starts, among the bytes of all files
        self._stop = own.start  # where it ends
        self._skip = 0  # the number of its records that the collector has
        self._finished = 0  # the number of records before it
        self.unsaved = False
        self._settled = self._summary()  # the counts as of the last finished slice

    @property
    def records(self) -> int:
        """The number of records that the collector has taken so far. A matrix counts its cells."""
        return self._finished + self._skip

    def _summary(self) -> dict[str, Any]:
        return {**self._collector.counts(), "counted": list(self._counted.items()), "marks": dict(self._marks)}

    def _message(self, kind: str, index: int, span: Span) -> str:
        """The message of a saved mark. It takes a pass over the slice, so it is made only if it is reported."""
        return next(batch.marks[kind] for batch in self._batches(index, span) if kind in batch.marks)()

    def take_over(self, saved: Saved) -> Pause:
        """Goes on as if the saved range had just been read."""
        state = saved.state
        marks = {kind: (index, Span(*span)) for kind, (index, span) in state["marks"].items()}
        messages: dict[str, Any] = {kind: partial(self._message, kind, *place) for kind, place in marks.items()}
        joins_others = self._collector.edge_count > 0
        self._collector.restore(Snapshot(state, self._folder.load(saved)), messages)
        self._counted.update(dict(state["counted"]))
        self._marks = marks | self._marks
        self.unsaved = saved.start > self._own.start
        self._resume = state["resume"]
        self._stop = saved.stop
        self._skip = state["skip"]
        self._finished += saved.records - self._skip
        self._settled = self._summary()
        return Pause(self, needs_fold=joins_others)

    def read(self, index: int, span: Span, counted: int) -> Iterator[Step]:
        """Reads the next slice, of which `Layout.count` gave `counted`."""
        self._stop = self._extent.starts[index] + span.stop
        seen = 0  # the records of this slice before the batch
        for batch in self._reported(index, span):
            self._marks = dict.fromkeys(batch.marks, (index, span)) | self._marks
            self._collector.count(index, batch)
            for end, step in _cut(batch, max(self._skip - seen, 0)):
                yield step
                self._skip = seen + end
                self.unsaved = True
                most_pending = max(2 * STEP, EDGES_PER_VERTEX * self._collector.vertices)
                yield Pause(self, needs_fold=self._collector.pending > most_pending)
            seen += _size(batch)
            yield Pause(self)
        self._counted[index] += counted
        self._finished += seen
        self._skip = 0
        self._resume = self._stop
        self.unsaved = True
        self._settled = self._summary()

    def _reported(self, index: int, span: Span) -> Iterator[Batch]:
        """The batches, with the progress of the whole range in place of that of the slice."""
        batches = self._batches(index, span)
        states: list[progress.ProgressState] = []
        while True:
            with progress.listening(states.append):
                batch = next(batches, None)
            if batch is None:
                return
            done = self._resume - self._own.start + (states.pop().fraction or 0) * (span.stop - span.start)
            progress.report("reading", self.records, done / len(self._own))
            yield batch

    def save(self) -> None:
        """Writes the state, unless edges were dropped."""
        snapshot = self._collector.snapshot(self._settled)
        if snapshot is not None:
            state = {**snapshot.state, "resume": self._resume, "skip": self._skip, "undivided": self._undivided}
            self._folder.save(self._own.start, self._stop, self.records, state, snapshot.arrays)
            self.unsaved = False
