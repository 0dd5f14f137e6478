"""Five named points in the plane, for the tests that read tables of points."""

import numpy as np
from saved import dense

LINE = [(0, 0), (3, 4), (3, 9), (8, 4), (8, 1)]
NAMES = ["ash", "elm", "fir", "oak", "yew"]


def between(points, labels=None):
    """The meaning of some points in the plane: the matrix of their Euclidean distances."""
    return dense([[float(np.sqrt((x - a) ** 2 + (y - b) ** 2)) for a, b in points] for x, y in points], labels)
