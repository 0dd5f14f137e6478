"""Give each vertex its cluster, by HDBSCAN or by single linkage.

The result is a table with the columns label and cluster. Clusters are numbered from 0, in the order of their
first vertex. Without -o the table goes to standard output, and the summary to standard error.
"""

import argparse
import time
from typing import TYPE_CHECKING, Any

from ..catalogue import CLUSTER_OUTPUTS, STANDARD_STREAM
from ..errors import InputError
from . import shared, solve
from .session import Session
from .shared import counted

if TYPE_CHECKING:
    from ..forest import Forest
    from ..graph import Graph
    from ..results.cluster_table import ClusterTable
    from ..results.clustering import ClusterOptions


def _thresholds(text: str) -> tuple[int | float, ...]:
    return tuple(shared.number(part.strip()) for part in text.split(","))


def add_clustering(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """Adds the flags that say how to find clusters. `options` reads them."""
    methods = parser.add_argument_group("clusters (one of these)").add_mutually_exclusive_group(required=required)
    add = methods.add_argument
    add(
        "--min-cluster-size",
        type=shared.positive,
        metavar="K",
        help="find dense groups of K or more by HDBSCAN, with -1 for noise; "
        "for points and matrices, --min-samples is then K by default",
    )
    add(
        "--threshold",
        type=_thresholds,
        default=(),
        metavar="T[,T...]",
        help="keep the edges at or below T, or with --maximum at or above it; each T gives a column",
    )
    add("--clusters", type=shared.positive, metavar="K", help="make exactly K clusters, by dropping the last edges")
    add = parser.add_argument_group("HDBSCAN").add_argument
    add(
        "--method",
        choices=("eom", "leaf"),
        default="eom",
        help="select the most stable clusters, by excess of mass (default), or those that split no further",
    )
    add("--epsilon", type=float, default=0.0, metavar="D", help="keep together clusters that split below this distance")
    add("--max-cluster-size", type=shared.positive, metavar="K", help="select no larger cluster by excess of mass")
    add("--allow-single-cluster", action="store_true", help="the cluster that holds all others may be selected")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_input(parser)
    shared.add_points(parser)
    add_clustering(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="OUT", help=shared.output_help("the table", CLUSTER_OUTPUTS))
    add("--json", action="store_true", help="print the summary as one JSON object; without -o, the table is in it")
    shared.add_quiet(parser)
    solve.add_solving(parser)


def options(arguments: argparse.Namespace) -> "ClusterOptions":
    """The flags of `add_clustering`, checked."""
    from ..results.clustering import ClusterOptions

    if arguments.maximum and arguments.min_cluster_size is not None:
        raise InputError("--min-cluster-size takes weights as distances, so it does not go with --maximum")
    return ClusterOptions(
        arguments.clusters,
        arguments.threshold,
        arguments.min_cluster_size,
        arguments.method,
        arguments.epsilon,
        arguments.max_cluster_size,
        arguments.allow_single_cluster,
    )


def read_graph(arguments: argparse.Namespace, session: Session) -> "Graph":
    """The input. For HDBSCAN, --min-samples of points and matrices defaults to --min-cluster-size."""
    return shared.read_graph(arguments, session, default_min_samples=arguments.min_cluster_size)


def _describe_clusters(counts: dict[str, Any]) -> str:
    """The counts of one column of the table, as a phrase for the summary."""
    if "noise" in counts:
        rest = f"{counted(counts['noise'], 'vertex is', 'vertices are')} noise"
    else:
        rest = f"{counted(counts['singletons'], 'vertex stands', 'vertices stand')} alone"
    if not counts["clusters"]:
        return f"0: {rest}"
    largest = counted(counts["largest_cluster"], "vertex", "vertices")
    return f"{counts['clusters']:,}: the largest has {largest}, and {rest}"


def _cluster_lines(counts: dict[str, Any], thresholds: tuple[int | float, ...]) -> list[tuple[str, str]]:
    """The summary's lines about the clusters. With several thresholds, each count is a list, and each gets a line."""
    if len(thresholds) < 2:
        return [("clusters", _describe_clusters(counts))]
    lines = []
    for column, threshold in enumerate(thresholds):
        column_counts = {name: values[column] for name, values in counts.items()}
        lines.append(("clusters", f"at {threshold}, {_describe_clusters(column_counts)}"))
    return lines


def _timed_table(forest: "Forest", wanted: "ClusterOptions") -> "ClusterTable":
    """The table of clusters. The time that it takes is added to the forest's compute time."""
    from ..results.clustering import cluster_table

    started = time.perf_counter()
    table = cluster_table(forest, wanted)
    forest.stats["seconds"]["compute"] += time.perf_counter() - started
    return table


def run(arguments: argparse.Namespace, session: Session) -> None:
    from ..formats.writers.clusters import clusters_destination
    from ..results.writing import writing_threads

    wanted = options(arguments)
    if arguments.output is None and not arguments.json:
        arguments.output = STANDARD_STREAM
    if arguments.output is not None:
        shared.check_output(arguments, shared.files_read(arguments), session, clusters_destination)
    # HDBSCAN needs the whole forest, and rank 0 runs it alone. All ranks find and write the other clusters together.
    is_hdbscan = wanted.min_cluster_size is not None
    forest = solve.solve_graph(read_graph(arguments, session), arguments, gather=is_hdbscan)
    table_in_json = {}
    if forest.is_divided or session.is_root:
        table = _timed_table(forest, wanted)
        writing_since = time.perf_counter()
        if arguments.output is None:
            table_in_json = table.lists()
        else:
            shared.before_writing(arguments, session)
            table.write(arguments.output, writing_threads(forest, table.comm))
    solve.record_peak_memory(forest, session)
    if not session.is_root:
        return
    stats = solve.final_stats(forest, writing_since, session) | table.summary()
    if arguments.json:
        session.print(shared.as_json(stats | table_in_json))
        return
    summary = [
        *shared.input_lines(arguments.input, stats),
        *_cluster_lines(table.summary(), wanted.thresholds),
        ("back end", f"{stats['backend']} ({stats['backend_reason']})"),
    ]
    if not shared.writes_standard_output(arguments):
        summary.append(shared.output_line(arguments))
    shared.print_summary(summary, arguments, session)
