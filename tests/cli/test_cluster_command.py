"""`gpumst cluster` with HDBSCAN and with several thresholds."""

import json
from pathlib import Path

import numpy as np
import pytest
import support

import gpumst
from gpumst.cli import main

pytest.importorskip("pyarrow")

RNG = np.random.default_rng(5)
POINTS = np.vstack([RNG.normal(centre, 1, (40, 2)) for centre in (0, 6, 12)] + [[[90, 90]], [[-70, 60]]])


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder with points.npy and chain.csv, checks its status, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    np.save("points.npy", POINTS)
    Path("chain.csv").write_text("source,target,weight\na,b,4\nb,c,7\nc,d,15\nd,e,16\n")

    def run(words, status=0):
        found = main(words.split())
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run


def expected_rows(min_samples, size, **options):
    found = gpumst.solve(gpumst.Graph.from_points(POINTS, min_samples=min_samples)).hdbscan(size, **options)
    return np.column_stack([np.arange(len(POINTS)), found.labels, found.probabilities])


def rows(text):
    header, *lines = text.splitlines()
    assert header == "label,cluster,probability"
    return np.loadtxt(lines, delimiter=",")


def test_min_samples_defaults_to_the_size_for_points_and_matrices(cli):
    expected = expected_rows(8, 8)
    assert expected[:, 1].max() == 2 and not np.array_equal(expected, expected_rows(1, 8))
    printed = cli("cluster points.npy --points --min-cluster-size 8")
    assert np.array_equal(rows(printed.out), expected) and "vertices are noise" in printed.err
    np.save("matrix.npy", np.linalg.norm(POINTS[:, None] - POINTS, axis=2))
    assert rows(cli("cluster matrix.npy --min-cluster-size 8").out) == pytest.approx(expected)
    assert rows(cli("cluster matrix.npy --min-cluster-size 8 --min-samples 1").out) == pytest.approx(
        expected_rows(1, 8)
    )


@pytest.mark.parametrize("kind", ["csv", "parquet", "npz"])
def test_a_stored_tree_is_taken_as_it_is(cli, kind):
    cli(f"solve points.npy --points --min-samples 3 -o tree.{kind}")
    assert np.array_equal(rows(cli(f"cluster tree.{kind} --min-cluster-size 6").out), expected_rows(3, 6))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--method leaf", {"method": "leaf"}),
        ("--max-cluster-size 20", {"max_cluster_size": 20}),
        ("--epsilon 30 --allow-single-cluster", {"epsilon": 30, "allow_single_cluster": True}),
    ],
)
def test_the_options_of_hdbscan(cli, flags, options):
    expected = expected_rows(3, 3, **options)
    assert not np.array_equal(expected, expected_rows(3, 3))
    found = json.loads(cli(f"cluster points.npy --points --min-cluster-size 3 --json {flags}").out)
    assert np.array_equal(np.column_stack([found["label"], found["cluster"], found["probability"]]), expected)
    assert (found["noise"], found["clusters"]) == ((expected[:, 1] < 0).sum(), expected[:, 1].max() + 1)


def test_several_thresholds(cli):
    printed = cli("cluster chain.csv --threshold 15,4,7.5")
    table = ["label,cluster_15,cluster_4,cluster_7.5", "a,0,0,0", "b,0,0,0", "c,0,1,0", "d,0,2,1", "e,1,3,2"]
    assert printed.out.splitlines() == table
    assert "at 4, 4: the largest has 2 vertices, and 3 vertices stand alone" in printed.err
    assert json.loads(cli("cluster chain.csv --threshold 15,4 --json").out)["clusters"] == [2, 4]
    assert cli("cluster chain.csv --threshold 15,4,7.5 --quiet") == (printed.out, "")


def test_a_cut_that_only_removes_outliers_gets_a_warning(cli):
    said = cli("cluster points.npy --points --clusters 3").err
    assert "120 of the 122 vertices" in said and "--min-cluster-size" in said
    assert "warning" not in cli("cluster points.npy --points --clusters 5").err
    assert "warning" not in cli("cluster points.npy --points --clusters 1").err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--threshold 4,,5", "must be a number, not ''"),
        ("--threshold 4,4.0", "twice"),
        ("--threshold 4,nan", "must be a number"),
        ("--threshold 4 --epsilon 1", "--epsilon goes with --min-cluster-size"),
        ("--min-cluster-size 1", "--min-cluster-size must be an integer of at least 2"),
        ("--min-cluster-size 2 --maximum", "does not go with --maximum"),
        ("--min-cluster-size 2 --method leaf --max-cluster-size 3", "goes with --method eom"),
    ],
)
def test_bad_options(cli, flags, cause):
    assert cause in cli(f"cluster chain.csv {flags}", 2).err


@pytest.mark.parametrize("words", ["chain.csv --threshold 4,15", "matrix.npy --min-cluster-size 5"])
def test_ranks_print_the_same_table(cli, words):
    np.save("matrix.npy", np.linalg.norm(POINTS[:, None] - POINTS, axis=2))
    result = support.command_line("cluster", *words.split(), ranks=2)
    assert (result.returncode, result.stdout) == (0, cli(f"cluster {words}").out), result.stderr
