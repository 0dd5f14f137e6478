"""Places on the Earth."""

import numpy as np
import pytest

from gpumst.cli import main
from gpumst.pictures import colours, maps

Figure = pytest.importorskip("matplotlib.figure").Figure
to_hex = pytest.importorskip("matplotlib.colors").to_hex
pytest.importorskip("pyarrow")

PLACES = ("places.csv", "--points", "--metric", "great-circle")
AROUND = [(60, 170), (62, -165), (40, -100), (50, 100), (45, 20), (89, 30), (-88, 10)]


@pytest.fixture
def figure(tmp_path, monkeypatch):
    """Draws places, given as latitude and longitude, and gives the figure."""
    seen = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "savefig", lambda self, *_, **__: seen.append(self))

    def draw(places, *words):
        rows = "".join(f"p{i},{latitude},{longitude}\n" for i, (latitude, longitude) in enumerate(places))
        (tmp_path / "places.csv").write_text("name,lat,lon\n" + rows)
        assert main(["plot", *words, "-o", "map.png", "--backend", "numpy"]) == 0
        seen[-1].draw_without_rendering()
        return seen[-1]

    return draw


def corners(axes):
    return [path.vertices for path in axes.collections[0].get_paths()]


def test_a_map_of_the_world(figure):
    axes, scale = figure(AROUND, *PLACES).axes
    assert (axes.get_xlim(), axes.get_ylim()) == ((-180, 180), (-90, 90))
    assert scale.get_ylabel() == "weight (km)" and axes.get_title("left").endswith(" km")
    assert max(np.nanmax(np.abs(np.diff(line[:, 0]))) for line in corners(axes)) < 45
    (broken,) = [line for line in corners(axes) if line[0].tolist() == [170, 60] and line[-1, 1] == 62]
    gap = np.isnan(broken[:, 0]).argmax()
    assert (broken[gap - 1, 0], broken[gap + 1, 0]) == (180, -180)
    assert 60 < broken[gap - 1, 1] == broken[gap + 1, 1] < 62


def test_places_around_the_date_line_stay_together(figure):
    axes = figure([(-17, 178), (-16, -179), (-14, -172)], *PLACES).axes[0]
    assert np.ptp(axes.get_xlim()) < 20 and axes.collections[1].get_offsets()[:, 0].tolist() == [178, 181, 188]
    assert {"180°", "174°W"} <= {label.get_text() for label in axes.get_xticklabels()}


def test_a_graph_at_named_coordinates_is_a_map_whose_edges_take_no_colour_of_the_metadata(figure, tmp_path):
    (tmp_path / "g.csv").write_text("source,target,weight\np0,p1,1\np1,p2,5\n")
    (tmp_path / "about.csv").write_text("name,kind\np0,a\np1,b\np2,a\n")
    (axes,) = figure(AROUND[:3], "g.csv", "--coordinates", "places.csv", "--metadata", "about.csv").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("longitude", "latitude")
    assert axes.collections[1].get_offsets().tolist() == [[170, 60], [195, 62], [260, 40]]
    assert not {to_hex(colour) for colour in axes.collections[0].get_colors()} & {*colours.PALETTE}


def test_arcs_are_great_circles_within_the_map():
    rng = np.random.default_rng(0)
    ends = rng.uniform([-180, -90], [180, 90], (200, 2, 2))
    ends[:4] = [[(180, 0), (-180, 0)], [(0, 90), (170, 90)], [(10, 20), (-170, -20)], [(-180, 5), (170, 5)]]

    def angle(a, b):
        (x, y), (other_x, other_y) = np.radians(a).T, np.radians(b).T
        squared = np.sin((y - other_y) / 2) ** 2 + np.cos(y) * np.cos(other_y) * np.sin((x - other_x) / 2) ** 2
        return 2 * np.arcsin(np.sqrt(squared.clip(0, 1)))

    for (start, end), arc in zip(ends, maps.arcs(ends, -180), strict=True):
        assert (np.nanmax(np.abs(arc), axis=0) <= [180 + 1e-9, 90]).all()
        assert np.nansum(angle(arc[:-1], arc[1:])) == pytest.approx(angle(start, end), abs=0.01)
