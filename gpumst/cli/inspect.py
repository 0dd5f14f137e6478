"""Show how the input would be read: its format, its columns, the doubts, and the options that pin that reading.

Nothing is solved. Of a graph only the first records are read, so the checks of the whole input are not made.
"""

import argparse
import json
import math
import shlex
from typing import TYPE_CHECKING, Any

from . import shared
from .session import Session

if TYPE_CHECKING:
    from ..formats.inspection import Inspection

FILES_SHOWN = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_input(parser)
    shared.add_points(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object, whose key options is the words")


def _header(found: "Inspection") -> str:
    plan = found.plan
    if plan.body and plan.body.header is not None:
        return f"yes: {plan.body.header[:200]}"
    return "none" if not plan.names else "in a comment, or as in the first file" if plan.body else "in the format"


def _column_lines(columns: list[dict[str, Any]]) -> list[str]:
    """A line for each column, but one for a long run of columns with the same role."""
    lines, start = [], 0
    for end, column in enumerate(columns, 1):
        if end == len(columns) or columns[end]["role"] != column["role"]:
            if end - start > 3:
                lines.append(f"{start + 1}-{end}: {column['role']}")
            else:
                lines += [
                    f"{c['number']}{' ' + repr(c['name']) if c['name'] else ''}: {c['role']}"
                    for c in columns[start:end]
                ]
            start = end
    return lines


def _lines(found: "Inspection") -> list[tuple[str, str]]:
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
    return [("" if i else heading, text) for heading, texts in sections.items() for i, text in enumerate(texts)]


def _as_object(found: "Inspection") -> dict[str, Any]:
    """JSON has no number that is not finite, so such a one is a string."""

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


def run(arguments: argparse.Namespace, session: Session) -> None:
    from .. import reader
    from ..formats.files import input_files
    from ..formats.inspection import common_pinning, inspect_files
    from ..options import as_words
    from ..sources.origin import as_hints

    if not session.speaks:
        return
    given = reader.reading_options(**shared.keywords_for(reader.read, arguments))
    files = inspect_files(input_files(arguments.input), as_hints(given))
    pinned = {**given, "memory_limit": None, "threads": None, **common_pinning([found.plan for found in files])}
    if len(pinned.get("columns") or ()) == 3 and not given["points"]:
        pinned["weight"] = None  # which is the third column now
    words = as_words({**pinned, "nan": None if arguments.nan == "raise" else arguments.nan})
    if arguments.json:
        objects = list(map(_as_object, files))
        session.print(json.dumps({**objects[0], "other_files": objects[1:], "options": words}))
        return
    # Parts that are read like the first have nothing to add.
    distinct = [found for i, found in enumerate(files) if not i or found.doubts or found.columns != files[0].columns]
    lines = [line for found in distinct[:FILES_SHOWN] for line in [*_lines(found), ("", "")]]
    if len(files) > 1:
        lines.append(("files", f"{len(files):,}, of which {len(files) - len(distinct):,} are read like the first"))
    session.print(
        "\n".join(line.rstrip() for line in shared.aligned([*lines, ("options", shlex.join(words))]).splitlines())
    )
