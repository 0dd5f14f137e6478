"""The coordinates at which vertices are drawn, from the input itself or from a separate file."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..forest import Forest
from ..sources.objects.point_set import PointSet

if TYPE_CHECKING:
    from ..formats.points.files import PointTable

LONGITUDE_AND_LATITUDE = ("longitude", "latitude")


class Coordinates(NamedTuple):
    """A row for each vertex, and the names of the axes."""

    x: np.ndarray
    names: Sequence[str]
    on_the_earth: bool = False  # the columns are longitude and latitude in degrees, and edges take the shortest way


def own(source: Any) -> Coordinates | None:
    """Returns the coordinates that the input has, if it is a set of points or a TSPLIB file.

    More than two coordinates count as none, because a projection would misplace the edges.
    """
    from ..formats.readers.tsplib import CompleteGraphLayout

    while hasattr(source, "inner"):  # a wrapper that changes the weights or saves the progress has no coordinates
        source = source.inner
    if isinstance(source, PointSet):
        if source.places is None or source.places.shape[1] > 2:
            return None
        if source.points.metric == "great-circle":
            return Coordinates(source.places[:, ::-1].astype(np.float64), LONGITUDE_AND_LATITUDE, on_the_earth=True)
        return Coordinates(source.places.astype(np.float64), source.axes)
    layout = source.dataset.layout(0)
    if isinstance(layout, CompleteGraphLayout) and len(layout.points) == 2:
        if layout.kind == "GEO":
            # The file has the latitude first, and writes 12 degrees and 30 minutes as 12.30.
            whole_degrees = np.trunc(layout.points)
            degrees = whole_degrees + (layout.points - whole_degrees) / 0.6
            return Coordinates(degrees[::-1].T, LONGITUDE_AND_LATITUDE, on_the_earth=True)
        return Coordinates(layout.points.T, ["x", "y"])
    return None


def _by_their_names(x: np.ndarray, axes: Sequence[str]) -> Coordinates:
    """Two columns are places on the Earth if their names say so, and their values allow it."""
    from ..formats.planning.names import named_places

    latitudes, longitudes = named_places(axes)
    if x.shape[1] == 2 and len(latitudes) == len(longitudes) == 1 and latitudes != longitudes:
        places = x[:, longitudes + latitudes]
        if (np.abs(places) <= [360, 90]).all():
            return Coordinates(places, LONGITUDE_AND_LATITUDE, on_the_earth=True)
    return Coordinates(x, axes)


def read(path: str) -> "PointTable":
    """Reads a table of points, and refuses one with a missing coordinate."""
    from ..formats.points.files import read_table

    table = read_table([path])
    if table.first_gap:
        raise InputError(table.first_gap)
    return table


def _starts_with_vertex_numbers(x: np.ndarray) -> bool:
    """Whether a table without labels looks like rows of vertex, x and y: its first column has distinct integers."""
    if x.shape[1] != 3:
        return False
    first = x[:, 0]
    return bool((first == np.floor(first)).all()) and len(np.unique(first)) == len(x)


def matched(table: "PointTable", forest: Forest, path: str) -> Coordinates:
    """The table's row for each vertex: by its label, or in order if the table has no labels."""
    labels = forest.vertex_labels
    x = table.x.astype(np.float64)
    axes = table.axes
    wanted = map(str, range(forest.n_vertices) if labels is None else labels.tolist())
    if table.names is not None:
        names = table.names.to_pylist()
    elif _starts_with_vertex_numbers(x):
        names = [f"{name:.0f}" for name in x[:, 0]]
        x = x[:, 1:]
        axes = axes[1:]
    elif len(x) == forest.n_vertices:
        return _by_their_names(x, axes)
    else:
        raise InputError(f"{path}: it has no labels, so it needs {forest.n_vertices} points, but it has {len(x)}")
    rows = {name: row for row, name in enumerate(names)}
    try:
        return _by_their_names(x[[rows[name] for name in wanted]], axes)
    except KeyError as error:
        raise InputError(f"{path}: it has no coordinates for vertex {error}") from None
