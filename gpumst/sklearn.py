"""A drop-in for `sklearn.cluster.HDBSCAN`, which needs scikit-learn 1.6 or later."""

import warnings
from typing import Any, ClassVar

import numpy as np

from .choices import BACKENDS
from .errors import GpumstWarning, InputError
from .runtime.caching import cached_property
from .runtime.optional import require

require("sklearn", "gpumst.sklearn", "scikit-learn")

# ruff: noqa: E402
from joblib import effective_n_jobs  # type: ignore[import-untyped]
from scipy.sparse import issparse  # type: ignore[import-untyped]
from sklearn import cluster
from sklearn.utils._param_validation import StrOptions
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from .interop.sklearn_metrics import Metric, row_blocks

__all__ = ["HDBSCAN"]

# These are scikit-learn's labels for the rows that are in no cluster.
_NOISE = -1
_INFINITE = -2  # the row has an infinite value
_MISSING = -3  # the row has a NaN
_DEFAULT_COPY = cluster.HDBSCAN().copy  # the default of `copy` depends on scikit-learn's version
_ROUNDING = 1e-6  # the relative difference between scikit-learn's distances and ours that `predict` overlooks
_MERGE = np.dtype([("left_node", np.intp), ("right_node", np.intp), ("value", np.float64), ("cluster_size", np.intp)])


def _labels_of_unusable_rows(x: Any) -> np.ndarray:
    """_MISSING for a row whose sum is NaN, _INFINITE for another that is not finite, and 0 for the rest."""
    labels = np.zeros(x.shape[0], np.intp)
    if not np.isfinite(x.data if issparse(x) else x).all():
        with np.errstate(invalid="ignore", over="ignore"):
            sums = np.asarray(x.sum(axis=1, dtype=np.float64)).ravel()
        labels[np.isinf(sums)] = _INFINITE
        labels[np.isnan(sums)] = _MISSING
    return labels


class _TrainingPoints:
    """The finite rows that were fitted. Their index is built when `predict` first needs it."""

    def __init__(self, x: Any, metric: Metric) -> None:
        self.x = x
        self.metric = metric

    @cached_property
    def search(self) -> Any:
        return self.metric.neighbours(self.x)


class HDBSCAN(cluster.HDBSCAN):  # type: ignore[misc]
    """scikit-learn's HDBSCAN on gpumst's exact tree, with `predict` for new points.

    The parameters and the attributes are those of `sklearn.cluster.HDBSCAN`, with these differences:

    - Merges of equal weight happen at once, so the clusters do not depend on the order of the rows. They are numbered
      in the order of their first rows.
    - `backend` is that of `gpumst.solve`. By default `n_jobs` is all CPUs.
    - `algorithm` and `leaf_size` are checked, but gpumst picks its own method. The input is never changed, whatever
      `copy` says.

    >>> from gpumst.sklearn import HDBSCAN
    >>> model = HDBSCAN(min_cluster_size=3).fit([[0], [1], [2], [50], [20], [21], [23]])
    >>> model.labels_.tolist(), model.predict([[22], [-90]]).tolist()
    ([0, 0, 0, -1, 1, 1, 1], [1, -1])
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **cluster.HDBSCAN._parameter_constraints,
        "backend": [StrOptions({"auto", *BACKENDS})],
    }

    def __init__(
        self,
        min_cluster_size: int = 5,
        min_samples: int | None = None,
        cluster_selection_epsilon: float = 0.0,
        max_cluster_size: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        alpha: float = 1.0,
        algorithm: str = "auto",
        leaf_size: int = 40,
        n_jobs: int | None = None,
        cluster_selection_method: str = "eom",
        allow_single_cluster: bool = False,
        store_centers: str | None = None,
        copy: Any = _DEFAULT_COPY,
        backend: str = "auto",
    ) -> None:
        super().__init__(
            min_cluster_size=min_cluster_size,
            min_samples=min_samples,
            cluster_selection_epsilon=cluster_selection_epsilon,
            max_cluster_size=max_cluster_size,
            metric=metric,
            metric_params=metric_params,
            alpha=alpha,
            algorithm=algorithm,
            leaf_size=leaf_size,
            n_jobs=n_jobs,
            cluster_selection_method=cluster_selection_method,
            allow_single_cluster=allow_single_cluster,
            store_centers=store_centers,
            copy=copy,
        )
        self.backend = backend

    def _validated(self, x: Any, reset: bool) -> Any:
        must_be_finite = self.metric == "precomputed" and issparse(x)
        dtypes = [np.float64] if issparse(x) else [np.float64, np.float32]  # float32 needs no copy to keep its values
        return validate_data(self, x, reset=reset, accept_sparse="csr", ensure_all_finite=must_be_finite, dtype=dtypes)

    def _check_components(self, sparse: bool) -> None:
        """Refuses a disconnected sparse matrix, and warns of any other disconnected input, as scikit-learn does."""
        count = self._forest.n_components
        if count == 1:
            return
        if sparse:
            raise InputError(
                f"HDBSCAN cannot be performed on a disconnected graph, and this one has {count} components. "
                "gpumst.Forest.hdbscan takes such graphs"
            )
        warnings.warn(
            f"The minimum spanning tree contains edge weights with value infinity: too many distances are missing to "
            f"join its {count} components",
            GpumstWarning,
            stacklevel=3,
        )

    def fit(self, X: Any, y: Any = None) -> "HDBSCAN":
        """Finds the clusters of the rows of X, or with `metric="precomputed"` of a square matrix of distances.

        A row with a NaN gets the label -3, and another with an infinite value -2.
        """
        self._validate_params()
        precomputed = self.metric == "precomputed"
        if precomputed and self.store_centers is not None:
            raise InputError("Cannot store centers when using a precomputed distance matrix.")
        x = self._validated(X, reset=True)
        unusable = np.zeros(x.shape[0], np.intp) if precomputed else _labels_of_unusable_rows(x)
        usable = unusable == 0
        x = x if usable.all() else x[usable]
        n = x.shape[0]
        min_samples = self.min_samples or self.min_cluster_size
        if n == 1:
            raise InputError("n_samples=1 while HDBSCAN requires more than one sample")
        if min_samples > n:
            raise InputError(f"min_samples ({min_samples}) must be at most the number of samples in X ({n})")

        metric = Metric(self.metric, self.metric_params or {}, self.alpha, self.algorithm, self.n_jobs, issparse(x))
        threads = None if self.n_jobs is None else effective_n_jobs(self.n_jobs)
        self._forest = metric.forest(x, min_samples, self.backend, threads)
        self._check_components(sparse=precomputed and issparse(x))
        self._clusters = self._forest.hdbscan(
            self.min_cluster_size,
            method=self.cluster_selection_method,
            epsilon=self.cluster_selection_epsilon,
            max_cluster_size=self.max_cluster_size,
            allow_single_cluster=self.allow_single_cluster,
        )
        self._min_samples = min_samples
        self._training = None if precomputed else _TrainingPoints(x, metric)
        self.probabilities_ = np.where(unusable == _MISSING, np.nan, 0.0)
        self.probabilities_[usable] = self._clusters.probabilities
        self.labels_ = unusable
        self.labels_[usable] = self._clusters.labels
        if self.store_centers is not None:
            self._store_centers(x, metric)
        return self

    def _store_centers(self, x: Any, metric: Metric) -> None:
        """Stores each cluster's mean and its most central point (its medoid), both weighted by the probabilities."""
        labels = self._clusters.labels
        probabilities = self._clusters.probabilities
        count = int(labels.max()) + 1
        order = np.argsort(labels, kind="stable")
        bounds = np.searchsorted(labels[order], np.arange(count + 1))
        centroids, medoids = np.empty((2, count, x.shape[1]))
        for label in range(count):
            members = order[bounds[label] : bounds[label + 1]]
            points = x[members]
            weights = probabilities[members]
            centroids[label] = points.T @ weights / weights.sum()
            if self.store_centers != "centroid":
                blocks = row_blocks(len(members), len(members))
                totals = np.concatenate([metric.between(points[rows], points) @ weights for rows in blocks])
                medoid = points[[totals.argmin()]]
                medoids[label] = medoid.toarray() if issparse(medoid) else medoid
        if self.store_centers != "medoid":
            self.centroids_ = centroids
        if self.store_centers != "centroid":
            self.medoids_ = medoids

    @available_if(lambda self: self.metric != "precomputed")  # type: ignore[untyped-decorator]
    def predict(self, X: Any) -> np.ndarray:
        """The labels of new points, with the clusters left as they are. A row that was fitted gets its own label.

        Of its 2 * `min_samples` nearest training points, a new point follows the one through which it joins a group
        of `min_cluster_size` at the least mutual reachability. It is noise if that distance is beyond the cluster.
        """
        check_is_fitted(self)
        x = self._validated(X, reset=False)
        labels = _labels_of_unusable_rows(x)
        usable = labels == 0
        if usable.any():
            labels[usable] = self._place(x[usable].astype(np.float64, copy=False))
        return labels

    def _place(self, x: Any) -> np.ndarray:
        """Returns the labels of finite new points, by the rule that `predict` describes."""
        training = self._training
        clusters = self._clusters
        assert training is not None
        metric = training.metric
        if issparse(x) and not metric.sparse:
            x = x.toarray()
        distances, neighbours = training.search.kneighbors(x, min(2 * self._min_samples, len(clusters.labels)))
        cores = distances[:, self._min_samples - 1, None] / metric.core_alpha
        # Through a neighbour, a point joins a large group once it reaches the neighbour and the neighbour is in one.
        entries = clusters._entry[neighbours]
        reachability = np.maximum(distances / metric.alpha, cores)
        joins_at = np.where(reachability <= entries * (1 + _ROUNDING), entries, reachability)
        # The neighbours are sorted by distance, and argmax takes the first of those that tie.
        nearest_of_the_best = (joins_at <= joins_at.min(axis=1, keepdims=True) * (1 + _ROUNDING)).argmax(axis=1)
        chosen = np.arange(len(neighbours)), nearest_of_the_best
        labels = clusters.labels[neighbours[chosen]]
        reach = np.append(clusters._reach, np.inf)  # the last entry is that of noise
        return np.where(joins_at[chosen] <= reach[labels], labels, _NOISE)

    def dbscan_clustering(self, cut_distance: float, min_cluster_size: int = 5) -> np.ndarray:
        """The labels of DBSCAN*: the groups of `min_cluster_size` or more that distances below `cut_distance` join."""
        check_is_fitted(self)
        groups = self._forest.cut(threshold=np.nextafter(float(cut_distance), -np.inf))
        is_large = np.bincount(groups) >= min_cluster_size
        labels = self.labels_.copy()
        labels[labels >= _NOISE] = np.where(is_large, np.cumsum(is_large) - 1, _NOISE)[groups]
        return labels

    @property
    def _single_linkage_tree_(self) -> np.ndarray:
        """The linkage of the finite rows, in scikit-learn's form. The name is private, but other programs read it."""
        merges = np.empty(self._forest.n_vertices - 1, _MERGE)
        for name, column in zip(_MERGE.names or (), self._forest.linkage().T, strict=True):
            merges[name] = column
        return merges
