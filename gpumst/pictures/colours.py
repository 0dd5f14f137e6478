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
OTHER, UNKNOWN = "#8d969e", "#ffffff"
PLAIN = "#bcd7ec"  # of every disc, where nothing gives them colours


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
        sizes, disc = np.bincount(self.of_vertex, minlength=len(self.names)), library("lines").Line2D
        style = {"marker": "o", "markersize": 9, "linestyle": "", "markeredgecolor": OTHER}
        handles = [disc([], [], markerfacecolor=colour, **style) for colour in self.colours]
        texts = [f"{short(name)} ({size:,})" for name, size in zip(self.names, sizes, strict=True)]
        axes.figure.legend(handles, texts, title=short(self.title), loc="outside right center", frameon=False)


def pies(axes: Any, places: np.ndarray, radii: np.ndarray, disc: np.ndarray, colours: Colours) -> None:
    """Discs with a slice for each class. Radii are in points. A vertex's `disc` is -1 if it is in none."""
    counts = colours.counts(disc, len(places))
    bounds = 90 - 360 * np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0))) / counts.sum(axis=1, keepdims=True)
    fills, is_mixed = np.array(colours.colours), np.count_nonzero(counts, axis=1) > 1
    discs, classes = np.nonzero(counts * is_mixed[:, None])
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


def read(path: str, wanted: str | None) -> Metadata:
    """The table, and the column that is `wanted`. Without a name or number, the second of two columns is meant."""
    from ..formats.vertices import read_metadata

    header, rows = read_metadata(path)
    if not rows or len(header) < 2:
        raise InputError(f"{path}: metadata needs a header, a column of labels and a column to colour by")
    keys = {str(i + 1): i for i in range(len(header))} | {name.casefold(): i for i, name in enumerate(header)}
    column = 1 if wanted is None and len(header) == 2 else keys.get((wanted or "\n").casefold())
    if column is None:
        cause = "--colour-by must pick a column" if wanted is None else f"there is no column {wanted!r}"
        raise InputError(f"{path}: {cause}; the columns are {', '.join(map(short, header[:40]))}")
    return Metadata(path, header, rows, column)


def matched(metadata: Metadata, forest: Forest) -> Colours:
    """The vertices are looked up in the column that has the most of their labels. Rare classes share one colour."""
    path, header, rows, column = metadata
    labels = list(map(str, range(forest.n_vertices) if forest.vertex_labels is None else forest.vertex_labels.tolist()))
    known = set(labels)
    key = max(range(len(header)), key=lambda i: len(known.intersection(row[i] for row in rows)))
    values: dict[str, str] = {}
    for row in rows:
        if row[key] in known and values.setdefault(row[key], row[column]) != row[column]:
            raise InputError(f"{path}: {row[key]!r} comes twice, with {values[row[key]]!r} and with {row[column]!r}")
    if absent := [label for label in labels if label not in values]:
        if not values:
            raise InputError(f"{path}: no column holds the labels of the vertices, such as {absent[0]!r}")
        remark = f"{len(absent):,} of the vertices have no row, such as {absent[0]!r}, and are left white"
        warnings.warn(f"{path}: {remark}", GpumstWarning, stacklevel=2)
    classes = [values.get(label, "") for label in labels]
    ranked = [name for name, _ in Counter(filter(None, classes)).most_common()]
    names, rare = (
        sorted(ranked[: len(PALETTE)], key=lambda name: (name.isdigit() and len(name), name)),
        ranked[len(PALETTE) :],
    )
    index = {name: i for i, name in enumerate(names)} | dict.fromkeys(rare, len(names))
    colours = [*PALETTE[: len(names)], *[OTHER] * bool(rare), *[UNKNOWN] * ("" in classes)]
    names += [f"{len(rare):,} others"] * bool(rare) + ["unknown"] * ("" in classes)
    return Colours(header[column], names, colours, np.array([index.get(name, len(names) - 1) for name in classes], int))
