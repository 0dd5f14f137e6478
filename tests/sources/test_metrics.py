"""Profiles, places on the Earth and precomputed distances, from the library and from files."""

import json
import math

import numpy as np
import oracle
import pytest
import support

import gpumst
from gpumst import Graph, InputError, solve
from gpumst.cli import main
from gpumst.model import screen, sphere

RADIUS = 6371.0088
PROFILES = [
    ["1", "INF-12", "3", "af09c1d2", "5", "1"],
    ["1", "12", "LNF", "af09c1d2", "6", "1"],
    ["2", "13", "4", "77aa01fe", "6.0", "1"],
    ["2", "13", "4", "77aa01fe", "", "2"],
]
PROFILE_TREE = [(0, 1, 1, 1), (2, 3, 1, 11), (1, 2, 3, 6)]
hubs_allowed = pytest.mark.filterwarnings("ignore:.*may become hubs")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Solves a text, and gives the summary, or None after a refusal, and what went to standard error."""
    pytest.importorskip("pyarrow")
    monkeypatch.chdir(tmp_path)

    def run(text, words):
        (tmp_path / "in.csv").write_text(text)
        status = main(["solve", "in.csv", "--json", "-o", "tree.csv", *words.split()])
        printed = capsys.readouterr()
        assert status in (0, 2)
        if status == 0:
            assert main(["verify", "in.csv", "--tree", "tree.csv", *words.partition("--checkpoint")[0].split()]) == 0
            capsys.readouterr()
        return None if status else json.loads(printed.out), printed.err

    return run


def arc(a, b):
    """Vincenty's formula, which is accurate at every distance."""
    (p, q), turn = map(math.radians, (a[0], b[0])), math.radians(b[1] - a[1])
    across = math.cos(p) * math.sin(q) - math.sin(p) * math.cos(q) * math.cos(turn)
    along = math.sin(p) * math.sin(q) + math.cos(p) * math.cos(q) * math.cos(turn)
    return RADIUS * math.atan2(math.hypot(math.cos(q) * math.sin(turn), across), along)


def test_great_circles_against_another_formula():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(-1, 1, (150, 2)) * (90, 360), (47, 179.999) + rng.normal(size=(50, 2)) / 300])
    for maximum in (False, True):
        forest = solve(Graph.from_points(x, metric="haversine"), maximum=maximum)
        theirs = solve(
            np.array([[arc(a, b) if a is not b else np.inf for b in rows] for rows in [list(x)] for a in rows]),
            maximum=maximum,
        )
        assert forest.edge_index.tolist() == theirs.edge_index.tolist()
        np.testing.assert_allclose(forest.weight, theirs.weight, rtol=1e-12, atol=1e-10)


def test_the_poles_and_the_date_line(backend):
    x = [[90, 10], [90, -77], [12.5, 180], [12.5, -180], [-90, 0], [-90, 360]]
    weight = solve(Graph.from_points(x, metric="great-circle"), backend=backend).weight
    assert weight[:3].tolist() == [0, 0, 0]
    np.testing.assert_allclose(weight[3:], np.radians([77.5, 102.5]) * RADIUS, rtol=1e-14)


def test_a_longer_chord_never_has_a_shorter_arc():
    starts = np.append(np.random.default_rng(0).uniform(0, 4, 300), [0, 1e-300, 1e-9, 2, 4 - 1e-13])
    arcs = sphere.kilometres((starts.view(np.int64)[:, None] + np.arange(400)).view(np.float64))
    assert (np.diff(arcs) >= 0).all() and arcs.max() == pytest.approx(math.pi * RADIUS, rel=1e-15)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("cosine", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.float16])
def test_the_screen_errs_to_one_side_and_not_by_much(sign, cosine, dtype):
    x = np.random.default_rng(1).normal(size=(60, 300)) + 1000
    x[30:] = x[:30] * (1 + 1e-9)
    norms = np.linalg.norm(x, axis=1) if cosine else None
    scale, factor, relative, absolute = screen.screen(x, cosine).terms(dtype)
    z = (((x / norms[:, None] if cosine else x) - screen.common_centre(x, norms)) * scale).astype(np.float32)
    y, squares = z.astype(dtype).astype(np.float32), (z * z).sum(axis=1).astype(np.float64)
    if dtype is np.float16:
        y[np.abs(y) < 2.0**-14] = 0
    margins = relative * squares + absolute
    offsets = (sign * squares / 2 - margins).astype(np.float32)
    measures = 1 - x @ x.T / np.outer(norms, norms) if cosine else ((x[:, None] - x) ** 2).sum(axis=2)
    for order in (slice(None), slice(None, None, -1)):
        estimates = offsets[:, None] + offsets + np.cumsum(-sign * y[:, None, order] * y[:, order], axis=2)[..., -1]
        slack = sign * measures * factor - estimates
        assert (slack > 0).all() and (slack < 2 * (margins[:, None] + margins)).all()
        assert slack.max() < (1e-3 if dtype is np.float32 else 1e-2) * measures.max() * factor


@pytest.mark.parametrize(
    ("x", "cause"), [([[0, 0, 0]], "there are 3"), ([[1, 2], [120, 30]], "point 1 has the latitude 120")]
)
def test_bad_places(x, cause):
    with pytest.raises(InputError, match=cause):
        Graph.from_points(x, metric="great-circle")


def test_places_are_found_by_name(cli):
    right = pytest.approx(arc((10, 179), (20, -179)))
    for text in ("city,people,Longitude,lat\na,5,179,10\nb,7,-179,20\n", "decimalLatitude,lng\n10,179\n20,-179\n"):
        summary, said = cli(text, "--points --metric great-circle")
        assert summary["total_weight"] == right and not said
        assert "--metric great-circle" in cli(text, "--points")[1]
    assert (
        cli("lon,lat\n179,10\n-179,20\n", "--points --metric haversine --columns lon,lat")[0]["total_weight"] == right
    )
    summary, said = cli("10,179\n20,-179\n", "--points --metric great-circle")
    assert summary["total_weight"] == right and "no name says" in said
    assert "several columns" in cli("lat_a,lon_a,lat_b,lon_b\n1,2,3,4\n", "--points --metric great-circle")[1]


@hubs_allowed
def test_profiles_as_text_numbers_and_masks(backend):
    numbers = np.array([[1, 12, 3, 2**40, 5, 1], [1, 12, 0, 2**40, 6, 1], [2, 13, 4, -7, 6, 1], [2, 13, 4, -7, 0, 2]])
    masked = np.ma.array(numbers + 9 * (numbers == 0), mask=numbers == 0)
    sparse = (numbers % 23 * 2000).astype(np.uint16)
    for x in (PROFILES, np.array(PROFILES, object), numbers, sparse, np.where(numbers, numbers, np.nan), masked):
        graph = Graph.from_points(x, metric="alleles")
        oracle.assert_forest(forest := solve(graph, backend=backend), PROFILE_TREE)
        assert forest.weight.dtype == np.int64
    gpumst.verify(graph, forest)


@pytest.mark.parametrize(
    ("header", "more"),
    [("FILE,a,b,c,d,e,f", ""), ("#ID,1,4,7,8,9,10", ""), ("isolate,a,b,c,d,e,f,ST,clonal_complex", ",{0},CC{0}")],
)
def test_profile_files(cli, header, more):
    rows = [f"s{i},{','.join(row)}{more.format(i + 1)}\n" for i, row in enumerate(PROFILES)]
    summary, said = cli(f"{header}\n{''.join(rows)}", "--points --metric alleles")
    assert (summary["vertices"], summary["total_weight"]) == (4, 5) and "6 loci" in summary["input"]["format"]
    assert "s1 lacks 1, s3 lacks 1" in said


def test_every_code_for_a_missing_locus(cli):
    codes = ["0", "-", "", "NA", "LNF", "PLOT3", "PLOT5", "LOTSC", "NIPH", "NIPHEM", "PAMA", "ALM", "ASM", "?"]
    text = f"ST,{','.join(f'g{i}' for i in range(14))}\n1,{','.join(codes)}\n2{',1' * 14}\n"
    summary, said = cli(text, "--points --metric alleles")
    assert summary["total_weight"] == 1 and "look like missing calls: '?' (in.csv, line 2" in said


def test_distances_that_overflow_get_a_warning(cli):
    summary, said = cli("x,y\n0,0\n3e200,0\n", "--points")
    assert summary["total_weight"] == "inf" and "overflows" in said


def reachability_tree(matrix, k):
    n, lighter = len(matrix), np.minimum(matrix, matrix.T)
    cores = [sorted(np.delete(row, i))[k - 2] for i, row in enumerate(lighter)]
    pairs = [(i, j) for i in range(n) for j in range(i + 1, n) if lighter[i, j] < np.inf]
    return oracle.kruskal(n, [(i, j, max(lighter[i, j], cores[i], cores[j]).item(), i * n + j) for i, j in pairs])


def test_min_samples_on_matrices(backend, monkeypatch):
    monkeypatch.setattr("gpumst.sources.reachability.CELLS", 50)
    cells = np.random.default_rng(0).integers(1, 30, (24, 24))
    for matrix, k in [(cells, 2), (cells + cells.T, 5), (np.where(np.tri(24), cells, np.inf), 24)]:
        graph = Graph.from_dense(matrix, min_samples=k)
        oracle.assert_forest(forest := solve(graph, backend=backend), reachability_tree(matrix, k))
        gpumst.verify(graph, forest)
    with pytest.raises(InputError, match="vertex 2 has 1"):
        solve(Graph.from_dense([[0, 1, 2, 3], [0, 0, 0, 4], [0] * 4, [0] * 4], no_edge=0, min_samples=3))


def test_min_samples_on_a_matrix_file_agrees_with_scikit_learn(cli):
    cluster = pytest.importorskip("sklearn.cluster")
    x = np.random.default_rng(0).normal(size=(40, 3))
    matrix = np.linalg.norm(x[:, None] - x, axis=2)
    total = (
        cluster.HDBSCAN(min_samples=4, metric="precomputed", copy=True).fit(matrix)._single_linkage_tree_["value"].sum()
    )
    full = "".join(",".join(map(repr, row)) + "\n" for row in matrix.tolist())
    lower = "40\n" + "".join(f"s{i} " + " ".join(map(repr, row[:i])) + "\n" for i, row in enumerate(matrix.tolist()))
    for text, more in ((full, ""), (lower, ""), (full, "--checkpoint saved")):
        assert cli(text, f"--min-samples 4 {more}")[0]["total_weight"] == pytest.approx(total)
    assert "read as edges" in cli("source,target,weight\na,b,1\nb,c,2\n", "--min-samples 2")[1]


def ranks_share_a_matrix(comm):
    cells = np.random.default_rng(0).integers(1, 30, (13, 13))
    graph = Graph.from_dense(np.array_split(cells, comm.size)[comm.rank], min_samples=4, comm=comm)
    oracle.assert_forest(forest := solve(graph, backend="numpy"), reachability_tree(cells, 4))
    gpumst.verify(graph, forest)


def test_min_samples_on_ranks():
    support.on_ranks(3, ranks_share_a_matrix)
