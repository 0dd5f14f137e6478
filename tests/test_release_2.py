"""What users stored with the second release still opens whole. That release made the files in data/release-2."""

import json
import pickle
import shutil

import pytest
import support
from test_release_1 import LABELS, POSITIONS, TREE, edges

import gpumst
from gpumst.cli import main

pytest.importorskip("pyarrow")

STORED = support.ROOT / "tests" / "data" / "release-2"
FORESTS = json.loads((STORED / "graphs" / "forests.json").read_text())


def test_graphml(tmp_path):
    forest = gpumst.solve(STORED / "graph.graphml")
    assert (edges(forest), forest.edge_index.tolist(), forest.vertex_labels.tolist()) == (TREE, POSITIONS, LABELS)
    assert edges(gpumst.solve(STORED / "tree.graphml")) == TREE
    gpumst.verify(STORED / "input.csv", STORED / "tree.graphml")
    forest.write(tmp_path / "tree.graphml")
    assert (tmp_path / "tree.graphml").read_bytes() == (STORED / "tree.graphml").read_bytes()


@pytest.mark.parametrize(("name", "options"), [("plain", []), ("reachability", ["--min-samples", 3])])
def test_half_done_checkpoints_of_the_kd_tree(name, options, tmp_path, capsys, backend):
    folder = STORED / "half-done"
    saved, tree = shutil.copytree(folder / name, tmp_path / name), tmp_path / "tree.csv"
    words = ["solve", folder / "points.npy", "--points", *options, "--checkpoint", saved, "--backend", backend]
    assert main(list(map(str, [*words, "-o", tree, "--json"]))) == 0
    summary = json.loads(capsys.readouterr().out)
    assert 0 < summary["resumed_edges"] < summary["edges"]
    assert tree.read_bytes() == (folder / f"{name}-tree.csv").read_bytes()


@pytest.mark.parametrize("name", FORESTS)
def test_a_pickled_graph(name, monkeypatch):
    monkeypatch.chdir(STORED)  # the graphs from files name them below /proc/self/cwd
    graph = pickle.loads((STORED / "graphs" / f"{name}.pickle").read_bytes())
    for opened in (graph, pickle.loads(pickle.dumps(graph))):
        forest = gpumst.solve(opened)
        labels = None if forest.vertex_labels is None else forest.vertex_labels.tolist()
        columns = [column.tolist() for column in (forest.u, forest.v, forest.weight, forest.edge_index)]
        assert [*columns, labels] == FORESTS[name]


@pytest.mark.parametrize("rank", [0, 1])
def test_a_pickled_divided_forest(rank):
    forest = pickle.loads((STORED / f"divided-{rank}.pickle").read_bytes())
    assert (forest.is_divided, forest.offset, forest.n_edges, forest.total_weight) == (True, 2 * rank, 4, 5.35)
    assert edges(forest) == TREE[2 * rank : 2 * rank + 2]
    assert forest.edge_index.tolist() == POSITIONS[2 * rank : 2 * rank + 2]
