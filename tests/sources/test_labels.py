"""Labels of every kind are numbered in sorted order, on any threads and ranks; and a divided forest is written."""

import errno
import os
import random
import threading
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import support
from parser_fuzz import without_compiled
from saved import assert_means, in_tiny_pieces, listed, need_pyarrow, save, solved

import gpumst
from gpumst.model.bitmap import Bitmap
from gpumst.model.members import Members
from gpumst.model.texts import Texts
from gpumst.results import shared_file, writing
from gpumst.runtime.memory import UNKNOWN, Budget
from gpumst.sources.files.label_table import LabelTable

need_pyarrow()
KINDS = {
    "consecutive": lambda i: i + 5,
    "gaps": lambda i: 3 * i - 40,
    "dense but large": lambda i: 10**17 + 2 * i,
    "powers of two": lambda i: i << 40,
    "signed": lambda i: (-1) ** i * (2**63 - 1 - i),
    "unsigned": lambda i: 2**64 - 1 - i if i % 2 else i,
    "small, then scattered": lambda i: i if i < 30 else i * 10**12,
    "numbers, then names": lambda i: str(i if i < 20 else i * 10**12 if i < 40 else f"n{i}"),
    "negative, then unsigned": lambda i: str(-1 - i if i < 30 else 2**64 + 29 - i),
    "unsigned, then negative": lambda i: str(2**64 - 1 - i if i < 30 else 29 - i),
    "long prefix": lambda i: "http://example/" * 5 + "ü" * (i % 3) + "x" * (i // 3),
}


def edges_of(kind):
    """Later edges bring later labels."""
    rng, name = random.Random(kind), KINDS[kind]
    ends = [(rng.randrange(min(i // 2 + 1, 60)), min(i // 2 + 1, 59)) for i in range(118)]
    return [(name(u), name(v), rng.randrange(9)) for u, v in [(0, 0), *ends]]


def saved_graph(folder, kind):
    return save(folder, "source,target,weight\n" + "".join(f"{u},{v},{w}\n" for u, v, w in edges_of(kind)), kind)


@pytest.mark.parametrize("kind", KINDS)
def test_labels_of_every_kind(tmp_path, kind):
    path = saved_graph(tmp_path, kind)
    for pieces in (nullcontext, lambda: in_tiny_pieces(60), lambda: in_tiny_pieces(300)):
        for way in (nullcontext, without_compiled):
            with pieces(), way(), mock.patch("gpumst.formats.text.lines.HEAD_BYTES", 100):
                assert_means(solved(path, solving={"threads": 3})[0], listed(edges_of(kind)))


@pytest.mark.parametrize("texts", [False, True])
def test_threads_share_a_growing_table(texts):
    table, found = LabelTable(texts), {}
    keys = [np.random.default_rng(i).integers(0, 60_000, 100_000) << 32 for i in range(4)]
    given = [Texts.of(f"{'p' * (k >> 32 & 31)}{k}" for k in part.tolist()) if texts else part for part in keys]
    threads = [threading.Thread(target=lambda i=i: found.update({i: table.number(given[i])})) for i in range(4)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    labels = table.labels()
    assert len(labels) == len(np.unique(keys))
    assert all(labels.take(found[i]).tolist() == given[i].tolist() for i in range(4))
    if texts:
        assert labels.distinct(3)[0].tolist() == sorted(labels.tolist())


@pytest.mark.parametrize("density", [0.001, 0.1, 0.6, 0.99])
def test_the_members_of_a_bitmap(density):
    rng = np.random.default_rng(0)
    values = np.flatnonzero(rng.random(100_000) < density).astype(np.int32) - 777
    order = rng.permutation(len(values)).astype(np.int32)
    for way in (nullcontext, without_compiled):
        with way():
            (bitmap := Bitmap(-777, 100_000)).add(values)
            assert Members(bitmap).take(order).tolist() == values[order].tolist()
            assert Members(bitmap)[7:70].tolist() == values[7:70].tolist()


def fails_everywhere(forest, path, patch, comm):
    before = sorted(os.listdir(path.parent))
    with patch, pytest.raises(gpumst.ResourceError, match="No space left"):
        forest.write(path)
    comm.Barrier()
    assert path.read_text() == "old" and sorted(os.listdir(path.parent)) == before


def divided(comm, folder):
    folder, full = Path(folder), OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    for kind in [*KINDS, "accents", "arcs", "few"]:
        whole = solved(folder / kind)[0]
        with in_tiny_pieces(200):
            forest = solved(folder / kind, comm=comm, solving={"gather": False})[0]
        assert forest.stats["input"]["remarks"] == whole.stats["input"]["remarks"]
        assert forest.vertex_labels[forest.v].tolist() == whole.vertex_labels[forest.v].tolist()
        assert forest.gather().vertex_labels.tolist() == whole.vertex_labels.tolist()
        if kind not in ("consecutive", "gaps", "dense but large", "arcs", "few"):
            assert len(forest._labels.own) < len(whole.vertex_labels) * 0.7
            with pytest.raises(gpumst.InputError, match="gather"):
                np.asarray(forest.vertex_labels)
        for suffix in ("csv", "tsv", "mtx", "npz", "parquet"):
            whole.write(expected := folder / f"{comm.rank}.{suffix}")
            # A rank on another file system finds no such file.
            for apart in (False, True) if suffix in ("csv", "mtx") else (False,):
                hidden = mock.patch.object(shared_file, "open", side_effect=FileNotFoundError, create=True)
                with hidden if apart and comm.rank == 1 else nullcontext(), mock.patch.object(writing, "PIECE", 7):
                    forest.write(folder / f"tree.{suffix}")
                assert (folder / f"tree.{suffix}").read_bytes() == expected.read_bytes(), (kind, suffix)
    for rank, name, suffix in (
        (comm.size - 1, "fsync", "csv"),
        (0, "fsync", "csv"),
        (0, "replace", "mtx"),
        (0, "fsync", "npz"),
    ):
        patch = mock.patch(f"os.{name}", side_effect=full) if comm.rank == rank else nullcontext()
        fails_everywhere(forest, folder / "kept" / f"tree.{suffix}", patch, comm)
        comm.Barrier()
    arrived = []
    reader = threading.Thread(target=lambda: arrived.append((folder / "pipe.csv").read_bytes()), daemon=True)
    if comm.rank == 0:
        reader.start()
    forest.write(folder / "pipe.csv")
    if comm.rank == 0:
        reader.join(60)
        assert arrived == [(folder / "0.csv").read_bytes()]


@pytest.mark.parametrize("ranks", [2, 5])
def test_divided_labels_and_writing(tmp_path, ranks):
    for kind in KINDS:
        saved_graph(tmp_path, kind)
    save(tmp_path, "from,to\n" + "".join(f"\u00e9{i},e\u0301{i + 1}\n" for i in range(40)), "accents")
    save(tmp_path, "p sp 9 3\na 1 2 3\na 4 2 1\na 9 1 1\n", "arcs")
    save(tmp_path, "from,to\na,b\n", "few")
    os.mkfifo(tmp_path / "pipe.csv")
    (tmp_path / "kept").mkdir()
    for suffix in ("csv", "mtx", "npz"):
        save(tmp_path / "kept", "old", f"tree.{suffix}")
    support.on_ranks(ranks, divided, str(tmp_path))


def read_twice(comm, folder):
    def require(self, n, besides=0, *, kept=0, so_far=False):
        if self.records == UNKNOWN and kept == min(n, 119) // comm.size and not so_far:
            return 9
        if kept > 3 and comm.rank == 1:
            raise gpumst.ResourceError("this forest is too large")
        return 2**20

    for kind in KINDS:
        with in_tiny_pieces(60), mock.patch.object(Budget, "require", require):
            forest = solved(Path(folder, kind), comm=comm)[0]
            assert_means(forest, listed(edges_of(kind)))
            assert (forest.stats["algorithm"], forest.stats["input"]["streamed"]) == ("sharded-boruvka", True)
            with pytest.raises(gpumst.ResourceError, match="too large"):
                solved(Path(folder, kind), comm=comm, solving={"algorithm": "boruvka"})


def test_a_share_whose_forest_outgrows_its_rank_is_read_again(tmp_path):
    for kind in KINDS:
        saved_graph(tmp_path, kind)
    support.on_ranks(3, read_twice, str(tmp_path))


def test_names_without_edges_after_scattered_integers(tmp_path):
    banner = "%%MatrixMarket matrix coordinate integer general\n% gpumst 1\n"
    integers = save(tmp_path, f"source,target,weight\n1,{2**60},3\n", "first.csv")
    names = save(tmp_path, banner + '% label 1 "a"\n% label 2 "b"\n2 2 0\n\n', "second.mtx")
    forest = gpumst.solve(gpumst.read([integers, names]))
    assert forest.vertex_labels.tolist() == ["1", str(2**60), "a", "b"]
    assert (forest.u.tolist(), forest.v.tolist(), forest.weight.tolist()) == ([0], [1], [3])
