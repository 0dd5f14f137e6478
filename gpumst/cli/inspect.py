"""Show how the input would be read: its format, its columns, the doubts, and the options that pin that reading.

Nothing is solved. Of a graph only the first records are read, so the checks of the whole input are not made.
"""

import argparse
import json
import math
import shlex
from itertools import groupby
from typing import TYPE_CHECKING, Any

from . import shared
from .session import Session

if TYPE_CHECKING:
    from ..formats.inspection import Inspection

FILES_SHOWN = 3
HEADER_CHARACTERS_SHOWN = 200
LONGEST_LISTED_RUN = 3  # More neighbouring columns than this with the same role are shown as a range.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_input(parser)
    shared.add_points(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object, with the options as a list")


def _header(found: "Inspection") -> str:
    plan = found.plan
    if plan.body and plan.body.header is not None:
        return f"yes: {plan.body.header[:HEADER_CHARACTERS_SHOWN]}"
    if not plan.names:
        return "none"
    if plan.body:
        return "in a comment, or as in the first file"
    return "in the format"


def _column_line(column: dict[str, Any]) -> str:
    if column["name"]:
        return f"{column['number']} {column['name']!r}: {column['role']}"
    return f"{column['number']}: {column['role']}"


def _column_lines(columns: list[dict[str, Any]]) -> list[str]:
    """A line for each column, but only one for a long run of columns with the same role."""
    lines = []
    start = 0
    for role, group in groupby(columns, key=lambda column: column["role"]):
        same_role = list(group)
        if len(same_role) > LONGEST_LISTED_RUN:
            lines.append(f"{start + 1}-{start + len(same_role)}: {role}")
        else:
            lines.extend(map(_column_line, same_role))
        start += len(same_role)
    return lines


def _lines(found: "Inspection") -> list[tuple[str, str]]:
    """The report on one file. Only the first line of a section has its heading."""
    sections = {
        "file": [found.file],
        "format": [found.format],
        "header": [_header(found)] if found.plan.width or found.plan.body else [],
        "columns": _column_lines(found.columns),
        "weights": [found.weights or "none, so every edge has weight 1"],
        "because": found.plan.reasons,
        "notes": found.remarks,
        "doubts": found.doubts or ["none"],
        "records": ["  ".join(map(repr, record)) for record in found.records],
        "error": [found.error] if found.error else [],
    }
    lines = []
    for heading, texts in sections.items():
        for index, text in enumerate(texts):
            lines.append((heading if index == 0 else "", text))
    return lines


def _as_object(found: "Inspection") -> dict[str, Any]:
    """The report on one file, for JSON. That has no NaN or infinity, so those become strings."""

    def plain(value: Any) -> Any:
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value

    return {
        "file": found.file,
        "format": found.plan.format,
        "description": found.format,
        "header": list(found.plan.names) if found.plan.names else None,
        "columns": found.columns,
        "weights": found.weights,
        "reasons": list(found.plan.reasons),
        "notes": found.remarks,
        "doubts": found.doubts,
        "records": [list(map(plain, record)) for record in found.records],
        "error": found.error,
    }


def _pinning_options(files: list["Inspection"], given: dict[str, Any], nan: str) -> list[str]:
    """The command-line words with which `solve` reads the input in the same way, and guesses nothing."""
    from ..formats.inspection import common_pinning
    from ..options import as_words

    pinned = {**given, "memory_limit": None, "threads": None, **common_pinning([found.plan for found in files])}
    columns_name_the_weight = len(pinned.get("columns") or ()) == 3 and not given["points"]
    if columns_name_the_weight:
        pinned["weight"] = None
    pinned["nan"] = None if nan == "raise" else nan
    return as_words(pinned)


def _as_text(files: list["Inspection"], options: list[str]) -> str:
    """The report on all files. It leaves out those that are read like the first."""
    first, *others = files
    unlike_first = [found for found in others if found.doubts or found.columns != first.columns]
    lines = []
    for found in [first, *unlike_first][:FILES_SHOWN]:
        lines += _lines(found)
        lines.append(("", ""))
    if others:
        lines.append(("files", f"{len(files):,}, of which {len(others) - len(unlike_first):,} are read like the first"))
    lines.append(("options", shlex.join(options)))
    return "\n".join(line.rstrip() for line in shared.aligned(lines).splitlines())


def run(arguments: argparse.Namespace, session: Session) -> None:
    from .. import reader
    from ..formats.files import input_files
    from ..formats.inspection import inspect_files
    from ..sources.origin import as_hints

    if not session.is_root:
        return
    given = reader.reading_options(**shared.keywords_for(reader.read, arguments))
    files = inspect_files(input_files(arguments.input), as_hints(given))
    options = _pinning_options(files, given, arguments.nan)
    if arguments.json:
        first, *others = map(_as_object, files)
        session.print(json.dumps({**first, "other_files": others, "options": options}))
    else:
        session.print(_as_text(files, options))
