"""A small forest as an outbreak report shows it, after GrapeTree: a disc for the vertices at distance 0, with their
names, and each edge with its weight.

Everything is measured in points, and the figure grows to fit, so the text keeps its size.
"""

from typing import Any

import numpy as np

from ..forest import Forest
from ..results.single_linkage import components
from . import marks as marking
from .canvas import INK, MUTED, library, short, titled
from .colours import PLAIN, Colours, pies
from .lettering import FONT, Lettering
from .marks import Marks
from .relaxing import relaxed
from .weights import are_distances, number, titled_with_unit

RADIUS, LARGEST_RADIUS = 6.5, 42.0  # of a disc with one vertex; and the limit, to which all are scaled down
GAP, STRETCH = 38.0, 70.0  # between the rims of two discs: the least, and what the heaviest edge adds
NAMES = 6  # lines for one disc
SMALLEST, LONGEST_SIDE = np.array([7, 3.5]), 40  # of the figure, in inches


def merged(forest: Forest) -> np.ndarray:
    """Each vertex's disc."""
    alike = (forest.weight == 0) & are_distances(forest)
    return components(forest.n_vertices, forest.u[alike], forest.v[alike])


def _stretches(weight: np.ndarray) -> np.ndarray:
    """From 0 for the lightest edge to 1 for the heaviest, about logarithmically."""
    above = np.nan_to_num(weight.astype(np.float64)).clip(-1e300, 1e300)
    above -= above.min(initial=np.inf)
    if not above.any():
        return above
    logs = np.log1p(above / max(np.median(above[above > 0]) / 2, above.max() * 1e-6))
    return logs / logs.max()


def _names(forest: Forest, members: np.ndarray) -> list[str]:
    names = [short(i if forest.vertex_labels is None else forest.vertex_labels[i], 32) for i in members[:NAMES]]
    return names if len(members) <= NAMES else [*names[:-1], f"and {len(members) - NAMES + 1:,} more"]


def _half_size(lines: list[str]) -> np.ndarray:
    measure = library("textpath").text_to_path.get_text_width_height_descent
    font = library("font_manager").FontProperties(size=FONT)
    return np.array([max(measure(line, font, False)[0] for line in lines) / 2 + 1.5, 0.6 * FONT * len(lines)])


def _beside(
    places: np.ndarray, radii: np.ndarray, halves: np.ndarray, ends: np.ndarray, taken: np.ndarray
) -> np.ndarray:
    """A centre for each disc's names, on the side where they cover the least. `taken` has boxes as (centre, half)."""
    along = np.linspace(0, 1, 24)[:, None, None]
    marks = (along * ends[:, 0] + (1 - along) * ends[:, 1]).reshape(-1, 2)
    turns = np.exp(2j * np.pi * np.arange(24) / 24)
    ways = np.column_stack([turns.real, turns.imag])
    boxes = np.concatenate([np.zeros((len(places), 2, 2)), np.stack([places, np.outer(radii, [1, 1])], 1), taken])
    for i in [*np.argsort(-halves.prod(axis=1), kind="stable")] * 3:
        boxes[i] = 0
        centres = places[i] + ways * (radii[i] + 2) + np.clip(2 * ways, -1, 1) * halves[i]
        apart = np.abs(centres[:, None] - boxes[:, 0]) - halves[i] - boxes[:, 1]
        covered = np.minimum(np.maximum(-apart, 0), 2 * boxes[:, 1]).prod(axis=2)
        crowded = np.maximum(10 - apart.max(axis=2), 0)  # a name near another disc could be taken for that one's
        covered[:, len(places) + i] = crowded[:, len(places) + i] = 0
        crossed = (np.abs(centres[:, None] - marks) < halves[i]).all(axis=2).sum(axis=1)
        boxes[i] = centres[(3 * covered.sum(axis=1) + crowded.sum(axis=1) + 12 * crossed).argmin()], halves[i]
    return boxes[: len(places), 0]


def draw_discs(
    axes: Any, forest: Forest, disc: np.ndarray, heading: list[str], colours: Colours | None, marks: Marks | None
) -> None:
    """Draws a forest with a vertex or more, under a title and its remarks."""
    sizes, between = np.bincount(disc), disc[forest.u] != disc[forest.v]
    a, b, weight = disc[forest.u[between]], disc[forest.v[between]], forest.weight[between]
    radii = np.maximum(np.sqrt(sizes) * min(RADIUS, LARGEST_RADIUS / np.sqrt(sizes.max())), 3)
    names = [_names(forest, np.flatnonzero(disc == i)) for i in range(len(sizes))]
    halves, numbers = np.array([*map(_half_size, names)]), [*map(number, weight)]
    number_halves = np.array([_half_size([text]) for text in numbers]).reshape(-1, 2)

    room = radii + 12 + 0.55 * np.hypot(*halves.T)
    lengths = radii[a] + radii[b] + GAP + number_halves[:, 0] + STRETCH * _stretches(weight)
    places = relaxed(a, b, lengths, room)
    ends = np.stack([places[a], places[b]], axis=1)
    way = (ends[:, 1] - ends[:, 0]) / np.maximum(np.hypot(*(ends[:, 1] - ends[:, 0]).T), 1)[:, None]
    middles = ends.mean(axis=1) + way * (radii[a] - radii[b])[:, None] / 2
    centres = _beside(places, radii, halves, ends, np.stack([middles, number_halves], axis=1))

    corners = np.concatenate([places - radii[:, None], places + radii[:, None], centres - halves, centres + halves])
    border = 6 if marks is None else 24  # a cluster's number stands outside its discs
    low, high = corners.min(axis=0) - border, corners.max(axis=0) + border
    legend_width, title_height = 2.0 * (colours is not None), 0.6 + 0.15 * len(heading)  # inches
    margins = np.array([0.2 + legend_width, title_height])
    spare = np.maximum(72 * (SMALLEST - margins) - (high - low), 0)  # stretching would part the names from the discs
    low, high = low - spare / 2, high + spare / 2
    axes.figure.set_size_inches(np.minimum((high - low) / 72 + margins, LONGEST_SIDE))
    is_solid = np.ones(len(ends), bool)
    if marks is not None:
        is_solid = marking.is_inside(marks.of_vertex, forest.u[between], forest.v[between])
    dashes = ["-" if solid else (0, (3, 2)) for solid in is_solid] or "-"
    axes.add_collection(library("collections").LineCollection(ends, colors=MUTED, linewidths=1, linestyles=dashes))
    if colours is None:
        axes.scatter(*places.T, s=4 * radii**2, color=PLAIN, edgecolors=INK, linewidths=0.6, zorder=3)
    else:
        pies(axes, places, radii, disc, colours)
    style = {"ha": "center", "va": "center", "fontsize": FONT, "zorder": 5, "in_layout": False}
    clear = {"boxstyle": "round,pad=0.12", "color": "white"}
    for middle, text in zip(middles, numbers, strict=True):
        axes.text(*middle, text, fontstyle="italic", bbox=clear, **style)
    plate = None if colours is None else {"boxstyle": "circle,pad=0.05", "color": "white", "linewidth": 0}
    for place, size, centre, lines in zip(places, sizes, centres, names, strict=True):
        axes.text(*centre, "\n".join(lines), bbox=clear | {"alpha": 0.85, "linewidth": 0}, **style)
        if size > 1:
            axes.text(*place, f"{size:,}", fontweight="bold", bbox=plate, **style)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", anchor="NW", autoscale_on=False)
    axes.set_axis_off()
    remarks = [titled_with_unit("The numbers on the edges are weights", forest) + "; lengths are not to scale"]
    if sizes.max() > 1:
        remarks.append("A disc holds the vertices at distance 0, and its area shows how many")
    titled(axes, *heading, *remarks)

    if marks is not None:
        clusters = marks.of_discs(disc)
        members = clusters != marking.NO_CLUSTER
        marking.shade(axes, places[members], radii[members], ends[is_solid])
        lettering = Lettering(axes)
        for middle, half in [(places, radii), (centres, halves), (middles, number_halves)]:
            lettering.avoid(middle, half)
        marking.write_numbers(lettering, marks, clusters, places, radii)
