"""`gpumst plot`, run in this process."""

import json
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from gpumst.cli import main
from gpumst.pictures import shape

pytest.importorskip("pyarrow")

X = np.array([[0.5, 0], [9.5, 9], [3.5, 4], [9.5, 10]])
EDGES = "source,target,weight\nb,a,0\nc,d,2\n=e,a,5\nc,a,9\n"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in a scratch folder, checks its status, and gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(words, status=0, **files):
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(text)
        found = main([*words.split(), "--backend", "numpy"])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run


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
    n, rng = 20_000, np.random.default_rng(0)
    np.savez("g.npz", u=np.arange(1, n), v=rng.integers(np.arange(1, n)), w=rng.random(n - 1), n=n + 100)
    np.save("c.npy", rng.random((n + 100, 2)))
    for words, remark in [
        ("", "61 smaller trees"),
        ("--kind dendrogram", "39 merges"),
        ("--coordinates c.npy", "density"),
    ]:
        texts, shapes = drawn(cli, f"g.npz {words}")
        assert any(remark in text for text in texts) and shapes < 700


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
    assert "must be .png or .svg" in cli("plot g.csv -o p.jpg", 2, g_csv=EDGES).err
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install matplotlib" in cli("plot g.csv -o p.png", 3).err
