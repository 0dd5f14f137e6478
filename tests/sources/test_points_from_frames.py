"""Tables in memory as points, through `Graph.from_points` and `read`."""

import numpy as np
import pytest
import support

import gpumst

pa = pytest.importorskip("pyarrow")
NAMES = ["kiwi", "fig", "plum", "date"]
X = np.array([[0.0, 0.5], [3.0, 4.5], [3.0, 6.5], [9.0, 14.5]])
TREE = [("fig", "plum", 2.0), ("kiwi", "fig", 5.0), ("plum", "date", 10.0)]
TABLES = {
    "columns": pa.table({"name": NAMES, "x": X[:, 0], "y": X[:, 1]}),
    "embeddings": pa.table({"name": NAMES, "embedding": X.tolist()}),
}


def named_edges(graph):
    forest = gpumst.solve(graph)
    labels = forest.vertex_labels
    return list(zip(labels[forest.u].tolist(), labels[forest.v].tolist(), forest.weight.tolist(), strict=True))


@pytest.mark.parametrize("library", ["pyarrow", "pandas", "polars"])
@pytest.mark.parametrize("name", TABLES)
def test_names_become_labels(name, library):
    module, table = pytest.importorskip(library), TABLES[name]
    if library != "pyarrow":
        table = table.to_pandas() if library == "pandas" else module.from_arrow(table)
    assert named_edges(gpumst.Graph.from_points(table)) == TREE
    assert named_edges(gpumst.read(table, points=True)) == TREE


@pytest.mark.parametrize("metric", ["euclidean", "hamming", "alleles"])
def test_a_table_of_numbers_is_an_array(metric):
    pandas = pytest.importorskip("pandas")
    cells = np.array([[1, 5, 2], [2, 5, 2], [3, 7, 2], [4, 7, 9]])  # the first column could be taken for row numbers
    expected = gpumst.solve(gpumst.Graph.from_points(cells, metric=metric))
    tables = [pandas.DataFrame(cells, columns=list("aab")), pa.table(list(cells.T), list("abc"))]
    if metric == "alleles":
        tables.append(pandas.DataFrame(cells, columns=list("abc")).astype("Int64"))
    for table in tables:
        forest = gpumst.solve(gpumst.Graph.from_points(table, metric=metric))
        assert (forest.weight.tolist(), forest.vertex_labels) == (expected.weight.tolist(), None)


@pytest.mark.parametrize("name", TABLES)
def test_a_table_without_rows(name):
    assert gpumst.solve(gpumst.Graph.from_points(TABLES[name][:0])).n_vertices == 0


def each_rank_gives_its_rows(comm):
    table = TABLES["columns"]
    for shares in (
        [table[:1], table[1:3], table[3:]],
        [[], table[:2], table[2:]],
        [table, table[:0], np.empty((0, 2))],
    ):
        assert named_edges(gpumst.Graph.from_points(shares[comm.rank], comm=comm)) == TREE
    mixed = [X[:1], pa.table({"x": X[1:, 0], "y": X[1:, 1]}), []]
    assert gpumst.solve(gpumst.Graph.from_points(mixed[comm.rank], comm=comm)).total_weight == 17


def test_on_ranks():
    support.on_ranks(3, each_rank_gives_its_rows)
