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
from .runners import ending, environment, python
from .settings import Refusal

_AT_ONCE = 2
BAD_REQUEST, SERVER_FAULT = 2, 3  # the exit statuses of `making`, as the command has them


class Order(NamedTuple):
    """What to make."""

    product: str  # a key of `making.PRODUCTS`
    name: str  # of the file; its suffix gives the format
    options: dict[str, Any]


class Download(NamedTuple):
    """A file that is open already, so that deleting its job does not cut it short."""

    file: BinaryIO
    notes: dict[str, Any]  # what `making` printed: `warnings` and `summary`


def _notes_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.notes-1.json")


def _opened(path: Path) -> Download:
    """A file that is kept. One that the job itself or an earlier release wrote has no notes."""
    notes = json.loads(_notes_of(path).read_bytes()) if _notes_of(path).exists() else {}
    return Download(open(path, "rb"), notes)


def _run(folder: JobFolder, target: Path, order: Order, seconds: float) -> bytes:
    """Waits for the process, and returns its notes."""
    words = ["-m", f"{__package__}.making", str(folder.output), str(target), order.product, json.dumps(order.options)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with python(*words, env=environment(), **pipes) as process:
        try:
            notes, errors = process.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            process.kill()
            cause = f"it took longer than the time limit of {seconds:g} s (--max-time)"
            raise Refusal(500, f"the server failed to make {order.name}: {cause}") from None
    if process.returncode == 0:
        return notes
    if not target.parent.exists():
        raise FileNotFoundError(target.parent)
    cause = errors.decode(errors="replace").strip().rpartition("\n")[2] or f"its process {ending(process.returncode)}"
    if cause.startswith("cannot be written"):
        raise Refusal(507, f"the server failed to make {order.name}: {cause}")
    if process.returncode == BAD_REQUEST:
        raise Refusal(422, cause)
    raise Refusal(500, f"the server failed to make {order.name}: {cause}")


def _made(folder: JobFolder, order: Order, seconds: float) -> Download:
    """Makes the file. It is kept only if it has no options, of which there could be any number."""
    with tempfile.TemporaryDirectory(prefix=".making-", dir=folder.output, ignore_cleanup_errors=True) as scratch:
        draft = Path(scratch, order.name)
        _notes_of(draft).write_bytes(_run(folder, draft, order, seconds))
        download = _opened(draft)
        if not order.options:
            for path in (_notes_of(draft), draft):
                path.replace(folder.output / path.name)
        return download


class Exports:
    """Makes a few files at a time, and none that is kept twice."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._turns = seconds, asyncio.Semaphore(_AT_ONCE)
        self._locks: WeakValueDictionary[Path, asyncio.Lock] = WeakValueDictionary()

    async def download(self, folder: JobFolder, order: Order) -> Download:
        """The file that was ordered, or a refusal."""
        try:
            if order.options:
                return await self._make(folder, order)
            kept = folder.output / order.name
            async with self._locks.setdefault(kept, asyncio.Lock()):
                return _opened(kept) if kept.exists() else await self._make(folder, order)
        except FileNotFoundError:
            raise Refusal(404, "the job has been deleted") from None
        except OSError as error:
            raise Refusal(507, f"the server failed to make {order.name}: {error.strerror or error}") from None

    async def _make(self, folder: JobFolder, order: Order) -> Download:
        async with self._turns:
            return await asyncio.to_thread(_made, folder, order, self._seconds)
