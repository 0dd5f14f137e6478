"""Which parts of the files a rank reads. `Direct` reads straight through; a checkpoint's route saves and resumes."""

from collections import Counter
from collections.abc import Iterator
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


def _own_bytes(total: int, comm: Comm) -> range:
    """This rank's equal part of so many bytes. The bounds are rounded up, so rank 0 has the first byte."""
    start, stop = ((total * rank + comm.size - 1) // comm.size for rank in (comm.rank, comm.rank + 1))
    return range(start, stop)


class Direct:
    """The `Route` on which all ranks read equally many bytes.

    A file that cannot be divided goes to the rank in whose range it starts.
    """

    undivided = False

    def spans(self, dataset: Dataset, comm: Comm) -> Iterator[tuple[int, Span]]:
        sizes = [file.size or 1 for file in dataset.files]
        total = sum(sizes)
        own = _own_bytes(total, comm)
        if any(file.size is None for file in dataset.files):  # only rank 0 has the pipe
            own = range(total if comm.rank == 0 else 0)
        file_start = 0
        for index, size in enumerate(sizes):
            start = max(own.start - file_start, 0)
            stop = min(own.stop - file_start, size)
            if start < stop and dataset.files[index].divisible and not self.undivided:
                yield index, Span(start, stop, size)
            elif start == 0 < stop:
                yield index, Span(0, size, size)
            file_start += size

    def count(self, dataset: Dataset, spans: Spans, options: ParseOptions, comm: Comm) -> Spans:
        counts = [[i, dataset.layout(i).count(span, options)] for i, span in spans if span.stop < span.size]
        units_before = Counter[int]()  # by file, those of the lower ranks
        for theirs in comm.allgather_json(counts)[: comm.rank]:
            units_before.update(dict(theirs))
        return [(index, span._replace(units_before=units_before[index])) for index, span in spans]

    def steps(self, dataset: Dataset, spans: Spans, options: ParseOptions, collector: Collector) -> Iterator[Step]:
        for index, batch in dataset.batches(spans, options):
            collector.count(index, batch)
            yield batch

    def finish(self, share: Share, comm: Comm) -> Share:
        return share
