"""Edges whose columns are the arrays of an archive."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..files import InputFile
from ..layout import Batch, Fault, Layout, Outline, ParseOptions, Span, check_sizes
from ..plan import Plan
from .records import as_labels, at_record, check_weight_type, record_batch
from .stored import Stored

WORD_BYTES = 8  # the size of a batch assumes items of at most this size
HELD_COPIES = 4  # the records are read as one batch if so many times their number can be held


def declared_count(file: InputFile, value: Any) -> int:
    """The number of vertices that a file declares, if it is a valid one."""
    if np.size(value) != 1 or np.asarray(value).dtype.kind not in "iuf" or not float(value.item()).is_integer():
        raise file.error(f"the number of vertices must be one whole number, not {value}")
    try:
        check_sizes(int(value.item()))
    except Fault as fault:
        raise file.error(fault.cause) from None
    return int(value.item())


class ArrayColumns(Layout):
    """The sources, the targets and perhaps the weights, as arrays of one length."""

    def __init__(self, file: InputFile, columns: list[Stored], outline: Outline, plan: Plan | None = None) -> None:
        self._file = file
        self._columns = columns
        self.outline = outline
        self.plan = plan
        if len({column.shape for column in columns}) > 1 or len(columns[0].shape) != 1:
            shapes = ", ".join(f"{column.name} has shape {column.shape}" for column in columns)
            raise file.error(f"the arrays must be one-dimensional and of one length, but {shapes}")
        for weights in columns[2:]:
            check_weight_type(file, weights.name, weights.dtype)
        outline.expected = len(columns[0])

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        total = len(self._columns[0])
        records = span.of(total)
        widest = max(column.dtype.itemsize for column in self._columns)
        # Where all fits, one batch saves copying the batches together.
        all_fits = 0 < HELD_COPIES * len(records) <= options.held and widest <= WORD_BYTES
        step = len(records) if all_fits else max(options.records * WORD_BYTES // max(widest, WORD_BYTES), 1)
        readers = (column.flat(records, step) for column in self._columns)
        for first, u, v, *w in zip(records[::step], *readers, strict=True):
            with at_record(self._file, first):
                ends = as_labels(u), as_labels(v)
                batch = record_batch(
                    self._file, first, ends, w[0] if w else None, self.outline.n, options.skip_nan, plan=self.plan
                )
            batch.reached = (first + len(u)) / total
            yield batch
