"""Each point's nearest others so far, by lower bounds of their measures.

The points have *turns*, and row t of the lists belongs to the point with turn t. A row is ascending. An entry is one
int64: the leading 33 bits of a float64 that is no greater than the pair's measure, and then the other point's turn.
No measure is negative, so the entries' order is that of their bounds, and a kernel can replace one in a single step.

A pair that was met and is not listed has a measure of at least the bound of the row's last entry. That holds whichever
back end or precision made the bounds, so lists can be merged, and resumed on any machine.
"""

import numpy as np

TURN_BITS = 2**31 - 1
EMPTY = int(np.float64(np.inf).view(np.int64)) | TURN_BITS


def entries(measures: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Those of the points with these turns, at these measures or more."""
    return (measures.view(np.int64) & ~TURN_BITS) | turns


def bounds(lists: np.ndarray) -> np.ndarray:
    """The entries' lower bounds: infinity for an empty one."""
    return (lists & ~TURN_BITS).view(np.float64)


def merged(lists: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The lists after they were offered a row of further entries each, none of which they hold already."""
    return np.sort(np.concatenate([lists, others], axis=1), axis=1)[:, : lists.shape[1]]
