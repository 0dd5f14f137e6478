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
from ...model.labels import NO_LABELS, as_array
from ...model.row_blocks import extremes
from ...results.labels import in_rank_order
from ...runtime.warning import warn
from ..objects.point_set import PointSet, point_set
from .numbering import distinct
from .route import Direct

_SHARED = ("format", "names", "width", "columns", "labels", "text_columns", "transposed", "missing")


def shared_plan(plan: Plan | None, comm: Comm) -> Plan | None:
    """The columns' roles in the plan of the first rank that has one. Collective."""
    everyones = comm.allgather_json(plan and {name: getattr(plan, name) for name in _SHARED})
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
        return [(0, (opened[0] if opened else PointFile.open(files[0], hints, plan)).read())], True
    parts = []
    for index, span in Direct().spans(Dataset(files, hints), comm):
        file = files[index]
        if hints.transpose or not file.divisible or Opening(file, hints).binary_format not in ("parquet", "arrow"):
            if span.start:
                continue
            span = Span(0, span.size, span.size)
        parts.append((index, (opened[index] if index < len(opened) else PointFile.open(file, hints, plan)).read(span)))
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
    if len(distinct(labels, hints.threads or 1)[0]) == len(labels):
        return as_array(labels)
    if hints.labels is not None or hints.transpose:
        values, counts = np.unique(as_array(labels), return_counts=True)
        raise InputError(f"{name}: the label {shown(str(values[counts.argmax()]))} names more than one point")
    warn(f"{name}: the parts repeat each other's labels, so the points are numbered; --labels none confirms that")
    return None


def _doubts(source: PointSet, x: np.ndarray, hints: Hints) -> list[str]:
    """What all the coordinates together show. `x` are those that this rank has read."""
    doubts, metric = [], source.points.metric
    x = x if len(x) == source.n or source.places is None else source.places
    if not hints.columns and len(x) == source.n == x.shape[1] > 2:
        corner = x[:64, :64]
        if np.array_equal(corner, corner.T, equal_nan=True) and len(np.unique(corner.diagonal())) == 1:
            doubts.append(
                "this looks like a matrix of distances, but each row is taken as a point; "
                "if it is one, drop --points, and otherwise --columns confirms the coordinates"
            )
    x = source.points.x
    may_overflow = metric in ("euclidean", "manhattan") and x.dtype == np.float64 and x.size
    if may_overflow and max(map(abs, extremes(x, hints.threads or 1))) >= 1e140:
        with np.errstate(over="ignore"):
            farthest = (np.ptp(x, axis=0) ** (2 if metric == "euclidean" else 1)).sum()
        if np.isinf(farthest):
            doubts.append(
                "the coordinates are too large: a sum that overflows float64 makes its distance inf; scale them down"
            )
    return doubts


def _notes(source: PointSet, described: dict[str, Any]) -> dict[str, Any]:
    """For the summary."""
    points, usable = source.points, len(source.points.x)
    width = f"{points.width or points.x.shape[1]} coordinates"
    width = {"alleles": f"{points.width} loci", "great-circle": "2 coordinates"}.get(points.metric, width)
    distance = f"{points.metric} distances"
    return {
        "format": f"{described['format']}, {source.n:,} points with {width}",
        "weight": f"{distance}, as mutual reachability among {source.min_samples}"
        if source.min_samples > 1
        else distance,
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


def as_point_set(
    files: Sequence[InputFile],
    parts: list[tuple[int, PointTable]],
    hints: Hints,
    min_samples: int | None,
    comm: Comm,
    replicated: bool = False,
) -> PointSet:
    """The source of the parts that the ranks have read. It empties the list. Collective."""
    name, readers = files[0].name, Comm() if replicated else comm
    described = [part for theirs in readers.allgather_json([_describe(*part) for part in parts]) for part in theirs]
    described = [part for part in described if part["count"]] or described[:1]
    _check_alike(files, described)
    gap = next((part["first_gap"] for part in described if part["first_gap"]), None)
    if gap and gap.endswith("infinite"):
        raise InputError(gap)
    for doubt in _doubts_of_parts(described, name):
        warn(doubt)
    tables: list[PointBatch] = [table for _, table in parts if len(table.x)]
    parts.clear()
    points = joined(tables or [PointBatch(np.empty((0, 0)))], name)
    labels = _labels(points, hints, name, readers) if described[0]["named"] else None
    source = point_set(
        points.x, hints.metric or "euclidean", min_samples, comm, labels, replicated=replicated, threads=hints.threads
    )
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
