"""Delimited text: a list of edges, a matrix or points. SNAP and KONECT say more about theirs in comments."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from .. import arrow
from ..layout import Hints, Layout, Outline, Span, check_sizes, shown
from ..opening import OpenedTable, Opening, Result
from ..plan import OWN_HEADER, Plan
from ..planning.body import Content, find_body
from ..planning.excerpt import Excerpt
from ..text.sample import Sample, usual_width
from ..text.values import is_number
from .edge_list import EdgeList
from .outlines import edges_outline, matrix_outline

if TYPE_CHECKING:
    from ..column import Column


def _apply_konect(sample: Sample, plan: Plan, layout: EdgeList) -> None:
    """Follows KONECT's comments: the first has the kind of graph, and the second may have its sizes."""
    outline = layout.outline
    kind, second, *_ = [*sample.comments, ""]
    outline.format = "KONECT edge list"
    outline.guessed_ends = False
    layout.ragged = True
    layout.bipartite = re.match(r"%\s*bip", kind) is not None
    if layout.bipartite:
        outline.remarks.append("the graph is bipartite, so the two columns' vertices are called L1... and R1...")
    if "dynamic" in kind and plan.weight == 2:
        doubt = "in a dynamic network +1 adds an edge and -1 removes it, but both are taken as weights"
        outline.warnings.append(f"{doubt}; --columns 1,2 takes every edge that there ever was")
    sizes = re.fullmatch(r"%\s*(?P<edges>[0-9]{1,30})\s+(?P<vertices>[0-9]{1,30})\s+[0-9]+", second)
    if sizes:
        vertices = int(sizes["vertices"])
        outline.expected = int(sizes["edges"])
        outline.n = None if layout.bipartite else vertices
        with sample.text.at([line.strip() for line in sample.text.head].index(second)):
            check_sizes(vertices, outline.expected)


def _apply_snap(sample: Sample, outline: Outline) -> None:
    """Follows SNAP's comment with the sizes, if there is one. Its count of edges is not always right."""
    for comment in sample.comments:
        sizes = re.match(r"#\s*Nodes:\s*[0-9]+\s+Edges:\s*(?P<edges>[0-9]{1,30})", comment)
        if sizes:
            outline.format = "SNAP edge list"
            outline.expected = int(sizes["edges"])
            outline.binding = False


def _edge_list(sample: Sample, plan: Plan) -> EdgeList:
    """The layout that follows the plan of a list of edges."""
    text, body = sample.text, plan.body
    assert body is not None
    outline = edges_outline(plan, f"edge list, {sample.separation}", guessed_counts=True)
    layout = EdgeList(text, outline, body.start, body.dialect, body.width, plan.columns, plan.decimal)
    layout.missing = plan.missing
    layout.stand_in = plan.stand_in
    layout.escaped = tuple(plan.names or ()) == OWN_HEADER
    layout.constants = [text.file.partition[key] for key in (plan.names or ())[body.width :]]
    if plan.width > body.width and not plan.names:
        layout.constants = list(text.file.partition.values())
    if body.header and not is_number(body.dialect.fields(body.header)[0]):  # further down, 0,1,2 is an edge
        layout.header = body.header.encode()
    if not sample.rows:
        outline.format = "edge list"
        outline.ends = None
    if body.counted:
        outline.format = "edge list that opens with its counts"
        outline.n = body.vertices
        outline.expected = body.records
        outline.base = 1 if body.vertices is None else None
    if body.has_dictionaries:
        outline.format = "NetworkX edge list"
        layout.attribute = plan.attribute or "weight"
        outline.weight = plan.attribute and f"the attribute {shown(plan.attribute)}"
    if sample.is_konect:
        _apply_konect(sample, plan, layout)
    _apply_snap(sample, outline)
    return layout


def _matrix(sample: Sample, plan: Plan, hints: Hints) -> Layout:
    """The layout that follows the plan of a matrix."""
    from .cells import Cells
    from .matrix import TextMatrix

    shape, body = plan.matrix, plan.body
    assert shape is not None and body is not None
    name = "labelled matrix" if shape.vertices or shape.first_column else "matrix"
    part = "square" if shape.part == "full" else f"{shape.part} triangle"
    format = f"{name}, {part}, {sample.separation}"
    outline = matrix_outline(plan, format, shape.n, unit="rows", expected=shape.rows, unlisted=shape.unlisted)
    cells = Cells(hints.no_edge, False, plan.decimal, plan.missing)
    layout = TextMatrix(sample.text, outline, body.start, body.dialect, cells, shape, plan.labels or 0)
    layout.labels = arrow.strings(shape.vertices) if shape.vertices else None
    return layout


class TextTable:
    """An `OpenedTable` for text. If it holds points or vertices, its body is found at once, and it is read whole."""

    def __init__(self, sample: Sample, hints: Hints, content: Content = "edges", first: Plan | None = None) -> None:
        self._sample = sample
        self._hints = hints
        self.kind = f"table {sample.separation}"
        self.top: Sample | Excerpt = sample
        if content != "edges":
            from .text_columns import TextColumns

            excerpt = find_body(sample, hints, content, first)
            self.columns = TextColumns(excerpt, hints, short_rows=content != "points")
            self.top = replace(excerpt, column=self.columns.column)
            self.kind += ", with a header" if excerpt.names else ", with no header"

    def layout(self, plan: Plan) -> Layout:
        return _matrix(self._sample, plan, self._hints) if plan.matrix else _edge_list(self._sample, plan)

    def read(
        self, span: Span, wanted: Sequence[int], convert: Callable[[Mapping[int, "Column"]], Result]
    ) -> list[Result]:
        return [convert({i: self.columns.column(i) for i in wanted})]


def open_file(opening: Opening) -> Layout | OpenedTable:
    hints, sample = opening.hints, opening.sample
    if hints.points and not sample.rows:
        raise opening.file.error("holds no points")
    if sample.is_konect and sample.rows and not (hints.points or hints.columns or hints.weight):
        opening.hints = replace(hints, columns=("1", "2", "3")[: max(usual_width(sample.rows), 2)])
    return TextTable(sample, hints, "points" if hints.points else "edges", opening.first)
