"""The options with which the service, which may be on another host, runs `solve`. They are private to gpumst."""

import argparse
import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..runtime import progress
from .session import Session
from .shared import files_read, reads_points

if TYPE_CHECKING:
    from ..forest import Forest
    from ..graph import Graph

_PUBLISH_SECONDS = 0.2  # The progress file is rewritten at most this often.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--max-unpacked", type=int, help=argparse.SUPPRESS)
    parser.add_argument("--tether", action="store_true", help=argparse.SUPPRESS)


def _publish_progress(path: Path, session: Session, stopped: threading.Event) -> None:
    """Rewrites the progress file whenever the progress has changed, until `stopped` is set."""
    draft = path.with_name(f".{path.name}")
    written = None
    while not stopped.wait(_PUBLISH_SECONDS):
        state = session.display.state
        if state != written:
            with suppress(OSError):  # The run matters more than its progress.
                draft.write_text(json.dumps(state._asdict()))
                draft.replace(path)
                written = state


def _check_unpacked_size(arguments: argparse.Namespace) -> None:
    """Refuses input that unpacks to more than --max-unpacked. A marker file spares a resumed run the check."""
    from ..formats.unpacked import check_unpacked

    marker = arguments.report / "size-checked"
    if not arguments.max_unpacked or marker.exists():
        return
    progress.report("checking")
    check_unpacked(files_read(arguments), arguments.max_unpacked)
    with suppress(OSError):
        marker.touch()


@contextmanager
def running(arguments: argparse.Namespace, session: Session) -> Iterator[None]:
    """Checks the input's unpacked size, and keeps the progress file up to date within the block."""
    if arguments.report is None or not session.is_root:
        yield
        return
    from ..service.report import PROGRESS

    stopped = threading.Event()
    path = arguments.report / PROGRESS
    threading.Thread(target=_publish_progress, args=(path, session, stopped), daemon=True).start()
    try:
        _check_unpacked_size(arguments)
        yield
    finally:
        stopped.set()


def keep_forest(arguments: argparse.Namespace, forest: "Forest") -> None:
    """Keeps all of the forest, from which the service can write any format later. Collective."""
    from ..results import stored
    from ..service.report import FOREST

    stored.keep(arguments.report / FOREST, forest)


def finish(arguments: argparse.Namespace, graph: "Graph", summary: str) -> None:
    """Keeps the coordinates of points for the picture, and then writes the summary, which marks a complete run."""
    from ..formats.writers.atomic import atomic
    from ..service.report import SUMMARY, keep_places

    if reads_points(arguments):
        keep_places(arguments.report, graph._source)
    with atomic(arguments.report / SUMMARY) as file:
        file.write(summary.encode())
