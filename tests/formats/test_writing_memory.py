"""The writers work in pieces of bounded bytes, and gather on rank 0 only what a format needs whole."""

import tracemalloc
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import support

import gpumst
from gpumst.formats.writers import graphml, newick
from gpumst.model.blocks import Edges
from gpumst.model.labels import VertexLabels
from gpumst.model.texts import RUN_BYTES, Texts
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


@pytest.mark.parametrize(("suffix", "bytes_per_vertex"), [("graphml", 20), ("nwk", 100)])
def test_trees_keep_no_python_object_for_each_vertex(tmp_path, monkeypatch, suffix, bytes_per_vertex):
    n = 20_000
    forest = gpumst.solve(gpumst.Graph.from_edges(np.arange(n - 1), np.arange(1, n), np.arange(n - 1)))
    forest.write(tmp_path / f"usual.{suffix}")
    monkeypatch.setattr(graphml, "STEP", 100)
    monkeypatch.setattr(newick, "STEP", 100)
    assert peak_of_writing(forest, tmp_path / f"tree.{suffix}") < bytes_per_vertex * n
    assert (tmp_path / f"tree.{suffix}").read_bytes() == (tmp_path / f"usual.{suffix}").read_bytes()


def divided_trees(world, folder):
    folder, graphml.STEP, newick.STEP = Path(folder), 7, 7
    for name in ("texts", "integers", "scattered", "one edge"):
        whole = gpumst.solve(folder / f"{name}.csv")
        forest = gpumst.solve(gpumst.read(folder / f"{name}.csv", comm=world), gather=False)
        for suffix in ("graphml", "nwk"):
            with mock.patch.object(gpumst.Forest, "gather", side_effect=AssertionError("gathered on every rank")):
                forest.write(folder / f"divided.{suffix}")
            if world.rank == 0:
                whole.write(folder / f"whole.{suffix}")
                assert (folder / f"divided.{suffix}").read_bytes() == (folder / f"whole.{suffix}").read_bytes(), name
    forest = gpumst.solve(gpumst.read(folder / "control.csv", comm=world), gather=False)
    for suffix in ("graphml", "nwk"):
        with pytest.raises(gpumst.InputError, match="cannot hold the control character"):
            forest.write(folder / f"refused.{suffix}")
        assert not (folder / f"refused.{suffix}").exists()


def test_divided_trees_have_the_same_bytes(tmp_path):
    spellings = {"texts": "é&{}".format, "integers": str, "scattered": lambda x: x * 10**12}
    files = {name: [f"{spell(i)},{spell(i // 3)},{i % 7}" for i in range(1, 99)] for name, spell in spellings.items()}
    files |= {"one edge": ["a,b,1"], "control": [*files["texts"], "é&1,é&99\x01z,1"]}
    for name, rows in files.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(["source,target,weight", *rows, ""]), encoding="utf-8")
    support.on_ranks(3, divided_trees, str(tmp_path))


def test_pieces_of_edges_are_bounded_by_the_bytes_of_their_labels():
    labels = VertexLabels.of(Texts.of(["x" * (RUN_BYTES // 10), "a", "b"]))
    u, v = np.array([0] * 30 + [1] * 100, np.int32), np.full(130, 2, np.int32)
    pieces = list(labels.pieces(Edges.consecutive(u, v, np.zeros(130)), 50))
    assert [len(piece) for piece in pieces] == [9, 9, 9, 23, 50, 30]
    assert np.concatenate([piece.positions() for piece in pieces]).tolist() == list(range(130))
