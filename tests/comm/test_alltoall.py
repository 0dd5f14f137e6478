"""The all-to-all: right for any pattern, bounded, and at a cost in Python that ignores the number of ranks."""

import runpy
import sys
from unittest import mock

import mpi_libraries
import numpy as np
import pytest
import support

import gpumst
from gpumst.comm import connect, mpi, vector
from gpumst.comm.parts import Parts, consecutive

DTYPES = (np.int64, np.uint8, np.float32)


def lines_run(operation):
    lines = 0

    def count(frame, event, argument):
        nonlocal lines
        lines += 1
        return count

    previous = sys.gettrace()
    sys.settrace(count)
    try:
        operation()
    finally:
        sys.settrace(previous)
    return lines


@pytest.mark.parametrize(
    ("name", "calls"),
    [
        ("alltoall", {"Alltoall": 1, "Iallreduce": 1, "Alltoallv": 3}),
        ("allgather", {"Alltoall": 1, "Iallreduce": 1, "Alltoallv": 1}),
        ("exchange", {"Alltoall": 1, "Isend": 1, "Irecv": 1}),
        ("sum", {"Alltoall": 1}),
    ],
)
def test_calls_and_lines_of_python_do_not_grow_with_the_ranks(name, calls):
    benchmark, lines = runpy.run_path(str(support.ROOT / "benchmarks" / "collectives.py")), []
    for ranks in (4, 4, 1024):  # the first run fills caches
        stand_in = benchmark["StandIn"](ranks)
        lines.append(lines_run(benchmark["operations"](benchmark["connected"](stand_in), 100)[name]))
        assert stand_in.calls == calls
    assert lines[1] == lines[2]


def test_a_staged_round_takes_a_few_copies_however_many_ranks_there_are():
    counts = np.random.default_rng(0).integers(50, size=(300, 300))
    longest = np.max([vector.by_shift(row, rank) for rank, row in enumerate(counts)], axis=0)
    longest[0] = 0
    sends, receives = consecutive(counts[70]).without(70), consecutive(counts[:, 70]).without(70)
    rounds = list(vector.rounds(sends, receives, longest, 70, 4000))
    assert sum(leaving.total for leaving, _ in rounds) == sends.total
    assert all(len(vector._packed(parts)[0].counts) <= 4 for both in rounds for parts in both)


def patterns(ranks):
    """Each rank's parts: dense, sparse, empty, reversed, overlapping, and all to one rank."""
    rng = np.random.default_rng(ranks)
    counts = rng.integers(90, size=(ranks, ranks))
    yield [consecutive(row) for row in counts]
    yield [consecutive(row) for row in counts * (rng.random(counts.shape) < 0.3)]
    yield [consecutive(row) for row in 0 * counts]
    yield [consecutive(row).reversed() for row in counts]
    yield [Parts.whole(40 * rank, ranks) for rank in range(ranks)]
    yield [Parts(rng.integers(100, size=ranks), row) for row in counts]
    yield [consecutive(row) for row in counts * (np.arange(ranks) == 1)]


def moves_every_pattern(world, on_device):
    xp = pytest.importorskip("cupy") if on_device else np
    comm = connect(world)
    comm._world = mock.Mock(wraps=comm._world)
    for round_bytes, addressable in ((2**20, 2**31 - 1), (200, 2**31 - 1), (200, 100)):
        vector.ROUND_BYTES = vector.STAGED_ROUND_BYTES = round_bytes
        mpi.MAX_DISPLACEMENT = addressable
        comm._world.reset_mock()
        for parts in patterns(comm.size):
            values = [1000 * rank + np.arange(theirs.stops.max()) for rank, theirs in enumerate(parts)]
            columns = [xp.asarray(values[comm.rank].astype(dtype)) for dtype in DTYPES]
            arrived, senders = comm.alltoall(columns, parts[comm.rank])
            expected = [own[theirs[comm.rank]] for own, theirs in zip(values, parts, strict=True)]
            assert senders.counts.tolist() == list(map(len, expected))
            for column, dtype in zip(arrived, DTYPES, strict=True):
                assert column.tolist() == np.concatenate(expected).astype(dtype).tolist()
        for call in comm._world.Alltoallv.call_args_list:
            for _, (counts, starts), _ in call.args:
                assert sum(counts) <= round_bytes and max(starts) <= addressable
        assert comm._world.Isend.called == (addressable == 100)

    # One rank has no room for what is to come.
    mpi.MAX_DISPLACEMENT = 2**31 - 1
    failing = mock.Mock(side_effect=MemoryError) if comm.rank == 1 else mpi._room
    with mock.patch.object(mpi, "_room", failing), pytest.raises(gpumst.ResourceError, match="out of host memory"):
        comm.allgather(xp.zeros(1000))
    assert comm.sum(1) == comm.size


def test_patterns_on_the_host():
    support.on_ranks(5, moves_every_pattern, False)


def test_patterns_under_open_mpi():
    environment = mpi_libraries.system_open_mpi()
    program = [sys.executable, "-m", "mpi4py", support.ROOT / "tests" / "rank_main.py"]
    launcher = ["mpiexec.openmpi", "--oversubscribe", "-n", 3]
    environment |= {"OMPI_ALLOW_RUN_AS_ROOT": 1, "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": 1}
    result = support.run([*launcher, *program, __file__, "moves_every_pattern", "[false]"], env=environment)
    assert result.stdout.count("[rank finished]") == 3, result.stdout + result.stderr


@pytest.mark.cuda
@pytest.mark.parametrize("transport", [support.STAGED, support.DIRECT])
def test_patterns_on_gpus(transport):
    support.need_cuda_transport(transport)
    support.on_ranks(4, moves_every_pattern, True, env=transport)


def a_copy_fails(world):
    import cupy

    comm, values = connect(world), cupy.asarray(np.arange(100))
    vector.STAGED_ROUND_BYTES = 200
    broken = mock.Mock(**{"synchronize.side_effect": RuntimeError("lost"), "ptr": 0})
    stream = mock.Mock(return_value=broken) if comm.rank == 1 else cupy.cuda.get_current_stream
    with mock.patch.object(cupy.cuda, "get_current_stream", stream), pytest.raises(RuntimeError, match="lost"):
        comm.allgather(values)
    assert comm.sum(1) == comm.size


@pytest.mark.cuda
def test_a_copy_that_fails_between_rounds_fails_every_rank():
    support.need_backend("cuda")
    support.on_ranks(2, a_copy_fails, env=support.STAGED)
