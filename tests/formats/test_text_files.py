"""Text files give their meaning or a placed error: whole, in tiny pieces, and on several ranks."""

import contextlib
import io
import json
import math
import sys
from pathlib import Path

import pytest
import support
from faulty_files import FAULTY, MANY
from ordinary_files import CSV, NAMED, NUMBERED, ORDINARY, D, lines, market, named
from saved import assert_means, dense, in_tiny_pieces, listed, need_pyarrow, save, solved

import gpumst

pa = need_pyarrow()
PIECES = [contextlib.nullcontext, in_tiny_pieces]


def check_ordinary(path, name, comm=None):
    _, meaning, *warning = ORDINARY[name]
    for pieces in PIECES:
        with pieces():
            forest, warnings = solved(path, comm=comm)
        assert_means(forest, meaning)
        assert len(warnings) == len(warning), (name, warnings)
        assert all(words in message for words, message in zip(warning, warnings, strict=True))


def check_faulty(path, name, comm=None):
    for pieces in PIECES:
        with pieces(), pytest.raises(gpumst.InputError) as caught:
            solved(path, comm=comm)
        assert str(caught.value).startswith(str(path)), name
        assert FAULTY[name][1] in str(caught.value), name
        assert "\n" not in str(caught.value)


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary(tmp_path, name):
    check_ordinary(save(tmp_path, ORDINARY[name][0]), name)


@pytest.mark.parametrize("name", FAULTY)
def test_faulty(tmp_path, name):
    check_faulty(save(tmp_path, FAULTY[name][0]), name)


def every_file(comm, folder):
    for kind, cases, check in (("ordinary", ORDINARY, check_ordinary), ("faulty", FAULTY, check_faulty)):
        for i, name in enumerate(cases):
            check(Path(folder) / f"{kind}{i}", name, comm)


def test_every_file_on_three_ranks(tmp_path):
    for kind, cases in (("ordinary", ORDINARY), ("faulty", FAULTY)):
        for i, (content, *_) in enumerate(cases.values()):
            save(tmp_path, content, f"{kind}{i}")
    support.on_ranks(3, every_file, str(tmp_path))


def public_files(comm, folder):
    for entry in json.loads((Path(folder) / "expected.json").read_text()):
        graph = gpumst.read(Path(folder) / entry["file"], comm=comm)
        with pytest.warns(gpumst.GpumstWarning) if "SNP" in entry["file"] else contextlib.nullcontext():
            forest = gpumst.solve(graph)
            gpumst.verify(graph, forest)
        found = forest.n_vertices, len(forest.u), forest.n_components
        assert found == (entry["vertices"], entry["tree_edges"], entry["components"]), entry["file"]
        assert math.isclose(forest.total_weight, entry["total_weight"], rel_tol=1e-9), entry["file"]


def test_public_files():
    public_files(None, support.shared("graphs"))


def test_public_files_on_three_ranks():
    support.on_ranks(3, public_files, str(support.shared("graphs")))


@pytest.mark.parametrize(
    ("content", "options", "meaning"),
    [
        (CSV, {"columns": "TARGET,source"}, listed([(v, u, 1) for u, v, _ in NAMED])),
        (lines((0, w, u, v) for u, v, w in NUMBERED), {"columns": [3, 4, 2]}, listed(NUMBERED)),
        ("p,q\nx,y\n", {"columns": ("p", "q")}, listed([("x", "y", 1)])),
        (lines(NUMBERED[:3]), {"format": "matrix"}, dense(NUMBERED[:3])),
        ("0 3\n3 0\n", {"format": "edges"}, listed([(0, 3, 1), (3, 0, 1)])),
        ("3 2\n1 2\n2 3\n", {"format": "edges"}, listed([(3, 2, 1), (1, 2, 1), (2, 3, 1)])),
        ("3 2\n1 2\n2 3\n", {"format": "counted"}, listed([(1, 2, 1), (2, 3, 1)])),
        ("a\tb\t1,234\n", {"decimal": "comma"}, listed([("a", "b", 1.234)])),
        ("a\tb\t1,234\n", {"decimal": "point"}, listed([("a", "b", 1234)])),
        (lines(D), {"no_edge": 3}, dense([[None if cell == 3 else cell for cell in row] for row in D])),
        ("0 0 2\n0 0 0\n2 0 0\n", {"no_edge": 0}, dense([[None, None, 2], [None] * 3, [None] * 3])),
    ],
)
def test_options(tmp_path, content, options, meaning):
    forest, warnings = solved(save(tmp_path, content), **options)
    assert_means(forest, meaning)
    assert not warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "source,cost"}, "no column 'cost'; the columns are 'source', 'target', 'weight'"),
        ({"columns": "0,1"}, "by number 1 to 3"),
        ({"columns": "source"}, "columns must be"),
        ({"format": "xls"}, "format must be one of"),
        ({"format": "parquet"}, 'format="parquet" was given'),
        ({"format": "dimacs"}, "line 1: expected the problem line"),
        ({"no_edge": "0"}, "no_edge must be a number"),
    ],
)
def test_wrong_options(tmp_path, options, message):
    with pytest.raises(gpumst.InputError, match=message):
        gpumst.read(save(tmp_path, CSV), **options)


def test_skipped_records_keep_their_positions_and_their_vertices(tmp_path):
    forest, _ = solved(save(tmp_path, "u,v,w\n1,9,\n1,1,2\n1,2,NA\n1,2,5\n"), solving={"nan": "skip"})
    assert_means(forest, listed([(1, 1, 0), (1, 1, 2), (1, 1, 0), (1, 2, 5)], [1, 2, 9]))
    assert (forest.stats["input"]["skipped"], forest.stats["input"]["loops"], forest.stats["edges"]) == (2, 1, 4)


@pytest.mark.parametrize("pair", [("Bob", "bob"), ("1", "1.0"), ("Inc", "Inc.")])
def test_labels_that_look_alike_are_pointed_out(tmp_path, pair):
    forest, _ = solved(save(tmp_path, lines([(*pair, 5)])))
    assert forest.stats["input"]["remarks"] == ["{!r} and {!r} look alike, but are different vertices".format(*pair)]


def test_maximum_of_a_skew_matrix_takes_the_other_sign(tmp_path):
    path = save(tmp_path, market("coordinate integer skew-symmetric", "3 3 2\n2 1 4\n3 1 -5\n"))
    assert_means(gpumst.solve(path, maximum=True), listed([(2, 1, 4), (3, 1, 5)]), maximum=True)


def test_folder_of_parts_in_natural_order(tmp_path):
    save(tmp_path, "weight,target,source\n" + lines([NAMED[0][::-1]]), "part-1.csv")
    save(tmp_path, lines([NAMED[1][::-1]]), "part-2.csv")
    save(tmp_path, "", "part-3.csv")
    with pa.CompressedOutputStream(str(tmp_path / "part-10.csv.zst"), "zstd") as file:
        file.write(("source;target;weight\n" + lines(NAMED[2:], ";")).encode())
    save(tmp_path, "not a graph", "_SUCCESS")
    assert_means(gpumst.solve(tmp_path), named)
    cut = save(tmp_path, (tmp_path / "part-10.csv.zst").read_bytes()[:-5], "part-11")
    with pytest.raises(gpumst.InputError, match=f"{cut}: the zstd data is cut off"):
        gpumst.solve(tmp_path)


def test_parts_of_different_formats_share_their_labels(tmp_path):
    paths = [save(tmp_path, "p sp 3 1\na 1 2 4\n", "a"), save(tmp_path, "2 7 0.5\n", "b")]
    assert_means(solved(paths)[0], listed([(1, 2, 4.0), (2, 7, 0.5)], [1, 2, 3, 7]))
    with pytest.raises(gpumst.InputError, match=r"a has weights, but .*c has none"):
        solved([paths[0], save(tmp_path, "1 2\n", "c")])


def test_a_file_is_solved_many_times_but_standard_input_once(tmp_path, monkeypatch):
    graph = gpumst.read(save(tmp_path, CSV))
    assert_means(gpumst.solve(graph), named)
    assert_means(gpumst.solve(graph, maximum=True), named, maximum=True)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(ORDINARY["gzip"][0])))
    graph = gpumst.read("-")
    assert_means(gpumst.solve(graph), named)
    with pytest.raises(gpumst.InputError, match="only once"):
        gpumst.solve(graph)


def test_a_line_beyond_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("gpumst.formats.text.blocks.MAX_LINE", 2**20)
    with pytest.raises(gpumst.InputError, match="line 41: the line is longer than the limit of 1 MiB"):
        solved(save(tmp_path, MANY + "x" * 2**21))


def test_missing_paths(tmp_path):
    for path, message in ((tmp_path / "no", "No such file"), (tmp_path, "holds no file"), ([], "paths must be")):
        with pytest.raises(gpumst.InputError, match=message):
            gpumst.read(path)
