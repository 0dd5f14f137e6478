"""Draw a graph's spanning forest, its dendrogram, or the time per phase of earlier runs.

The input is what solve takes, a forest that solve wrote, or the summaries that solve --json printed.
A small forest shows its names and weights. In a large one, an edge's length shows its weight.
"""

import argparse
import os
import re
from contextlib import suppress
from typing import TYPE_CHECKING

from ..errors import InputError
from . import cluster, shared, solve
from .session import Session

if TYPE_CHECKING:
    from ..results.clustering import ClusterOptions

KINDS = ("tree", "dendrogram", "phases")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_input(parser)
    shared.add_points(parser)
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="OUT", help="the picture: a .png, .svg or .pdf file")
    add("--kind", choices=KINDS, help="default: phases for a JSON summary, and otherwise tree")
    add("--title", metavar="TEXT", help="the picture's title")
    add("--coordinates", metavar="FILE", help="where to draw the vertices: a table of labels and points, or DIMACS .co")
    add("--metadata", metavar="FILE", help="a table with a header and a row for each label, to colour the vertices")
    add("--colour-by", "--color-by", metavar="COLUMN", help="the column of --metadata, by name or counted from 1")
    shared.add_quiet(parser)
    cluster.add_clustering(parser, required=False)
    solve.add_solving(parser)


def _is_summary(path: str) -> bool:
    """Whether the file looks like what `solve --json` prints, by its name or by its first bytes."""
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return path.lower().endswith(".json") or re.match(rb'\s*\{\s*"', file.read(64)) is not None
    return False


def _clustering(arguments: argparse.Namespace) -> "ClusterOptions | None":
    """The clusters to mark, if any of their options is given."""
    parser = argparse.ArgumentParser()
    cluster.add_clustering(parser, required=False)
    defaults = vars(parser.parse_args([]))
    if all(getattr(arguments, name) == default for name, default in defaults.items()):
        return None
    return cluster.options(arguments)


def _checked_kind(arguments: argparse.Namespace, clustering: "ClusterOptions | None") -> str:
    """The kind of picture. Refuses options that it would ignore."""
    kind = arguments.kind or ("phases" if _is_summary(arguments.input[0]) else "tree")
    if kind != "phases" and _is_summary(arguments.input[0]):
        raise InputError(f"{arguments.input[0]}: a summary holds no edges; give the graph, or leave out --kind")
    if arguments.coordinates and kind != "tree":
        raise InputError("--coordinates goes with --kind tree")
    if kind == "phases" and (arguments.metadata or clustering):
        raise InputError("--metadata and clusters go with --kind tree or --kind dendrogram")
    if arguments.colour_by and not arguments.metadata:
        raise InputError("--colour-by goes with --metadata FILE")
    return kind


def _check_output(arguments: argparse.Namespace) -> None:
    """Refuses, before the work is done, a picture that cannot be drawn or written."""
    from ..pictures import canvas

    inputs = shared.files_read(arguments)
    inputs += [path for path in (arguments.coordinates, arguments.metadata) if path]
    canvas.kind_of(arguments.output)
    shared.check_file(arguments.output, inputs)
    canvas.library()


def _plot_phases(arguments: argparse.Namespace) -> None:
    from ..pictures import canvas, phases

    with canvas.picture(arguments.output, arguments.title) as axes:
        phases.draw_phases(axes, phases.read_runs(arguments.input))


def _plot_forest(
    kind: str, clustering: "ClusterOptions | None", arguments: argparse.Namespace, session: Session
) -> list[tuple[str, str]]:
    """Solves the input on all ranks, and draws its tree or dendrogram on rank 0. Returns the summary's lines."""
    from ..pictures import canvas, colours, coordinates, dendrogram, marks, tree

    # These files are read first, so that a fault in one does not waste a long solve.
    given_coordinates = None
    metadata = None
    if arguments.coordinates and session.is_root:
        given_coordinates = coordinates.read(arguments.coordinates)
    if arguments.metadata and session.is_root:
        metadata = colours.read(arguments.metadata, arguments.colour_by)
    graph = cluster.read_graph(arguments, session)
    forest = solve.solve_graph(graph, arguments)
    if not session.is_root:
        return []

    lines = shared.input_lines(arguments.input, forest.stats)
    with canvas.picture(arguments.output, arguments.title) as axes:
        coloured = colours.matched(metadata, forest) if metadata else None
        marked = marks.marks_for(forest, clustering) if clustering else None
        if marked:
            lines.append(("clusters", marked.remark))
        if kind == "dendrogram":
            dendrogram.draw_dendrogram(axes, forest, coloured, marked)
        elif given_coordinates:
            places = coordinates.matched(given_coordinates, forest, arguments.coordinates)
            tree.draw_tree(axes, forest, places, coloured, marked)
        else:
            tree.draw_tree(axes, forest, coordinates.own(graph._source), coloured, marked)
    return lines


def run(arguments: argparse.Namespace, session: Session) -> None:
    from ..pictures import marks

    clustering = _clustering(arguments)
    kind = _checked_kind(arguments, clustering)
    if clustering is not None:
        marks.check_options(clustering)
    if session.is_root:
        _check_output(arguments)
    lines = []
    if kind != "phases":
        lines = _plot_forest(kind, clustering, arguments, session)
    elif session.is_root:
        _plot_phases(arguments)
    shared.print_summary([*lines, ("output", f"{arguments.output}: {kind}")], arguments, session)
