"""GraphML, for Cytoscape and Gephi, and Newick, for GrapeTree and iTOL."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ...model.blocks import Edges
from ...runtime.warning import warn
from ..layout import shown
from .table import Table

GRAPHML_VERSION = 1
_XML = {ord(letter): f"&#{ord(letter)};" for letter in "&<>\"'\t\n\r"}
# What ends a bare name in Newick: white space, the format's own punctuation, and what Nexus parsers add to that.
# The standard reads a bare underscore as a blank, but the common tree programs write and keep it as it is.
_NEEDS_QUOTES = re.compile(r"""[\s()\[\]':;,"={}\\]|\A\Z""")


def _names(table: Table, forbidden: str, kind: str) -> list[str]:
    names = list(map(str, range(table.n) if table.labels is None else table.labels.tolist()))
    if odd := next(filter(re.compile(forbidden).search, names), None):
        raise InputError(f"{kind} cannot hold the control character in the label {shown(odd)}; CSV and Parquet can")
    return names


def _weights(edges: Edges, table: Table) -> list[str]:
    """The shortest text that reads back exactly, with infinity as Java and JavaScript spell it."""
    w = edges.w.astype(table.dtype, copy=False)
    return [repr(weight * 1).replace("inf", "Infinity") for weight in w.tolist()]


def _write(file: BinaryIO, parts: Iterator[str]) -> None:
    while some := list(islice(parts, 2**14)):
        file.write("".join(some).encode())


def graphml(file: BinaryIO, table: Table, pieces: Iterable[Edges]) -> None:
    """Every vertex, under its label: Gephi shows `label`, and Cytoscape `name`."""
    names = [name.translate(_XML) for name in _names(table, "[\0-\b\v\f\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "GraphML")]
    keys = [("node", "label", "string"), ("node", "name", "string")]
    keys += [("edge", "weight", "double" if table.dtype.kind == "f" else "long")] * table.weighted
    keys += [("edge", "edge", "long")] * table.forest
    file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- gpumst {GRAPHML_VERSION} -->\n'.encode())
    file.write(b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
    _write(file, (f'<key id="{key}" for="{of}" attr.name="{key}" attr.type="{kind}"/>\n' for of, key, kind in keys))
    file.write(b'<graph edgedefault="undirected">\n')
    node = '<node id="{0}"><data key="label">{0}</data><data key="name">{0}</data></node>\n'
    _write(file, map(node.format, names))
    edge = '<edge source="{0}" target="{1}">' + '<data key="weight">{2}</data>' * table.weighted
    edge += '<data key="edge">{3}</data>' * table.forest + "</edge>\n"
    for edges in pieces:
        ends = (map(names.__getitem__, end.tolist()) for end in (edges.u, edges.v))
        _write(file, map(edge.format, *ends, _weights(edges, table), edges.positions().tolist()))
    file.write(b"</graph>\n</graphml>\n")


def _nested(names: list[str], ends: np.ndarray, weights: list[str]) -> Iterator[str]:
    """Each tree from its smallest vertex. A stack takes the place of recursion, since a tree may be one long path."""
    order = np.argsort(ends, kind="stable")  # half-edge h is at the vertex ends[h], and h ^ 1 at the other end
    bounds, halves, at = np.searchsorted(ends[order], np.arange(len(names) + 1)).tolist(), order.tolist(), ends.tolist()
    seen = [False] * len(names)
    for root in range(len(names)):
        stack: list[tuple[int | None, str, str]] = [] if seen[root] else [(root, "", ";\n")]
        while stack:
            vertex, before, after = stack.pop()
            if vertex is None:
                yield after
                continue
            seen[vertex] = True
            below = [h for h in halves[bounds[vertex] : bounds[vertex + 1]] if not seen[at[h ^ 1]]]
            if below or vertex == root:
                yield f"{before}({names[vertex]}:0"
                stack.append((None, "", ")" + after))
                stack += [(at[h ^ 1], ",", f":{weights[h // 2]}") for h in reversed(below)]
            else:
                yield before + names[vertex] + after


def _quoted(name: str) -> str:
    return "'" + name.replace("'", "''") + "'"


def _warn_of_grapetree(quoted: list[str], trees: int) -> None:
    """GrapeTree's parser knows no quoting, and keeps one tree of a file."""
    if quoted:
        which = f"the label {shown(quoted[0])}" + (f" and {len(quoted) - 1:,} more" if len(quoted) > 1 else "")
        warn(
            f"Newick needs quotes around {which}. GrapeTree misreads a quoted label, and cannot join it to metadata: "
            "for GrapeTree, replace blanks and punctuation in the input's labels by underscores"
        )
    if trees > 1:
        warn(
            f"the forest has {trees:,} trees, each on a line of the Newick file, and GrapeTree keeps only the last: "
            "give it one line at a time, or write .graphml for a viewer that shows them all"
        )


def newick(file: BinaryIO, table: Table, pieces: Iterable[Edges]) -> None:
    """One tree on each line. Viewers name only leaves, so an inner vertex hangs from its fork at distance 0."""
    names = _names(table, "[\0-\b\n-\x1f\ud800-\udfff]", "Newick")
    _warn_of_grapetree(list(filter(_NEEDS_QUOTES.search, names)), table.n - table.count)
    names = [_quoted(name) if _NEEDS_QUOTES.search(name) else name for name in names]
    ends, weights = [np.empty(0, np.int32)], []
    for edges in pieces:
        ends.append(np.column_stack([edges.u, edges.v]).ravel())
        weights += _weights(edges, table)
    _write(file, _nested(names, np.concatenate(ends), weights))
