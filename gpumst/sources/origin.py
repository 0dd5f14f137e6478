"""Where a graph came from: what a checkpoint and a pickle need to know of the call to `read`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..comm import Comm
from ..formats.dataset import Dataset
from ..formats.files import InputFile, input_files
from ..formats.layout import Hints
from .base import Source
from .files.source import Files
from .reachability import Reachability


def _stamp(file: InputFile) -> tuple[int, int] | None:
    """A file's size and the time of its last change. None for a pipe, and for a file that has gone."""
    try:
        status = None if file.size is None else os.stat(file._path)
    except OSError:
        return None
    return None if status is None else (status.st_size, status.st_mtime_ns)


class Origin(NamedTuple):
    """The options with which files, or a table in memory, were read.

    Points are read at once, and their source forgets the files. So rank 0 keeps those here, with their stamps.
    """

    options: Mapping[str, Any]  # checked
    point_files: Sequence[InputFile] = ()
    stamps: Sequence[tuple[int, int] | None] = ()
    table: Any = None  # as the caller gave it

    @classmethod
    def before_reading(cls, paths: Sequence[str], options: Mapping[str, Any], comm: Comm) -> "Origin":
        """The origin of the graph that is about to be read from these paths."""
        files = input_files(paths) if options["points"] and comm.rank == 0 else []
        return cls(options, files, [_stamp(file) for file in files])

    def files_hold_the_points(self) -> bool:
        """Whether reading the files again would give the points that were read."""
        now = [_stamp(file) for file in self.point_files]
        return bool(now) and None not in now and now == list(self.stamps)


def as_hints(options: Mapping[str, Any]) -> Hints:
    """The checked options of `read`, as the readers take them."""
    return Hints(**{name: value for name, value in options.items() if name != "min_samples" and value is not None})


def dataset_of(source: Source) -> Dataset | None:
    """The files, or the table, from which a source reads its edges when it is solved."""
    inner = source.inner if isinstance(source, Reachability) else source
    return inner.dataset if isinstance(inner, Files) else None
