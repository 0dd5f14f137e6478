"""Every kind of file, stopped at seeded moments and resumed until it is solved, on a changing number of ranks."""

import gzip
import itertools
import random
import warnings
from pathlib import Path
from unittest import mock

import pytest
import support
from faulty_files import FAULTY
from ordinary_files import ORDINARY, lines
from saved import assert_means, in_tiny_pieces, listed, need_pyarrow, save, solved
from test_binary_files import GOOD
from test_varied_files import varied

import gpumst
from gpumst.comm import connect
from gpumst.errors import Stopped, naming_flags

need_pyarrow()
BROKEN_LINES = [(f"v{i % 7}", f"a\nb,{i % 3},c\n" if i % 4 == 3 else f"v{i % 5}", i % 6) for i in range(30)]
QUOTED = "source,target,weight\n" + lines((u, f'"{v}"', w) for u, v, w in BROKEN_LINES)
CASES = {
    **{name: case[:2] for name, case in (ORDINARY | GOOD).items()},
    **{f"varied {seed}": varied(seed) for seed in range(12)},
    "quoted line ends": (QUOTED, listed(BROKEN_LINES)),
}
ON_RANKS = list(CASES.values())[::-3]


def attempt(paths, folder, communicator, rng, maximum):
    """One run, in which one rank is asked to stop after a few steps. Gives the forest if it got to the end."""
    comm, calls = connect(communicator), itertools.count()
    patience, signalled, piece = rng.randint(1, 3 + 2 * rng.runs), rng.randrange(comm.size), rng.choice([16, 24, 64])
    with (
        mock.patch("gpumst.runtime.signals.requested", lambda: comm.rank == signalled and next(calls) > patience),
        mock.patch("gpumst.sources.checkpoint.extent.FIRST_SLICE", rng.choice([5, 40])),
        mock.patch("gpumst.sources.checkpoint.walk.STEP", rng.choice([2, 100])),
        mock.patch("os.fsync"),
        in_tiny_pieces(piece),
        comm.together(),
    ):
        graph, interval = gpumst.read(paths, comm=communicator), rng.choice([0, 1000])
        return gpumst.solve(graph, maximum=maximum, threads=1, checkpoint=folder, checkpoint_interval=interval)


def resumed(paths, folder, seed, groups=(None,), maximum=False):
    """The forest in the end, on the ranks that took part in the last run, and the number of runs."""
    rng = random.Random(seed)
    for runs in itertools.count(1):
        group, own = rng.choice(groups), random.Random(rng.random())
        own.runs, forest = runs, None
        try:
            with warnings.catch_warnings(action="ignore", category=gpumst.GpumstWarning):
                forest = attempt(list(map(str, paths)), folder, group, own, maximum) if group is None or group else None
        except Stopped:
            pass
        if (forest is not None) if groups[-1] is None else groups[-1].bcast(forest is not None):
            return forest, runs


def check(path, meaning, seed, groups=(None,)):
    maximum = random.Random(seed).random() < 0.2 and b"skew" not in path.read_bytes()
    forest, runs = resumed([path], path.with_suffix(".saved"), seed, groups, maximum)
    if forest is not None:
        assert_means(forest, meaning, maximum)
        whole = solved(path)[0].stats
        assert forest.stats["edges"] == whole["edges"]
        assert {**forest.stats["input"], "streamed": 0} == {**whole["input"], "streamed": 0}
    return runs


@pytest.mark.parametrize("name", CASES)
def test_resumed(tmp_path, name):
    check(save(tmp_path, CASES[name][0]), CASES[name][1], name)


@pytest.mark.parametrize("name", FAULTY)
def test_a_fault_is_placed_as_it_is_without_checkpoints(tmp_path, name):
    path = save(tmp_path, FAULTY[name][0])
    with naming_flags(), pytest.raises(gpumst.GpumstError) as plain:
        solved(path)
    with naming_flags(), pytest.raises(gpumst.GpumstError) as later:
        resumed([path], tmp_path / "saved", name)
    assert str(later.value) == str(plain.value)


def every_case(comm, folder):
    from mpi4py import MPI

    groups = [comm.Split(0 if comm.rank < size else MPI.UNDEFINED) for size in (1, 2, 3)]
    runs = [check(Path(folder) / str(i), meaning, i, groups) for i, (_, meaning) in enumerate(ON_RANKS)]
    assert sum(count > 1 for count in runs) > len(runs) // 2
    for seed in range(6):
        forest, _ = resumed([Path(folder) / "parts"], Path(folder) / f"parts {seed}", seed, groups)
        if forest is not None:
            assert_means(forest, listed([edge for part in PARTS for edge in part]))


PARTS = [[(i * 7 % 11, (i + k) % 13, (i * k) % 5) for i in range(count)] for k, count in enumerate((30, 0, 25, 40, 9))]


def test_resumed_on_other_numbers_of_ranks(tmp_path):
    for i, (content, _) in enumerate(ON_RANKS):
        save(tmp_path, content, str(i))
    (tmp_path / "parts").mkdir()
    for i, part in enumerate(PARTS):
        text = ("source,target,weight\n" + lines(part)).encode()
        save(tmp_path / "parts", gzip.compress(text) if i == 2 else text, f"part-{i}")
    support.on_ranks(3, every_case, str(tmp_path))
