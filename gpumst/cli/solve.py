"""Find the minimum spanning forest of a graph.

Ties go to the earlier edge, so every algorithm, back end and number of ranks writes the same bytes.
"""

import argparse
import time
from typing import TYPE_CHECKING, Any

from ..catalogue import OUTPUT_FORMATS
from ..options import Group
from ..runtime import machine, progress, signals
from . import report, shared
from .session import Session
from .shared import counted

if TYPE_CHECKING:
    from ..forest import Forest
    from ..graph import Graph


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_input(parser)
    shared.add_points(parser)
    add = parser.add_argument
    folder = "NAME.parquet/ is a folder with a part from each rank"
    add("-o", "--output", metavar="OUT", help=f"{shared.output_help('the forest', OUTPUT_FORMATS)}. {folder}")
    add("--json", action="store_true", help="print the summary as one JSON object")
    add("--show-ranks", action="store_true", help="first print each rank's host, GPU and back end on standard error")
    shared.add_quiet(parser)
    add_solving(parser)
    report.add_arguments(parser)


def add_solving(parser: argparse.ArgumentParser) -> None:
    """Adds the options that `solve_graph` passes to the library."""
    shared.add_groups(parser, Group.SOLVING, Group.ALGORITHMS, Group.CHECKPOINTS)


def _summary(arguments: argparse.Namespace, stats: dict[str, Any]) -> list[tuple[str, str]]:
    kind = "maximum" if arguments.maximum else "minimum"
    forest = f"{counted(stats['tree_edges'], 'edge')}, {counted(stats['components'], 'component')} ({kind})"
    workers = f"{counted(stats['ranks'], 'rank')} with {counted(stats['threads'], 'thread')}"
    streamed = ", streamed" if stats["input"]["streamed"] else ""
    phases = ", ".join(f"{phase} {seconds:.2f}" for phase, seconds in stats["seconds"].items())
    memory = machine.describe_bytes(stats["peak_bytes"])
    lines = shared.input_lines(arguments.input, stats)
    if stats["resumed_edges"]:
        lines.append(("checkpoint", f"spared {counted(stats['resumed_edges'], 'edge')}"))
    lines += [
        ("forest", forest),
        ("total weight", str(stats["total_weight"])),
        ("back end", f"{stats['backend']} ({stats['backend_reason']})"),
    ]
    if "screen" in stats:
        lines.append(("screen", stats["screen"]))
    lines += [
        ("run", f"{stats['algorithm']} on {workers}{streamed}, peak memory {memory}"),
        ("seconds", phases),
        shared.output_line(arguments) if arguments.output else ("output", "none; -o tree.csv writes the forest"),
    ]
    return lines


def solve_graph(graph: "Graph", arguments: argparse.Namespace, gather: bool = True) -> "Forest":
    """The forest, found as the options say."""
    from ..solver import solve

    options = shared.keywords_for(solve, arguments)
    del options["weight"]  # It was applied when the graph was read.
    return solve(graph, gather=gather, **options)


def _write(forest: "Forest", arguments: argparse.Namespace, session: Session) -> None:
    """Writes the forest to -o. Any checkpoint is complete by now, so a signal may stop the writing at any place."""
    if forest.is_divided:
        from .gathering import require_room_to_write

        require_room_to_write(forest, arguments.output, arguments.memory_limit, session.comm)
    shared.before_writing(arguments, session)

    def stop_if_asked() -> None:
        if signals.requested():
            from ..sources.checkpoint.pacer import stopped

            raise stopped(arguments.checkpoint)

    with progress.checking(stop_if_asked):
        forest.write(arguments.output)


def record_peak_memory(forest: "Forest", session: Session) -> None:
    """Puts the largest peak memory of any rank into the forest's statistics. Collective."""
    peaks = session.comm.allgather_ints(machine.peak_resident_bytes())
    forest.stats["peak_bytes"] = max(peak for (peak,) in peaks)


def final_stats(forest: "Forest", writing_since: float, session: Session) -> dict[str, Any]:
    """The forest's statistics, extended to the whole command."""
    finished = time.perf_counter()
    seconds = forest.stats["seconds"]
    # Points are read before the solve begins, so their time is noted apart.
    read = seconds["read"] + forest.stats["input"].get("read_seconds", 0)
    return {
        **forest.stats,
        "total_weight": forest.total_weight,
        "peak_bytes": max(forest.stats["peak_bytes"], machine.peak_resident_bytes()),
        "seconds": {**seconds, "read": read, "write": finished - writing_since, "total": finished - session.started},
    }


def _show_ranks(backend: str, session: Session) -> None:
    """Prints where each rank runs. Collective."""
    from ..doctor.placement import banner

    lines = banner(backend, session.comm)
    if session.is_root:
        session.display.line("\n".join(f"gpumst: {line}" for line in lines))


def run(arguments: argparse.Namespace, session: Session) -> None:
    if arguments.show_ranks:
        _show_ranks(arguments.backend, session)
    if arguments.output is not None:
        from ..formats.writers.destination import Destination

        shared.check_output(arguments, shared.files_read(arguments), session, Destination.of)
    with report.running(arguments, session):
        graph = shared.read_graph(arguments, session)
        forest = solve_graph(graph, arguments, gather=False)
        writing_since = time.perf_counter()
        if arguments.output is not None and (forest.is_divided or session.is_root):
            _write(forest, arguments, session)
    if arguments.report is not None:
        report.keep_forest(arguments, forest)
    record_peak_memory(forest, session)
    if not session.is_root:
        return
    stats = final_stats(forest, writing_since, session)
    if arguments.report is not None:
        report.finish(arguments, graph, shared.as_json(stats))
    if arguments.json:
        session.print(shared.as_json(stats))
    else:
        shared.print_summary(_summary(arguments, stats), arguments, session)
