"""Times HDBSCAN beside its peers, and beside the tree that it starts from, within one run.

    python benchmarks/clusters.py [share] [peers] [memory] [--scale 1]

share   `Forest.hdbscan` as a share of the tree's time, on 600,000 points in 4 dimensions
peers   the estimator beside scikit-learn, hdbscan and fast_hdbscan, in 5, 32 and 384 dimensions
memory  the peak of `gpumst cluster` on 8 ranks beside that of `gpumst solve`; it runs only if it is named

`peers` needs `pip install scikit-learn hdbscan fast_hdbscan pynndescent`. Every library is warm: it has clustered a
small sample first, so that nothing is compiled while it is timed. A result counts as exact if its tree has the weight
of gpumst's. The exit status is 1 if a ratio exceeds its limit, or if an exact peer is faster.
"""

import argparse
import filecmp
import json
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import harness
import numpy as np

import gpumst

MIN_CLUSTER_SIZE, MIN_SAMPLES = 20, 10
POINTS = {5: 30_000, 32: 10_000, 384: 3_000}  # by dimensions; scikit-learn's time is quadratic in the points
SHARE_LIMIT, MEMORY_LIMIT = 0.25, 1.25
ROUNDING = 1e-7  # relative, of a tree's weight: fast_hdbscan works in float32
LARGEST_MATRIX = 10_000  # rows, for scikit-learn's brute force
REPEAT_BELOW = 1.0  # seconds


def clustered(n, dimensions):
    """Fifty clusters of unequal widths, and a tenth of noise."""
    rng = np.random.default_rng(dimensions)
    cluster = rng.integers(50, size=n)
    spread = rng.uniform(0.01, 0.1, 50)[cluster, None] * rng.normal(size=(n, dimensions))
    points = rng.random((50, dimensions))[cluster] + spread
    points[: n // 10] = rng.random((n // 10, dimensions))
    return points


def share(scale):
    points, rows = clustered(int(600_000 * scale), 4), []
    for size in (5, 50):
        tree_seconds, forest = harness.best_of(
            3, lambda size=size: gpumst.solve(gpumst.Graph.from_points(points, min_samples=min(size, MIN_SAMPLES)))
        )
        seconds, found = harness.best_of(3, partial(forest.hdbscan, size))
        rows.append(
            [size, min(size, MIN_SAMPLES), int(found.labels.max()) + 1, tree_seconds, seconds, seconds / tree_seconds]
        )
    header = ["min_cluster_size", "min_samples", "Clusters", "Tree, s", "hdbscan, s", "Share"]
    harness.table(f"{len(points):,} points in 4 dimensions, on {harness.machine()}", header, rows)
    return all(row[-1] <= SHARE_LIMIT for row in rows)


def contenders():
    """For each name, an estimator, and how to read the weights of its tree."""
    import fast_hdbscan
    import hdbscan
    from sklearn import cluster

    from gpumst.sklearn import HDBSCAN

    sizes = {"min_cluster_size": MIN_CLUSTER_SIZE, "min_samples": MIN_SAMPLES}
    without_self = {**sizes, "min_samples": MIN_SAMPLES - 1}  # for those that do not count the point itself
    theirs = partial(cluster.HDBSCAN, **sizes, n_jobs=-1, copy=True)
    original = partial(hdbscan.HDBSCAN, **without_self, core_dist_n_jobs=-1)

    def from_records(model):
        return model._single_linkage_tree_["value"]

    def from_linkage(model):
        return model._single_linkage_tree[:, 2]

    return {
        "gpumst": (HDBSCAN(**sizes), from_records),
        "scikit-learn": (theirs(), from_records),
        'scikit-learn, algorithm="brute"': (theirs(algorithm="brute"), from_records),
        "hdbscan": (original(), from_linkage),
        "hdbscan, approx_min_span_tree=False": (original(approx_min_span_tree=False), from_linkage),
        "fast_hdbscan": (fast_hdbscan.HDBSCAN(**without_self), from_linkage),
    }


def warm_seconds(model, points):
    model.fit(points[:: max(len(points) // 500, 1)].copy())
    seconds, _ = harness.best_of(1, partial(model.fit, points))
    if seconds < REPEAT_BELOW:
        seconds = min(seconds, harness.best_of(2, partial(model.fit, points))[0])
    return seconds


def peers(scale):
    from sklearn.metrics import adjusted_rand_score

    rows, ahead = [], True
    for dimensions, n in POINTS.items():
        points, ours = clustered(int(n * scale), dimensions), None
        for name, (model, weights_of) in contenders().items():
            if "brute" in name and len(points) > LARGEST_MATRIX:
                continue
            seconds, weight = warm_seconds(model, points), weights_of(model).sum(dtype=np.float64)
            ours = ours or (seconds, weight, model.labels_)
            excess = weight / ours[1] - 1
            is_exact = abs(excess) < ROUNDING
            ahead &= not is_exact or seconds >= ours[0]
            tree, agreement = "exact" if is_exact else f"{excess:+.1e}", adjusted_rand_score(ours[2], model.labels_)
            rows.append([f"{len(points):,} in {dimensions}-D", name, seconds, seconds / ours[0], tree, agreement])
    header = ["Points", "Library", "Seconds", "Times gpumst's", "Tree's weight", "Adjusted Rand index"]
    harness.table(f"HDBSCAN, warm, on {harness.machine()}", header, rows)
    return ahead


def peak_megabytes(*words):
    command = [sys.executable, "-m", "gpumst", *map(str, words), "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)["peak_bytes"] / 1e6


def memory(scale):
    rng, n, m = np.random.default_rng(0), int(8e6 * scale), int(1e7 * scale)
    with tempfile.TemporaryDirectory() as folder:
        graph, tree, divided, whole = (Path(folder, name) for name in ("g.npz", "t.csv", "divided.csv", "whole.csv"))
        u, v = rng.integers(n, size=(2, m), dtype=np.int32)
        np.savez(graph, u=u, v=v, w=rng.random(m, dtype=np.float32), n=n)
        solving = peak_megabytes("solve", graph, "--ranks", 8, "-o", tree)
        cluster = ("cluster", graph, "--threshold", "0.3,0.6,1")
        clustering = peak_megabytes(*cluster, "--ranks", 8, "-o", divided)
        peak_megabytes(*cluster, "-o", whole)
        same = filecmp.cmp(divided, whole, shallow=False)
    header = ["solve, MB", "cluster, MB", "Ratio", "Same bytes as on one rank"]
    row = [solving, clustering, clustering / solving, "yes" if same else "no"]
    harness.table(f"Three thresholds, {n:,} vertices and {m:,} random edges: the fullest of 8 ranks", header, [row])
    return same and clustering <= MEMORY_LIMIT * solving


def main():
    parts = {"share": share, "peers": peers, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["share", "peers"], help=", ".join(parts))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of points")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # the peers' own
    passed = [parts[name](arguments.scale) for name in arguments.parts]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
