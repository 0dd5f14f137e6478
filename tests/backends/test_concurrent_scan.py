"""The native back end's scan on many threads gives the forest of a plain, stable Kruskal."""

import numpy as np
import pytest
import support

import gpumst
from gpumst import backends
from gpumst.comm import Comm
from gpumst.model.blocks import Edges, Order

N = 90_000  # with about two edges for each, four threads and more take the concurrent scan
SIDE = 300


@pytest.fixture(autouse=True)
def native():
    support.need_backend("native")


def kruskal(n, u, v, w, anchors=()):
    """The positions of the forest's edges, and each vertex's root. An anchor stays a root, and no two are joined."""
    parent, anchors = list(range(n)), set(anchors)

    def find(x):
        while parent[x] != x:
            parent[x] = parent[parent[x]]
            x = parent[x]
        return x

    order, kept = np.argsort(w, kind="stable"), []
    for position, a, b in zip(order.tolist(), u[order].tolist(), v[order].tolist(), strict=True):
        a, b = find(a), find(b)
        if a in anchors:
            a, b = b, a
        if a != b and a not in anchors:
            parent[a] = b
            kept.append(position)
    return kept, np.array([find(x) for x in range(n)])


def random_ends(rng):
    return rng.integers(N, size=(2, 3 * N))


def path_twice(_):
    x = np.tile(np.arange(1, N), 2)
    return x - 1, x


def two_stars(_):
    leaves = np.arange(2, N)
    return np.repeat([0, 1], len(leaves)), np.tile(leaves, 2)


def grid(_):
    ids = np.arange(N).reshape(SIDE, SIDE)
    return np.r_[ids[:, :-1].ravel(), ids[:-1].ravel()], np.r_[ids[:, 1:].ravel(), ids[1:].ravel()]


WEIGHTS = {
    "random": lambda rng, m: rng.standard_normal(m),
    "few distinct": lambda rng, m: rng.integers(3, size=m).astype(np.int32),
    "equal": lambda rng, m: np.ones(m, np.int64),
    "falling": lambda rng, m: -np.arange(m, dtype=np.float32),
}


def positions(n, u, v, w, threads):
    graph = gpumst.Graph.from_edges(u, v, w, n=n)
    forest = gpumst.solve(graph, backend="native", threads=threads)
    for column, given in ((forest.u, u), (forest.v, v), (forest.weight, w)):
        assert np.array_equal(column, given[forest.edge_index])
    return forest.edge_index.tolist()


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("shape", [random_ends, path_twice, two_stars, grid])
def test_shapes_and_weights(shape, weights):
    rng = np.random.default_rng(0)
    u, v = shape(rng)
    w = WEIGHTS[weights](rng, len(u))
    expected, _ = kruskal(N, u, v, w)
    for threads in (4, 64):
        assert positions(N, u, v, w, threads) == expected


def test_several_bands_on_a_team_of_many_threads():
    rng = np.random.default_rng(1)
    u, v = rng.integers(N, size=(2, 12 * N))
    v = (u + v % 40) % N  # near neighbours leave many components after each band
    w = rng.integers(1000, size=len(u)) + u // 100
    expected, _ = kruskal(N, u, v, w)
    assert positions(N, u, v, w, 32) == expected


@pytest.mark.parametrize("threads", [1, 8])
def test_an_arc_is_dropped_only_if_it_mirrors_the_one_before_with_the_same_weight(threads):
    rng = np.random.default_rng(2)
    a, b = grid(rng)
    u, v = np.c_[a, b].ravel(), np.c_[b, a].ravel()
    w = np.repeat(rng.integers(50, size=len(a)), 2)
    w[1::10] -= 1
    v[3::10] = rng.integers(N, size=len(v[3::10]))
    assert positions(N, u, v, w, threads) == kruskal(N, u, v, w)[0]


@pytest.mark.parametrize("order", [Order.NONE, Order.TIES, Order.SORTED])
@pytest.mark.parametrize("anchor_count", [0, 500])
def test_lists_in_any_order_with_and_without_anchors(order, anchor_count):
    rng = np.random.default_rng(3)
    u, v = random_ends(rng).astype(np.int32)
    w = rng.integers(5000, size=len(u)).astype(np.int32)
    anchors = np.sort(rng.choice(N, anchor_count, replace=False)).astype(np.int32)
    expected, roots = kruskal(N, u, v, w, anchors.tolist())
    arrangements = {
        Order.NONE: rng.permutation(len(u)),
        Order.TIES: np.arange(len(u)),
        Order.SORTED: np.argsort(w, kind="stable"),
    }
    at = arrangements[order]
    backend = backends.create("native", maximum=False, threads=8, comm=Comm())
    forest = backend.start(N, w, anchors if anchor_count else None)
    forest.extend(Edges(u[at], v[at], w[at], at, order))
    assert forest.edges().position.tolist() == expected
    labels = forest.labels()
    assert np.array_equal(labels, labels[roots])
    assert len(np.unique(labels)) == len(np.unique(roots)) == forest.components
    assert labels[anchors].tolist() == list(range(anchor_count))
