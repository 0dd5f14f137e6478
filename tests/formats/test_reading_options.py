"""The options that set a table's plan, the doubts that name them, and what all the files of one input share."""

from pathlib import Path

import numpy as np
import pytest
import support
from misleading_files import E, T, numbered, towns
from ordinary_files import ABCD, D, beside, lines
from saved import assert_means, dense, in_tiny_pieces, listed, need_pyarrow, save, solved
from test_typed_tables import commit, parquet, table

import gpumst
from gpumst.formats.layout import Hints
from gpumst.formats.vertices import read_metadata, read_vertices

pa = need_pyarrow()
LINE = [(0, 0), (3, 4), (3, 9), (8, 4), (8, 1)]
NAMES = ["ash", "elm", "fir", "oak", "yew"]
PROFILES = [[10 * locus + (sample == locus % 5) for sample in range(5)] for locus in range(1, 13)]


def between(points, labels=None):
    """The meaning of some points in the plane."""
    return dense([[float(np.sqrt((x - a) ** 2 + (y - b) ** 2)) for a, b in points] for x, y in points], labels)


def loops_in_place_of(edges, lost):
    """A record with a missing end keeps its position and its other vertex."""
    kept = [(u, v, w) for u, v, w in edges if lost not in (u, v)]
    return listed([(u, v, w) if lost not in (u, v) else (kept[0][0], kept[0][0], w) for u, v, w in edges])


# content, words of the doubt or the refusal without options, the options that it names, and the meaning under those
SETTLED = {
    "a header of words": (
        "p,q\na,b\nb,c\nc,a\n",
        "--header yes",
        {"header": True},
        listed([(*e, 1) for e in ("ab", "bc", "ca")]),
    ),
    "a header of pandas": ("0,1,2\n" + lines(E), "--header no", {"header": False}, listed([(0, 1, 2), *E])),
    "a header of numbers": (
        "gene,6,12\n" + lines(beside([f"g{i}" for i in range(5)], LINE)),
        "--header yes",
        {"points": True, "header": True},
        between(LINE, [f"g{i}" for i in range(5)]),
    ),
    "a hashtag": (
        lines([*T, ("#tag", "Elm", 5)], " "),
        "--comments none",
        {"comments": "none"},
        listed([*T, ("#tag", "Elm", 5)]),
    ),
    "a total": (
        "id,from,to,km\n" + lines([*beside(range(10), E), ("Total", 41, 48, 367)]),
        "--missing '41,48' --nan skip",
        {"missing": "41,48"},
        numbered,
    ),
    "an end that stands for none": (
        lines(e := [*T, ("Elm", "NULL", 1), ("NULL", "Arth", 1), ("NULL", "NULL", 1), ("Elm", "Gais", 2)]),
        "--missing 'NULL' --nan skip",
        {"missing": "NULL"},
        loops_in_place_of(e, "NULL"),
    ),
    "a weight that stands for none": (
        "a,b,dist\n" + lines([(3, 4, "-1.0"), *((u, v, w + 0.5) for u, v, w in E)]),
        "--missing=-1 --nan skip",
        {"missing": [-1]},
        listed([(3, 3, 0.0), *((u, v, w + 0.5) for u, v, w in E)]),
    ),
    "a population": (
        "name,population,x,y\n" + lines(beside(NAMES, beside([900, 20, 5000, 70, 300], LINE))),
        "'population'); --columns",
        {"points": True, "columns": "X,Y"},
        between(LINE, NAMES),
    ),
    "keywords above edges without weights": (
        "NODES 7\nEDGES 10\n" + lines((edge[:2] for edge in E), " "),
        "--skip-rows 2",
        {"skip_rows": 2},
        listed([(u, v, 1) for u, v, _ in E]),
    ),
    "counts below a title": (
        "Roads\n3 4\n1 2\n2 3\n3 1\n2 1\n",
        "--skip-rows 1",
        {"skip_rows": 1},
        listed([(1, 2, 1), (2, 3, 1), (3, 1, 1), (2, 1, 1)]),
    ),
    "words above the edges": ("EDGE LIST\n" + lines(E, " "), "--skip-rows 1", {"skip_rows": 1}, numbered),
    "a mark in a labelled matrix": (
        lines([("", *ABCD), *beside(ABCD, D)]).replace(",0", ",?"),
        "--missing '?'",
        {"missing": "?"},
        dense(D, ABCD),
    ),
    "fractions under the name of an id": (
        "uv_index,rain\n" + lines((x + 0.5, y) for x, y in LINE),
        "though it holds fractions; --columns",
        {"points": True, "columns": "1,2", "labels": "none"},
        between(LINE),
    ),
    "loci in rows": (
        lines([("Locus", *NAMES), *beside("pqr", PROFILES[:3])]),
        "--transpose",
        {"metric": "alleles", "transpose": True},
        dense([[sum(row[i] != row[j] for row in PROFILES[:3]) for j in range(5)] for i in range(5)], NAMES),
    ),
    "samples in columns": (
        lines([NAMES, *PROFILES]),
        "--transpose",
        {"metric": "alleles", "transpose": True},
        dense([[sum(row[i] != row[j] for row in PROFILES) for j in range(5)] for i in range(5)], NAMES),
    ),
}


@pytest.mark.parametrize("name", SETTLED)
def test_a_doubt_names_an_option_that_settles_it(tmp_path, name):
    content, words, options, meaning = SETTLED[name]
    path, kind = save(tmp_path, content), {key: options[key] for key in ("points", "metric") if key in options}
    try:
        said = solved(path, **kind)[1]
    except gpumst.InputError as refusal:
        said = [str(refusal)]
    assert any(words in doubt for doubt in said)
    with in_tiny_pieces():
        forest, said = solved(path, **options, solving={"nan": "skip"})
    assert_means(forest, meaning)
    assert not said


HOLES = [[None if cell == 9 else cell for cell in row] for row in D]
# content, options, meaning
READ = {
    "another delimiter": (lines(T, ":"), {"delimiter": ":"}, towns),
    "commas within labels": (
        "a,b c,d\nc,d e,f\n",
        {"delimiter": "space"},
        listed([("a,b", "c,d", 1), ("c,d", "e,f", 1)]),
    ),
    "lines to skip": ('1,2,3\n"open\n4 5\n' + lines(E), {"skip_rows": 3}, numbered),
    "more lines to skip than a head has": ("1,2\n" * 50000 + "u,v,w\n" + lines(E), {"skip_rows": 50000}, numbered),
    "lines above a format of its own": ("x\np sp 2 1\na 1 2 4\n", {"skip_rows": 1}, listed([(1, 2, 4)])),
    "an edge that looks like names": (
        "from,to\nto,x\n",
        {"header": False},
        listed([("from", "to", 1), ("to", "x", 1)]),
    ),
    "keywords": ("GRAPHS 1\nNODES\t\t7\nEDGES\t\t10\nLIST\tCOSTS\n" + lines(E, "\t") + "END\n", {}, numbered),
    "keywords as wide as the edges": ("nodes = 7\nedges = 10\n" + lines(E, " "), {}, numbered),
    "a number after each label": (lines(beside(ABCD, beside([107, 114, 121, 128], D))), {}, dense(D, ABCD)),
    "keywords without a colon": ("NODES 7\nEDGES 10\n" + lines(E, " "), {}, numbered),
    "the delimiter of Hive": (lines(T, "\x01"), {"delimiter": "\x01"}, towns),
    "numbers above a matrix": (lines([(40, 10, 30, 20), *D]), {}, dense(D, [40, 10, 30, 20])),
    "labels that are declined": (
        "name,x,y\n" + lines(beside(NAMES, LINE)),
        {"points": True, "labels": "none"},
        between(LINE),
    ),
    "a point that would be a class": (
        "axis,a,b,c\nx,0,0.5,4.5\ny,0,1.5,2.5\nz,0,0,0\n",
        {"points": True, "transpose": True},
        between([(0, 0), (0.5, 1.5), (4.5, 2.5)], "abc"),
    ),
    "a mark that pandas' header has too": (
        lines([("", 0, 1, 2, 3), *beside(range(4), D)]).replace("9", "0"),
        {"missing": 0},
        dense(HOLES),
    ),
    "a mark that is a label too": (
        lines([("", *ABCD), *beside(ABCD, D)]).replace(",0", ",x"),
        {"missing": "x"},
        dense(D, ABCD),
    ),
    "marks in a matrix": (lines(D).replace("9", "?"), {"missing": "?"}, dense(HOLES)),
    "two columns of labels": (
        lines(beside(ABCD, beside(["1 A St", "2 B St", "3 C St", "4 D St"], D))),
        {},
        dense(D, ABCD),
    ),
    "the second of them": (lines(beside("pqrs", beside(ABCD, D))), {"labels": 2}, dense(D, ABCD)),
    "numbers as labels": (
        lines(beside([7, 3, 9, 1, 5], LINE)),
        {"points": True, "labels": 1},
        between(LINE, [7, 3, 9, 1, 5]),
    ),
    "no labels": (
        "id,x,y\n" + lines(beside(NAMES, LINE)),
        {"points": True, "labels": "none", "columns": "x,y"},
        between(LINE),
    ),
    "a time before a capacity": (
        "source,target,t0,capacity\n" + lines((*e, 90) for e in E),
        {"weight": "t0"},
        numbered,
    ),
    "a Pajek project": (
        "*Partition p\n*Vertices 2\n1\n1\n*Network n\n*Vertices 2\n*Edges\n1 2 4\n",
        {},
        listed([(1, 2, 4)]),
    ),
}


def every_option(comm, folder):
    for i, (name, (_, options, meaning)) in enumerate(READ.items()):
        forest, said = solved(Path(folder) / str(i), comm=comm, **options)
        assert not said, name
        assert_means(forest, meaning)


@pytest.mark.parametrize("ranks", [1, 3])
def test_options(tmp_path, ranks):
    for i, (content, *_) in enumerate(READ.values()):
        save(tmp_path, content, str(i))
    if ranks == 1:
        every_option(None, tmp_path)
    else:
        support.on_ranks(ranks, every_option, str(tmp_path))


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (
            ",c1,c2,c3,c4\n" + lines(beside(["p1", "p2", "p3"], [[4, 6, 9, 5], [5, 3, 7, 8], [6, 4, 2, 9]])),
            {},
            "rectangle",
        ),
        ("set_l,set_r,db_l,db_r,id_l,id_r\n" + lines((0, 0, "a", "b", u, v) for u, v, _ in E), {}, "'db_l' and 'db_r'"),
        ("source,target,t0,capacity\n" + lines((*e, 90) for e in E), {}, "is taken to be 't0'"),
        ("from,from_state,to,to_state\n" + lines((u, "AB"[w % 2], v, "A") for u, v, w in T), {}, "'from_state'"),
        (
            "id,from,to,km\n" + lines([("", *map(sum, zip(*E, strict=True))), *beside(range(10), E)]),
            {},
            "line 2 holds the total",
        ),
        (
            "id,from,to\n" + lines([*((i, i % 97, i % 89) for i in range(20000)), ("Sum", 1, 2)]),
            {},
            "the last line holds",
        ),
        (
            "Probe,0.5,1,2\n" + lines((name * 2, 40 + i, -i, i % 2 / 3) for i, name in enumerate("abcdefg")),
            {"points": True},
            "--header",
        ),
        ("RA,DEC\n" + lines(LINE), {"points": True}, "--metric great-circle"),
        (lines((f'"{u}"', f'" {v}"') for u, v, _ in E), {}, "'1' and ' 1'"),
    ],
)
def test_what_is_left_over_is_not_passed_in_silence(tmp_path, content, options, words):
    assert any(words in doubt for doubt in solved(save(tmp_path, content), **options)[1])


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("x;y\n1;2\n#NV;3\n7;7\n", {"points": True}, "line 3: #NV is a spreadsheet's error"),
        ("a,b,1,c,2\nb,a,1\nc,a,2,d,3,e,4\nd,c,3\ne,c,4\n", {}, "adjacency list"),
        (
            lines((1, "x", 40.5 + i, 3.5, 800) for i in range(3)),
            {"metric": "great-circle"},
            "--columns LATITUDE,LONGITUDE",
        ),
        (lines([*E, (1, "?", 2)]), {"missing": "?"}, "line 11: a vertex is missing; --nan skip"),
        ("p sp 2 1\na 1 2 4\n", {"format": "dimacs", "header": True}, "--header does not apply to the format dimacs"),
        ("p aux sp co 1\nv 1 0 0\n", {"points": True, "missing": 0}, "--missing does not apply to DIMACS coordinates"),
        (lines(beside("aab", LINE[:3])), {"points": True, "labels": 1}, "'a' names more than one point"),
        (f"x,y\n{2**60 + 1},1\n0.5,2\n", {"points": True}, "line 2: column 1 ('x') holds an integer beyond 2^53"),
    ],
)
def test_refusals_name_their_cause(tmp_path, content, options, words):
    with pytest.raises(gpumst.InputError) as caught:
        solved(save(tmp_path, content), **options)
    assert words in str(caught.value)


def test_weights_from_columns_of_different_meaning_are_reported(tmp_path):
    km, minutes = (save(tmp_path, f"u,v,{name}\n" + lines(E), name) for name in ("km", "minutes"))
    assert "come from another column, 'minutes'" in solved([km, minutes])[1][0]
    assert not solved([km, minutes], columns="1,2,3")[1]
    gpumst.solve(km).write(stored := tmp_path / "tree.csv")
    assert not solved([stored, km])[1]
    scores = save(tmp_path, "u,v,km,minutes\n" + lines((u, v, 0, 1) for u, v, _ in E), "scores")
    forest, said = solved([stored, scores], weight="minutes")  # the stored forest has its one weight
    assert (forest.total_weight, said) == (6, [])


def test_later_parts_of_points_share_the_first_plan(tmp_path):
    save(tmp_path, "id,a,b\n", "0")
    save(tmp_path, "id,a,b\np,1,x\nq,2,y\n", "1")
    save(tmp_path, "id,a,b\nr,1,x\ns,X,y\nt,X,y\n", "2")
    forest, said = solved(tmp_path, metric="hamming")
    assert (forest.vertex_labels.tolist(), forest.weight.tolist(), said) == ([*"pqrst"], [0, 0, 0.5, 1], [])


def points_on_ranks(comm, folder):
    x = np.load(Path(folder) / "x.npy")
    expected = gpumst.solve(gpumst.Graph.from_points(x.astype(np.float64)))
    for name in ("x.npy", "x.parquet", "x.arrow", "parts"):
        graph = gpumst.read(Path(folder) / name, points=True, comm=comm)
        forest = gpumst.solve(graph)
        assert graph._source.places.dtype == np.float32, name
        assert (forest.edge_index.tolist(), forest.weight.tolist()) == (
            expected.edge_index.tolist(),
            expected.weight.tolist(),
        )
        assert name == "x.npy" or forest.vertex_labels.tolist() == [f"p{i}" for i in range(len(x))]


def test_the_ranks_read_points_together_and_in_their_own_type(tmp_path):
    from test_typed_tables import arrow

    np.save(tmp_path / "x.npy", x := np.random.default_rng(0).random((20, 5), np.float32))
    points = pa.table({"name": [f"p{i}" for i in range(20)], "x": pa.FixedSizeListArray.from_arrays(x.ravel(), 5)})
    parquet(tmp_path / "x.parquet", points)
    arrow(tmp_path / "x.arrow", points)
    for i, part in enumerate((points[:0], points[:2], points[2:15], points[15:])):
        parquet(tmp_path / "parts" / f"{i}.parquet", part)
    points_on_ranks(None, tmp_path)
    support.on_ranks(3, points_on_ranks, str(tmp_path))


def test_integers_are_never_rounded_across_files(tmp_path):
    np.save(tmp_path / "1.npy", [[2**60], [2**60 + 1]])
    np.save(tmp_path / "2.npy", [[0.5]])
    with pytest.raises(gpumst.InputError, match=f"would round the integer {2**60 + 1}"):
        gpumst.read(tmp_path, points=True)


def test_a_duration_is_a_weight(tmp_path):
    u, v, w = map(list, zip(*E, strict=True))
    for unit in ("s", "ms"):
        parquet(tmp_path / unit, pa.table({"u": u, "v": v, "ride": pa.array(w, pa.duration(unit))}))
    forest, said = solved(tmp_path / "s")
    assert_means(forest, numbered)
    assert (said, forest.stats["input"]["remarks"]) == ([], ["the weights are durations, counted in seconds"])
    with pytest.raises(gpumst.InputError, match=r"counts its durations in milliseconds, but .* in seconds"):
        gpumst.solve(tmp_path)


def durations_in_two_units(comm):
    with pytest.raises(gpumst.InputError, match="in the same unit"):
        gpumst.Graph.from_edges([0], [1], np.array([1], "m8[ms]" if comm.rank else "m8[s]"), comm=comm)


def test_durations_in_an_array():
    forest = gpumst.solve(gpumst.Graph.from_edges([0, 1, 0], [1, 2, 2], np.array([90, 5, 60], "m8[s]")))
    assert forest.weight.tolist() == [5, 60]
    with pytest.raises(gpumst.InputError, match="edge 1 has weight NaT"):
        gpumst.Graph.from_edges([0, 1], [1, 2], np.array([90, "NaT"], "m8[s]"))
    support.on_ranks(2, durations_in_two_units)


def test_an_option_that_cannot_apply_is_refused(tmp_path):
    np.save(path := tmp_path / "matrix.npy", D)
    with pytest.raises(gpumst.InputError, match="names a column of labels, but there is none"):
        gpumst.read(path, labels=1)
    with pytest.raises(gpumst.InputError, match="applies to files"):
        gpumst.read(table(["u", "v", "w"], E), format="dimacs")


def test_a_frame_of_measures_has_no_id():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame([(x + 0.5, y) for x, y in LINE], columns=["refractive_index", "sodium"])
    assert_means(gpumst.solve(gpumst.Graph.from_points(frame)), between(LINE))


def test_a_large_matrix_with_numbers_as_labels(tmp_path):
    n = 500
    rows = ((9000 - i, *(1000 * abs(i - j) for j in range(n))) for i in range(n))
    forest, said = solved(save(tmp_path, lines(rows)))
    assert (forest.vertex_labels[0], forest.total_weight, said) == (9000, 1000 * (n - 1), [])


def test_a_geometry_is_never_an_end():
    shapes = [f"LINESTRING ({u} 0, {v} 1)" for u, v, _ in E]
    binary = [bytes.fromhex("0101000000") + np.float64([u, v]).tobytes() for u, v, _ in E]
    for geometry in (shapes, binary):
        edges = table(["hier", "dort", "Weg"], T).add_column(0, "Form", pa.array(geometry))
        assert_means(gpumst.solve(edges), towns)
        with pytest.raises(gpumst.InputError, match="'Form' holds geometries"):
            gpumst.solve(edges.select(["Form", "hier"]))


def test_a_list_of_three_triples_is_ambiguous():
    with pytest.warns(gpumst.GpumstWarning, match="three edges or a matrix"):
        assert gpumst.solve([(0, 1, 5), (1, 2, 7), (2, 3, 9)]).total_weight == 3
    assert gpumst.solve([[0, 1, 5], [1, 0, 7], [5, 7, 0]]).total_weight == 6


def test_polars_categories_in_an_arrow_file(tmp_path):
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame(T, ["source", "target", "weight"], orient="row")
    frame.with_columns(pl.col("source", "target").cast(pl.Categorical)).write_ipc(tmp_path / "edges")
    assert_means(gpumst.solve(tmp_path / "edges"), towns)


def test_a_delta_table_has_the_partition_values_and_the_protocol_of_its_log(tmp_path):
    sources = sorted({u for u, _, _ in E})
    for u in sources:
        parquet(tmp_path / f"{u}.parquet", table(["dst", "km"], [edge[1:] for edge in E if edge[0] == u]))
    added = ({"add": {"path": f"{u}.parquet", "partitionValues": {"src": str(u)}}} for u in sources)
    commit(tmp_path, 0, {"protocol": {"minReaderVersion": 1}}, *added)
    assert_means(gpumst.solve(tmp_path), listed(sorted(E, key=lambda edge: edge[0])))
    for protocol in ({"minReaderVersion": 4}, {"minReaderVersion": 3, "readerFeatures": ["typeWidening"]}):
        commit(tmp_path, 1, {"protocol": protocol})
        with pytest.raises(gpumst.InputError, match="needs a reader with"):
            gpumst.read(tmp_path)


def test_deep_graphml_is_followed_without_searching_the_open_elements(tmp_path):
    own = "<data>" + "<x>" * 500 + '<node id="drawn"/>' + "</x>" * 500 + "</data>"
    content = f'<graphml><graph><node id="a">{own}</node><node id="b"/><edge source="a" target="b"/></graph></graphml>'
    assert_means(gpumst.solve(save(tmp_path, content.replace("<data>", '<data key="k">'))), listed([("a", "b", 1)]))


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("a\nb\nq\n", "abq"),
        ("id\na\nb\n", "ab"),
        ("Ort\n1\n2\n", "12"),
        ("New York\nRome\n", ["New York", "Rome"]),
        ("7 0.5 1.5\n9 2.5 3.5\n8 0 0\n", "798"),
        (",town,node_id\n0,x,a\n1,y,b\n", "ab"),
        (",town,people\n0,a,5\n1,b,6\n2,c,1\n", "abc"),
        ("Export of May\n\nid,town\n7,x\n8,y\n", "78"),
        ("", ""),
    ],
)
def test_lists_of_vertices(tmp_path, content, labels):
    assert read_vertices(Hints(vertices=str(save(tmp_path, content)))).to_pylist() == list(labels)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("name,id\np,7\nq,2\n", "taken from 'name', and not from 'id'"),
        ("Smith, John\nDoe, Jane\n", "only the first field"),
        ("Export of May\nid\n7\n8\n", "line 2, 'id', is taken as a vertex"),
        ("#tag\nword\n", "'#tag' is taken as a comment"),
        ("#tag\n#other\n", "'#tag' is taken as a comment"),
    ],
)
def test_doubts_about_lists_of_vertices(tmp_path, content, words):
    with pytest.warns(gpumst.GpumstWarning, match=words):
        read_vertices(Hints(vertices=str(save(tmp_path, content))))


def test_metadata_from_text_and_parquet(tmp_path):
    expected = ["#id", "host"], [["1", "cow"], ["#2", ""]]
    parquet(tmp_path / "table", table(*expected))
    for path in (save(tmp_path, "#id;host\n1;cow\n\n#2\n".encode("utf-16")), tmp_path / "table"):
        assert read_metadata(str(path)) == expected
