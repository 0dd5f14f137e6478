"""The options and the output that several subcommands have."""

import argparse
import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..catalogue import STANDARD_STREAM, OutputFormat
from ..errors import InputError
from ..options import OPTIONS, BadValue, Group, Option, domains, in_groups
from .session import Session

if TYPE_CHECKING:
    from ..formats.writers.destination import Destination
    from ..graph import Graph


def _parsing(domain: domains.Domain) -> Callable[[str], Any]:
    """A function that parses a value of this domain, for argparse's `type`."""

    def parse(word: str) -> Any:
        try:
            return domain.parse(word)
        except BadValue as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


positive = _parsing(domains.Count())  # for an argument that counts something
number = _parsing(domains.Weight())


def _add_option(add_argument: Callable[..., Any], option: Option) -> None:
    about = option.help.replace("%", "%%")
    if isinstance(option.domain, domains.Switch):
        add_argument(option.flag, action="store_true", help=about)
    else:
        metavar = option.metavar or option.domain.metavar
        add_argument(option.flag, type=_parsing(option.domain), default=option.default, metavar=metavar, help=about)


def add_groups(parser: argparse.ArgumentParser, *groups: Group) -> None:
    """Adds the flags of these groups of options, each group under its heading."""
    for group in groups:
        section = parser.add_argument_group(group.value)
        for option in in_groups(group):
            _add_option(section.add_argument, option)


def add_input(parser: argparse.ArgumentParser) -> None:
    """Adds the input files, and the options that say how to read them."""
    parser.add_argument("input", nargs="+", metavar="INPUT", help="files, folders of parts, or - for standard input")
    add_groups(parser, Group.READING)


def add_points(parser: argparse.ArgumentParser) -> None:
    """Adds the options that make `read_graph` read points."""
    add_groups(parser, Group.POINTS)


def add_ranks(parser: argparse.ArgumentParser) -> None:
    """Adds --ranks, which `main` acts on before the subcommand runs."""
    _add_option(parser.add_argument, OPTIONS["ranks"])


def add_quiet(parser: argparse.ArgumentParser) -> None:
    """Adds --quiet. With it, `main` stops the progress, and `print_summary` prints nothing."""
    about = "print no progress and no summary; warnings, errors and --json still appear"
    parser.add_argument("-q", "--quiet", action="store_true", help=about)


def keywords_for(function: Callable[..., Any], arguments: argparse.Namespace) -> dict[str, Any]:
    """The values of the subcommand's options that this function of the library takes as keyword arguments."""
    taken = function.__kwdefaults__ or {}
    return {name: getattr(arguments, name) for name in OPTIONS if name in taken and hasattr(arguments, name)}


def reads_points(arguments: argparse.Namespace) -> bool:
    """Whether the options of `add_points` ask for points."""
    return arguments.points or arguments.metric is not None


def read_graph(arguments: argparse.Namespace, session: Session, default_min_samples: int | None = None) -> "Graph":
    """The graph that the options of `add_input` and `add_points` describe.

    `default_min_samples` stands in for --min-samples if that is not given and the input is points or a matrix.
    """
    from ..reader import read, with_reachability_if_dense

    will_be_solved = hasattr(arguments, "backend")
    if will_be_solved and not getattr(arguments, "quiet", False):
        from . import idle

        session.hint = idle.check_idle_gpus(arguments.backend, session)
    options = keywords_for(read, arguments)
    if default_min_samples is None or arguments.min_samples is not None:
        return read(arguments.input, **options, comm=session.communicator)
    if reads_points(arguments):
        options["min_samples"] = default_min_samples
        return read(arguments.input, **options, comm=session.communicator)
    return with_reachability_if_dense(read(arguments.input, **options, comm=session.communicator), default_min_samples)


def _input_stats(inputs: list[str]) -> Iterator[os.stat_result]:
    """`os.stat` of every file that will be read, including those in folders and the one behind standard input."""
    from ..formats.files import list_files

    for path in inputs:
        for file in list_files(path):
            with suppress(OSError):
                yield os.fstat(0) if file.path == STANDARD_STREAM else os.stat(file.path)


def files_read(arguments: argparse.Namespace) -> list[str]:
    """The graph's files, and any list of its vertices."""
    if arguments.vertices:
        return [*arguments.input, arguments.vertices]
    return list(arguments.input)


def _check_replaces_no_input(path: str, inputs: list[str]) -> None:
    if os.path.isdir(path):
        replaced = [entry.stat() for entry in os.scandir(path)]
    else:
        replaced = [os.stat(path)] if os.path.isfile(path) else []
    if replaced and any(os.path.samestat(read, old) for read in _input_stats(inputs) for old in replaced):
        raise InputError(f"{path}: the output would replace the input")


def check_output(
    arguments: argparse.Namespace, inputs: list[str], session: Session, destination_of: Callable[[str], "Destination"]
) -> None:
    """Refuses, before the work is done, a table of -o that cannot be written or would replace an input."""
    if writes_standard_output(arguments) and getattr(arguments, "json", False):
        raise InputError("-o - and --json both print on standard output; give -o a file, or leave out --json")
    if session.is_root:
        destination = destination_of(arguments.output)
        destination.check(thoroughly=True)
        if not destination.is_standard_output:
            _check_replaces_no_input(arguments.output, inputs)


def check_file(path: str, inputs: list[str]) -> None:
    """Refuses, before the work is done, any other file that cannot be written or would replace an input."""
    from ..formats.writers.atomic import check_place

    check_place(Path(path))
    _check_replaces_no_input(path, inputs)


def writes_standard_output(arguments: argparse.Namespace) -> bool:
    """Whether -o asks for standard output, so that nothing else may be printed there."""
    return getattr(arguments, "output", None) == STANDARD_STREAM


def output_help(what: str, formats: Sequence[OutputFormat]) -> str:
    """The help of -o, for a subcommand that writes these formats."""
    names = ", ".join(format.name for format in formats)
    return (
        f"write {what}; the suffix gives the format: {names}. A further .gz, .bz2, .xz or .zst compresses text, "
        "and - is CSV on standard output"
    )


def output_line(arguments: argparse.Namespace) -> tuple[str, str]:
    """The summary's line about -o."""
    return "output", "standard output" if writes_standard_output(arguments) else arguments.output


def before_writing(arguments: argparse.Namespace, session: Session) -> None:
    """Ends the line of progress if the output is about to be printed on a terminal, where the two would mix."""
    if writes_standard_output(arguments) and sys.stdout is not None and sys.stdout.isatty():
        session.display.stop()


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """A count with its noun.

    >>> counted(1, "edge"), counted(1200, "vertex", "vertices")
    ('1 edge', '1,200 vertices')
    """
    if count == 1:
        return f"1 {singular}"
    return f"{count:,} {plural or singular + 's'}"


def _input_name(inputs: list[str], file_count: int) -> str:
    if file_count > 1:
        return counted(file_count, "file")
    if inputs == [STANDARD_STREAM]:
        return "standard input"
    return inputs[0]


def input_lines(inputs: list[str], stats: dict[str, Any]) -> list[tuple[str, str]]:
    """The summary's lines about how the files were understood. Each is a heading and a text."""
    notes = stats["input"]
    lines = [("input", f"{_input_name(inputs, notes['files'])}: {notes['format']}")]
    if notes.get("ends"):
        lines.append(("ends", notes["ends"]))
    lines.append(("weights", notes["weight"] or "none, so every edge has weight 1"))
    lines += [("note", remark) for remark in notes["remarks"]]
    counts = [
        counted(stats["vertices"], "vertex", "vertices"),
        counted(stats["edges"], "edge"),
        f"{counted(notes['loops'], 'loop')} ignored",
    ]
    if notes["skipped"]:
        counts.append(f"{counted(notes['skipped'], 'edge')} without a weight skipped")
    lines.append(("graph", ", ".join(counts)))
    return lines


def aligned(lines: list[tuple[str, str]]) -> str:
    """A summary, with its headings in a column."""
    return "\n".join(f"{heading:<14}{text}" for heading, text in lines)


def print_summary(lines: list[tuple[str, str]], arguments: argparse.Namespace, session: Session) -> None:
    """Prints a summary, unless --quiet was given. With `-o -`, it goes to standard error."""
    if arguments.quiet or not session.is_root:
        return
    if writes_standard_output(arguments):
        session.display.stop()
        session.display.line(aligned(lines))
    else:
        session.print(aligned(lines))


def as_json(stats: dict[str, Any]) -> str:
    """The statistics as one JSON object. JSON has no NaN or infinity, so such a total weight becomes a string."""
    total = stats.get("total_weight", 0)
    if not math.isfinite(total):
        stats = {**stats, "total_weight": str(total)}
    return json.dumps(stats, allow_nan=False)
