"""Prove that a forest, gpumst's or another tool's, is a minimum spanning forest of a graph.

Where weights tie, any minimum forest passes. Otherwise the exit status is 1, and the message names an edge.
"""

import argparse

from ..errors import InputError
from . import shared
from .session import Session
from .shared import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_input(parser)
    shared.add_points(parser)
    add = parser.add_argument
    add("--tree", required=True, metavar="OUT", help="the forest: a list of edges, with or without their weights")
    add("--maximum", action="store_true", help="it is to be a maximum spanning forest")
    add("--json", action="store_true", help="print the summary as one JSON object")
    shared.add_quiet(parser)
    shared.add_ranks(parser)


def run(arguments: argparse.Namespace, session: Session) -> None:
    from ..verifier import examine

    if arguments.tree == "-" and ("-" in arguments.input or session.comm.size > 1):
        raise InputError("the forest can come from standard input only on one rank, and only if the graph does not")
    graph = shared.read_graph(arguments, session)
    stats = examine(graph, arguments.tree, arguments.maximum, arguments.nan, arguments.memory_limit)
    lines = [
        *shared.input_lines(arguments.input, stats),
        ("forest", f"{counted(stats['tree_edges'], 'edge')}, {counted(stats['components'], 'component')}"),
        ("total weight", str(stats["total_weight"])),
        ("verified", f"{arguments.tree} is a {'maximum' if arguments.maximum else 'minimum'} spanning forest"),
    ]
    if arguments.json:
        session.print(shared.as_json({"verified": True, **stats}))
    else:
        shared.print_summary(lines, arguments, session)
