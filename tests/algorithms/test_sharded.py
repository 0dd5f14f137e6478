"""The sharded engine: edge for edge against Kruskal, balanced on hard inputs, and within a rank's memory."""

import re
from unittest import mock

import cases
import numpy as np
import oracle
import pytest
import support
from support import DIRECT, STAGED

import gpumst
from gpumst.algorithms.engine import bands
from gpumst.algorithms.sharded import components, interior, ordering, rounds
from gpumst.backends.host import HostBackend
from gpumst.comm import mpi
from gpumst.runtime.memory import MANY_EDGES_PER_VERTEX, parse_size

SHARDED = {"algorithm": "sharded-boruvka"}


def agree_with_kruskal(comm, backend, count):
    """Small graphs, with the thresholds lowered so that they take the paths of large ones."""
    has_locality = interior._has_locality
    for seed in range(1000 * comm.size, 1000 * comm.size + count):
        rng = np.random.default_rng(seed)
        bands.SMALL, rounds.FEW = rng.choice([8, 8, 4096]), rng.choice([0, 0, 5, 40])
        ordering.NEGLIGIBLE, components.MIN_PIECE = rng.choice([0, 1024]), rng.choice([1, 2**16])
        interior._has_locality = has_locality if seed % 5 else lambda *_: True
        cases.edge_case(seed, (30, 400)[seed % 7 > 1], 3000, comm).check(backend=backend, **SHARDED)
        if seed % 6 == 0:
            cases.matrix_case(seed // 6, 40, comm).check(backend=backend, **SHARDED)
        if seed % 8 == 1 and backend != "cuda":  # in pieces, of which some ranks have more than others
            with mock.patch.object(HostBackend, "capacity", return_value=150):
                cases.edge_case(seed // 8, 200, 900, comm).check(backend=backend, **SHARDED)


@pytest.mark.parametrize("ranks", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("name", ["numpy", "native"])
def test_on_the_host(name, ranks):
    support.need_backend(name)
    support.on_ranks(ranks, agree_with_kruskal, name, {1: 72, 2: 72, 3: 24}.get(ranks, 12))


@pytest.mark.cuda
@pytest.mark.parametrize(("ranks", "transport"), [(1, STAGED), (2, DIRECT), (3, STAGED), (5, DIRECT), (8, STAGED)])
def test_on_gpus(ranks, transport):
    support.need_cuda_transport(transport)
    support.on_ranks(ranks, agree_with_kruskal, "cuda", 24 // ranks, env={**transport, "GPUSIM_DEVICES": ranks})


def hard_graphs(n):
    rng = np.random.default_rng(0)
    vertices, names, (u, v) = np.arange(n - 1), rng.permutation(n), rng.integers(n, size=(2, 8 * n))
    weights = rng.random(8 * n, np.float32)
    yield "star", vertices + 1, 0 * vertices, weights[: n - 1]
    yield "path", vertices, vertices + 1, vertices
    yield "shuffled path of equal weights", names[:-1], names[1:], 0 * vertices
    yield "equal weights", u, v, np.ones(8 * n)
    yield "sorted", u, v, np.sort(weights)
    yield "one giant component", u, v, weights
    yield "all edges among the first vertices", u // 10, v // 10, weights
    yield "many components", u, v // 100 * 100 % n + u % 100, weights


def stays_balanced(comm, backend):
    n, p, longest, room = 40_000, comm.size, [], mpi._room
    mpi._room = lambda like, length: longest.append(length * like[0].itemsize // 4) or room(like, length)
    for name, u, v, w in hard_graphs(n):
        alone = gpumst.solve(gpumst.Graph.from_edges(u, v, w, n=n), backend=backend)
        # Even shares; and the same with none on the first rank.
        for holders in (p, p - 1):
            place = comm.rank - (p - holders)
            own = slice(len(u) * max(place, 0) // holders, len(u) * (place + 1) // holders)
            longest.clear()
            graph = gpumst.Graph.from_edges(u[own], v[own], w[own], n=n, comm=comm)
            forest = gpumst.solve(graph, backend=backend, gather=False)
            assert forest.stats["algorithm"] == "sharded-boruvka"
            assert np.array_equal(forest.edge_index, alone.edge_index[forest.offset : forest.offset + len(forest.u)])
            assert (forest.n_edges, forest.total_weight) == (len(alone.u), alone.total_weight)
            assert len(forest.u) <= 1.1 * forest.n_edges / p, name
            for total, fullest in zip(*(forest.stats[f"round_edges{s}"] for s in ("", "_fullest_rank")), strict=True):
                assert fullest <= max(1.3 * total / p + 1024, 0.02 * len(u)), name
            assert max(longest) <= 2.6 * (n + len(u)) / p, name


def test_stays_balanced():
    support.on_ranks(5, stays_balanced, "numpy")


def auto_chooses(comm):
    def algorithm(n, edges, **options):
        u, v = np.random.default_rng(comm.rank).integers(n, size=(2, edges), dtype=np.int32)
        return gpumst.solve(gpumst.Graph.from_edges(u, v, n=n, comm=comm), **options).stats["algorithm"]

    assert algorithm(1000, 100) == algorithm(33_000, 33_000 * MANY_EDGES_PER_VERTEX) == "filter-boruvka"
    assert algorithm(100_000, 1000) == ("sharded-boruvka" if comm.size > 2 else "filter-boruvka")
    with mock.patch("gpumst.runtime.memory.resident_bytes", return_value=0):
        assert algorithm(10**6, 1000, backend="numpy", memory_limit="110MB") == "sharded-boruvka"
        with pytest.raises(gpumst.ResourceError, match=r"limit of 110 MB is too small: .* \d+ ranks would do"):
            algorithm(10**7, 1000, backend="numpy", memory_limit="110MB")

    # One rank fails in the middle of a round, while the others are at their next collective.
    failing = mock.Mock(side_effect=MemoryError("no room")) if comm.rank == 1 else rounds.numbered_trees
    with mock.patch.object(rounds, "numbered_trees", failing), pytest.raises(gpumst.ResourceError, match="no room"):
        algorithm(100_000, 1000, **SHARDED)

    points = np.random.default_rng(0).random((50, 2))
    forest = gpumst.solve(gpumst.Graph.from_points(np.array_split(points, comm.size)[comm.rank], comm=comm), **SHARDED)
    oracle.assert_forest(forest, oracle.forest_records(gpumst.solve(gpumst.Graph.from_points(points))))


@pytest.mark.parametrize("ranks", [2, 3])
def test_auto_chooses(ranks):
    support.on_ranks(ranks, auto_chooses)


def fits_what_the_check_allows(comm):
    """The size that a refusal names is enough, for either engine, whole or streamed."""
    import cupy

    pool, n, p = cupy.get_default_memory_pool(), 12_000, comm.size
    for degree, dtype, reach, algorithm in [
        (1.4, "f4", n, "sharded-boruvka"),
        (1.4, "f4", 100, "sharded-boruvka"),
        (6, "f8", n, "sharded-boruvka"),
        (3, "f8", n, "filter-boruvka"),
    ]:
        rng = np.random.default_rng(0)
        u = np.sort(rng.integers(n, size=int(degree * n)))
        v, w = (u + rng.integers(reach, size=len(u))) % n, rng.random(len(u)).astype(dtype)
        own = slice(len(u) * comm.rank // p, len(u) * (comm.rank + 1) // p)
        graph = gpumst.Graph.from_edges(u[own], v[own], w[own], n=n, comm=comm)
        pool.free_all_blocks()
        pool.set_limit(10_000)
        with pytest.raises(gpumst.ResourceError, match="out of device memory") as refusal:
            gpumst.solve(graph, backend="cuda", algorithm=algorithm)
        pool.set_limit(parse_size(re.search(r"at least ([\d.]+ .B)", str(refusal.value))[1]) * 101 // 100)
        forest = gpumst.solve(graph, backend="cuda", algorithm=algorithm)
        alone = gpumst.solve(gpumst.Graph.from_edges(u, v, w, n=n), backend="numpy")
        assert np.array_equal(forest.edge_index, alone.edge_index)


@pytest.mark.cuda
def test_fits_what_the_check_allows():
    support.need_backend("cuda")
    support.on_ranks(3, fits_what_the_check_allows, env={"GPUSIM_DEVICES": 3, "GPUSIM_RACES": 0})
