"""Write a graph in the form that loads fastest, .npz, or in another.

The .npz file gives the same forest, to the byte, as the input. The input is streamed, so it may exceed the memory.
"""

import argparse
from functools import partial
from pathlib import Path

from ..catalogue import COMPRESSION_BY_SUFFIX, GRAPH_OUTPUTS
from ..errors import InputError
from . import shared
from .session import Session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_input(parser)
    default = "default: the input's name with .npz, in this folder"
    parser.add_argument(
        "-o", "--output", metavar="OUT", help=f"{shared.output_help('the graph', GRAPH_OUTPUTS)} ({default})"
    )
    shared.add_quiet(parser)


def _default_output(inputs: list[str]) -> str:
    if len(inputs) > 1 or inputs == ["-"]:
        raise InputError("name the output with -o, as in -o graph.npz")
    name = Path(Path(inputs[0]).absolute().name or "graph")
    if name.suffix in COMPRESSION_BY_SUFFIX:
        name = Path(name.stem)
    return f"{name.stem}.npz"


def run(arguments: argparse.Namespace, session: Session) -> None:
    from ..converter import convert
    from ..formats.writers.edges import edges_destination

    if session.comm.size > 1:
        raise InputError("convert writes one file from one process; run it without a launcher")
    if arguments.output is None:
        arguments.output = _default_output(arguments.input)
    shared.check_output(arguments, shared.files_read(arguments), session, partial(edges_destination, forest=False))
    shared.before_writing(arguments, session)
    graph = shared.read_graph(arguments, session)
    share = convert(graph._source, arguments.output, arguments.nan == "skip", arguments.memory_limit)
    stats = {"vertices": share.n, "edges": share.records, **share.notes}
    shared.print_summary(
        [*shared.input_lines(arguments.input, stats), shared.output_line(arguments)], arguments, session
    )
