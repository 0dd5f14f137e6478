"""Graph files whose reading is saved and resumed."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ...comm import Comm
from ...errors import InputError
from ...formats.dataset import Dataset, Spans
from ...formats.layout import Batch, ParseOptions, Span
from ...formats.text.lines import Straddle
from ..base import Share
from ..files.collector import Collector
from ..files.route import Pause, Step
from .extent import Extent
from .folder import CheckpointFolder, Saved, best_cover
from .pacer import Pacer
from .walk import Walk


class _Slice(NamedTuple):
    """A span of a file that is yet to be read."""

    file: int
    span: Span
    units: int  # as `Layout.count` gives them


class SavingRoute:
    """A `Route` on which each rank takes a range of the input, reads what is not saved and takes over what is."""

    def __init__(self, folder: CheckpointFolder, pacer: Pacer) -> None:
        self._folder = folder
        self._pacer = pacer
        self.undivided = any(saved.state["undivided"] for saved in folder.saved)

    def spans(self, dataset: Dataset, comm: Comm) -> Iterator[tuple[int, Span]]:
        # What was saved before a quoted line end came to light may have started inside that field.
        self._cover = best_cover(s for s in self._folder.saved if s.state["undivided"] == self.undivided)
        self._extent = Extent(dataset.files, self.undivided)
        self._own = self._extent.share(self._cover, comm.rank, comm.size)
        self._folder.retire(s for s in self._folder.saved if s.start in self._own and s not in self._cover)
        return self._extent.spans(self._own.start, self._own.stop)

    def _route(self) -> Iterator[Saved | tuple[int, Span]]:
        """This rank's range in order: what is saved of it, and the spans between and within that must be read."""
        offset = self._own.start
        for saved in self._cover:
            if saved.start in self._own:
                yield from self._extent.slices(offset, saved.start)
                yield saved
                yield from self._extent.spans(saved.state["resume"], saved.stop)
                offset = saved.stop
        yield from self._extent.slices(offset, self._own.stop)

    def count(self, dataset: Dataset, spans: Spans, options: ParseOptions, comm: Comm) -> Spans:
        self._stretches: list[Saved | _Slice] = []
        units = Counter[int]()
        for step in self._route():
            if isinstance(step, Saved):
                self._stretches.append(step)
                units.update(dict(step.state["counted"]))
                continue
            index, span = step
            count = dataset.layout(index).count(span, options) if span.stop < span.size else 0
            self._stretches.append(_Slice(index, span._replace(units_before=units[index]), count))
            units[index] += count
            if count:
                self._pacer.tick()
        self._pacer.finish()
        self._earlier = Counter[int]()  # the units of the lower ranks
        for theirs in comm.allgather_json([entry for entry in units.items() if entry[1]])[: comm.rank]:
            self._earlier.update(dict(theirs))
        return spans

    def steps(self, dataset: Dataset, spans: Spans, options: ParseOptions, collector: Collector) -> Iterator[Step]:
        def batches(index: int, span: Span) -> Iterator[Batch]:
            return (batch for _, batch in dataset.batches([(index, span)], options))

        walk = Walk(self._extent, self._own, batches, collector, self._folder, self.undivided)
        try:
            for step in self._stretches:
                if isinstance(step, Saved):
                    yield walk.take_over(step)
                else:
                    before = step.span.units_before + self._earlier[step.file]
                    yield from walk.read(step.file, step.span._replace(units_before=before), step.units)
        except (InputError, Straddle):
            self._pacer.finish()  # the ranks compare their faults once all have read
            raise
        yield Pause(walk, is_last=True)
        self._pacer.finish()
        self._taken = walk.records

    def finish(self, share: Share, comm: Comm) -> Share:
        self._pacer.all_saved = True
        # A matrix is read cell by cell, but its records are its pairs, so the count is scaled.
        resumed = share.records * sum(saved.records for saved in self._cover) // max(comm.sum(self._taken), 1)
        return replace(share, notes={**share.notes, "resumed_edges": resumed})
