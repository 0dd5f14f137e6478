"""Draws a small forest as an outbreak report shows it, after GrapeTree.

Vertices at distance 0 from each other share a disc. Each disc has its names, and each edge its weight.

Everything is measured in points, and the figure grows to fit, so the text keeps its size.
"""

from typing import Any, NamedTuple

import numpy as np

from ..forest import Forest
from ..results.single_linkage import components
from . import marks as marking
from .canvas import DASHED, INK, MUTED, POINTS_PER_INCH, library, short, titled
from .colours import PLAIN, Colours, pies
from .lettering import FONT, Lettering
from .marks import Marks
from .relaxing import relaxed
from .weights import LARGEST, are_distances, number, titled_with_unit

RADIUS = 6.5  # of a disc with one vertex
LARGEST_RADIUS = 42.0  # if a disc would be larger, all are scaled down
SMALLEST_RADIUS = 3
GAP = 38.0  # the least distance between the rims of two joined discs
STRETCH = 70.0  # the heaviest edge is longer by so much
MOST_NAMES = 6  # lines of text for one disc
SMALLEST_FIGURE = np.array([7, 3.5])  # width and height, in inches
LONGEST_SIDE = 40  # of the figure, in inches

# These govern the search for a place for each disc's names.
DIRECTIONS = 24  # from the disc, that are tried
PASSES = 3  # over all discs, since one disc's choice changes the costs for its neighbours
SAMPLES_PER_EDGE = 24
COST_OF_OVERLAP = 3  # for each square point of another shape that the names cover
COST_OF_EDGE = 12  # for each sample of an edge that they cover
CROWDING_DISTANCE = 10  # each point by which they are nearer than this to another shape costs 1


class _Texts(NamedTuple):
    """Some texts with their boxes. The arrays have a row of x and y for each."""

    texts: list[str]
    centres: np.ndarray
    halves: np.ndarray  # half the width and half the height


class _Layout(NamedTuple):
    """Where everything in the picture goes."""

    places: np.ndarray  # the centre of each disc
    radii: np.ndarray
    ends: np.ndarray  # for each edge, the centres of its two discs
    names: _Texts  # for each disc
    weights: _Texts  # for each edge


def disc_of_vertex(forest: Forest) -> np.ndarray:
    """Numbers the discs, and returns each vertex's. Vertices share a disc if edges of distance 0 join them."""
    alike = (forest.weight == 0) & are_distances(forest)
    return components(forest.n_vertices, forest.u[alike], forest.v[alike])


def _stretches(weight: np.ndarray) -> np.ndarray:
    """Maps the weights, about logarithmically, to the range from 0 for the lightest to 1 for the heaviest."""
    above = np.nan_to_num(weight.astype(np.float64)).clip(-LARGEST, LARGEST)
    above -= above.min(initial=np.inf)
    if not above.any():
        return above
    unit = max(np.median(above[above > 0]) / 2, above.max() * 1e-6)
    logs = np.log1p(above / unit)
    return logs / logs.max()


def _names(forest: Forest, members: np.ndarray) -> list[str]:
    """Returns the lines of text for a disc with these vertices."""
    labels = range(forest.n_vertices) if forest.vertex_labels is None else forest.vertex_labels
    names = [short(labels[vertex], 32) for vertex in members[:MOST_NAMES]]
    if len(members) > MOST_NAMES:
        names[-1] = f"and {len(members) - MOST_NAMES + 1:,} more"
    return names


def _half_size(lines: list[str]) -> np.ndarray:
    """Measures half the width and half the height of these lines of text, with a little padding."""
    measure = library("textpath").text_to_path.get_text_width_height_descent
    font = library("font_manager").FontProperties(size=FONT)
    sizes = [measure(line, font, ismath=False) for line in lines]
    widest = max(width for width, _height, _descent in sizes)
    return np.array([widest / 2 + 1.5, 0.6 * FONT * len(lines)])


def _place_names(
    places: np.ndarray, radii: np.ndarray, halves: np.ndarray, ends: np.ndarray, weights: _Texts
) -> np.ndarray:
    """Returns a centre for each disc's names, whose boxes have these `halves`, on the side where they cover least."""
    discs = len(places)
    along = np.linspace(0, 1, SAMPLES_PER_EDGE)[:, None, None]
    edge_samples = (along * ends[:, 0] + (1 - along) * ends[:, 1]).reshape(-1, 2)
    turns = np.exp(2j * np.pi * np.arange(DIRECTIONS) / DIRECTIONS)
    directions = np.column_stack([turns.real, turns.imag])
    # The boxes to keep clear of are the names, which are empty until they are placed, then the discs, then the weights.
    box_centres = np.concatenate([np.zeros((discs, 2)), places, weights.centres])
    box_halves = np.concatenate([np.zeros((discs, 2)), np.column_stack([radii, radii]), weights.halves])
    largest_first = np.argsort(-halves.prod(axis=1), kind="stable")
    for _ in range(PASSES):
        for disc in largest_first:
            box_centres[disc] = 0
            box_halves[disc] = 0
            candidates = places[disc] + directions * (radii[disc] + 2) + np.clip(2 * directions, -1, 1) * halves[disc]
            gaps = np.abs(candidates[:, None] - box_centres) - halves[disc] - box_halves
            covered = np.minimum(np.maximum(-gaps, 0), 2 * box_halves).prod(axis=2)
            # A name near another disc could be taken for that one's.
            crowded = np.maximum(CROWDING_DISTANCE - gaps.max(axis=2), 0)
            own_disc = discs + disc
            covered[:, own_disc] = 0
            crowded[:, own_disc] = 0
            crossed = (np.abs(candidates[:, None] - edge_samples) < halves[disc]).all(axis=2).sum(axis=1)
            costs = COST_OF_OVERLAP * covered.sum(axis=1) + crowded.sum(axis=1) + COST_OF_EDGE * crossed
            box_centres[disc] = candidates[costs.argmin()]
            box_halves[disc] = halves[disc]
    return box_centres[:discs]


def _lay_out(forest: Forest, disc: np.ndarray, sizes: np.ndarray, is_drawn: np.ndarray) -> _Layout:
    """Places the discs, which have these `sizes`, with their names and the weights of the edges that are drawn."""
    a, b = disc[forest.u[is_drawn]], disc[forest.v[is_drawn]]
    weight = forest.weight[is_drawn]
    radius_of_one = min(RADIUS, LARGEST_RADIUS / np.sqrt(sizes.max()))
    radii = np.maximum(np.sqrt(sizes) * radius_of_one, SMALLEST_RADIUS)
    name_lines = [_names(forest, np.flatnonzero(disc == i)) for i in range(len(sizes))]
    name_halves = np.array([_half_size(lines) for lines in name_lines])
    numbers = [number(value) for value in weight]
    number_halves = np.array([_half_size([text]) for text in numbers]).reshape(-1, 2)

    room = radii + 12 + 0.55 * np.hypot(*name_halves.T)
    lengths = radii[a] + radii[b] + GAP + number_halves[:, 0] + STRETCH * _stretches(weight)
    places = relaxed(a, b, lengths, room)
    ends = np.stack([places[a], places[b]], axis=1)
    edges = places[b] - places[a]
    directions = edges / np.maximum(np.hypot(*edges.T), 1)[:, None]
    between_rims = ends.mean(axis=1) + directions * (radii[a] - radii[b])[:, None] / 2
    weights = _Texts(numbers, between_rims, number_halves)
    name_centres = _place_names(places, radii, name_halves, ends, weights)
    names = _Texts(["\n".join(lines) for lines in name_lines], name_centres, name_halves)
    return _Layout(places, radii, ends, names, weights)


def _frame(axes: Any, layout: _Layout, heading_lines: int, has_legend: bool, has_clusters: bool) -> None:
    """Fits the figure and the axes to the discs and their names."""
    places, names = layout.places, layout.names
    radii = layout.radii[:, None]
    corners = np.concatenate(
        [places - radii, places + radii, names.centres - names.halves, names.centres + names.halves]
    )
    border = 24 if has_clusters else 6  # a cluster's number stands outside its discs
    low = corners.min(axis=0) - border
    high = corners.max(axis=0) + border
    legend_inches = 2.0 if has_legend else 0.0
    title_inches = 0.6 + 0.15 * heading_lines
    margins = np.array([0.2 + legend_inches, title_inches])
    # A small drawing is padded, because stretching it would part the names from their discs.
    spare = np.maximum(POINTS_PER_INCH * (SMALLEST_FIGURE - margins) - (high - low), 0)
    low = low - spare / 2
    high = high + spare / 2
    axes.figure.set_size_inches(np.minimum((high - low) / POINTS_PER_INCH + margins, LONGEST_SIDE))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", anchor="NW", autoscale_on=False)
    axes.set_axis_off()


def _write_texts(axes: Any, layout: _Layout, sizes: np.ndarray, coloured: bool) -> None:
    """Writes the weights, the names, and on each disc with several vertices their number."""
    style = {"ha": "center", "va": "center", "fontsize": FONT, "zorder": 5, "in_layout": False}
    behind_weight = {"boxstyle": "round,pad=0.12", "color": "white"}
    behind_names = behind_weight | {"alpha": 0.85, "linewidth": 0}
    behind_size = {"boxstyle": "circle,pad=0.05", "color": "white", "linewidth": 0} if coloured else None
    for centre, text in zip(layout.weights.centres, layout.weights.texts, strict=True):
        axes.text(*centre, text, fontstyle="italic", bbox=behind_weight, **style)
    for place, size, centre, text in zip(layout.places, sizes, layout.names.centres, layout.names.texts, strict=True):
        axes.text(*centre, text, bbox=behind_names, **style)
        if size > 1:
            axes.text(*place, f"{size:,}", fontweight="bold", bbox=behind_size, **style)


def _mark_clusters(axes: Any, layout: _Layout, marks: Marks, disc: np.ndarray, is_inside: np.ndarray) -> None:
    """Shades and numbers the clusters. `is_inside` says which of the drawn edges lie within one."""
    clusters = marks.of_discs(disc)
    members = clusters != marking.NO_CLUSTER
    marking.shade(axes, layout.places[members], layout.radii[members], layout.ends[is_inside])
    lettering = Lettering(axes)
    lettering.avoid(layout.places, layout.radii)
    lettering.avoid(layout.names.centres, layout.names.halves)
    lettering.avoid(layout.weights.centres, layout.weights.halves)
    marking.write_numbers(lettering, marks, clusters, layout.places, layout.radii)


def draw_discs(
    axes: Any, forest: Forest, disc: np.ndarray, heading: list[str], colours: Colours | None, marks: Marks | None
) -> None:
    """Draws a forest with at least one vertex, under a title and its remarks. `disc` has each vertex's disc."""
    sizes = np.bincount(disc)
    is_drawn = disc[forest.u] != disc[forest.v]
    layout = _lay_out(forest, disc, sizes, is_drawn)

    is_solid = np.ones(len(layout.ends), bool)
    if marks is not None:
        is_solid = marking.is_inside(marks.of_vertex, forest.u[is_drawn], forest.v[is_drawn])
    dashes = ["-" if solid else DASHED for solid in is_solid] or "-"  # Matplotlib takes no empty list of styles
    lines = library("collections").LineCollection(layout.ends, colors=MUTED, linewidths=1, linestyles=dashes)
    axes.add_collection(lines)
    if colours is None:
        axes.scatter(*layout.places.T, s=4 * layout.radii**2, color=PLAIN, edgecolors=INK, linewidths=0.6, zorder=3)
    else:
        pies(axes, layout.places, layout.radii, disc, colours)
    _write_texts(axes, layout, sizes, coloured=colours is not None)
    _frame(axes, layout, len(heading), has_legend=colours is not None, has_clusters=marks is not None)

    remarks = [titled_with_unit("The numbers on the edges are weights", forest) + "; lengths are not to scale"]
    if sizes.max() > 1:
        remarks.append("A disc holds the vertices at distance 0, and its area shows how many")
    titled(axes, *heading, *remarks)
    if marks is not None:
        _mark_clusters(axes, layout, marks, disc, is_solid)
