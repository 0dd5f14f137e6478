"""A colour for each vertex, from a column of a table of metadata."""

import warnings
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..errors import GpumstWarning, InputError
from ..forest import Forest
from .canvas import INK, library, short

# Okabe and Ito's colours, which the colour-blind can tell apart, and then some of Tol's.
PALETTE = "#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00", "#882255", "#999933", "#332288"
OTHER = "#8d969e"  # shared by the classes for which the palette has no colour left
UNKNOWN = "#ffffff"  # for the vertices that are in no class
PLAIN = "#bcd7ec"  # for every disc, if nothing gives the vertices colours


class Metadata(NamedTuple):
    """A table with a header, and the column of it that gives the colours."""

    path: str
    header: list[str]
    rows: list[list[str]]
    column: int


class Colours(NamedTuple):
    """The classes of the vertices."""

    title: str
    names: list[str]
    colours: list[str]
    of_vertex: np.ndarray  # an index into the two lists

    def counts(self, group: np.ndarray, groups: int) -> np.ndarray:
        """For each group, its number of vertices in each class. A vertex's `group` is -1 if it is in none."""
        cells = (group.astype(np.int64) * len(self.names) + self.of_vertex)[group >= 0]
        return np.bincount(cells, minlength=groups * len(self.names)).reshape(groups, -1)

    def legend(self, axes: Any) -> None:
        """Lists the classes beside the axes, with their sizes."""
        sizes = np.bincount(self.of_vertex, minlength=len(self.names))
        style = {"marker": "o", "markersize": 9, "linestyle": "", "markeredgecolor": OTHER}
        handles = [library("lines").Line2D([], [], markerfacecolor=colour, **style) for colour in self.colours]
        texts = [f"{short(name)} ({size:,})" for name, size in zip(self.names, sizes, strict=True)]
        axes.figure.legend(handles, texts, title=short(self.title), loc="outside right center", frameon=False)


def pies(axes: Any, places: np.ndarray, radii: np.ndarray, disc: np.ndarray, colours: Colours) -> None:
    """Draws discs with a slice for each class. Radii are in points. A vertex's `disc` is -1 if it is in none."""
    counts = colours.counts(disc, len(places))
    # The slices run clockwise from the top. These are the angles between them, in degrees.
    bounds = 90 - 360 * np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0))) / counts.sum(axis=1, keepdims=True)
    fills = np.array(colours.colours)
    is_mixed = np.count_nonzero(counts, axis=1) > 1  # a disc of one class needs no slices
    discs, classes = np.nonzero((counts > 0) & is_mixed[:, None])
    wedges = [library("path").Path.wedge(bounds[i, k + 1], bounds[i, k]) for i, k in zip(discs, classes, strict=True)]
    slices = library("collections").PathCollection(
        wedges,
        radii[discs] ** 2,
        offsets=places[discs],
        offset_transform=axes.transData,
        transform=library("transforms").IdentityTransform(),
        facecolors=fills[classes],
        linewidths=0,
        zorder=3,
    )
    axes.add_collection(slices, autolim=False)
    faces = np.where(is_mixed, "none", fills[counts.argmax(axis=1)])
    axes.scatter(*places.T, s=4 * radii**2, c=faces, edgecolors=INK, linewidths=(radii / 8).clip(0.2, 0.6), zorder=4)


def _find_column(header: list[str], wanted: str | None) -> int | None:
    """Returns the index of the column with this name, in any case, or else with this number, counted from 1."""
    if wanted is None and len(header) == 2:
        return 1
    if not wanted:
        return None
    by_number = {str(i + 1): i for i in range(len(header))}
    by_name = {name.casefold(): i for i, name in enumerate(header)}
    return (by_number | by_name).get(wanted.casefold())


def read(path: str, wanted: str | None) -> Metadata:
    """Reads the table, and finds the `wanted` column. If none is named, the second of two columns is meant."""
    from ..formats.vertices import read_metadata

    header, rows = read_metadata(path)
    if not rows or len(header) < 2:
        raise InputError(f"{path}: metadata needs a header, a column of labels and a column to colour by")
    column = _find_column(header, wanted)
    if column is None:
        cause = "--colour-by must pick a column" if wanted is None else f"there is no column {wanted!r}"
        raise InputError(f"{path}: {cause}; the columns are {', '.join(map(short, header[:40]))}")
    return Metadata(path, header, rows, column)


def _class_of_each(labels: list[str], metadata: Metadata) -> list[str]:
    """Looks the labels up in the column that has the most of them. A label without a row gets the empty class."""
    path, header, rows, column = metadata
    known = set(labels)
    key = max(range(len(header)), key=lambda i: len(known.intersection(row[i] for row in rows)))
    values: dict[str, str] = {}
    for row in rows:
        if row[key] in known and values.setdefault(row[key], row[column]) != row[column]:
            raise InputError(f"{path}: {row[key]!r} comes twice, with {values[row[key]]!r} and with {row[column]!r}")
    absent = [label for label in labels if label not in values]
    if absent:
        if not values:
            raise InputError(f"{path}: no column holds the labels of the vertices, such as {absent[0]!r}")
        remark = f"{len(absent):,} of the vertices have no row, such as {absent[0]!r}, and are left white"
        warnings.warn(f"{path}: {remark}", GpumstWarning, stacklevel=3)
    return [values.get(label, "") for label in labels]


def _legend_order(name: str) -> tuple[int, str]:
    """A sort key that puts words first, and then whole numbers by their value."""
    digits = len(name) if name.isdigit() else 0
    return digits, name


def matched(metadata: Metadata, forest: Forest) -> Colours:
    """Gives each vertex the colour of its class in the metadata. The rare classes share one colour."""
    labels = range(forest.n_vertices) if forest.vertex_labels is None else forest.vertex_labels.tolist()
    classes = _class_of_each([str(label) for label in labels], metadata)
    commonest_first = [name for name, _ in Counter(name for name in classes if name).most_common()]
    names = sorted(commonest_first[: len(PALETTE)], key=_legend_order)
    colours = list(PALETTE[: len(names)])
    index = {name: i for i, name in enumerate(names)}
    rare = commonest_first[len(PALETTE) :]
    if rare:
        index.update(dict.fromkeys(rare, len(names)))
        names.append(f"{len(rare):,} others")
        colours.append(OTHER)
    if "" in classes:
        index[""] = len(names)
        names.append("unknown")
        colours.append(UNKNOWN)
    return Colours(metadata.header[metadata.column], names, colours, np.array([index[name] for name in classes], int))
