"""Write a synthetic graph: uniformly random, a grid, or R-MAT.

The weights are 1..m, shuffled. The graph is made in pieces, and is the same on any number of ranks.
"""

import argparse
from typing import TYPE_CHECKING

from ..catalogue import GRAPH_OUTPUTS
from ..errors import InputError
from . import shared
from .session import Session
from .shared import counted, positive

if TYPE_CHECKING:
    from ..sources.generators import Recipe

DEFAULT_DENSITY = 0.01
DEFAULT_EDGE_FACTOR = 16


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
    about = f"random: the fraction of all pairs that are edges (default: {DEFAULT_DENSITY})"
    add("--density", type=float, metavar="D", help=about)
    about = f"rmat: the edges for each vertex (default: {DEFAULT_EDGE_FACTOR})"
    add("--edge-factor", type=positive, metavar="K", help=about)
    add("--seed", type=int, default=1, help="default: 1")
    shared.add_quiet(parser)
    shared.add_ranks(parser)


def _recipe(arguments: argparse.Namespace) -> "Recipe":
    """The generator that the options describe. Refuses an option that belongs to another kind of graph."""
    from ..sources import generators

    kind = arguments.kind
    if arguments.density is not None and kind != "random":
        raise InputError(f"--density is an option of random, not of {kind}")
    if arguments.edge_factor is not None and kind != "rmat":
        raise InputError(f"--edge-factor is an option of rmat, not of {kind}")
    if arguments.seed < 0:
        raise InputError(f"--seed must not be negative, but is {arguments.seed}")
    if kind == "random":
        density = DEFAULT_DENSITY if arguments.density is None else arguments.density
        return generators.random_graph(arguments.vertices, density, arguments.seed)
    if kind == "grid":
        return generators.grid_graph(arguments.vertices, arguments.seed)
    return generators.rmat_graph(arguments.vertices, arguments.edge_factor or DEFAULT_EDGE_FACTOR, arguments.seed)


def run(arguments: argparse.Namespace, session: Session) -> None:
    from ..formats.writers.edges import write_edges
    from ..formats.writers.table import OutputTable

    recipe = _recipe(arguments)
    if session.is_root:
        shared.before_writing(arguments, session)
        write_edges(arguments.output, OutputTable(recipe.n, recipe.count, recipe.dtype), recipe.gathered(session.comm))
    else:
        for _ in recipe.gathered(session.comm):  # Each step makes a piece and sends it to rank 0.
            pass
    size = f"{counted(recipe.n, 'vertex', 'vertices')}, {counted(recipe.count, 'edge')}"
    shared.print_summary([("graph", f"{arguments.kind}: {size}"), shared.output_line(arguments)], arguments, session)
