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

if TYPE_CHECKING:
    from ..forest import Forest

_INTERVAL = 0.2  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--max-unpacked", type=int, help=argparse.SUPPRESS)
    parser.add_argument("--tether", action="store_true", help=argparse.SUPPRESS)


@contextmanager
def running(arguments: argparse.Namespace, session: Session) -> Iterator[None]:
    """Checks the input's unpacked size, and keeps the progress file up to date within the block."""
    if arguments.report is None or not session.speaks:
        yield
        return
    from ..formats.unpacked import check_unpacked
    from ..service.report import PROGRESS

    stopped = threading.Event()

    def publish() -> None:
        written, draft = None, arguments.report / f".{PROGRESS}"
        while not stopped.wait(_INTERVAL):
            with suppress(OSError):  # the run matters more than its progress
                if (state := session.display.state) != written:
                    draft.write_text(json.dumps(state._asdict()))
                    draft.replace(arguments.report / PROGRESS)
                    written = state

    threading.Thread(target=publish, daemon=True).start()
    try:
        if arguments.max_unpacked and not (passed := arguments.report / "size-checked").exists():
            progress.report("checking")
            lists = [] if arguments.vertices is None else [arguments.vertices]
            check_unpacked([*arguments.input, *lists], arguments.max_unpacked)
            with suppress(OSError):  # a run that resumes need not unpack everything first
                passed.touch()
        yield
    finally:
        stopped.set()


def keep_forest(arguments: argparse.Namespace, forest: "Forest") -> None:
    """Keeps all of the forest, from which the service can write any format later. Collective."""
    from ..results import stored
    from ..service.report import FOREST

    stored.keep(arguments.report / FOREST, forest)


def finish(arguments: argparse.Namespace, summary: str) -> None:
    """Writes the summary, which comes last and marks a complete run."""
    from ..formats.writers.atomic import atomic
    from ..service.report import SUMMARY

    with atomic(arguments.report / SUMMARY) as file:
        file.write(summary.encode())
