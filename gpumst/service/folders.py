"""A job's folder: its upload, its log, its checkpoints and what `gpumst solve --report` leaves there."""

import json
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from . import report

_LOG_BYTES = 2**20  # of a longer log, only the end is read
_ERROR = re.compile(r"^gpumst: error: (.*(?:\n(?!gpumst|srun|slurmstepd).+)*)", re.MULTILINE)


def sync(*paths: Path) -> None:
    """Waits until files, or the entries of folders, are on the disk."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _end_of(path: Path) -> str:
    with suppress(FileNotFoundError), open(path, "rb") as file:
        file.seek(skipped := max(file.seek(0, os.SEEK_END) - _LOG_BYTES, 0))
        return f"[{skipped} bytes left out]\n" * bool(skipped) + file.read(_LOG_BYTES).decode(errors="replace")
    return ""


def remove_strays(state: Path, known: set[str]) -> None:
    """Removes what a server left that was killed during an upload or a deletion."""
    (state / "jobs").mkdir(exist_ok=True)
    for path in (state / "jobs").iterdir():
        if path.name not in known and re.fullmatch("[0-9a-f]{32}", path.name):
            shutil.rmtree(path, ignore_errors=True)


class JobFolder:
    """The files of one job."""

    def __init__(self, state: Path, job_id: str) -> None:
        self.path = state / "jobs" / job_id
        self.input, self.output, self.log = self.path / "input", self.path / "output", self.path / "log"
        # Only the job writes to its log. It may run on another node, and on NFS two nodes cannot append to one file.
        self._notes = self.path / "notes"
        self.scratch = self.path / "scratch"  # what is of no use once the job has ended

    def result(self, suffix: str) -> Path:
        return self.output / f"forest.{suffix}"

    def prepare(self) -> None:
        """Makes ready for a run, which may not be the first."""
        self.output.mkdir(exist_ok=True)
        self.scratch.mkdir(exist_ok=True)
        (self.output / report.PROGRESS).unlink(missing_ok=True)

    def progress(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            return json.loads((self.output / report.PROGRESS).read_bytes())
        return {"phase": "starting"}

    def summary(self) -> str | None:
        """The summary, if a run was complete. Its results are then on the disk for good."""
        with suppress(FileNotFoundError):
            sync(self.output, self.path)  # opening the folder also refreshes what NFS remembers of it
            return (self.output / report.SUMMARY).read_text()
        return None

    def read_log(self) -> str:
        """The service's own lines, and then what the job has printed."""
        return _end_of(self._notes) + _end_of(self.log)

    def note(self, text: str) -> None:
        """Adds a line of the service's own to what `read_log` gives."""
        with suppress(OSError), open(self._notes, "a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(f"gpumst serve: {text}\n")

    def error(self) -> str | None:
        """The message that the command ended with."""
        return next(reversed(_ERROR.findall(self.read_log())), None)

    def tidy(self, *others: Path) -> None:
        """Removes the scratch files, and these folders."""
        for path in (self.scratch, *others):
            shutil.rmtree(path, ignore_errors=True)

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
