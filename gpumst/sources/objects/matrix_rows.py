"""A graph given as row blocks of a square matrix."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...comm import Comm
from ...errors import InputError
from ...model.arrays import Array, device_of
from ...model.blocks import Rows
from ...model.cells import no_edge_value, survey, warn_of_zeros
from ...runtime.arguments import checked
from ..base import Share, ShareRequest
from .columns import as_array, check_weight_type, in_common_type, in_parts


@dataclass(frozen=True)
class MatrixRows:
    """This rank's rows, checked."""

    rows: Rows
    first_nan: tuple[int, int] | None  # the first cell that is NaN, unless NaN stands for no edge

    @property
    def array(self) -> Array:
        return self.rows.w

    def load(self, request: ShareRequest) -> Share:
        if self.first_nan and not request.skip_nan:
            raise InputError(f'edge {self.first_nan} of the matrix has weight NaN; pass nan="skip" to leave such out')
        n = self.rows.w.shape[1]
        return Share(self.rows, False, n, n * (n - 1) // 2, self.rows.w.dtype)


def _cells_and_mask(given: Any) -> tuple[Array, np.ndarray | None]:
    """The caller's rows as a two-dimensional array, and its mask if any cell is masked."""
    is_list = isinstance(given, list | tuple)
    if is_list and any(map(np.ma.is_masked, given)) and len(set(map(np.shape, given))) == 1:
        given = np.ma.stack(given)
    is_empty = (is_list and not len(given)) or getattr(given, "shape", None) == (0,)
    cells = np.empty((0, 0)) if is_empty else as_array(given, "rows", 2)
    check_weight_type(cells, "rows")
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        return cells, np.ma.getmaskarray(given)
    return cells, None


def _size_and_first_row(cells: Array, comm: Comm) -> tuple[int, int]:
    """The number of rows on all ranks, and on the lower ranks. Refuses a matrix that is not square. Collective."""
    shapes = comm.allgather_ints(*cells.shape)
    counts = [count for count, _ in shapes]
    n = sum(counts)
    for rank, (count, width) in enumerate(shapes):
        if width != n and (count or not n):
            whose = f"rank {rank}'s rows have" if comm.size > 1 else "they have"
            raise InputError(f"the matrix must be square, but there are {n} rows and {whose} {width} columns")
    return n, sum(counts[: comm.rank])


def _zeros_and_first_nan(rows: Rows, threads: int) -> tuple[int, tuple[int, int] | None]:
    """The number of zeros off the diagonal, and the first cell that is NaN."""

    def survey_part(part: slice) -> tuple[int, tuple[int, int] | None]:
        mask = None if rows.mask is None else rows.mask[part]
        return survey(Rows(rows.w[part], rows.first + part.start, None, mask))

    surveys = in_parts(survey_part, rows.w, threads)
    return sum(zeros for zeros, _ in surveys), next((cell for _, cell in surveys if cell), None)


def matrix_rows(given: Any, no_edge: Any, comm: Comm) -> MatrixRows:
    """Checks this rank's rows, and agrees with the others on where they stand in the matrix."""
    no_edge = checked("no_edge", no_edge)
    if len(set(comm.allgather_json(None if no_edge is None else repr(float(no_edge))))) > 1:
        raise InputError("every rank must give the same no_edge")
    cells, mask = _cells_and_mask(given)
    n, first = _size_and_first_row(cells, comm)
    with device_of(cells):
        cells = in_common_type(cells, comm).reshape(len(cells), n)
        rows = Rows(cells, first, no_edge_value(no_edge, cells.dtype), mask)
        if no_edge is not None and (cells.dtype.kind != "f" or math.isnan(no_edge)):
            return MatrixRows(rows, None)  # Neither a zero nor a NaN can be a mistake, so the cells need no survey.
        zeros, first_nan = _zeros_and_first_nan(rows, comm.cpus)
    if no_edge is None:
        warn_of_zeros(comm.sum(zeros))
    return MatrixRows(rows, first_nan)
