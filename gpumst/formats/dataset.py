"""The files that make up one graph, and their records."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime import progress
from ..runtime.memory import MAX_RANKS
from . import labels
from .detect import detect
from .files import InputFile
from .layout import Batch, Hints, Layout, ParseOptions, Span

Spans = list[tuple[int, Span]]  # each with the index of its file


def _choose_signs(batch: Batch, maximum: bool) -> None:
    """Each record stands for its weight and for the negative of that. Keeps the one that can be in the forest."""
    assert batch.w is not None
    magnitudes = np.abs(batch.w.astype(batch.dtype or batch.w.dtype))
    batch.w = magnitudes if maximum else 0 - magnitudes
    batch.weight_range = None


def _count_from_zero(batch: Batch, base: int) -> None:
    batch.u = batch.u - base
    batch.v = batch.v - base
    if batch.extent is not None:
        low, high = batch.extent
        batch.extent = low - base, high - base


def _name_ends(batch: Batch, declared_labels: Any) -> None:
    """Replaces the numbers of declared vertices by their labels."""
    if labels.is_text(declared_labels):
        batch.names = declared_labels
    else:
        batch.u = declared_labels[batch.u]
        batch.v = declared_labels[batch.v]
    batch.extent = None
    batch.loops = None


def _unchanged(file: InputFile, batches: Iterator[Batch]) -> Iterator[Batch]:
    """The batches, with a check that the file kept its size. One that is cut short would seem to end early."""
    try:
        yield from batches
    except InputError:
        file.check_size()
        raise
    file.check_size()


@dataclass
class Dataset:
    """The files of one graph. Each file's format is found when it is first needed."""

    files: list[InputFile]
    hints: Hints
    layouts: dict[int, Layout] = field(default_factory=dict)

    @property
    def readers(self) -> int:
        """The most ranks that can share the reading. A compressed file or a pipe is read by one."""
        return MAX_RANKS if any(file.divisible for file in self.files) else max(len(self.files), 1)

    def layout(self, index: int) -> Layout:
        """A file's format. A later file may take its columns from the first."""
        if index not in self.layouts:
            hints = replace(self.hints, several_files=len(self.files) > 1)
            layout = detect(self.files[index], hints, self.layout(0).plan if index else None)
            if layout.outline.dense and len(self.files) > 1:
                cause = "a matrix must be the only input; if this is an edge list, pass --format edges"
                raise self.files[index].error(cause)
            self.layouts[index] = layout
        return self.layouts[index]

    def batches(self, spans: Spans, options: ParseOptions, phase: str = "reading") -> Iterator[tuple[int, Batch]]:
        """The batches of these spans, each with its file's index. Progress is reported under the name `phase`.

        The batches of a lone file that declares its vertices number them from 0.
        """
        total_bytes = sum(span.stop - span.start for _, span in spans)
        finished_bytes = 0
        records = 0
        for index, span in spans:
            file = self.files[index]
            for batch in self._normalised_batches(index, span, options):
                records += len(batch.u) if batch.rows is None else len(batch.rows)
                if file.size is None:
                    batch.reached = 0
                    progress.report(phase, records)
                else:
                    position = min(batch.reached * span.size or file.stored_position(), span.stop)
                    batch.reached = (finished_bytes + max(position - span.start, 0)) / total_bytes
                    progress.report(phase, records, batch.reached)
                yield index, batch
            finished_bytes += span.stop - span.start

    def _normalised_batches(self, index: int, span: Span, options: ParseOptions) -> Iterator[Batch]:
        """A span's batches. Each is normalised by the thread that made it, if its reader allows for that."""
        layout = self.layout(index)

        def prepare(batch: Batch) -> None:
            self._normalise(batch, layout, options.maximum)
            options.prepared(batch)

        for batch in _unchanged(self.files[index], layout.batches(span, replace(options, prepare=prepare))):
            if not batch.is_normalised:
                self._normalise(batch, layout, options.maximum)
            yield batch

    def _normalise(self, batch: Batch, layout: Layout, maximum: bool | None) -> None:
        """Applies what the file's header says of its vertices and weights, and measures the batch."""
        outline = layout.outline
        is_only_file = len(self.files) == 1
        has_base = outline.n is not None and not outline.dense
        if has_base and outline.base and (is_only_file or layout.labels is not None):
            _count_from_zero(batch, outline.base)
        if not is_only_file and layout.labels is not None:
            _name_ends(batch, layout.labels)
        if outline.skew and maximum is not None:
            _choose_signs(batch, maximum)
        batch.measure()
        batch.is_normalised = True
