"""The discs, names, weights and colours of a small tree, and the service's picture of points."""

from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

import gpumst
from gpumst.cli import main
from gpumst.pictures import canvas, tree

pytest.importorskip("matplotlib")
pytest.importorskip("pyarrow")

PROFILES = "FILE,a,b,c,d\none,1,1,1,1\ntwo,1,1,1,1\nthree,1,1,1,1\nfar,2,2,2,2\nnear,1,1,3,3\n"


@pytest.fixture
def plot(tmp_path, monkeypatch, capsys):
    """The texts in the picture, or None after a refusal, and what went to standard error."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "profiles.csv").write_text(PROFILES)

    def run(metadata, *words):
        (tmp_path / "about.csv").write_text(metadata)
        given = ["profiles.csv", "--points", "--metric", "alleles", "--metadata", "about.csv", *words]
        failed = main(["plot", *given, "-o", "tree.svg"])
        return None if failed else {
            *map(str.strip, ElementTree.parse("tree.svg").getroot().itertext())
        }, capsys.readouterr().err

    return run


def test_names_weights_counts_and_classes(plot):
    texts, said = plot("ward;year;id\nA;1;one\nB;1;two\nB;2;three\nA;2;far\nC;3;elsewhere\n", "--colour-by", "Ward")
    assert {"one", "two", "three", "far", "near", "2", "4", "3", "A (2)", "B (2)", "unknown (1)"} <= texts
    assert "0" not in texts and "1 of the vertices have no row, such as 'near'" in said


@pytest.mark.parametrize(
    ("metadata", "words", "cause"),
    [
        ("id,a,b\none,1,2\n", (), "--colour-by must pick a column; the columns are id, a, b"),
        ("id,a\none,1\n", ("--color-by", "z"), "no column 'z'"),
        ("id,a\nx,1\n", (), "no column holds the labels"),
        ("id,a\none,1\none,2\n", (), "'one' comes twice"),
        ("", (), "needs a header"),
    ],
)
def test_bad_metadata(plot, metadata, words, cause):
    texts, said = plot(metadata, *words)
    assert texts is None and cause in said


def test_no_text_covers_another(tmp_path):
    rng = np.random.default_rng(0)
    rows = [f"isolate-{rng.integers(i) // 2},isolate-{i},{rng.choice([0, 1, 2, 17, 350])}\n" for i in range(1, 50)]
    (tmp_path / "tree.csv").write_text("source,target,weight\n" + "".join(rows))
    with canvas.picture(str(tmp_path / "tree.png")) as axes:
        tree.draw_tree(axes, gpumst.solve(tmp_path / "tree.csv"), None)
        axes.figure.draw_without_rendering()
        boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) > 60 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_the_service_takes_the_metrics_and_draws_points_where_they_are(tmp_path):
    import serving

    with serving.Server(tmp_path) as server:
        job = server.submit(b"name,lon,lat\na,0,0\nb,90,0\n", points=True, metric="haversine")
        assert server.wait(job)["summary"]["total_weight"] == pytest.approx(6371.0088 * np.pi / 2)
        texts = {*ElementTree.fromstring(server.http.get(f"/v1/jobs/{job}/picture").content).itertext()}
        assert {"longitude", "latitude", "a", "b"} <= texts
        assert (
            server.wait(server.submit(PROFILES.encode(), points=True, metric="alleles"))["summary"]["total_weight"] == 6
        )
        form = server.http.get("/openapi.json").json()["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]
    fields = form["multipart/form-data"]["schema"]["properties"]
    assert [name for name, field in fields.items() if name != "file" and not field.get("description")] == []
