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

CELLS, CELLS_PER_VERTEX = 2**18, 32  # so many become edges at a time, whichever is more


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
        n, xp, first, start = self.n, namespace(self.array), 0, 0
        while first < n - 1:
            rows = np.arange(first, min(first + max(CELLS, CELLS_PER_VERTEX * n) // (n - first), n - 1), dtype=np.int32)
            cells = slice(start, start + int((n - 1 - rows).sum()))
            columns = np.arange(n, dtype=np.int32)
            u, v = np.repeat(rows, n - 1 - rows), np.concatenate([columns[row + 1 :] for row in rows.tolist()])
            with device_of(self.array):
                u, v, w = (
                    xp.asarray(u),
                    xp.asarray(v),
                    xp.ascontiguousarray(self.array[cells], widened(self.array.dtype)),
                )
                if self.mask is not None:
                    u, v, w = (column[~self.mask[cells]] for column in (u, v, w))
                if w.dtype.kind == "f" and len(w) and not (greatest := float(w.max())) < math.inf:
                    if math.isnan(greatest) and not skip_nan:
                        i = int(xp.isnan(w).argmax())
                        raise InputError(f'edge ({u[i]}, {v[i]}) has weight NaN; pass nan="skip" to leave such out')
                    u, v, w = (column[w < math.inf] for column in (u, v, w))
            yield Edges.consecutive(u, v, w, first=start)
            first, start = first + len(rows), cells.stop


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
