"""Vertices that have no edge, from `vertices=`; and edges that are added to a stored forest."""

import json

import numpy as np
import oracle
import pytest
import support
from saved import need_pyarrow

import gpumst
from gpumst.cli import main
from gpumst.runtime import memory

pytestmark = pytest.mark.filterwarnings("error::gpumst.GpumstWarning")

# The labels of four vertices with edges, and the listed ones.
CASES = {
    "near integers": ([3, 5, 6, 9], [9, 1, 4, 4, 12]),
    "far integers": ([3, 5, 6, 9], [-(2**50), 2**60, 5]),
    "large integers": ([2**40 + i for i in range(4)], [2**40 - 7, 2**40 + 1]),
    "unsigned integers": ([3, 5, 6, 9], [2**64 - 1, 0]),
    "both signs beyond int64": ([-3, 5, 6, 9], [2**64 - 1]),
    "texts": (["b", "d", "é", "f"], ["a", "d", "zz", "c"]),
    "text beside integers": ([3, 5, 6, 10], [4, 5, "x"]),
    "integers beside text": (["3", "5", "b", "c"], [5, 10]),
    "nothing": ([3, 5, 6, 9], []),
}
U, V, W = [0, 1, 0, 2], [1, 2, 2, 3], [4, 1, 2, 7]


@pytest.fixture(autouse=True)
def pyarrow():
    need_pyarrow()


def table(path, *columns, header="source,target,weight"):
    path.write_text(header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True)))
    return str(path)


def files(folder, name):
    ends, listed = CASES[name]
    edges = table(folder / f"{name}.csv", [ends[i] for i in U], [ends[i] for i in V], W)
    return edges, table(folder / f"{name} vertices.csv", listed, header="id")


def check(forest, name):
    ends, listed = CASES[name]
    labels = {*ends, *listed}
    if any(isinstance(label, str) for label in labels) or (min(labels) < 0 and max(labels) >= 2**63):
        ends, labels = list(map(str, ends)), set(map(str, labels))
    labels = sorted(labels)
    assert forest.vertex_labels.tolist() == labels
    u, v = ([labels.index(ends[i]) for i in end] for end in (U, V))
    oracle.assert_forest(forest, oracle.kruskal(len(labels), oracle.list_records(u, v, W)))
    assert (forest.stats["edges"], forest.n_components) == (4, len(labels) - 3)


@pytest.mark.parametrize("name", CASES)
def test_listed_labels_join_those_of_the_edges(name, tmp_path):
    edges, listed = files(tmp_path, name)
    for vertices in (listed, CASES[name][1]):
        graph = gpumst.read(edges, vertices=vertices)
        check(forest := gpumst.solve(graph), name)
        forest.write(tmp_path / "tree.csv")
        gpumst.verify(graph, tmp_path / "tree.csv")


def ranks_divide_the_list(comm, paths, declared):
    for name, (edges, listed) in paths.items():
        graph = gpumst.read(edges, vertices=listed, comm=comm)
        check(gpumst.solve(graph), name)
        divided = gpumst.solve(graph, algorithm="sharded-boruvka", gather=False)
        gpumst.verify(graph, divided)
        check(divided.gather(), name)
    assert gpumst.solve(gpumst.read(declared, vertices=[9, 2, 7], comm=comm)).vertex_labels.tolist() == [1, 2, 3, 7, 9]


def test_on_ranks(tmp_path):
    (declared := tmp_path / "g.gr").write_text("p sp 3 1\na 1 3 5\n")
    support.on_ranks(3, ranks_divide_the_list, {name: files(tmp_path, name) for name in CASES}, str(declared))


@pytest.mark.parametrize(
    ("listed", "labels"), [([2, 3], [1, 2, 3]), ([7, 0, 2], [1, 2, 3, 0, 7]), (["x", 2], ["1", "2", "3", "x"])]
)
def test_declared_vertices_keep_their_numbers(listed, labels, tmp_path):
    (path := tmp_path / "g.gr").write_text("p sp 3 1\na 1 3 5\n")
    forest = gpumst.solve(graph := gpumst.read(path, vertices=listed))
    assert (forest.vertex_labels.tolist(), oracle.forest_records(forest)) == (labels, [(0, 2, 5, 0)])
    forest.write(tmp_path / "tree.csv")
    gpumst.verify(graph, tmp_path / "tree.csv")


def test_a_matrix_takes_no_further_vertex(tmp_path):
    (path := tmp_path / "m.csv").write_text(",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\n")
    assert gpumst.solve(gpumst.read(path, vertices=["c", "a"])).n_vertices == 3
    with pytest.raises(gpumst.InputError, match=r"a matrix has a row for each of its vertices, but none for .d."):
        gpumst.solve(gpumst.read(path, vertices=["c", "d"]))


def test_many_lone_vertices_are_no_sign_of_wrong_columns(tmp_path):
    (path := tmp_path / "g.txt").write_text("".join(f"{i % 7} {i * i % 11} 0.{i + 1}\n" for i in range(20)))
    assert gpumst.solve(gpumst.read(path, vertices=range(500))).n_vertices == 500


@pytest.mark.parametrize("spell", ["{}", "v{:04}"])
def test_with_little_memory_and_with_a_checkpoint(spell, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    u, v, w = *(2 * rng.integers(300, size=(2, 150_000))), rng.integers(2000, size=150_000)
    path = table(tmp_path / "g.csv", map(spell.format, u), map(spell.format, v), w)
    graph = gpumst.read(path, vertices=[spell.format(i) for i in range(1, 600, 2)])
    expected = oracle.kruskal(600, oracle.list_records(u, v, w))
    monkeypatch.setattr(memory, "MIN_EDGES", 2**10)
    monkeypatch.setattr(memory, "free_bytes", lambda ranks: 43 * 10**6)
    oracle.assert_forest(forest := gpumst.solve(graph), expected)
    assert forest.stats["input"]["streamed"] and forest.n_vertices == 600
    gpumst.verify(graph, forest)
    for resumed in (0, len(w)):
        oracle.assert_forest(forest := gpumst.solve(graph, checkpoint=tmp_path / "saved"), expected)
        assert (forest.n_vertices, forest.stats["resumed_edges"]) == (600, resumed)


def test_the_commands(tmp_path, capsys):
    edges, listed = files(tmp_path, "texts")
    tree, converted, clusters = (str(tmp_path / name) for name in ("tree.csv", "g.npz", "clusters.csv"))
    assert main(["solve", edges, "--vertices", listed, "-o", tree]) == 0
    assert main(["convert", edges, "--vertices", listed, "-o", converted]) == 0
    check(gpumst.solve(converted), "texts")
    assert main(["cluster", tree, "--vertices", listed, "--threshold", "2", "-o", clusters]) == 0
    assert (tmp_path / "clusters.csv").read_text() == "label,cluster\na,0\nb,1\nc,2\nd,1\nf,3\nzz,4\né,1\n"
    capsys.readouterr()
    assert main(["verify", edges, "--vertices", listed, "--tree", tree, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["components"] == 4


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "npz"])
@pytest.mark.parametrize("spell", ["{}", "v{}"])
@pytest.mark.parametrize("more", [[], ["--maximum"]])
def test_edges_are_added_to_a_stored_forest_exactly(suffix, spell, more, tmp_path):
    rng = np.random.default_rng(1)
    parts = []
    for name, n in (("old", 60), ("new", 80)):
        u, v = rng.integers(n, size=(2, 200))
        w = rng.integers(1, 9, 200) / 7  # many ties, and no short decimals
        parts.append(table(tmp_path / f"{name}.csv", map(spell.format, u), map(spell.format, v), w.tolist()))
    stored, updated, whole = (str(tmp_path / name) for name in (f"tree.{suffix}", "updated.csv", "whole.csv"))
    for inputs, output in (([parts[0]], stored), ([stored, parts[1]], updated), (parts, whole)):
        assert main(["solve", *inputs, "-o", output, *more]) == 0

    def without_positions(name):
        return [line.rpartition(",")[0] for line in (tmp_path / name).read_text().splitlines()]

    assert without_positions("updated.csv") == without_positions("whole.csv")
