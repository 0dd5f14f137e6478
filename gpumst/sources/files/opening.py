"""The source that some files, or a table in memory, stand for."""

from dataclasses import replace
from typing import Any

from ...comm import Comm
from ...formats.dataset import Dataset
from ...formats.files import InputFile, list_files
from ...formats.layout import Hints
from ...formats.opening import Opening
from ...formats.planning.excerpt import Excerpt
from ...formats.planning.names import is_identifier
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


def table_edges(frame: Any, hints: Hints) -> Files:
    """The source of a table in memory that holds edges or a matrix."""
    from ...formats.detect import check_options, checked
    from ...formats.readers.frames import open_frame

    file, table = open_frame(frame, hints)
    check_options(file, "arrow", hints)
    if hints.format not in (None, "edges", "matrix", "arrow"):
        raise file.error(f"--format {hints.format} applies to files; a table in memory holds edges or a matrix")
    return Files(Dataset([file], hints, {0: checked(file, Opening(file, hints).follow(table), hints)}))


def table_points(frame: Any, metric: Any, min_samples: int | None, comm: Comm) -> Source:
    """The points of a table in memory, of which each rank gives its own rows. Collective.

    A table of nothing but numbers is like an array: unless a column is named as an id, all are coordinates.
    """
    from ...formats.points.files import PointFile
    from ...formats.readers.frames import open_frame
    from ...metrics import Coordinates, metric_named
    from ..objects.point_set import check_metric
    from .points import as_point_set, shared_plan

    hints = Hints(points=True, metric=metric)
    coordinates = metric_named(check_metric(metric, min_samples)).coordinates
    by_names = coordinates in (Coordinates.PLACES, Coordinates.ALLELES)
    file, table = open_frame(frame, hints, with_index=False)
    top = table.top
    assert isinstance(top, Excerpt)
    if all(top.coordinate_types or ()) and not any(map(is_identifier, top.names or ())):
        top.is_array = not by_names or not top.header
    leader = next((rank for rank, (length,) in enumerate(comm.allgather_ints(top.length or 0)) if length), 0)
    opened = PointFile.of_table(file, table, hints) if comm.rank == leader else None
    plan = shared_plan(opened.plan if opened else None, comm)
    parts = [(0, (opened or PointFile.of_table(file, table, hints, plan)).read())] if opened or top.length else []
    return replace(as_point_set([file], parts, hints, min_samples, comm), notes={})


def _frame_points(frame: Any, hints: Hints, min_samples: int | None, comm: Comm) -> Source:
    """The points of a table that every rank has whole."""
    from ...formats.detect import check_options
    from ...formats.points.files import PointFile
    from ...formats.readers.frames import open_frame
    from .points import as_point_set

    file, table = open_frame(frame, hints)
    check_options(file, "arrow", hints)
    parts = [(0, PointFile.of_table(file, table, hints).read())]
    return as_point_set([file], parts, hints, min_samples, comm, replicated=True)


def open_input(given: Any, hints: Hints, min_samples: int | None, comm: Comm) -> Source:
    """The source of a list of paths, or of a table. Collective: every rank gives the same input."""
    if is_table(given) and hints.points:
        return _frame_points(given, hints, min_samples, comm)
    if is_table(given):
        return with_min_samples(table_edges(given, hints), min_samples, comm)
    listed = [entry for path in given for entry in list_files(path)] if comm.rank == 0 else None
    files = [InputFile(*entry) for entry in comm.allgather_json(listed)[0]]
    if hints.points:
        from .points import read_points

        return read_points(files, hints, min_samples, comm)
    dataset = Dataset(files, hints)
    if comm.rank == 0:
        dataset.layout(0)
    return with_min_samples(Files(dataset), min_samples, comm)
