"""A graph given as points: every pair of them is an edge."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...comm import Comm
from ...errors import InputError
from ...metrics import METRIC_ALIASES, Coordinates, metric_named
from ...model.arrays import Array, device_of, to_host
from ...model.blocks import Edges
from ...model.distances import Points
from ...runtime.arguments import checked
from ...runtime.progress import report
from ..base import Share, ShareRequest
from ..pairs import PointPairs
from ..reachability import check_min_samples
from .coordinates import gathered
from .metrics import as_numbers, prepared, warn_of_hubs, warn_of_radians


@dataclass(frozen=True)
class PointSet:
    """All ranks' points, checked. Those to which no distance is a number are set aside."""

    points: Points
    n: int
    usable: np.ndarray | None  # the vertex of each of `points`, if some were set aside
    fault: str | None  # why the first point that was set aside has no distances
    min_samples: int
    places: Array | None  # each vertex's coordinates as they were given, unless they are codes
    labels: np.ndarray | None = None
    axes: Sequence[str] = ()  # the names of the coordinates
    notes: dict[str, Any] = field(default_factory=dict)

    @property
    def array(self) -> Array:
        return self.points.x

    @property
    def dtype(self) -> np.dtype:
        """The type of the distances."""
        return np.dtype(metric_named(self.points.metric).dtype)

    def load(self, request: ShareRequest) -> Share:
        if self.fault and not request.skip_nan:
            raise InputError(f"{self.fault}; --nan skip leaves such points without edges")
        if self.min_samples > max(len(self.points.x), 1):
            raise InputError(f"--min-samples is {self.min_samples}, but there are only {len(self.points.x)} points")
        nothing, records = Edges.allocate(0, np.empty(0, self.dtype)), self.n * (self.n - 1) // 2
        pairs = PointPairs(self.points, self.min_samples, self.n, self.usable, self.dtype)
        notes = {**self.notes, "metric": self.points.metric}
        return Share(nothing, False, self.n, records, self.dtype, self.labels, notes, pairs=pairs)


def check_metric(metric: Any, min_samples: Any) -> str:
    """The metric's own name, in place of an alias. Refuses an unknown one, and a `min_samples` that is no count."""
    metric = checked("metric", metric)
    check_min_samples(min_samples)
    return METRIC_ALIASES.get(metric, metric)


def point_set(
    given: Any,
    metric: Any,
    min_samples: Any,
    comm: Comm,
    labels: np.ndarray | None = None,
    *,
    replicated: bool = False,
    threads: int | None = None,
) -> PointSet:
    """Checks this rank's points, and gathers everyone's.

    If they are `replicated`, every rank gives all the points and nothing is gathered. Floats in C order are then
    used where they lie, so the ranks of a node share the pages of a mapped file. Without `threads`, all this
    rank's CPUs work.
    """
    spelling = metric
    metric, min_samples = check_metric(metric, min_samples), check_min_samples(min_samples)
    if len(set(comm.allgather_json(f"{metric} {min_samples}"))) > 1:
        raise InputError("every rank must give the same metric and min_samples")
    report("checking the points")
    threads = threads or comm.cpus
    coordinates = metric_named(metric).coordinates
    x = gathered(as_numbers(given, metric), coordinates.are_packed, Comm() if replicated else comm, threads)
    with device_of(x):
        points, usable, fault, places = prepared(x, metric, threads)
    if coordinates is Coordinates.ALLELES:
        warn_of_hubs(points, labels)
    if spelling == "haversine" and len(x):
        warn_of_radians(to_host(x))
    return PointSet(points, len(x), usable, fault, min_samples, places, labels)
