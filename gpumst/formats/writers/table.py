"""What a writer is told before it gets the first edge."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...catalogue import OutputFormat
from ...model.blocks import Edges
from ...model.labels import VertexLabels
from ...model.texts import RUN_BYTES, Texts, runs
from ...runtime.caching import cached_property
from ...runtime.machine import peak_resident_bytes
from ...runtime.memory import resident_bytes

MTX_VERSION = 1  # of the comment lines that hold the labels in Matrix Market
PARQUET_VERSION = 1
EDGE_COLUMNS = ("source", "target", "weight", "edge")

MIN_BUFFER_BYTES = 2**23
BUFFER_BYTES_PER_ROW = 48  # the solve has freed more than this for each edge of its forest
NUMBERS_BYTES = 48  # that the numbers of a row usually take, as text or as columns
SHORT_LABEL_BYTES = 64  # up to this length, a count of labels is a good enough measure of their size
BLOCKS_PER_THREAD = 3  # that are in memory at once
MIN_BLOCK_ROWS = 2**11


@dataclass(frozen=True)
class Resources:
    """What one rank may use for writing."""

    threads: int = 1
    buffer_bytes: int = MIN_BUFFER_BYTES  # for output that has been made and is not yet written
    block_bytes: int | None = None  # the least size of a block of text, if several threads gain by making those

    @staticmethod
    def for_rows(rows: int, threads: int) -> "Resources":
        """For a rank that holds so many rows of a result. Writing is meant to stay below the peak of the solve."""
        freed = peak_resident_bytes() - resident_bytes()
        return Resources(threads, max(BUFFER_BYTES_PER_ROW * rows, freed // 2, MIN_BUFFER_BYTES))

    def threads_with(self, working_bytes: int) -> int:
        """How many threads can work at once, if each needs so much memory."""
        return max(min(self.threads, self.buffer_bytes // working_bytes), 1)

    @property
    def block_threads(self) -> int:
        """How many threads make blocks of text."""
        return 1 if self.block_bytes is None else self.threads_with(BLOCKS_PER_THREAD * self.block_bytes)

    def block_rows(self, row_bytes: int, most: int) -> int:
        """How many rows of this size a block of text may have, so that the blocks of all threads fit the buffer."""
        rows = self.buffer_bytes // (BLOCKS_PER_THREAD * self.block_threads * row_bytes)
        return min(max(rows, MIN_BLOCK_ROWS), most)


def longest_in_bytes(texts: Texts) -> int:
    """The length of the longest string in UTF-8."""
    step = RUN_BYTES // texts.bounds.itemsize
    starts = range(0, len(texts), step)
    return max((int(np.diff(texts.bounds[start : start + step + 1]).max()) for start in starts), default=0)


def longest_in_characters(texts: Texts) -> int:
    """The length of the longest string in code points."""
    if texts.data.max(initial=0) < 0x80:
        return longest_in_bytes(texts)
    return max(max(map(len, piece.tolist())) for piece in texts.pieces())


def text_type(longest: int) -> np.dtype:
    """NumPy's type for strings of up to so many code points."""
    return np.dtype(f"U{max(longest, 1)}")


@dataclass(frozen=True)
class OutputTable:
    """What is known of the edges before the first is written."""

    n: int
    count: int  # of the edges in all the pieces
    dtype: np.dtype  # in which the weights are written
    labels: Any = None  # an array, or `VertexLabels`
    # A forest's columns are source, target, weight and edge. A graph needs no positions, and keeps its vertices.
    forest: bool = False
    weighted: bool = True
    skew: bool = False  # each weight stands for its negative too; only npz can say so
    resources: Resources = Resources()
    # The type of all ranks' labels, if the edges come from several. For text it is str, as long as the longest.
    agreed_label_type: np.dtype | None = None
    ends_are_labels: bool = False  # whether the edges come with labels in place of the numbers of their vertices

    @cached_property
    def vertex_labels(self) -> VertexLabels:
        """The labels in one form. A vertex without a label has its number."""
        return VertexLabels.of(range(self.n) if self.labels is None else self.labels)

    @property
    def has_text_labels(self) -> bool:
        if self.agreed_label_type is not None:
            return self.agreed_label_type.kind == "U"
        return isinstance(self.vertex_labels.own, Texts)

    @cached_property
    def label_type(self) -> np.dtype:
        """The type of an array that holds any label. Of divided labels, only this rank's count unless one is agreed."""
        if self.agreed_label_type is not None:
            return self.agreed_label_type
        own = self.vertex_labels.own
        if isinstance(own, Texts):
            return text_type(longest_in_characters(own))
        return np.dtype(np.int64) if isinstance(own, range) else own.dtype

    @cached_property
    def longest_end_bytes(self) -> int:
        """No end of the edges has a longer text label than this. It is 0 if the labels are integers."""
        if self.ends_are_labels:
            return self.label_type.itemsize if self.has_text_labels else 0
        at_hand = self.vertex_labels._at_hand
        return longest_in_bytes(at_hand) if isinstance(at_hand, Texts) else 0

    def end_labels(self, ends: Any) -> Any:
        """The labels of a column of ends."""
        return ends if self.ends_are_labels else self.vertex_labels.take(ends)

    def end_label_bytes(self, ends: Any) -> np.ndarray:
        """The lengths of the text labels of a column of ends. The labels themselves are not copied."""
        if self.ends_are_labels:
            return np.diff(ends.bounds)
        texts: Any = self.vertex_labels._at_hand
        places = self.vertex_labels._places(ends)
        return texts.bounds[1:][places] - texts.bounds[places]

    @property
    def _row_bytes(self) -> int:
        """The memory for a row of text at most. The labels of its two ends are held twice: as a column, and as text."""
        return NUMBERS_BYTES + 2 * 2 * self.longest_end_bytes

    def for_text(self, format: OutputFormat) -> "OutputTable":
        """The same table, with the resources for making blocks of text in this format."""
        if not format.is_threaded:
            return self
        # `in_blocks` gives no block more than RUN_BYTES of labels, however few rows that leaves it.
        block_bytes = min(MIN_BLOCK_ROWS * self._row_bytes, 2 * RUN_BYTES)
        return replace(self, resources=replace(self.resources, block_bytes=block_bytes))

    def in_blocks(self, pieces: Iterable[Edges], most: int) -> Iterator[Edges]:
        """The edges in runs of at most so many, which stay small in bytes when their labels are looked up."""
        rows = self.resources.block_rows(self._row_bytes, most)
        for piece in pieces:
            if self.ends_are_labels or self.longest_end_bytes <= SHORT_LABEL_BYTES:
                yield from filter(len, piece.pieces(rows))
            else:
                yield from self.vertex_labels.pieces(piece, rows)

    def vertex_runs(self, vertices: range, most: int) -> Iterator[range]:
        """Some of this rank's own vertices, in runs of at most so many, or fewer where their labels are long."""
        labels = self.vertex_labels
        first = labels.start or 0
        for start in range(0, len(vertices), most):
            some = vertices[start : start + most]
            if isinstance(labels.own, Texts):
                lengths = np.diff(labels.own.bounds[some.start - first : some.stop - first + 1])
                yield from (some[run] for run in runs(lengths))
            else:
                yield some
