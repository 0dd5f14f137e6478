"""From coordinates as they were given to the form in which a metric's kernels take them."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import GpumstWarning, InputError
from ...formats.planning.names import longitude_first
from ...model import sphere
from ...model.alleles import allele_numbers
from ...model.arrays import Array, namespace, on_device, to_host
from ...model.codes import packed
from ...model.distances import Points, as_float64
from ...model.row_blocks import all_finite, map_row_blocks
from ...runtime.compiled import compiled
from ...runtime.progress import report
from .coordinates import python_cells

SAFE_SQUARES = 1e-250, 1e250  # between these squared lengths, nothing that matters to a cosine over- or underflows
PACKED = ("hamming", "jaccard", "alleles")
HOST_ROWS, DEVICE_CELLS = 512, 2**24  # that are converted at a time
HUB = 0.9  # a sample with less than this share of the loci that are usually called


class Prepared(NamedTuple):
    """As in `PointSet`."""

    points: Points
    usable: np.ndarray | None
    fault: str | None
    places: Array | None


def as_numbers(given: Any, metric: str) -> Any:
    """What a caller gave, with alleles as numbers, and with the latitude first if a table's names say otherwise."""
    if metric == "great-circle" and longitude_first(
        list(getattr(given, "column_names", getattr(given, "columns", ())))
    ):
        return np.asarray(given)[:, ::-1]
    if metric != "alleles" or not (isinstance(given, list | tuple | np.ndarray) or hasattr(given, "columns")):
        return given
    try:
        cells = np.asarray(given)
    except ValueError:  # rows of unequal length, which are refused later
        return given
    if cells.dtype.kind in "OSUT" and cells.ndim == 2:
        cells = allele_numbers(python_cells(given))
    elif not isinstance(given, np.ma.MaskedArray):
        return given
    return np.where(np.ma.getmaskarray(given), 0, cells) if isinstance(given, np.ma.MaskedArray) else cells


def warn_of_hubs(profiles: Points, labels: np.ndarray | None) -> None:
    """A missing locus is never a difference, so a sample that lacks many is near to every other."""
    called = np.bitwise_count(to_host(profiles.x)[:, profiles.planes :: profiles.planes + 1]).sum(axis=1, dtype=int)
    if len(called) < 3 or not (poor := np.flatnonzero(called < HUB * np.sort(called)[len(called) * 3 // 4])).size:
        return
    worst = poor[np.argsort(called[poor], kind="stable")[:5]]
    listed = ", ".join(
        f"{f'point {i}' if labels is None else labels[i]} lacks {profiles.width - called[i]}" for i in worst
    )
    warnings.warn(
        f"{len(poor):,} of the samples may become hubs that join unrelated ones, since a missing locus never differs: "
        f"of {profiles.width} loci, {listed}; leave such samples out",
        GpumstWarning,
        stacklevel=4,
    )


def warn_of_radians(places: np.ndarray) -> None:
    """For the metric's name `haversine`, under which scikit-learn takes radians."""
    known = places[~np.isnan(places).any(axis=1)]
    if len(known) >= 2 and (np.abs(known) <= (np.pi / 2, 2 * np.pi)).all():
        warnings.warn(
            "the places may be in radians, as scikit-learn's haversine takes them, but are taken as degrees; "
            "convert them, or confirm degrees with --metric great-circle",
            GpumstWarning,
            stacklevel=4,
        )


def _in_float64(x: Array, phase: str) -> Iterator[tuple[slice, Array]]:
    """Some rows at a time, with their exact values. A copy of them all could take four times their own memory."""
    step = max(DEVICE_CELLS // x.shape[1], 1) if on_device(x) else HOST_ROWS
    for start in range(0, len(x), step):
        report(phase, 0, start / len(x))
        yield slice(start, start + step), as_float64(x[start : start + step])


def _largest(x: Array, threads: int) -> np.ndarray:
    """Each point's greatest magnitude, or NaN."""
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


def _for_cosine(x: Array, threads: int) -> Points:
    """The points with their lengths. Scaling one by a power of two changes none of its cosines."""
    xp, squares = namespace(x), _squared_lengths(x, threads)
    if len(x) and not SAFE_SQUARES[0] < float(squares.min()) <= float(squares.max()) < SAFE_SQUARES[1]:
        with np.errstate(under="ignore"):
            x = xp.asarray(np.ldexp(to_host(x), -np.frexp(_largest(x, threads))[1][:, None]))
        squares = _squared_lengths(x, threads)
    return Points(x, "cosine", xp.sqrt(squares))


def _on_the_sphere(places: np.ndarray, usable: np.ndarray | None) -> Points:
    if len(places) and places.shape[1] != 2:
        raise InputError(f"great-circle takes a latitude and a longitude, but there are {places.shape[1]} coordinates")
    places = places.reshape(-1, 2)
    for name, degrees, most in zip(("latitude", "longitude"), places.T, (90, 360), strict=True):
        if (beyond := np.flatnonzero(np.abs(degrees) > most)).size:
            point = beyond[0] if usable is None else usable[beyond[0]]
            raise InputError(
                f"point {point} has the {name} {degrees[beyond[0]]}, which is not within -{most} and {most}: "
                "great-circle takes the latitude and then the longitude, in degrees"
            )
    return Points(sphere.unit_vectors(places), "great-circle")


def _in_bits(x: np.ndarray, metric: str, threads: int) -> Points:
    words, planes = packed(x, with_codes=metric != "jaccard", zero_is_absent=metric != "hamming", threads=threads)
    sizes = np.bitwise_count(words).sum(axis=1, dtype=np.float64) if metric == "jaccard" else None
    return Points(words, metric, sizes, width=x.shape[1], planes=planes)


def _usable(x: Array, metric: str, threads: int) -> tuple[np.ndarray | None, str | None]:
    """The points that have distances, if some have none, and why the first of those has none."""
    if not len(x) or x.dtype.kind != "f":
        return None, None
    if metric != "cosine" and all_finite(x, threads):
        return None, None
    largest = _largest(x, threads)
    if np.isinf(largest).any():
        raise InputError(f"point {np.isinf(largest).argmax()} has an infinite coordinate")
    unusable = np.isnan(largest) | ((largest == 0) & (metric == "cosine"))
    if not unusable.any():
        return None, None
    i = int(unusable.argmax())
    cause = "is all zeros, and has no direction" if largest[i] == 0 else "has a coordinate that is NaN"
    fault = f"point {i} {cause}, so edge (0, {max(i, 1)}) has weight NaN" if len(x) > 1 else None
    return np.flatnonzero(~unusable).astype(np.int32), fault


def prepared(given: Array, metric: str, threads: int = 1) -> Prepared:
    """Checks the points, and sets aside those that have no distances. They stay in their memory, and in their type."""
    xp = namespace(given)
    places = to_host(given) if metric in PACKED else given
    if metric == "alleles" and places.dtype.kind == "f":
        places = np.where(np.isnan(places), 0, places)
    usable, fault = _usable(places, metric, threads)
    x = places if usable is None else places[namespace(places).asarray(usable)]
    if metric in PACKED:
        return Prepared(_in_bits(x, metric, threads).map(xp.asarray), usable, fault, None)
    if metric == "great-circle":
        return Prepared(_on_the_sphere(as_float64(to_host(x)), usable).map(xp.asarray), usable, fault, places)
    return Prepared(_for_cosine(x, threads) if metric == "cosine" else Points(x, metric), usable, fault, places)
