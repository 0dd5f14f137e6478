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


def matrix_rows(given: Any, no_edge: Any, comm: Comm) -> MatrixRows:
    """Checks this rank's rows, and agrees with the others on where they stand in the matrix."""
    no_edge = checked("no_edge", no_edge)
    if len(set(comm.allgather_json(None if no_edge is None else repr(float(no_edge))))) > 1:
        raise InputError("every rank must give the same no_edge")
    listed = isinstance(given, list | tuple)
    if listed and any(map(np.ma.is_masked, given)) and len(set(map(np.shape, given))) == 1:
        given = np.ma.stack(given)
    empty = (listed and not len(given)) or getattr(given, "shape", None) == (0,)
    cells = np.empty((0, 0)) if empty else as_array(given, "rows", 2)
    mask = np.ma.getmaskarray(given) if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given) else None
    check_weight_type(cells, "rows")
    shapes = comm.allgather_ints(*cells.shape)
    n, first = sum(count for count, _ in shapes), sum(count for count, _ in shapes[: comm.rank])
    for rank, (count, width) in enumerate(shapes):
        if width != n and (count or not n):
            whose = f"rank {rank}'s rows have" if comm.size > 1 else "they have"
            raise InputError(f"the matrix must be square, but there are {n} rows and {whose} {width} columns")
    with device_of(cells):
        cells = in_common_type(cells, comm).reshape(len(cells), n)
        rows = Rows(cells, first, no_edge_value(no_edge, cells.dtype), mask)

        def survey_part(part: slice) -> tuple[int, tuple[int, int] | None]:
            return survey(Rows(cells[part], first + part.start, None, None if mask is None else mask[part]))

        needed = no_edge is None or (cells.dtype.kind == "f" and not math.isnan(no_edge))
        surveys = in_parts(survey_part, cells, comm.cpus) if needed else []
    if no_edge is None:
        warn_of_zeros(comm.sum(sum(zeros for zeros, _ in surveys)))
    return MatrixRows(rows, next((cell for _, cell in surveys if cell), None))
