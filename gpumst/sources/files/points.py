"""Points from files and frames, as a source. The ranks share one plan, and each reads a part."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...comm import Comm
from ...errors import InputError
from ...formats.dataset import Dataset
from ...formats.files import InputFile
from ...formats.labels import as_list, as_meant
from ...formats.layout import Hints, Span, shown
from ...formats.opening import Opening
from ...formats.plan import Plan
from ...formats.points.coordinates import PointBatch, joined
from ...formats.points.files import PointFile, PointTable, all_doubts, open_until_planned
from ...metrics import DEFAULT_METRIC, Coordinates, metric_named
from ...model.distances import Points
from ...model.labels import NO_LABELS, as_array
from ...model.row_blocks import extremes
from ...results.labels import in_rank_order
from ...runtime.warning import warn
from ..objects.point_set import PointSet, point_set
from .numbering import distinct
from .route import Direct

CORNER = 64  # the rows and columns in which a square table is tested for symmetry
LARGE_COORDINATE = 1e140  # below this no sum can overflow, however many coordinates there are
_SHARED_FIELDS = ("format", "names", "width", "columns", "labels", "text_columns", "transposed", "missing")


def shared_plan(plan: Plan | None, comm: Comm) -> Plan | None:
    """The columns' roles in the plan of the first rank that has one. Collective."""
    everyones = comm.allgather_json(plan and {name: getattr(plan, name) for name in _SHARED_FIELDS})
    return next((Plan(**fields) for fields in everyones if fields), None)


def _read_spans(files: list[InputFile], hints: Hints, comm: Comm) -> tuple[list[tuple[int, PointTable]], bool]:
    """This rank's parts, each with the index of its file, and whether every rank has all the points.

    The ranks divide the rows of Parquet and Arrow files. Any other file goes to the rank in whose range it starts,
    except that every rank maps a lone npy file.
    """
    opened = open_until_planned(files, hints) if comm.rank == 0 else []
    plan = shared_plan(opened[-1].plan if opened else None, comm)
    is_mapped = len(files) == 1 and files[0].divisible and Opening(files[0], hints).binary_format == "npy"
    if is_mapped and plan and not plan.names:
        point_file = opened[0] if opened else PointFile.open(files[0], hints, plan)
        return [(0, point_file.read())], True
    parts = []
    for index, span in Direct().spans(Dataset(files, hints), comm):
        file = files[index]
        if hints.transpose or not file.divisible or Opening(file, hints).binary_format not in ("parquet", "arrow"):
            if span.start:
                continue
            span = Span(0, span.size, span.size)
        point_file = opened[index] if index < len(opened) else PointFile.open(file, hints, plan)
        parts.append((index, point_file.read(span)))
    return parts, False


def _check_alike(files: Sequence[InputFile], described: list[dict[str, Any]]) -> None:
    """Refuses files whose points do not belong together."""
    first, *others = described
    for part in others:
        file, name = files[part["file"]], files[first["file"]].name
        if (part["width"], part["named"]) != (first["width"], first["named"]):
            raise file.error(f"its points have other coordinates or labels than those of {name}")
        if any(part["axes"]) and any(first["axes"]) and part["axes"] != first["axes"]:
            raise file.error(f"its columns have other names, or another order, than those of {name}")


def _labels(points: PointBatch, hints: Hints, name: str, comm: Comm) -> np.ndarray | None:
    """All ranks' labels, if no two are alike. A plan picks a column in which they differ within its own file."""
    labels = as_meant(in_rank_order(NO_LABELS if points.names is None else as_list(points.names), comm))
    distinct_labels, *_ = distinct(labels, hints.threads or 1)
    if len(distinct_labels) == len(labels):
        return as_array(labels)
    if hints.labels is not None or hints.transpose:
        values, counts = np.unique(as_array(labels), return_counts=True)
        raise InputError(f"{name}: the label {shown(str(values[counts.argmax()]))} names more than one point")
    warn(f"{name}: the parts repeat each other's labels, so the points are numbered; --labels none confirms that")
    return None


def _looks_like_distances(x: np.ndarray) -> bool:
    """Whether a square array opens as a matrix of distances does: symmetric, with one value on its diagonal."""
    corner = x[:CORNER, :CORNER]
    return np.array_equal(corner, corner.T, equal_nan=True) and len(np.unique(corner.diagonal())) == 1


def _may_overflow(points: Points, threads: int) -> bool:
    """Whether the measure across the box around all the points is infinite."""
    x, metric = points.x, metric_named(points.metric)
    if metric.coordinates is not Coordinates.NUMBERS or x.dtype != np.float64 or not x.size:
        return False
    least, greatest = extremes(x, threads)
    if max(-least, greatest) < LARGE_COORDINATE:
        return False
    assert metric.sum.add_terms is not None
    total, room = np.zeros((2, 1))
    with np.errstate(over="ignore"):
        for low, high in zip(x.min(axis=0), x.max(axis=0), strict=True):
            metric.sum.add_terms(np, total, low, high, room)
    return bool(np.isinf(total).any())


def _doubts(source: PointSet, x: np.ndarray, hints: Hints) -> list[str]:
    """The doubts that only all the coordinates together can raise. `x` are those that this rank has read."""
    doubts = []
    if len(x) != source.n and source.places is not None:
        x = source.places
    if not hints.columns and len(x) == source.n == x.shape[1] > 2 and _looks_like_distances(x):
        doubts.append(
            "this looks like a matrix of distances, but each row is taken as a point; "
            "if it is one, drop --points, and otherwise --columns confirms the coordinates"
        )
    if _may_overflow(source.points, hints.threads or 1):
        doubts.append(
            "the coordinates are too large: a sum that overflows float64 makes its distance inf; scale them down"
        )
    return doubts


def _width_in_words(points: Points) -> str:
    coordinates = metric_named(points.metric).coordinates
    if coordinates is Coordinates.ALLELES:
        return f"{points.width} loci"
    if coordinates is Coordinates.PLACES:
        return "2 coordinates"
    return f"{points.width or points.x.shape[1]} coordinates"


def _notes(source: PointSet, described: dict[str, Any]) -> dict[str, Any]:
    """What the summary says of the input."""
    usable = len(source.points.x)
    weight = f"{source.points.metric} distances"
    if source.min_samples > 1:
        weight += f", as mutual reachability among {source.min_samples}"
    return {
        "format": f"{described['format']}, {source.n:,} points with {_width_in_words(source.points)}",
        "weight": weight,
        "remarks": described["remarks"],
        "loops": 0,
        "skipped": (source.n * (source.n - 1) - usable * (usable - 1)) // 2,
        "streamed": False,
    }


def _describe(index: int, table: PointTable) -> dict[str, Any]:
    """What the other ranks need to know of a part."""
    facts = {name: getattr(table, name) for name in ("axes", "format", "remarks", "doubts", "first_gap", "odd_alleles")}
    return {"file": index, "count": len(table.x), "width": table.x.shape[1], "named": table.names is not None, **facts}


def _doubts_of_parts(described: list[dict[str, Any]], name: str) -> list[str]:
    """The parts' own doubts, each once, and one about all the alleles that look like missing calls."""
    doubts = list(dict.fromkeys(doubt for part in described for doubt in part["doubts"]))
    odd_alleles = {cell: place for part in described[::-1] for cell, place in part["odd_alleles"].items()}
    return all_doubts(doubts, odd_alleles, name)


def _describe_all(parts: list[tuple[int, PointTable]], readers: Comm) -> list[dict[str, Any]]:
    """The descriptions of all ranks' parts that hold points, or of the first part if none does. Collective."""
    everyones = readers.allgather_json([_describe(index, table) for index, table in parts])
    described = [part for theirs in everyones for part in theirs]
    return [part for part in described if part["count"]] or described[:1]


def _first_gap(described: list[dict[str, Any]]) -> str | None:
    """The sentence about the first coordinate that is missing. An infinite one is refused."""
    gap = next((part["first_gap"] for part in described if part["first_gap"]), None)
    if gap and gap.endswith("infinite"):
        raise InputError(gap)
    return gap


def as_point_set(
    files: Sequence[InputFile],
    parts: list[tuple[int, PointTable]],
    hints: Hints,
    min_samples: int | None,
    comm: Comm,
    replicated: bool = False,
) -> PointSet:
    """The source of the parts that the ranks have read. This empties the list. Collective.

    If the parts are `replicated`, every rank has read them all.
    """
    name = files[0].name
    readers = Comm() if replicated else comm
    described = _describe_all(parts, readers)
    _check_alike(files, described)
    gap = _first_gap(described)
    for doubt in _doubts_of_parts(described, name):
        warn(doubt)
    tables: list[PointBatch] = [table for _, table in parts if len(table.x)]
    parts.clear()
    points = joined(tables or [PointBatch(np.empty((0, 0)))], name)
    labels = _labels(points, hints, name, readers) if described[0]["named"] else None
    metric = hints.metric or DEFAULT_METRIC
    source = point_set(points.x, metric, min_samples, comm, labels, replicated=replicated, threads=hints.threads)
    for doubt in _doubts(source, points.x, hints):
        warn(f"{name}: {doubt}")
    fault = source.fault and (gap or f"{name}: {source.fault}")
    notes = {"input": {"files": len(files), **_notes(source, described[0])}}
    return replace(source, fault=fault, axes=described[0]["axes"], notes=notes)


def read_points(files: list[InputFile], hints: Hints, min_samples: int | None, comm: Comm) -> PointSet:
    """The points of some files. Collective."""
    started = time.perf_counter()
    if hints.transpose and len(files) > 1:
        raise InputError("--transpose takes a single file")
    hints = replace(hints, threads=hints.threads or comm.cpus, several_files=len(files) > 1)
    parts, replicated = _read_spans(files, hints, comm)
    source = as_point_set(files, parts, hints, min_samples, comm, replicated)
    source.notes["input"]["read_seconds"] = time.perf_counter() - started
    return source
