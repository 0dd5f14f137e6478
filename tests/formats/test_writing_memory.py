"""What the writers allocate does not grow with the product of the rows and the longest label."""

import tracemalloc

import numpy as np
import pytest

import gpumst
from gpumst.results.clustering import ClusterOptions, cluster_table

pytest.importorskip("pyarrow")


def peak_of_writing(result, path):
    """The bytes that Python and NumPy allocate at most. The first writing imports what is needed."""
    result.write(path)
    tracemalloc.start()
    try:
        result.write(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_npz_with_one_long_label(tmp_path):
    labels = [*(f"v{i}" for i in range(3000)), "x" * 1000]
    rows = (f"{labels[i]},{labels[i + 1]},{i}\n" for i in range(3000))
    (tmp_path / "path.csv").write_text("source,target,weight\n" + "".join(rows))
    forest = gpumst.solve(tmp_path / "path.csv")
    column_bytes = 3000 * 4 * 1000

    assert peak_of_writing(forest, tmp_path / "tree.npz") < column_bytes / 2
    with np.load(tmp_path / "tree.npz") as arrays:
        assert (arrays["source"].tolist(), arrays["target"].tolist()) == (labels[:-1], labels[1:])

    clusters = cluster_table(forest, ClusterOptions(thresholds=(4,)))
    assert peak_of_writing(clusters, tmp_path / "clusters.npz") < column_bytes / 2
    with np.load(tmp_path / "clusters.npz") as arrays:
        assert arrays["label"].tolist() == sorted(labels)
