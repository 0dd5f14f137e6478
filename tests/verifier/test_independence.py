"""The verifier finds the core distances of points without the solver's search for neighbours."""

import numpy as np
import pytest

import gpumst
from gpumst.algorithms.points import neighbours


def test_wrong_core_distances_of_the_solver_are_caught(monkeypatch):
    graph = gpumst.Graph.from_points(np.random.default_rng(0).normal(size=(300, 24)), min_samples=5)
    gpumst.verify(graph, gpumst.solve(graph, backend="numpy"))

    confirmed = neighbours._confirmed
    monkeypatch.setattr(neighbours, "_confirmed", lambda points, k, *rest: confirmed(points, k - 1, *rest))
    forest = gpumst.solve(graph, backend="numpy")
    with pytest.raises(gpumst.VerificationError, match="is not in the graph"):
        gpumst.verify(graph, forest)
