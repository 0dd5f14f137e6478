"""`min_samples` on a list of edges or a sparse matrix, against a plain loop and against scikit-learn."""

import math

import numpy as np
import oracle
import pytest
import support
from saved import need_pyarrow

import gpumst
from gpumst import Graph, InputError, solve
from gpumst.comm import connect
from gpumst.model import neighbours
from gpumst.runtime import memory
from gpumst.sources import reachability
from gpumst.sources.recognise import as_source


def expected(n, u, v, w, k):
    records = [record for record in oracle.list_records(u, v, w) if not math.isnan(record[2])]
    rows = [{} for _ in range(n)]
    for a, b, weight, _ in records:
        rows[a][b] = rows[b][a] = min(weight, rows[a].get(b, weight))
    cores = [sorted(row.values())[k - 1] if len(row) >= k else None for row in rows]
    return oracle.kruskal(n, [(a, b, max(x, cores[a], cores[b]) + 0, at) for a, b, x, at in records if a != b])


def edges(n, m, dtype=np.float64, seed=0):
    """With loops, parallel edges and ties. The last vertex has no edge."""
    rng = np.random.default_rng(seed)
    u, v = rng.integers(n - 1, size=(2, m))
    w = rng.integers(0, 60, m).astype(dtype)
    return u, v, w + np.iinfo(dtype).max // 2 if w.dtype.kind in "iu" else w - 9


def reachable(graph, k, comm=None):
    return Graph(reachability.with_min_samples(graph._source, k, connect(comm)), comm)


def written(path, u, v, w):
    need_pyarrow()
    path.write_text("source,target,weight\n" + "".join(map("v{:05},v{:05},{}\n".format, u, v, w.tolist())))
    return path


def test_on_every_back_end(backend):
    u, v, w = edges(40, 600)
    w[::7] = np.nan
    graph = reachable(Graph.from_edges(u, v, w, n=40), 5)
    oracle.assert_forest(forest := solve(graph, backend=backend, nan="skip"), expected(40, u, v, w, 5))
    gpumst.verify(graph, forest)


@pytest.mark.parametrize("in_numpy", [False, True])
def test_every_type_in_small_pieces_and_several_passes(in_numpy, monkeypatch):
    if in_numpy:
        monkeypatch.setattr(neighbours, "compiled", lambda: None)
    monkeypatch.setattr(reachability, "CELLS", 64)
    monkeypatch.setattr(neighbours.NearestNeighbours, "row_bytes", lambda k, dtype: 2**62 if k == 7 else 1)
    for k, dtype in enumerate([np.uint8, np.int32, np.uint32, np.int64, np.uint64, np.float32, np.float64], 2):
        u, v, w = edges(30, 500, dtype, seed=k)
        oracle.assert_forest(solve(reachable(Graph.from_edges(u, v, w, n=30), k)), expected(30, u, v, w, k))


@pytest.mark.parametrize("with_diagonal", [False, True])
def test_a_nearest_neighbour_graph_agrees_with_scikit_learn(with_diagonal):
    pytest.importorskip("sklearn")
    from scipy import sparse
    from sklearn.cluster import HDBSCAN
    from sklearn.neighbors import kneighbors_graph

    directed = kneighbors_graph(np.random.default_rng(0).random((300, 3)), 9, mode="distance")
    symmetric = directed.maximum(directed.T)
    if with_diagonal:
        directed, symmetric = (matrix + 1e-9 * sparse.identity(300, format="csr") for matrix in (directed, symmetric))
    theirs = HDBSCAN(min_samples=6, metric="precomputed", copy=True).fit(symmetric)._single_linkage_tree_["value"]
    for matrix in (symmetric, directed, sparse.triu(symmetric)):
        forest = solve(reachable(Graph(as_source(matrix, None), None), 6))
        assert forest.weight.tolist() == sorted(theirs)


def test_a_skipped_record_of_a_file_is_no_loop(tmp_path):
    u, v, w = edges(40, 600)
    w[::5] = np.nan
    graph = gpumst.read(written(tmp_path / "g.csv", u, v, w), min_samples=4)
    oracle.assert_forest(forest := solve(graph, nan="skip"), expected(39, u, v, w, 4))
    gpumst.verify(graph, forest)


def test_a_file_that_does_not_fit_is_read_again(tmp_path, monkeypatch):
    u, v, w = edges(300, 150_000)
    w[::11] = np.nan
    monkeypatch.setattr(memory, "MIN_EDGES", 2**10)
    monkeypatch.setattr(memory, "free_bytes", lambda ranks: 43 * 10**6)
    forest = solve(gpumst.read(written(tmp_path / "g.csv", u, v, w), min_samples=20), nan="skip")
    assert forest.stats["input"]["streamed"]
    oracle.assert_forest(forest, expected(299, u, v, w, 20))


def test_too_few_neighbours_name_the_vertex(tmp_path):
    path = written(tmp_path / "g.csv", [0, 1, 2, 2, 3], [1, 2, 0, 3, 2], np.arange(5))
    with pytest.raises(InputError, match="needs 2 neighbours, but vertex v00003 has 1"):
        solve(gpumst.read(path, min_samples=2))


def ranks_share_edges(comm, path, too_few):
    u, v, w = edges(40, 600)
    w[::5] = np.nan
    own = slice(*[0, 0, 450, 600][comm.rank : comm.rank + 2])
    reachability.CELLS = 64
    graphs = reachable(Graph.from_edges(u[own], v[own], w[own], comm=comm), 4, comm)
    for graph in (graphs, gpumst.read(path, min_samples=4, comm=comm)):
        for algorithm in ("auto", "sharded-boruvka", "boruvka-contract"):
            oracle.assert_forest(forest := solve(graph, algorithm=algorithm, nan="skip"), expected(39, u, v, w, 4))
        gpumst.verify(graph, forest)
    with pytest.raises(InputError, match="vertex v00003 has 1"):
        solve(gpumst.read(too_few, min_samples=2, comm=comm))


def test_on_ranks(tmp_path):
    u, v, w = edges(40, 600)
    w[::5] = np.nan
    too_few = written(tmp_path / "few.csv", [0, 1, 2, 2, 3], [1, 2, 0, 3, 2], np.arange(5))
    support.on_ranks(3, ranks_share_edges, str(written(tmp_path / "g.csv", u, v, w)), str(too_few))
