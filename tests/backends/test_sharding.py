"""The primitives of the sharded engine on each back end, against plain Python."""

import cases
import numpy as np
import pytest
import support

from gpumst import backends
from gpumst.backends.sharding import SET_SLACK
from gpumst.comm import Comm
from gpumst.model.arrays import to_host
from gpumst.model.blocks import Edges, Order
from gpumst.model.keys import EVERYTHING, Band, key_order


@pytest.fixture(params=[False, True], ids=["minimum", "maximum"])
def machine(backend, request):
    created = backends.create(backend, maximum=request.param, threads=3, comm=Comm())
    with created.active():
        yield created


def samples():
    """Edges on n vertices, with loops and every style of weight."""
    for seed, (n, count) in enumerate([(1, 0), (1, 3), (33, 1), *[(70, 300), (3000, 2500)] * 6]):
        rng = np.random.default_rng(seed)
        u, v = (end.astype(np.int32) for end in cases.ends(rng, n, count))
        yield rng, n, Edges.consecutive(u, v, cases.weights(rng, count, cases.DTYPES[seed // 2 % 6]), 2**40)


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
def test_distinct_and_look_up(backend, dtype):
    machine, rng = backends.create(backend, maximum=False, threads=3, comm=Comm()), np.random.default_rng(0)
    many = 2000 if backend == "cuda" else 200_000
    for n, count in [(0, 0), (1, 5), (32, 100), (33, 100), (100_000, 50), (many, many)]:
        columns = [rng.integers(max(n, 1), size=count, dtype=dtype), np.sort(rng.integers(max(n, 1), size=count // 2))]
        columns = [column.astype(dtype) for column in columns]
        found, places = machine.sharding().distinct(list(map(machine.upload, columns)), n)
        assert to_host(found).tolist() == sorted({*columns[0].tolist(), *columns[1].tolist()})
        first = 2**40 if dtype == np.int64 else 7
        for column, at in zip(columns, places, strict=True):
            assert found.dtype == at.dtype == dtype
            assert np.array_equal(to_host(machine.sharding().look_up(found, at + first, first)), column)


@pytest.mark.parametrize("sides", [1, 2])
def test_nearest(machine, sides):
    for rng, n, edges in samples():
        if sides == 1:
            edges.v[rng.random(len(edges)) < 0.2] = -1
        best, sign = {}, -1 if machine.maximum else 1
        for i, (u, v, w) in enumerate(zip(edges.u.tolist(), edges.v.tolist(), edges.w.tolist(), strict=True)):
            for x, other in [(u, v), (v, u)][:sides] if u != v >= 0 else []:
                best[x] = min(best.get(x, (np.inf, np.inf)), (sign * w, i, other, w))
        there = edges.map(machine.upload)
        found = machine.sharding().nearest(there, [there.u + 5, there.v + 5][:sides], range(5, n + 5))
        neighbour, w, index = (to_host(column).tolist() for column in found)
        assert {x: (index[x], neighbour[x], w[x]) for x in range(n) if neighbour[x] != -1} == {
            x: edge[1:] for x, edge in best.items()
        }


def test_several_threads_agree_with_numpy():
    support.need_backend("native")
    rng, n = np.random.default_rng(0), 300_000
    u, v, w = rng.integers(1, n, size=(3, 2 * n), dtype=np.int32)
    edges, inside = Edges.consecutive(u, v, w % 9), rng.integers(256, size=n // 8 + SET_SLACK, dtype=np.uint8)

    def results(name):
        machine = backends.create(name, maximum=False, threads=3, comm=Comm())
        neighbour, _, index = machine.sharding().nearest(edges, [u, v], range(n))
        kept = machine.sharding().outside(edges, Band(1, 7, n), inside, n)
        return neighbour, index[neighbour >= 0], *kept.columns(), *machine.contract(edges, u[:n] % 3).columns()

    assert all(map(np.array_equal, results("native"), results("numpy")))


@pytest.mark.parametrize("dtype", [np.int32, np.int64, np.float64])
def test_a_team_finds_the_nearest_with_hubs_loops_and_the_largest_weight(dtype):
    support.need_backend("native")
    rng, n = np.random.default_rng(1), 100_000
    u, v = rng.integers(n, size=(2, 3 * n), dtype=np.int32)
    u[::3] = 7
    v[::11] = u[::11]
    largest = np.inf if dtype == np.float64 else np.iinfo(dtype).max
    edges = Edges.consecutive(u, v, np.array([-1, 2, largest], dtype)[rng.integers(3, size=3 * n)])

    def results(name, places):
        steps = backends.create(name, maximum=False, threads=12, comm=Comm()).sharding()
        neighbour, w, index = steps.nearest(edges, places, range(n))
        return neighbour, w[neighbour >= 0], index[neighbour >= 0]

    for places in ([u], [u, v]):
        assert all(map(np.array_equal, results("native", places), results("numpy", places)))


def test_a_team_numbers_a_wide_range():
    support.need_backend("native")
    numbers = np.random.default_rng(2).integers(10**7, size=200_000, dtype=np.int32)
    steps = backends.create("native", maximum=False, threads=12, comm=Comm()).sharding()
    found, (places,) = steps.distinct([numbers], 10**7)
    assert all(map(np.array_equal, (found, places), np.unique(numbers, return_inverse=True)))


def test_outside_and_count_lighter(machine):
    for rng, n, edges in samples():
        keys = key_order(edges.w.dtype, machine.maximum).keys(edges.w).tolist()
        pairs = list(zip(keys, edges.positions().tolist(), strict=True))
        ordered, members = sorted(pairs), rng.random(n) < 0.7
        inside = machine.upload(np.append(np.packbits(members, bitorder="little"), np.zeros(SET_SLACK, np.uint8)))
        there = edges.map(machine.upload)
        for band in [EVERYTHING, *([Band(ordered[len(keys) // 9][0], *ordered[len(keys) * 3 // 4])] if keys else [])]:
            for bitmap in (None, inside):
                expected = [
                    pair[1]
                    for pair, u, v in zip(pairs, edges.u, edges.v, strict=True)
                    if band.low <= pair[0] and pair <= band[1:3] and u != v
                    if bitmap is None or not (members[u] and members[v])
                ]
                kept = machine.sharding().outside(there, band, bitmap, n)
                assert (to_host(kept.positions()).tolist(), kept.order) == (expected, Order.TIES)
        half = len(edges) // 2
        counts = machine.sharding().count_lighter(machine.sort(there[:half]), there[-20:])
        assert counts.tolist() == [sum(other < pair for other in pairs[:half]) for pair in pairs[-20:]]
