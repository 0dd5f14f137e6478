"""TSPLIB: coordinates with their rounding rules, explicit matrices, and lists of edges."""

import re
from array import array
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.blocks import Rows
from ...model.cells import no_edge_value
from ..layout import Batch, Fault, Hints, Layout, Outline, ParseOptions, Span, check_sizes, shown
from ..opening import Opening
from ..text import values
from ..text.lines import Text
from ..text.tokens import Dialect
from .cells import CellStream, Shape
from .tsplib_distances import DISTANCES

_KEYWORD = re.compile(r"\s*(?:([A-Z_]+_SECTION|EOF)\s*:?\s*$|([A-Z_]+)\s*:(.*))", re.IGNORECASE)
# A triangle by columns is the other triangle by rows.
_TRIANGLES = {"UPPER_ROW": "upper", "LOWER_ROW": "lower", "UPPER_COL": "lower", "LOWER_COL": "upper"}
_LARGEST_COORDINATE = 2.0**50
CACHED_CELLS = 2**15


def recognises(opening: Opening) -> bool:
    """Whether the file opens with TSPLIB's keywords."""
    keys = {
        (match[1] or match[2]).upper()
        for line in opening.text.head[: opening.text.skipped + 40]
        if (match := _KEYWORD.match(line))
    }
    return len(keys & {"DIMENSION", "EDGE_WEIGHT_TYPE", "NODE_COORD_SECTION", "EDGE_DATA_SECTION"}) > 1


@dataclass
class CompleteGraphLayout(Layout):
    """The complete graph on some points, computed a slab of rows at a time."""

    outline: Outline
    points: np.ndarray
    kind: str
    no_edge: Any

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        points, n, distance = self.points, self.points.shape[1], DISTANCES[self.kind][1]
        dtype = np.dtype(np.int32 if np.abs(points).max(initial=0) < 2**28 else np.int64)
        numbers, step, few = span.of(n), max(4 * options.records // max(n, 1), 1), max(CACHED_CELLS // max(n, 1), 1)
        for first in numbers[::step]:
            mine = points[:, first : min(first + step, numbers.stop), None]
            cells = np.empty((mine.shape[1], n), dtype)
            for row in range(0, len(cells), few):
                cells[row : row + few] = distance(mine[:, row : row + few], points[:, None, :])
            rows = Rows(cells, first, no_edge_value(self.no_edge, dtype))
            yield Batch.empty(rows=rows, dtype=np.dtype(np.int64), units=len(cells), reached=(first + len(cells)) / n)


@dataclass
class Listed(Layout):
    """The edges of an EDGE_DATA_SECTION."""

    outline: Outline
    ends: np.ndarray
    w: np.ndarray | None

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        records = span.of(len(self.ends))
        part = slice(records.start, records.stop)
        yield Batch(
            self.ends[part, 0],
            self.ends[part, 1],
            None if self.w is None else self.w[part],
            units=len(records),
            reached=1,
        )


class _Contents:
    """The keywords and the small sections, up to the explicit weights if there are any."""

    def __init__(self, text: Text) -> None:
        self.keys: dict[str, str] = {}
        self.n, self.weights_line = -1, 0
        self.nodes: dict[int, None] = {}  # in the order of the file
        self.coordinates, self.ends = array("d"), array("q")
        self.sections: set[str] = set()
        self._from: int | None = None  # the vertex whose edges are being listed
        section = ""
        with closing(text.lines()) as lines:
            for number, line in enumerate(lines):
                with text.at(number, line):
                    keyword = _KEYWORD.match(line)
                    if keyword and keyword[2]:
                        self._set(keyword[2].upper(), keyword[3].strip())
                    elif keyword:
                        section = keyword[1].upper()
                        self.sections.add(section)
                        if self.n < 0:
                            raise Fault(0, "DIMENSION must come before the data")
                    elif line.strip() and not line.startswith("```"):
                        self._data(section, line.split())
                if section in ("EOF", "EDGE_WEIGHT_SECTION"):
                    self.weights_line = number + 1
                    break

    def _set(self, key: str, value: str) -> None:
        self.keys[key] = word = [*value.upper().split(), ""][0]
        if key == "DIMENSION":
            if not values.is_count(word):
                raise Fault(0, "DIMENSION must be a number of vertices")
            self.n = int(word)
            check_sizes(self.n)
        elif key == "TYPE" and word in ("TOUR", "SOP"):
            raise Fault(0, f"a file of type {word} does not hold an undirected graph")
        elif key == "EDGE_WEIGHT_TYPE" and word not in (*DISTANCES, "EXPLICIT"):
            raise Fault(0, f"the distances must be one of {', '.join(DISTANCES)} or EXPLICIT")

    def _vertex(self, word: str, low: int = 1) -> int:
        if not values.is_count(word) or not low <= int(word) <= self.n:
            raise Fault(0, f"vertex {word[:40]} is outside the declared range 1..{self.n}")
        return int(word)

    def _data(self, section: str, words: list[str]) -> None:
        if section == "NODE_COORD_SECTION" and (kind := self.keys.get("EDGE_WEIGHT_TYPE")) in DISTANCES:
            if len(words) != 1 + DISTANCES[kind][0]:
                raise Fault(0, f"expected a vertex and the {DISTANCES[kind][0]} coordinates of {kind}")
            if len(self.nodes) < self.n and self._vertex(words[0], 0) in self.nodes:
                raise Fault(0, f"vertex {words[0]} has coordinates already")
            self.nodes[int(words[0]) if len(self.nodes) < self.n else -len(self.nodes) - 1] = None
            self.coordinates.extend(map(_coordinate, words[1:]))
        elif section == "EDGE_DATA_SECTION":
            for word in words:
                if word != "-1" and self._from is not None:
                    self.ends.extend((self._from, self._vertex(word)))
                    self._from = self._from if self.keys.get("EDGE_DATA_FORMAT") == "ADJ_LIST" else None
                else:
                    self._from = None if word == "-1" else self._vertex(word)


def _coordinate(word: str) -> float:
    try:
        value = float(values.number(word, "comma if any"))
    except ValueError as error:
        raise Fault(0, f"the coordinate {shown(word)} {error}") from None
    if not abs(value) < _LARGEST_COORDINATE:
        raise Fault(0, f"the coordinate {shown(word)} is NaN or beyond the limit of 2^50")
    return value


def _explicit(text: Text, contents: _Contents, hints: Hints) -> Layout:
    name = contents.keys.get("EDGE_WEIGHT_FORMAT", "")
    if name != "FULL_MATRIX" and name.replace("_DIAG", "") not in _TRIANGLES:
        raise text.file.error(f"EDGE_WEIGHT_FORMAT must be FULL_MATRIX or a triangle such as UPPER_ROW, not {name!r}")
    part = _TRIANGLES.get(name.replace("_DIAG", ""), "full")
    shape, outline = Shape(contents.n, part, "DIAG" in name), Outline(f"TSPLIB, {name}", "EDGE_WEIGHT_SECTION")
    dialect = Dialect(comments="", quotes=False)
    return CellStream(text, outline, contents.weights_line, shape, hints.no_edge, dialect, ends_at_word=True)


def _layout(text: Text, hints: Hints) -> Layout:
    """Every rank reads the coordinates, which are no larger than the vertices' state."""
    contents = _Contents(text)
    n, kind, listed = contents.n, contents.keys.get("EDGE_WEIGHT_TYPE", ""), "EDGE_DATA_SECTION" in contents.sections
    if "EDGE_WEIGHT_SECTION" in contents.sections:
        if listed:
            raise text.file.error("explicit weights cannot be combined with an EDGE_DATA_SECTION")
        return _explicit(text, contents, hints)
    ends = np.array(contents.ends, np.int64).reshape(-1, 2)
    if kind not in DISTANCES or n < 0:
        if not listed:
            raise text.file.error("expected DIMENSION, then an EDGE_WEIGHT_SECTION or EDGE_WEIGHT_TYPE's coordinates")
        return Listed(Outline("TSPLIB, EDGE_DATA_SECTION", None, n), ends, None)
    if len(contents.nodes) != n:
        raise text.file.error(f"{n} vertices are declared, but the file has coordinates for {len(contents.nodes)}")
    if 0 in contents.nodes and (n in contents.nodes or listed):
        raise text.file.error(f"vertex 0 is outside the declared range 1..{n}")
    points = np.array(contents.coordinates).reshape(n, DISTANCES[kind][0])[np.argsort(list(contents.nodes))].T.copy()
    outline = Outline(f"TSPLIB, {kind}", f"{kind} distances, rounded by TSPLIB's rule", n, int(0 not in contents.nodes))
    if listed:
        return Listed(
            outline, ends, DISTANCES[kind][1](points[:, ends[:, 0] - 1], points[:, ends[:, 1] - 1]).astype(np.int64)
        )
    outline.dense = True
    return CompleteGraphLayout(outline, points, kind, hints.no_edge)


def open_file(opening: Opening) -> Layout:
    return _layout(opening.text, opening.hints)
