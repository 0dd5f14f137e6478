"""A job's folder: its upload, its log, its checkpoints and what `gpumst solve --report` leaves there."""

import json
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from . import report

_LOG_BYTES = 2**20  # Of a longer log, only the end is read.
# An error message goes on until a line that is empty, or that opens with the name of a program.
_ERROR = re.compile(r"^gpumst: error: (.*(?:\n(?!gpumst|srun|slurmstepd).+)*)", re.MULTILINE)


def sync(*paths: Path) -> None:
    """Waits until files, or the entries of folders, are on the disk."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _tail(path: Path) -> str:
    """The last `_LOG_BYTES` of a file, or nothing if there is no such file."""
    try:
        with open(path, "rb") as file:
            size = file.seek(0, os.SEEK_END)
            skipped = max(size - _LOG_BYTES, 0)
            file.seek(skipped)
            text = file.read(_LOG_BYTES).decode(errors="replace")
    except FileNotFoundError:
        return ""
    if skipped:
        return f"[{skipped} bytes left out]\n{text}"
    return text


def remove_strays(state: Path, known: set[str]) -> None:
    """Removes the folders of unknown jobs. A server leaves one if it is killed during an upload or a deletion."""
    (state / "jobs").mkdir(exist_ok=True)
    for path in (state / "jobs").iterdir():
        if path.name not in known and re.fullmatch("[0-9a-f]{32}", path.name):
            shutil.rmtree(path, ignore_errors=True)


class JobFolder:
    """The files of one job."""

    def __init__(self, state: Path, job_id: str) -> None:
        self.path = state / "jobs" / job_id
        self.input = self.path / "input"
        self.output = self.path / "output"
        self.log = self.path / "log"
        # Only the job writes to its log. It may run on another node, and on NFS two nodes cannot append to one file.
        self._notes = self.path / "notes"
        self.scratch = self.path / "scratch"  # This is removed when the job ends.

    def result(self, suffix: str) -> Path:
        return self.output / f"forest.{suffix}"

    def prepare(self) -> None:
        """Makes the folders for a run, and removes the progress of any earlier one."""
        self.output.mkdir(exist_ok=True)
        self.scratch.mkdir(exist_ok=True)
        (self.output / report.PROGRESS).unlink(missing_ok=True)

    def progress(self) -> dict[str, Any]:
        """The progress that the running job last wrote."""
        with suppress(OSError, ValueError):
            return json.loads((self.output / report.PROGRESS).read_bytes())
        return {"phase": "starting"}

    def summary(self) -> str | None:
        """The summary, if a run was complete. Its results are then on the disk for good."""
        with suppress(FileNotFoundError):
            sync(self.output, self.path)  # Opening a folder also refreshes an NFS client's cache of it.
            return (self.output / report.SUMMARY).read_text()
        return None

    def read_log(self) -> str:
        """The service's own lines, and then what the job has printed."""
        return _tail(self._notes) + _tail(self.log)

    def note(self, text: str) -> None:
        """Adds a line of the service's own to what `read_log` gives."""
        with suppress(OSError), open(self._notes, "a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(f"gpumst serve: {text}\n")

    def error(self) -> str | None:
        """The message that the command ended with."""
        messages = _ERROR.findall(self.read_log())
        return messages[-1] if messages else None

    def tidy(self, *others: Path) -> None:
        """Removes the scratch files, and these folders."""
        for path in (self.scratch, *others):
            shutil.rmtree(path, ignore_errors=True)

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
