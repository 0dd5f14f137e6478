"""The source that some files, or a table in memory, stand for."""

from typing import Any

from ...comm import Comm
from ...formats.dataset import Dataset
from ...formats.files import InputFile, list_files
from ...formats.layout import Hints
from ..base import Source
from ..reachability import with_min_samples
from .source import Files


def is_table(value: Any) -> bool:
    """Whether this is a pandas, Polars or Arrow table, or anything else that hands Arrow its columns."""
    if hasattr(value, "iloc"):
        return hasattr(value, "columns")
    if hasattr(value, "collect") and hasattr(value, "collect_schema"):  # a lazy frame of Polars
        return True
    is_array = hasattr(value, "__array__") and not (hasattr(value, "columns") or hasattr(value, "schema"))
    return hasattr(value, "__arrow_c_stream__") and not is_array


def open_input(given: Any, hints: Hints, min_samples: int | None, comm: Comm) -> Source:
    """The source of a list of paths, or of a table. Collective: every rank gives the same input."""
    if is_table(given):
        from ...formats.readers.frames import frame_layout

        file, layout = frame_layout(given.collect() if hasattr(given, "collect") else given, hints)
        return with_min_samples(Files(Dataset([file], hints, {0: layout})), min_samples, comm)
    if hints.points:
        from .points import read_points

        wanted = ",".join(hints.columns) if hints.columns else None
        options = {"wanted": wanted, "decimal": hints.decimal, "memory_limit": hints.memory_limit}
        return read_points(given, hints.metric or "euclidean", min_samples, comm, **options)
    listed = [entry for path in given for entry in list_files(path)] if comm.rank == 0 else None
    dataset = Dataset([InputFile(*entry) for entry in comm.allgather_json(listed)[0]], hints)
    if comm.rank == 0:
        dataset.layout(0)
    return with_min_samples(Files(dataset), min_samples, comm)
