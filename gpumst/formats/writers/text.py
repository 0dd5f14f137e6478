"""CSV, TSV and Matrix Market, as sections of lines that any thread or rank can format a part of."""

import json
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from ...model.blocks import Edges
from ...model.labels import LabelList, as_array
from ...model.texts import Texts
from .blocks import Block, Section, fixed_block
from .rows import DELIMITERS, ROWS, lines
from .table import EDGE_COLUMNS, MTX_VERSION, OutputTable


def _edge_lines(kind: str, table: OutputTable, names: tuple[str, ...], edges: Edges) -> np.ndarray:
    """A line for each edge, with the columns of these names."""
    columns: list[LabelList]
    if kind == "mtx":
        columns = [edges.u + 1, edges.v + 1]
    else:
        columns = [table.end_labels(edges.u), table.end_labels(edges.v)]
    if "weight" in names:
        columns.append(edges.w.astype(table.dtype, copy=False))
    if "edge" in names:
        columns.append(edges.positions())
    return lines(columns, " " if kind == "mtx" else DELIMITERS[kind])


def _label_lines(table: OutputTable, vertices: range) -> np.ndarray:
    """The comments that give these vertices their labels in Matrix Market."""
    first = table.vertex_labels.start or 0
    own = table.vertex_labels.own[vertices.start - first : vertices.stop - first]
    names: LabelList
    if isinstance(own, Texts):
        names = Texts.of(json.dumps(name, ensure_ascii=False) for name in own.tolist())
    else:
        names = as_array(own)
    return lines([np.arange(vertices.start, vertices.stop) + 1, names], " ", "% label ", escape=False)


def _label_blocks(table: OutputTable, vertices: range) -> Iterator[Block]:
    if table.labels is not None:
        for run in table.vertex_runs(vertices, ROWS):
            yield partial(_label_lines, table, run)


def _column_names(kind: str, table: OutputTable) -> tuple[str, ...]:
    # Text labels need the full header, since only under that does the reader take their apostrophes off.
    if kind != "mtx" and (table.forest or table.has_text_labels):
        return EDGE_COLUMNS
    return ("source", "target", "weight") if table.weighted else ("source", "target")


def _matrix_market_banner(table: OutputTable) -> str:
    """The file is a general coordinate matrix with each edge once, in its own direction."""
    if not table.weighted:
        field = "pattern"
    else:
        field = "real" if table.dtype.kind == "f" else "integer"
    return f"%%MatrixMarket matrix coordinate {field} general\n% gpumst {MTX_VERSION}"


def sections(
    kind: str, table: OutputTable, pieces: Iterable[Edges], vertices: range, is_first: bool = True
) -> list[Section]:
    """One rank's part of each section: its edges, and for Matrix Market the labels of these vertices.

    The first rank has the header lines.
    """

    def under(header: str, body: Section) -> Section:
        return chain([fixed_block(f"{header}\n".encode())], body) if is_first else body

    names = _column_names(kind, table)
    edges = (partial(_edge_lines, kind, table, names, block) for block in table.in_blocks(pieces, ROWS))
    if kind != "mtx":
        return [under(DELIMITERS[kind].join(names), edges)]
    labels = _label_blocks(table, vertices)
    return [under(_matrix_market_banner(table), labels), under(f"{table.n} {table.n} {table.count}", edges)]
