"""Streaming: the same forest within a limit, within the free memory, and within a GPU's."""

import json
import re

import numpy as np
import oracle
import pytest
import support
from saved import need_pyarrow

import gpumst
from gpumst.algorithms.engine import streaming
from gpumst.runtime import memory, progress
from gpumst.sources.files import register

N, M = 300, 150_000


@pytest.fixture(scope="module")
def edges():
    random = np.random.default_rng(3)
    u, v, w = random.integers(N, size=M), random.integers(N, size=M), random.integers(2000, size=M)
    return u, v, w, oracle.kruskal(N, oracle.list_records(u, v, w))


@pytest.fixture(scope="module")
def path(edges, tmp_path_factory):
    need_pyarrow()
    path = tmp_path_factory.mktemp("large") / "edges.csv"
    path.write_text("".join(map("{},{},{}\n".format, *(column.tolist() for column in edges[:3]))))
    return path


@pytest.fixture
def little_free_memory(monkeypatch):
    monkeypatch.setattr(memory, "MIN_EDGES", 2**10)
    monkeypatch.setattr(memory, "free_bytes", lambda ranks: 43 * 10**6)


def test_a_file_streams_by_itself_when_memory_is_short(backend, edges, path, little_free_memory):
    reports = []
    with progress.listening(reports.append):
        forest = gpumst.solve(path, backend=backend)
    oracle.assert_forest(forest, edges[3])
    assert forest.stats["input"]["streamed"]
    assert [report for report in reports if report.phase == "reading"][-1] == ("reading", M, 1)
    gpumst.verify(path, forest)


def test_arrays_stream_within_a_limit(backend, edges, little_free_memory, monkeypatch):
    monkeypatch.setattr(memory, "resident_bytes", lambda: 0)
    folded, fold = [], streaming._fold
    monkeypatch.setattr(streaming, "_fold", lambda pieces, *rest: fold(folded.extend(pieces) or folded, *rest))
    oracle.assert_forest(
        gpumst.solve(gpumst.Graph.from_edges(*edges[:3]), backend=backend, memory_limit="38MB"), edges[3]
    )
    assert len(folded) > 2


def test_too_little_memory_for_the_vertices(tmp_path, little_free_memory):
    with pytest.raises(
        gpumst.ResourceError, match=r"limit of 1 MB is too small: 2 vertices need at least [\d.]+ [MG]B"
    ):
        gpumst.solve(gpumst.Graph.from_edges([0], [1]), memory_limit=10**6)
    need_pyarrow()
    (tmp_path / "many.gr").write_text("p sp 2000000000 0\n")
    with pytest.raises(gpumst.ResourceError, match=r"2000000000 vertices need [\d.]+ GB"):
        gpumst.solve(tmp_path / "many.gr")


def test_a_late_name_is_refused_before_the_integers_become_text(tmp_path, monkeypatch):
    need_pyarrow()
    monkeypatch.setattr(memory, "resident_bytes", lambda: 0)
    monkeypatch.setattr(register, "as_texts", lambda labels: pytest.fail("the labels were converted"))
    files = [tmp_path / "integers.csv", tmp_path / "names.csv"]
    files[0].write_text("source,target,weight\n" + "".join(f"{i},{i + 1},1\n" for i in range(0, 600_000, 2)))
    files[1].write_text("source,target,weight\na,b,1\n")
    with pytest.raises(gpumst.ResourceError, match="the first 600000 vertices need"):
        gpumst.solve(files, memory_limit="100MB")


@pytest.mark.parametrize("size", ["", "MB", "-1", "0", "12 parsecs", 0, True, float("inf"), [1]])
def test_sizes_that_are_none(size):
    with pytest.raises(gpumst.InputError, match="memory_limit must be"):
        gpumst.solve(gpumst.Graph.from_edges([0], [1]), memory_limit=size)


def test_the_size_that_is_said_to_be_needed_is_enough_and_is_kept_to(tmp_path):
    need_pyarrow()
    random, n, m = np.random.default_rng(4), 200_000, 3_000_000
    np.savez(tmp_path / "g.npz", u=random.integers(n, size=m), v=random.integers(n, size=m), w=random.random(m), n=n)
    command = ["solve", tmp_path / "g.npz", "--backend", "numpy", "--json", "-o"]
    refused = support.command_line(*command, tmp_path / "no.csv", "--memory-limit", "100MB")
    assert refused.returncode == 3
    needed = re.search(r"need at least ([\d.]+ MB)", refused.stderr)[1]
    limited = json.loads(support.command_line(*command, tmp_path / "limited.csv", "--memory-limit", needed).stdout)
    assert limited["input"]["streamed"]
    assert limited["peak_bytes"] <= memory.parse_size(needed)
    gpumst.solve(tmp_path / "g.npz").write(tmp_path / "free.csv")
    assert (tmp_path / "limited.csv").read_bytes() == (tmp_path / "free.csv").read_bytes()
    assert not (tmp_path / "no.csv").exists()


@pytest.mark.cuda
def test_a_file_larger_than_the_gpu(edges, path, tmp_path):
    """A real GPU ignores the setting, and solves the file whole."""
    support.need_backend("cuda")
    result = support.command_line(
        "solve", path, "--backend", "cuda", "-o", tmp_path / "t.csv", env={"GPUSIM_MEMORY": "1500K"}
    )
    assert result.returncode == 0, result.stderr
    assert [tuple(row) for row in np.loadtxt(tmp_path / "t.csv", int, delimiter=",", skiprows=1).tolist()] == edges[3]
