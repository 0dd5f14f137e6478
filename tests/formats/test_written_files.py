"""What `Forest.write` and `convert` write reads back exactly, in gpumst and in other libraries."""

import csv
import errno
import os

import numpy as np
import pytest
from ordinary_files import ORDINARY
from saved import assert_means, in_tiny_pieces, need_pyarrow, save, solved

import gpumst
from gpumst.catalogue import GRAPH_SUFFIXES
from gpumst.cli import main

pa = need_pyarrow()

LABELS = ["=1+1", "+x", "-", "@a", "'=b", "'c", "-5", "007", "NA", "a,b", 'q"', " x ", "#h", "%p", "é\tü", "l\nm", "😀"]
WEIGHTS = {
    "f8": [0.1, -0.0, 5e-324, 1e22, 1e17, 3.0, np.inf, -np.inf, 1 / 3, 2.0**63],
    "f4": [0.1, 1e-45, 16777216.0, 3.4e38],
    "i8": [-(2**63), 2**63 - 1, 2**53 + 1, 0],
    "u8": [2**64 - 1, 1],
    "?": [True, False],
}


def path_forest(weights, labels=None):
    n = len(weights) + 1
    forest = gpumst.solve(gpumst.Graph.from_edges(np.arange(1, n), np.arange(n - 1), weights))
    labels = None if labels is None else np.array(labels, object if isinstance(labels[0], str) else None)
    return gpumst.Forest(forest.u, forest.v, forest.weight, forest.edge_index, n, labels, {})


def by_label(forest):
    names = np.arange(forest.n_vertices) if forest.vertex_labels is None else forest.vertex_labels
    return list(zip(names[forest.u].tolist(), names[forest.v].tolist(), strict=True))


@pytest.mark.parametrize("kind", GRAPH_SUFFIXES)
@pytest.mark.parametrize("dtype", WEIGHTS)
def test_weights_read_back_exactly(tmp_path, kind, dtype):
    forest = path_forest(np.array(WEIGHTS[dtype], dtype))
    forest.write(tmp_path / f"tree.{kind}")
    again = gpumst.solve(tmp_path / f"tree.{kind}")
    assert [repr(w * 1) for w in again.weight.tolist()] == [repr(w * 1) for w in forest.weight.tolist()]


@pytest.mark.parametrize("kind", GRAPH_SUFFIXES)
@pytest.mark.parametrize("labels", [LABELS, [-(2**63), 5, 2**63 - 1], [2**64 - 1, 2**63]], ids=["text", "int", "uint"])
def test_labels_read_back_as_given(tmp_path, kind, labels):
    forest = path_forest(np.arange(len(labels) - 1), labels)
    forest.write(tmp_path / f"tree.{kind}")
    assert by_label(gpumst.solve(tmp_path / f"tree.{kind}")) == by_label(forest)


def test_other_libraries_read_what_we_write(tmp_path):
    import pyarrow.parquet as pq

    mmread = pytest.importorskip("scipy.io").mmread
    forest = path_forest(np.array([2.5, 1.0]), ["=a", "b,c", "-1"])
    for kind in GRAPH_SUFFIXES:
        forest.write(tmp_path / f"tree.{kind}")
    assert (tmp_path / "tree.csv").read_text() == 'source,target,weight,edge\n-1,"b,c",1.0,1\n"b,c",\'=a,2.5,0\n'
    with open(tmp_path / "tree.tsv", newline="") as file:
        assert list(csv.reader(file, delimiter="\t"))[2] == ["b,c", "'=a", "2.5", "0"]
    columns = {"source": ["-1", "b,c"], "target": ["b,c", "=a"], "weight": [1.0, 2.5], "edge": [1, 0]}
    assert pq.read_table(tmp_path / "tree.parquet").to_pydict() == columns
    with np.load(tmp_path / "tree.npz") as arrays:
        assert {name: array.tolist() for name, array in arrays.items()} == columns
    assert mmread(tmp_path / "tree.mtx", spmatrix=False).toarray().tolist() == [[0, 0, 0], [2.5, 0, 0], [0, 1, 0]]


def test_an_apostrophe_stays_under_another_header(tmp_path):
    assert solved(save(tmp_path, "source,target\n'=a,b\n"))[0].vertex_labels.tolist() == ["'=a", "b"]


@pytest.mark.parametrize("kind", GRAPH_SUFFIXES)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, kind):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = save(tmp_path, "old", f"tree.{kind}")
    monkeypatch.setattr(os, "fsync", full)
    for _ in range(2):
        with pytest.raises(gpumst.ResourceError, match="No space left"):
            path_forest(np.arange(3)).write(path)
        assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
        monkeypatch.setattr(os, "O_TMPFILE", os.O_DIRECTORY, raising=False)  # as where there are no unnamed files


def test_places_that_cannot_be_written(tmp_path):
    (tmp_path / "folder.csv").mkdir()
    for name, message in (("tree.txt", "suffix"), ("no/tree.csv", "no folder"), ("folder.csv", "is a folder")):
        with pytest.raises(gpumst.InputError, match=message):
            path_forest(np.arange(3)).write(tmp_path / name)


def test_converting_any_file_keeps_its_meaning(tmp_path, capsys):
    for name, (content, meaning, *_) in ORDINARY.items():
        path = save(tmp_path, content)
        with in_tiny_pieces(60):
            assert main(["convert", str(path), "-o", str(tmp_path / "fast.npz")]) == 0, capsys.readouterr().err
        maximum = name != "market skew"
        assert_means(solved(tmp_path / "fast.npz", solving={"maximum": maximum})[0], meaning, maximum)


@pytest.mark.parametrize("kind", GRAPH_SUFFIXES)
@pytest.mark.parametrize("name", ["quoted labels", "snap", "matrix, labelled", "tsplib ATT"])
def test_converting_to_each_format_keeps_the_forest(tmp_path, kind, name):
    path, converted = save(tmp_path, ORDINARY[name][0]), tmp_path / f"other.{kind}"
    assert main(["convert", str(path), "-o", str(converted)]) == 0
    before, after = gpumst.solve(path), gpumst.solve(converted)
    assert after.weight.tolist() == before.weight.tolist()
    assert list(map(set, by_label(after))) == list(map(set, by_label(before)))
