"""Gzip, Parquet and Arrow input on many threads, and record batches under a memory limit."""

import gzip
import os
import zlib
from itertools import product
from unittest import mock

import numpy as np
import pytest
import support

import gpumst
from gpumst.formats import parallel_gzip
from gpumst.formats.files import input_files

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

from gpumst.formats.readers import arrow_sizes, parquet, parquet_pages, tables  # noqa: E402

ROWS = 6000


def edge_lines(count):
    return "".join(f"{u} {v} {w}\n" for u, v, w in np.random.default_rng(0).integers(10**4, size=(count, 3))).encode()


def inflated(path, content, threads):
    path.write_bytes(content)
    (file,) = input_files([str(path)])
    try:
        with file.open(inflating_threads=threads) as stream:
            return b"".join(iter(lambda: stream.read(50_000), b""))
    except gpumst.InputError as error:
        assert "cut off or damaged" in str(error)
        return "refused"


def test_parallel_gzip_accepts_and_refuses_what_the_plain_reader_does(tmp_path, monkeypatch):
    pytest.importorskip("rapidgzip")
    monkeypatch.setattr(parallel_gzip, "CHUNK_BYTES", 2**15)
    text, path = edge_lines(20_000), tmp_path / "edges.gz"
    packed = gzip.compress(text, 1)
    for content, copies in ((packed, 1), (packed * 3, 3), (packed + bytes(700), 1), (packed + gzip.compress(b""), 1)):
        assert inflated(path, content, 4) == text * copies
    cut = [(packed * 2)[:end] for end in (5, 15, len(packed) // 2, len(packed) + 5, len(packed) + 500)]
    cut += [packed[:-missing] for missing in (1, 4, 8, 9, 12, 20, 33, 100)]
    flipped = [packed[:at] + bytes([packed[at] ^ 4]) + packed[at + 1 :] for at in (-2, -6, len(packed) // 2)]
    for content in (*cut, *flipped, flipped[1] + packed, packed + b"some other bytes"):
        assert inflated(path, content, 4) == inflated(path, content, 0) == "refused"


def flushed_gzip(text, level, flush):
    """A gzip file whose writer has flushed now and then, and the offsets at which it did."""
    packer, packed, offsets = zlib.compressobj(level, wbits=31), b"", []
    for start in range(0, len(text), 40_000):
        packed += packer.compress(text[start : start + 40_000]) + packer.flush(flush)
        offsets.append(len(packed))
    return packed + packer.flush(), offsets


def test_damage_that_rapidgzip_overlooks_is_refused(tmp_path, monkeypatch):
    pytest.importorskip("rapidgzip")
    monkeypatch.setattr(parallel_gzip, "CHUNK_BYTES", 2**15)
    text, path = edge_lines(20_000), tmp_path / "edges.gz"
    stored, offsets = flushed_gzip(text, 0, zlib.Z_SYNC_FLUSH)
    assert inflated(path, stored, 12) == text
    changed = stored[:100_000] + bytes([stored[100_000] ^ 1]) + stored[100_001:]
    cut_after_a_block = [stored[: offset - 5] for offset in offsets]
    cut_after_a_header = gzip.compress(text, 1) + gzip.compress(text, 1)[:10]
    for content in (changed, changed + stored, *cut_after_a_block, cut_after_a_header):
        assert inflated(path, content, 12) == "refused"


def test_only_a_file_of_several_members_is_inflated_by_the_plain_reader(tmp_path, monkeypatch):
    pytest.importorskip("rapidgzip")
    monkeypatch.setattr(parallel_gzip, "CHUNK_BYTES", 2**12)
    text, path = edge_lines(20_000), tmp_path / "edges.gz"
    with mock.patch.object(parallel_gzip.ParallelGzip, "_change_to_plain", side_effect=AssertionError):
        assert inflated(path, gzip.compress(text, 1), 12) == text
    for members, threads in ((1, 12), (2, 0)):
        path.write_bytes(gzip.compress(text, 1) * members)
        (file,) = input_files([str(path)])
        assert file.inflating_threads(16, 2**40) == threads


@pytest.mark.parametrize(("thread_bytes", "is_parallel"), [(1, True), (2**50, False)])
def test_a_gzip_file_is_inflated_in_parallel_if_there_is_room(tmp_path, monkeypatch, thread_bytes, is_parallel):
    pytest.importorskip("rapidgzip")
    support.need_backend("native")
    from gpumst.cli import main

    monkeypatch.setattr(parallel_gzip, "CHUNK_BYTES", 2**13)
    monkeypatch.setattr(parallel_gzip, "THREAD_BYTES", thread_bytes)
    (tmp_path / "g.txt").write_bytes(text := edge_lines(40_000))
    (tmp_path / "g.txt.gz").write_bytes(gzip.compress(text, 1))
    gpumst.solve(tmp_path / "g.txt").write(tmp_path / "plain.csv")
    words = ["solve", f"{tmp_path}/g.txt.gz", "-o", f"{tmp_path}/t.csv", "--threads", "16", "--backend", "native"]
    started = parallel_gzip.ParallelGzip.__init__
    with mock.patch.object(parallel_gzip.ParallelGzip, "__init__", autospec=True, side_effect=started) as spy:
        assert main(words) == 0
    assert spy.called == is_parallel
    assert (tmp_path / "t.csv").read_bytes() == (tmp_path / "plain.csv").read_bytes()


def edge_table(spelling):
    """The sources repeat, and the targets outgrow a small dictionary. Some weights are null."""
    rng = np.random.default_rng(0)
    u, v = rng.integers(50, size=ROWS), rng.integers(5000, size=ROWS)
    weights = pa.array(rng.integers(99, size=ROWS) / 4, mask=rng.random(ROWS) < 0.1)
    ends = [pa.array(end if spelling == "integers" else [f"v{x}" for x in end]) for end in (u, v)]
    if spelling == "categories":
        ends[0] = ends[0].dictionary_encode()
    return pa.table({"unused": [[1, 2]] * ROWS, "source": ends[0], "target": ends[1], "weight": weights})


def solved(given, threads):
    forest = gpumst.solve(given, threads=threads, nan="skip")
    labels = forest.vertex_labels
    return labels[forest.u].tolist(), labels[forest.v].tolist(), forest.weight.tolist(), forest.edge_index.tolist()


@pytest.fixture
def small_files(monkeypatch):
    """Makes pieces and batches small, and notes each small file that is made of some pages."""
    monkeypatch.setattr(parquet, "MIN_PIECE_ROWS", 300)
    monkeypatch.setattr(tables, "BATCH_ROWS", 170)
    real = parquet_pages.DividedGroup.small_file
    with mock.patch.object(parquet_pages.DividedGroup, "small_file", autospec=True, side_effect=real) as spy:
        yield spy


@pytest.mark.parametrize("spelling", ["integers", "texts", "categories"])
def test_few_row_groups_are_divided_by_their_pages(tmp_path, small_files, spelling):
    table, path = edge_table(spelling), tmp_path / "edges.parquet"
    expected = solved(table, 1)
    assert solved(table, 9) == expected
    pages = {"data_page_size": 300, "write_batch_size": 70, "dictionary_pagesize_limit": 2000}
    for version, groups in product(("1.0", "2.0"), (1, 2)):
        pq.write_table(table, path, ROWS // groups, data_page_version=version, write_page_checksum=True, **pages)
        small_files.reset_mock()
        assert solved(path, 9) == expected
        assert small_files.call_count >= 3 * 6
    pq.write_table(table, path)  # one page for each column
    assert solved(path, 9) == expected


def test_pages_that_polars_wrote(tmp_path, small_files):
    pl = pytest.importorskip("polars")
    table = edge_table("texts")
    pl.from_arrow(table).write_parquet(tmp_path / "edges.parquet", data_page_size=500, row_group_size=ROWS)
    assert solved(tmp_path / "edges.parquet", 9) == solved(table, 1)
    assert small_files.called


def test_a_damaged_page_is_refused_as_on_one_thread(tmp_path, small_files):
    table, path = edge_table("integers").drop_columns("unused"), tmp_path / "edges.parquet"
    pq.write_table(table, path, data_page_size=300, write_batch_size=70, write_page_checksum=True, use_dictionary=False)
    content, refused = path.read_bytes(), 0
    for place in np.random.default_rng(0).integers(4, len(content), 25):
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :])
        outcomes = []
        for threads in (1, 9):
            try:
                outcomes.append(solved(path, threads))
            except gpumst.InputError:
                outcomes.append("refused")
        assert outcomes[0] == outcomes[1]
        refused += outcomes[0] == "refused"
    assert refused > 10


@pytest.mark.parametrize("compression", [None, "zstd", "lz4"])
@pytest.mark.parametrize("is_stream", [False, True])
def test_the_sizes_of_record_batches_are_known_before_they_are_unpacked(tmp_path, small_files, compression, is_stream):
    table, path = edge_table("categories"), tmp_path / "edges.arrow"
    new = pa.ipc.new_stream if is_stream else pa.ipc.new_file
    with new(path, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_table(table, max_chunksize=2500)
    with open(path, "rb") as file:
        sizes = arrow_sizes.batch_bytes(file.fileno(), is_stream)
    for size, batch in zip(sizes, table.to_batches(2500), strict=True):
        assert batch.nbytes <= size <= 2 * batch.nbytes
    assert solved(path, 9) == solved(table, 1)


def test_a_record_batch_beyond_the_memory_limit_is_refused_unread(tmp_path, capsys):
    from gpumst.cli import main
    from gpumst.runtime.memory import resident_bytes

    zeros = np.zeros(2**22, np.int64)
    table = pa.table({"source": zeros, "target": zeros})
    with pa.ipc.new_file(tmp_path / "g.arrow", table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as out:
        out.write_table(table)
    with mock.patch.dict(os.environ):
        assert main(["solve", f"{tmp_path}/g.arrow", "--memory-limit", str(resident_bytes() + 2**25)]) == 3
    assert "smaller record batches" in capsys.readouterr().err
