"""Messages name keyword arguments in Python, and flags in the command."""

import pickle
import re

import numpy as np
import pytest

import gpumst
from gpumst.cli import main
from gpumst.options.wording import with_keywords


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("f: pass --format matrix", 'f: pass format="matrix"'),
        ("f: --format edges or --format counted decides", 'f: format="edges" or format="counted" decides'),
        ("f: --columns decides, or (--points).", "f: columns= decides, or (points=True)."),
        ("f: pass --points --metric great-circle; or not", 'f: pass points=True, metric="great-circle"; or not'),
        ("f: --columns 1,2 or --columns a,b, too", 'f: columns="1,2" or columns="a,b", too'),
        ("f: --weight 'a --points b' takes that", "f: weight='a --points b' takes that"),
        ("f: pass --no-edge -1e+09, or --no-edge inf.", 'f: pass no_edge=-1e+09, or no_edge=float("inf").'),
        ("f: --header no or --skip-rows 2 or --skip-rows N", "f: header=False or skip_rows=2 or skip_rows=N"),
        ("f: --delimiter ';' or --delimiter tab", "f: delimiter=';' or delimiter=\"tab\""),
        ("f: --missing -999 or --labels none", 'f: missing="-999" or labels="none"'),
        ("f: HDBSCAN's --min-samples 5 isn't given", "f: HDBSCAN's min_samples=5 isn't given"),
        ("with --min-samples 5, vertex 'a: b' has 2", "with min_samples=5, vertex 'a: b' has 2"),
        ("f: pass --missing=-1,x --nan skip, or --missing=?.", 'f: pass missing="-1,x", nan="skip", or missing="?".'),
        ("--checkpoint-interval goes with --checkpoint", "checkpoint_interval= goes with checkpoint="),
    ],
)
def test_flags_become_keywords(written, shown):
    assert with_keywords(written) == with_keywords(shown) == shown


@pytest.mark.parametrize(
    "message",
    [
        "runs/--points: a--points and --points.csv and --pointsize",
        "my --points file.csv: cannot be read",
        "f: line 2: '--points' and \"it's --nan skip\" are no numbers",
        "f: srun --mpi=pmi2, and --ranks 2 (--max-unpacked)",
    ],
)
def test_all_else_stays(message):
    assert with_keywords(message) == message


def test_the_name_of_a_file_stays_anywhere_in_a_message(tmp_path):
    path = tmp_path / "a: run --format matrix 2.csv"
    path.touch()
    message = f"{path}: made from {path}, not that; pass "
    assert with_keywords(f"{message}--points") == f"{message}points=True"


def test_one_fault_in_python_and_in_the_command(tmp_path, capsys):
    path = tmp_path / "run --points 1.npy"
    np.save(path, np.random.default_rng(0).random((9, 7)))
    assert main(["solve", str(path)]) == 2
    assert re.search(f"{re.escape(str(path))}: .*--points", capsys.readouterr().err)
    with pytest.raises(gpumst.InputError, match=f"^{re.escape(str(path))}: .*points=True") as raised:
        gpumst.solve(path)
    assert "--" not in str(raised.value).removeprefix(str(path))
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_one_warning_in_python_and_in_the_command(tmp_path, capsys):
    path = tmp_path / "g.npy"
    np.save(path, [[0, 0, 2, 5], [0, 0, 3, 5], [2, 3, 0, 5], [5, 5, 5, 0]])
    assert main(["solve", str(path)]) == 0
    assert "--no-edge 0" in capsys.readouterr().err
    with pytest.warns(gpumst.GpumstWarning, match="no_edge=0") as caught:
        gpumst.solve(path)
    assert "--" not in str(caught[0].message).replace(str(path), "")
