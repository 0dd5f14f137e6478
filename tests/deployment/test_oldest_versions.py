"""One short use of each library that gpumst depends on. `.ci/check-oldest` runs these at the lower bounds too."""

import gzip
import json

import numpy as np
import pytest
import support

import gpumst
from gpumst.catalogue import GRAPH_SUFFIXES
from gpumst.cli import main

pa = pytest.importorskip("pyarrow")

COLUMNS = {
    "source": ["a", "b", "a", "a label beyond twelve bytes"],
    "target": ["b", "c", "c", "c"],
    "weight": [4, 1, 2, 7],
}
CSV = "source,target,weight\n" + "".join(f"{u},{v},{w}\n" for u, v, w in zip(*COLUMNS.values(), strict=True))
TREE = [("b", "c", 1), ("a", "c", 2), ("a label beyond twelve bytes", "c", 7)]


def edges(forest):
    labels = forest.vertex_labels
    return list(zip(labels[forest.u], labels[forest.v], forest.weight.tolist(), strict=True))


@pytest.fixture
def graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.csv").write_text(CSV)
    return "g.csv"


@pytest.mark.parametrize("kind", ["String", "Categorical"])
def test_polars(tmp_path, kind):
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame(COLUMNS).with_columns(pl.col("source", "target").cast(getattr(pl, kind)))
    frame.write_parquet(tmp_path / "g.parquet")
    frame.write_ipc(tmp_path / "g.arrow")
    for given in (frame, tmp_path / "g.parquet", tmp_path / "g.arrow"):
        assert edges(gpumst.solve(given)) == TREE


def test_pandas_and_arrow():
    pd = pytest.importorskip("pandas")
    for given in (pd.DataFrame(COLUMNS), pa.table(COLUMNS)):
        assert edges(gpumst.solve(given)) == TREE
    assert gpumst.solve(given).to_arrow()["weight"].to_pylist() == [1, 2, 7]


@pytest.mark.parametrize("suffix", GRAPH_SUFFIXES)
def test_each_output_reads_back(graph, suffix):
    gpumst.solve(graph).write(f"t.{suffix}")
    assert edges(gpumst.solve(f"t.{suffix}")) == TREE
    gpumst.verify(graph, f"t.{suffix}")


def test_gzip(tmp_path):
    (tmp_path / "g.csv.gz").write_bytes(gzip.compress(CSV.encode()))
    assert edges(gpumst.solve(tmp_path / "g.csv.gz")) == TREE


def test_networkx(graph):
    nx = pytest.importorskip("networkx")
    network = nx.Graph()
    network.add_weighted_edges_from(zip(*COLUMNS.values(), strict=True))
    nx.write_gml(network, "g.gml")
    assert gpumst.solve(network).total_weight == gpumst.solve("g.gml").total_weight == 10
    assert gpumst.solve(graph).to_networkx().size("weight") == 10


def test_points_from_a_file(graph):
    np.savetxt("x.csv", [[0, 0], [3, 4], [3, 5.5]], delimiter=",", header="x,y", comments="")
    assert main(["solve", "x.csv", "--points", "-o", "t.npz"]) == 0
    with np.load("t.npz") as tree:
        assert tree["weight"].tolist() == [1.5, 5]


def test_two_ranks(graph):
    support.need_mpi()
    result = support.command_line("solve", graph, "--ranks", 2, "-o", "t.csv", "--json")
    assert json.loads(result.stdout)["ranks"] == 2, result.stderr
    assert edges(gpumst.solve("t.csv")) == TREE


def test_a_picture(graph, tmp_path):
    pytest.importorskip("matplotlib")
    result = support.command_line("plot", graph, "-o", "t.svg")
    assert result.returncode == 0, result.stderr
    assert "</svg>" in (tmp_path / "t.svg").read_text()


def test_the_service(tmp_path):
    import serving  # skips where the service is not installed

    with serving.Server(tmp_path) as server:
        job_id = server.submit(CSV.encode())
        assert server.wait(job_id)["summary"]["total_weight"] == 10
        assert server.forest(job_id).splitlines()[1] == b"b,c,1,1"
        assert server.post(CSV.encode(), algorithm="none such").status_code == 422
        assert "gpumst_jobs" in server.http.get("/metrics").text
        assert "/v1/jobs" in server.http.get("/openapi.json").json()["paths"]


def test_the_estimator():
    pytest.importorskip("sklearn")
    from gpumst.sklearn import HDBSCAN

    points = np.random.default_rng(0).random((40, 2)) + np.repeat([[0], [100]], 20, axis=0)
    assert HDBSCAN(min_cluster_size=15).fit_predict(points).tolist() == [0] * 20 + [1] * 20
