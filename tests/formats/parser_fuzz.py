"""Compares the compiled parser, label tables and formatter with the Python ones, on seeded and mutated files.

    parser_fuzz.py FIRST_SEED COUNT [MODULE]

MODULE is a build to use in place of gpumst's own, such as the sanitised one of test_native_text.py.
"""

import importlib.util
import random
import struct
import sys
import tempfile
import warnings
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np

SCRAPS = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#%-+.eE0919ac`\0\x0b\x1a\xff"),
    *(
        b"\r\n",
        b"\n\n",
        b'""',
        b"NA",
        b"#N/A",
        b"nan",
        b"NaN",
        b"inf",
        b"INF",
        b"null",
        b"1e400",
        b"1e-400",
        b"-0",
        b"007",
    ),
    *(
        b"\n# x\n",
        b"\n% x\n",
        b"\nc x\n",
        b"\n,,\n",
        b"\n\t\n",
        b"\xef\xbb\xbf",
        b"\xc3\xa9",
        b"1,234",
        b"9" * 19,
        b"9" * 25,
    ),
    *(str(2**power + step).encode() for power in (31, 53, 63) for step in (-1, 0, 1)),
]
USERS = "formats.text.native formats.readers.text_columns formats.labels formats.writers.rows"
USERS += " model.texts model.bitmap model.members sources.files.label_table"


def without_compiled():
    """A context in which Python does all that the compiled module would."""
    stack = ExitStack()
    for name in USERS.split():
        stack.enter_context(mock.patch(f"gpumst.{name}.compiled", lambda: None))
    return stack


def hard_float(rng):
    """Text for a float: any bits, few or many digits, or next to the middle between two floats."""
    from decimal import Decimal, localcontext

    kind = rng.randrange(4)
    if kind == 0:
        return repr(abs(struct.unpack("d", struct.pack("Q", rng.getrandbits(63) % (2047 << 52)))[0]))
    if kind == 1:
        return f"{rng.uniform(-1, 1) * 10 ** rng.randint(-8, 12):.{rng.randint(1, 22)}{rng.choice('fe')}}"
    low = rng.random() * 10 ** rng.randint(-4, 18)
    with localcontext(prec=80):
        middle = (Decimal(low) + Decimal(float(np.nextafter(low, np.inf)))) / 2
        return f"{middle:.{rng.choice([16, 17, 18, 18, 18, 19, 60])}e}"


def _numbers(rng):
    return rng.choice(
        [
            lambda: str(rng.randint(-3, 99)),
            lambda: str(rng.getrandbits(rng.choice([20, 40, 62]))),
            lambda: rng.choice([str(rng.randrange(9)), f"{rng.random():.3f}"]),
            lambda: hard_float(rng),
        ]
    )


def _labels(rng, n):
    kinds = [
        lambda i: i,
        lambda i: 3 * i - 7,
        lambda i: 10**15 + i,
        lambda i: rng.getrandbits(64) - 2**63,
        lambda i: rng.getrandbits(64),
        lambda i: f"v{i}",
        lambda i: "prefix" * rng.randrange(9) + "é" * (i % 2) + str(i),
    ]
    chosen = rng.sample(kinds, rng.choice([1, 1, 1, 2, 3]))
    return [str(chosen[i * len(chosen) // n](i)) for i in range(n)]


def table(rng):
    n, weight, mark = rng.randint(2, 30), _numbers(rng), rng.choice(",,;\t |")
    names, roles = _labels(rng, n), ["source", "target", *rng.sample(["weight", "note", "kind"], rng.randint(0, 3))]
    roles = rng.sample(roles, len(roles)) if rng.random() < 0.4 else roles
    comma, quote = mark == ";" and rng.random() < 0.7, '"' * (rng.random() < 0.25)
    rows = [roles]
    for row in range(rng.randint(1, 60)):
        seen = names[: 2 + row]
        made = {"source": rng.choice(seen), "target": rng.choice(seen), "note": rng.choice(["x", "yy"]), "kind": "k"}
        rows.append([made.get(role) or weight().replace(".", "," if comma else ".") for role in roles])
    mark += " " * (rng.random() < 0.1)
    return "".join(mark.join(quote + field + quote for field in row) + "\n" for row in rows)


def declared(rng):
    n, m, weight = rng.randint(2, 30), rng.randint(1, 60), _numbers(rng)
    header, tag = rng.choice(
        [
            (f"c x\np sp {n} {m}", "a "),
            (f"%%MatrixMarket matrix coordinate real {rng.choice(['general', 'skew-symmetric'])}\n{n} {n} {m}", ""),
            (f"{n} {m}", ""),
            (f"% bip weighted\n% {m} {n} {n}", ""),
        ]
    )
    return f"{header}\n" + "".join(f"{tag}{rng.randint(1, n)} {rng.randint(1, n)} {weight()}\n" for _ in range(m))


def metis(rng):
    n, weighted, leading = rng.randint(3, 20), rng.randrange(2), rng.randrange(2)
    pairs = {tuple(rng.sample(range(1, n + 1), 2)) for _ in range(2 * n)}
    rows = [["7"] * leading for _ in range(n)]
    for u, v in pairs:
        for a, b in ((u, v), (v, u)):
            rows[a - 1] += [str(b), str(u * v)][: 1 + weighted]
    return f"{n} {len(pairs)} {leading}{weighted}\n" + "".join(" ".join(row) + "\n" for row in rows)


def matrix(rng):
    n, weight, mark, part = (
        rng.randint(4, 12),
        _numbers(rng),
        rng.choice(",\t "),
        rng.choice(["full", "lower", "upper"]),
    )
    gaps = rng.choice([[], [], ["NA"], ["inf", "-"], [""] * (mark != " ")])
    cells = {(i, j): rng.choice([weight()] * 5 + gaps) for i in range(n) for j in range(i)}
    columns = {"full": lambda i: range(n), "lower": lambda i: range(i + 1), "upper": lambda i: range(i, n)}[part]
    rows = [[cells.get((max(i, j), min(i, j)), "0") for j in columns(i)] for i in range(n)]
    named, style = [[f"t{i}", *row] for i, row in enumerate(rows)], rng.randrange(6)
    if style == 0:
        return f"{n}\n" + "".join(
            " ".join(row[:5]) + "\n  " * (len(row) > 5) + " ".join(row[5:]) + "\n" for row in named
        )
    if style == 1:
        shape = {"full": "FULL_MATRIX", "lower": "LOWER_DIAG_ROW", "upper": "UPPER_DIAG_ROW"}[part]
        header = f"DIMENSION: {n}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {shape}\nEDGE_WEIGHT_SECTION\n"
        return header + "".join(" ".join(row) + "\n" for row in rows) + "DISPLAY_DATA_SECTION\n" + "1 2 3\n" * n
    if style == 2:
        return f"%%MatrixMarket matrix array real general\n{n} {n}\n" + "".join(f"{weight()}\n" for _ in range(n * n))
    rows = [rows, named, [["", *(f"t{i}" for i in range(n))], *named]][style - 3]
    return "".join(mark.join(row) + mark * (n % 5 == 0) + "\n" for row in rows)


def points(rng):
    mark, cell = rng.choice(",;\t "), rng.choice([lambda: f"{rng.gauss(0, 9):.4f}", lambda: hard_float(rng)])
    named, counted = rng.randrange(2), rng.randrange(2)
    rows = [
        [*[f"p{i}"] * named, cell(), *[str(rng.randrange(99))] * counted, cell()] for i in range(rng.randint(3, 40))
    ]
    header = [[*["name"] * named, "x", *["y"] * counted, "z"]] * rng.randrange(2)
    return "".join(mark.join(row).replace(".", ".,"[mark == ";"]) + "\n" for row in header + rows)


def mutated(rng, kinds=(table, table, table, declared, declared, metis, matrix, matrix, matrix)):
    text = rng.choice(kinds)(rng)
    data = bytearray(text.replace("\n", rng.choice(["\n", "\n", "\r\n"])).encode())
    for _ in range(rng.choice([0, 1, 1, 1, 2, 4])):
        at = rng.randint(len(data) // 3, len(data))
        at = data.rfind(rng.choice(b"\n\t ,"), 0, at) + rng.randrange(2) if rng.random() < 0.4 else at
        data[at : at + rng.choice([0, 0, 1, 1, 3])] = rng.choice([b"", rng.choice(SCRAPS), rng.choice(SCRAPS)])
    return bytes(data)


def outcome(path, skip):
    """All that reading a file gives: its records as they would be written, and what is said of it."""
    import gpumst
    from gpumst._passes import passes
    from gpumst.comm import Comm
    from gpumst.formats.writers.table import OutputTable
    from gpumst.formats.writers.text import sections

    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            edges = passes(gpumst.read(path)._source, Comm(), "convert", skip, None)
            share, blocks = edges.share, list(edges.blocks("reading"))
        except gpumst.GpumstError as error:
            return "refused", str(error)
    kind = OutputTable(share.n, share.records, share.dtype, share.labels, forest=True)
    text = b"".join(bytes(block()) for block in sections("csv", kind, blocks, range(share.n))[0])
    labels = None if share.labels is None else (np.asarray(share.labels).dtype, np.asarray(share.labels).tolist())
    return "read", text, labels, share.n, share.dtype, share.notes, [str(warning.message) for warning in said]


def points_outcome(path, _):
    """The same for a table of points."""
    import gpumst
    from gpumst.formats.points.files import read_table

    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            found = read_table([str(path)])
        except gpumst.GpumstError as error:
            return "refused", str(error)
    names, words = found.names and found.names.to_pylist(), [str(warning.message) for warning in said]
    return "read", found.x.astype(float).tobytes(), found.x.shape, names, found.axes, found.first_gap, words


def fuzz(seeds, folder):
    """Returns how many files were read and refused, and how many blocks the compiled parser took and left."""
    from gpumst.formats.layout import ParseOptions
    from gpumst.formats.text import native

    counts, path = Counter(), Path(folder) / "graph"

    def counting(parse):
        def call(self, data):
            found = parse(self, data)
            counts["taken" if found else "left"] += self._dialect is not None
            return found

        return call

    for seed in seeds:
        rng = random.Random(seed)
        content, read = (mutated(rng), outcome) if seed % 7 else (mutated(rng, [points]), points_outcome)
        path.write_bytes(content)
        with (
            mock.patch.object(ParseOptions, "text_bytes", rng.choice([60, 300, 2**16])),
            mock.patch(
                "gpumst.formats.text.lines.HEAD_BYTES", rng.choice([100, 2**17])
            ),  # threads take the longer files
            mock.patch("gpumst.runtime.memory.free_bytes", lambda ranks: 2**30),
            mock.patch("gpumst.runtime.memory.resident_bytes", lambda: 0),
            mock.patch.object(native.EdgeParser, "__call__", counting(native.EdgeParser.__call__)),
            mock.patch.object(native.GridParser, "__call__", counting(native.GridParser.__call__)),
        ):
            found = read(path, seed % 2 == 1)
            with without_compiled():
                expected = read(path, seed % 2 == 1)
        assert found == expected, f"seed {seed}: {content}\n{found}\n{expected}"
        counts[found[0]] += 1
    return counts


if __name__ == "__main__":
    if len(sys.argv) > 3:
        spec = importlib.util.spec_from_file_location("_native", sys.argv[3])
        sys.modules["gpumst._native"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["gpumst._native"])
    with tempfile.TemporaryDirectory() as scratch:
        print(dict(fuzz(range(first := int(sys.argv[1]), first + int(sys.argv[2])), scratch)))
