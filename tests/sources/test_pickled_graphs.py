"""A pickled `Graph` names only public things, and gives the forest of the graph that it was made from."""

import io
import pickle

import numpy as np
import pytest
import support

import gpumst
from gpumst import Graph

RANDOM = np.random.default_rng(5)
CODES = RANDOM.integers(0, 4, (12, 70))
WITH_A_GAP = np.where(np.arange(12)[:, None] == 3, np.nan, CODES)
SQUARE = RANDOM.integers(1, 9, (6, 6))
GRAPHS = {
    "edges": lambda: Graph.from_edges([0, 1, 0], [1, 2, 2], np.array([4, 1, 2], np.float16), n=5),
    "unweighted": lambda: Graph.from_edges([0, 1], [1, 2]),
    "masked": lambda: Graph.from_dense(np.ma.masked_less(SQUARE, 3), no_edge=5),
    "reachability": lambda: Graph.from_dense(SQUARE, min_samples=3),
    "float32": lambda: Graph.from_points(CODES.astype(np.float32) / 3, metric="cosine", min_samples=2),
    "places": lambda: Graph.from_points(CODES[:, :2] * 20.5, metric="great-circle"),
    "jaccard": lambda: Graph.from_points(CODES, metric="jaccard"),
    "hamming with a gap": lambda: Graph.from_points(WITH_A_GAP, metric="hamming"),
    "byte codes": lambda: Graph.from_points(np.minimum(CODES * 90, 255), metric="hamming"),
    "large alleles": lambda: Graph.from_points((CODES + (np.arange(70) > 2)) * 10**9, metric="alleles"),
    "no points": lambda: Graph.from_points([], metric="alleles"),
}


def reopened(graph):
    class OfPublicNames(pickle.Unpickler):
        def find_class(self, module, name):
            assert not module.startswith("gpumst.") and (module != "gpumst" or name in gpumst.__all__)
            return super().find_class(module, name)

    return OfPublicNames(io.BytesIO(pickle.dumps(graph))).load()


def solved(graph):
    forest = gpumst.solve(graph, nan="skip")
    labels = None if forest.vertex_labels is None else forest.vertex_labels.tolist()
    columns = [column.tolist() for column in (forest.u, forest.v, forest.weight, forest.edge_index)]
    return columns, forest.weight.dtype, forest.n_vertices, labels


@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_in_memory(name):
    graph = GRAPHS[name]()
    assert solved(reopened(graph)) == solved(graph)


def test_a_gap_is_still_refused():
    with pytest.raises(gpumst.InputError, match="point 3 has a coordinate that is NaN"):
        gpumst.solve(reopened(GRAPHS["hamming with a gap"]()))


def test_files_and_tables_keep_their_options(tmp_path, monkeypatch):
    pyarrow = pytest.importorskip("pyarrow")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.csv").write_text("from,to,km,minutes\na,b,1,9\nb,c,2,5\na,c,3,4\n")
    (tmp_path / "p.csv").write_text("name,x,y\nq,0,0\nr,3,4\ns,3,6\n")
    table = pyarrow.table({"from": ["a", "b", "a"], "to": ["b", "c", "c"], "km": [1, 2, 3], "minutes": [9, 5, 4]})
    graphs = [gpumst.read("g.csv", weight="minutes"), gpumst.read(table, weight="minutes")]
    graphs.append(gpumst.read("p.csv", metric="manhattan"))
    monkeypatch.chdir("/")
    for graph in graphs:
        assert solved(reopened(graph)) == solved(graph)
        assert gpumst.solve(reopened(graph)).total_weight == 9


def test_a_later_version_is_refused():
    state = GRAPHS["edges"]().__getstate__()
    with pytest.raises(gpumst.InputError, match="newer gpumst"):
        Graph.__new__(Graph).__setstate__({**state, "version": state["version"] + 1})


def each_rank_pickles_its_share(comm):
    rows = slice(3 * comm.rank, 3 * comm.rank + 3)
    u, v = np.nonzero(SQUARE)
    edges = slice(18 * comm.rank, 18 * comm.rank + 18)
    pairs = [
        (Graph.from_dense(SQUARE[rows], comm=comm), Graph.from_dense(SQUARE)),
        (Graph.from_points(SQUARE[rows], comm=comm), Graph.from_points(SQUARE)),
        (Graph.from_edges(u[edges], v[edges], SQUARE.flat[edges], comm=comm), Graph.from_edges(u, v, SQUARE.ravel())),
    ]
    for divided, whole in pairs:
        assert solved(reopened(divided)) == solved(whole)


def test_on_ranks():
    support.on_ranks(2, each_rank_pickles_its_share)
