"""The table, the sort and the bitmap that turn labels into vertices, against Python's own sets and sorting."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import support

import gpumst
from gpumst.comm import Comm
from gpumst.formats.layout import Batch
from gpumst.model.renumbering import BitmapRanks
from gpumst.model.texts import Texts
from gpumst.runtime.memory import Budget
from gpumst.sources.files.label_table import LabelTable
from gpumst.sources.files.numbering import distinct, final_numbering
from gpumst.sources.files.register import Register

pytest.importorskip("pyarrow")


def integer_lists(rng):
    yield np.empty(0, np.int64)
    yield np.full(70_000, -5)
    yield np.array([2**63 - 1, -(2**63), 0, -1, 0])
    yield rng.integers(-(2**63), 2**63, 100_000)
    yield rng.integers(0, 2**64, 50_000, dtype=np.uint64).repeat(2)
    yield rng.integers(0, 2**62, 100_000) >> rng.integers(0, 62, 100_000)  # of every magnitude, with repeats
    yield rng.integers(-9, 9, 100).astype(np.int32)


def text_lists(rng):
    yield []
    yield ["", "a", "", "a\0", "a" * 7, "a" * 7 + "\0", "a" * 14, "a" * 7, "é", "z", "\U0001f600", "\uffff"]
    yield ["a" * length for length in rng.integers(0, 300, 1000)]
    yield [f"http://example.org/{'p' * 40}/{number}" for number in rng.integers(0, 30_000, 50_000)]
    yield ["the same long label, over and over"] * 40_000


@pytest.mark.parametrize("threads", [1, 3, 64, "without the compiled module"])
def test_distinct_labels_are_sorted(threads, monkeypatch):
    if isinstance(threads, str):
        threads = 1
        monkeypatch.setattr("gpumst.sources.files.numbering.compiled", lambda: None)
        monkeypatch.setattr("gpumst.model.texts.compiled", lambda: None)
    rng = np.random.default_rng(threads)
    for labels in [*integer_lists(rng), *map(Texts.of, text_lists(rng))]:
        ordered, positions = distinct(labels, threads)
        assert ordered.tolist() == sorted(set(labels.tolist()))
        assert ordered.take(positions).tolist() == labels.tolist()


@pytest.mark.parametrize("texts", [False, True])
def test_many_threads_grow_one_table_while_it_is_listed(texts):
    keys = np.random.default_rng(0).integers(0, 250_000, 400_000)
    everything = Texts.of("p" * (key % 30) + str(key or "") for key in keys.tolist()) if texts else keys << 32
    parts = [everything[start : start + 5000] for start in range(0, len(keys), 5000)]
    table = LabelTable(texts)

    def number(index):
        numbers = table.number(parts[index])
        if index % 10 == 0:
            assert table.labels(2).take(numbers).tolist() == parts[index].tolist()
        return numbers

    with ThreadPoolExecutor(32) as pool:
        numbers = np.concatenate(list(pool.map(number, range(len(parts)))))
    assert len(table) == len(set(keys.tolist()))
    assert table.labels(5).take(numbers).tolist() == everything.tolist()
    assert np.array_equal(table.number(everything, 4), numbers)


WIDE_SPANS = {
    "two billion": [0, 5, 2**31 - 2],
    "the base moves twice": [7, 2**31 + 10, 3, -(2**30), 2**31 + 2**30 - 5],
    "far from zero": [10**15, 10**15 - 2**31 - 9, 10**15 + 2**30],
}


@pytest.mark.parametrize("name", WIDE_SPANS)
def test_offsets_span_more_than_an_int32(name):
    labels = WIDE_SPANS[name]
    register = Register(Budget(2**40, 0, None, 1, 1, 1), input_bytes=2**40, threads=1)
    held = []
    for label in labels:
        batch = Batch(np.array([label]), np.array([labels[0]]))
        register.prepare(batch)
        is_announced, rewrites = register.rewrites_for(batch), register.rewrites
        register.number(batch, held)
        assert is_announced or register.rewrites == rewrites
        held.append(batch.u)
    assert register.uses_offsets
    assert [int(offsets[0]) + register.base for offsets in held] == labels


def test_two_billion_possible_labels_are_numbered_by_a_bitmap():
    labels = np.array([2**31 + 10, 7, -3, 2**30 + 1])
    register = Register(Budget(2**40, 0, None, 1, 1, 1), input_bytes=2**40, threads=2)
    ends = register.add(labels, []).copy()
    numbering = final_numbering(register, [ends], Comm(), 2, keep_tables=False)
    assert isinstance(numbering.renumbering, BitmapRanks)
    numbering.renumbering.apply(ends, 2)
    assert ends.tolist() == [3, 1, 0, 2]


def test_a_negative_label_that_is_prepared_while_the_mode_turns_unsigned_adds_no_vertex():
    register = Register(Budget(2**40, 0, None, 1, 1, 1), input_bytes=100, threads=2)
    earlier = Batch(np.array([2**63], np.uint64), np.array([1], np.uint64))
    later = Batch(np.array([-5]), np.array([1]))

    def overtaken(extent):
        """The consuming thread numbers the earlier batch just after the parser has read the register's extent."""
        del register.mode_for
        register.number(earlier)
        return register.mode_for(extent)

    register.mode_for = overtaken
    register.prepare(later)
    register.number(later, [earlier.u, earlier.v])
    assert sorted(register.labels([]).tolist()) == ["-5", "1", str(2**63)]


STORED_LABELS = {
    "names": np.array([f"name {number * 7 % 30}" for number in range(30)]),
    "integers": np.arange(30) * 7 % 30 - 4,
    "ascending": np.arange(30, dtype=np.int16) * 2,
    "one is unsigned": np.array([*range(29), 2**64 - 1], np.uint64),
    "numbers as text": np.arange(30, 0, -1).astype("S2"),
    "the last is no number": np.array([*map(str, range(29)), "x"]),
    "fewer than the ranks": np.array(["b", "a"]),
}
REPEATED_LABELS = {"ascending parts": np.arange(30) % 20, "far apart": np.array([*map(str, range(29)), "0"]) + "x"}


def read_stored_labels(comm, folder):
    for name, labels in STORED_LABELS.items():
        path = f"{folder}/{name}.npz"
        whole = gpumst.solve(path)
        assert list(map(str, whole.vertex_labels.tolist())) == labels.astype(str).tolist()
        graph = gpumst.read(path, comm=comm)
        forest = gpumst.solve(graph, gather=False)
        assert len(forest._labels.own) <= len(labels) // comm.size + 1
        gathered = forest.gather().vertex_labels
        assert (gathered.dtype, gathered.tolist()) == (whole.vertex_labels.dtype, whole.vertex_labels.tolist())
        for suffix in ("csv", "npz", "mtx"):
            expected, found = Path(folder, f"{comm.rank}.{suffix}"), Path(folder, f"tree.{suffix}")
            whole.write(expected)
            forest.write(found)
            assert found.read_bytes() == expected.read_bytes()
            gpumst.verify(graph, found)
        listed = gpumst.solve(gpumst.read(path, comm=comm, vertices=["new"]))
        assert listed.vertex_labels.tolist() == [*labels.astype(str).tolist(), "new"]
    for name in REPEATED_LABELS:
        with pytest.raises(gpumst.InputError, match=r"the label '0x?' names more than one vertex"):
            gpumst.solve(gpumst.read(f"{folder}/{name}.npz", comm=comm))


def test_the_labels_of_an_npz_are_divided_among_the_ranks(tmp_path):
    rng = np.random.default_rng(0)
    for name, labels in (STORED_LABELS | REPEATED_LABELS).items():
        u, v = rng.integers(0, len(labels), (2, 50))
        np.savez(tmp_path / f"{name}.npz", u=u, v=v, w=rng.random(50), n=len(labels), labels=labels)
    support.on_ranks(3, read_stored_labels, str(tmp_path))
