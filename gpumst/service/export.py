"""Downloads that are made from a finished job's forest: other formats, clusters and pictures.

Making one takes as much memory as the forest and may take long, so a process of its own does it: see `making`.
"""

import asyncio
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from weakref import WeakValueDictionary

from .folders import JobFolder
from .runners import describe_exit, environment, start_python
from .settings import Refusal

_MOST_AT_ONCE = 2

# The exit statuses of `making`. They mean what they do for the command.
BAD_REQUEST = 2
SERVER_FAULT = 3


class DownloadRequest(NamedTuple):
    """Says which file to make."""

    product: str  # a key of `making.PRODUCTS`
    name: str  # the file's name, whose suffix gives the format
    options: dict[str, Any]


class Download(NamedTuple):
    """A file that is open already, so that deleting its job does not cut it short."""

    file: BinaryIO
    notes: dict[str, Any]  # what `making` printed: `warnings` and `summary`


def _notes_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.notes-1.json")


def _open_download(path: Path) -> Download:
    """Opens a finished file. One that the job itself or an earlier release wrote has no notes."""
    notes = json.loads(_notes_path(path).read_bytes()) if _notes_path(path).exists() else {}
    return Download(open(path, "rb"), notes)


def _server_failure(status: int, wanted: DownloadRequest, cause: object) -> Refusal:
    return Refusal(status, f"the server failed to make {wanted.name}: {cause}")


def _run_making(folder: JobFolder, target: Path, wanted: DownloadRequest, time_limit: float) -> bytes:
    """Runs `making` in a process of its own, and returns the notes that it printed."""
    options = json.dumps(wanted.options)
    words = ["-m", f"{__package__}.making", str(folder.output), str(target), wanted.product, options]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with start_python(*words, env=environment(), **pipes) as process:
        try:
            notes, errors = process.communicate(timeout=time_limit)
        except subprocess.TimeoutExpired:
            process.kill()
            cause = f"it took longer than the time limit of {time_limit:g} s (--max-time)"
            raise _server_failure(500, wanted, cause) from None
    if process.returncode == 0:
        return notes
    if not target.parent.exists():  # The job was deleted meanwhile.
        raise FileNotFoundError(target.parent)
    last_line = errors.decode(errors="replace").strip().split("\n")[-1]
    cause = last_line or f"its process {describe_exit(process.returncode)}"
    if cause.startswith("cannot be written"):
        raise _server_failure(507, wanted, cause)
    if process.returncode == BAD_REQUEST:
        raise Refusal(422, cause)
    raise _server_failure(500, wanted, cause)


def _make_download(folder: JobFolder, wanted: DownloadRequest, time_limit: float) -> Download:
    """Makes the file. Only one without options is kept, since files with options could fill the disk."""
    with tempfile.TemporaryDirectory(prefix=".making-", dir=folder.output, ignore_cleanup_errors=True) as scratch:
        draft = Path(scratch, wanted.name)
        notes = _run_making(folder, draft, wanted, time_limit)
        _notes_path(draft).write_bytes(notes)
        download = _open_download(draft)
        if not wanted.options:
            for path in (_notes_path(draft), draft):
                path.replace(folder.output / path.name)
        return download


class Exports:
    """Makes a few downloads at a time. A file that is kept is made only once, however many clients ask for it."""

    def __init__(self, time_limit: float) -> None:
        self._time_limit = time_limit  # in seconds, for each file
        self._slots = asyncio.Semaphore(_MOST_AT_ONCE)
        self._locks: WeakValueDictionary[Path, asyncio.Lock] = WeakValueDictionary()

    async def download(self, folder: JobFolder, wanted: DownloadRequest) -> Download:
        """Returns the file, or raises a `Refusal`."""
        try:
            if wanted.options:
                return await self._make(folder, wanted)
            kept = folder.output / wanted.name
            async with self._locks.setdefault(kept, asyncio.Lock()):
                if kept.exists():
                    return _open_download(kept)
                return await self._make(folder, wanted)
        except FileNotFoundError:
            raise Refusal(404, "the job has been deleted") from None
        except OSError as error:
            raise _server_failure(507, wanted, error.strerror or error) from None

    async def _make(self, folder: JobFolder, wanted: DownloadRequest) -> Download:
        async with self._slots:
            return await asyncio.to_thread(_make_download, folder, wanted, self._time_limit)
