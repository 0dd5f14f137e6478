"""Draws a forest: at its coordinates if it has any, and otherwise in the way that suits its size."""

from typing import Any

from ..forest import Forest
from . import discs
from .branches import draw_branches
from .canvas import titled
from .colours import Colours
from .coordinates import Coordinates
from .marks import Marks
from .plane import draw_on_a_plane
from .weights import reachability_remark, unit_of

# A forest with up to so many discs is drawn with all its names and weights.
NAMED_DISCS = 150  # if its vertices have labels
NUMBERED_DISCS = 60  # if they have only numbers


def _heading(forest: Forest) -> list[str]:
    """The title, and the remarks that any drawing has."""
    kind = "Maximum" if forest.stats.get("maximum") else "Minimum"
    counts = [f"{forest.n_vertices:,} vertices", f"{len(forest.u):,} edges"]
    if forest.n_components > 1:
        counts.append(f"{forest.n_components:,} trees")
    total = forest.total_weight
    weight = f"{total:,}" if isinstance(total, int) else f"{total:,.6g}"
    counts.append(f"total weight {weight} {unit_of(forest)}".rstrip())
    title = f"{kind} spanning {'tree' if forest.n_components == 1 else 'forest'}"
    return [title, ", ".join(counts), reachability_remark(forest)]


def draw_tree(
    axes: Any,
    forest: Forest,
    coordinates: Coordinates | None = None,
    colours: Colours | None = None,
    marks: Marks | None = None,
) -> None:
    """Draws the forest, at these coordinates if there are any. Without `colours`, the clusters of `marks` get some."""
    heading = _heading(forest)
    if marks is not None:
        heading.append(f"Shaded and numbered: {marks.remark}. Edges in no cluster are dashed")
        colours = colours or marks.as_colours()
    if not forest.n_vertices:
        axes.set_axis_off()
        titled(axes, *heading)
        return
    if colours is not None:
        colours.legend(axes)
    if coordinates is not None:
        draw_on_a_plane(axes, forest, coordinates, heading, colours, marks)
        return
    disc = discs.disc_of_vertex(forest)
    if disc.max() < (NUMBERED_DISCS if forest.vertex_labels is None else NAMED_DISCS):
        discs.draw_discs(axes, forest, disc, heading, colours, marks)
    else:
        draw_branches(axes, forest, heading, colours, marks)
