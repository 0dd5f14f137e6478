"""Output on many threads and ranks: compressed, on standard output, and as a folder of parts."""

import bz2
import errno
import gzip
import io
import lzma
import os
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import support

import gpumst
from gpumst.cli import main
from gpumst.formats.writers import blocks, compression, parts, table
from gpumst.results import shared_file

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

from gpumst.formats.writers import parquet  # noqa: E402

UNPACKERS = {
    "gz": gzip.decompress,
    "bz2": bz2.decompress,
    "xz": lzma.decompress,
    "zst": lambda data: pa.CompressedInputStream(io.BytesIO(data), "zstd").read(),
}
SPELLINGS = {
    "integers": str,
    "huge": lambda x: str(2**63 + x * 10**9),
    "texts": lambda x: f"é{'x' * (300 if x % 50 == 0 else x % 7)}{x}",
}


def save_graph(path, spelling="texts", edges=900):
    ends = np.random.default_rng(0).integers(edges // 2, size=(edges, 2)).tolist()
    spell = SPELLINGS[spelling]
    rows = (f"{spell(u)},{spell(v)},{(u * v) % 17 / 4}\n" for u, v in ends)
    path.write_text("source,target,weight\n" + "".join(rows), encoding="utf-8")
    return str(path)


def columns_of(forest):
    labels = forest.vertex_labels
    columns = labels[forest.u], labels[forest.v], forest.weight, forest.edge_index
    return dict(zip(table.EDGE_COLUMNS, (column.tolist() for column in columns), strict=True))


def on_threads(forest, threads):
    return replace(forest, stats={"backend": "native", "threads": threads})


def use_small_pieces(set_attribute):
    set_attribute(parquet, "ROW_GROUP", 40)
    set_attribute(parquet, "GROUP_TEXT_BYTES", 550)
    set_attribute(parquet, "WORKING_BYTES", 1)
    set_attribute(compression, "MEMBER_BYTES", 1000)


@pytest.mark.parametrize("folder", [None, "/dev/shm"])
def test_blocks_that_finish_in_any_order_are_written_in_order(folder):
    rng = np.random.default_rng(0)
    contents = [rng.integers(256, size=size, dtype=np.uint8) for size in rng.choice([0, 1, 4096, 70_001], 300)]

    def slowly(data, seconds):
        time.sleep(seconds)
        return data

    with tempfile.TemporaryFile(dir=folder if folder and os.path.isdir(folder) else None) as file:
        file.write(b"head")
        blocks.write_blocks(file, [partial(slowly, data, rng.random() / 500) for data in contents], threads=40)
        file.write(b"tail")
        file.seek(0)
        assert file.read() == b"head" + b"".join(map(bytes, contents)) + b"tail"


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_number_of_threads_writes_the_same_bytes(tmp_path, monkeypatch, spelling):
    use_small_pieces(monkeypatch.setattr)
    monkeypatch.setattr(table.Resources, "block_rows", lambda self, *_: 500 // self.threads)
    forest = gpumst.solve(save_graph(tmp_path / "graph.csv", spelling))
    for suffix in ("csv", "mtx", "graphml", "parquet", "npz", "tsv.gz"):
        on_threads(forest, 1).write(tmp_path / f"one.{suffix}")
        on_threads(forest, 33).write(tmp_path / f"many.{suffix}")
        assert (tmp_path / f"one.{suffix}").read_bytes() == (tmp_path / f"many.{suffix}").read_bytes()
    assert pq.read_table(tmp_path / "many.parquet", page_checksum_verification=True).to_pydict() == columns_of(forest)


def test_row_groups_are_bounded_in_bytes_and_keep_their_statistics(tmp_path, monkeypatch):
    use_small_pieces(monkeypatch.setattr)
    gpumst.solve(save_graph(tmp_path / "graph.csv")).write(tmp_path / "tree.parquet")
    with pq.ParquetFile(tmp_path / "tree.parquet") as file:
        assert file.num_row_groups > 15
        for number in range(file.num_row_groups):
            rows = file.read_row_group(number).to_pydict()
            assert len("".join(rows["source"] + rows["target"]).encode()) <= 550 or len(rows["edge"]) == 1
            assert file.metadata.row_group(number).column(2).statistics.max == max(rows["weight"])


def test_a_thread_that_cannot_write_leaves_the_old_file(tmp_path, monkeypatch):
    forest = on_threads(
        gpumst.solve(save_graph(tmp_path / "graph.csv", "integers")), 3
    )  # long labels would take one thread
    (tmp_path / "tree.csv").write_text("old")
    monkeypatch.setattr(os, "pwrite", mock.Mock(side_effect=OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))))
    with pytest.raises(gpumst.ResourceError, match="No space left"):
        forest.write(tmp_path / "tree.csv")
    assert sorted(os.listdir(tmp_path)) == ["graph.csv", "tree.csv"]
    assert (tmp_path / "tree.csv").read_text() == "old"


@pytest.mark.parametrize("packing", UNPACKERS)
def test_compressed_text(tmp_path, monkeypatch, packing):
    monkeypatch.setattr(compression, "MEMBER_BYTES", 5000)
    graph = save_graph(tmp_path / "graph.csv")
    for words in (["solve"], ["cluster", "--threshold", "1"], ["convert"]):
        plain, packed = tmp_path / f"{words[0]}.tsv", tmp_path / f"{words[0]}.tsv.{packing}"
        for path in (plain, packed):
            assert main([*words, graph, "-o", str(path)]) == 0
        assert UNPACKERS[packing](packed.read_bytes()) == plain.read_bytes()
    gpumst.verify(graph, tmp_path / f"solve.tsv.{packing}")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve -o t.parquet.gz", "only a text format can be compressed"),
        ("solve -o t.gz", "must be one of"),
        ("solve -o t.csv/", "folder of parts"),
        ("solve -o - --json", "both print on standard output"),
        ("cluster --clusters 2 -o - --json", "both print on standard output"),
        ("cluster --clusters 2 -o t.parquet/", "one file"),
        ("convert -o t.nwk", "must be one of"),
    ],
)
def test_outputs_that_are_refused(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert main([*words.split(), save_graph(tmp_path / "graph.csv")]) == 2
    assert message in capsys.readouterr().err
    assert os.listdir(tmp_path) == ["graph.csv"]


@pytest.mark.parametrize("words", ["solve", "cluster --threshold 1", "convert"])
def test_standard_output_has_the_table_and_nothing_else(tmp_path, capsys, words):
    command = [*words.split(), save_graph(tmp_path / "graph.csv"), "-o"]
    assert main([*command, str(tmp_path / "out.csv"), "--quiet"]) == 0
    assert main([*command, "-"]) == 0
    out, err = capsys.readouterr()
    assert out == (tmp_path / "out.csv").read_text(encoding="utf-8")
    assert "900 edges" in err


@pytest.mark.parametrize("ranks", [1, 2])
def test_standard_output_that_is_closed_early(tmp_path, ranks):
    if ranks > 1:
        support.need_mpi()
    graph = save_graph(tmp_path / "graph.csv", edges=20_000)
    gpumst.solve(graph).write(tmp_path / "tree.csv")
    expected = (tmp_path / "tree.csv").read_bytes()[:150_000]
    command = [sys.executable, "-m", "gpumst", "solve", graph, "-o", "-", "--ranks", str(ranks), "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        assert job.stdout.read(len(expected)) == expected
        job.stdout.close()
        assert (job.wait(120), job.stderr.read()) == (141, b"")


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_folder_replaces_only_our_own_parts(tmp_path, monkeypatch, capsys, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(parts, "_exchanged", lambda *_: False)
    folder, graph = tmp_path / "tree.parquet", save_graph(tmp_path / "graph.csv")
    forest = gpumst.solve(graph)
    gpumst.solve(graph, maximum=True).write(f"{folder}/")
    (folder / "part-00007.parquet").write_bytes((folder / "part-00000.parquet").read_bytes())
    forest.write(f"{folder}/")
    assert os.listdir(folder) == ["part-00000.parquet"]
    assert main(["verify", graph, "--tree", str(folder)]) == 0
    assert main(["solve", str(folder), "-o", f"{folder}/"]) == 2
    assert "would replace the input" in capsys.readouterr().err

    for name, write in {"notes.txt": Path.touch, "part-00001.parquet": forest.write, "inner": Path.mkdir}.items():
        write(folder / name)
        with pytest.raises(gpumst.InputError, match=f"holds {name}"):
            forest.write(f"{folder}/")
        assert sorted(os.listdir(folder)) == sorted([name, "part-00000.parquet"])
        (folder / name).rmdir() if name == "inner" else (folder / name).unlink()
    assert sorted(os.listdir(tmp_path)) == ["graph.csv", "tree.parquet"]
    forest.write(tmp_path / "file.parquet")
    with pytest.raises(gpumst.InputError, match="it is a file"):
        forest.write(f"{tmp_path}/file.parquet/")


def write_divided(world, folder):
    use_small_pieces(setattr)
    folder = Path(folder)
    for name in (*SPELLINGS, "two edges"):
        forest = gpumst.solve(gpumst.read(folder / f"{name}.csv", comm=world), gather=False)
        for suffix in ("parquet", "csv.gz", "nwk.xz") if name == "integers" else ("parquet", "csv.gz"):
            with gpumst.runtime.warning.silenced():
                forest.write(folder / f"{name}-divided.{suffix}")
                if world.rank == 0:
                    gpumst.solve(folder / f"{name}.csv").write(whole := folder / f"whole.{suffix}")
                    assert whole.read_bytes() == (folder / f"{name}-divided.{suffix}").read_bytes()
        with mock.patch("gpumst.results.writing.through_root", side_effect=AssertionError("passed through rank 0")):
            forest.write(f"{folder}/{name}.parquet/")
        gpumst.verify(gpumst.read(folder / f"{name}.csv", comm=world), folder / f"{name}.parquet")
        with mock.patch.object(shared_file, "mount_of", return_value=None) if world.rank == 1 else nullcontext():
            forest.write(f"{folder}/{name}-apart.parquet/")

    full = mock.patch("os.fsync", side_effect=OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)))
    with full if world.rank == 2 else nullcontext(), pytest.raises(gpumst.ResourceError, match="No space left"):
        forest.write(f"{folder}/texts.parquet/")


def test_ranks_write_a_part_each(tmp_path):
    pl = pytest.importorskip("polars")
    graphs = {name: save_graph(tmp_path / f"{name}.csv", name) for name in SPELLINGS}
    graphs["two edges"] = tmp_path / "two edges.csv"
    graphs["two edges"].write_text("source,target,weight\na,b,1\nb,c,2\n")
    support.on_ranks(3, write_divided, str(tmp_path))
    assert not [name for name in os.listdir(tmp_path) if name.startswith(".")]
    for name, graph in graphs.items():
        expected = columns_of(gpumst.solve(graph))
        assert sorted(os.listdir(tmp_path / f"{name}.parquet")) == [f"part-0000{rank}.parquet" for rank in range(3)]
        for path in (tmp_path / f"{name}{end}.parquet" for end in ("", "-apart", "-divided")):
            assert pq.read_table(path).to_pydict() == expected
            assert pl.read_parquet(path).to_dict(as_series=False) == expected
        assert len(pl.read_csv(tmp_path / f"{name}-divided.csv.gz")) == len(expected["edge"])
        gpumst.verify(graph, tmp_path / f"{name}.parquet")
