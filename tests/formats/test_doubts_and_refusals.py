"""A doubtful table gets a warning that names the option which settles it, and a refusal names its cause."""

import pytest
from misleading_files import E, T, numbered
from ordinary_files import ABCD, D, beside, lines
from plane_points import LINE, NAMES, between
from saved import assert_means, dense, in_tiny_pieces, listed, need_pyarrow, save, solved

import gpumst

need_pyarrow()
PROFILES = [[10 * locus + (sample == locus % 5) for sample in range(5)] for locus in range(1, 13)]


def loops_in_place_of(edges, lost):
    """A record with a missing end keeps its position and its other vertex."""
    kept = [(u, v, w) for u, v, w in edges if lost not in (u, v)]
    return listed([(u, v, w) if lost not in (u, v) else (kept[0][0], kept[0][0], w) for u, v, w in edges])


# Each name maps to the content, words of the warning or refusal without options, the options that those name, and the
# meaning under these options.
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


def test_a_list_of_three_triples_is_ambiguous():
    with pytest.warns(gpumst.GpumstWarning, match="three edges or a matrix"):
        assert gpumst.solve([(0, 1, 5), (1, 2, 7), (2, 3, 9)]).total_weight == 3
    assert gpumst.solve([[0, 1, 5], [1, 0, 7], [5, 7, 0]]).total_weight == 6
