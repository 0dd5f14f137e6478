"""Edges whose columns are the arrays of an archive."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..files import InputFile
from ..layout import Batch, Fault, Layout, Outline, ParseOptions, Span, check_sizes
from ..plan import Plan
from .records import as_labels, at_record, check_weight_type, record_batch
from .stored import Stored


def declared_count(file: InputFile, value: Any) -> int:
    """A number of vertices from a file."""
    if np.size(value) != 1 or np.asarray(value).dtype.kind not in "iuf" or not float(value.item()).is_integer():
        raise file.error(f"the number of vertices must be one whole number, not {value}")
    try:
        check_sizes(int(value.item()))
    except Fault as fault:
        raise file.error(fault.cause) from None
    return int(value.item())


class ArrayColumns(Layout):
    """Two or three arrays of one length."""

    def __init__(self, file: InputFile, columns: list[Stored], outline: Outline, plan: Plan | None = None) -> None:
        self._file, self._columns, self.outline, self.plan = file, columns, outline, plan
        if len({column.shape for column in columns}) > 1 or len(columns[0].shape) != 1:
            shapes = ", ".join(f"{column.name} has shape {column.shape}" for column in columns)
            raise file.error(f"the arrays must be one-dimensional and of one length, but {shapes}")
        for weights in columns[2:]:
            check_weight_type(file, weights.name, weights.dtype)
        outline.expected = len(columns[0])

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        total = len(self._columns[0])
        records, widest = span.of(total), max(column.dtype.itemsize for column in self._columns)
        # Where all fits, one batch saves copying the batches together.
        whole = 0 < 4 * len(records) <= options.held and widest <= 8
        step = len(records) if whole else max(options.records * 8 // max(widest, 8), 1)
        readers = (column.flat(records, step) for column in self._columns)
        for first, u, v, *w in zip(records[::step], *readers, strict=True):
            with at_record(self._file, first):
                ends = as_labels(u), as_labels(v)
                batch = record_batch(
                    self._file, first, ends, w[0] if w else None, self.outline.n, options.skip_nan, plan=self.plan
                )
            batch.reached = (first + len(u)) / total
            yield batch
