"""GraphML, for Cytoscape and Gephi. Every vertex stands under its label: Gephi shows `label`, and Cytoscape `name`."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ...model.blocks import Edges
from .blocks import Section, fixed_block
from .names import as_names, check_names, encoded, own_names, weight_texts
from .table import OutputTable

VERSION = 1
STEP = 2**13  # vertices or edges that are formatted at a time
_FORBIDDEN = "[\0-\b\v\f\x0e-\x1f\ud800-\udfff\ufffe\uffff]"
_ESCAPES = {ord(letter): f"&#{ord(letter)};" for letter in "&<>\"'\t\n\r"}
_NODE = '<node id="{0}"><data key="label">{0}</data><data key="name">{0}</data></node>\n'
_FOOTER = b"</graph>\n</graphml>\n"


def _escaped(names: list[str]) -> list[str]:
    joined = "".join(names)
    if any(chr(code) in joined for code in _ESCAPES):
        return [name.translate(_ESCAPES) for name in names]
    return names


def _header(table: OutputTable) -> Iterator[str]:
    keys = [("node", "label", "string"), ("node", "name", "string")]
    if table.weighted:
        keys.append(("edge", "weight", "double" if table.dtype.kind == "f" else "long"))
    if table.forest:
        keys.append(("edge", "edge", "long"))
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- gpumst {VERSION} -->\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for owner, key, kind in keys:
        yield f'<key id="{key}" for="{owner}" attr.name="{key}" attr.type="{kind}"/>\n'
    yield '<graph edgedefault="undirected">\n'


def _nodes(table: OutputTable, vertices: range) -> np.ndarray:
    names = own_names(table, vertices)
    check_names(names, _FORBIDDEN, "GraphML")
    return encoded(map(_NODE.format, _escaped(names)))


def _edges(table: OutputTable, edges: Edges) -> np.ndarray:
    template = '<edge source="{0}" target="{1}">'
    if table.weighted:
        template += '<data key="weight">{2}</data>'
    if table.forest:
        template += '<data key="edge">{3}</data>'
    template += "</edge>\n"
    sources = _escaped(as_names(table.end_labels(edges.u)))
    targets = _escaped(as_names(table.end_labels(edges.v)))
    return encoded(map(template.format, sources, targets, weight_texts(edges.w, table), edges.positions().tolist()))


def sections(kind: str, table: OutputTable, pieces: Iterable[Edges], vertices: range, is_first: bool) -> list[Section]:
    """One rank's part of each section: these vertices, and its edges. The first rank opens and closes the document."""
    nodes = (partial(_nodes, table, run) for run in table.vertex_runs(vertices, STEP))
    edges = (partial(_edges, table, block) for block in table.in_blocks(pieces, STEP))
    if not is_first:
        return [[], nodes, edges, []]
    return [[fixed_block("".join(_header(table)).encode())], nodes, edges, [fixed_block(_FOOTER)]]
