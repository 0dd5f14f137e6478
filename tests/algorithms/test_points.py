"""`Graph.from_points` against every pair's distance, worked out apart from gpumst, and a plain Kruskal."""

import tracemalloc
import warnings
from itertools import product

import numpy as np
import oracle
import pytest
import support
from point_oracle import expected

import gpumst
from gpumst import Graph, InputError, solve
from gpumst.algorithms.points import neighbours, pairs, tree
from gpumst.choices import ALGORITHMS, METRICS

# The allele profiles of `suited` lack many loci on purpose. Under any other metric this warning fails the test.
HUB_WARNING = ".*may become hubs"
HUBS_ALLOWED = pytest.mark.filterwarnings(f"ignore:{HUB_WARNING}")
EVERY_METRIC = [pytest.param(metric, marks=HUBS_ALLOWED) if metric == "alleles" else metric for metric in METRICS]


def sample(kind, n, d, seed=0):
    rng = np.random.default_rng(seed)
    if kind == "ties":  # with duplicates
        return rng.integers(1, 4, (n, d)).astype(np.int16)
    if kind == "near ties":  # sums that differ in their last bit, or only before their root is taken
        return rng.integers(1, 5, (n, d)) * 0.1
    return rng.normal(size=(n, d)) + 9 * rng.normal(size=(5, d))[rng.integers(5, size=n)]


def suited(x, metric):
    """Points that mean something under this metric, with the ties of x."""
    if metric == "great-circle":
        return np.stack((x[:, 0] * 45.0 % 180 - 90, x[:, 1] * 900.0 % 450 - 180), axis=1)
    return np.where(x == x[0, 0], 0, x) * (x > -3) if metric in ("alleles", "jaccard") else x


@pytest.fixture
def always_indexed(monkeypatch):
    monkeypatch.setattr(tree, "FEWEST_INDEXED", 1)
    monkeypatch.setattr(tree, "PER_DIMENSION", 1)


@pytest.fixture(autouse=True)
def early_filter(monkeypatch):
    """So that small inputs go through several stages."""
    monkeypatch.setattr(pairs, "FIRST_PAIRS", 256)


@pytest.mark.parametrize("metric", EVERY_METRIC)
def test_every_metric_to_the_bit(backend, metric):
    for kind, n, d, min_samples, maximum in [
        ("clusters", 70, 19, None, False),
        ("ties", 61, 3, None, False),
        ("near ties", 66, 9, None, True),
        ("near ties", 50, 8, 4, False),
        ("clusters", 35, 2, 3, True),
    ]:
        x = suited(sample(kind, n, d), metric)
        forest = solve(Graph.from_points(x, metric=metric, min_samples=min_samples), backend=backend, maximum=maximum)
        oracle.assert_forest(forest, expected(x, metric, min_samples, maximum))
        assert forest.stats["edges"] == n * (n - 1) // 2 and forest.stats["rounds"] > 1


def test_more_points_than_a_tile_or_a_span(backend, monkeypatch):
    monkeypatch.setattr(pairs, "FIRST_PAIRS", 2**14)
    monkeypatch.setattr(tree, "FEWEST_INDEXED", 2000)
    x = np.round(sample("clusters", 1100, 2), 1)
    oracle.assert_forest(solve(Graph.from_points(x), backend=backend), expected(x))
    x = x[:300]
    oracle.assert_forest(solve(Graph.from_points(x, min_samples=9), backend=backend), expected(x, min_samples=9))


def test_calls_that_are_cut_short_or_overflow(backend, monkeypatch):
    for name, value in {"ROOM": 1, "FIRST_PAIRS": 1, "GROWTH": 20}.items():
        monkeypatch.setattr(pairs, name, value)
    monkeypatch.setattr(pairs, "rows_per_call", lambda *_: 7)
    monkeypatch.setattr(neighbours, "rows_per_call", lambda *_: 7)
    monkeypatch.setattr(neighbours, "NEIGHBOURS_PER_CALL", 20)
    x = sample("clusters", 45, 3)
    oracle.assert_forest(solve(Graph.from_points(x, min_samples=3), backend=backend), expected(x, min_samples=3))


@pytest.mark.parametrize("portable", "01")
@pytest.mark.parametrize("metric", EVERY_METRIC)
def test_native_paths_and_threads_agree_with_numpy(metric, portable, monkeypatch):
    support.need_backend("native")
    monkeypatch.setenv("GPUMST_PORTABLE", portable)
    x = suited(sample("near ties", 400, 67), metric)
    x = np.repeat(x, 5, axis=1) if metric == "alleles" else x  # long enough for a count to stop early
    x[200:, 1:] = x[:200, 1:]
    for min_samples in (1, 5):
        graph = Graph.from_points(x, metric=metric, min_samples=min_samples)
        reference = oracle.forest_records(solve(graph, backend="numpy"))
        oracle.assert_forest(solve(graph, backend="native", threads=3), reference)


def awkward(rng, n, d):
    """Points on which a bound is most easily wrong."""
    kinds = [
        lambda: rng.integers(0, rng.integers(2, 12), (n, d)) * rng.choice([1, 0.1]),  # a lattice with duplicates
        lambda: rng.integers(0, n, (n, 1)) * rng.normal(size=d),  # on a line
        lambda: (
            rng.normal(size=(n, d)) + rng.choice([1e3, 1e7, 1e15]) * rng.normal(size=(3, d))[rng.integers(3, size=n)]
        ),
        lambda: rng.integers(0, 3, (n, d)) + 2.0 ** -rng.integers(20, 53) * rng.integers(0, 3, (n, d)),
        lambda: rng.normal(size=(n, d)) * 10.0 ** rng.integers(-30, 30, (n, 1)),
        lambda: rng.normal(size=(n, d)).round(1) * rng.choice([1e-162, 1e-119, 1e-40, 1e40, 1e118, 1e154]),
        lambda: rng.normal(size=(n, d)) + 1000,
    ]
    return kinds[rng.integers(len(kinds))]()


@pytest.mark.usefixtures("always_indexed")
def test_the_spatial_method_against_all_pairs(backend, monkeypatch):
    monkeypatch.setattr("gpumst.backends.numpy.points.NumpyDistances.fast", True)
    for seed in range(120 if backend == "native" else 18):
        monkeypatch.setenv("GPUMST_PORTABLE", str(seed // 3 % 2))
        rng, metric = np.random.default_rng(seed), ("euclidean", "manhattan", "great-circle")[seed % 3]
        n, sphere = int(rng.integers(2, 150)), metric == "great-circle"
        x = awkward(rng, n, 2 if sphere else rng.integers(1, 6))
        x, min_samples = suited(x, metric), min(int(rng.choice([1, 1, 2, 5, 40])), n)
        maximum = seed % 10 == 9  # for which the index finds only the cores
        graph = Graph.from_points(x, metric=metric, min_samples=min_samples)
        oracle.assert_forest(solve(graph, backend=backend, maximum=maximum), expected(x, metric, min_samples, maximum))


@pytest.mark.parametrize("name", ["native", pytest.param("cuda", marks=pytest.mark.cuda)])
def test_the_screen_against_all_pairs(name, monkeypatch):
    support.need_backend(name)
    for seed in range(60 if name == "native" else 10):
        monkeypatch.setenv("GPUMST_PORTABLE", str(seed // 2 % 2))
        rng, metric, maximum = np.random.default_rng(seed), ("euclidean", "cosine")[seed % 2], seed % 5 == 4
        x = awkward(rng, rng.integers(9, 700 if name == "native" else 120), rng.integers(6, 40))
        graph = Graph.from_points(x, metric=metric, min_samples=int(rng.choice([1, 1, 4])))
        ours, reference = (solve(graph, backend=b, maximum=maximum, nan="skip") for b in (name, "numpy"))
        oracle.assert_forest(ours, oracle.forest_records(reference))


@pytest.mark.parametrize(("d", "seed"), [(2, 0), (3, 1), (3, 2), (5, 3), (12, 4), (12, 5)])
def test_enough_points_for_several_threads(d, seed):
    support.need_backend("native")
    graph = Graph.from_points(awkward(np.random.default_rng(seed), 3500, d), min_samples=1 + seed % 2 * 6)
    oracle.assert_forest(
        solve(graph, backend="native", threads=3), oracle.forest_records(solve(graph, backend="numpy"))
    )


def test_extreme_values(backend):
    x = sample("clusters", 30, 3)
    for scale, maximum in [(1e153, False), (1e153, True), (1e-162, False), (1e-162, True), (0.0, False)]:
        forest = solve(Graph.from_points(x * scale), backend=backend, maximum=maximum)
        oracle.assert_forest(forest, expected(x * scale, maximum=maximum))
    scaled = Graph.from_points(x * 2.0 ** np.linspace(-900, 900, 30).round()[:, None], metric="cosine")
    oracle.assert_forest(solve(scaled, backend=backend), expected(x, "cosine"))


def test_few_points(backend):
    for n in range(4):
        x = sample("clusters", n, 2)
        forest = solve(Graph.from_points(x, min_samples=max(n, 1)), backend=backend)
        assert (forest.n_vertices, forest.weight.dtype) == (n, np.float64)
        oracle.assert_forest(forest, expected(x, min_samples=n) if n else [])


def test_points_without_distances_are_refused_or_left_alone(backend):
    x = sample("clusters", 20, 3)
    x[4], x[7, 1] = 0, np.nan
    for metric, cause in [("euclidean", r"point 7 has .* NaN, so edge \(0, 7\)"), ("cosine", "point 4 is all zeros")]:
        graph = Graph.from_points(x, metric=metric)
        with pytest.raises(InputError, match=cause):
            solve(graph, backend=backend)
        forest = solve(graph, backend=backend, nan="skip")
        oracle.assert_forest(forest, expected(x, metric))
        gpumst.verify(graph, forest, nan="skip")


@pytest.mark.parametrize(
    ("x", "options", "cause"),
    [
        ([1, 2], {}, "2-dimensional"),
        ([[1, 2], [3]], {}, "not an array of numbers"),
        ([["a"]], {}, "integers or floats"),
        (np.zeros((3, 0)), {}, "no coordinates"),
        ([[0], [np.inf]], {}, "point 1 has an infinite"),
        ([[0], [2**53 + 1]], {}, "point 1 .* would round"),
        (np.ma.masked_equal([[0], [1]], 1), {}, "masked"),
        ([[0]], {"metric": "taxi"}, "euclidean, manhattan, cosine, hamming"),
        ([[0]], {"min_samples": 0}, "positive integer"),
        ([[0], [1]], {"min_samples": 3}, "only 2 points"),
    ],
)
def test_bad_points(x, options, cause):
    with pytest.raises(InputError, match=cause):
        solve(Graph.from_points(x, **options), backend="numpy")


def test_hamming_tells_large_integers_apart():
    x = np.array([[2**63 + 1, 0], [2**63 + 2, 1], [2**63 + 1, 1]], np.uint64)
    assert solve(Graph.from_points(x, metric="hamming"), backend="numpy").weight.tolist() == [0.5, 0.5]


def test_every_algorithm_and_the_verifier():
    x = sample("ties", 40, 4)
    graph = Graph.from_points(x, min_samples=2)
    for algorithm in ALGORITHMS:
        oracle.assert_forest(solve(graph, algorithm=algorithm, backend="numpy"), expected(x, min_samples=2))
    with pytest.raises(gpumst.VerificationError, match="is lighter than"):
        gpumst.verify(graph, (np.arange(39), np.arange(1, 40)))


def test_agrees_with_scipy_and_scikit_learn():
    spatial, cluster = pytest.importorskip("scipy.spatial.distance"), pytest.importorskip("sklearn.cluster")
    x = sample("clusters", 120, 6)
    for metric in METRICS[:5]:
        given = x > 0 if metric == "jaccard" else x
        theirs = solve(spatial.pdist(given, metric.replace("manhattan", "cityblock")), backend="numpy")
        ours = solve(Graph.from_points(given, metric=metric), backend="numpy")
        assert ours.edge_index.tolist() == theirs.edge_index.tolist()
        np.testing.assert_allclose(ours.weight, theirs.weight, atol=1e-14)
    heights = cluster.HDBSCAN(min_samples=7, copy=True).fit(x)._single_linkage_tree_["value"]
    np.testing.assert_allclose(solve(Graph.from_points(x, min_samples=7), backend="numpy").weight, heights)
    for d in (3, 24):  # by the index and by the screen, where there is a back end that has them
        x = sample("clusters", 700, d)
        heights = cluster.HDBSCAN(min_samples=7, copy=True).fit(x)._single_linkage_tree_["value"]
        np.testing.assert_allclose(solve(Graph.from_points(x, min_samples=7)).weight, heights)


@pytest.mark.parametrize("name", ["numpy", "native"])
def test_no_matrix_is_held(name):
    support.need_backend(name)
    graph = Graph.from_points(sample("clusters", 4000, 2))
    tracemalloc.start()
    solve(graph, backend=name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 4000 * 8 / 16


@pytest.mark.cuda
def test_points_on_the_device():
    support.need_backend("cuda")
    import cupy

    x = (sample("clusters", 30, 3) * 1e-40).astype(np.float32)  # subnormal, which a GPU would flush
    for metric, backend in [("manhattan", "cuda"), ("cosine", "cuda"), ("euclidean", "numpy")]:
        forest = solve(Graph.from_points(cupy.asarray(x), metric=metric), backend=backend)
        oracle.assert_forest(forest, expected(x, metric))


def ranks_share_points(comm, backends):
    pairs.FIRST_PAIRS = 256
    x = sample("near ties", 50, 4)
    bounds = [0, 0, *np.linspace(0, len(x), comm.size).astype(int)[1:]]  # rank 0 has none
    tree.PER_DIMENSION = 1
    for backend, metric, tree.FEWEST_INDEXED in product(backends, METRICS, (1, 100)):
        if tree.FEWEST_INDEXED == 1 and metric not in ("euclidean", "manhattan", "great-circle"):
            continue
        own = suited(x, metric)[bounds[comm.rank] : bounds[comm.rank + 1]] if comm.rank else []
        for min_samples, algorithm in [(None, "auto"), (3, "kruskal-merge")]:
            with warnings.catch_warnings():
                if metric == "alleles":
                    warnings.filterwarnings("ignore", HUB_WARNING)
                graph = Graph.from_points(own, metric=metric, min_samples=min_samples, comm=comm)
                forest = solve(graph, backend=backend, algorithm=algorithm)
            oracle.assert_forest(forest, expected(suited(x, metric), metric, min_samples))
        if metric == "cosine":  # in three dimensions there is no screen
            flat = Graph.from_points(own[:, :3] if comm.rank else [], metric=metric, min_samples=3, comm=comm)
            oracle.assert_forest(solve(flat, backend=backend), expected(suited(x, metric)[:, :3], metric, 3))
    gpumst.verify(graph, forest)
    with pytest.raises(InputError, match="same number of coordinates"):
        Graph.from_points(np.ones((2, 1 + comm.rank)), comm=comm)
    with pytest.raises(InputError, match="same metric"):
        Graph.from_points(own, metric=METRICS[comm.rank % 2], comm=comm)


@pytest.mark.parametrize("ranks", [2, 3])
def test_on_ranks(ranks):
    support.need_backend("native")
    support.on_ranks(ranks, ranks_share_points, ["numpy", "native"])


@pytest.mark.cuda
def test_on_ranks_with_gpus():
    support.need_backend("cuda")
    support.on_ranks(3, ranks_share_points, ["cuda"])
