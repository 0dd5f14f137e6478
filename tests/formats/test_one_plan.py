"""Every kind of table gets the same plan, and `gpumst inspect` gives the options that repeat it with no guess."""

import contextlib
import io
import json
import re
import warnings

import pytest
import support
from misleading_files import MISLEADING
from ordinary_files import ORDINARY
from saved import need_pyarrow, save
from test_binary_files import GOOD
from test_point_files import POINTS

import gpumst
from gpumst.cli import main
from gpumst.errors import naming_flags

need_pyarrow()
CASES = {name: (case[0], False) for name, case in (ORDINARY | MISLEADING | GOOD).items()}
CASES |= {f"points, {name}": (case[0], True) for name, case in POINTS.items()}
# pandas makes other cells of these: it knows neither comments nor blank rows, and keeps blanks around a field.
NOT_THE_SAME_CELLS = {"utf-16 big-endian, no mark", "space after comma", "blank rows", "joined files", "quoted labels"}
NOT_THE_SAME_CELLS |= {
    "commented header",
    "hashtags",
    "nexus",
    "points, header in a comment",
    "points, prose in a comment",
}
# In text 2.0 is a label of its own, and in a column of floats it is the integer 2.
NOT_THE_SAME_CELLS |= {"floats", "floats throughout", "exponent", "rounded by a spreadsheet", "inf as an end"}
NOT_THE_SAME_CELLS |= {"codes with a point"}


def command(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(list(map(str, words)))
    return status, out.getvalue(), err.getvalue()


def outcome(given, points, header=None):
    """The forest and the doubts, or the refusal, without the name of the file or the place in it."""

    def bare(message):
        return re.sub(r"^.*?(: |, (?=line|edge))|(line|row|edge) \d+|: '[^']*'$", "", str(message))

    with naming_flags(), warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            forest = gpumst.solve(gpumst.read(given, points=points, header=header), backend="numpy")
        except gpumst.InputError as error:
            return bare(error)
    labels = range(forest.n_vertices) if forest.vertex_labels is None else forest.vertex_labels.tolist()
    edges = [({str(labels[u]), str(labels[v])}, w) for u, v, w in zip(forest.u, forest.v, forest.weight, strict=True)]
    return edges, [bare(warning.message) for warning in said]


def as_frame(pd, path, points):
    """The table of a text file as pandas would hold it, or None if it has what only text can: titles, ragged rows."""
    _, out, _ = command("inspect", path, "--json", "--format", "edges", *["--points"] * points)
    found = json.loads(command("inspect", path, "--json", *["--points"] * points)[1] or out or "null")
    options = found["options"] if found else []
    if "--header" not in options or "counted" in options or options[options.index("--skip-rows") + 1] != "0":
        return None
    if not re.match("(labelled )?matrix, square|edge list,|table", found["description"]) or found["error"]:
        return None
    delimiter = {"tab": "\t", "space": r"\s+"}.get(word := options[options.index("--delimiter") + 1], word)
    header = 0 if options[options.index("--header") + 1] == "yes" else None
    try:
        frame = pd.read_csv(path, sep=delimiter, header=header, keep_default_na=False, na_values=[""], index_col=False)
    except (ValueError, pd.errors.ParserWarning):
        return None
    return frame.rename(columns=lambda name: "" if name == "Unnamed: 0" else str(name))


def test_csv_parquet_and_frames_give_the_same_forest_or_the_same_doubt(tmp_path):
    """Each table is saved again from its frame, with its names, so that all three hold exactly the same cells."""
    pd, compared, matrices, different = pytest.importorskip("pandas"), 0, 0, {}
    for name, (content, points) in CASES.items():
        frame = (
            as_frame(pd, save(tmp_path, content), points)
            if len(content) < 10**4 and name not in NOT_THE_SAME_CELLS
            else None
        )
        if frame is None or not len(frame):
            continue
        frame.to_csv(tmp_path / "table.csv", index=False)
        frame.to_parquet(tmp_path / "table.parquet")
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(tmp_path)
            text = outcome("table.csv", points, header=True)
            typed = [outcome(given, points) for given in ("table.parquet", frame)]
        if typed != [text, text]:
            different[name] = text, *typed
        compared, matrices = compared + 1, matrices + name.startswith("matrix")
    assert not different
    assert compared > 200 and matrices > 20


def test_the_options_of_inspect_repeat_each_reading_with_no_guess(tmp_path):
    guessed, pinned, repeated = tmp_path / "guessed.csv", tmp_path / "pinned.csv", 0
    for name, (content, points) in CASES.items():
        given = [save(tmp_path, content), *["--points"] * points]
        if len(content) > 10**4 or command("solve", *given, "-o", guessed, "--backend", "numpy")[0]:
            continue
        options = json.loads(command("inspect", *given, "--json")[1])["options"]
        status, _, said = command("solve", given[0], *options, "-o", pinned, "--backend", "numpy")
        assert status == 0 and pinned.read_bytes() == guessed.read_bytes(), (name, options, said)
        assert not re.search("decides|--format|--header|--comments", said), (name, options, said)
        repeated += 1
    assert repeated > 300


@pytest.mark.parametrize(
    ("table", "kind"),
    [("a,b,3\nb,c,1\n", []), (",p,q\np,0,2\nq,2,0\n", []), ("x,y\n0,0\n3,4\n", ["--points"])],
)
def test_the_options_of_inspect_keep_the_rows_that_are_skipped(tmp_path, table, kind):
    path = save(tmp_path, "7,8,9\n8,9,7\n" + table)
    options = json.loads(command("inspect", path, *kind, "--skip-rows", "2", "--json")[1])["options"]
    assert options[options.index("--skip-rows") + 1] == "2"


@pytest.mark.parametrize("words", [["solve"], ["convert"], ["cluster", "--threshold", "1"]])
def test_the_output_does_not_replace_the_list_of_vertices(tmp_path, words):
    edges, vertices = save(tmp_path, "u,v,w\na,b,3\n"), save(tmp_path, "id\nc\n", "records.csv")
    status, _, said = command(*words, edges, "--vertices", vertices, "-o", vertices)
    assert status == 2 and "would replace the input" in said
    assert (tmp_path / "records.csv").read_text() == "id\nc\n"


def test_what_inspect_shows(tmp_path):
    path = save(tmp_path, "Roads of 2024\n\nnr;from;to;km;toll\n1;Bern;Chur;2,5;0\n2;Chur;Elm;;1\n3;Elm;Bern;4;0\n")
    found = json.loads(command("inspect", path, "--json")[1])
    assert [column["role"] for column in found["columns"]] == ["unused", "source", "target", "weight", "unused"]
    assert found["header"] == ["nr", "from", "to", "km", "toll"]
    assert found["records"] == [["Bern", "Chur", 2.5], ["Chur", "Elm", None], ["Elm", "Bern", 4.0]]
    shown = " ".join(command("inspect", path)[1].split())
    assert "doubts the weight may be 'km' or 'toll'" in shown and "line 1 is taken as a title" in shown
    assert "options --format edges --columns from,to,km --header yes --delimiter ';' --skip-rows 1" in shown


def shared_cases(comm, folder):
    """What `check.py` of the reference material asks, in one launch."""
    from gpumst.cli import _parse, shared

    with contextlib.chdir(folder), open("cases.json") as file:
        for case in json.load(file):
            arguments = _parse(["solve", case["file"], *case.get("options", "").split()])
            with naming_flags(), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    graph = gpumst.read(arguments.input, **shared.keywords_for(gpumst.read, arguments), comm=comm)
                    forest, said = gpumst.solve(graph, maximum=arguments.maximum), ""
                except gpumst.InputError as error:
                    forest, said = None, str(error)
            said = " ".join([said, *(str(warning.message) for warning in caught)]).replace(case["file"], "")
            if not any(word in said for word in case.get("says", ())):
                assert forest is not None and "right" in case, (case, said)
                found = {"vertices": forest.n_vertices, "components": forest.n_components}
                assert found | {"total_weight": forest.total_weight} == pytest.approx(case["right"]), (case, said)


def test_shared_cases():
    pytest.importorskip("networkx")
    shared_cases(None, support.shared("inputs"))


def test_shared_cases_on_three_ranks():
    support.on_ranks(3, shared_cases, str(support.shared("inputs")))
