"""The total weight of a forest, with the same bits however its edges are divided among ranks.

Floats are added in float64 by the halving that NumPy's pairwise sum uses. Its shape depends on the number of edges
alone, so a rank adds up the halves that lie wholly in its part of the edges, and only those sums travel.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np

from ..comm import Comm

LEAF = 128  # NumPy halves no run that is this short
UNBUFFERED = 8192  # up to this length, every version of NumPy halves a run in the same way
CACHED = 2**15  # so many 64-bit integers, and their halves, stay in the cache


def _middle(start: int, stop: int) -> int:
    """Where NumPy halves a run: near its middle, at a multiple of eight values from its start."""
    return start + (stop - start) // 16 * 8


def _pairwise(values: np.ndarray) -> float:
    """The pairwise sum of some values, in float64."""
    if len(values) <= UNBUFFERED:
        return float(values.astype(np.float64).sum())
    middle = _middle(0, len(values))
    return _pairwise(values[:middle]) + _pairwise(values[middle:])


def _on_one_rank(start: int, stop: int, bounds: Sequence[int]) -> bool:
    """Whether one rank has all the weights from `start` to `stop`."""
    return stop <= bounds[bisect_right(bounds, start)]


def _terms(weight: np.ndarray, first: int, start: int, stop: int) -> Iterator[float]:
    """What a rank whose weights begin at `first` adds to the run from `start` to `stop`.

    It gives the sum of each half that it has whole, and its own weights of a leaf that it shares with another rank.
    """
    own = weight[max(start - first, 0) : max(stop - first, 0)]
    if len(own) == stop - start:
        yield _pairwise(own)
    elif stop - start <= LEAF:
        yield from own.tolist()
    elif len(own) > 0:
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


def _sums_of_halves(weight: np.ndarray) -> tuple[int, int]:
    """Two 64-bit integers, high and low, for which high * 2^32 + low is the exact sum of some integer weights.

    A rank has fewer than 2^31 weights, so a sum of 32-bit values cannot overflow.
    """
    if weight.dtype.itemsize < 8:
        return 0, int(weight.sum(dtype=np.int64))
    high = 0
    low = 0
    for start in range(0, len(weight), CACHED):
        piece = weight[start : start + CACHED]
        high += int((piece >> 32).sum())
        low += int((piece & 0xFFFFFFFF).sum())
    return high, low


def total_weight(weight: np.ndarray, bounds: Sequence[int], comm: Comm) -> int | float:
    """The sum over all ranks, of which rank r has the weights from bounds[r] to bounds[r + 1]. Collective."""
    if weight.dtype.kind != "f":
        return sum((high << 32) + low for high, low in comm.allgather_ints(*_sums_of_halves(weight)))
    if bounds[-1] == 0:
        return 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        terms = comm.allgather(np.fromiter(_terms(weight, bounds[comm.rank], 0, bounds[-1]), np.float64))
        return _combined(iter(terms.tolist()), 0, bounds[-1], bounds)
