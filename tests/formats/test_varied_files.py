"""Seeded: random graphs saved in random ways read back right, and mangled files raise nothing but our errors.

GPUMST_FUZZ=N multiplies the number of cases.
"""

import contextlib
import gzip
import os
import random
import re
from pathlib import Path
from unittest import mock

import pytest
import support
from faulty_files import FAULTY
from ordinary_files import ORDINARY, beside, lines
from saved import assert_means, dense, in_tiny_pieces, listed, need_pyarrow, save, solved
from test_binary_files import GOOD

import gpumst
from gpumst.catalogue import FORMAT_NAMES

need_pyarrow()
EFFORT = int(os.environ.get("GPUMST_FUZZ", "1"))
NAMES = ["NA", "null", "007", "é", "a b", "x,y", "p;q", 'o"k', "Ünï", "True", "1e3", "-", "n#1", "12"]
SCRAPS = [
    b"\n",
    b"\r",
    b",",
    b" ",
    b"\t",
    b'"',
    b"-",
    b"0",
    b"9" * 30,
    b"e",
    b".",
    b"nan",
    b"\xff",
    b"\0",
    b"%",
    b"#",
    b"-1",
]


def random_weight(rng):
    return rng.choice(
        [
            lambda: rng.randint(1, 4),
            lambda: rng.randint(-(2**63), 2**63 - 1),
            lambda: rng.randint(1, 800) / 4 - 50.125,
            lambda: rng.uniform(-1, 1) * 10.0 ** rng.randint(-300, 300),
        ]
    )


def random_list(rng, mark):
    labels = rng.choice([range(30), range(-(10**12), 10**12, 10**11), [*NAMES, *map("v{}".format, range(20))]])
    weight = random_weight(rng)
    edges = [(rng.choice(labels), rng.choice(labels), weight()) for _ in range(rng.randint(12, 90))]
    if isinstance(labels[0], str):
        edges.append(("v1", "NA", weight()))
    rows = [[u, v, str(w).replace(".", mark)] for u, v, w in edges]
    if rng.random() < 0.6:
        order = rng.sample(range(4), 4)
        names = [rng.choice((str, str.upper, str.title))(name) for name in ("source", "target", "weight", "note")]
        rows = [[row[i] for i in order] for row in [names, *([*row, "ok"] for row in rows)]]
    return rows, listed(edges)


def random_matrix(rng, mark):
    n, weight, absent = rng.randint(7, 14), random_weight(rng), rng.choice(["-", "NA", None])
    cells = [
        [0 if i == j else None if absent and rng.random() < 0.2 else weight() for j in range(i + 1)] for i in range(n)
    ]
    square = [[cells[max(i, j)][min(i, j)] for j in range(n)] for i in range(n)]
    rows = rng.choice([square, square, cells, [row[i:] for i, row in enumerate(square)]])
    rows = [[absent if cell is None else str(cell).replace(".", mark) for cell in row] for row in rows]
    labels = rng.choice([None, rng.sample([*NAMES[2:-3], *map("v{}".format, range(20))], n)])
    return [["id", *labels], *beside(labels, rows)] if labels else rows, dense(square, labels)


def varied(seed):
    """A file's content, and its meaning."""
    rng = random.Random(seed)
    delimiter, everything = rng.choice([",", ";", "\t", " ", ", "]), rng.random() < 0.2
    rows, meaning = rng.choice([random_list, random_list, random_matrix])(
        rng, rng.choice(".,") if delimiter == ";" else "."
    )

    def field(value):
        needs = any(letter in str(value) for letter in delimiter + '"')
        return '"' + str(value).replace('"', '""') + '"' if needs or everything else value

    rows = [list(map(field, row)) for row in rows]
    for _ in range(rng.choice([0, 0, 3])):
        rows.insert(rng.randint(0, len(rows)), [])
    text = rng.choice(["", "", "Survey\n", "# made by a script\n"]) + lines(rows, delimiter)
    content = text.replace("\n", rng.choice(["\n", "\r\n"])).encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    )
    return gzip.compress(content, mtime=0) if rng.random() < 0.1 else content, meaning


def check_varied(path, seed, comm=None):
    # A short head makes the file one whose end is not seen when its format is found.
    with (
        in_tiny_pieces(200) if seed % 2 else contextlib.nullcontext(),
        mock.patch("gpumst.formats.text.lines.HEAD_BYTES", 2**17 if seed % 3 else 400),
    ):
        forest, warnings = solved(path, comm=comm, solving={"maximum": seed % 5 == 0})
    assert_means(forest, varied(seed)[1], seed % 5 == 0)
    assert all(re.search("the label '(NA|null)' is taken as a vertex", warning) for warning in warnings)


@pytest.mark.parametrize("batch", range(4 * EFFORT))
def test_varied_files(tmp_path, batch):
    for seed in range(50 * batch, 50 * batch + 50):
        try:
            check_varied(save(tmp_path, varied(seed)[0]), seed)
        except (AssertionError, gpumst.GpumstError) as error:
            error.add_note(f"seed {seed}: {varied(seed)[0][:300]}")
            raise


def varied_files(comm, folder):
    for path in sorted(Path(folder).iterdir()):
        check_varied(path, int(path.name), comm)


@pytest.mark.parametrize("ranks", [2, 5])
def test_varied_files_on_ranks(tmp_path, ranks):
    for seed in range(1000 * ranks, 1000 * ranks + 20 * EFFORT):
        save(tmp_path, varied(seed)[0], str(seed))
    support.on_ranks(ranks, varied_files, str(tmp_path))


def mangled(rng, samples):
    content = rng.choice(samples)
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(rng.randint(1, 4)):
        at, length = rng.randint(0, len(data)), rng.choice([0, 0, 1, 1, 2, 9, 10**6])
        scrap = rng.choice([b"", rng.choice(SCRAPS), rng.choice(SCRAPS), rng.randbytes(1), data[at - 9 : at]])
        data[at : at + (len(scrap) if data.startswith((b"PK", b"PAR", b"\x93")) else length)] = scrap
    return bytes(data)


@pytest.mark.parametrize("batch", range(4 * EFFORT))
def test_mangled_files_raise_only_our_errors(tmp_path, batch):
    rng, samples = random.Random(batch), [case[0] for cases in (ORDINARY, FAULTY, GOOD) for case in cases.values()]
    outcomes = set()
    for _ in range(300):
        content, options = mangled(rng, samples), {"format": rng.choice(FORMAT_NAMES) if rng.random() < 0.2 else None}
        try:
            # A mangled count may declare a billion vertices, which the budget refuses.
            with mock.patch("gpumst.runtime.memory.free_bytes", lambda ranks: 2**27):
                solved(save(tmp_path, content), solving={"nan": rng.choice(["raise", "skip"])}, **options)
            outcomes.add("read")
        except gpumst.GpumstError:
            outcomes.add("refused")
        except Exception as error:
            error.add_note(f"{options} {content[:400]}")
            raise
    assert outcomes == {"read", "refused"}
