"""A guess is right, or says that it is in doubt; and a plain file, however large or sparse, raises no doubt."""

import io
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
import support
from misleading_files import ALIKE, ENDS, FLOATS, MISLEADING, REAL, E, T, numbered, real, towns
from ordinary_files import ABCD, D, beside, lines
from saved import assert_means, dense, listed, need_pyarrow, save, solved

import gpumst
from gpumst.cli import main

need_pyarrow()


def check(path, name, comm=None):
    _, meaning, *words = MISLEADING[name]
    if meaning is None:
        with pytest.raises(gpumst.InputError) as caught:
            solved(path, comm=comm)
        said = [str(caught.value)]
    else:
        forest, said = solved(path, comm=comm)
        assert_means(forest, meaning)
    assert len(said) == len(words), (name, said)
    assert all(word in message.replace(str(path), "") for word, message in zip(words, said, strict=True)), (name, said)


@pytest.mark.parametrize("name", MISLEADING)
def test_misleading(tmp_path, name):
    check(save(tmp_path, MISLEADING[name][0]), name)


def every_file(comm, folder):
    for i, name in enumerate(MISLEADING):
        check(Path(folder) / str(i), name, comm)


def test_every_file_on_three_ranks(tmp_path):
    for i, (content, *_) in enumerate(MISLEADING.values()):
        save(tmp_path, content, str(i))
    support.on_ranks(3, every_file, str(tmp_path))


@pytest.mark.parametrize("key", ["hier", "zone"])
def test_a_hive_key_is_an_end_only_if_the_files_lack_one(tmp_path, key):
    frame = pytest.importorskip("pandas").DataFrame(REAL, columns=["hier", "dort", "Weg"])
    (frame if key == "hier" else frame.assign(zone="N")).to_parquet(tmp_path / "edges", partition_cols=[key])
    forest, said = solved(tmp_path / "edges")
    assert (forest.total_weight, said) == (gpumst.solve(frame).total_weight, [])


def test_the_ends_of_a_frame_may_be_its_index():
    frame = pytest.importorskip("pandas").DataFrame(REAL, columns=["u", "v", "length"])
    for given in (frame.set_index(["u", "v"]), frame.assign(key=0, lanes=2, osmid=77).set_index(["u", "v", "key"])):
        assert_means(gpumst.solve(given), real)
    assert_means(gpumst.solve(frame.assign(a=0, b=range(10)).set_index(["a", "b"])), real)


def random_list(rng):
    """Edges as programs write them, and the same with an id before them."""
    n = int(rng.choice([12, 100, 1000, 10**5, 10**7]))
    m = min(n * int(rng.choice([2, 5, 30])), 1500)
    u = rng.integers(0, n, m) if rng.random() < 0.5 else np.sort(rng.integers(0, min(n, m // rng.choice([2, 9])), m))
    v = rng.integers(0, n, m) if rng.random() < 0.7 else u + rng.integers(1, 9, m)
    w = [rng.integers(1, 6, m), rng.integers(1, n + 1, m), rng.integers(0, 2**31, m), rng.random(m)][rng.integers(4)]
    name = [str, str, "n{}".format, lambda i: f"{i * 2654435761 % 2**32:08x}x"][rng.integers(4)]
    return [list(map(name, u.tolist())), list(map(name, v.tolist())), w.tolist()]


@pytest.mark.parametrize("header", ["", "hier,dort,Weg", "source,target,weight"])
def test_the_tops_of_plain_lists_raise_no_doubt(tmp_path, header):
    for seed in range(60):
        columns = random_list(np.random.default_rng(seed))
        graph = gpumst.read(save(tmp_path, header + "\n" + lines(zip(*columns, strict=True))))
        layout = graph._source.dataset.layout(0)
        assert (list(layout.plan.columns), layout.outline.warnings, layout.outline.likeness) == ([0, 1, 2], [], None), (
            seed
        )


@pytest.mark.parametrize("header", ["", "Nr,hier,dort,Weg"])
def test_an_id_before_any_list_is_never_an_end_in_silence(tmp_path, header):
    right = 0
    for seed in range(60):
        columns = random_list(np.random.default_rng(seed))
        graph = gpumst.read(save(tmp_path, header + "\n" + lines(zip(range(10**9), *columns, strict=False))))
        layout = graph._source.dataset.layout(0)
        assert list(layout.plan.columns) == [1, 2, 3] or layout.outline.warnings, seed
        right += list(layout.plan.columns) == [1, 2, 3]
    assert right > 50


@pytest.mark.parametrize(
    ("content", "options", "meaning"),
    [
        ("0,1,2\n" + lines(E), {"columns": "0,1,2"}, numbered),
        ("0,1,2\n" + lines(E), {"format": "edges"}, listed([(0, 1, 2), *E])),
        (",0,1,2\n" + lines(beside(range(10), E)), {"columns": "2,3,4"}, numbered),
        ("7 10 3\n" + lines(E, " "), {"format": "edges"}, listed([(7, 10, 3), *E])),
        ("a,b,cost,time\n" + lines((u, v, 1, w) for u, v, w in T), {"weight": "time"}, towns),
        (lines(((u, v, {"weight": 1, "km": w}) for u, v, w in REAL), " "), {"weight": "km"}, real),
        (lines(FLOATS), {"columns": "1,2"}, listed([(str(x), str(y), 1) for x, y in FLOATS])),
    ],
)
def test_an_option_settles_it(tmp_path, content, options, meaning):
    forest, said = solved(save(tmp_path, content), **options)
    assert_means(forest, meaning)
    assert not said


def test_similarities_are_fine_for_a_maximum(tmp_path):
    frame = pytest.importorskip("pandas").DataFrame(ALIKE, ABCD, ABCD)
    frame.to_parquet(tmp_path / "m.parquet")
    np.save(tmp_path / "m.npy", ALIKE)
    for given in (frame, tmp_path / "m.parquet", tmp_path / "m.npy", save(tmp_path, lines(ALIKE))):
        assert gpumst.solve(given, maximum=True).total_weight == 300 - 1.5 * (3 + 4 + 5)
        with pytest.warns(gpumst.GpumstWarning, match="maximum=True"):
            gpumst.solve(given)


def test_arrays_that_are_no_list_of_rows(tmp_path):
    path = tmp_path / "a.npy"
    for order in "CF":
        np.save(path, np.array(np.array(E).T, order=order))
        assert_means(gpumst.solve(path), numbered)
    for points in (FLOATS, np.tile(FLOATS, 3)):
        np.save(path, points)
        with pytest.raises(gpumst.InputError, match="points=True"):
            gpumst.read(path)


def test_the_summary_names_the_columns(tmp_path, capsys):
    assert main(["solve", str(save(tmp_path, ENDS["Kante,von,nach,Dauer"][0]))]) == 0
    summary = " ".join(capsys.readouterr().out.split())
    assert "ends column 2, 'von', and column 3, 'nach' weights column 4, 'Dauer'" in summary


def test_a_graph_from_a_file_can_be_pickled(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for content, meaning in ((lines(T), towns), (lines(D), dense(D))):
        graph = gpumst.read(save(tmp_path, content).name)
        gpumst.solve(graph)
        stored = pickle.dumps(graph)
        with monkeypatch.context() as elsewhere:
            elsewhere.chdir("/")
            assert_means(gpumst.solve(pickle.loads(stored)), meaning)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(lines(T).encode())))
    with pytest.raises(gpumst.InputError, match="cannot be pickled"):
        pickle.dumps(gpumst.read("-"))


@pytest.mark.parametrize("separator", [",", " "])
def test_too_many_columns(tmp_path, separator):
    from gpumst.runtime.memory import resident_bytes

    path = save(tmp_path, (f"1{separator}" * 10**6 + "1\n") * 2)
    for limit in (None, resident_bytes() + 4 * 10**7):
        with pytest.raises(gpumst.InputError, match="line 1: the table has more than the limit of 500,000 columns"):
            gpumst.read(path, memory_limit=limit)
    with pytest.raises(gpumst.ResourceError, match="memory limit"):
        gpumst.read(save(tmp_path, (f"1{separator}" * 10**5 + "1\n") * 9), memory_limit=resident_bytes() + 10**7)
