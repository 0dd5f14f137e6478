"""The seam between files and a rank's collector. `Direct` reads straight through; a checkpoint saves and resumes."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple, Protocol, TypeAlias

from ...comm import Comm
from ...formats.dataset import Dataset, Spans
from ...formats.layout import Batch, ParseOptions, Span
from ..base import Share
from .collector import Collector


class Bookmark(Protocol):
    """How far a rank has read, for a checkpoint."""

    unsaved: bool  # whether anything has been read since the last save

    def save(self) -> None:
        """Writes the place, with what the collector holds."""


class Pause(NamedTuple):
    """A moment between two batches at which the reading can be saved."""

    bookmark: Bookmark
    needs_fold: bool = False  # whether the collector holds so much that a later save would take long
    is_last: bool = False


Step: TypeAlias = Batch | Pause


class Route(Protocol):
    """A rank's way through the input. The methods are collective, and are called in this order."""

    undivided: bool  # set, before starting again, once a quoted field is found to hold a line end

    def spans(self, dataset: Dataset, comm: Comm) -> Iterator[tuple[int, Span]]:
        """This rank's range of the bytes of all files."""

    def count(self, dataset: Dataset, spans: Spans, options: ParseOptions, comm: Comm) -> Spans:
        """Finds how many units come before each span."""

    def steps(self, dataset: Dataset, spans: Spans, options: ParseOptions, collector: Collector) -> Iterator[Step]:
        """The batches of the spans, in order and counted. The caller adds each to the collector before it goes on."""

    def finish(self, share: Share, comm: Comm) -> Share:
        """The share, with what the route has to say of it."""


class Direct:
    """The `Route` of even ranges. A file that cannot be divided goes to the rank in whose range it starts."""

    undivided = False

    def spans(self, dataset: Dataset, comm: Comm) -> Iterator[tuple[int, Span]]:
        sizes = [file.size or 1 for file in dataset.files]
        total = sum(sizes)
        low, high = (-(-total * rank // comm.size) for rank in (comm.rank, comm.rank + 1))
        if any(file.size is None for file in dataset.files):  # only rank 0 has the pipe
            low, high = (0, total) if comm.rank == 0 else (0, 0)
        for index, (size, end) in enumerate(zip(sizes, accumulate(sizes), strict=True)):
            start, stop = max(low - end + size, 0), min(high - end + size, size)
            if start < stop and dataset.files[index].divisible and not self.undivided:
                yield index, Span(start, stop, size)
            elif start == 0 < stop:
                yield index, Span(0, size, size)

    def count(self, dataset: Dataset, spans: Spans, options: ParseOptions, comm: Comm) -> Spans:
        counts = [[i, dataset.layout(i).count(span, options)] for i, span in spans if span.stop < span.size]
        before = [count for theirs in comm.allgather_json(counts)[: comm.rank] for count in theirs]
        return [(i, span._replace(units_before=sum(c for j, c in before if j == i))) for i, span in spans]

    def steps(self, dataset: Dataset, spans: Spans, options: ParseOptions, collector: Collector) -> Iterator[Step]:
        for index, batch in dataset.batches(spans, options):
            collector.count(index, batch)
            yield batch

    def finish(self, share: Share, comm: Comm) -> Share:
        return share
