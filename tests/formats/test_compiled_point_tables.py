"""The compiled parser of tables of points gives what the Python parser gives, errors included."""

import gzip
import random
from unittest import mock

import numpy as np
import pytest

from gpumst.errors import InputError
from gpumst.formats.files import input_files
from gpumst.formats.layout import Hints
from gpumst.formats.points.files import PointFile
from gpumst.formats.readers import text_columns
from gpumst.model.alleles import allele_number

pytest.importorskip("gpumst._native")

CASES = 150
ODD_COORDINATES = ["", "NA", "nan", "inf", "-inf", "-0", "+7", "007", "1e3", "1D3", "?", "-999", "x", "1 000", "none"]
ODD_COORDINATES += ["9007199254740993", "18446744073709551615", '"3"', '" 3"', "1,5", "1.0", "é"]
ODD_ALLELES = ["", "-", "LNF", "PLOT3", "INF-12", "INF-LNF", "INF-", "12.0", "12.", "12.5", "007", "? (failed)", "? ("]
ODD_ALLELES += [
    "?",
    "N",
    "null",
    "-1",
    "-999",
    "999",
    "70000",
    "5000000000",
    "1" * 19,
    "*12",
    '"7"',
    '" 7"',
    "é",
    "1 2",
]
ODD_LINES = ["", "# a comment", "#N/A{0}1", "{0}{0}{0}", "END", "1{0}2", "{1}{0}", "{1}{0}9", '"two\nlines"{0}{1}']


def outcome(path, hints):
    try:
        table = PointFile.open(input_files([str(path)])[0], hints).read()
    except InputError as error:
        return str(error)
    names = None if table.names is None else table.names.to_pylist()
    cells = [[str(cell) for cell in row] for row in table.x.tolist()]  # as text, 1 is not 1.0 and NaN is NaN
    return cells, names, table.first_gap, table.odd_alleles, table.axes, table.doubts, table.remarks


def both_outcomes(path, hints):
    """What each parser gives, and whether the compiled one did without the other."""
    written = text_columns.TextColumns.written
    with mock.patch.object(written, "_compute", wraps=written._compute) as python_parser:
        found = outcome(path, hints)
    with mock.patch.object(text_columns, "compiled", lambda: None):
        return found, outcome(path, hints), not python_parser.called


def random_table(rng, metric):
    if metric == "alleles":
        kinds = [lambda: str(rng.randrange(5)), lambda: rng.choice("abcdef") * rng.choice([8, 40, 128, 129, 300])]
    else:
        kinds = [lambda: str(rng.randrange(-50, 50)), lambda: f"{rng.uniform(-9, 9):.3f}"]
    columns = [rng.choice(kinds) for _ in range(rng.randrange(1, 6))]
    rows = [[cell() for cell in columns] for _ in range(rng.randrange(8, 30))]
    for _ in range(rng.choice([0, 1, 1, 3])):
        rng.choice(rows)[rng.randrange(len(columns))] = rng.choice(
            ODD_ALLELES if metric == "alleles" else ODD_COORDINATES
        )
    header = [f"c{i}" for i in range(len(columns))]
    label = rng.choice([None, "s{}", "{}", "0{}", '"a ""{}"""', "é{}"])
    if label:
        header.insert(0, rng.choice(["id", "sample", "number", "first"]))
        rows = [[label.format(i), *row] for i, row in enumerate(rows)]
    delimiter = rng.choice([",", "\t", ";", " ", ", "])
    lines = [delimiter.join(row) for row in rows]
    if rng.random() < 0.4:
        lines.insert(rng.randrange(4, len(lines) + 1), rng.choice(ODD_LINES).format(delimiter, lines[-1]))
    if rng.random() < 0.8:
        lines.insert(0, delimiter.join(header))
    return rng.choice(["\n", "\r\n"]).join([*lines, ""]).encode(rng.choice(["utf-8", "utf-8", "cp1252"]))


@pytest.mark.parametrize("metric", ["euclidean", "hamming", "alleles"])
def test_both_parsers_agree(metric, tmp_path, monkeypatch):
    rng, path, compiled_alone = random.Random(metric), tmp_path / "points.txt", 0
    for _ in range(CASES):
        monkeypatch.setattr(text_columns, "COMPILED_BLOCK", rng.choice([60, 2**20]))
        path.write_bytes(random_table(rng, metric))
        missing = rng.choice([(), (), ("?", "-999", "999")])
        hints = Hints(points=True, metric=metric, missing=missing, labels=rng.choice([None, None, None, "2"]))
        found, expected, is_alone = both_outcomes(path, hints)
        assert found == expected, (path.read_bytes(), hints)
        compiled_alone += is_alone
    assert compiled_alone > CASES / 3


@pytest.mark.parametrize("name", ["profiles.tsv", "profiles.tsv.gz"])
def test_many_threads_number_alleles_of_every_width(name, tmp_path, monkeypatch):
    monkeypatch.setattr(text_columns, "COMPILED_BLOCK", 2**12)
    rng = random.Random(1)
    hashes = [rng.randbytes(rng.choice([4, 16, 20, 32, 64, 65])).hex() + "f" for _ in range(300)]
    alleles = [["1", "2", "LNF", "INF-3"], ["70000", "5"], [*hashes, "-", "4"]]
    rows = [[rng.choice(alleles[i // 300]) for _ in range(50)] for i in range(900)]
    lines = [["FILE", *(f"locus{k}" for k in range(50))], *([f"s{i}", *row] for i, row in enumerate(rows))]
    text = "".join("\t".join(line) + "\n" for line in lines).encode()
    path = tmp_path / name
    path.write_bytes(gzip.compress(text) if name.endswith(".gz") else text)
    opened = PointFile.open(input_files([str(path)])[0], Hints(points=True, metric="alleles", threads=32))
    table = opened.read()
    assert "written" not in vars(opened.table.columns)
    assert np.array_equal(table.x, np.array([[allele_number(cell) for cell in row] for row in rows], np.uint64))
    assert table.names.to_pylist() == [f"s{i}" for i in range(900)]
