"""Places on the Earth, by nothing but +, -, *, / and square roots, which have the same bits on every machine.

A place becomes a unit vector, and two places are compared by their squared chord.

For unit vectors |a - b|² = 4 - |a + b|². The k-d tree bounds a box on the far side of the Earth by that, since chords
barely change near an antipode, and the box's thickness would hide their differences. A vector's squared length is
within 2^-48 of 1, which costs the identity 2^-46, and rounding its two sides costs less than that again. The kernels
allow 2^-44.
"""

import numpy as np

from .arrays import Array, namespace

RADIUS = 6371.0088  # kilometres: the mean radius of the WGS 84 ellipsoid
COSINE_DEGREE = 18  # the degree of the cosine's Taylor series; the sine's is one higher
HALVINGS = 3  # of an angle, before the series of its arcsine is summed
ARCSINE_TERMS = 10


def _sine_and_cosine(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both by Taylor series about the nearest right angle. That is subtracted exactly, so -180 and 180 agree."""
    quarters = np.rint(degrees / 90)
    angle = (degrees - 90 * quarters) * (np.pi / 180)
    sine, cosine = np.ones_like(angle), np.ones_like(angle)
    with np.errstate(under="ignore"):
        square = angle * angle
        for k in range(COSINE_DEGREE, 0, -2):
            sine = 1 - sine * square / (k * (k + 1))
            cosine = 1 - cosine * square / (k * (k - 1))
    sine = sine * angle
    turn = quarters.astype(np.int64) % 4
    return np.choose(turn, (sine, cosine, -sine, -cosine)), np.choose(turn, (cosine, -sine, -cosine, sine))


def unit_vectors(places: np.ndarray) -> np.ndarray:
    """A row of three coordinates for each row of latitude and longitude in degrees."""
    sin_latitude, cos_latitude = _sine_and_cosine(places[:, 0])
    sin_longitude, cos_longitude = _sine_and_cosine(places[:, 1])
    return np.stack((cos_latitude * cos_longitude, cos_latitude * sin_longitude, sin_latitude), axis=1)


def kilometres(squared_chords: Array) -> Array:
    """The lengths of the arcs: the angle is halved three times, and then the arcsine's series is short.

    Every step is monotone, rounding included, so a longer chord never has a shorter arc.
    """
    xp = namespace(squared_chords)
    with np.errstate(under="ignore"):
        haversine = xp.minimum(squared_chords / 4, 1.0)
        series = 1.0
        for _ in range(HALVINGS):
            haversine = haversine / (2 + 2 * xp.sqrt(1 - haversine))
        for k in range(ARCSINE_TERMS, 0, -1):
            series = 1 + series * haversine * ((2 * k - 1) ** 2 / (2 * k * (2 * k + 1)))
    return xp.sqrt(haversine) * series * (2 ** (HALVINGS + 1) * RADIUS)


def rough_squared_chords(arcs: np.ndarray) -> np.ndarray:
    """The inverse of `kilometres` to some 14 digits, in bits that depend on the machine."""
    return (2 * np.sin(arcs / (2 * RADIUS))) ** 2
