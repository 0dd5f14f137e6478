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
    """The records from `start` on, a step at a time, each with where it ends. Rows may be solved twice."""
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
        self._extent, self._own, self._batches, self._collector = extent, own, batches, collector
        self._folder, self._undivided = folder, undivided
        self._counted = Counter[int]()  # by file, what `Layout.count` gives for the finished slices
        self._marks: dict[str, tuple[int, Span]] = {}  # the slice that has the first of each kind
        self._resume = self._stop = own.start
        self._skip = self._finished = 0  # the records of the current slice that are taken, and all before it
        self.unsaved = False
        self._settled = self._summary()

    @property
    def records(self) -> int:
        """Those that are taken so far. A matrix counts its cells."""
        return self._finished + self._skip

    def _summary(self) -> dict[str, Any]:
        return {**self._collector.counts(), "counted": list(self._counted.items()), "marks": dict(self._marks)}

    def _message(self, kind: str, index: int, span: Span) -> str:
        """Placing a fault takes a pass over the file, so it is done only for one that is reported."""
        return next(batch.marks[kind] for batch in self._batches(index, span) if kind in batch.marks)()

    def take_over(self, saved: Saved) -> Pause:
        """Goes on as if the saved range had just been read."""
        state, marks = saved.state, {kind: (i, Span(*span)) for kind, (i, span) in saved.state["marks"].items()}
        messages: dict[str, Any] = {kind: partial(self._message, kind, *place) for kind, place in marks.items()}
        joins_others = self._collector.edge_count > 0
        self._collector.restore(Snapshot(state, self._folder.load(saved)), messages)
        self._counted.update(dict(state["counted"]))
        self._marks = marks | self._marks
        self.unsaved = saved.start > self._own.start
        self._resume, self._stop, self._skip = state["resume"], saved.stop, state["skip"]
        self._finished += saved.records - self._skip
        self._settled = self._summary()
        return Pause(self, needs_fold=joins_others)

    def read(self, index: int, span: Span, counted: int) -> Iterator[Step]:
        """Reads the next slice, of which `Layout.count` gave `counted`."""
        self._stop, seen = self._extent.starts[index] + span.stop, 0
        for batch in self._reported(index, span):
            self._marks = dict.fromkeys(batch.marks, (index, span)) | self._marks
            self._collector.count(index, batch)
            for end, step in _cut(batch, max(self._skip - seen, 0)) if seen + _size(batch) > self._skip else ():
                yield step
                self._skip, self.unsaved = seen + end, True
                most_pending = max(2 * STEP, EDGES_PER_VERTEX * self._collector.vertices)
                yield Pause(self, needs_fold=self._collector.pending > most_pending)
            seen += _size(batch)
            yield Pause(self)
        self._counted[index] += counted
        self._finished, self._skip, self._resume, self.unsaved = self._finished + seen, 0, self._stop, True
        self._settled = self._summary()

    def _reported(self, index: int, span: Span) -> Iterator[Batch]:
        """The batches, with the progress of the whole range in place of that of the slice."""
        batches, states = self._batches(index, span), list[progress.ProgressState]()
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
        if snapshot := self._collector.snapshot(self._settled):
            state = {**snapshot.state, "resume": self._resume, "skip": self._skip, "undivided": self._undivided}
            self._folder.save(self._own.start, self._stop, self.records, state, snapshot.arrays)
            self.unsaved = False
