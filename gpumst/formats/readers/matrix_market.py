"""Matrix Market: coordinate and array; real, integer and pattern; every symmetry."""

import json
import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model.texts import Texts
from ..layout import Batch, Fault, Hints, Layout, Outline, ParseOptions, Span, check_range, check_sizes
from ..opening import Opening
from ..text import tokens, values
from ..text.lines import Text
from ..text.native import EdgeParser
from ..text.tokens import Dialect, on_lines
from ..writers.table import MTX_VERSION
from .cells import CellStream, Shape
from .edge_list import add_weights

_BANNER = re.compile(r"\s*%%?MatrixMarket\b(.*)", re.IGNORECASE)
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_DIALECT = Dialect(comments="%", quotes=False)


def _banner(text: Text) -> tuple[int, list[str]] | None:
    """The banner's line and words."""
    found = ((number, _BANNER.match(line)) for number, line in enumerate(text.head[: text.skipped + 4]))
    return next(((number, match[1].lower().split()) for number, match in found if match), None)


def recognises(opening: Opening) -> bool:
    """Whether there is a banner, or else the suffix and a size line that counts the lines after it."""
    text = opening.text
    if _banner(text):
        return True
    if not opening.has_suffix_of("mtx"):
        return False
    sizes, *rest = [line.split() for line in text.head if line.strip() and not line.startswith("%")] or [[]]
    if len(sizes) != 3 or not all(map(values.is_count, sizes)):
        return False
    rows, columns, entries = sizes
    return rows == columns and (int(entries) == len(rest) if text.complete else int(entries) > len(rest))


@dataclass
class Coordinates(Layout):
    """One entry on each line. In a symmetric matrix it is the one record of its edge."""

    text: Text
    outline: Outline
    body: int
    field: str

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        width = 2 if self.field == "pattern" else 3
        native = EdgeParser(_DIALECT, width, range(width), options.skip_nan)

        def plain(data: bytes) -> Batch | None:
            batch = native(data)
            if batch is not None:
                check_range(batch.u, batch.v, 1, self.outline.n or 0, batch.extent)
                if batch.w is not None:
                    self._check(batch.w)
            return batch

        return self.text.batches(
            lambda data: self._parse(data, width, options.skip_nan), plain, self.body, span, options
        )

    def _parse(self, data: bytes, width: int, skip_nan: bool) -> Batch:
        (u, v, *w), lines = tokens.columns(data, _DIALECT, width, range(width))
        faults: dict[str, Fault] = {}
        with on_lines(lines, faults) as noted:
            batch = Batch(values.indices(u), values.indices(v), units=len(u), faults=faults)
            check_range(batch.u, batch.v, 1, self.outline.n or 0)
            if w:
                add_weights(batch, w[0], None, skip_nan, noted)
                self._check(batch.w)
        return batch

    def _check(self, w: np.ndarray | None) -> None:
        """Refuses weights that the banner does not allow."""
        assert w is not None
        if w.dtype.kind == "f" and self.field == "integer":
            is_fraction = w != np.floor(w)
            if is_fraction.any():
                i = int(is_fraction.argmax())
                raise Fault(i, f"the banner declares integers, but the weight is {w[i]}")
        if w.dtype.kind != "f" and self.outline.skew:
            is_too_large = (w <= -(2**63)) | (w >= 2**63)
            if is_too_large.any():
                raise Fault(int(is_too_large.argmax()), "no 64-bit integer holds both this weight and its negative")


def _kind(words: list[str]) -> tuple[str, str, str]:
    """The banner's format, field and symmetry."""
    padded = [*words, "general", "general", "general", "general"]
    what, layout, field, symmetry = padded[:4]
    field = {"double": "real", "unsigned-integer": "integer"}.get(field, field)
    if field == "complex":
        raise Fault(0, "complex numbers have no order, so they cannot be weights")
    fields = ("real", "integer") if layout == "array" else ("real", "integer", "pattern")
    if what != "matrix" or layout not in ("coordinate", "array") or field not in fields or symmetry not in _SYMMETRIES:
        raise Fault(0, f"expected 'matrix coordinate|array real|integer|pattern {'|'.join(_SYMMETRIES)}'")
    return layout, field, symmetry


def _label(line: str, expected: int) -> str:
    """The label that a comment written by gpumst gives to the vertex with the `expected` number."""
    try:
        _, _, number, quoted = line.split(" ", 3)
        label = json.loads(quoted)
        if int(number) == expected and isinstance(label, str | int):
            return str(label)
    except (ValueError, RecursionError):
        pass
    raise Fault(0, f"expected '% label {expected}' with an integer or a quoted name")


class _Preamble(NamedTuple):
    """What stands before the entries."""

    names: list[str]  # of the vertices, from the comments that gpumst writes
    size_line_number: int
    size_line: str
    first_entry: list[str]  # its fields


def _read_preamble(text: Text) -> _Preamble:
    names: list[str] = []
    is_ours = False
    with closing(text.lines()) as lines:
        for number, line in enumerate(lines):
            if is_ours and line.startswith("% label "):
                with text.at(number, line):
                    names.append(_label(line, len(names) + 1))
            elif version := re.fullmatch(r"% gpumst ([0-9]{1,9})", line):
                is_ours = True
                if int(version[1]) > MTX_VERSION:
                    raise text.file.error(f"its labels are in version {version[1]} of gpumst's format; upgrade gpumst")
            elif line.strip() and not line.lstrip().startswith(("%", "```")):
                first_entry = next((entry for entry in lines if entry.strip()), "1 1 1")
                return _Preamble(names, number, line, first_entry.split())
    raise text.file.error("the file ends before Matrix Market's size line")


def _sizes(preamble: _Preamble, is_coordinate: bool) -> tuple[int, int | None]:
    """The number of vertices, and in the coordinate format that of the entries."""
    sizes = preamble.size_line.split()
    if len(sizes) != (3 if is_coordinate else 2) or not all(map(values.is_count, sizes)):
        due = "rows and columns and entries" if is_coordinate else "rows and columns"
        raise Fault(0, f"expected the numbers of {due}")
    n, columns, *entries = map(int, sizes)
    check_sizes(max(n, columns), *entries)
    if n != columns:
        raise Fault(0, f"the matrix must be square, but it has {n} rows and {columns} columns")
    if preamble.names and len(preamble.names) != n:
        raise Fault(0, f"there are {n} vertices, but {len(preamble.names)} labels")
    return n, entries[0] if entries else None


def _layout(text: Text, hints: Hints) -> Layout:
    """Reads up to the size line."""
    preamble = _read_preamble(text)
    guessed = ["matrix", "coordinate", "pattern" if len(preamble.first_entry) == 2 else "real"]
    banner_line, banner_words = _banner(text) or (0, guessed)
    with text.at(banner_line):
        kind, field, symmetry = _kind(banner_words)
    with text.at(preamble.size_line_number, preamble.size_line):
        n, entries = _sizes(preamble, kind == "coordinate")
    weight = None if field == "pattern" else "the values"
    outline = Outline(f"Matrix Market, {kind} {field} {symmetry}", weight, n, indexed=True)
    is_skew = symmetry == "skew-symmetric"
    body = preamble.size_line_number + 1
    layout: Layout
    if entries is not None:
        outline.expected = entries
        outline.skew = is_skew and field != "pattern"
        layout = Coordinates(text, outline, body, field)
    else:  # the columns of a lower triangle are the rows of an upper one
        shape = Shape(n) if symmetry == "general" else Shape(n, "upper", diagonal=not is_skew)
        layout = CellStream(text, outline, body, shape, hints.no_edge, _DIALECT, mirror_sign=is_skew)
    layout.labels = Texts.of(preamble.names) if preamble.names else None
    return layout


def open_file(opening: Opening) -> Layout:
    return _layout(opening.text, opening.hints)
