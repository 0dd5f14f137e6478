"""A metric, a sum or a finish that one language lacks is an error, and is never taken for another."""

import re

import numpy as np
import point_oracle
import pytest
import support

from gpumst import Graph, metrics, solve
from gpumst.backends.cuda.sources import FOLDER
from gpumst.model.distances import Points

X = np.random.default_rng(0).normal(size=(40, 3))


def test_the_oracle_defines_just_the_declared_metrics():
    assert set(point_oracle.DEFINITIONS) == set(metrics.METRICS_BY_NAME)
    with pytest.raises(KeyError):
        point_oracle.distances(X, "unknown")
    with pytest.raises(KeyError):
        Points(X, "unknown").distance(np.ones(1))


def test_cuda_declares_the_same_sums_and_finishes():
    source = (FOLDER / "metrics.cuh").read_text()
    enums = {name: re.findall(r"\w+", values) for name, values in re.findall(r"enum (\w+) \{(.*?)\}", source, re.S)}
    assert set(enums["Sum"]) == {kind.name for kind in metrics.SUMS}
    assert dict(enumerate(enums["Finish"])) == {finish.value: finish.name for finish in metrics.Finish}


def test_the_native_back_end_refuses_a_sum_that_it_lacks(monkeypatch):
    support.need_backend("native")
    lacking = metrics.Metric(metrics.Coordinates.NUMBERS, metrics.MAGNITUDES._replace(name="UNKNOWN"))
    monkeypatch.setitem(metrics.METRICS_BY_NAME, "manhattan", lacking)
    with pytest.raises(RuntimeError, match="lacks the sum UNKNOWN"):
        solve(Graph.from_points(X, metric="manhattan"), backend="native")


def test_a_new_combination_of_parts_needs_no_kernel(backend, monkeypatch):
    squared = metrics.Metric(metrics.Coordinates.NUMBERS, metrics.SQUARES, metrics.Finish.NONE)
    roots = solve(Graph.from_points(X), backend=backend)
    monkeypatch.setitem(metrics.METRICS_BY_NAME, "manhattan", squared)
    squares = solve(Graph.from_points(X, metric="manhattan"), backend=backend)
    assert np.array_equal(squares.edge_index, roots.edge_index)
    assert np.array_equal(np.sqrt(squares.weight), roots.weight)
