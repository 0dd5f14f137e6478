"""Marks clusters in a picture: each gets a shade and its number, and a colour unless metadata gives the colours."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..forest import Forest
from ..results.clustering import ClusterOptions, cluster_table
from .canvas import INK, library
from .colours import OTHER, PALETTE, UNKNOWN, Colours
from .lettering import PENALTY, Lettering
from .weights import with_unit

NO_CLUSTER = -1
SHADE = "#e3e7eb"
SHADE_RIM = "#b4bcc4"
MOST_VECTOR_DISCS = 5000  # the shade of more discs is a bitmap, which keeps SVG and PDF files small
SHADE_WIDTH = 4.0  # points by which a shade reaches beyond its discs
MOST_NUMBERS = 60  # only the largest clusters show their numbers
NUMBER_OFFSETS = (18, 13), (32, 26)  # points from the rim to a number, across and up: near, or further out
MORE_COLOURS = "#a6dba0", "#f4a582", "#b2abd2", "#8c510a", "#44aa99", "#e7298a"


class Marks(NamedTuple):
    """The clusters of the vertices, with the numbers that `gpumst cluster` gives them."""

    of_vertex: np.ndarray  # NO_CLUSTER for noise, and for a vertex that stands alone
    remark: str
    outsiders: str  # what the vertices in no cluster are called
    threshold: float | None

    def largest_first(self) -> np.ndarray:
        """Returns the numbers of the clusters, in descending order of size."""
        sizes = np.bincount(self.of_vertex[self.of_vertex != NO_CLUSTER])
        return np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]

    def of_discs(self, disc: np.ndarray) -> np.ndarray:
        """Returns each disc's cluster, or NO_CLUSTER if its vertices differ. A vertex in no disc has the `disc` -1."""
        discs = disc[disc >= 0]
        clusters = self.of_vertex[disc >= 0]
        common = np.empty(discs.max(initial=-1) + 1, int)
        common[discs] = clusters  # each disc takes the cluster of one of its vertices
        common[discs[common[discs] != clusters]] = NO_CLUSTER  # and loses it if another vertex disagrees
        return common

    def as_colours(self) -> Colours:
        """The largest clusters get a colour each, and the others share one."""
        clusters = self.largest_first()
        palette = (*PALETTE, *MORE_COLOURS)
        named = np.sort(clusters[: len(palette)])
        names = [f"cluster {number}" for number in named]
        colours = list(palette[: len(named)])
        of_cluster = np.full(self.of_vertex.max(initial=0) + 1, len(named))
        of_cluster[named] = np.arange(len(named))
        if len(clusters) > len(named):
            names.append(f"{len(clusters) - len(named):,} smaller")
            colours.append(OTHER)
        of_vertex = np.where(self.of_vertex == NO_CLUSTER, len(names), of_cluster[self.of_vertex])
        if (self.of_vertex == NO_CLUSTER).any():
            names.append(self.outsiders)
            colours.append(UNKNOWN)
        return Colours("Clusters", names, colours, of_vertex)


def check_options(options: ClusterOptions) -> None:
    """Refuses clusters that one picture cannot show."""
    if len(options.thresholds) > 1:
        raise InputError(f"a picture marks the clusters of one --threshold, not of {len(options.thresholds)}")


def marks_for(forest: Forest, options: ClusterOptions) -> Marks:
    """The clusters that the options ask for."""
    check_options(options)
    clusters = cluster_table(forest, options).columns["cluster"].astype(np.int64)
    threshold = options.thresholds[0] if options.thresholds else None
    if options.min_cluster_size is not None:
        rule = f"by HDBSCAN, with at least {options.min_cluster_size:,} vertices"
        outsiders = "noise"
    else:
        clusters[np.bincount(clusters)[clusters] == 1] = NO_CLUSTER
        cut = f"in a cut into {options.clusters:,}" if threshold is None else f"at {with_unit(threshold, forest)}"
        rule = f"of two or more {cut}"
        outsiders = "alone"
    count = len(np.unique(clusters[clusters != NO_CLUSTER]))
    outside = np.count_nonzero(clusters == NO_CLUSTER)
    remark = f"{count:,} cluster{'' if count == 1 else 's'} {rule}; {outsiders}: {outside:,}"
    return Marks(clusters, remark, outsiders, threshold)


def is_inside(clusters: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Which edges have both ends in one cluster."""
    return (clusters[u] == clusters[v]) & (clusters[u] != NO_CLUSTER)


def shade(axes: Any, places: np.ndarray, radii: np.ndarray, lines: Any) -> None:
    """Draws a grey area behind these discs, whose radii are in points, and along these edges."""
    style = {"rasterized": len(places) > MOST_VECTOR_DISCS}
    # The rim is what shows of a darker shade under a slightly smaller light one.
    for zorder, colour, reach in [(0.5, SHADE_RIM, SHADE_WIDTH), (0.6, SHADE, SHADE_WIDTH - 0.6)]:
        axes.scatter(*places.T, s=4 * (radii + reach) ** 2, color=colour, linewidths=0, zorder=zorder, **style)
        band = library("collections").LineCollection(lines, colors=colour, linewidths=2 * reach + 2, zorder=zorder)
        axes.add_collection(band, autolim=False)


def write_numbers(lettering: Lettering, marks: Marks, clusters: np.ndarray, places: np.ndarray, radii: Any) -> None:
    """Writes the largest clusters' numbers at their rims, if they cover no text there.

    `clusters`, `places` and `radii` describe the discs. The radii are in points.
    """
    on_paper = lettering.on_paper(places)
    radii = np.broadcast_to(radii, len(places))
    plate = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": INK, "linewidth": 0.5, "alpha": 0.9}
    leader = {"arrowstyle": "-", "color": INK, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 1}
    turns = np.radians([90, 270, 0, 180, 45, 135, 315, 225])
    directions = np.column_stack([np.cos(turns), np.sin(turns)])
    for number in marks.largest_first()[:MOST_NUMBERS]:
        own = np.flatnonzero((clusters == number) & np.isfinite(on_paper).all(axis=1))
        if not len(own):
            continue
        # In each direction, the number is tried beside the cluster's outermost disc: first near, then further out.
        outermost = own[(directions @ on_paper[own].T + radii[own]).argmax(axis=1)]
        outermost = np.tile(outermost, len(NUMBER_OFFSETS))
        distances = radii[outermost, None] + np.repeat(NUMBER_OFFSETS, len(directions), axis=0)
        offsets = np.concatenate([directions, directions]) * distances
        style = {"fontweight": "bold", "bbox": plate, "arrowprops": leader}
        lettering.write(f"#{number}", places[outermost], offsets, tolerance=PENALTY - 1, **style)
