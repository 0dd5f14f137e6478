"""Edges from columns or rows that are arrays already, as binary formats have them."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.blocks import Rows
from ...model.cells import no_edge_value, survey
from .. import arrow, labels, marks
from ..files import InputFile
from ..labels import LabelColumn
from ..layout import Batch, Fault, check_range
from ..plan import Plan
from ..text import values


def check_weight_type(file: InputFile, name: str, dtype: np.dtype) -> None:
    """Refuses what cannot be ordered exactly."""
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        raise file.error(f"{name} must hold integers or floats of up to 64 bits, not {dtype}")


def as_labels(column: np.ndarray) -> LabelColumn:
    """Vertices as signed integers, or else as text."""
    kind = column.dtype.kind
    if kind == "f":
        whole = (np.abs(column.astype(np.float64)) <= values.EXACT) & (column == np.floor(column))
        if not whole.all():
            raise Fault(int(whole.argmin()), f"the vertex {column[whole.argmin()]} is not a whole number")
    elif kind == "S":
        return arrow.strings(name.decode(errors="replace") for name in column.tolist())
    elif kind == "U":
        if np.ascontiguousarray(column).view(np.uint32).max(initial=0) > sys.maxunicode:
            raise Fault(0, "a label is not Unicode text")
        return arrow.to_arrow(column)
    elif kind not in "iu":
        raise Fault(0, f"vertices must be integers or text, not {column.dtype}")
    elif kind == "u" and int(column.max(initial=0)) >= 2**63:
        return labels.as_text(column)
    return column if column.dtype == np.int32 else column.astype(np.int64, copy=False)


def _message(file: InputFile, first: int, fault: Fault) -> str:
    return f"{file.name}, edge {first + fault.index}: {fault.cause}"


@contextmanager
def at_record(file: InputFile, first: int) -> Iterator[None]:
    """Places a `Fault` among the records from `first` on."""
    try:
        yield
    except Fault as fault:
        raise InputError(_message(file, first, fault)) from None


def record_batch(
    file: InputFile,
    first: int,
    ends: tuple[LabelColumn, LabelColumn],
    w: Any,
    n: int | None,
    skip_nan: bool,
    missing: Any = None,
    noted: dict[str, Fault] | None = None,
    plan: Plan | None = None,
) -> Batch:
    """Checks some records. With `n` their ends are indices below that. A `plan` has the marks of missing values."""
    u, v = ends
    lost = None  # a mask of the records that lack an end
    if plan and plan.missing:
        u, v, lost = marks.without_marked_ends(u, v, plan.missing, plan.stand_in, skip_nan)
        missing = None if w is None else marks.with_marked(missing, w, plan.missing)
    if not (labels.is_text(u) or labels.is_text(v)):
        batch = Batch(u, v)
        if n is not None:
            batch.measure()
            check_range(u, v, 0, n - 1, batch.extent)
    elif n is None:
        batch = labels.named_batch(u, v)
    else:
        raise Fault(0, f"n is given, so the vertices must be numbers from 0 to {n - 1}")
    if w is not None:
        batch.w, batch.skipped = values.without_nans(w, missing, skip_nan)
        batch.faults = noted or {}
        values.note_rounding(batch.w, batch.faults)
        batch.marks = {kind: partial(_message, file, first, fault) for kind, fault in batch.faults.items()}
    batch.skip(lost)
    batch.units = len(batch.u)
    return batch


def rows_batch(
    file: InputFile,
    cells: np.ndarray,
    first: int,
    mask: np.ndarray | None,
    no_edge: Any,
    skip_nan: bool,
    turned: bool = False,
) -> Batch:
    """Checks some rows of a matrix, or with `turned` of its transpose."""
    rows = Rows(cells, first, no_edge_value(no_edge, cells.dtype), mask)
    zeros, nan = survey(rows)
    if nan and not skip_nan and not math.isnan(no_edge or 0):
        raise file.error(f"cell {nan[::-1] if turned else nan} is NaN; {values.SKIP_HINT}")
    return Batch.empty(rows=rows, units=len(cells), zeros=zeros, reached=(first + len(cells)) / cells.shape[1])
