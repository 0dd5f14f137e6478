"""The screens, the neighbour lists and points in narrow types, against every pair's distance and a plain Kruskal."""

import re
import time
import tracemalloc
import warnings
from itertools import count
from pathlib import Path

import numpy as np
import oracle
import pytest
import support
from point_oracle import expected

from gpumst import GpumstWarning, Graph, ResourceError, solve
from gpumst.algorithms.points import neighbours, pairs
from gpumst.errors import Stopped
from gpumst.model.distances import Points
from gpumst.model.neighbour_lists import EMPTY
from gpumst.model.screen import screen
from gpumst.runtime import progress

TENSOR_CORES, OWN_KERNEL = "float16 products on tensor cores", "float32 products by gpumst's own kernel"


@pytest.fixture(autouse=True)
def several_stages(monkeypatch):
    monkeypatch.setattr(pairs, "FIRST_PAIRS", 256)


def topics(n, d, spread=1.0, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=(3, d))[rng.integers(3, size=n)] + spread * rng.normal(size=(n, d))).astype(np.float32)


def hard_cases():
    """Points with a metric, `min_samples` and `maximum`. Some rows are aligned to sixteen bytes, and some are not."""
    rng = np.random.default_rng(1)
    halves = topics(70, 16).astype(np.float16)
    halves[0], halves[1, :2] = np.float16(65504), (6e-8, -6e-8)
    yield halves, "euclidean", 3, False
    yield (topics(70, 27) * 1e-6).astype(np.float16), "cosine", None, False  # subnormal
    yield topics(70, 12) * np.float32(1e-42), "euclidean", 4, False  # subnormal too
    yield topics(60, 9) * np.float32(3e37), "cosine", None, True
    yield topics(60, 8) * (10.0 ** rng.integers(-30, 30, (60, 1))).astype(np.float32), "euclidean", 2, False
    yield (rng.integers(1, 4, (70, 26)) * 0.1).astype(np.float32), "euclidean", 5, False  # near ties
    yield topics(4, 10)[rng.integers(4, size=70)], "cosine", 3, False  # more duplicates than a list holds
    yield topics(70, 25, spread=1e-5), "euclidean", 4, False
    yield rng.integers(-128, 128, (40, 5)).astype(np.int8), "manhattan", 3, False


def check_hard_cases(backend, comm=None, cases=slice(None)):
    for x, metric, min_samples, maximum in list(hard_cases())[cases]:
        own = x if comm is None else np.array_split(x, comm.size)[comm.rank]
        graph = Graph.from_points(own, metric=metric, min_samples=min_samples, comm=comm)
        forest = solve(graph, backend=backend, maximum=maximum)
        oracle.assert_forest(forest, expected(x, metric, min_samples, maximum))


def test_narrow_types_and_hard_cases(backend):
    check_hard_cases(backend)


def test_every_float16_on_the_portable_path_and_the_best(monkeypatch):
    support.need_backend("native")
    every = np.arange(2**16, dtype=np.uint16).view(np.float16)
    finite = every[np.isfinite(every)]
    x = finite[np.argsort(np.abs(finite))].reshape(-1, 64)  # so that no sum hides the small ones
    for metric in ("cosine", "manhattan"):
        wide = oracle.forest_records(solve(Graph.from_points(x.astype(np.float64), metric=metric), backend="native"))
        for portable in "01":
            monkeypatch.setenv("GPUMST_PORTABLE", portable)
            oracle.assert_forest(solve(Graph.from_points(x, metric=metric), backend="native"), wide)


def test_more_neighbours_than_are_listed(backend, monkeypatch):
    monkeypatch.setattr(neighbours, "MOST_LISTED", 4)
    x = topics(50, 6)
    oracle.assert_forest(solve(Graph.from_points(x, min_samples=9), backend=backend), expected(x, min_samples=9))


@pytest.mark.parametrize("name", ["numpy", "native"])
def test_the_lists_alone_settle_ordinary_points(name):
    support.need_backend(name)
    reports = []
    with progress.listening(reports.append):
        solve(Graph.from_points(topics(500, 32), metric="cosine", min_samples=6), backend=name)
    assert "settling core distances" not in {report.phase for report in reports}
    for phase in ("finding neighbours", "solving"):
        fractions = [report.fraction for report in reports if report.phase == phase and report.fraction is not None]
        assert len(set(fractions)) > 3 and fractions == sorted(fractions)


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_the_points_are_not_copied(dtype):
    support.need_backend("native")
    x = topics(1500, 2048).astype(dtype)
    tracemalloc.start()
    graph = Graph.from_points(x, min_samples=3)
    solve(graph, backend="native")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.shares_memory(graph._source.array, x) and peak < x.size


@pytest.mark.parametrize("metric", ["cosine", "manhattan"])
def test_one_long_native_call_can_be_stopped(metric):
    support.need_backend("native")
    from gpumst.backends.native.backend import NativeBackend

    x = topics(600, 512)
    points = Points(x, metric, np.ones(600), screen=screen(x, True)) if metric == "cosine" else Points(x, metric)
    lists = np.full((600, 3), EMPTY)
    time.sleep(0.25)  # Python is asked at most five times a second

    def stop():
        raise Stopped("now")

    with progress.checking(stop), pytest.raises(Stopped):
        NativeBackend(False, 1).distances().meet_earlier(points, np.arange(600, dtype=np.int32), lists, range(600))
    assert (lists[-1] == EMPTY).all()


def stop_everywhere(backends, folder, x, min_samples, comm=None):
    """Stops after each step, and resumes on the next back end. No phase may start again."""
    own = x if comm is None else np.array_split(x, comm.size)[comm.rank]
    graph, phases = Graph.from_points(own, min_samples=min_samples, comm=comm), []
    for attempt in count():
        before, reports = set(folder.glob("*.checkpoint")), []
        if comm is not None:
            comm.Barrier()
        with pytest.MonkeyPatch.context() as patch, progress.listening(reports.append):
            patch.setattr(
                "gpumst.runtime.signals.requested", lambda old=before: set(folder.glob("*.checkpoint")) - old != set()
            )
            try:
                forest = solve(
                    graph, backend=backends[attempt % len(backends)], checkpoint=folder, checkpoint_interval=0
                )
                break
            except Stopped:
                phases += [report for report in reports if report.phase == "finding neighbours"]
        assert attempt < 30
    oracle.assert_forest(forest, expected(x, min_samples=min_samples))
    fractions = [report.fraction for report in phases]
    assert attempt > 1 and fractions == sorted(set(fractions)) and len(fractions) > 1


def test_the_neighbour_search_is_saved(backend, tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.setattr(neighbours, "FIRST_TURNS", 8)
    x = np.concatenate([topics(60, 8), topics(30, 8, spread=1e-6)])
    stop_everywhere([backend, "numpy"], tmp_path, x, 4)


def test_the_cores_from_an_index_are_saved(tmp_path, monkeypatch):
    support.need_backend("native")
    monkeypatch.setattr(neighbours, "NEIGHBOURS_PER_CALL", 300)
    stop_everywhere(["native"], tmp_path, topics(520, 2), 4)


def ranks_search_and_resume(comm, folder):
    pairs.FIRST_PAIRS, neighbours.FIRST_TURNS = 256, 8
    check_hard_cases("native", comm)
    stop_everywhere(["native", "numpy"], Path(folder), topics(150, 8), 4, comm)


def test_on_three_ranks(tmp_path):
    support.need_backend("native")
    support.on_ranks(3, ranks_search_and_resume, str(tmp_path))


@pytest.fixture
def cublas():
    support.need_backend("cuda")
    from gpumst.backends.cuda import cublas

    if why := cublas.obstacle():
        pytest.skip(why)
    return cublas


@pytest.mark.cuda
def test_without_cublas(cublas, monkeypatch):
    graph = Graph.from_points(topics(40, 8))
    assert solve(graph, backend="cuda").stats["screen"].startswith(TENSOR_CORES)
    monkeypatch.setattr(cublas, "obstacle", lambda: "it is missing")
    monkeypatch.delattr(cublas, "multiply")
    assert solve(graph, backend="cuda").stats["screen"].startswith(f"{OWN_KERNEL} (it is missing)")
    check_hard_cases("cuda", cases=slice(0, None, 2))


@pytest.mark.cuda
@pytest.mark.parametrize(("spread", "narrower"), [(1e-2, "in float32"), (1e-5, "without a screen")])
def test_a_wide_margin_gives_way_to_a_narrower_one(cublas, monkeypatch, spread, narrower):
    monkeypatch.setattr("gpumst.backends.cuda.blocks.CANDIDATES_PER_POINT", 1)  # or it would take far more points
    x = topics(260, 8, spread)
    forest = solve(Graph.from_points(x), backend="cuda")
    oracle.assert_forest(forest, expected(x))
    share = re.search(rf"(\d+)% of the pairs {narrower}", forest.stats["screen"])
    assert share and int(share[1]) > 30


@pytest.mark.cuda
def test_blocks_are_sized_from_the_free_memory(cublas, monkeypatch):
    shapes, multiply = [], cublas.multiply
    monkeypatch.setattr(cublas, "multiply", lambda *matrices: (shapes.append(matrices[2].shape), multiply(*matrices)))
    monkeypatch.setattr("gpumst.backends.cuda.blocks.free_bytes", lambda: 100_000)
    x = topics(100, 8)
    oracle.assert_forest(solve(Graph.from_points(x, min_samples=3), backend="cuda"), expected(x, min_samples=3))
    assert max(4 * rows * columns for rows, columns in shapes) <= 100_000 / 4


def with_fault(multiply, factor, spared=0):
    """Scales the products of float16, after so many good ones."""
    calls = count()

    def faulty(rows, columns, out):
        multiply(rows, columns, out)
        if rows.dtype == np.float16 and next(calls) >= spared:
            out *= np.float32(factor)

    return faulty


@pytest.mark.cuda
@pytest.mark.parametrize(
    ("factor", "min_samples", "spared"), [(0.99, None, 0), (1.01, 3, 0), (0, 3, 4), (np.nan, 1, 5)]
)
def test_faulty_tensor_cores_are_caught(cublas, monkeypatch, tmp_path, factor, min_samples, spared):
    monkeypatch.setattr(cublas, "multiply", with_fault(cublas.multiply, factor, spared))
    x = topics(70, 8)
    graph = Graph.from_points(x, min_samples=min_samples)
    with pytest.warns(GpumstWarning, match="solved again without tensor cores"):
        forest = solve(graph, backend="cuda", checkpoint=tmp_path, checkpoint_interval=0)
    oracle.assert_forest(forest, expected(x, min_samples=min_samples))
    assert forest.stats["screen"].startswith(OWN_KERNEL)
    resumed = solve(graph, backend="numpy", checkpoint=tmp_path)
    assert resumed.stats["resumed_edges"] == resumed.stats["edges"]


@pytest.mark.cuda
def test_a_resumed_run_does_not_trust_them_again(cublas, monkeypatch, tmp_path):
    monkeypatch.setattr(cublas, "multiply", with_fault(cublas.multiply, 0.9))
    x = topics(70, 8)
    with monkeypatch.context() as patch, pytest.warns(GpumstWarning), pytest.raises(Stopped):
        patch.setattr("gpumst.runtime.signals.requested", lambda: any(tmp_path.glob("*.checkpoint")))
        solve(Graph.from_points(x), backend="cuda", checkpoint=tmp_path, checkpoint_interval=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        oracle.assert_forest(solve(Graph.from_points(x), backend="cuda", checkpoint=tmp_path), expected(x))


@pytest.mark.cuda
def test_a_bound_that_breaks_without_tensor_cores_is_an_error(cublas, monkeypatch):
    from gpumst.backends.cuda.blocks import Blocks

    multiply = Blocks._multiply

    def faulty(self, rows, columns, products):
        multiply(self, rows, columns, products)
        products *= np.float32(0.9)

    monkeypatch.setattr(Blocks, "_multiply", faulty)
    with pytest.warns(GpumstWarning), pytest.raises(ResourceError, match="hardware may be faulty"):
        solve(Graph.from_points(topics(30, 8)), backend="cuda")


def ranks_with_different_gpus(comm):
    from gpumst.backends.cuda import cublas

    pairs.FIRST_PAIRS = 256
    if comm.rank == 1:
        cublas.obstacle = lambda: "it is missing"
    check_hard_cases("cuda", comm, slice(0, None, 7))
    if comm.rank == 2:
        cublas.multiply = with_fault(cublas.multiply, 0.9)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_hard_cases("cuda", comm, slice(1))
    assert ["without tensor cores" in str(warning.message) for warning in caught] == [True]


@pytest.mark.cuda
def test_three_ranks_of_which_one_lacks_cublas_and_one_is_faulty(cublas):
    support.on_ranks(3, ranks_with_different_gpus)
