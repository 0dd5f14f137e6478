"""The files that make up one graph, and their records."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError
from ..runtime import progress
from ..runtime.memory import MAX_RANKS
from . import labels
from .detect import detect
from .files import InputFile
from .layout import Batch, Hints, Layout, ParseOptions, Span

Spans = list[tuple[int, Span]]  # each with the index of its file


def _signed(batch: Batch, maximum: bool | None) -> Batch:
    """Of a weight and its negative, the one that can be in the forest."""
    assert batch.w is not None
    w = np.abs(batch.w.astype(batch.dtype or batch.w.dtype))
    return replace(batch, w=w if maximum else 0 - w)


def _unchanged(file: InputFile, batches: Iterator[Batch]) -> Iterator[Batch]:
    """A file that is cut short while it is read would end early, or with half a line."""
    try:
        yield from batches
    except InputError:
        file.check_size()
        raise
    file.check_size()


@dataclass
class Dataset:
    """Each format is found when it is first needed."""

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
        """The batches of these spans. Those of a lone file that declares its vertices number them from 0."""
        total, done, edges = sum(span.stop - span.start for _, span in spans), 0, 0
        for index, span in spans:
            layout, file = self.layout(index), self.files[index]
            base = 0 if layout.outline.dense or layout.outline.n is None else layout.outline.base or 0
            signed = layout.outline.skew and options.maximum is not None
            named = layout.outline.n is None and not layout.outline.dense
            for batch in _unchanged(file, layout.batches(span, options if named else replace(options, prepare=None))):
                if base and (len(self.files) == 1 or layout.labels is not None):
                    batch.u, batch.v = batch.u - base, batch.v - base
                if len(self.files) > 1 and layout.labels is not None:
                    if labels.is_text(layout.labels):
                        batch.names = layout.labels
                    else:
                        batch.u, batch.v = layout.labels[batch.u], layout.labels[batch.v]
                edges += len(batch.u) if batch.rows is None else len(batch.rows)
                within = min(batch.reached * span.size or file.stored_position(), span.stop) - span.start
                batch.reached = 0 if file.size is None else (done + max(within, 0)) / total
                progress.report(phase, edges, None if file.size is None else batch.reached)
                yield index, _signed(batch, options.maximum) if signed else batch
            done += span.stop - span.start
