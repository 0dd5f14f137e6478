"""Turns coordinates as they were given into the form in which a metric's kernels take them."""

from collections.abc import Iterator
from typing import Any, NamedTuple, assert_never

import numpy as np

from ...errors import InputError
from ...formats.planning.names import longitude_first
from ...metrics import Coordinates, metric_named
from ...model import sphere
from ...model.alleles import allele_numbers
from ...model.arrays import Array, namespace, on_device, to_host
from ...model.codes import packed
from ...model.distances import Points, as_float64
from ...model.row_blocks import all_finite, map_row_blocks, map_slices
from ...runtime.compiled import compiled
from ...runtime.progress import report
from ...runtime.warning import warn
from .coordinates import python_cells

# Between these squared lengths, nothing that matters to a cosine overflows or underflows.
LEAST_SAFE_SQUARE, GREATEST_SAFE_SQUARE = 1e-250, 1e250
HOST_ROWS = 512  # converted to float64 at a time on the host
DEVICE_CELLS = 2**24  # converted to float64 at a time on a GPU
PLACES_AT_A_TIME = 2**15  # that one thread turns into unit vectors, so that their many temporaries stay in its cache
HUB_SHARE = 0.9  # a sample may become a hub if it has less than this share of the loci that are usually called
HUBS_SHOWN = 5
LIMITS_IN_DEGREES = {"latitude": 90, "longitude": 360}


class Prepared(NamedTuple):
    """The fields of a `PointSet` that follow from the coordinates."""

    points: Points
    usable: np.ndarray | None
    fault: str | None
    places: Array | None


def _as_allele_numbers(given: Any) -> Any:
    """Profiles with numbers in place of text, and with 0 in their masked cells."""
    if not (isinstance(given, list | tuple | np.ndarray) or hasattr(given, "columns")):
        return given
    try:
        cells = np.asarray(given)
    except ValueError:  # rows of unequal length, which are refused later
        return given
    holds_text = cells.dtype.kind in "OSUT" and cells.ndim == 2
    if holds_text:
        cells = allele_numbers(python_cells(given))
    if isinstance(given, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(given), 0, cells)
    return cells if holds_text else given


def as_numbers(given: Any, metric: str) -> Any:
    """What a caller gave, with alleles as numbers, and with the latitude first if a table's names say otherwise."""
    coordinates = metric_named(metric).coordinates
    if coordinates is Coordinates.ALLELES:
        return _as_allele_numbers(given)
    if coordinates is Coordinates.PLACES:
        names = getattr(given, "column_names", getattr(given, "columns", ()))
        if longitude_first(list(names)):
            return np.asarray(given)[:, ::-1]
    return given


def warn_of_hubs(profiles: Points, labels: np.ndarray | None) -> None:
    """Warns of samples that lack many loci. A missing locus never differs, so they are near to every other."""
    if len(profiles.x) < 3:
        return
    presence = to_host(profiles.x)[:, profiles.planes :: profiles.planes + 1]
    called = np.bitwise_count(presence).sum(axis=1, dtype=int)
    upper_quartile = np.sort(called)[len(called) * 3 // 4]
    poor = np.flatnonzero(called < HUB_SHARE * upper_quartile)
    if not len(poor):
        return
    worst = poor[np.argsort(called[poor], kind="stable")[:HUBS_SHOWN]]
    listed = ", ".join(
        f"{f'point {i}' if labels is None else labels[i]} lacks {profiles.width - called[i]}" for i in worst
    )
    warn(
        f"{len(poor):,} of the samples may become hubs that join unrelated ones, since a missing locus never differs: "
        f"of {profiles.width} loci, {listed}; leave such samples out"
    )


def warn_of_radians(places: np.ndarray) -> None:
    """Warns of places that may be in radians, as scikit-learn takes them under the name `haversine`."""
    known = places[~np.isnan(places).any(axis=1)]
    if len(known) >= 2 and (np.abs(known) <= (np.pi / 2, 2 * np.pi)).all():
        warn(
            "the places may be in radians, as scikit-learn's haversine takes them, but are taken as degrees; "
            "convert them, or confirm degrees with --metric great-circle"
        )


def _in_float64(x: Array, phase: str) -> Iterator[tuple[slice, Array]]:
    """Some rows at a time, with their exact values. A copy of them all could take four times their own memory."""
    step = max(DEVICE_CELLS // x.shape[1], 1) if on_device(x) else HOST_ROWS
    for start in range(0, len(x), step):
        report(phase, 0, start / len(x))
        yield slice(start, start + step), as_float64(x[start : start + step])


def _largest_magnitudes(x: Array, threads: int) -> np.ndarray:
    """Each point's greatest magnitude, or NaN if it has a NaN."""
    largest = np.empty(len(x))

    def measure(rows: slice, own: Array) -> None:
        largest[rows] = np.maximum(to_host(own.max(axis=1)), -to_host(own.min(axis=1)))

    if on_device(x) or x.dtype == np.float16:  # a GPU ignores subnormals, and NumPy compares float16 slowly
        for rows, wide in _in_float64(x, "checking the points"):
            measure(rows, wide)
    else:
        map_row_blocks(lambda rows: measure(rows, x[rows]), x.shape, threads)
    return largest


def _squared_lengths(x: Array, threads: int) -> Array:
    """Each point's sum of squares, added in index order."""
    sums = namespace(x).zeros(len(x))
    if compiled() and not on_device(x):
        report("measuring the points")
        measure = compiled().squared_lengths
        map_row_blocks(lambda rows: measure(x[rows].view(np.uint8), x.itemsize, sums[rows]), x.shape, threads)
        return sums
    with np.errstate(over="ignore", under="ignore"):
        for rows, wide in _in_float64(x, "measuring the points"):
            own = sums[rows]
            for column in wide.T:
                own += column * column
    return sums


def _with_lengths(x: Array, metric: str, threads: int) -> Points:
    """The points with their lengths. Extreme ones are scaled by powers of two, which changes no cosine."""
    xp = namespace(x)
    squares = _squared_lengths(x, threads)
    if len(x) and not LEAST_SAFE_SQUARE < float(squares.min()) <= float(squares.max()) < GREATEST_SAFE_SQUARE:
        _, exponents = np.frexp(_largest_magnitudes(x, threads))
        with np.errstate(under="ignore"):
            x = xp.asarray(np.ldexp(to_host(x), -exponents[:, None]))
        squares = _squared_lengths(x, threads)
    return Points(x, metric, xp.sqrt(squares))


def _on_the_sphere(places: np.ndarray, usable: np.ndarray | None, metric: str, threads: int) -> Points:
    """The unit vectors of places, which are refused unless each has a latitude and a longitude in degrees."""
    if len(places) and places.shape[1] != 2:
        raise InputError(f"{metric} takes a latitude and a longitude, but there are {places.shape[1]} coordinates")
    places = places.reshape(-1, 2)
    for (name, limit), degrees in zip(LIMITS_IN_DEGREES.items(), places.T, strict=True):
        beyond = np.flatnonzero(np.abs(degrees) > limit)
        if len(beyond):
            point = beyond[0] if usable is None else usable[beyond[0]]
            raise InputError(
                f"point {point} has the {name} {degrees[beyond[0]]}, which is not within -{limit} and {limit}: "
                f"{metric} takes the latitude and then the longitude, in degrees"
            )
    vectors = np.empty((len(places), 3))

    def convert(rows: slice) -> None:
        vectors[rows] = sphere.unit_vectors(places[rows])

    map_slices(convert, len(places), PLACES_AT_A_TIME, threads)
    return Points(vectors, metric)


def _usable(x: Array, needs_direction: bool, threads: int) -> tuple[np.ndarray | None, str | None]:
    """The points that have distances, if some have none, and why the first of the others has none."""
    if not len(x) or x.dtype.kind != "f":
        return None, None
    if not needs_direction and all_finite(x, threads):
        return None, None
    largest = _largest_magnitudes(x, threads)
    if np.isinf(largest).any():
        raise InputError(f"point {np.isinf(largest).argmax()} has an infinite coordinate")
    unusable = np.isnan(largest)
    if needs_direction:
        unusable |= largest == 0
    if not unusable.any():
        return None, None
    first = int(unusable.argmax())
    cause = "is all zeros, and has no direction" if largest[first] == 0 else "has a coordinate that is NaN"
    fault = f"point {first} {cause}, so edge (0, {max(first, 1)}) has weight NaN" if len(x) > 1 else None
    return np.flatnonzero(~unusable).astype(np.int32), fault


def _for_kernels(x: Array, usable: np.ndarray | None, metric: str, threads: int) -> Points:
    """The usable points `x`, in the form that the metric's sum takes."""
    coordinates = metric_named(metric).coordinates
    match coordinates:
        case Coordinates.NUMBERS:
            return Points(x, metric)
        case Coordinates.DIRECTIONS:
            return _with_lengths(x, metric, threads)
        case Coordinates.PLACES:
            return _on_the_sphere(as_float64(to_host(x)), usable, metric, threads)
        case Coordinates.CATEGORIES | Coordinates.ALLELES:
            zero_is_absent = coordinates is Coordinates.ALLELES
            words, planes = packed(x, with_codes=True, zero_is_absent=zero_is_absent, threads=threads)
            return Points(words, metric, width=x.shape[1], planes=planes)
        case Coordinates.PRESENCE:
            words, _ = packed(x, with_codes=False, zero_is_absent=True, threads=threads)
            return Points(words, metric, np.bitwise_count(words).sum(axis=1, dtype=np.float64), width=x.shape[1])
    assert_never(coordinates)


def prepared(given: Array, metric: str, threads: int = 1) -> Prepared:
    """Checks the points, and sets aside those that have no distances. They stay in their memory, and in their type."""
    coordinates = metric_named(metric).coordinates
    x = to_host(given) if coordinates.are_packed else given
    if coordinates is Coordinates.ALLELES and x.dtype.kind == "f":
        x = np.where(np.isnan(x), 0, x)
    usable, fault = _usable(x, coordinates is Coordinates.DIRECTIONS, threads)
    kept = x if usable is None else x[namespace(x).asarray(usable)]
    points = _for_kernels(kept, usable, metric, threads).map(namespace(given).asarray)
    return Prepared(points, usable, fault, None if coordinates.are_packed else given)
