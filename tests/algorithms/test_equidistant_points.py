"""Many duplicates, or near duplicates, that are equally far from many other points: the k-d tree's hardest input."""

import numpy as np
import pytest
import support

from gpumst import Graph, solve
from gpumst.algorithms.points import spatial, tree
from gpumst.backends import create
from gpumst.comm import Comm
from gpumst.model import sphere
from gpumst.model.distances import Points

FAST_BACKENDS = ["native", pytest.param("cuda", marks=pytest.mark.cuda)]


def ring_and_centre(n, blur, seed=0):
    """A third of the points, in any rows, lie within `blur` of the centre."""
    rng = np.random.default_rng(seed)
    angles, central = rng.uniform(0, 2 * np.pi, n), rng.random(n) < 1 / 3
    x = np.column_stack([np.cos(angles), np.sin(angles)])
    x[central] *= blur  # a blur of 0 leaves zeros of both signs
    return x, central


def layouts(n):
    rng = np.random.default_rng(1)
    for blur in (0, 1e-9):
        yield ring_and_centre(n, blur)[0], "euclidean"
        shares = rng.dirichlet(np.ones(2), n)
        shares[::4] *= blur
        yield shares, "manhattan"
    yield np.column_stack([rng.choice([-90.0, 0, 0, 0, 90], n), rng.uniform(-180, 180, n)]), "great-circle"
    yield rng.dirichlet(np.ones(2), n) * rng.choice([1, 100], (n, 1)), "manhattan"  # both sides are put off


def by_all_pairs(graph, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tree, "FEWEST_INDEXED", 2**31)
        return solve(graph, backend="native")


@pytest.mark.parametrize("name", FAST_BACKENDS)
def test_the_same_bytes_as_from_all_pairs(name, monkeypatch):
    support.need_backend("native")
    support.need_backend(name)
    cases = list(layouts(3000)) if name == "native" else list(layouts(900))[1:3]  # the simulator is slow
    for index, (x, metric) in enumerate(cases):
        graph = Graph.from_points(x, metric=metric, min_samples=None if index % 2 else 4)
        found, expected = solve(graph, backend=name, threads=2), by_all_pairs(graph, monkeypatch)
        assert found.edge_index.tobytes() == expected.edge_index.tobytes(), index
        assert found.weight.tobytes() == expected.weight.tobytes(), index


def antipodes(n, degrees, seed=0):
    """Two square patches of places, each opposite the other, and which rows are in the second."""
    rng = np.random.default_rng(seed)
    x, opposite = rng.uniform(-80, 80, 2) + degrees * rng.random((n, 2)), rng.random(n) < 0.5
    x[opposite] = x[opposite] * (-1, 1) + (0, 180)
    return x, opposite


@pytest.mark.parametrize("name", FAST_BACKENDS)
def test_antipodes_where_many_measures_round_to_one_distance(name):
    support.need_backend(name)
    sizes = [1e-7, 1e-4] if name == "cuda" else 10.0 ** np.arange(-9, 1.1, 0.5)
    for seed, degrees in enumerate(sizes):
        x, _ = antipodes(520, degrees, seed)
        graph = Graph.from_points(x, metric="great-circle", min_samples=(1, 1, 300)[seed % 3])
        found, expected = solve(graph, backend=name), solve(graph, backend="numpy")
        assert found.edge_index.tobytes() == expected.edge_index.tobytes(), degrees
        assert found.weight.tobytes() == expected.weight.tobytes(), degrees


def test_places_are_as_near_to_the_unit_sphere_as_the_bound_by_antipodes_needs():
    places = np.random.default_rng(0).uniform(-1, 1, (100_000, 2)) * (90, 360)
    assert abs((sphere.unit_vectors(places) ** 2).sum(axis=1) - 1).max() < 2.0**-49


@pytest.mark.parametrize("name", FAST_BACKENDS)
def test_regions_at_antipodes_need_no_long_search(name):
    support.need_backend(name)
    x, opposite = antipodes(6000 if name == "native" else 3000, 0.1)
    backend = create(name, maximum=False, threads=1, comm=Comm())
    for metric, weight in ("great-circle", 20_000), ("euclidean", -1):  # by their boxes alone, both are put off
        index = backend.distances().index(Points(backend.upload(sphere.unit_vectors(x)), metric))
        labels = backend.upload(opposite.astype(np.int32))[index.order]
        weights = index.lightest(labels, 2, range(len(x)), patience=0).w.tolist()
        assert weights == pytest.approx([weight, weight], rel=0.001)


def last_round(name, blur, patience):
    """The weights that the ring and the centre find for each other."""
    support.need_backend(name)
    x, central = ring_and_centre(2100, blur)
    backend = create(name, maximum=False, threads=1, comm=Comm())
    index = backend.distances().index(Points(backend.upload(x), "euclidean"))
    labels = backend.upload(central.astype(np.int32))[index.order]
    return index.lightest(labels, 2, range(len(x)), patience).w.tolist()


@pytest.mark.parametrize("name", FAST_BACKENDS)
def test_of_700_duplicates_only_a_few_search(name):
    assert last_round(name, 0, patience=40) == pytest.approx([1, 1])


@pytest.mark.parametrize("name", FAST_BACKENDS)
def test_near_duplicates_are_put_off_and_found_from_the_other_side(name):
    assert last_round(name, 1e-9, spatial.FIRST_PATIENCE) == pytest.approx([1, -1])


def ranks_put_components_off(comm):
    for x, metric in layouts(4000):
        own = x[len(x) * comm.rank // comm.size : len(x) * (comm.rank + 1) // comm.size]
        together = solve(Graph.from_points(own, metric=metric, comm=comm), backend="native")
        alone = solve(Graph.from_points(x, metric=metric), backend="native")
        assert np.array_equal(together.edge_index, alone.edge_index)


def test_a_component_that_one_rank_puts_off_is_put_off_by_all():
    support.need_backend("native")
    support.on_ranks(3, ranks_put_components_off)
