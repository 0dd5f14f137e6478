"""The communicator: its collectives, and that one rank's error is every rank's."""

import sys
from unittest import mock

import numpy as np
import pytest
import support

import gpumst
from gpumst.backends.numpy.backend import NumpyBackend
from gpumst.comm import buffers, connect, launcher, library, mpi
from gpumst.comm.parts import consecutive
from gpumst.model.blocks import Edges, Order
from gpumst.runtime import machine, trace


def collectives(world):
    comm, p = connect(world), world.size
    assert comm.allgather_ints(comm.rank, -(2**63)) == [[rank, -(2**63)] for rank in range(p)]
    assert comm.least(None, 2) is None
    assert comm.least(None if comm.rank == 0 else (7, -comm.rank), 2) == [7, 1 - p]
    assert comm.allgather(np.full(comm.rank, comm.rank)).tolist() == [r for r in range(p) for _ in range(r)]
    assert comm.broadcast(np.arange(3) if comm.rank == 0 else np.arange(0)).tolist() == [0, 1, 2]
    with mock.patch.object(trace, "nvtx") as spy:
        assert comm.allreduce(np.array([2**comm.rank]), np.add).tolist() == [2**p - 1]
    assert {call.args[0] for call in spy.push_range.call_args_list} == {"allreduce", "exchange"}
    assert 1 <= comm.cpus <= max(len(machine.allowed_cpus()) // p, 1) or len(machine.allowed_cpus()) < p
    assert comm.node_rank == comm.rank

    # A message is cut wherever the limit falls, in the middle of a number too.
    def edges_of(rank):
        numbers = np.arange(100 * rank, dtype=np.int32)
        return Edges.consecutive(numbers, numbers + 1, numbers / 3, first=2**40)

    with (
        mock.patch.object(buffers, "MAX_MESSAGE_BYTES", 61),
        mock.patch.object(comm, "_world", mock.Mock(wraps=comm._world)),
    ):
        sent, source = comm.bytes_sent, (comm.rank - 1) % p
        arrived = comm.exchange({(comm.rank + 1) % p: edges_of(comm.rank)}, edges_of(0))
        assert all(len(call.args[0][0]) <= 61 for call in comm._world.Isend.call_args_list)
    assert list(arrived) == [source]
    assert arrived[source].order == Order.TIES
    assert all(map(np.array_equal, arrived[source].columns(), edges_of(source).columns()))
    assert comm.bytes_sent - sent == 2400 * comm.rank + 64 * (p - 1)

    # Waves far shorter than the messages, and of another length on each rank, cannot deadlock.
    lengths = np.random.default_rng(0).integers(300, size=(p, p)) * (np.arange(p) != 1)
    values = np.concatenate([1000 * comm.rank + np.arange(count) for count in lengths[comm.rank]])
    with (
        mock.patch.object(buffers, "MAX_MESSAGE_BYTES", 61),
        mock.patch.object(buffers.Lane, "wave_bytes", 100 * comm.rank),
        mock.patch.object(mpi, "LONG_MESSAGE_BYTES", 0),
    ):
        (wide, narrow), parts = comm.alltoall(
            [values, values.astype(np.int16)], consecutive(lengths[comm.rank].tolist())
        )
    assert list(parts) == list(consecutive(lengths[:, comm.rank]))
    expected = [1000 * rank + i for rank in range(p) for i in range(lengths[rank, comm.rank])]
    assert wide.tolist() == narrow.tolist() == expected

    # The user's own messages and ours never meet, and a part of the world is a world.
    pending = world.Isend(np.array([42]), (world.rank + 1) % p, 0)
    half = world.Split(world.rank % 2)
    forest = gpumst.solve(gpumst.Graph.from_edges([half.rank], [half.rank + 1], comm=half), backend="numpy")
    assert forest.total_weight == half.size
    half.Free()
    assert gpumst.solve(gpumst.Graph.from_edges([0], [1], comm=world), backend="numpy").total_weight == 1
    world.Recv(message := np.zeros(1, int), (world.rank - 1) % p, 0)
    pending.Wait()
    assert message[0] == 42


@pytest.mark.parametrize("ranks", [2, 3, 6])
def test_collectives(ranks):
    support.on_ranks(ranks, collectives)


def errors_reach_every_rank(world):
    last = world.rank == world.size - 1

    def solve(u=(0,), v=(1,), w=(1.0,), n=None, **options):
        return gpumst.solve(gpumst.Graph.from_edges(u, v, w, n=n, comm=world), **{"backend": "numpy", **options})

    def refused(pattern, everyone=None, **on_last_rank):
        with pytest.raises(gpumst.InputError, match=pattern):
            solve(**{**(everyone or {}), **(on_last_rank if last else {})})

    refused("edge 2 has u = -1", u=[-1])
    refused(r"edge 2 \(0, 1\) has weight NaN", w=[np.nan])
    refused("one length", w=[1, 2])
    refused("some ranks give weights", w=None)
    refused("same n", {"n": 5}, n=6)
    refused("maximum is False on rank 0 but True on rank 2", maximum=True)
    refused("algorithm must be one of", algorithm="dijkstra")
    refused("cannot hold rank 2's weight 9007199254740993", w=[2**53 + 1])
    refused("cannot hold rank 0's weight -1", {"w": [-1]}, w=np.array([2**63], np.uint64))
    with pytest.raises(gpumst.InputError, match="3 rows and rank 2's rows have 4 columns"):
        gpumst.Graph.from_dense(np.ones((1, 4 if last else 3)), comm=world)

    # In the middle of an algorithm, while the others are at their next collective.
    for raised, seen in (
        (MemoryError("no room"), gpumst.ResourceError),
        (ZeroDivisionError("no room"), ZeroDivisionError),
    ):
        failing = mock.Mock(side_effect=raised) if last else NumpyBackend.hook
        with mock.patch.object(NumpyBackend, "hook", failing), pytest.raises(seen, match="no room"):
            solve(algorithm="boruvka")
    # Between the announcement of a message and its transfer.
    failing = mock.Mock(side_effect=MemoryError) if last else mpi._room
    with mock.patch.object(mpi, "_room", failing), pytest.raises(gpumst.ResourceError):
        solve()
    comm = connect(world)
    with mock.patch.object(mpi, "_room", failing), pytest.raises(gpumst.ResourceError), comm.together():
        comm.allgather(np.zeros(10**6))  # too long to be sent before it is received

    # The ranks are still in step. An empty share has no say in the type, and mixed types meet in an exact one.
    assert solve(*([[], [], []] if world.rank == 0 else [[0], [world.rank], [2**62 + 1]])).total_weight == 2**63 + 2
    assert solve(w=np.array([2**63 + 1], np.uint64) if last else [1], maximum=True).total_weight == 2**63 + 1
    assert solve(w=np.array([0.5], np.float32) if last else [1]).weight.tolist() == [0.5]


def test_errors_reach_every_rank():
    support.on_ranks(3, errors_reach_every_rank)


def staged_through_a_ring(world):
    import cupy

    comm, p, allocate, sizes = connect(world), world.size, cupy.cuda.alloc_pinned_memory, []
    buffers.MAX_MESSAGE_BYTES = buffers.WAVE_BYTES = mpi.LONG_MESSAGE_BYTES = 1000
    values = cupy.asarray(np.arange(5000 * p) + comm.rank)
    with mock.patch.object(cupy.cuda, "alloc_pinned_memory", lambda size: sizes.append(size) or allocate(size)):
        (arrived,), _ = comm.alltoall([values], consecutive([5000] * p))
    assert arrived.get().tolist() == [5000 * comm.rank + i + rank for rank in range(p) for i in range(5000)]
    assert sizes[2:] == [1000] * 2 * buffers.RING  # the first two were for the vector collective

    # A copy that fails in the middle of a transfer is every rank's error.
    broken = mock.Mock(**{"synchronize.side_effect": RuntimeError("lost"), "ptr": 0})
    stream = mock.Mock(return_value=broken) if comm.rank == 1 else cupy.cuda.get_current_stream
    with mock.patch.object(cupy.cuda, "get_current_stream", stream), pytest.raises(RuntimeError, match="lost"):
        comm.alltoall([values], consecutive([5000] * p))
    assert comm.sum(1) == p


@pytest.mark.cuda
def test_staged_through_a_ring():
    support.need_backend("cuda")
    support.on_ranks(3, staged_through_a_ring, env=support.STAGED)


@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_SIZE"])
def test_a_launcher_that_does_not_suit_the_library_is_an_error(variable, monkeypatch):
    alone = mock.Mock(**{"COMM_WORLD.Get_size.return_value": 1, "get_vendor.return_value": ("Open MPI", ())})
    monkeypatch.setattr(library, "load", lambda: alone)
    monkeypatch.setattr(library, "version_text", lambda: "Open MPI v5")
    monkeypatch.setenv(variable, "4")
    with pytest.raises(gpumst.ResourceError, match=rf"started 4 tasks \({variable}\), but the MPI world has 1.*pmix"):
        library.join_launcher()


def test_a_batch_shell_is_no_launcher(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "4")
    monkeypatch.setenv("SLURM_PROCID", "0")
    assert not launcher.launched()


def test_without_a_communicator_nothing_heavy_is_loaded_or_printed():
    program = (
        "import sys, gpumst; assert not {'cupy', 'mpi4py', 'numpy'} & set(sys.modules);"
        "gpumst.solve(gpumst.Graph.from_edges([0], [1]), backend='numpy');"
        "assert not {'cupy', 'mpi4py'} & set(sys.modules)"
    )
    result = support.run([sys.executable, "-c", program])
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
