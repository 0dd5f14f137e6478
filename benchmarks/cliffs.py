"""Looks for inputs on which gpumst is much worse than usual: weights, orders, shapes, points, memory, tiny graphs."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import harness
import layouts
import numpy as np
import workloads

import gpumst
from gpumst.backends import obstacle
from gpumst.runtime import machine

WEIGHTS = {
    "three distinct": lambda rng, u, v: rng.integers(1, 4, len(u), np.int32),
    "heavy tail, float64": lambda rng, u, v: 1 + rng.pareto(0.3, len(u)),
    "heavy tail, int64": lambda rng, u, v: 1 + np.minimum(rng.pareto(0.3, len(u)), 2.0**52).astype(np.int64),
    "rising with the lower vertex": lambda rng, u, v: (1 + u + rng.random(len(u))).astype(np.float32),
    "falling with the higher vertex": lambda rng, u, v: 1 + v.max() - v,
    "falling with the lower vertex": lambda rng, u, v: 1 + u.max() - u,
}


def reordered(order):
    def make(scale):
        n, u, v, w = workloads.make("random", scale)
        index = order(w)
        return n, u[index], v[index], w[index]

    return make


def equal_weights(ends):
    def make(scale):
        n = int(8_000_000 * scale)
        return n, *ends(np.arange(1, n, dtype=np.int32)), np.ones(n - 1, np.float32)

    return make


SHAPES = {
    "sorted": reordered(np.argsort),
    "reversed": reordered(lambda w: np.argsort(-w)),
    "shuffled": reordered(lambda w: np.random.default_rng(0).permutation(len(w))),
    "path of equal weights": equal_weights(lambda x: (x - 1, x)),
    "star of equal weights": equal_weights(lambda x: (0 * x, x)),
}


def weights(scale):
    rows = {label: [] for label in WEIGHTS}
    names = ("random", "road", "rmat")
    for name in names:
        n, u, v, _ = workloads.make(name, scale)
        for label, make in WEIGHTS.items():
            graph = n, u, v, make(np.random.default_rng(0), u, v)
            theirs, expected = harness.best_of(2, harness.scipy_solver(*graph))
            ours, forest = harness.best_of(5, lambda graph=graph: harness.solved(*graph, backend="native", threads=2))
            harness.check(f"{label} on {name}", forest.weight, expected)
            rows[label].append(theirs / ours)
    harness.table(
        "Native, times faster than SciPy", ["weights", *names], [[label, *row] for label, row in rows.items()]
    )


def spending(backend, solve):
    """The forest and its seconds; under the simulator, the instructions that the kernels execute."""
    if backend == "cuda" and "GPUSIM" in os.environ:
        import gpusim

        gpusim.reset()
        forest = solve()
        return gpusim.counters()["total"]["warp_instructions"], forest
    return harness.best_of(3, solve)


def cost(backend, graph):
    spent, forest = spending(backend, lambda: harness.solved(*graph, backend=backend))
    harness.check(backend, forest.weight, harness.scipy_solver(*graph)())
    return spent / len(graph[1])


def shapes(scale):
    backends = (
        ["cuda"] if "GPUSIM" in os.environ else [name for name in ("native", "numpy", "cuda") if not obstacle(name)]
    )
    rows = []
    for label, make in SHAPES.items():
        small, large = make(scale / 16), make(scale / 2)
        rows.append([label, *(cost(backend, large) / cost(backend, small) for backend in backends)])
    harness.table("Cost of an edge at eight times the size (1 is linear, 8 quadratic)", ["", *backends], rows)


def cost_of_points(backend, make, n, min_samples):
    x, metric = make(np.random.default_rng(0), n)
    graph = gpumst.Graph.from_points(x, metric=metric, min_samples=min_samples)
    return spending(backend, lambda: gpumst.solve(graph, backend=backend, threads=1))[0]


def points(scale):
    """Under the simulator, take `--scale 0.25`."""
    backends = ["cuda"] if "GPUSIM" in os.environ else [name for name in ("native", "cuda") if not obstacle(name)]
    columns = [(backend, min_samples) for backend in backends for min_samples in (1, 5)]
    rows = []
    for label, make in layouts.LAYOUTS.items():
        n = int(scale * (2000 if make in layouts.QUADRATIC else 8000))
        costs = [[cost_of_points(backend, make, size, k) for size in (n, 10 * n)] for backend, k in columns]
        rows.append([label, n, *(large / small for small, large in costs)])
    heads = ["", "n", *(f"{backend}, min_samples {k}" for backend, k in columns)]
    harness.table("Cost of 10 n points over that of n (10 is linear, 100 quadratic)", heads, rows)


def memory_of(folder):
    """Runs in a fresh process, whose peak so far is what it holds."""
    harness.solved(2, [0], [1], [1], backend="native")
    n, *columns = (np.load(f"{folder}/{name}.npy") for name in "nuvw")
    before = machine.peak_resident_bytes()
    harness.solved(int(n), *columns, backend="native", threads=2)
    print((machine.peak_resident_bytes() - before) / sum(column.nbytes for column in columns))


def memory(scale):
    graphs = {name: workloads.make(name, scale) for name in ("random", "rmat", "knn", "dense", "unweighted")}
    n, u, v, w = graphs["random"]
    graphs["random, 8 edges a vertex"] = n, u[::2], v[::2], w[::2]
    graphs["the same, weights rising with the vertex"] = n, u[::2], v[::2], u[::2]
    graphs["the same, weights falling with the vertex"] = n, u[::2], v[::2], n - u[::2]
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for label, graph in graphs.items():
            program = f"import cliffs; cliffs.memory_of({harness.save_graph(Path(scratch), *graph)!r})"
            rows.append([label, float(subprocess.check_output([sys.executable, "-c", program], cwd=harness.HERE))])
    harness.table("Native, peak memory beyond the input, the result included", ["", "over the input's size"], rows)


def tiny(_):
    _, u, v, w = workloads.make("random", 0.001)
    keep = np.flatnonzero((u < 100) & (v < 100))[:100]
    graph = 100, u[keep], v[keep], w[keep]
    theirs, _ = harness.best_of(2000, harness.scipy_solver(*graph))
    ours, _ = harness.best_of(2000, lambda: harness.solved(*graph, backend="native"))
    harness.table(
        f"A graph of {len(keep)} edges",
        ["SciPy, µs", "gpumst, µs", "ratio"],
        [[theirs * 1e6, ours * 1e6, ours / theirs]],
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (weights, shapes, points, memory, tiny)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--scale", type=float, default=1.0)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.scale)
