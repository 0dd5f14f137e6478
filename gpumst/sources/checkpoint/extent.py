"""Divides what is left of the input among the ranks. Offsets count the stored bytes of all files, end to end."""

import zipfile
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate

from ...formats.files import InputFile
from ...formats.layout import Span
from .folder import Saved

# A range is read in slices that grow from the first size to the largest, in bytes. A resumed run reads again the
# slice in which the earlier run was stopped.
FIRST_SLICE = 2**18
LARGEST_SLICE = 2**25
SAVED_DISCOUNT = 16  # Reading a range is this many times more work than taking it over from a checkpoint.


class Extent:
    """The files of an input, laid end to end. With `undivided`, a rank's range may start only where a file does.

    A `cover` is a list of saved ranges that do not overlap, in order. Work is measured in bytes to be read.
    """

    def __init__(self, files: Sequence[InputFile], undivided: bool) -> None:
        self._files = files
        self._undivided = undivided
        self.starts = [0, *accumulate(file.size or 1 for file in files)]

    def _divisible(self, index: int) -> bool:
        return self._files[index].divisible and not self._undivided

    def _offset_after(self, work: int, cover: Sequence[Saved]) -> int:
        """The offset before which there is this much work, moved on to the next place where a rank can start."""
        offset = 0
        for saved in cover:
            unsaved = saved.start - offset
            if work <= unsaved:
                break
            work -= unsaved + _work_to_resume(saved)
            offset = saved.stop
        offset += max(work, 0)
        index = bisect_right(self.starts, offset) - 1
        if offset == self.starts[index] or self._divisible(index):
            return offset
        return self.starts[index + 1]

    def share(self, cover: Sequence[Saved], rank: int, size: int) -> range:
        """The range of one of `size` ranks, which all get about the same work. No saved range is cut."""
        spared = sum(saved.stop - saved.start - _work_to_resume(saved) for saved in cover)
        work = self.starts[-1] - spared
        work_before = (work * rank + size - 1) // size
        work_through = (work * (rank + 1) + size - 1) // size
        return range(self._offset_after(work_before, cover), self._offset_after(work_through, cover))

    def spans(self, start: int, stop: int) -> Iterator[tuple[int, Span]]:
        """The parts of a range that lie in each file, with that file's index."""
        while start < stop:
            index = bisect_right(self.starts, start) - 1
            first, end = self.starts[index : index + 2]
            yield index, Span(start - first, min(stop, end) - first, end - first)
            start = end

    def slices(self, start: int, stop: int) -> Iterator[tuple[int, Span]]:
        """A range in growing slices. A zip archive is checked and unpacked from its start, so it is not cut."""
        length = FIRST_SLICE
        for index, span in self.spans(start, stop):
            if span.stop - span.start > length and self._divisible(index) and not self._is_zip(index):
                while span.stop - span.start > length:
                    yield index, span._replace(stop=span.start + length)
                    span = span._replace(start=span.start + length)
                    length = min(2 * length, LARGEST_SLICE)
            yield index, span

    def _is_zip(self, index: int) -> bool:
        with self._files[index].open() as stream:
            return zipfile.is_zipfile(stream)


def _work_to_resume(saved: Saved) -> int:
    """The work of taking over a saved range: its last slice is read again, and the rest is loaded."""
    resume = saved.state["resume"]
    return saved.stop - resume + (resume - saved.start) // SAVED_DISCOUNT + 1
