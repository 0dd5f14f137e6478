"""Write a graph in the form that loads fastest, .npz, or in another.

The .npz file gives the same forest, to the byte, as the input. The input is streamed, so it may exceed the memory.
"""

import argparse
from pathlib import Path

from ..choices import OUTPUTS
from ..errors import InputError
from . import shared
from .session import Session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_input(parser)
    default = "default: the input's name with .npz, in this folder"
    parser.add_argument("-o", "--output", metavar="OUT", help=f"ends in {', '.join(OUTPUTS)} ({default})")
    shared.add_quiet(parser)


def _default_output(inputs: list[str]) -> str:
    if len(inputs) > 1 or inputs == ["-"]:
        raise InputError("name the output with -o, as in -o graph.npz")
    name = Path(Path(inputs[0]).absolute().name or "graph")
    return f"{(Path(name.stem) if name.suffix in ('.gz', '.bz2', '.xz', '.zst') else name).stem}.npz"


def run(arguments: argparse.Namespace, session: Session) -> None:
    from ..converter import convert

    if session.comm.size > 1:
        raise InputError("convert writes one file from one process; run it without a launcher")
    output = _default_output(arguments.input) if arguments.output is None else arguments.output
    shared.check_output(output, shared.files_read(arguments), session)
    graph = shared.read_graph(arguments, session)
    share = convert(graph._source, output, arguments.nan == "skip", arguments.memory_limit)
    stats = {"vertices": share.n, "edges": share.records, **share.notes}
    shared.print_summary([*shared.input_lines(arguments.input, stats), ("output", output)], arguments, session)
