"""Points from files, as a source."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...comm import Comm
from ...errors import GpumstWarning, InputError
from ...formats.labels import as_list, as_meant
from ...formats.points.files import PointTable, read_table
from ...model.distances import Points
from ...model.labels import NO_LABELS, as_array
from ...results.labels import in_rank_order
from ..objects.point_set import PointSet, check_metric, point_set


def _warn_of_overflow(path: str, points: Points) -> None:
    if (
        points.metric not in ("euclidean", "manhattan")
        or not points.x.size
        or points.x.dtype != np.float64
        or max(points.x.max(), -points.x.min()) < 1e140
    ):
        return
    with np.errstate(over="ignore"):
        farthest = (np.ptp(points.x, axis=0) ** (2 if points.metric == "euclidean" else 1)).sum()
    if np.isinf(farthest):
        doubt = "the coordinates are too large: a sum that overflows float64 makes its distance inf; scale them down"
        warnings.warn(f"{path}: {doubt}", GpumstWarning, stacklevel=2)


def read_points(paths: Sequence[str], metric: str, min_samples: int | None, comm: Comm, **options: Any) -> PointSet:
    """The points of some files. Rank 0 reads them, which takes no time beside their distances. Collective."""
    metric = check_metric(metric, min_samples)
    started, table = time.perf_counter(), PointTable(np.empty((0, 0)), None, [], "", [])
    with comm.together():
        if comm.rank == 0:
            table = read_table(paths, metric=metric, **options)
            if table.first_gap and table.first_gap.endswith("infinite"):
                raise InputError(table.first_gap)
    told = table.names is not None, table.axes, table.format, table.remarks, table.first_gap
    named, axes, kind, remarks, gap = comm.allgather_json(told)[0]
    names = in_rank_order(NO_LABELS if table.names is None else as_list(table.names), comm) if named else None
    labels = None if names is None else as_array(as_meant(names))
    points = point_set(table.x, metric, min_samples, comm, labels)
    _warn_of_overflow(paths[0], points.points)
    width = {"alleles": f"{points.points.width} loci", "great-circle": "2 coordinates"}.get(metric)
    width = width or f"{points.points.width or points.points.x.shape[1]} coordinates"
    distance = f"{metric} distances" + f", as mutual reachability among {min_samples}" * (points.min_samples > 1)
    usable = len(points.points.x)
    notes = {
        "files": len(paths),
        "format": f"{kind}, {points.n:,} points with {width}",
        "weight": distance,
        "remarks": remarks,
        "loops": 0,
        "skipped": (points.n * (points.n - 1) - usable * (usable - 1)) // 2,
        "streamed": False,
        "read_seconds": time.perf_counter() - started,
    }
    fault = points.fault and (gap or f"{paths[0]}: {points.fault}")
    return replace(points, fault=fault, axes=axes, notes={"input": notes})
