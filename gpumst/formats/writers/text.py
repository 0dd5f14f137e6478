"""CSV, TSV and Matrix Market, as sections of lines that any thread or rank can format a part of."""

import json
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...model.blocks import Edges
from ...model.labels import LabelList, VertexLabels
from ...model.texts import Texts
from ...runtime.threads import in_order
from .rows import ROWS, lines
from .table import MTX_VERSION, OutputTable

DELIMITERS = {"csv": ",", "tsv": "\t", "mtx": " "}
Section = Iterable[Any]  # of buffers


def _edge_lines(kind: str, table: OutputTable, labels: VertexLabels | None, width: int, edges: Edges) -> np.ndarray:
    ends: list[LabelList] = [
        end + 1 if kind == "mtx" else labels.take(end) if labels else end for end in (edges.u, edges.v)
    ]
    rest = [edges.w.astype(table.dtype, copy=False), *([edges.positions()] if width > 3 else [])]
    return lines([*ends, *rest][:width], DELIMITERS[kind])


def _label_lines(labels: VertexLabels, vertices: range) -> np.ndarray:
    indices = np.arange(vertices.start, vertices.stop)
    names = (
        labels.take(indices)
        if labels.start is None
        else labels.own[slice(vertices.start - labels.start, vertices.stop - labels.start)]
    )
    assert not isinstance(names, range)
    if isinstance(names, Texts):
        names = Texts.of(json.dumps(name, ensure_ascii=False) for name in names.tolist())
    return lines([indices + 1, names], " ", "% label ", escape=False)


def sections(
    kind: str, table: OutputTable, pieces: Iterable[Edges], vertices: range, first: bool = True
) -> list[Section]:
    """A file is all writers' first sections, then all their second ones. The `first` writer has the header lines.

    Each gives its `pieces`, and for Matrix Market the labels of these `vertices`.
    """
    labels = None if table.labels is None else VertexLabels.of(table.labels)
    # Only under the full header does the reader take the apostrophes off.
    full = kind != "mtx" and (table.forest or (labels is not None and isinstance(labels.own, Texts)))
    names = ["source", "target", "weight", "edge"][: 4 if full else 2 + table.weighted]
    slices = (part for piece in pieces for part in piece.pieces(ROWS) if len(part))
    edges = in_order(partial(_edge_lines, kind, table, labels, len(names)), slices, table.threads)

    def section(header: str, body: Section) -> Iterator[Any]:
        yield from [np.frombuffer(f"{header}\n".encode(), np.uint8)] * first
        yield from body

    if kind != "mtx":
        return [section(DELIMITERS[kind].join(names), edges)]
    field = "pattern" if not table.weighted else "real" if table.dtype.kind == "f" else "integer"
    runs = (vertices[start : start + ROWS] for start in range(0, len(vertices), ROWS))
    named = in_order(partial(_label_lines, labels), runs, table.threads) if labels else []
    # A general coordinate matrix with each edge once, in its own direction.
    banner = f"%%MatrixMarket matrix coordinate {field} general\n% gpumst {MTX_VERSION}"
    return [section(banner, named), section(f"{table.n} {table.n} {table.count}", edges)]
