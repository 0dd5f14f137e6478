"""The examples in the help really run, and --metric implies --points."""

import gzip
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from gpumst.cli import main
from gpumst.cli.examples import EXAMPLES

ROADS = "source,target,km\na,b,4\nb,c,1\na,c,2\n"
TEXT_FILES = {
    "roads.csv": ROADS,
    "tree.csv": "source,target,weight\nb,c,1\na,c,2\n",
    "roads.gr": "p sp 3 2\na 1 2 4\na 2 3 1\n",
    "flights.tsv": "origin\tdest\tminutes\nAMS\tOSL\t105\nOSL\tHEL\t85\n",
    "survey.csv": "Survey\nof three\nroads\n" + ROADS.replace(",", ";"),
    "profiles.tsv": "id\tL1\tL2\tL3\nA\t1\t2\t1\nB\t1\t2\t2\nC\t3\t1\t2\n",
    "distances.csv": ",a,b,c\na,0,4,9\nb,4,0,7\nc,9,7,0\n",
}
# The examples of the other commands make large graphs, examine the machine, or never end.
QUICK_COMMANDS = ("solve", "inspect", "verify", "convert", "cluster", "plot")


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    """A working directory that has every file which the examples read."""
    pyarrow = pytest.importorskip("pyarrow")
    parquet = pytest.importorskip("pyarrow.parquet")
    monkeypatch.chdir(tmp_path)
    for name, text in TEXT_FILES.items():
        Path(name).write_text(text)
    Path("roads.csv.gz").write_bytes(gzip.compress(ROADS.encode()))
    np.save("embeddings.npy", np.random.default_rng(0).normal(size=(40, 8)))
    parquet.write_table(pyarrow.table({"source": [0, 1], "target": [1, 2], "weight": [4.0, 1.0]}), "edges.parquet")


@pytest.mark.parametrize("example", [example for command in QUICK_COMMANDS for example in EXAMPLES[command]])
def test_an_example_runs(example, inputs):
    words = shlex.split(example)[1:]
    if words[0] == "plot":
        pytest.importorskip("matplotlib")
    if "--ranks" in words:  # On a machine with several GPUs this would need MPI. Other tests cover the option.
        words[words.index("--ranks") + 1] = "1"
    assert main(words) == 0
    if "-o" in words:
        output = words[words.index("-o") + 1]
        assert output == "-" or Path(output).exists()


def test_a_metric_implies_points(tmp_path, capsys):
    path = tmp_path / "points.csv"
    path.write_text("x,y\n0,0\n3,4\n3,5\n")
    assert main(["solve", str(path), "--metric", "manhattan", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["vertices"], summary["total_weight"]) == (3, 8)
