"""A forest at its coordinates. A large one shows its main branches, as a map shows the main rivers."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from ..forest import Forest
from . import maps, shape
from . import marks as marking
from .canvas import BLUE, DASHED, EDGE, INK, ORANGE, library, short, titled
from .colours import UNKNOWN, Colours
from .coordinates import Coordinates
from .lettering import Lettering
from .marks import Marks
from .weights import LARGEST, titled_with_unit, with_unit

MOST_DRAWN_WHOLE = 5000  # in a forest of up to so many vertices, every edge is drawn
MAIN_EDGES = 10000  # a larger forest shows up to so many edges with the most vertices on their smaller side
HEAVY_EDGES = 100  # it also shows up to so many of its last edges
MOST_LABELLED = 60  # in a forest of up to so many vertices, they show their labels
MOST_ELONGATED = 8  # if one side of the drawing is so many times the other, the axes get different scales


def _on_two_axes(coordinates: Coordinates) -> tuple[np.ndarray, Sequence[str]]:
    """Two coordinates for each vertex, and the titles of the axes."""
    places = coordinates.x
    dimensions = places.shape[1]
    given_names = coordinates.names or [""] * dimensions
    names = [short(name, 40) or f"coordinate {i + 1}" for i, name in enumerate(given_names)]
    if dimensions == 1:
        return np.column_stack([places, np.arange(len(places))]), [*names, "vertex"]
    if dimensions > 2:
        names = [f"{which} principal axis of {dimensions} coordinates" for which in ("first", "second")]
        return shape.on_a_plane(places), names
    return places, names


def _draw_lines(axes: Any, lines: Sequence[np.ndarray], chosen: np.ndarray, **style: Any) -> Any:
    """Draws the lines for which `chosen` is true, and returns their Matplotlib collection."""
    collection = library("collections").LineCollection(list(compress(lines, chosen)), **style)
    return axes.add_collection(collection, autolim=False)


def _draw_edges_by_weight(axes: Any, forest: Forest, lines: Sequence[np.ndarray], width: float) -> None:
    """Draws all edges, in colours that show their weights if those differ."""
    everything = np.ones(len(lines), bool)
    finite = forest.weight[np.isfinite(forest.weight)].astype(np.float64)
    if not len(finite) or finite.min() == finite.max():
        _draw_lines(axes, lines, everything, color=BLUE, linewidths=width)
        return
    colours = library("colors").LinearSegmentedColormap.from_list("weight", [BLUE, "#7b4fa3", ORANGE])
    values = np.clip(forest.weight.astype(np.float64), max(finite.min(), -LARGEST), min(finite.max(), LARGEST))
    drawn = _draw_lines(axes, lines, everything, array=values, cmap=colours, linewidths=width, capstyle="round")
    bar = axes.figure.colorbar(drawn, ax=axes, label=titled_with_unit("weight", forest), shrink=0.5, aspect=25)
    bar.outline.set_visible(False)


def _draw_vertices(axes: Any, places: np.ndarray, colours: Colours | None) -> float:
    """Draws a dot for each vertex, and returns their radius in points."""
    n = max(len(places), 1)
    if colours is None:
        area = np.clip(2000 / n, 1.2, 22)
        axes.scatter(*places.T, s=area, color=INK, linewidths=0, zorder=3)
        return np.sqrt(area) / 2
    area = np.clip(18000 / n, 1.5, 50)
    fills = np.array([library("colors").to_rgba(colour) for colour in colours.colours]).reshape(-1, 4)
    if n <= MOST_DRAWN_WHOLE:
        rim = 0.5 if area > 10 else 0.25
        axes.scatter(*places.T, s=area, c=fills[colours.of_vertex], edgecolors=INK, linewidths=rim, zorder=3)
    else:  # dots without a rim cannot be white
        fills[np.array(colours.colours) == UNKNOWN] = library("colors").to_rgba(INK, 0.3)
        axes.scatter(*places.T, s=area, c=fills[colours.of_vertex], linewidths=0, zorder=1, rasterized=True)
    return np.sqrt(area) / 2


def _draw_density(axes: Any, places: np.ndarray) -> None:
    """Shades the plane in grey, by the logarithm of the number of vertices in each cell of a grid."""
    known = places[np.isfinite(places).all(axis=1)]
    spans = np.ptp(known, axis=0) if len(known) else np.ones(2)
    proportions = spans / spans.max() if spans.all() else np.ones(2)  # these make the cells square
    bins = np.clip(np.sqrt(len(known) / 4), 60, 300) * proportions
    counts, x, y = np.histogram2d(known[:, 0], known[:, 1], np.maximum(bins.astype(int), 8))
    shade = np.log1p(counts.T)
    extent = (x[0], x[-1], y[0], y[-1])
    axes.imshow(shade, "Greys", vmin=0, vmax=2.5 * shade.max() or 1, extent=extent, origin="lower", aspect="auto")


def _main_edges(forest: Forest) -> tuple[np.ndarray, np.ndarray, str]:
    """The edges of a large forest that are drawn, the width of each, and a remark that says which they are."""
    sides = shape.smaller_sides(forest.u, forest.v, forest.components())
    least = shape.least_kept(sides, min(MAIN_EDGES, forest.n_vertices // 3))
    is_main = sides >= least
    remark = f"Drawn: the {is_main.sum():,} edges with {least:,} or more vertices on either side"
    thinnest = 0.3 if is_main.sum() > 1000 else 0.7
    if len(sides) > HEAVY_EDGES:
        limit = forest.weight[-HEAVY_EDGES - 1]
        is_heavy = (np.arange(len(sides)) >= len(sides) - HEAVY_EDGES) & (forest.weight != limit)
        if is_heavy.any():
            beyond = "below" if forest.stats.get("maximum") else "above"
            remark += f", and all {is_heavy.sum()} with a weight {beyond} {with_unit(limit, forest)}"
        is_main |= is_heavy
    # The level runs from 0 for the least branches to 1 at most for the largest, on a logarithmic scale.
    level = np.log(np.maximum(sides[is_main] / least, 1)) / max(np.log(sides.max(initial=least) / least), 1)
    return np.flatnonzero(is_main), thinnest + 1.3 * level**2, remark


def _write_labels(lettering: Lettering, forest: Forest, places: np.ndarray) -> None:
    """Puts each label on the side of its vertex where it covers the least."""
    together: dict[tuple[float, float], list[str]] = {}  # the vertices at one place share a text
    for i in np.flatnonzero(np.isfinite(places).all(axis=1)):
        name = short(i if forest.vertex_labels is None else forest.vertex_labels[i])
        together.setdefault((places[i, 0], places[i, 1]), []).append(name)
    sides = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])
    for place, names in together.items():
        text = short(", ".join(names), 32)
        lettering.write(text, np.array([place] * len(sides)), sides * (lettering.half_size(text) + 3))


def _frame(axes: Any, places: np.ndarray, has_true_shape: bool) -> None:
    """Fits the axes to the places. With `has_true_shape` both get the same scale, unless the drawing is too narrow."""
    if axes.figure.legends:
        axes.figure.set_size_inches(10, 7)
    axes.use_sticky_edges = False
    axes.margins(0.08 if len(places) <= MOST_LABELLED else 0.03)
    axes.autoscale_view()
    width, height = np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())
    if has_true_shape and width / MOST_ELONGATED < height < MOST_ELONGATED * width:
        axes.set_aspect("equal", "datalim")


def _edge_width(n: int) -> float:
    """The width in points of the edges of a forest with n vertices that is drawn whole."""
    return np.clip(30 / np.sqrt(n + 1), 0.6, 1.6)


def _draw_edges(
    axes: Any, forest: Forest, lines: Sequence[np.ndarray], widths: np.ndarray, is_solid: np.ndarray, coloured: bool
) -> None:
    """Draws the lines of the edges. If the vertices are `coloured`, the edges are grey."""
    n = forest.n_vertices
    if not coloured and n <= MOST_DRAWN_WHOLE:
        _draw_edges_by_weight(axes, forest, lines, _edge_width(n))
        return
    style = {"colors": EDGE if coloured else BLUE, "rasterized": n > MOST_DRAWN_WHOLE}
    _draw_lines(axes, lines, is_solid, linewidths=widths[is_solid], capstyle="round", **style)
    if not is_solid.all():
        _draw_lines(axes, lines, ~is_solid, linewidths=min(_edge_width(n), 0.9), linestyles=DASHED, **style)


def _write_texts(
    axes: Any, forest: Forest, places: np.ndarray, radius: float, lines: Sequence[np.ndarray], marks: Marks | None
) -> None:
    """Writes the labels of a small forest, and the numbers of the clusters. The vertices have this radius in points."""
    n = forest.n_vertices
    if n > MOST_LABELLED and marks is None:
        return
    lettering = Lettering(axes)
    step = max(n // MOST_DRAWN_WHOLE, 1)  # a sample of a large forest's vertices is enough to keep clear of
    lettering.avoid(places[::step], radius)
    if n <= MOST_LABELLED:
        lettering.avoid_lines(lines)
        _write_labels(lettering, forest, places)
    if marks is not None:
        marking.write_numbers(lettering, marks, marks.of_vertex, places, radius)


def draw_on_a_plane(
    axes: Any,
    forest: Forest,
    coordinates: Coordinates,
    heading: list[str],
    colours: Colours | None,
    marks: Marks | None,
) -> None:
    """Draws the forest under a title and its remarks. Where the vertices have colours, the edges have none."""
    n = forest.n_vertices
    places, axis_titles = _on_two_axes(coordinates)
    if n > MOST_DRAWN_WHOLE:
        edges, widths, remark = _main_edges(forest)
    else:
        edges = np.arange(len(forest.u))
        widths = np.full(len(edges), _edge_width(n))
        remark = ""
    u, v = forest.u[edges], forest.v[edges]
    if coordinates.on_the_earth:
        places, west = maps.in_one_view(places)
        lines = maps.arcs(np.stack([places[u], places[v]], axis=1), west)
    else:
        lines = list(np.stack([places[u], places[v]], axis=1))

    is_solid = np.ones(len(edges), bool) if marks is None else marking.is_inside(marks.of_vertex, u, v)
    _draw_edges(axes, forest, lines, widths, is_solid, coloured=colours is not None)
    radius = 0.0
    if colours is None and n > MOST_DRAWN_WHOLE:
        _draw_density(axes, places)
        remark += "\nGrey: the density of the vertices"
    else:
        radius = _draw_vertices(axes, places, colours)
    if marks is not None:
        members = marks.of_vertex != marking.NO_CLUSTER
        inside = list(compress(lines, is_solid))
        marking.shade(axes, places[members], np.full(members.sum(), radius), inside)

    axes.set(xlabel=axis_titles[0], ylabel=axis_titles[1])
    if coordinates.on_the_earth:
        maps.frame(axes, np.concatenate([places, *lines]), west)
    else:
        _frame(axes, places, has_true_shape=coordinates.x.shape[1] > 1)
    titled(axes, *heading, remark)
    _write_texts(axes, forest, places, radius, lines, marks)
