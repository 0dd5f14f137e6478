"""Matrix Market: coordinate and array; real, integer and pattern; every symmetry."""

import json
import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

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
    if _banner(text) or not opening.has_suffix_of("mtx"):
        return bool(_banner(text))
    sizes, *rest = [line.split() for line in text.head if line.strip() and not line.startswith("%")] or [[]]
    square = len(sizes) == 3 and all(map(values.is_count, sizes)) and sizes[0] == sizes[1]
    return square and (int(sizes[2]) == len(rest) if text.complete else int(sizes[2]) > len(rest))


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
            if batch := native(data):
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
        assert w is not None
        if self.field == "integer" and w.dtype.kind == "f" and (broken := w != np.floor(w)).any():
            raise Fault(int(broken.argmax()), f"the banner declares integers, but the weight is {w[broken.argmax()]}")
        if self.outline.skew and w.dtype.kind != "f" and (large := (w <= -(2**63)) | (w >= 2**63)).any():
            raise Fault(int(large.argmax()), "no 64-bit integer holds both this weight and its negative")


def _kind(words: list[str]) -> tuple[str, str, str]:
    """The banner's format, field and symmetry."""
    what, layout, field, symmetry = [*words, *["general"] * 4][:4]
    field = {"double": "real", "unsigned-integer": "integer"}.get(field, field)
    if field == "complex":
        raise Fault(0, "complex numbers have no order, so they cannot be weights")
    fields = ("real", "integer", "pattern")[: 2 if layout == "array" else 3]
    if what != "matrix" or layout not in ("coordinate", "array") or field not in fields or symmetry not in _SYMMETRIES:
        raise Fault(0, f"expected 'matrix coordinate|array real|integer|pattern {'|'.join(_SYMMETRIES)}'")
    return layout, field, symmetry


def _label(line: str, expected: int) -> str:
    """What a comment of ours calls the next vertex."""
    try:
        _, _, number, quoted = line.split(" ", 3)
        if int(number) == expected and isinstance(label := json.loads(quoted), str | int):
            return str(label)
    except (ValueError, RecursionError):
        pass
    raise Fault(0, f"expected '% label {expected}' with an integer or a quoted name")


def _layout(text: Text, hints: Hints) -> Layout:
    """Reads up to the size line."""
    banner, names, ours = _banner(text), list[str](), False
    with closing(text.lines()) as lines:
        for number, line in enumerate(lines):
            if ours and line.startswith("% label "):
                with text.at(number, line):
                    names.append(_label(line, len(names) + 1))
            elif version := re.fullmatch(r"% gpumst ([0-9]{1,9})", line):
                ours = True
                if int(version[1]) > MTX_VERSION:
                    raise text.file.error(f"its labels are in version {version[1]} of gpumst's format; upgrade gpumst")
            elif line.strip() and not line.lstrip().startswith(("%", "```")):
                break
        else:
            raise text.file.error("the file ends before Matrix Market's size line")
        first_entry = next((entry for entry in lines if entry.strip()), "1 1 1").split()
    guessed = ["matrix", "coordinate", "pattern" if len(first_entry) == 2 else "real"]
    with text.at(banner[0] if banner else 0):
        kind, field, symmetry = _kind(banner[1] if banner else guessed)
    with text.at(number, line):
        sizes = line.split()
        if len(sizes) != 2 + (kind == "coordinate") or not all(map(values.is_count, sizes)):
            raise Fault(0, f"expected the numbers of rows and columns{' and entries' * (kind == 'coordinate')}")
        n, columns, *entries = map(int, sizes)
        check_sizes(max(n, columns), *entries)
        if n != columns:
            raise Fault(0, f"the matrix must be square, but it has {n} rows and {columns} columns")
        if names and len(names) != n:
            raise Fault(0, f"there are {n} vertices, but {len(names)} labels")
    weight = None if field == "pattern" else "the values"
    outline = Outline(f"Matrix Market, {kind} {field} {symmetry}", weight, n, indexed=True)
    skew = symmetry == "skew-symmetric"
    layout: Layout
    if entries:
        outline.expected, outline.skew = entries[0], skew and field != "pattern"
        layout = Coordinates(text, outline, number + 1, field)
    else:  # the columns of a lower triangle are the rows of an upper one
        shape = Shape(n) if symmetry == "general" else Shape(n, "upper", diagonal=not skew)
        layout = CellStream(text, outline, number + 1, shape, hints.no_edge, _DIALECT, mirror_sign=skew)
    layout.labels = Texts.of(names) if names else None
    return layout


def open_file(opening: Opening) -> Layout:
    return _layout(opening.text, opening.hints)
