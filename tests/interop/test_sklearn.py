"""`gpumst.sklearn.HDBSCAN` beside scikit-learn's, and under scikit-learn's own tests."""

import sys
from pathlib import Path

import numpy as np
import pytest
import support

sklearn = pytest.importorskip("sklearn")

from scipy import sparse  # noqa: E402
from sklearn import cluster, metrics, neighbors  # noqa: E402
from sklearn.utils.estimator_checks import check_estimator  # noqa: E402

from gpumst.sklearn import HDBSCAN  # noqa: E402


def blobs(seed, n=240, dimensions=2):
    rng = np.random.default_rng(seed)
    centres = rng.uniform(-1, 1, (5, dimensions))
    return centres[rng.integers(5, size=n)] + rng.normal(0, 0.07, (n, dimensions))


def same_partition(first, second):
    return metrics.adjusted_rand_score(first, second) == 1 and np.array_equal(first < 0, second < 0)


def heights(model):
    return model._single_linkage_tree_["value"]


def symmetric_neighbours(x, with_self):
    graph = neighbors.kneighbors_graph(x, 130, mode="distance", include_self=False)
    graph = sparse.coo_array(graph.maximum(graph.T))
    loops = np.arange(len(x) if with_self else 0)
    cells = np.append(graph.row, loops).astype(np.int32), np.append(graph.col, loops).astype(np.int32)
    return sparse.csr_array((np.append(graph.data, np.zeros(len(loops))), cells))


X = blobs(0)
BITS = (blobs(1, dimensions=12) > 0).astype(float)
WITH_ZEROS = np.vstack([X, [[0, 0]]])
CASES = {
    "euclidean": (X, {}),
    "float32": (X.astype(np.float32), {}),
    "l1": (X, {"metric": "l1"}),
    "cosine": (X, {"metric": "cosine"}),
    "cosine of zeros": (WITH_ZEROS, {"metric": "cosine"}),
    "haversine": (X, {"metric": "haversine"}),
    "haversine beyond the pole": (2 * X, {"metric": "haversine"}),
    "hamming": (BITS, {"metric": "hamming"}),
    "jaccard": (BITS, {"metric": "jaccard"}),
    "chebyshev": (X, {"metric": "chebyshev"}),
    "minkowski 1": (X, {"metric": "minkowski", "metric_params": {"p": 1}}),
    "minkowski 3": (X, {"metric": "minkowski", "metric_params": {"p": 3}}),
    "mahalanobis": (X, {"metric": "mahalanobis", "metric_params": {"V": np.diag([1.0, 3.0])}}),
    "sqeuclidean": (X, {"metric": "sqeuclidean"}),
    "function": (X[:60], {"metric": lambda a, b: abs(a - b).sum()}),
    "alpha in a tree": (X, {"alpha": 1.5}),
    "alpha by brute force": (X, {"alpha": 1.5, "algorithm": "brute"}),
    "sparse features": (sparse.csr_array(X), {}),
    "precomputed": (metrics.pairwise_distances(X), {"metric": "precomputed", "alpha": 2.0}),
    "sparse precomputed": (symmetric_neighbours(X, False), {"metric": "precomputed"}),
    "sparse precomputed with a diagonal": (symmetric_neighbours(X, True), {"metric": "precomputed"}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_tree_has_scikit_learns_weights(case):
    x, options = CASES[case]
    before = x.copy()
    ours = HDBSCAN(6, **options).fit(x)
    assert abs(x - before).max() == 0
    theirs = cluster.HDBSCAN(6, copy=True, **options).fit(before)
    assert heights(ours) == pytest.approx(heights(theirs), rel=1e-6, abs=1e-12)
    cut = np.median(heights(theirs)) * 1.2345
    assert same_partition(ours.dbscan_clustering(cut), theirs.dbscan_clustering(cut))
    if options.get("metric") != "precomputed":
        assert np.array_equal(ours.predict(x), ours.labels_)


def test_without_ties_all_attributes_agree():
    options = {"min_cluster_size": 8, "min_samples": 1, "store_centers": "both", "copy": True}
    ours, theirs = HDBSCAN(**options).fit(X), cluster.HDBSCAN(**options).fit(X)
    assert same_partition(ours.labels_, theirs.labels_) and ours.labels_.dtype == theirs.labels_.dtype
    assert ours.probabilities_ == pytest.approx(theirs.probabilities_)
    order = [theirs.labels_[ours.labels_ == label][0] for label in range(ours.labels_.max() + 1)]
    assert ours.centroids_ == pytest.approx(theirs.centroids_[order])
    assert np.array_equal(ours.medoids_, theirs.medoids_[order])
    assert HDBSCAN().get_params() == {**cluster.HDBSCAN().get_params(), "backend": "auto"}


def test_rows_that_are_not_finite_change_nothing_else():
    bad = np.array([[np.nan, 0], [np.inf, 0], [np.inf, np.nan]])
    clean, mixed = (HDBSCAN(store_centers="both").fit(x) for x in (X, np.vstack([bad, X])))
    assert mixed.labels_.tolist() == [-3, -2, -3, *clean.labels_]
    assert np.array_equal(mixed.probabilities_, [np.nan, 0, np.nan, *clean.probabilities_], equal_nan=True)
    assert np.array_equal(mixed.centroids_, clean.centroids_) and np.array_equal(mixed.medoids_, clean.medoids_)
    assert mixed.predict(np.vstack([bad, X])).tolist() == mixed.labels_.tolist()


@pytest.mark.parametrize(
    "options",
    [{}, {"cluster_selection_method": "leaf"}, {"cluster_selection_epsilon": 0.9, "allow_single_cluster": True}],
)
def test_predict(options):
    points = blobs(3, 900)
    model = HDBSCAN(15, **options).fit(points[:600])
    assert np.array_equal(model.predict(points[:600]), model.labels_)
    assert model.predict([[40, 40]]).tolist() == [-1]
    predicted = model.predict(points[600:])
    nearest = model.labels_[metrics.pairwise_distances_argmin(points[600:], points[:600])]
    assert (predicted == nearest).mean() > 0.9


def test_back_ends_agree(backend):
    expected = HDBSCAN(backend="numpy").fit(X[:80])
    found = HDBSCAN(backend=backend, n_jobs=-1).fit(X[:80])
    assert np.array_equal(found.labels_, expected.labels_)
    assert np.array_equal(found.probabilities_, expected.probabilities_)


def test_refusals():
    assert not hasattr(HDBSCAN(metric="precomputed"), "predict")
    with pytest.raises(ValueError, match="'backend' parameter"):
        HDBSCAN(backend="gpu").fit(X)
    with pytest.raises(ValueError, match="cannot be negative"):
        HDBSCAN(2, metric="precomputed").fit([[0, -1], [-1, 0]])


def test_scikit_learns_checks_of_an_estimator():
    check_estimator(HDBSCAN(), on_skip=None)


def test_scikit_learns_tests_of_its_hdbscan(tmp_path):
    theirs = (Path(cluster.__file__).parent / "tests" / "test_hdbscan.py").read_text()
    their_import = "from sklearn.cluster import HDBSCAN"
    assert their_import in theirs
    (tmp_path / "test_hdbscan.py").write_text(theirs.replace(their_import, "from gpumst.sklearn import HDBSCAN"))
    (tmp_path / "conftest.py").write_text("import pytest\n@pytest.fixture\ndef global_random_seed(): return 42\n")
    # That test expects a warning about the default of `copy`, which has no effect here.
    command = [sys.executable, "-m", "pytest", "-q", "-k", "not default_copy_warning"]
    result = support.run(command, cwd=tmp_path, env={"CUDA_VISIBLE_DEVICES": ""})
    assert result.returncode == 0, result.stdout
