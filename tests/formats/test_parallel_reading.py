"""Many threads read, parse and place the blocks of one file, and the result is that of one thread."""

import random
import threading
from decimal import Decimal, localcontext

import numpy as np
import pytest
import support
from saved import need_pyarrow, save, solved

import gpumst
from gpumst.formats.layout import Batch, ParseOptions
from gpumst.formats.text import native
from gpumst.formats.text.tokens import Dialect
from gpumst.runtime.threads import RunningTotal, in_order
from gpumst.sources.files import columns

need_pyarrow()


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(ParseOptions, "text_bytes", 700)
    monkeypatch.setattr("gpumst.formats.text.lines.HEAD_BYTES", 300)
    monkeypatch.setattr(columns, "SMALL_BATCH", 2)
    monkeypatch.setattr(columns, "COPY_RECORDS", 20)


def path_lines(count, label=str):
    """A path, so that every record is in the forest and a misplaced one shows."""
    return [f"{label(i)},{label(i + 1)},{i * 7919 % 1000}" for i in range(count)]


def read_back(path, threads):
    """The forest's edges, by position."""
    forest = gpumst.solve(gpumst.read(path, header=True), threads=threads, nan="skip")
    labels = np.asarray(forest.vertex_labels)
    rows = zip(labels[forest.u].tolist(), labels[forest.v].tolist(), forest.weight.tolist(), strict=True)
    return dict(zip(forest.edge_index.tolist(), rows, strict=True)), forest.n_vertices


@pytest.mark.parametrize("threads", [1, 3, 40])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_types_widen_while_copies_are_under_way(tmp_path, small_blocks, threads, line_end):
    records = [(i, i + 1, i * 7919 % 1000) for i in range(3000)]
    records[900] = (900, 901, 2**40)
    records[1500] = (1500, 1501, "NA")
    records[1800] = (1800, 1801, 0.5)
    records += [(3000, 2**50, 1), *((2**50 + i, 2**50 + i + 1, 2) for i in range(300))]
    text = line_end.join(["source,target,weight", *(",".join(map(str, record)) for record in records)])
    expected = {position: record for position, record in enumerate(records) if position != 1500}
    assert read_back(save(tmp_path, text.encode()), threads) == (expected, len(records) + 1)


@pytest.mark.parametrize("threads", [1, 40])
def test_lines_inside_a_quoted_field_give_no_vertices(tmp_path, small_blocks, threads):
    lines = [f"{line},x" for line in path_lines(2000, "v{}".format)]
    lookalikes = "\n".join(f"ghost{i},ghost{i + 1},1,x" for i in range(150))
    lines[1000] = f'v1000,v1001,0,"{lookalikes}' + "\nwords" * 200 + '"'
    edges, vertices = read_back(save(tmp_path, "\n".join(["source,target,weight,note", *lines, ""])), threads)
    assert vertices == 2001
    assert edges == {i: (f"v{i}", f"v{i + 1}", i * 7919 % 1000) for i in range(2000)}


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_the_first_error_wins(tmp_path, small_blocks, line_end):
    lines = path_lines(3000)
    for index in range(1234, 3000, 40):
        lines[index] = "1,2,heavy"
    before = threading.active_count()
    with pytest.raises(gpumst.GpumstError, match="line 1236: the weight 'heavy'"):
        read_back(save(tmp_path, line_end.join(["source,target,weight", *lines]).encode()), 40)
    assert threading.active_count() == before


def test_metis_lines_keep_their_vertices(tmp_path, small_blocks):
    n = 2000
    rows = [" ".join(str(j) for j in (i - 1, i + 1) if 1 <= j <= n) for i in range(1, n + 1)]
    path = save(tmp_path, "\n".join([f"{n} {n - 1}", *rows, ""]), "path.graph")
    forest, _ = solved(path, solving={"threads": 40})
    assert (forest.u.tolist(), forest.v.tolist()) == (list(range(n - 1)), list(range(1, n)))


def test_only_arrived_edges_count_as_placed():
    held, size = columns.EdgeColumns(np.dtype(np.int32), threads=4), columns.SMALL_BATCH
    for start in range(0, 5 * size, size):
        ends = np.arange(start, start + size)
        held.append(Batch(ends, ends + 1), np.dtype(np.int32), expected=5 * size)
    assert (len(held), held.placed) == (5 * size, 0)
    held.copy_waiting_batches()
    assert 0 < held.placed < len(held)
    assert held.storage()[0][: held.placed].tolist() == list(range(held.placed))
    assert held.ends()[1].tolist() == list(range(1, 5 * size + 1))
    assert held.placed == len(held)


def test_a_helper_stops_waiting_for_a_count_that_never_comes():
    total = RunningTotal(0)
    caller, helper_waits = threading.current_thread(), threading.Event()

    def work(_):
        if threading.current_thread() is caller:
            helper_waits.wait()
            raise KeyboardInterrupt
        helper_waits.set()
        return total.before(1)

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        list(in_order(work, range(9), 3))
    assert threading.active_count() == before


def decimal_text(rng):
    """A number without an exponent: short, long, or next to the middle between two floats."""
    value = rng.uniform(-1, 1) * 10 ** rng.randint(-5, 15)
    if rng.random() < 0.6:
        return f"{value:.{rng.randint(0, 24)}f}"
    with localcontext(prec=80):
        middle = (Decimal(value) + Decimal(float(np.nextafter(value, np.inf)))) / 2
    with localcontext(prec=rng.randint(16, 20)):
        return f"{+middle:f}"


@pytest.mark.parametrize("portable", ["0", "1"])
@pytest.mark.parametrize(("tag", "mark", "line_end"), [("", ",", "\n"), ("a ", " ", "\r\n")])
def test_usual_lines_are_parsed_exactly(monkeypatch, portable, tag, mark, line_end):
    support.need_backend("native")
    monkeypatch.setenv("GPUMST_PORTABLE", portable)
    rng, first = random.Random(0), len(tag) // 2
    dialect = Dialect(mark.strip() or None)
    parse = native.EdgeParser(dialect, first + 3, range(first, first + 3), False, tagged=bool(tag))
    integers = [str(rng.randint(-(10 ** rng.randint(0, 15)), 10 ** rng.randint(0, 15))) for _ in range(2000)]
    floats = [*integers, *(decimal_text(rng) for _ in range(20_000)), *["-0.0", "0.0", "1.", "007.50"] * 9]
    for texts, kind in ((integers, int), (floats, float)):
        ends = [[rng.randrange(10 ** rng.randint(0, 18)) for _ in texts] for _ in range(2)]
        lines = [f"{tag}{u}{mark}{v}{mark}{w}{line_end}" for u, v, w in zip(*ends, texts, strict=True)]
        batch = parse("".join(lines).encode())
        assert [batch.u.tolist(), batch.v.tolist()] == ends
        weights = [int(text) if "." not in text else float(text) for text in texts]
        assert batch.w.tobytes() == np.array(weights, kind).tobytes()
        assert batch.extent == (np.min(ends), np.max(ends))
        assert batch.loops == np.count_nonzero(np.equal(*ends))
    for odd in ("07,1,1", "1,07,1", "1,,1", "1,2", "1,2,-", "1,2,3.4.5", "1,2,3-4", "1,2,3\r4"):
        lines[50] = tag + odd.replace(",", mark) + line_end
        assert parse("".join(lines[:99]).encode()) is None, odd


def test_the_survey_agrees_with_python():
    support.need_backend("native")
    rng = random.Random(0)
    pieces = [b"a" * 300, b"\n", b"\r", b"\r\n", b'"', *(text.encode() for text in "é€𝄞\ud7ff\U0010ffff")]
    broken = [
        b"\xc0\x80",
        b"\xe0\x9f\x80",
        b"\xed\xa0\x80",
        b"\xf0\x8f\x80\x80",
        b"\xf4\x90\x80\x80",
        b"\xe2\x82",
        b"\x80",
    ]
    for _ in range(2000):
        data = b"".join(rng.choices(pieces + rng.choices(broken), k=rng.randrange(9)))
        is_utf8 = data.decode(errors="ignore").encode() == data
        expected = data.count(b"\n"), b"\r" in data.replace(b"\r\n", b""), data.count(b'"') % 2 == 1, is_utf8
        assert native.survey(data) == expected, data
