"""The compiled parser and formatter against the Python ones, also under AddressSanitizer and UBSan.

GPUMST_FUZZ=N multiplies the number of cases.
"""

import ast
import os
import random
import shutil
import sys
import sysconfig
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import parser_fuzz
import pytest
import support
from saved import in_tiny_pieces, need_pyarrow, save, solved

import gpumst
from gpumst.formats.text.lines import Text
from gpumst.formats.text.native import GridParser
from gpumst.formats.text.tokens import Dialect
from gpumst.formats.writers import rows
from gpumst.model.texts import Texts

need_pyarrow()
EFFORT = int(os.environ.get("GPUMST_FUZZ", "1"))
SANITISED = """
#include "thread_pool.cpp"
#include "text/parse.cpp"
#include "text/format.cpp"
#include "labels/labels.cpp"
namespace gpumst { void bind_point_tables(nb::module_& module); }
NB_MODULE(_native, module) {
    gpumst::bind_parser(module);
    gpumst::bind_point_tables(module);
    gpumst::bind_formatter(module);
    gpumst::bind_labels(module);
}
"""


@pytest.fixture
def native():
    support.need_backend("native")


def assert_thorough(counts):
    assert min(counts["read"], counts["refused"], counts["left"]) > 50 and counts["taken"] > 3 * counts["left"]


def test_mutated_files_read_as_in_python(native, tmp_path):
    assert_thorough(parser_fuzz.fuzz(range(500 * EFFORT), tmp_path))


def test_mutated_files_under_sanitisers(native, tmp_path):
    nanobind = Path(pytest.importorskip("nanobind").__file__).parent
    if sys.platform != "linux" or not shutil.which("g++"):
        pytest.skip("needs g++ on Linux")
    folders = [sysconfig.get_path("include"), nanobind / "include", nanobind / "ext/robin_map/include"]
    flags = ["-std=c++17", "-fPIC", *(f"-I{folder}" for folder in [*folders, support.ROOT / "kernels/native"])]
    checks = ["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    source, module = save(tmp_path, SANITISED, "module.cpp"), tmp_path / "_native.so"
    for words in (
        ["-c", nanobind / "src/nb_combined.cpp", "-o", tmp_path / "nanobind.o"],
        [
            *checks,
            "-shared",
            source,
            support.ROOT / "kernels/native/points/table.cpp",
            tmp_path / "nanobind.o",
            "-o",
            module,
        ],
    ):
        built = support.run(["g++", *flags, *words])
        assert built.returncode == 0, built.stderr
    first = [support.run(["g++", f"-print-file-name=lib{name}.so"]).stdout.strip() for name in ("asan", "stdc++")]
    env = {"LD_PRELOAD": " ".join(first), "ASAN_OPTIONS": "detect_leaks=0", "PYTHONMALLOC": "malloc"}
    command = [sys.executable, parser_fuzz.__file__, 10**6, 300 * EFFORT, module]
    result = support.run(command, env=env, timeout=support.TIMEOUT * EFFORT)
    assert result.returncode == 0, result.stderr[-5000:]
    assert_thorough(ast.literal_eval(result.stdout))


def test_floats_are_correctly_rounded(native):
    rng = random.Random(0)
    texts = [parser_fuzz.hard_float(rng) for _ in range(50_000 * EFFORT)]
    texts += ["9007199254740993.0", "1.7976931348623157e308", "2.2250738585072011e-308", "4.9e-324", "-0.0", "1e23"]
    grid = GridParser(Dialect())("\n".join([*texts, ""]).encode())
    assert grid.numbers.tobytes() == np.array(list(map(float, texts))).tobytes()


def test_rows_have_the_same_bytes_as_arrows(native):
    rng, count = np.random.default_rng(0), 20_000 * EFFORT
    bits = rng.integers(0, 2**64, count, np.uint64) >> rng.integers(0, 64, count).astype(np.uint64)
    floats = np.concatenate([rng.integers(0, 2**64, count, np.uint64).view(float), 2.0 ** np.arange(-1074, 1024)])
    round_ones = rng.integers(-999, 999, count) * 10.0 ** rng.integers(-12, 14, count)
    pieces = [
        "a",
        "1",
        "-",
        ".",
        "'",
        '"',
        ",",
        "\t",
        " ",
        "\n",
        "\r",
        "\f",
        "\v",
        "=",
        "#",
        "%",
        "`",
        "\ufeff",
        "é",
        "@",
    ]
    labels = Texts.of("".join(rng.choice(pieces, rng.integers(5))) for _ in range(count))
    numbers = [bits, -bits.view(np.int64), floats[~np.isnan(floats)], round_ones, np.array([np.inf, -np.inf, -0.0])]
    numbers += [
        round_ones.astype("f4"),
        rng.random(99).astype("f2"),
        *(bits.astype(k) for k in ("u1", "u4", "i4", "?")),
    ]
    for column, delimiter in [*((column, ",") for column in numbers), (labels, ","), (labels, "\t")]:
        expected = rows._by_arrow([column, column], delimiter, "", True).tobytes().split(b"\n")
        assert rows.lines([column, column], delimiter).tobytes().split(b"\n") == expected


ORDINARY_SPELLINGS = {
    "plain": "source,target,weight\n1,2,0.5\n2,3,7\n",
    "European": "source;target;weight\r\n1;2;0,5\r\n2;3;7\r\n",
    "quoted": '"source","target","weight"\n"a ""b""","2","0.5"\n"2","3","7"\n',
    "exponents": "1 2 5.000000000000000000e-01\n2 3 7E+00\n3 3 1\n3 3 2\n",
    "reordered": 'note,weight,target,source\n"x, y",0.5,2,1\nz,7,3,2\n',
    "odd lines": "source,target,weight\n1,2,0.5\n\n# note\n3,1,NA\n2,3,7\n",
    "DIMACS": "p sp 3 2\na 1 2 0.5\nc note\na 2 3 7\n",
    "Matrix Market": "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 .5\n2 3 7\n",
    "matrix": ",a,b,c\na,0,0.5,\nb,0.5,0,7\nc,inf,7,0\n",
    "PHYLIP": "3\na 0 0.5 9\nb 0.5 0\n  7\nc 9 7 0\n",
}


@pytest.mark.parametrize("text", ORDINARY_SPELLINGS.values(), ids=ORDINARY_SPELLINGS)
def test_ordinary_spellings_need_no_python_parser(native, tmp_path, text):
    with mock.patch.object(Text, "_parse_in_python", side_effect=AssertionError):
        assert solved(save(tmp_path, text), solving={"nan": "skip"})[0].weight.tolist() == [0.5, 7]


def test_an_odd_line_slows_only_its_own_block(native, tmp_path):
    lines = [f"{i},{i + 1},1" for i in range(300)]
    lines[150] = "150,151,1D0"
    spy = mock.patch.object(Text, "_parse_in_python", autospec=True, side_effect=Text._parse_in_python)
    with in_tiny_pieces(100), spy as slow:
        assert solved(save(tmp_path, "\n".join(lines)))[0].total_weight == 300
    assert slow.call_count == 1


def test_a_plain_job_loads_no_arrow(native, tmp_path):
    words = ["solve", str(save(tmp_path, "from,to,km\na,b,1.5\nb,c,2\n")), "-o", str(tmp_path / "tree.csv")]
    program = f"import sys; from gpumst.cli import main; sys.exit(main({words}) or 'pyarrow' in sys.modules)"
    assert support.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("keep", [120_000, 120_003])  # at the end of a line, and within one
def test_a_file_that_shrinks_while_it_is_read(tmp_path, keep):
    from gpumst.runtime import progress

    path = save(tmp_path, "".join(f"{i},{i + 1},100\n" for i in range(1000, 9000)) * 3)
    cut = progress.listening(lambda _: os.truncate(path, keep // 14 * 14 + keep % 10))
    with in_tiny_pieces(4000), cut, pytest.raises(gpumst.InputError, match="has changed since it was opened"):
        gpumst.solve(path)


@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "####"])
@pytest.mark.parametrize("mark", ["", "#"])
def test_a_spreadsheets_error_among_names_is_refused(tmp_path, cell, mark):
    path = save(tmp_path, f"source,target,weight\n{mark}a,{mark}b,1\n{mark}b,c,2\n{cell},c,3\nc,d,1\n")
    with pytest.raises(gpumst.InputError, match=f"line 4: {cell} is a spreadsheet's error"):
        gpumst.solve(path)


def test_columns_of_unequal_length_are_not_written(tmp_path):
    forest = gpumst.solve(gpumst.Graph.from_edges([0, 1], [1, 2], [3, 4]))
    with pytest.raises(gpumst.InputError, match="differ in length"):
        replace(forest, weight=forest.weight[:1], stats={"backend": "native"}).write(tmp_path / "tree.csv")
    assert not list(tmp_path.iterdir())
