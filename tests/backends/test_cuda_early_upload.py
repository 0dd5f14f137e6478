"""Edges go up to the GPU while later ones are parsed, each of them once, and their ends are renumbered there."""

import gc
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest import mock

import numpy as np
import oracle
import pytest
import support

import gpumst

pytestmark = pytest.mark.cuda

N, M = 40, 12_000
EDGE_BYTES = 12  # two ends and a 32-bit weight
LABELS = {
    "consecutive.csv": [i + 7 for i in range(N)],
    "gaps.csv": [i * 37 - 500 for i in range(N)],
    "far-off.csv": [2**40 + i * 3 for i in range(N)],
    "hashed.csv": [i * 2**50 for i in range(N)],
    "names.csv": [f"name{i:03d}" for i in range(N)],
    "declared.gr": [i + 1 for i in range(N)],
    "gaps.parquet": [i * 5 for i in range(N)],
}


@pytest.fixture(autouse=True)
def cp():
    support.need_backend("cuda")
    import cupy

    return cupy


def random_records(count=M):
    """Rows of (u, v, weight, position). Lines are about equally long, and the forest draws on all of them."""
    rng = np.random.default_rng(0)
    ends, weights = rng.integers(N, size=(count, 2)).tolist(), rng.integers(10**5, 10**6, count).tolist()
    return [(u, v, weights[i], i) for i, (u, v) in enumerate(ends)]


def write(path, records, labels):
    rows = [(labels[u], labels[v], w) for u, v, w, _ in records]
    if path.suffix == ".parquet":
        import pyarrow as pa
        import pyarrow.parquet as pq

        u, v, w = zip(*rows, strict=True)
        pq.write_table(pa.table({"source": u, "target": v, "weight": pa.array(w, pa.int32())}), path, len(u) // 60)
    elif path.suffix == ".gr":
        path.write_text(f"p sp {len(labels)} {len(rows)}\n" + "".join(f"a {u} {v} {w}\n" for u, v, w in rows))
    else:
        path.write_text("source,target,weight\n" + "".join(f"{u},{v},{w}\n" for u, v, w in rows))
    return path


class Traffic:
    """The bytes that are queued for the device, before and after the last batch of the file arrives."""

    def __init__(self):
        self.early = 0
        self.late = 0
        self.before_renumbering = 0
        self.renumbered_on_device = 0  # edges

    @property
    def total(self):
        return self.early + self.late

    def note_batch(self, *_):
        self.early += self.late
        self.late = 0

    def note_copy(self, uploader, array, target):
        self.late += array.nbytes

    def note_renumbering(self, edges, *_):
        self.before_renumbering = self.total
        self.renumbered_on_device += len(edges)


@contextmanager
def watched():
    """Records the traffic of a solve whose batches and pinned buffers are tiny, and whose context opens at once."""
    from gpumst.backends.cuda import backend, early, uploader
    from gpumst.formats.layout import ParseOptions
    from gpumst.sources.files.collector import Collector

    def preceded(owner, name, note):
        original = getattr(owner, name)

        def replacement(*arguments):
            note(*arguments)
            return original(*arguments)

        return mock.patch.object(owner, name, replacement)

    traffic = Traffic()
    patches = [
        preceded(Collector, "add", traffic.note_batch),
        preceded(uploader.Uploader, "copy", traffic.note_copy),
        preceded(backend, "renumber_in_place", traffic.note_renumbering),
        preceded(backend.CudaBackend, "upload_ahead", lambda self, _: self._ahead.has_context.wait(support.TIMEOUT)),
        mock.patch.object(uploader, "STAGE_BYTES", 3001),
        mock.patch.object(early, "MIN_COPY_EDGES", 50),
        mock.patch.object(ParseOptions, "text_bytes", 2000),
        mock.patch.object(ParseOptions, "records", 200),
    ]
    with ExitStack() as stack:
        for patch in patches:
            stack.enter_context(patch)
        yield traffic


@contextmanager
def device_of(size):
    """Leaves so many bytes of the device to the solve."""
    import cupy

    pool = cupy.get_default_memory_pool()
    pool.free_all_blocks()
    pool.set_limit(size=pool.total_bytes() + size)
    try:
        yield
    finally:
        pool.set_limit(size=0)


def solved(path, records, n=N, comm=None, **options):
    """Checks the file's forest against Kruskal's, and gives the traffic."""
    with watched() as traffic:
        forest = gpumst.solve(gpumst.read(path, comm=comm), backend="cuda", threads=2, **options)
    found = zip(forest.u.tolist(), forest.v.tolist(), forest.weight.tolist(), forest.edge_index.tolist(), strict=True)
    assert list(found) == [tuple(record) for record in oracle.kruskal(n, records)]
    return traffic


def assert_early_and_once(traffic, edges):
    tables = 1024  # an upper bound on the bytes of a renumbering of N labels
    assert traffic.early >= 0.9 * EDGE_BYTES * edges
    assert EDGE_BYTES * edges <= traffic.total <= EDGE_BYTES * edges + tables
    assert traffic.renumbered_on_device == edges


@pytest.mark.parametrize("name", LABELS)
def test_nine_tenths_go_up_before_the_reading_ends_and_nothing_twice(name, tmp_path):
    records = random_records()
    assert_early_and_once(solved(write(tmp_path / name, records, LABELS[name]), records), M)


@pytest.mark.parametrize("name", ["gaps.csv", "names.csv", "declared.gr", "gaps.parquet"])
def test_an_input_that_fills_half_the_device_goes_up_early_too(name, tmp_path):
    records = random_records(5 * M)
    path = write(tmp_path / name, records, LABELS[name])
    with device_of(2 * EDGE_BYTES * len(records)):
        assert_early_and_once(solved(path, records), len(records))


def test_an_input_larger_than_the_device_goes_up_once_in_pieces(tmp_path):
    records = random_records(5 * M)
    path = write(tmp_path / "gaps.csv", records, LABELS["gaps.csv"])
    with device_of(EDGE_BYTES * len(records) * 9 // 10):
        traffic = solved(path, records)
    assert (traffic.early, traffic.total, traffic.renumbered_on_device) == (0, EDGE_BYTES * len(records), 0)


def test_edges_that_went_up_early_give_way_to_a_solve_that_needs_their_room(tmp_path):
    n, records = 2500, random_records(3 * M)
    path = write(tmp_path / "many.gr", records, range(1, n + 1))
    with device_of(1_100_000):
        traffic = solved(path, records, n)
    assert traffic.early > 0
    assert traffic.renumbered_on_device == 0


@pytest.mark.parametrize("last_label", [2**60, "x"])
def test_ends_that_the_register_rewrites_go_up_again(last_label, tmp_path):
    records = random_records()
    records.insert(M // 2, (0, N, 5, None))
    records = [(u, v, w, i) for i, (u, v, w, _) in enumerate(records)]
    traffic = solved(write(tmp_path / "g.csv", records, [*range(100, 100 + 3 * N, 3), last_label]), records, N + 1)
    assert traffic.total - traffic.early < 0.1 * EDGE_BYTES * M < traffic.total - EDGE_BYTES * M


@pytest.mark.parametrize("weight", [0.5, -(2**40)])
def test_only_the_weights_go_up_again_when_they_are_widened(weight, tmp_path):
    records = [*random_records(), (0, 1, weight, M)]
    traffic = solved(write(tmp_path / "g.gr", records, LABELS["declared.gr"]), records)
    assert traffic.total <= (EDGE_BYTES + 8) * len(records)


def test_columns_that_outgrow_the_estimate_do_not_go_up_again(tmp_path):
    records = random_records()
    path = write(tmp_path / "g.csv", records, LABELS["gaps.csv"])
    header, *lines = path.read_text().splitlines()
    notes = ["n" * 200 if i < 300 else "n" for i in range(M)]  # long lines at the start promise few edges
    path.write_text("\n".join([header + ",note", *map(",".join, zip(lines, notes, strict=True))]))
    assert_early_and_once(solved(path, records), M)


@pytest.mark.parametrize("name", ["gaps.csv", "names.csv"])
def test_a_fold_takes_the_edges_that_went_up_early(name, tmp_path):
    from gpumst.sources.files.collector import Collector

    records = random_records()
    path = write(tmp_path / name, records, LABELS[name])
    with mock.patch.object(Collector, "has_room_for", lambda self, batch: self.pending < M // 3):
        folded = solved(path, records)
    saved = solved(path, records, checkpoint=tmp_path / "checkpoint")
    position_bytes = 8 * M * 2 // 3  # the edges that follow the first fold carry their positions
    assert 0.9 * EDGE_BYTES * M <= folded.early <= folded.total <= 1.05 * EDGE_BYTES * M + position_bytes
    assert 0.9 * EDGE_BYTES * M <= saved.early <= saved.total <= 1.05 * EDGE_BYTES * M
    assert solved(path, records, checkpoint=tmp_path / "checkpoint").total < 0.1 * EDGE_BYTES * M


def test_an_interrupted_solve_leaves_no_copy_queued(tmp_path):
    from gpumst.backends.cuda import uploader
    from gpumst.model.arrays import pinned_bytes

    records = random_records(1000)
    path = write(tmp_path / "names.csv", records, LABELS["names.csv"])
    with mock.patch("gpumst.solver.engines.forest_edges", side_effect=KeyboardInterrupt), suppress(KeyboardInterrupt):
        gpumst.solve(path, backend="cuda")
    gc.collect()
    reused = pinned_bytes(uploader.STAGE_BYTES)
    reused[:] = 0x7F  # as the numbers of ends, these bytes would lead far outside the table
    solved(path, records)


def each_rank_uploads_its_share_early(comm, folder):
    records = random_records(2 * M)
    for name, algorithm in {"gaps.csv": "auto", "names.csv": "sharded-boruvka", "consecutive.csv": "auto"}.items():
        traffic = solved(Path(folder, name), records, comm=comm, algorithm=algorithm)
        assert comm.allreduce(traffic.renumbered_on_device) == len(records)
        assert traffic.early >= 0.9 * EDGE_BYTES * traffic.renumbered_on_device > 0
        assert traffic.before_renumbering == EDGE_BYTES * traffic.renumbered_on_device


def test_each_of_three_ranks_uploads_its_share_early(tmp_path):
    for name in ("gaps.csv", "names.csv", "consecutive.csv"):
        write(tmp_path / name, random_records(2 * M), LABELS[name])
    support.on_ranks(3, each_rank_uploads_its_share_early, str(tmp_path), env={"GPUSIM_DEVICES": 3})


def test_a_large_download_comes_in_pinned_pieces(cp, monkeypatch):
    from gpumst.model import arrays

    monkeypatch.setattr(arrays, "DOWNLOAD_BYTES", 800)
    values = np.arange(1050).reshape(35, 30)
    with mock.patch.object(arrays, "pinned_bytes", wraps=arrays.pinned_bytes) as pinned:
        assert np.array_equal(arrays.to_host(cp.asarray(values)), values)
    assert [call.args[0] for call in pinned.call_args_list] == [800] * 10 + [400]
    assert np.array_equal(arrays.to_host(cp.asarray(values).T), values.T)
    assert arrays.to_host(cp.asarray(values)[3, 4]) == values[3, 4]
