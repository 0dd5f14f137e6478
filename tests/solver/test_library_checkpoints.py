"""`solve(checkpoint=)`: what it shares with the command, and what signals mean to a program that calls it."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pytest
import support

import gpumst
from gpumst.cli import main
from gpumst.runtime import progress

pytest.importorskip("pyarrow")
U, V, W = np.random.default_rng(1).integers(0, 60, (3, 900))
POSITIONS = [edge[3] for edge in oracle.kruskal(60, oracle.list_records(U, V, W))]
POINTS = np.random.default_rng(2).random((40, 20))


@pytest.fixture
def path(tmp_path):
    (tmp_path / "g.csv").write_text("source,target,weight\n" + "".join(map("{},{},{}\n".format, U, V, W)))
    return tmp_path / "g.csv"


def signalling(number):
    """Sends this process the signal whenever the library reports progress."""
    return progress.listening(lambda _: signal.raise_signal(number))


def test_the_library_and_the_command_resume_from_each_other(path, tmp_path, capsys):
    np.save(tmp_path / "p.npy", POINTS)
    cases = [
        (path, {"columns": [1, 2, 3], "format": "csv"}, "--columns 1,2,3 --format edges"),
        (tmp_path / "p.npy", {"metric": "cosine"}, "--points --metric cosine"),
    ]
    for file, options, words in cases:
        first, second = tmp_path / f"{file.stem}-1", tmp_path / f"{file.stem}-2"
        fresh = gpumst.solve(gpumst.read(file, **options), checkpoint=first)
        for folder, spared in ((first, fresh.stats["edges"]), (second, 0)):
            assert main(["solve", str(file), *words.split(), "--checkpoint", str(folder), "--json"]) == 0
            assert json.loads(capsys.readouterr().out)["resumed_edges"] == spared
        resumed = gpumst.solve(gpumst.read(file, **options), checkpoint=second)
        assert (fresh.stats["resumed_edges"], resumed.stats["resumed_edges"]) == (0, fresh.stats["edges"])
        assert resumed.edge_index.tolist() == gpumst.solve(gpumst.read(file, **options)).edge_index.tolist()


def test_other_options_are_refused_by_their_keywords(path, tmp_path):
    gpumst.solve(path, weight="weight", checkpoint=tmp_path / "saved")
    with pytest.raises(gpumst.InputError) as raised:
        gpumst.solve(gpumst.read(path, header=True), maximum=True, checkpoint=tmp_path / "saved")
    for words in ("this run has header=True", "this run has maximum=True", "made with weight='weight'"):
        assert words in str(raised.value)
    with pytest.raises(gpumst.InputError, match="checkpoint_interval= goes with checkpoint="):
        gpumst.solve(path, checkpoint_interval=1)


def test_a_list_of_vertices_counts_by_its_content(path, tmp_path):
    for name, content in (("a.txt", "70\n"), ("b.txt", "70\n"), ("c.txt", "71\n")):
        (tmp_path / name).write_text("".join(map("{}\n".format, range(60))) + content)
    gpumst.solve(gpumst.read(path, vertices=tmp_path / "a.txt"), checkpoint=tmp_path / "saved")
    moved = gpumst.solve(gpumst.read(path, vertices=tmp_path / "b.txt"), checkpoint=tmp_path / "saved")
    assert moved.stats["resumed_edges"] == len(U)
    with pytest.raises(gpumst.InputError, match=r"does not fit: it was made with vertices='sha256:"):
        gpumst.solve(gpumst.read(path, vertices=tmp_path / "c.txt"), checkpoint=tmp_path / "saved")


def test_points_in_memory_are_known_by_their_coordinates(tmp_path):
    fresh = gpumst.solve(gpumst.Graph.from_points(POINTS), checkpoint=tmp_path)
    resumed = gpumst.solve(gpumst.Graph.from_points(POINTS.copy()), checkpoint=tmp_path)
    assert resumed.stats["resumed_edges"] == 40 * 39 // 2 and resumed.weight.tolist() == fresh.weight.tolist()
    with pytest.raises(gpumst.InputError, match="another input"):
        gpumst.solve(gpumst.Graph.from_points(POINTS[::-1]), checkpoint=tmp_path)
    with pytest.raises(gpumst.InputError, match="min_samples=3"):
        gpumst.solve(gpumst.Graph.from_points(POINTS, min_samples=3), checkpoint=tmp_path)


def test_points_are_not_saved_under_a_file_that_has_changed_since_they_were_read(tmp_path):
    np.save(tmp_path / "p.npy", POINTS)
    graph = gpumst.read(tmp_path / "p.npy", points=True)
    np.save(tmp_path / "new.npy", POINTS * 2)
    (tmp_path / "new.npy").replace(tmp_path / "p.npy")
    gpumst.solve(graph, checkpoint=tmp_path / "saved")
    with pytest.raises(gpumst.InputError, match="another input"):
        gpumst.solve(gpumst.read(tmp_path / "p.npy", points=True), checkpoint=tmp_path / "saved")


def test_edges_in_memory_have_nothing_to_save(tmp_path):
    with pytest.warns(gpumst.GpumstWarning, match="checkpoint= saves .* nothing is saved") as caught:
        forest = gpumst.solve(gpumst.Graph.from_edges(U, V, W), checkpoint=tmp_path / "saved")
    assert forest.edge_index.tolist() == POSITIONS and caught[0].filename == __file__


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1])
def test_a_fatal_signal_saves_and_raises(path, tmp_path, number):
    before = signal.signal(number, signal.SIG_DFL)
    try:
        graph = gpumst.read(path)
        with signalling(number), pytest.raises(gpumst.Stopped):
            gpumst.solve(graph, checkpoint=tmp_path / "saved")
        assert signal.getsignal(number) is signal.SIG_DFL
    finally:
        signal.signal(number, before)
    forest = gpumst.solve(graph, checkpoint=tmp_path / "saved")
    assert forest.stats["resumed_edges"] > 0 and forest.edge_index.tolist() == POSITIONS


def test_the_programs_own_handler_stays(path, tmp_path):
    heard, graph = [], gpumst.read(path)
    before = signal.signal(signal.SIGTERM, lambda number, _: heard.append(number))
    try:
        with signalling(signal.SIGTERM):
            forest = gpumst.solve(graph, checkpoint=tmp_path / "saved")
    finally:
        signal.signal(signal.SIGTERM, before)
    assert heard and forest.edge_index.tolist() == POSITIONS


def test_on_another_thread(path, tmp_path):
    with ThreadPoolExecutor(1) as pool:
        forests = [pool.submit(gpumst.solve, path, checkpoint=tmp_path / "saved").result() for _ in range(2)]
    assert [forest.stats["resumed_edges"] for forest in forests] == [0, len(U)]
    assert forests[1].edge_index.tolist() == POSITIONS


def a_signal_to_one_rank_stops_all(comm, path, folder):
    graph = gpumst.read(path, comm=comm)
    with (
        progress.listening(lambda _: comm.rank == 1 and signal.raise_signal(signal.SIGUSR1)),
        pytest.raises(gpumst.Stopped),
    ):
        gpumst.solve(graph, checkpoint=folder)
    forest = gpumst.solve(graph, checkpoint=folder)
    assert forest.stats["resumed_edges"] > 0 and forest.edge_index.tolist() == POSITIONS


def test_on_ranks(path, tmp_path):
    support.on_ranks(3, a_signal_to_one_rank_stops_all, str(path), str(tmp_path / "saved"))
