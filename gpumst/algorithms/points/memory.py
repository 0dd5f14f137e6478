"""Tells the memory model by which method a set of points will be solved."""

from ...model.distances import Points
from ...runtime.memory import point_bytes
from .neighbours import MOST_LISTED
from .tree import suits_an_index


def bytes_per_point(points: Points, min_samples: int, *, is_compiled: bool, maximum: bool) -> int:
    """What a solve takes besides the points themselves. `is_compiled` holds for the native and the cuda back end."""
    return point_bytes(
        dimensions=points.x.shape[1],
        neighbours=min(min_samples - 1, MOST_LISTED),
        is_compiled=is_compiled,
        is_indexed=is_compiled and suits_an_index(points),
        maximum=maximum,
    )
