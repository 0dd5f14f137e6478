"""`gpumst plot`, run in this process."""

import json
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from gpumst.pictures import shape

pytest.importorskip("pyarrow")

X = np.array([[0.5, 0], [9.5, 9], [3.5, 4], [9.5, 10]])
EDGES = "source,target,weight\nb,a,0\nc,d,2\n=e,a,5\nc,a,9\n"


def drawn(cli, words, **files):
    """The texts of a picture, and its number of shapes."""
    pytest.importorskip("matplotlib")
    cli(f"plot {words} -o picture.svg", **files)
    elements = list(ElementTree.parse("picture.svg").iter())
    return [e.text for e in elements if e.tag.endswith("}text")], sum(
        e.tag.endswith(("}path", "}use")) for e in elements
    )


def test_small_pictures_show_every_label(cli, tmp_path):
    edges = EDGES + "$x$,y,-inf\n"
    for kind in ("tree", "dendrogram", "dendrogram --maximum"):
        assert {"=e", "a", "b", "c", "d", "$x$", "y"} <= set(drawn(cli, f"g.csv --kind {kind}", g_csv=edges)[0])
    cli("plot g.csv -o picture.PNG")
    assert (tmp_path / "picture.PNG").read_bytes().startswith(b"\x89PNG")
    for n, kind in [(0, "tree"), (0, "dendrogram"), (1, "tree"), (1, "dendrogram")]:
        np.save("p.npy", np.ones((n, 3)))
        assert any(text.startswith(f"{n} vert") for text in drawn(cli, f"p.npy --points --kind {kind}")[0])


def test_trees_stand_at_their_coordinates(cli, monkeypatch):
    figure, seen = pytest.importorskip("matplotlib.figure").Figure, []
    monkeypatch.setattr(
        figure, "savefig", lambda self, *_, **__: seen.append(self.axes[0].collections[1].get_offsets())
    )
    np.save("p.npy", X)
    cli("plot p.npy --points -o t.png")
    nodes = "".join(f"{i} {x} {y}\n" for i, (x, y) in enumerate(X, 1))
    cli("plot p.tsp -o t.png", p_tsp=f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{nodes}EOF\n")
    places = "name,x,y\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in zip("dcba", X[::-1], strict=True))
    cli("plot g.csv --coordinates c.csv -o t.png", g_csv="source,target\na,b\nb,c\nc,d\n", c_csv=places)
    assert [offsets.tolist() for offsets in seen] == [X.tolist()] * 3
    cli("plot g.gr --coordinates g.co -o t.png", g_gr="p sp 2 1\na 1 2 5\n", g_co="p aux sp co 2\nv 2 7 8\nv 1 -5 6\n")
    assert seen[-1].tolist() == [[-5, 6], [7, 8]]
    assert "no coordinates for vertex '1'" in cli("plot g.gr --coordinates c.csv -o t.png", 2).err


def test_large_pictures_are_summaries(cli):
    n, rng = 8_000, np.random.default_rng(0)
    np.savez("g.npz", u=np.arange(1, n), v=rng.integers(np.arange(1, n)), n=n + 400)
    np.save("c.npy", rng.random((n + 400, 2)))
    for words, remark in [
        ("", "101 smaller trees"),
        ("--kind dendrogram", "39 merges"),
        ("--coordinates c.npy", "density"),
    ]:
        texts, shapes = drawn(cli, f"g.npz {words}")
        assert any(remark in text for text in texts) and shapes < 1000


def test_titles_and_pdf(cli, tmp_path):
    texts = drawn(cli, "g.csv --title $Ward_7$", g_csv=EDGES)[0]
    assert "$Ward_7$" in texts and "Minimum spanning forest" not in texts
    assert "Ward" in drawn(cli, "g.csv --kind dendrogram --title Ward")[0]
    for name in ("one", "two"):
        cli(f"plot g.csv -o {name}.pdf")
    content = (tmp_path / "one.pdf").read_bytes()
    assert content.startswith(b"%PDF") and b"CreationDate" not in content
    assert content == (tmp_path / "two.pdf").read_bytes()


@pytest.mark.parametrize("kind", ["tree", "dendrogram"])
def test_clusters_have_the_numbers_of_the_table(cli, kind):
    edges = "source,target,weight\na,b,9\nb,c,1\nc,d,2\nd,e,9\ne,f,0\n"
    assert cli("cluster g.csv --threshold 2", g_csv=edges).out.split()[1:] == ["a,0", "b,1", "c,1", "d,1", "e,2", "f,2"]
    texts = drawn(cli, f"g.csv --kind {kind} --threshold 2")[0]
    assert {"cluster 1 (3)", "cluster 2 (2)", "alone (1)"} <= set(texts)
    assert {text[-2:] for text in texts if "#" in text} == {"#1", "#2"}


def test_points_in_many_dimensions_are_drawn_as_a_tree_with_their_clusters(cli):
    rng = np.random.default_rng(0)
    np.save("p.npy", np.repeat(rng.normal(size=(3, 40)) * 5, [30, 40, 50], axis=0) + rng.normal(size=(120, 40)))
    texts = drawn(cli, "p.npy --points --min-cluster-size 10")[0]
    assert {"cluster 0 (30)", "cluster 1 (40)", "cluster 2 (50)", "#0", "#1", "#2"} <= set(texts)
    assert "mutual reachability among 10" in " ".join(texts) and "principal" not in " ".join(texts)
    assert any(text.startswith("An edge's length shows") for text in texts)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--threshold 1,2", "one --threshold, not of 2"),
        ("--method leaf", "--min-cluster-size"),
        ("--kind phases --threshold 1", "go with --kind tree"),
        ("--kind dendrogram --coordinates g.csv", "goes with --kind tree"),
    ],
)
def test_options_that_would_be_ignored_are_refused(cli, words, cause):
    assert cause in cli(f"plot g.csv {words} -o p.png", 2, g_csv=EDGES).err


def test_the_main_branches_of_a_tree():
    u, v = np.array([0, 1, 2, 3, 2, 6]), np.array([1, 2, 3, 4, 5, 7])
    sides = shape.smaller_sides(u, v, np.array([0] * 6 + [1] * 2))
    assert sides.tolist() == [1, 2, 2, 1, 1, 1]
    assert [shape.least_kept(sides, limit) for limit in (6, 3, 1)] == [1, 2, 3]
    path = np.arange(11)
    assert np.flatnonzero(shape.parts(11, path[:-1], path[1:], 4)[1]).tolist() == [3, 6]
    part, between = shape.parts(1001, np.zeros(1000, int), np.arange(1, 1001), 50)  # a star
    assert sorted(np.unique(part, return_counts=True)[1]) == [1, *[50] * 20] and between.sum() == 20


def test_phases(cli):
    summary = cli("solve g.csv --json", g_csv=EDGES).out
    seconds = {"read": 2.5, "compute": 1.25, "communicate": 0.75, "write": 1.5, "total": 7}
    texts = drawn(cli, "a.json b.txt", a_json=summary * 2, b_txt=json.dumps({"seconds": seconds}))[0]
    assert {"read", "compute", "communicate", "write", "2.5", "1.25", "0.75", "1.5", "7 s"} <= set(texts)
    for text in ("", "{}", summary[:-9], '{"seconds": {"read": NaN}}'):
        assert "no summary" in cli("plot a.json -o p.png", 2, a_json=text).err


def test_plot_says_what_it_lacks(cli, monkeypatch):
    assert "must be .png, .svg or .pdf" in cli("plot g.csv -o p.jpg", 2, g_csv=EDGES).err
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install matplotlib" in cli("plot g.csv -o p.png", 3).err
