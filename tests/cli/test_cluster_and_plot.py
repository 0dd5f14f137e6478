"""`--points` and `gpumst cluster`, mostly run in this process."""

import json

import numpy as np
import pytest
import support

from gpumst.cli import main

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

X = np.array([[0.5, 0], [9.5, 9], [3.5, 4], [9.5, 10]])
NAMES = ["d", "c, the third", "=b", "a"]
TREE = [[1, 3, 1.0, 7], [0, 2, 5.0, 2], [1, 2, 61**0.5, 6]]


def tree(cli, words, **files):
    cli(f"solve --points {words} -o tree.parquet", **files)
    return [list(row.values()) for row in pq.read_table("tree.parquet").to_pylist()]


@pytest.mark.parametrize(
    "text",
    [
        "0.5,0\n9.5,9\n3.5,4\n9.5,10",
        "# x y\n5e-1 0\n9.5  9\n\n3.5 4\n9.5 10\n",
        "\ufeffx;y\r\n0,5;0\r\n9,5;9\r\n3,5;4\r\n9,5;10\r\n",
        "Survey of May\n\nx\ty\n0.5\t0\n9.5\t9\n3.5\t4\n9.5\t10\n",
        "0,1\n0.5,0.0\n9.5,9.0\n3.5,4.0\n9.5,10.0\n",
        ",0,1\n0,0.5,0\n1,9.5,9\n2,3.5,4\n3,9.5,10\n",
        "x,y,\n0.5,0,\n9.5,9,\n3.5,4,\n9.5,10,\n",
    ],
)
def test_points_in_text(cli, text):
    assert tree(cli, "p.csv", p_csv=text) == TREE


def test_points_in_binary_files_and_with_labels(cli):
    np.save("p.npy", np.asfortranarray(X, ">f4"))
    np.save("wide.npy", np.column_stack([X, X[::-1]]))
    np.save("a.npy", X[:1]), np.save("b.npy", X[1:])
    assert tree(cli, "p.npy") == tree(cli, "wide.npy --columns 1-2") == tree(cli, "a.npy b.npy") == TREE
    pq.write_table(pa.table({"x": X[:, 0], "who": NAMES, "y": X[:, 1].astype(int)}), "columns.parquet")
    pq.write_table(pa.table({"id": NAMES, "embedding": X.tolist()}), "lists.parquet")
    text = "town,x,y,size\n" + "".join(f'"{name}",{x},{y},{7 * y}\n' for name, (x, y) in zip(NAMES, X, strict=True))
    named = [[NAMES[u], NAMES[v], *rest] for u, v, *rest in TREE]
    assert tree(cli, "columns.parquet") == tree(cli, "lists.parquet") == named
    assert tree(cli, "p.csv --columns x,y", p_csv=text) == named
    assert [row[2] for row in tree(cli, "p.npy --metric manhattan --min-samples 2")] == [1, 7, 11]
    cli("solve p.npy --points -o tree.csv")
    assert main(["verify", "p.npy", "--points", "--tree", "tree.csv"]) == 0
    assert main(["verify", "p.npy", "--points", "--metric", "manhattan", "--tree", "tree.csv"]) == 1


def test_doubtful_rows_get_a_warning(cli, tmp_path):
    (tmp_path / "old.csv").write_bytes(b"Z\xfcrich,1\nBern,2\nTotal,3\n")
    said = cli("solve old.csv --points").err
    assert "Windows-1252" in said and "line 3: 'Total' looks like a summary" in said
    assert "taken as the header" in cli("solve p.csv --points", p_csv="0,1\n0.5,0.5\n").err
    assert "taken as a point" in cli("solve p.csv --points", p_csv="0,1,2\n5,5,5\n").err


def test_text_is_a_coordinate_only_for_hamming(cli):
    text = "isolate,g1,g2,g3\ni1,A,C,1\ni2,A,T,2\ni3,A,C,1\n"
    assert tree(cli, "p.csv --metric hamming", p_csv=text) == [["i1", "i3", 0.0, 2], ["i1", "i2", 2 / 3, 1]]
    assert "left out as neither coordinates nor distinct labels: column 2 ('g1')" in cli("solve p.csv --points").err


@pytest.mark.parametrize(
    ("words", "text", "cause"),
    [
        ("--points", "x,y\n1,2\n3,4o\n5,6\n", "line 3, column 2 ('y'): the coordinate '4o' is not a number"),
        ("--points", "1,2o\n3,4\n5,6\n", "line 1, column 2: the coordinate '2o'"),
        ("--points", "x,y\n1,2\n3,\n5,6\n", "line 3: column 2 ('y') is missing or NaN; --nan skip"),
        ("--points", "x,y\n1,2\n3,inf\n", "line 3: column 2 ('y') is infinite"),
        ("--points", "1,2\n3,4\n5\n", "line 3: expected 2 fields, but found 1"),
        ("--points", "1\n3,4\n5,6\n", "line 1: expected 2 fields, but found 1"),
        ("--points", "#DIV/0!,2\n3,4\n", "line 1: #DIV/0!"),
        ("--points", "1,2\n#N/A,4\n", "line 2: #N/A"),
        ("--points", "", "holds no points"),
        ("--points --columns x,z", "x,y\n1,2\n", "there is no column 'z'"),
        ("--points --metric cosine", "1,2\n0,0\n", "point 1 is all zeros"),
        ("--metric cosine --weight w", "1,2\n", "--metric does not go with --weight"),
        ("--points --no-edge 0", "1,2\n", "does not go with --no-edge"),
    ],
)
def test_bad_point_files(cli, words, text, cause):
    assert cause in cli(f"solve p.csv {words}", 2, p_csv=text).err


EDGES = "source,target,weight\nb,a,0\nc,d,2\n=e,a,5\nc,a,9\n"


def test_clusters_by_label(cli, tmp_path):
    table = "label,cluster\n'=e,0\na,1\nb,1\nc,2\nd,2\n"
    assert cli("cluster g.csv --clusters 3", g_csv=EDGES).out == table
    for suffix in ("csv", "tsv", "parquet", "npz"):
        assert "the largest has 2 vertices" in cli(f"cluster g.csv --threshold 2 -o c.{suffix}").out
    assert (tmp_path / "c.csv").read_text() == (tmp_path / "c.tsv").read_text().replace("\t", ",") == table
    summary, wanted = cli("cluster g.csv --threshold 5 --maximum --json").out, [0, 0, 1, 0, 2]
    assert (json.loads(summary)["cluster"], json.loads(summary)["clusters"]) == (wanted, 3)
    with np.load("c.npz") as archive:
        arrays = {name: archive[name].tolist() for name in archive}
    assert arrays == pq.read_table("c.parquet").to_pydict() == {"label": ["=e", *"abcd"], "cluster": [0, 1, 1, 2, 2]}


@pytest.mark.parametrize(
    ("words", "cause"),
    [("", "is required"), ("--clusters 2 --threshold 1", "not allowed"), ("--clusters 6", "only 5 vertices"),
     ("--threshold nan", "must be a number"), ("--clusters 2 -o c.mtx", "suffix"),
     ("--clusters 2 -o g.csv", "replace")],
)  # fmt: skip
def test_bad_cluster_commands(cli, words, cause):
    assert cause in cli(f"cluster g.csv {words}", 2, g_csv=EDGES).err


def test_clusters_of_points_on_ranks(tmp_path):
    (tmp_path / "p.csv").write_text("name,x,y\n" + "".join(f"p{i},{x},{y}\n" for i, (x, y) in enumerate(X)))
    result = support.command_line(
        "cluster", tmp_path / "p.csv", "--points", "--clusters", 2, "--backend=numpy", ranks=3
    )
    assert (result.returncode, result.stdout) == (0, "label,cluster\np0,0\np1,1\np2,0\np3,1\n")
