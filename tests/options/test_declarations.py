"""The one table of options, against the library's signatures, the command's flags and the released identities."""

import inspect
import shlex

import numpy as np
import pytest

import gpumst
from gpumst.cli import COMMANDS, _parser, main
from gpumst.cli.examples import EXAMPLES
from gpumst.options import OPTIONS, as_words, identity
from gpumst.reader import reading_options
from gpumst.runtime.arguments import all_checked, checked

# Some values of every option that the library takes, in the forms that a caller may give.
VALUES = {
    "format": ["CSV", "matrix"],
    "columns": [" a, b", ["from node", 2, np.int8(3)], range(1, 3), np.array([2, 1])],
    "weight": ["-log p", "a b"],
    "header": [True, np.False_, "no"],
    "delimiter": [";", "\t", "\\t", "tab", " ", "space", "-"],
    "skip_rows": [0, np.int64(3)],
    "comments": ["#", "%#", "none", ""],
    "labels": ["name", 2, "none"],
    "transpose": [True],
    "missing": ["?", "-,n.d.", [-999, "?"], -1.5],
    "no_edge": [0, -1e9, 2**63 + 1, np.inf, np.float32(0.5)],
    "decimal": ["comma"],
    "vertices": ["-x.txt"],
    "nan": ["skip"],
    "memory_limit": ["2GiB", 3e8],
    "points": [True],
    "metric": ["haversine"],
    "min_samples": [5],
    "maximum": [True, 1],
    "backend": ["numpy"],
    "threads": [3],
    "algorithm": ["prim"],
    "distribution": ["cyclic"],
    "eta": [100],
    "groups": [2],
    "checkpoint": ["saved"],
    "checkpoint_interval": [0, 2.5],
}


def test_the_library_takes_and_documents_every_declared_option():
    taken = set()
    for function in (gpumst.read, gpumst.solve):
        for name, parameter in list(inspect.signature(function).parameters.items())[1:]:
            assert f"\n        {name}: " in f"\n{function.__doc__}" or f"\n    {name}: " in function.__doc__, name
            if name not in ("comm", "gather"):
                assert parameter.default == OPTIONS[name].default, name
                taken.add(name)
    assert taken == VALUES.keys() == {name for name, option in OPTIONS.items() if option.in_python}


@pytest.mark.parametrize("name", VALUES)
def test_the_words_for_a_value_give_the_command_that_value(name):
    parser = _parser(["solve"])
    for value in VALUES[name]:
        parsed = getattr(parser.parse_args(["solve", "g.csv", *as_words({name: value})]), name)
        assert checked(name, parsed) == checked(name, value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"header": 0}, "header must be True or False, not 0"),
        ({"delimiter": "::"}, "delimiter must be tab, space or one ASCII character"),
        ({"delimiter": '"'}, "delimiter must be"),
        ({"skip_rows": -1}, "skip_rows must be an integer that is 0 or more, not -1"),
        ({"skip_rows": True}, "skip_rows must be"),
        ({"missing": [None]}, "missing must be the marks of a missing value"),
        ({"comments": "//"}, "comments must be one of #%, #, %, none"),
        ({"vertices": [1.5]}, "vertices must hold texts or integers, not 1.5"),
        ({"vertices": 7}, "vertices must be the path of a list of labels"),
        ({"points": "yes"}, "points must be True or False"),
        ({"metric": "cosin"}, "metric must be one of .*; did you mean cosine[?]"),
        ({"columns": [1, 2, 3, 4]}, "columns must be SOURCE,TARGET or"),
        ({"columns": [], "points": True}, "columns= must name at least one coordinate"),
        ({"columns": "a,b,c", "weight": "c"}, "weight= cannot go with three columns"),
        ({"points": True, "no_edge": 0}, "points=True does not go with no_edge="),
        ({"metric": "cosine", "weight": "w"}, "metric= does not go with weight="),
    ],
)
def test_read_refuses_a_bad_option_before_it_looks_for_the_file(options, message):
    with pytest.raises(gpumst.InputError, match=message):
        gpumst.read("absent.csv", **options)


@pytest.mark.parametrize(
    ("words", "stored"),
    [  # the identities that the released command gives
        ("", {}),
        ("--threads 2 --backend numpy --algorithm prim --memory-limit 1GB", {}),
        ("--maximum --nan skip --decimal comma", {"--maximum": True, "--nan": "skip", "--decimal": "comma"}),
        ("--format TSV --columns 'a, 2' --weight w", {"--format": "edges", "--columns": "a,2", "--weight": "w"}),
        ("--no-edge 0.0 --min-samples 1", {"--no-edge": "0", "--min-samples": "1"}),
        ("--no-edge -1e30", {"--no-edge": "-1e+30"}),
        ("--no-edge 18446744073709551615", {"--no-edge": "18446744073709551615"}),
        ("--points --columns 2-65", {"--points": True, "--metric": "euclidean", "--columns": "2-65"}),
        ("--points --metric haversine", {"--points": True, "--metric": "great-circle"}),
    ],
)
def test_the_identity_of_old_options_is_that_of_the_releases(words, stored):
    given = vars(_parser(["solve"]).parse_args(["solve", "g.csv", *shlex.split(words)]))
    of_read = reading_options(**{name: given[name] for name in gpumst.read.__kwdefaults__ if name in OPTIONS})
    of_solve = all_checked(**{name: given[name] for name in gpumst.solve.__kwdefaults__ if name in OPTIONS})
    assert identity(of_solve | of_read) == {"--nan": "raise", **stored}


def test_a_new_option_that_is_falsy_still_belongs_to_the_identity():
    options = reading_options(header=False, skip_rows=0, comments="none", delimiter="\t", missing=["a,b"])
    assert identity(options) == {
        "--header": "no",
        "--skip-rows": "0",
        "--comments": "none",
        "--delimiter": "tab",
        "--missing": '["a,b"]',
    }


@pytest.mark.parametrize("command", ["solve", "cluster --clusters 1", "convert", "verify --tree t.csv"])
def test_an_option_of_both_read_and_solve_reaches_every_subcommand(command, tmp_path, capsys, monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.csv").write_text("from,to,km,minutes\na,b,1,9\nb,c,2,5\na,c,3,4\n")
    (tmp_path / "t.csv").write_text("source,target,weight\na,c,4\nb,c,5\n")
    assert main([*command.split(), "g.csv", "--weight", "minutes", "--memory-limit", "8GB"]) == 0
    assert "minutes" in "".join(capsys.readouterr())


def test_the_bare_command_prints_the_help(capsys):
    assert main([]) == 0
    bare = capsys.readouterr()
    assert main(["--help"]) == 0
    assert bare == capsys.readouterr() and "minimum spanning" in bare.out


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("slove g.csv", "there is no command 'slove'; did you mean solve?"),
        ("g.csv", "there is no command 'g.csv'; the commands are solve, "),
        ("solve g.csv --colums 1,2", "did you mean --columns? (see gpumst solve --help)"),
        ("solve g.csv --skip_rows=2", "did you mean --skip-rows?"),
        ("solve g.csv --metric Euclidian", "did you mean euclidean?"),
        ("--verison", "did you mean --version? (see gpumst --help)"),
        ("plot g.csv -o a.png --kind dendogram", "did you mean dendrogram?"),
        ("solve g.csv --reprot x", "unrecognized arguments: --reprot x (see"),
    ],
)
def test_a_mistyped_word_gets_a_suggestion(words, advice, capsys):
    assert main(words.split()) == 2
    assert advice in capsys.readouterr().err


@pytest.mark.parametrize("command", COMMANDS)
def test_the_help_ends_with_examples_that_parse(command, capsys):
    assert main([command, "--help"]) == 0
    assert capsys.readouterr().out.endswith(f"  {EXAMPLES[command][-1]}\n")
    for example in EXAMPLES[command]:
        _parser([command]).parse_args(shlex.split(example)[1:])


def test_quiet_leaves_only_warnings_and_json(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("g.npy", [[0, 0, 2, 5], [0, 0, 3, 5], [2, 3, 0, 5], [5, 5, 5, 0]])
    for words in ("generate grid --vertices 9 -o h.npz", "solve h.npz -o t.npz", "verify h.npz --tree t.npz"):
        assert main([*words.split(), "--quiet"]) == 0
        assert capsys.readouterr() == ("", "")
    assert main(["solve", "g.npy", "-q", "--json"]) == 0
    out, err = capsys.readouterr()
    assert '"total_weight": 7' in out and "warning" in err
