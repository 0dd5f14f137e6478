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

_KEYWORD = re.compile(
    r"\s*(?:(?P<section>[A-Z_]+_SECTION|EOF)\s*:?\s*$|(?P<key>[A-Z_]+)\s*:(?P<value>.*))", re.IGNORECASE
)
# A triangle by columns is the other triangle by rows.
_TRIANGLES = {"UPPER_ROW": "upper", "LOWER_ROW": "lower", "UPPER_COL": "lower", "LOWER_COL": "upper"}
_LARGEST_COORDINATE = 2.0**50
_LARGEST_FOR_INT32 = 2**28  # no distance between smaller coordinates overflows 32 bits
_HEADER_LINES = 40  # that are searched for keywords
CACHED_CELLS = 2**15  # distances are computed so many at a time, to stay in the processor's cache


def recognises(opening: Opening) -> bool:
    """Whether the file opens with TSPLIB's keywords."""
    matches = map(_KEYWORD.match, opening.text.head[: opening.text.skipped + _HEADER_LINES])
    keys = {(match["section"] or match["key"]).upper() for match in matches if match}
    return len(keys & {"DIMENSION", "EDGE_WEIGHT_TYPE", "NODE_COORD_SECTION", "EDGE_DATA_SECTION"}) > 1


@dataclass
class CompleteGraphLayout(Layout):
    """The complete graph on some points, computed a slab of rows at a time."""

    outline: Outline
    points: np.ndarray
    kind: str
    no_edge: Any

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        points = self.points
        n = points.shape[1]
        distance = DISTANCES[self.kind].between
        dtype = np.dtype(np.int32 if np.abs(points).max(initial=0) < _LARGEST_FOR_INT32 else np.int64)
        own_rows = span.of(n)
        slab_rows = max(4 * options.records // max(n, 1), 1)  # a cell takes a quarter of a record's memory
        cached_rows = max(CACHED_CELLS // max(n, 1), 1)
        for first in own_rows[::slab_rows]:
            slab = points[:, first : min(first + slab_rows, own_rows.stop), None]
            cells = np.empty((slab.shape[1], n), dtype)
            for row in range(0, len(cells), cached_rows):
                cells[row : row + cached_rows] = distance(slab[:, row : row + cached_rows], points[:, None, :])
            rows = Rows(cells, first, no_edge_value(self.no_edge, dtype))
            yield Batch.empty(rows=rows, dtype=np.dtype(np.int64), units=len(cells), reached=(first + len(cells)) / n)


@dataclass
class EdgeDataLayout(Layout):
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
        self.n = -1  # until DIMENSION has come
        self.weights_line = 0  # where the explicit weights begin
        self.nodes: list[int] = []  # the vertex of each line of coordinates
        self.coordinates = array("d")
        self.ends = array("q")
        self.sections: set[str] = set()
        self._section = ""
        self._seen_nodes: set[int] = set()
        self._source: int | None = None  # the vertex whose edges are being listed
        with closing(text.lines()) as lines:
            for number, line in enumerate(lines):
                with text.at(number, line):
                    self._take_line(line)
                if self._section in ("EOF", "EDGE_WEIGHT_SECTION"):
                    self.weights_line = number + 1
                    break

    def _take_line(self, line: str) -> None:
        keyword = _KEYWORD.match(line)
        if keyword and keyword["key"]:
            self._set(keyword["key"].upper(), keyword["value"].strip())
        elif keyword:
            self._section = keyword["section"].upper()
            self.sections.add(self._section)
            if self.n < 0:
                raise Fault(0, "DIMENSION must come before the data")
        elif not line.strip() or line.startswith("```"):
            return
        elif self._section == "NODE_COORD_SECTION":
            self._take_coordinates(line.split())
        elif self._section == "EDGE_DATA_SECTION":
            self._take_edges(line.split())

    def _set(self, key: str, value: str) -> None:
        word = value.upper().split()[0] if value else ""
        self.keys[key] = word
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

    def _take_coordinates(self, words: list[str]) -> None:
        kind = self.keys.get("EDGE_WEIGHT_TYPE", "")
        if kind not in DISTANCES:  # the coordinates are only for drawing
            return
        dimensions = DISTANCES[kind].dimensions
        if len(words) != 1 + dimensions:
            raise Fault(0, f"expected a vertex and the {dimensions} coordinates of {kind}")
        if len(self.nodes) < self.n:
            vertex = self._vertex(words[0], low=0)
            if vertex in self._seen_nodes:
                raise Fault(0, f"vertex {words[0]} has coordinates already")
            self._seen_nodes.add(vertex)
        else:
            vertex = -1  # a surplus line is only counted, for the message that refuses the file
        self.nodes.append(vertex)
        self.coordinates.extend(map(_coordinate, words[1:]))

    def _take_edges(self, words: list[str]) -> None:
        """Takes pairs of vertices, or under ADJ_LIST a vertex and its neighbours. Either list ends with -1."""
        for word in words:
            if word == "-1":
                self._source = None
            elif self._source is None:
                self._source = self._vertex(word)
            else:
                self.ends.extend((self._source, self._vertex(word)))
                if self.keys.get("EDGE_DATA_FORMAT") != "ADJ_LIST":
                    self._source = None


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
    shape = Shape(contents.n, part, "DIAG" in name)
    outline = Outline(f"TSPLIB, {name}", "EDGE_WEIGHT_SECTION")
    dialect = Dialect(comments="", quotes=False)
    return CellStream(text, outline, contents.weights_line, shape, hints.no_edge, dialect, ends_at_word=True)


def _from_coordinates(text: Text, contents: _Contents, ends: np.ndarray | None, hints: Hints) -> Layout:
    """The edges with these ends, or else all pairs. Every rank reads all coordinates, which take O(n) memory."""
    n = contents.n
    kind = contents.keys["EDGE_WEIGHT_TYPE"]
    if len(contents.nodes) != n:
        raise text.file.error(f"{n} vertices are declared, but the file has coordinates for {len(contents.nodes)}")
    base = 0 if 0 in contents.nodes else 1  # some files number their vertices from 0, against the specification
    if base == 0 and (n in contents.nodes or ends is not None):
        raise text.file.error(f"vertex 0 is outside the declared range 1..{n}")

    distance = DISTANCES[kind]
    points = np.array(contents.coordinates).reshape(n, distance.dimensions)[np.argsort(contents.nodes)].T.copy()
    outline = Outline(f"TSPLIB, {kind}", f"{kind} distances, rounded by TSPLIB's rule", n, base)
    if ends is not None:
        weights = distance.between(points[:, ends[:, 0] - 1], points[:, ends[:, 1] - 1])
        return EdgeDataLayout(outline, ends, weights.astype(np.int64))
    outline.dense = True
    return CompleteGraphLayout(outline, points, kind, hints.no_edge)


def open_file(opening: Opening) -> Layout:
    text = opening.text
    contents = _Contents(text)
    ends = None
    if "EDGE_DATA_SECTION" in contents.sections:
        ends = np.array(contents.ends, np.int64).reshape(-1, 2)

    if "EDGE_WEIGHT_SECTION" in contents.sections:
        if ends is not None:
            raise text.file.error("explicit weights cannot be combined with an EDGE_DATA_SECTION")
        return _explicit(text, contents, opening.hints)
    if contents.n >= 0 and contents.keys.get("EDGE_WEIGHT_TYPE") in DISTANCES:
        return _from_coordinates(text, contents, ends, opening.hints)
    if ends is None:
        raise text.file.error("expected DIMENSION, then an EDGE_WEIGHT_SECTION or EDGE_WEIGHT_TYPE's coordinates")
    return EdgeDataLayout(Outline("TSPLIB, EDGE_DATA_SECTION", None, contents.n), ends, None)
