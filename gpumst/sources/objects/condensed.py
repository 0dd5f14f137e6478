"""A graph given as the upper triangle of its matrix, row by row, as SciPy's `pdist` returns it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.arrays import Array, device_of, namespace
from ...model.blocks import Edges
from ...model.keys import widened
from ...runtime.memory import STRIP_CELL_BYTES
from ..base import Share, ShareRequest
from .columns import as_array, check_weight_type

# A strip has at most the larger of these two numbers of cells, which become edges together.
CELLS = 2**18
CELLS_PER_VERTEX = 32


@dataclass(frozen=True)
class Condensed:
    """The vector, which stays where it is. As in a matrix, zero is a distance, and +inf or a mask is no edge."""

    array: Array
    mask: np.ndarray | None
    n: int

    def load(self, request: ShareRequest) -> Share:
        if request.memory_limit is not None:
            request.budget.replicated.require(self.n, STRIP_CELL_BYTES * CELLS_PER_VERTEX * self.n)
        nothing = Edges.allocate(0, np.empty(0, widened(self.array.dtype)))
        return Share(nothing, False, self.n, len(self.array), self.array.dtype, strips=_Strips(self, request.skip_nan))

    def strips(self, skip_nan: bool) -> Iterator[Edges]:
        """The edges of a few rows at a time, in order."""
        n = self.n
        most_cells = max(CELLS, CELLS_PER_VERTEX * n)
        first_row = 0
        first_cell = 0
        while first_row < n - 1:
            rows = np.arange(first_row, min(first_row + most_cells // (n - first_row), n - 1), dtype=np.int32)
            cells = slice(first_cell, first_cell + int((n - 1 - rows).sum()))
            with device_of(self.array):
                strip = self._strip(rows, cells, skip_nan)
            yield strip
            first_row += len(rows)
            first_cell = cells.stop

    def _strip(self, rows: np.ndarray, cells: slice, skip_nan: bool) -> Edges:
        """The edges of these consecutive rows, which take this slice of the vector."""
        xp = namespace(self.array)
        columns = np.arange(self.n, dtype=np.int32)
        u = xp.asarray(np.repeat(rows, self.n - 1 - rows))
        v = xp.asarray(np.concatenate([columns[row + 1 :] for row in rows.tolist()]))
        w = xp.ascontiguousarray(self.array[cells], widened(self.array.dtype))
        if self.mask is not None:
            u, v, w = (column[~self.mask[cells]] for column in (u, v, w))
        greatest = float(w.max()) if w.dtype.kind == "f" and len(w) else 0.0
        if math.isnan(greatest) and not skip_nan:
            i = int(xp.isnan(w).argmax())
            raise InputError(f'edge ({u[i]}, {v[i]}) has weight NaN; pass nan="skip" to leave such out')
        if not greatest < math.inf:  # Some cells are +inf or NaN, and so are no edges.
            u, v, w = (column[w < math.inf] for column in (u, v, w))
        return Edges.consecutive(u, v, w, first=cells.start)


@dataclass(frozen=True)
class _Strips:
    """A vector's `Strips`, under one policy for NaN."""

    vector: Condensed
    skip_nan: bool

    def __iter__(self) -> Iterator[Edges]:
        return self.vector.strips(self.skip_nan)


def condensed(given: Any) -> Condensed:
    """Checks the vector's type and length. An empty one stands for one vertex, as it does in SciPy."""
    vector = as_array(given, "a condensed distance vector", 1)
    check_weight_type(vector, "a condensed distance vector")
    n = (1 + math.isqrt(1 + 8 * len(vector))) // 2
    if math.comb(n, 2) != len(vector):
        raise InputError(
            f"a condensed distance vector has an entry for each pair of vertices, but {len(vector)} lies between "
            f"the {math.comb(n, 2)} pairs of {n} vertices and the {math.comb(n + 1, 2)} of {n + 1}"
        )
    mask = np.ma.getmaskarray(given) if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given) else None
    return Condensed(vector if len(vector) else np.empty(0), mask, n)
