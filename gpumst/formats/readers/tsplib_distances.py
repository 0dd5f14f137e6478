"""TSPLIB's distance functions, each with its own rounding (Reinelt, TSPLIB 95, section 2)."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

Coordinates = np.ndarray  # one coordinate after another along the first axis; the other axes broadcast

_PI, _EARTH_RADIUS = 3.141592, 6378.388  # as the specification has them: its optimal tours depend on both


def _rounded(x: np.ndarray) -> np.ndarray:
    return np.floor(x + 0.5)


def _squared(a: Coordinates, b: Coordinates) -> np.ndarray:
    return reduce(np.add, (np.square(x - y) for x, y in zip(a, b, strict=True)))


def _euclidean(a: Coordinates, b: Coordinates) -> np.ndarray:
    return _rounded(np.sqrt(_squared(a, b)))


def _manhattan(a: Coordinates, b: Coordinates) -> np.ndarray:
    return _rounded(reduce(np.add, (np.abs(x - y) for x, y in zip(a, b, strict=True))))


def _maximum(a: Coordinates, b: Coordinates) -> np.ndarray:
    return _rounded(reduce(np.maximum, (np.abs(x - y) for x, y in zip(a, b, strict=True))))


def _radians(x: np.ndarray) -> np.ndarray:
    """From DDD.MM, degrees and minutes. The degrees are truncated, as the library's FAQ corrects its text."""
    degrees = np.trunc(x)
    return _PI * (degrees + 5.0 * (x - degrees) / 3.0) / 180.0


def _geographical(a: Coordinates, b: Coordinates) -> np.ndarray:
    (latitude, longitude), (other_latitude, other_longitude) = _radians(a), _radians(b)
    along = np.cos(longitude - other_longitude)
    apart, together = np.cos(latitude - other_latitude), np.cos(latitude + other_latitude)
    cosine = np.clip(0.5 * ((1.0 + along) * apart - (1.0 - along) * together), -1, 1)
    return np.floor(_EARTH_RADIUS * np.arccos(cosine) + 1.0)


class Distance(NamedTuple):
    """What a value of EDGE_WEIGHT_TYPE means."""

    dimensions: int
    between: Callable[[Coordinates, Coordinates], np.ndarray]  # gives whole numbers, as floats


DISTANCES = {
    "EUC_2D": Distance(2, _euclidean),
    "EUC_3D": Distance(3, _euclidean),
    "MAN_2D": Distance(2, _manhattan),
    "MAN_3D": Distance(3, _manhattan),
    "MAX_2D": Distance(2, _maximum),
    "MAX_3D": Distance(3, _maximum),
    "CEIL_2D": Distance(2, lambda a, b: np.ceil(np.sqrt(_squared(a, b)))),
    "ATT": Distance(2, lambda a, b: np.ceil(np.sqrt(_squared(a, b) / 10.0))),
    "GEO": Distance(2, _geographical),
}
