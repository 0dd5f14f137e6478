"""The metrics between points. This is the one place where Python declares them.

A metric has three parts. Its `Coordinates` say how a point is read and prepared. Its `Sum` goes over the coordinates
of two points and gives their *measure*, by which pairs are compared. Its `Finish` is the last, monotone step, which
makes a distance of the measure.

The kernels know sums and finishes, and no metrics: `kernels/native/points/metrics.hpp` and `kernels/cuda/metrics.cuh`
repeat their operations. So a metric that combines parts which exist needs only its line in `METRICS_BY_NAME`.

This module imports no array library, so that the command line starts fast. Its functions are given one as `xp`.
"""

from collections.abc import Callable
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple


class Coordinates(Enum):
    """What the coordinates of a point mean."""

    NUMBERS = auto()
    DIRECTIONS = auto()  # numbers, of which not all are zero; each point's length is its norm
    PLACES = auto()  # a latitude and a longitude in degrees, which become a unit vector
    CATEGORIES = auto()  # numbers or texts that are only tested for equality
    PRESENCE = auto()  # each is zero or not; each point's count of those that are not is its norm
    ALLELES = auto()  # like categories, but a missing one never differs

    @property
    def are_packed(self) -> bool:
        """Whether they are packed into bits, as `model/codes.py` describes."""
        return self in (Coordinates.CATEGORIES, Coordinates.PRESENCE, Coordinates.ALLELES)

    @property
    def may_be_text(self) -> bool:
        """Whether a column of text can hold them."""
        return self in (Coordinates.CATEGORIES, Coordinates.ALLELES)


class Sum(NamedTuple):
    """How the coordinates of two points give their measure. The total starts at zero, and is a float64."""

    name: str  # by which the kernels know it
    # add_terms(xp, totals, ours, theirs, room) takes one coordinate of many pairs into their totals, in place, and
    # may overwrite `room`. A sum that counts the bits of packed coordinates has none.
    add_terms: Callable[[Any, Any, Any, Any, Any], None] | None
    # normalise(xp, totals, our norms, their norms) gives the measures. Without it, they are the totals themselves.
    normalise: Callable[[Any, Any, Any, Any], Any] | None = None
    # Whether the measure never falls as the difference in a coordinate grows. Then a k-d tree can bound it.
    has_box_bound: bool = False
    has_screen: bool = False  # whether the error bound of `model/screen.py` holds for it


def _add_squares(xp: Any, totals: Any, ours: Any, theirs: Any, room: Any) -> None:
    totals += xp.square(xp.subtract(ours, theirs, out=room), out=room)


def _add_magnitudes(xp: Any, totals: Any, ours: Any, theirs: Any, room: Any) -> None:
    totals += xp.abs(xp.subtract(ours, theirs, out=room), out=room)


def _add_products(xp: Any, totals: Any, ours: Any, theirs: Any, room: Any) -> None:
    totals += xp.multiply(ours, theirs, out=room)


def _one_less_cosine(xp: Any, products: Any, our_lengths: Any, their_lengths: Any) -> Any:
    return 1 - xp.clip(products / (our_lengths * their_lengths), -1, 1)


def _unshared_fraction(xp: Any, common: Any, our_counts: Any, their_counts: Any) -> Any:
    either = our_counts + their_counts - common
    return (either - common) / xp.maximum(either, 1)


SQUARES = Sum("SQUARES", _add_squares, has_box_bound=True, has_screen=True)
MAGNITUDES = Sum("MAGNITUDES", _add_magnitudes, has_box_bound=True)
PRODUCTS = Sum("PRODUCTS", _add_products, _one_less_cosine, has_screen=True)
DIFFERING_CODES = Sum("DIFFERING_CODES", None)
COMMON_BITS = Sum("COMMON_BITS", None, _unshared_fraction)


class Finish(IntEnum):
    """The step from a measure to a distance, which `Points.distance` takes. The kernels have the same numbers."""

    NONE = 0
    ROOT = 1
    FRACTION = 2  # the measure over the number of coordinates
    ARC = 3  # from a squared chord of the unit sphere to kilometres on the Earth


class Metric(NamedTuple):
    """The parts of a metric."""

    coordinates: Coordinates
    sum: Sum
    finish: Finish = Finish.NONE
    dtype: str = "float64"  # of the distances in a result
    aliases: tuple[str, ...] = ()


METRICS_BY_NAME = {
    "euclidean": Metric(Coordinates.NUMBERS, SQUARES, Finish.ROOT),
    "manhattan": Metric(Coordinates.NUMBERS, MAGNITUDES),
    "cosine": Metric(Coordinates.DIRECTIONS, PRODUCTS),
    "hamming": Metric(Coordinates.CATEGORIES, DIFFERING_CODES, Finish.FRACTION),
    "jaccard": Metric(Coordinates.PRESENCE, COMMON_BITS),
    "alleles": Metric(Coordinates.ALLELES, DIFFERING_CODES, dtype="int64"),
    "great-circle": Metric(Coordinates.PLACES, SQUARES, Finish.ARC, aliases=("haversine",)),
}
DEFAULT_METRIC = next(iter(METRICS_BY_NAME))
METRIC_ALIASES = {alias: name for name, metric in METRICS_BY_NAME.items() for alias in metric.aliases}
SUMS = tuple(dict.fromkeys(metric.sum for metric in METRICS_BY_NAME.values()))


def metric_named(name: str | None) -> Metric:
    """The metric of this name or alias, or the default one for None. Any other name raises a `KeyError`.

    >>> metric_named("haversine").coordinates.name, metric_named(None).sum.name
    ('PLACES', 'SQUARES')
    """
    name = name or DEFAULT_METRIC
    return METRICS_BY_NAME[METRIC_ALIASES.get(name, name)]
