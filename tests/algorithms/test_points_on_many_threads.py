"""The stages of a solve on points that threads share give the same result on any number of them."""

import numpy as np
import oracle
import pytest

from gpumst import Graph, solve
from gpumst.backends.native.backend import NativeBackend
from gpumst.model import codes, row_blocks
from gpumst.model.distances import Points

pytest.importorskip("gpumst._native")

LEAF = 16


def slots(x, threads):
    return NativeBackend(False, threads).distances().index(Points(x, "euclidean")).order


@pytest.mark.parametrize("n", [8193, 16384, 33000, 70001])
def test_each_node_of_the_k_d_tree_is_split_at_its_median(n):
    rng = np.random.default_rng(n)
    for x in (rng.normal(size=(n, 3)), rng.integers(3, size=(n, 2)).astype(float), np.zeros((n, 1))):
        order = slots(x, 1)
        assert np.array_equal(np.sort(order), np.arange(n)) and np.array_equal(slots(x, 40), order)
        for half in (2**power for power in range(10, 17)):
            for start in range(0, n - half, 2 * half):
                left, right = x[order[start : start + half]], x[order[start + half : start + 2 * half]]
                assert (left.max(axis=0) <= right.min(axis=0)).any()


def test_a_median_outside_the_range_of_its_sample():
    """That happens to about one node in 400."""
    rng, n = np.random.default_rng(0), 2**14
    for _ in range(600):
        x = rng.random((n, 1))
        leaves = x[slots(x, 1), 0].reshape(-1, LEAF)
        assert (leaves.max(axis=1)[:-1] <= leaves.min(axis=1)[1:]).all()


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine", "alleles"])
def test_blocks_whose_columns_are_divided(metric):
    rng = np.random.default_rng(3)
    x = rng.integers(1, 9, (7, 200))[rng.integers(7, size=900)] + (rng.random((900, 200)) < 0.05)
    for min_samples in (1, 4):
        graph = Graph.from_points(x, metric=metric, min_samples=min_samples)
        reference = oracle.forest_records(solve(graph, backend="native", threads=1))
        oracle.assert_forest(solve(graph, backend="native", threads=48), reference)


@pytest.mark.parametrize("greatest", [1, 300, 5000, 2**20, 2**62])
def test_compiled_packing_has_the_bits_of_numpy(greatest, monkeypatch):
    monkeypatch.setattr(row_blocks, "BLOCK_CELLS", 1000)
    values = np.random.default_rng(greatest).integers(0, greatest + 1, (700, 131))
    values = values.astype(np.min_scalar_type(greatest))
    options = [{"with_codes": a, "zero_is_absent": b} for a, b in [(True, True), (True, False), (False, True)]]
    found = [codes.packed(values, threads=9, **chosen) for chosen in options]
    monkeypatch.setattr(codes, "compiled", lambda: None)
    for chosen, (words, planes) in zip(options, found, strict=True):
        expected_words, expected_planes = codes.packed(values, threads=1, **chosen)
        assert planes == expected_planes and np.array_equal(words, expected_words)
