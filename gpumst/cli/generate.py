"""Write a synthetic graph: uniformly random, a grid, or R-MAT.

The weights are 1..m, shuffled. The graph is made in pieces, and is the same on any number of ranks.
"""

import argparse
from collections import deque

from ..catalogue import GRAPH_OUTPUTS
from ..errors import InputError
from . import shared
from .session import Session
from .shared import counted, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("kind", nargs="?", choices=("random", "grid", "rmat"), default="random", help="default: random")
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help=f"{shared.output_help('the graph', GRAPH_OUTPUTS)}. Only npz, mtx and graphml keep isolated vertices",
    )
    add(
        "--vertices",
        type=positive,
        required=True,
        metavar="N",
        help="grid rounds down to a rectangle, rmat up to a power of 2",
    )
    add("--density", type=float, metavar="D", help="random: the fraction of all pairs that are edges (default: 0.01)")
    add("--edge-factor", type=positive, metavar="K", help="rmat: the edges for each vertex (default: 16)")
    add("--seed", type=int, default=1, help="default: 1")
    shared.add_quiet(parser)
    shared.add_ranks(parser)


def run(arguments: argparse.Namespace, session: Session) -> None:
    from ..formats.writers.edges import write_edges
    from ..formats.writers.table import OutputTable
    from ..sources import generators

    kind, n, seed, density = arguments.kind, arguments.vertices, arguments.seed, arguments.density
    for option, value, owner in (("--density", density, "random"), ("--edge-factor", arguments.edge_factor, "rmat")):
        if value is not None and kind != owner:
            raise InputError(f"{option} is an option of {owner}, not of {kind}")
    if seed < 0:
        raise InputError(f"--seed must not be negative, but is {seed}")
    if kind == "random":
        recipe = generators.random_graph(n, 0.01 if density is None else density, seed)
    elif kind == "grid":
        recipe = generators.grid_graph(n, seed)
    else:
        recipe = generators.rmat_graph(n, arguments.edge_factor or 16, seed)
    if session.speaks:
        shared.before_writing(arguments, session)
        write_edges(arguments.output, OutputTable(recipe.n, recipe.count, recipe.dtype), recipe.gathered(session.comm))
    else:
        deque(recipe.gathered(session.comm), maxlen=0)
    size = f"{counted(recipe.n, 'vertex', 'vertices')}, {counted(recipe.count, 'edge')}"
    shared.print_summary([("graph", f"{kind}: {size}"), shared.output_line(arguments)], arguments, session)
