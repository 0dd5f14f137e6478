"""Draw a graph's spanning forest, its dendrogram, or the time per phase of earlier runs.

The input is what solve takes, a forest that solve wrote, or the summaries that solve --json printed.
A small forest shows its names and weights. In a large one, an edge's length shows its weight.
"""

import argparse
import os
import re
from contextlib import suppress
from typing import TYPE_CHECKING, Any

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
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return path.lower().endswith(".json") or re.match(rb'\s*\{\s*"', file.read(64)) is not None
    return False


def _clustering(arguments: argparse.Namespace) -> "ClusterOptions | None":
    """The clusters to mark, if any of their options is given."""
    parser = argparse.ArgumentParser()
    cluster.add_clustering(parser, required=False)
    if all(getattr(arguments, name) == default for name, default in vars(parser.parse_args([])).items()):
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


def run(arguments: argparse.Namespace, session: Session) -> None:
    from ..pictures import canvas, colours, coordinates, dendrogram, marks, phases, tree

    clustering = _clustering(arguments)
    kind = _checked_kind(arguments, clustering)
    if clustering is not None:
        marks.check_options(clustering)
    inputs = [*shared.files_read(arguments), *filter(None, [arguments.coordinates, arguments.metadata])]
    if session.speaks:
        canvas.kind_of(arguments.output)
        shared.check_file(arguments.output, inputs)
    if session.speaks:
        canvas.library()
    given: Any = coordinates.read(arguments.coordinates) if arguments.coordinates and session.speaks else None
    metadata = colours.read(arguments.metadata, arguments.colour_by) if arguments.metadata and session.speaks else None
    if kind != "phases":
        graph = cluster.read_graph(arguments, session)
        forest = solve.solved(graph, arguments)
    if not session.speaks:
        return

    lines = []
    with canvas.picture(arguments.output, arguments.title) as axes:
        if kind == "phases":
            phases.draw_phases(axes, phases.read_runs(arguments.input))
        else:
            coloured = colours.matched(metadata, forest) if metadata else None
            marked = marks.marks_for(forest, clustering) if clustering else None
            lines = shared.input_lines(arguments.input, forest.stats)
            if marked:
                lines.append(("clusters", marked.remark))
            if kind == "dendrogram":
                dendrogram.draw_dendrogram(axes, forest, coloured, marked)
            elif given:
                places = coordinates.matched(given, forest, arguments.coordinates)
                tree.draw_tree(axes, forest, places, coloured, marked)
            else:
                tree.draw_tree(axes, forest, coordinates.own(graph._source), coloured, marked)
    shared.print_summary([*lines, ("output", f"{arguments.output}: {kind}")], arguments, session)
