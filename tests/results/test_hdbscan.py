"""`Forest.hdbscan` against the paper's definition in exact arithmetic, and against scikit-learn without ties."""

import math
from fractions import Fraction

import numpy as np
import pytest
import support

import gpumst
from gpumst.model import dendrogram
from gpumst.results import condensed_tree, hdbscan, single_linkage


@pytest.fixture(params=["numpy", "native"])
def implementation(request, monkeypatch):
    support.need_backend(request.param)
    if request.param == "numpy":
        for module in (condensed_tree, hdbscan, single_linkage, dendrogram):
            monkeypatch.setattr(module, "compiled", lambda: None)


def parts_below(vertices, edges, limit):
    """The components that the edges lighter than the limit make of these vertices."""
    part = {vertex: frozenset([vertex]) for vertex in vertices}
    for u, v, w in edges:
        if w < limit and u in part and v in part:
            joined = part[u] | part[v]
            part.update(dict.fromkeys(joined, joined))
    return set(part.values())


def density(distance):
    return math.inf if distance == 0 else 0 if distance == math.inf else 1 / Fraction(distance)


class Cluster:
    """Top down, as in the paper, on the whole graph: all edges of the greatest weight are removed at once."""

    def __init__(self, vertices, birth, edges, size):
        self.vertices, self.birth, self.children, self.exits = vertices, birth, [], {}
        for weight in sorted({w for _, _, w in edges if w < birth}, reverse=True):
            large = [part for part in parts_below(vertices, edges, weight) if len(part) >= size]
            if len(large) == 1:
                self.exits |= dict.fromkeys(vertices - large[0], weight)
                vertices = large[0]
                continue
            self.exits |= dict.fromkeys(vertices, weight)
            self.death, self.last = weight, vertices
            self.children = [Cluster(part, weight, edges, size) for part in large]
            break
        self.stability = sum(density(weight) - density(birth) for weight in self.exits.values())

    def best(self, greatest, is_root=False, allowed=True):
        below = [child.best(greatest) for child in self.children]
        total = sum(stability for stability, _ in below)
        if allowed and len(self.last if is_root else self.vertices) <= greatest and self.stability >= total:
            return self.stability, [self]
        return total, [cluster for _, clusters in below for cluster in clusters]

    def family(self):
        return [self, *(cluster for child in self.children for cluster in child.family())]


def by_definition(n, edges, size, method="eom", epsilon=0.0, max_cluster_size=None, allow_single_cluster=False):
    parts = parts_below(range(n), edges, math.inf)
    tops = [Cluster(part, math.inf, edges, size) for part in parts if len(part) >= size]
    root = tops[0] if len(tops) == 1 else None
    everyone = [cluster for top in tops for cluster in top.family()]
    parent = {child: cluster for cluster in everyone for child in cluster.children}
    if method == "leaf":
        chosen = [cluster for cluster in everyone if not cluster.children and cluster is not root]
    else:
        choices = (
            top.best(max_cluster_size or n, top is root, top is not root or allow_single_cluster) for top in tops
        )
        chosen = [cluster for _, clusters in choices for cluster in clusters]
    groups = {}
    for cluster in chosen:
        while cluster.birth < epsilon and (parent[cluster] is not root or allow_single_cluster):
            cluster = parent[cluster]
        limit = (epsilon or cluster.death) if cluster is root else math.inf
        lowest = {x: min(c.exits[x] for c in cluster.family() if x in c.exits) for x in cluster.vertices}
        groups[cluster] = {x: 1 if w <= cluster.death else cluster.death / w for x, w in lowest.items() if w <= limit}
    labels, probabilities = [-1] * n, [0.0] * n
    for number, group in enumerate(sorted(filter(None, groups.values()), key=min)):
        for vertex, probability in group.items():
            labels[vertex], probabilities[vertex] = number, probability
    return labels, probabilities


def random_options(rng):
    return {
        "method": ["eom", "eom", "leaf"][rng.integers(3)],
        "epsilon": [0.0, 0.0, 2.0, 3.5][rng.integers(4)],
        "max_cluster_size": [None, None, 4, 12][rng.integers(4)],
        "allow_single_cluster": bool(rng.integers(2)),
    }


def test_graphs_with_ties_zeros_and_several_components(implementation):
    with_clusters = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(1, 45))
        u = rng.integers(n, size=rng.integers(3 * n))
        v = (u + rng.integers(1, 4, len(u))) % n
        w = rng.integers(seed % 2, [3, 7, 30][seed % 3], len(u)).astype(["i8", "u1", "f4", "f8", "f2"][seed % 5])
        if w.dtype.kind == "f":
            w[rng.random(len(w)) < 0.05] = np.inf
        size, options = int(rng.integers(2, 6)), random_options(rng)
        found = gpumst.solve(gpumst.Graph.from_edges(u, v, w, n=n), backend="numpy").hdbscan(size, **options)
        edges = list(zip(u.tolist(), v.tolist(), w.tolist(), strict=True))
        labels, probabilities = by_definition(n, edges, size, **options)
        assert found.labels.tolist() == labels, seed
        assert found.probabilities.tolist() == pytest.approx(probabilities), seed
        with_clusters += max(labels) > 0
    assert with_clusters > 150


def renumbered(labels):
    numbers = {-1: -1}
    return [numbers.setdefault(label, len(numbers) - 1) for label in labels.tolist()]


def blobs(rng, n):
    centres, widths = rng.uniform(0, 60, (8, 2)), rng.uniform(0.5, 4, (8, 1))
    which = rng.integers(8, size=n)
    return centres[which] + widths[which] * rng.normal(size=(n, 2))


def test_the_order_of_the_rows_does_not_matter(implementation):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        points, order, options = blobs(rng, 500).round(), rng.permutation(500), random_options(rng)
        first, second = (
            gpumst.solve(gpumst.Graph.from_points(x, min_samples=4), backend="numpy").hdbscan(4, **options)
            for x in (points, points[order])
        )
        assert renumbered(first.labels[order]) == second.labels.tolist()
        assert np.array_equal(first.probabilities[order], second.probabilities)


def test_without_ties_it_is_scikit_learns(implementation):
    theirs = pytest.importorskip("sklearn.cluster").HDBSCAN
    for seed in range(30):
        rng = np.random.default_rng(seed)
        points, size, options = blobs(rng, 300), int(rng.integers(2, 12)), random_options(rng)
        options["epsilon"] = 0.0  # scikit-learn's search for it fails under NumPy 2.4
        found = gpumst.solve(gpumst.Graph.from_points(points), backend="numpy").hdbscan(size, **options)
        options["cluster_selection_method"] = options.pop("method")
        options["cluster_selection_epsilon"] = options.pop("epsilon")
        expected = theirs(size, min_samples=1, copy=True, **options).fit(points)
        assert found.labels.tolist() == renumbered(expected.labels_)
        assert found.probabilities == pytest.approx(expected.probabilities_)


@pytest.mark.parametrize("unit", [5e-324, 1e-310, 1.0, 1e306])
def test_the_unit_of_the_weights_does_not_matter(implementation, unit):
    weights = np.array([2, 2, 3, 2, 2, 50, 2, 2, 4]) * unit
    found = gpumst.solve(gpumst.Graph.from_edges(range(9), range(1, 10), weights)).hdbscan(3)
    assert found.labels.tolist() == [0] * 6 + [1] * 4
    assert found.probabilities.tolist() == [1] * 9 + [0.5]


def test_integers_tie_only_if_they_are_equal(implementation):
    weights = np.array([0, 0, 1, 0, 0]) + 2**60
    found = gpumst.solve(gpumst.Graph.from_edges(range(5), range(1, 6), weights)).hdbscan(3)
    assert found.labels.tolist() == [0, 0, 0, 1, 1, 1]


def test_a_deep_hierarchy_needs_no_recursion(implementation):
    pairs = 20_000  # each joins all the earlier ones at a greater weight
    weights = np.column_stack([np.ones(pairs), np.arange(pairs) + 10.0**6]).ravel()[:-1]
    forest = gpumst.solve(gpumst.Graph.from_edges(np.arange(len(weights)), np.arange(len(weights)) + 1, weights))
    assert np.array_equal(forest.hdbscan(2).labels, np.arange(2 * pairs) // 2)
    assert forest.hdbscan(2, epsilon=1e9).labels.tolist() == [0] * (2 * pairs - 2) + [1, 1]


@pytest.mark.parametrize("n", [0, 1, 4])
def test_without_edges_all_is_noise(n):
    found = gpumst.solve(gpumst.Graph.from_edges([], [], n=n)).hdbscan(10**30, allow_single_cluster=True)
    assert (found.labels.tolist(), found.probabilities.tolist()) == ([-1] * n, [0] * n)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"min_cluster_size": 1}, "min_cluster_size must be an integer of at least 2"),
        ({"min_cluster_size": 2.5}, "min_cluster_size must be"),
        ({"method": "mass"}, "method must be eom or leaf"),
        ({"epsilon": -1}, "epsilon must be"),
        ({"epsilon": math.nan}, "epsilon must be"),
        ({"max_cluster_size": 0}, "max_cluster_size must be"),
        ({"allow_single_cluster": "no"}, "allow_single_cluster must be"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(gpumst.InputError, match=cause):
        gpumst.solve(gpumst.Graph.from_edges([0], [1])).hdbscan(**options)


def test_weights_must_be_distances():
    with pytest.raises(gpumst.InputError, match="edge 1 has weight -2"):
        gpumst.solve(gpumst.Graph.from_edges([0, 1], [1, 2], [1, -2])).hdbscan()
    with pytest.raises(gpumst.InputError, match="maximum"):
        gpumst.solve(gpumst.Graph.from_edges([0], [1]), maximum=True).hdbscan()
