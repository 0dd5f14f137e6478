"""The host memory that the work on a set of points takes."""

from ...model.distances import Points
from .neighbours import MOST_LISTED
from .tree import suits_an_index

BYTES_PER_POINT = 1000  # for the pairs that pass the filter, and the copies made to solve them
BYTES_PER_INDEXED_POINT = 250
BYTES_PER_NEIGHBOUR = 32  # in the lists with their spare entries, merged over the ranks


def bytes_per_point(points: Points, min_samples: int, *, is_compiled: bool, maximum: bool) -> int:
    """What a solve takes besides the points themselves. `is_compiled` holds for the native and the cuda back end."""
    copies = 16 * points.x.shape[1]
    if is_compiled and suits_an_index(points):
        return copies + (BYTES_PER_POINT if maximum else BYTES_PER_INDEXED_POINT)
    lists = BYTES_PER_NEIGHBOUR * min(min_samples - 1, MOST_LISTED)
    return max(BYTES_PER_POINT, lists) + (0 if is_compiled else copies)
