"""A large forest without coordinates: discs for the closely related vertices, and edges as long as their weights."""

from typing import Any

import numpy as np

from ..forest import Forest
from . import daylight, folding, shape
from . import marks as marking
from .canvas import DASHED, EDGE, INK, LEGEND_WIDTH, library, titled
from .colours import PLAIN, Colours, pies
from .lettering import Lettering
from .marks import Marks
from .weights import are_distances, draw_ruler, number, scale_for, with_unit

WIDTH = 10.0  # of the drawing, in inches
TITLE_HEIGHT = 1.1  # inches
# These limit the radii, as shares of the drawing's size.
ALL_DISCS = 0.1  # the radius of one disc with the area of all discs together
LARGEST_DISC = 0.06
SMALLEST_RADIUS = 1.1  # points
MOST_WEIGHTS = 60  # only the heaviest edges show their weights, and only where there is room


def _radii(sizes: np.ndarray, u: np.ndarray, v: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Returns the discs' radii, in the units of the lengths.

    A disc's area shows its number of vertices. The discs are small enough to leave most of the room to the edges.
    """
    rough = shape.equal_angles(shape.rooted(len(sizes), u, v), u, v, lengths)
    extent = max(np.ptp(rough.real), np.ptp(rough.imag), 1)
    radius_of_one = extent * min(ALL_DISCS / np.sqrt(sizes.sum()), LARGEST_DISC / np.sqrt(sizes.max()))
    if len(lengths):
        radius_of_one = min(radius_of_one, np.median(lengths) / np.sqrt(np.median(sizes)) or radius_of_one)
    return radius_of_one * np.sqrt(sizes)


def _remarks(forest: Forest, folded: folding.Folded, sizes: np.ndarray) -> list[str]:
    """Says which edges and trees are drawn, and which are not. The discs have these `sizes`."""
    weight = forest.weight[folded.edges]
    remarks = []
    if folded.last_folded is not None:
        limit = forest.weight[folded.last_folded]
        beyond, rest = ("or more", "lighter") if forest.stats.get("maximum") else ("or less", "heavier")
        joined = f"joined by edges of weight {with_unit(limit, forest)} {beyond}"
        if limit == 0 and are_distances(forest):
            joined = "at distance 0"
        remarks.append(f"A disc holds vertices {joined}, and its area shows how many: up to {sizes.max():,}")
        if folded.by_shape:
            remarks.append(f"Edges of that weight are too many to draw: {len(weight):,} of them show the tree's shape")
        elif len(weight):
            others = np.count_nonzero(weight >= limit if forest.stats.get("maximum") else weight <= limit)
            remarks.append(f"All {len(weight) - others:,} {rest} edges are drawn")
            if others:
                remarks[-1] += f", and {others:,} others that join the largest groups"
    hidden = np.count_nonzero(folded.disc == folding.NO_DISC)
    if hidden:
        trees = forest.n_components - folding.MOST_TREES
        remarks.append(f"Not shown: {trees:,} smaller trees, with {hidden:,} vertices and any edges among them")
    return remarks


def _frame(axes: Any, places: np.ndarray, radii: np.ndarray, has_legend: bool) -> np.ndarray:
    """Fits the figure to the discs, and returns where the ruler starts. A ruler has length 1 at most."""
    low = (places - radii[:, None]).min(axis=0)
    high = (places + radii[:, None]).max(axis=0)
    size = max(*(high - low), 1)
    ruler = np.array([low[0], low[1] - 0.07 * size])
    high = np.maximum(high, [low[0] + size, low[1]]) + 0.03 * size
    low = ruler - 0.03 * size
    width, height = high - low
    inches_wide = WIDTH + LEGEND_WIDTH if has_legend else WIDTH
    axes.figure.set_size_inches(inches_wide, max(WIDTH * height / width, 3.5) + TITLE_HEIGHT)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", autoscale_on=False)
    axes.set_axis_off()
    return ruler


def _write_weights(lettering: Lettering, rims: np.ndarray, weight: np.ndarray) -> None:
    """Writes the weights of the last edges on them, where no other edge is so near that it could be meant."""
    plate = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.9, "linewidth": 0}
    starts, ends = (rims @ np.array([1, 1j]) * lettering.points_per_unit).T  # as complex numbers, in points
    edges = ends - starts
    shares = np.array([0.5, 0.65, 0.35, 0.8])[:, None]  # the spots along an edge that are tried, the best first
    last_first = range(len(rims))[::-1]
    for edge in last_first[:MOST_WEIGHTS]:
        text = number(weight[edge])
        half_width = lettering.half_size(text)[0]
        if abs(edges[edge]) < 2 * half_width + 6:
            continue
        # A foot is the point of an edge that is nearest to a spot. A spot is clear if only its own edge is near.
        offsets = starts[edge] + shares * edges[edge] - starts
        feet = ((offsets * edges.conj()).real / np.maximum(np.abs(edges) ** 2, 1e-12)).clip(0, 1)
        is_clear = (np.abs(offsets - feet * edges) < 0.6 * half_width).sum(axis=1) == 1
        if is_clear.any():
            places = rims[edge, 0] + shares[is_clear] * (rims[edge, 1] - rims[edge, 0])
            lettering.write(text, places, 0, tolerance=0, fontsize=7, bbox=plate)


def draw_branches(axes: Any, forest: Forest, heading: list[str], colours: Colours | None, marks: Marks | None) -> None:
    """Draws a forest with at least one vertex, under a title and its remarks."""
    folded = folding.fold(forest, None if marks is None else marks.of_vertex)
    sizes = np.bincount(folded.disc[folded.disc != folding.NO_DISC])
    weight = forest.weight[folded.edges]
    u, v = folded.disc[forest.u[folded.edges]], folded.disc[forest.v[folded.edges]]
    scale = scale_for(weight, forest)
    lengths = scale.lengths(weight)
    radii = _radii(sizes, u, v, lengths)
    places = daylight.places_for(u, v, lengths, radii)

    ruler = _frame(axes, places, radii, has_legend=colours is not None)
    titled(axes, *heading, *_remarks(forest, folded, sizes))
    lettering = Lettering(axes)
    radii_in_points = np.maximum(radii * lettering.points_per_unit, SMALLEST_RADIUS)
    lettering.avoid(places, radii_in_points)

    directions = (places[v] - places[u]) / (lengths + radii[u] + radii[v])[:, None]
    rims = np.stack([places[u] + directions * radii[u, None], places[v] - directions * radii[v, None]], axis=1)
    is_solid = np.isfinite(weight)
    if marks is not None:
        clusters = marks.of_discs(folded.disc)
        is_solid = marking.is_inside(marks.of_vertex, forest.u[folded.edges], forest.v[folded.edges])
        members = clusters != marking.NO_CLUSTER
        marking.shade(axes, places[members], radii_in_points[members], rims[is_solid])
    lines = library("collections").LineCollection
    width = 0.9 if len(rims) < 1000 else 0.5
    axes.add_collection(lines(rims[is_solid], colors=EDGE, linewidths=width))
    axes.add_collection(lines(rims[~is_solid], colors=EDGE, linewidths=width, linestyles=DASHED))
    if colours is None:
        axes.scatter(*places.T, s=4 * radii_in_points**2, color=PLAIN, edgecolors=INK, linewidths=0.4, zorder=3)
    else:
        pies(axes, places, radii_in_points, folded.disc, colours)
    if len(weight) and weight[0] != weight[-1]:
        _write_weights(lettering, rims, weight)
    if marks is not None:
        marking.write_numbers(lettering, marks, clusters, places, radii_in_points)
    if np.isfinite(weight).any():
        draw_ruler(axes, scale, ruler, lettering.points_per_unit, forest)
