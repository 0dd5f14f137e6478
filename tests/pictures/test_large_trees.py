"""A large tree without coordinates: what is folded, and how long the edges are on paper."""

from itertools import combinations

import numpy as np
import pytest

import gpumst
from gpumst.pictures import canvas, colours, daylight, dendrogram, folding, marks, tree, weights
from gpumst.results.clustering import ClusterOptions

matplotlib = pytest.importorskip("matplotlib")
to_hex = pytest.importorskip("matplotlib.colors").to_hex


def lineages(n, heavy, seed=0):
    """A forest of `heavy + 1` lineages with 300 or more between them and under 15 within, and each vertex's lineage."""
    rng = np.random.default_rng(seed)
    lineage = np.append(np.arange(heavy + 1), rng.integers(heavy + 1, size=n - heavy - 1))
    v = np.arange(1, n)
    u = [rng.integers(i) if i <= heavy else rng.choice(np.flatnonzero(lineage[:i] == lineage[i])) for i in v]
    w = np.where(v <= heavy, rng.integers(301, 900, n - 1), rng.choice([0, 1, 1, 2, 2, 3, 5, 8, 14], n - 1))
    return gpumst.solve(gpumst.Graph.from_edges(u, v, w), backend="numpy"), lineage


def random_tree(weight, **options):
    v = np.arange(1, len(weight) + 1)
    graph = gpumst.Graph.from_edges(np.random.default_rng(0).integers(v), v, weight)
    return gpumst.solve(graph, backend="numpy", **options)


def line_collections(axes):
    return [drawn for drawn in axes.collections if type(drawn).__name__ == "LineCollection"]


@pytest.mark.parametrize(("n", "heavy"), [(300, 8), (3000, 30), (3000, 900)])
def test_no_heavy_edge_is_inside_a_disc(n, heavy):
    forest, lineage = lineages(n, heavy)
    folded = folding.fold(forest)
    inside = folded.disc[forest.u] == folded.disc[forest.v]
    assert np.flatnonzero(~inside).tolist() == folded.edges.tolist()
    assert forest.weight[inside].max() == forest.weight[folded.last_folded] < forest.weight[~inside].min()
    assert len(set(zip(folded.disc, lineage, strict=True))) == folded.disc.max() + 1


@pytest.mark.parametrize("maximum", [False, True])
@pytest.mark.parametrize("values", [1, 2, 7, 10**6])
def test_a_huge_tree_folds_its_first_edges_and_keeps_some(values, maximum):
    forest = random_tree(np.random.default_rng(1).integers(1, values + 1, 12_000), maximum=maximum)
    folded = folding.fold(forest)
    signed = -forest.weight if maximum else forest.weight
    assert 50 < len(folded.edges) == folded.disc.max() <= folding.MOST_EDGES + folding.MAIN_MERGES
    assert np.delete(signed, folded.edges).max() == signed[folded.last_folded]
    assert folded.by_shape == (signed[folded.last_folded] == signed.max())


def test_outliers_do_not_push_the_groups_of_a_huge_tree_into_one_disc():
    rng, v = np.random.default_rng(0), np.arange(1, 12_000)
    weight = np.select([v < 8, v < 6000], [5, rng.uniform(3, 4, len(v))], rng.uniform(6, 9, len(v)))
    u = np.where(v < 8, 0, v % 8 + 8 * rng.integers(np.maximum(np.minimum(v, 6000) // 8, 1)))
    disc = folding.fold(gpumst.solve(gpumst.Graph.from_edges(u, v, weight), backend="numpy")).disc
    assert len(set(zip(disc, np.arange(12_000) % 8, strict=True))) == disc.max() + 1


def test_no_disc_joins_two_clusters():
    forest, _ = lineages(3000, 30)
    clusters = forest.cut(threshold=2)
    disc = folding.fold(forest, clusters).disc
    assert len(set(zip(disc, clusters, strict=True))) == disc.max() + 1 > folding.fold(forest).disc.max() + 1


def test_lengths_on_paper_agree_with_the_ruler_and_lineages_stand_apart(tmp_path):
    forest, lineage = lineages(3000, 30)
    by_lineage = colours.Colours("lineage", list("abc"), list(colours.PALETTE[:3]), lineage % 3)
    with canvas.picture(str(tmp_path / "tree.png")) as axes:
        tree.draw_tree(axes, forest, None, by_lineage)
    folded, edges = folding.fold(forest), line_collections(axes)[0]
    weight, ends = forest.weight[folded.edges], np.array(edges.get_segments())
    lengths = np.hypot(*(ends[:, 1] - ends[:, 0]).T)
    assert (weight > 300).sum() == 30 and (np.diff(lengths) > -1e-9).all()
    assert lengths[weight > 300].min() > 5 * lengths[weight < 300].max()

    (ruler,) = axes.lines
    start, height = ruler.get_xydata()[0]
    ticks = {float(t.get_text()): t.xy[0] - start for t in axes.texts if t.xy[1] == height and t.get_text().isdigit()}
    assert len(ticks) > 2
    for value, length in ticks.items():
        assert (lengths[weight <= value] <= length + 1e-9).all() and (lengths[weight >= value] >= length - 1e-9).all()

    places, of_disc = np.asarray(axes.collections[-1].get_offsets()), np.zeros(folded.disc.max() + 1, int)
    of_disc[folded.disc] = lineage
    apart = np.hypot(*(places[:, None] - places).T)
    assert apart[of_disc[:, None] != of_disc].min() > 3 * lengths[weight < 300].max()
    assert not {to_hex(colour) for colour in edges.get_colors()} & {*colours.PALETTE, colours.OTHER}


@pytest.mark.parametrize("seed", range(6))
def test_the_layout_keeps_lengths_and_crosses_no_edges(seed):
    rng = np.random.default_rng(seed)
    v = np.flatnonzero(rng.random(70) > 0.05) + 1  # some trees
    u = [rng.integers(v), np.maximum(v - rng.integers(1, 3, len(v)), 0), rng.integers(v) // 9][seed % 3]
    lengths, radii = 10 ** rng.uniform(-2, 0, len(v)), rng.uniform(0.005, 0.05, 71)
    points = daylight.places_for(u, v, lengths, radii) @ np.array([1, 1j])
    assert np.abs(points[u] - points[v]) - radii[u] - radii[v] == pytest.approx(lengths)

    def side(a, b, c):
        return ((points[b] - points[a]).conjugate() * (points[c] - points[a])).imag

    for (a, b), (c, d) in combinations(zip(u, v, strict=True), 2):
        if len({a, b, c, d}) == 4:
            assert side(a, b, c) * side(a, b, d) > -1e-18 or side(c, d, a) * side(c, d, b) > -1e-18


@pytest.mark.parametrize(
    "values",
    [
        [0.0, np.inf],
        [-np.inf, -1.0, 3.0, np.inf],
        [5e-324, 1.0, 1.7e308],
        [-1.7e308, 1.7e308],
        np.array([2**64 - 2, 2**64 - 1], np.uint64),
        np.array([0.001, 60000], np.float16),
        np.array([-128, 127], np.int8),
    ],
    ids=str,
)
@pytest.mark.parametrize("maximum", [False, True])
@pytest.mark.filterwarnings("error")
def test_any_weights_have_lengths_in_their_order(values, maximum):
    forest = random_tree(np.resize(values, 8), maximum=maximum)
    scale = weights.scale_for(forest.weight, forest)
    lengths = scale.lengths(forest.weight)
    assert lengths[0] >= 0 and (np.diff(lengths) >= 0).all() and lengths[-1] <= weights.ENDLESS
    assert all(0 <= length <= 1 + 1e-9 for length in weights.ticks_of(scale, 200))


def test_a_dendrogram_has_the_colours_of_each_leafs_vertices(tmp_path):
    forest, lineage = lineages(600, 3)
    by_lineage = colours.Colours("lineage", list("abcd"), list(colours.PALETTE[:4]), lineage)
    marked = marks.marks_for(forest, ClusterOptions(thresholds=(100,)))
    with canvas.picture(str(tmp_path / "tree.png")) as axes:
        dendrogram.draw_dendrogram(axes, forest, by_lineage, marked)
    clusters = [int(label.get_text().partition("#")[2]) for label in axes.get_yticklabels()]
    assert [to_hex(bar.get_facecolor()) for bar in axes.patches] == [colours.PALETTE[i] for i in clusters]
    assert set(clusters) == {0, 1, 2, 3}
    assert not {to_hex(colour) for colour in line_collections(axes)[0].get_colors()} & {*colours.PALETTE}


def test_heavy_branches_of_one_hub_do_not_lie_side_by_side():
    lengths = np.append([1.0, 1.0, 1.0], np.full(80, 0.02))
    radii = np.append([0.3, 0.15, 0.15, 0.15], np.full(80, 0.015))
    points = daylight.places_for(np.zeros(83, int), np.arange(1, 84), lengths, radii) @ np.array([1, 1j])
    assert min(abs(a - b) for a, b in combinations(points[1:4], 2)) > 1.3
