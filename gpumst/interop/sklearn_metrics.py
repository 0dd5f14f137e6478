"""The mutual-reachability forest under any metric of scikit-learn's HDBSCAN. Only `gpumst.sklearn` imports this."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import issparse  # type: ignore[import-untyped]
from sklearn.metrics import DistanceMetric, pairwise_distances
from sklearn.neighbors import BallTree, KDTree, NearestNeighbors

from ..comm import Comm
from ..errors import InputError
from ..forest import Forest
from ..graph import Graph
from ..model.sphere import RADIUS
from ..solver import solve
from ..sources.reachability import with_min_samples
from ..sources.recognise import as_source

OUR_NAMES = {
    "euclidean": "euclidean",
    "l2": "euclidean",
    "nan_euclidean": "euclidean",  # rows with a NaN have been set aside
    "manhattan": "manhattan",
    "cityblock": "manhattan",
    "l1": "manhattan",
    "cosine": "cosine",
    "hamming": "hamming",
    "jaccard": "jaccard",
    "haversine": "great-circle",
}
MINKOWSKI = {1: "manhattan", 2: "euclidean"}  # gpumst's name for the Minkowski metric with each power p
TREE_METRICS = {"kd_tree": KDTree.valid_metrics, "ball_tree": BallTree.valid_metrics}
CELLS = 2**20  # so many cells of a matrix are processed at a time
# scikit-learn takes a matrix as symmetric within these tolerances.
RELATIVE_TOLERANCE = 1e-7
ABSOLUTE_TOLERANCE = 1e-9
GREATEST_DEGREES = (90, 360)  # gpumst takes no latitude or longitude beyond these
ROUNDING = 1e-6  # how far below zero a distance such as 1 - cosine may come out


def row_blocks(rows: int, columns: int) -> list[slice]:
    """The rows of a matrix, in blocks of a bounded number of cells."""
    step = max(CELLS // columns, 1)
    return [slice(start, start + step) for start in range(0, rows, step)]


def _is_symmetric(matrix: Any) -> bool:
    """Whether a matrix equals its transpose, within scikit-learn's tolerance."""
    if issparse(matrix):
        return bool((abs(matrix - matrix.T) - RELATIVE_TOLERANCE * abs(matrix)).max() <= ABSOLUTE_TOLERANCE)
    return all(
        np.allclose(matrix[rows], matrix[:, rows].T, rtol=RELATIVE_TOLERANCE, atol=ABSOLUTE_TOLERANCE)
        for rows in row_blocks(*matrix.shape)
    )


def _check_precomputed(matrix: Any) -> None:
    if not issparse(matrix) and np.isnan(matrix.min()):
        raise InputError("np.nan values found in precomputed-dense distances; a missing distance is np.inf")
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The precomputed distance matrix must be square, but it has shape {matrix.shape}")
    if not _is_symmetric(matrix):
        raise InputError("The precomputed distance matrix must be symmetric, but its values are not")


def _dense_reachability(matrix: np.ndarray, min_samples: int, alpha: float) -> Graph:
    """Overwrites a matrix of distances with the mutual reachability distances, and returns it as a graph.

    `alpha` divides the distances between points, but not the core distances.
    """
    least = matrix.min()
    if least < -ROUNDING:
        raise InputError(f"a distance cannot be negative, but one is {least}")
    cores = np.empty(len(matrix))
    blocks = row_blocks(*matrix.shape)
    for rows in blocks:
        # Rounding may set the two cells of a pair apart, and would then hide the ties between cores and distances.
        matrix[rows] = np.minimum(matrix[rows], matrix[:, rows].T).clip(min=0)
        cores[rows] = np.partition(matrix[rows], min_samples - 1)[:, min_samples - 1]
    for rows in blocks:
        matrix[rows] = np.maximum(matrix[rows] / alpha, np.maximum(cores[rows, None], cores))
    return Graph.from_dense(matrix, no_edge=np.inf)


def _sparse_reachability(matrix: Any, min_samples: int) -> Graph:
    """Returns the mutual reachability graph of a CSR matrix of distances.

    A row's core distance is among its stored cells, so a point is its own neighbour only if the diagonal is stored.
    """
    counts = np.diff(matrix.indptr)
    if counts.min() < min_samples:
        raise InputError(
            f"There exists points with fewer than {min_samples} neighbors: row {counts.argmin()} of the sparse matrix "
            f"has {counts.min()}. Store more distances, or lower min_samples"
        )
    return Graph(with_min_samples(as_source(matrix, None), min_samples, Comm()), None)


@dataclass(frozen=True)
class Metric:
    """The estimator's parameters that define its distances."""

    metric: Any  # a name or a function
    parameters: dict[str, Any]
    alpha: float
    algorithm: str
    n_jobs: int | None
    sparse: bool  # whether the input is a sparse matrix

    def __post_init__(self) -> None:
        if self.algorithm not in TREE_METRICS:
            return
        if self.metric not in TREE_METRICS[self.algorithm]:
            tree = "KDTree" if self.algorithm == "kd_tree" else "BallTree"
            raise InputError(
                f"{self.metric} is not a valid metric for a {tree}-based algorithm. Please select a different metric."
            )
        if self.sparse:
            raise InputError("Sparse data matrices only support algorithm `brute`.")

    @property
    def _uses_tree(self) -> bool:
        """Whether scikit-learn would use a tree. That decides what `alpha` and the metric's parameters mean."""
        known = any(self.metric in metrics for metrics in TREE_METRICS.values())
        return known and self.algorithm != "brute" and not self.sparse

    @property
    def core_alpha(self) -> float:
        """The divisor of the core distances. The distances between points are always divided by `alpha`."""
        return 1.0 if self._uses_tree else self.alpha

    def _our_name(self, x: Any) -> str | None:
        """gpumst's metric that gives these points the same mutual reachability, up to the unit, if there is one."""
        if self.sparse or callable(self.metric) or self.alpha != self.core_alpha:
            return None
        if self.metric in ("minkowski", "p") and set(self.parameters) <= {"p"}:
            return MINKOWSKI.get(self.parameters.get("p", 2))
        if self.parameters:
            return None
        if self.metric == "cosine" and not x.any(axis=1).all():  # scikit-learn gives a row of zeros the distance 1
            return None
        if self.metric == "haversine" and (x.shape[1] != 2 or (np.abs(np.degrees(x)) > GREATEST_DEGREES).any()):
            return None
        return OUR_NAMES.get(self.metric)

    def between(self, x: Any, y: Any = None) -> np.ndarray:
        """A new matrix of the distances from each row of x to each row of y, or of x."""
        x = x.astype(np.float64, copy=False)
        if self._uses_tree:
            return DistanceMetric.get_metric(self.metric, **self.parameters).pairwise(x, y)
        return pairwise_distances(x, y, metric=self.metric, n_jobs=self.n_jobs, **self.parameters)

    def neighbours(self, x: Any) -> Any:
        """Returns scikit-learn's nearest-neighbour index of these points."""
        parameters = dict(self.parameters)
        power = parameters.pop("p", 2) if self.metric in ("minkowski", "p") else 2
        metric = "minkowski" if self.metric == "p" else self.metric
        search = NearestNeighbors(metric=metric, p=power, metric_params=parameters or None, n_jobs=self.n_jobs)
        return search.fit(x.astype(np.float64, copy=False))

    def _graph(self, x: Any, min_samples: int) -> tuple[Graph, float]:
        """The graph of mutual reachability, and what its weights must be divided by."""
        if self.metric == "precomputed":
            _check_precomputed(x)
            if self.sparse:
                return _sparse_reachability(x, min_samples), self.alpha
            return _dense_reachability(np.array(x, np.float64, order="C"), min_samples, 1.0), self.alpha
        name = self._our_name(x)
        if name is None:
            return _dense_reachability(self.between(x), min_samples, self.alpha / self.core_alpha), self.core_alpha
        if name == "great-circle":
            degrees = np.degrees(x, dtype=np.float64)
            return Graph.from_points(degrees, metric=name, min_samples=min_samples), self.alpha * RADIUS
        return Graph.from_points(x, metric=name, min_samples=min_samples), self.alpha

    def forest(self, x: Any, min_samples: int, backend: str, threads: int | None) -> Forest:
        """The minimum forest under mutual reachability, with the weights that scikit-learn's tree has."""
        graph, unit = self._graph(x, min_samples)
        forest = solve(graph, backend=backend, threads=threads)
        return replace(forest, weight=forest.weight.astype(np.float64) / unit, stats={})
