"""The folder of checkpoint files: which of them to resume from, and which may go."""

import os
import secrets
import warnings
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...comm import Comm
from ...errors import GpumstWarning, InputError, ResourceError
from ...formats.writers.atomic import TEMPORARY_PREFIX, check_folder, failure
from . import encoding
from .identity import Identity, check_same

SUFFIX = ".checkpoint"


class Saved(NamedTuple):
    """An undamaged checkpoint file. It accounts for `records` records of the range from `start` to `stop`."""

    name: str
    start: int
    stop: int
    records: int
    state: dict[str, Any]


class _Cover(NamedTuple):
    """Checkpoint files whose ranges do not overlap, and what they spare a resumed run."""

    files: list[Saved]
    records: int
    length: int  # in bytes


def best_cover(candidates: Iterable[Saved]) -> list[Saved]:
    """The files that do not overlap and spare the most records, in order. This is weighted interval scheduling."""
    ordered = sorted(candidates, key=lambda saved: (saved.stop, saved.start, saved.name))
    stops = [saved.stop for saved in ordered]
    best = [_Cover([], 0, 0)]  # Entry i is the best cover among the first i files.
    for saved in ordered:
        before = best[bisect_right(stops, saved.start)]
        length = saved.state.get("resume", saved.stop) - saved.start
        including = _Cover([*before.files, saved], before.records + saved.records, before.length + length)
        excluding = best[-1]
        is_better = (including.records, including.length) > (excluding.records, excluding.length)
        best.append(including if is_better else excluding)
    return best[-1].files


class CheckpointFolder:
    """A job's checkpoint files. Opening them is collective; then each rank reads, writes and removes on its own."""

    def __init__(self, path: str, identity: Identity, comm: Comm) -> None:
        self.path = Path(path)
        self._identity = identity
        names = comm.allgather_json(self._prepare() if comm.rank == 0 else None)[0]
        examined = comm.allgather_json([[name, self._examine(name)] for name in names[comm.rank :: comm.size]])
        headers = dict(entry for theirs in examined for entry in theirs)
        sound = {name: header for name, header in headers.items() if isinstance(header, dict)}
        for header in sound.values():
            check_same(self.path, header["identity"], identity)
        self.saved = [
            Saved(name, header["start"], header["stop"], header["records"], header["state"])
            for name, header in sound.items()
        ]
        damaged = {name: cause for name, cause in headers.items() if isinstance(cause, str)}
        for name, cause in sorted(damaged.items()):
            instead = "the last good one is used" if sound else "there is no good one, so the work starts again"
            warnings.warn(f"{self.path / name}: the checkpoint is damaged ({cause}); {instead}", GpumstWarning, 2)
        self._current: list[str] = []  # the files that together hold the latest state of this rank
        self._older: list[str] = list(damaged) if comm.rank == 0 else []  # the files that the next save removes

    def _prepare(self) -> list[str]:
        """Makes the folder, checks that it can be written, and lists the checkpoint files in it."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: --checkpoint needs a folder, and this is a file")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if not os.access(self.path, os.W_OK):
                raise InputError(f"{self.path}: cannot be written: permission denied")
            check_folder(self.path, self.path)
            # Temporary files are left over if a machine failed while a rank was saving.
            self._remove(path.name for path in self.path.glob(f"{TEMPORARY_PREFIX}*"))
            return sorted(name for name in os.listdir(self.path) if name.endswith(SUFFIX))
        except OSError as error:
            raise failure(self.path, error) from None

    def _examine(self, name: str) -> dict[str, Any] | str | None:
        """A file's header, or what is wrong with it; None if it has gone."""
        try:
            return encoding.read_header(self.path / name)
        except FileNotFoundError:
            return None
        except (encoding.Damaged, OSError) as error:
            return getattr(error, "strerror", None) or str(error)

    def _remove(self, names: Iterable[str]) -> None:
        for name in names:
            with suppress(OSError):
                (self.path / name).unlink()

    def retire(self, files: Iterable[Saved]) -> None:
        """Marks files that are not resumed from, so that this rank removes them when it next saves."""
        self._older += [saved.name for saved in files]

    def discard(self) -> None:
        """Removes the files that this rank has saved, loaded or retired."""
        self._remove([*self._older, *self._current])
        self._older = []
        self._current = []

    def load(self, saved: Saved) -> dict[str, np.ndarray]:
        """A file's arrays. What this rank saves from now on includes them."""
        try:
            arrays = encoding.read_arrays(self.path / saved.name)
        except (encoding.Damaged, OSError) as error:
            cause = f"cannot be read any more ({getattr(error, 'strerror', None) or error})"
            raise ResourceError(f"{self.path / saved.name}: {cause}; does another job use the folder?") from None
        self._current.append(saved.name)
        return arrays

    def save(self, start: int, stop: int, records: int, state: Any, arrays: Mapping[str, np.ndarray]) -> None:
        """Writes this rank's state. The one before it stays, in case this one is damaged later."""
        name = f"{start}-{stop}-{secrets.token_hex(4)}{SUFFIX}"
        header = {"identity": self._identity, "start": start, "stop": stop, "records": records, "state": state}
        try:
            encoding.write(self.path / name, header, arrays)
        except InputError as error:  # The folder has gone, which is no fault of the input.
            raise ResourceError(str(error)) from None
        self._remove(self._older)
        self._older = self._current
        self._current = [name]
