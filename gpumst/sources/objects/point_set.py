"""A graph given as points: every pair of them is an edge."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...algorithms import Job
from ...algorithms.points.neighbours import MOST_LISTED, with_cores
from ...algorithms.points.tree import points_tree, suits_an_index
from ...backends.numpy.backend import NumpyBackend
from ...backends.numpy.points import all_pairs
from ...choices import METRIC_ALIASES
from ...comm import Comm
from ...errors import InputError
from ...model.arrays import Array, device_of, namespace, to_host
from ...model.blocks import Edges
from ...model.distances import Points
from ...runtime.arguments import checked
from ...runtime.progress import report
from ..base import Implicit, Share, ShareRequest
from ..reachability import check_min_samples
from .coordinates import gathered
from .metrics import PACKED, as_numbers, prepared, warn_of_hubs, warn_of_radians

BYTES_PER_POINT = 1000  # for the pairs that pass the filter, and the copies made to solve them
BYTES_PER_INDEXED_POINT = 250
BYTES_PER_NEIGHBOUR = 32  # in the lists with their spare entries, merged over the ranks


@dataclass(frozen=True)
class PointSet:
    """All ranks' points, checked. Those to which no distance is a number are set aside."""

    points: Points
    n: int
    usable: np.ndarray | None  # the vertex of each of `points`, if some were set aside
    fault: str | None  # why the first of those was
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
        """That of the distances."""
        return np.dtype(np.int64 if self.points.metric == "alleles" else np.float64)

    def load(self, request: ShareRequest) -> Share:
        if self.fault and not request.skip_nan:
            raise InputError(f"{self.fault}; --nan skip leaves such points without edges")
        if self.min_samples > max(len(self.points.x), 1):
            raise InputError(f"--min-samples is {self.min_samples}, but there are only {len(self.points.x)} points")
        if request.memory_limit is not None:
            request.budget.replicated.require(self.n, self._bytes_per_point(request) * self.n)
        nothing, pairs = Edges.allocate(0, np.empty(0, self.dtype)), self.n * (self.n - 1) // 2
        implicit = Implicit(self._candidates, lambda: self._pieces(request))
        notes = {**self.notes, "metric": self.points.metric}
        return Share(nothing, False, self.n, pairs, self.dtype, self.labels, notes, implicit)

    def _bytes_per_point(self, request: ShareRequest) -> int:
        """The host memory of a solve, besides the points themselves."""
        is_compiled, copies = request.consumer in ("native", "cuda"), 16 * self.points.x.shape[1]
        if is_compiled and suits_an_index(self.points):
            return copies + (BYTES_PER_POINT if request.maximum else BYTES_PER_INDEXED_POINT)
        lists = BYTES_PER_NEIGHBOUR * min(self.min_samples - 1, MOST_LISTED)
        return max(BYTES_PER_POINT, lists) + (0 if is_compiled else copies)

    def _candidates(self, job: Job) -> Edges:
        """This rank's part of the tree."""
        comm, among = job.comm, replace(job, n=len(self.points.x))
        report("preparing the points")
        tree = points_tree(self.points.map(job.backend.upload), self.min_samples, among)
        job.rounds = among.rounds
        return self._as_given(tree[len(tree) * comm.rank // comm.size : len(tree) * (comm.rank + 1) // comm.size])

    def _pieces(self, request: ShareRequest) -> Iterator[Edges]:
        """This rank's share of all the pairs, from the reference back end and with no filter."""
        job = Job(len(self.points.x), NumpyBackend(False), request.comm)
        points, _ = with_cores(self.points.map(to_host), self.min_samples, job.backend.distances(), job)
        return map(self._as_given, all_pairs(points, request.comm.rank, request.comm.size))

    def _as_given(self, edges: Edges) -> Edges:
        """With the vertices' own numbers, and the metric's own type."""
        edges = replace(edges, w=edges.w.astype(self.dtype, copy=False))
        if self.usable is None:
            return edges
        u, v = (namespace(ends).asarray(self.usable)[ends] for ends in (edges.u, edges.v))
        return replace(edges, u=u, v=v, position=u.astype(np.int64) * self.n + v)


def check_metric(metric: Any, min_samples: Any) -> str:
    """The metric's first name. Refuses one that there is not, and a `min_samples` that is no count."""
    metric = checked("metric", metric)
    check_min_samples(min_samples)
    return METRIC_ALIASES.get(metric, metric)


def point_set(
    given: Any, metric: Any, min_samples: Any, comm: Comm, labels: np.ndarray | None = None, *, replicated: bool = False
) -> PointSet:
    """Checks this rank's points, and gathers everyone's.

    If they are `replicated`, every rank gives all the points and nothing is gathered. Floats in C order are then
    used where they lie, so the ranks of a node share the pages of a mapped file.
    """
    spelling = metric
    metric, min_samples = check_metric(metric, min_samples), check_min_samples(min_samples)
    if len(set(comm.allgather_json(f"{metric} {min_samples}"))) > 1:
        raise InputError("every rank must give the same metric and min_samples")
    report("checking the points")
    x = gathered(as_numbers(given, metric), metric in PACKED, Comm() if replicated else comm)
    with device_of(x):
        points, usable, fault, places = prepared(x, metric)
    if metric == "alleles":
        warn_of_hubs(points, labels)
    if spelling == "haversine" and len(x):
        warn_of_radians(to_host(x))
    return PointSet(points, len(x), usable, fault, min_samples, places, labels)
