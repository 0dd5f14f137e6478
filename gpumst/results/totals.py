"""The total weight of a forest, with the same bits however its edges are divided among ranks.

Floats are added in float64 by the halving that NumPy's pairwise sum uses. Its shape depends on the number of edges
alone, so a rank adds up the halves that lie wholly in its stretch, and only those sums travel.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np

from ..comm import Comm

LEAF = 128  # NumPy halves no run that is this short
UNBUFFERED = 8192  # and up to this length every version of it halves alike


def _middle(start: int, stop: int) -> int:
    return start + (stop - start) // 16 * 8


def _pairwise(values: np.ndarray) -> float:
    if len(values) <= UNBUFFERED:
        return float(values.astype(np.float64).sum())
    middle = _middle(0, len(values))
    return _pairwise(values[:middle]) + _pairwise(values[middle:])


def _on_one_rank(start: int, stop: int, bounds: Sequence[int]) -> bool:
    return stop <= bounds[bisect_right(bounds, start)]


def _terms(weight: np.ndarray, first: int, start: int, stop: int) -> Iterator[float]:
    """What a stretch that begins at `first` adds to a run: the sums of whole halves, and its part of a shared leaf."""
    own = weight[max(start - first, 0) : max(stop - first, 0)]
    if len(own) == stop - start:
        yield _pairwise(own)
    elif stop - start <= LEAF:
        yield from own.tolist()
    elif len(own):
        yield from _terms(weight, first, start, _middle(start, stop))
        yield from _terms(weight, first, _middle(start, stop), stop)


def _combined(terms: Iterator[float], start: int, stop: int, bounds: Sequence[int]) -> float:
    """The sum of a run, from all ranks' `_terms` in rank order."""
    if _on_one_rank(start, stop, bounds):
        return next(terms)
    if stop - start <= LEAF:
        return _pairwise(np.fromiter(terms, np.float64, stop - start))
    middle = _middle(start, stop)
    return _combined(terms, start, middle, bounds) + _combined(terms, middle, stop, bounds)


def total_weight(weight: np.ndarray, bounds: Sequence[int], comm: Comm) -> int | float:
    """The sum over all ranks, of which rank r has the weights from bounds[r] to bounds[r + 1]. Collective."""
    if weight.dtype.kind != "f":
        # Fewer than 2^31 halves of 32 bits on a rank cannot overflow.
        wide = weight.dtype.itemsize == 8
        halves = ((weight >> 32).sum(), (weight & 0xFFFFFFFF).sum()) if wide else (0, weight.sum(dtype=np.int64))
        return sum((high << 32) + low for high, low in comm.allgather_ints(*map(int, halves)))
    if not bounds[-1]:
        return 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        terms = comm.allgather(np.fromiter(_terms(weight, bounds[comm.rank], 0, bounds[-1]), np.float64))
        return _combined(iter(terms.tolist()), 0, bounds[-1], bounds)
