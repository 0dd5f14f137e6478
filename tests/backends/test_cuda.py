"""What only the cuda back end has: device input, device memory, devices for ranks, and its compaction."""

from unittest import mock

import cases
import numpy as np
import oracle
import pytest
import support

import gpumst

pytestmark = pytest.mark.cuda


@pytest.fixture
def cp():
    support.need_backend("cuda")
    import cupy

    return cupy


@pytest.fixture
def limit_memory(cp):
    pool = cp.get_default_memory_pool()
    pool.free_all_blocks()
    yield lambda size: pool.set_limit(size=pool.used_bytes() + size)
    pool.set_limit(size=0)


def random_edges(n, count):
    rng = np.random.default_rng(0)
    return *rng.integers(n, size=(2, count), dtype=np.int32), rng.random(count, np.float32)


def test_cupy_input(cp):
    for seed in range(6):
        cases.edge_case(seed, 100, 3000, move=cp.asarray).check(backend="cuda")
        cases.matrix_case(seed, 40, move=cp.asarray).check(backend="cuda", algorithm=("auto", "prim")[seed % 2])
    u, v, w = random_edges(50, 9000)
    misaligned = gpumst.Graph.from_edges(*(cp.asarray(column)[1:] for column in (u, v, w)))
    for backend in ("cuda", "numpy"):
        forest = gpumst.solve(misaligned, backend=backend)
        oracle.assert_forest(forest, oracle.kruskal(50, oracle.list_records(u[1:], v[1:], w[1:])))
    with pytest.raises(gpumst.InputError, match="v is on the host"):
        gpumst.Graph.from_edges(cp.asarray(u), v)


def test_cupy_input_never_visits_the_host(cp):
    gpusim = pytest.importorskip("gpusim", reason="only the simulator counts copies")
    columns = [cp.asarray(column) for column in random_edges(1000, 200_000)]
    gpusim.reset()
    gpumst.solve(gpumst.Graph.from_edges(*columns), backend="cuda")
    counts = gpusim.counters()
    assert counts["d2h_bytes"] + counts["h2d_bytes"] < 0.05 * sum(column.nbytes for column in columns)


def test_an_upload_reuses_its_pinned_buffers(cp, monkeypatch):
    from gpumst.backends.cuda import uploader

    monkeypatch.setattr(uploader, "STAGE_BYTES", 1000)
    values = np.arange(5000)
    assert np.array_equal(uploader.Uploader().upload(values).get(), values)


def test_indices_wider_than_32_bits(cp, monkeypatch):
    """With more than 2^32 edges even a 32-bit key no longer fits beside its index."""
    from gpumst.backends.cuda import steps

    monkeypatch.setattr(steps, "MIN_INDEX_BITS", 40)
    for seed in (0, 2, 5, 12, 14, 17):
        for algorithm in ("filter-boruvka", "boruvka"):
            cases.edge_case(seed, 300, 6000).check(backend="cuda", algorithm=algorithm)


def test_compaction_looks_back_over_many_unfinished_tiles(cp):
    """The last of 100 tiles runs while the others have published only their own counts, which add up past 2^32."""
    from gpumst.backends.cuda.launch import TILE, fields, launch
    from gpumst.model.blocks import Edges

    size, own_count, whole_prefix = 99 * TILE + 5, 1 << 62, 2 << 62
    edges = Edges.consecutive(cp.zeros(size, np.int32), cp.ones(size, np.int32), cp.zeros(size, np.int32))
    state = np.array([99, *[own_count + 7] * 99, 0], np.uint64)
    state[1 + 10] = whole_prefix + 2**33
    total, nowhere = cp.zeros(1, np.int64), fields(Edges.allocate(0, edges.w), False)
    arguments = (
        fields(edges, False),
        (0, 0, 2**62),
        (None, None),
        0,
        nowhere,
        (None, 0, 0),
        (device_state := cp.asarray(state), total),
    )
    launch("select_edges<EdgeList<K>>", 4, 1, *arguments)
    assert total.tolist() == [2**33 + 88 * 7 + 5]
    assert device_state.tolist()[-1] == whole_prefix + total.tolist()[0]


def test_a_graph_larger_than_the_device_streams(limit_memory):
    u, v, w = random_edges(500, 300_000)
    graph = gpumst.Graph.from_edges(u, v, w)
    limit_memory(2_000_000)  # the edges alone take 3.6 MB
    expected = gpumst.solve(graph, backend="numpy").edge_index
    for algorithm in ("auto", "boruvka-contract"):
        assert np.array_equal(gpumst.solve(graph, backend="cuda", algorithm=algorithm).edge_index, expected)


def test_running_out_of_device_memory_gives_the_size_needed(limit_memory):
    from gpumst.backends.cuda import device

    graph = gpumst.Graph.from_edges([0], [1], n=10_000_000)
    limit_memory(1_000_000)
    with pytest.raises(gpumst.ResourceError, match=r"out of device memory: this needs at least \d+ MB"):
        gpumst.solve(graph, backend="cuda")
    unforeseen = mock.patch.object(device, "capacity", return_value=10)
    with unforeseen, pytest.raises(gpumst.ResourceError, match="the last 80 MB did not fit"):
        gpumst.solve(graph, backend="cuda")


def each_rank_takes_its_own_gpu(comm):
    import cupy

    from gpumst.backends.cuda.backend import CudaBackend

    upload, used = CudaBackend.upload, set()

    def watched(self, array):
        uploaded = upload(self, array)
        used.add(uploaded.device.id)
        return uploaded

    with mock.patch.object(CudaBackend, "upload", watched):
        gpumst.solve(gpumst.Graph.from_edges([comm.rank], [comm.rank + 1], comm=comm), backend="cuda")
    assert used == {comm.rank % cupy.cuda.runtime.getDeviceCount()}
    assert cupy.cuda.get_device_id() == 0


def test_each_rank_takes_its_own_gpu(cp):
    support.on_ranks(3, each_rank_takes_its_own_gpu, env={"GPUSIM_DEVICES": 3})
