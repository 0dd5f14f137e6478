"""GraphML, for Cytoscape and Gephi, and Newick, for GrapeTree and iTOL."""

import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ...model.blocks import Edges
from ...model.labels import LabelList, VertexLabels, as_array
from ...model.texts import Texts
from ...runtime.warning import warn
from ..layout import shown
from .atomic import write_buffers
from .table import OutputTable
from .text import Section

GRAPHML_VERSION = 1
STEP = 2**13  # vertices or edges that are formatted at a time
_NOT_IN_GRAPHML = "[\0-\b\v\f\x0e-\x1f\ud800-\udfff\ufffe\uffff]"
_NOT_IN_NEWICK = "[\0-\b\n-\x1f\ud800-\udfff]"
_XML = {ord(letter): f"&#{ord(letter)};" for letter in "&<>\"'\t\n\r"}
# What ends a bare name in Newick: white space, the format's own punctuation, and what Nexus parsers add to that.
# The standard reads a bare underscore as a blank, but the common tree programs write and keep it as it is.
_NEEDS_QUOTES = re.compile(r"""[\s()\[\]':;,"={}\\]|\A\Z""")
# The kinds of step in a walk of a tree, and for each the text before a name, the name, the text after it, and a weight.
_OPEN_ROOT, _OPEN_FORK, _LEAF, _CLOSE_FORK, _CLOSE_ROOT = range(5)
_PUNCTUATION = np.array(
    [["(", "", ":0", ""], [",(", "", ":0", ""], [",", "", ":", ""], ["", "", "):", ""], ["", "", ");\n", ""]], object
)


def _labels(table: OutputTable) -> VertexLabels:
    return VertexLabels.of(range(table.n) if table.labels is None else table.labels)


def _as_names(labels: LabelList) -> list[str]:
    return labels.tolist() if isinstance(labels, Texts) else list(map(str, labels.tolist()))


def _own_names(table: OutputTable, vertices: range) -> Iterator[list[str]]:
    """The labels of these vertices, some at a time. Of divided labels they are this rank's."""
    labels = range(table.n) if table.labels is None else table.labels
    first = 0
    if isinstance(labels, VertexLabels):
        first, labels = labels.start or 0, labels.own
    for start in vertices[::STEP]:
        some = labels[start - first : min(start + STEP, vertices.stop) - first]
        if isinstance(some, Texts):
            yield from (piece.tolist() for piece in some.pieces())
        else:
            yield _as_names(as_array(some))


def _text_names(table: OutputTable, vertices: range) -> Iterator[list[str]]:
    """As `_own_names`, but nothing if the labels are integers, which need neither checks nor quotes."""
    labels = table.labels.own if isinstance(table.labels, VertexLabels) else table.labels
    if isinstance(labels, Texts) or (isinstance(labels, np.ndarray) and labels.dtype.kind not in "iu"):
        yield from _own_names(table, vertices)


def _check_names(names: list[str], forbidden: str, kind: str) -> None:
    if re.search(forbidden, "".join(names)):
        odd = next(name for name in names if re.search(forbidden, name))
        raise InputError(f"{kind} cannot hold the control character in the label {shown(odd)}; CSV and Parquet can")


def _weights(w: np.ndarray, table: OutputTable) -> list[str]:
    """The shortest text that reads back exactly, with infinity as Java and JavaScript spell it."""
    return [repr(weight * 1).replace("inf", "Infinity") for weight in w.astype(table.dtype, copy=False).tolist()]


def _encoded(parts: Iterable[str]) -> np.ndarray:
    return np.frombuffer("".join(parts).encode(), np.uint8)


def _escaped(names: list[str]) -> list[str]:
    joined = "".join(names)
    return [name.translate(_XML) for name in names] if any(chr(code) in joined for code in _XML) else names


def _graphml_header(table: OutputTable) -> Iterator[str]:
    keys = [("node", "label", "string"), ("node", "name", "string")]
    keys += [("edge", "weight", "double" if table.dtype.kind == "f" else "long")] * table.weighted
    keys += [("edge", "edge", "long")] * table.forest
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- gpumst {GRAPHML_VERSION} -->\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    yield from (f'<key id="{key}" for="{of}" attr.name="{key}" attr.type="{kind}"/>\n' for of, key, kind in keys)
    yield '<graph edgedefault="undirected">\n'


def _graphml_nodes(table: OutputTable, vertices: range) -> Iterator[np.ndarray]:
    node = '<node id="{0}"><data key="label">{0}</data><data key="name">{0}</data></node>\n'
    for names in _own_names(table, vertices):
        _check_names(names, _NOT_IN_GRAPHML, "GraphML")
        yield _encoded(map(node.format, _escaped(names)))


def _graphml_edges(table: OutputTable, pieces: Iterable[Edges]) -> Iterator[np.ndarray]:
    edge = '<edge source="{0}" target="{1}">' + '<data key="weight">{2}</data>' * table.weighted
    edge += '<data key="edge">{3}</data>' * table.forest + "</edge>\n"
    labels = _labels(table)
    for edges in (part for piece in pieces for part in labels.pieces(piece, STEP)):
        ends = (_escaped(_as_names(labels.take(end))) for end in (edges.u, edges.v))
        yield _encoded(map(edge.format, *ends, _weights(edges.w, table), edges.positions().tolist()))


def graphml_sections(table: OutputTable, pieces: Iterable[Edges], vertices: range, first: bool = True) -> list[Section]:
    """A file is all writers' first sections, then their second ones, and so on. The `first` writer opens and closes it.

    Every vertex stands under its label: Gephi shows `label`, and Cytoscape `name`.
    """
    header, footer = _encoded(_graphml_header(table)), _encoded(["</graph>\n</graphml>\n"])
    return [[header] * first, _graphml_nodes(table, vertices), _graphml_edges(table, pieces), [footer] * first]


def graphml(file: BinaryIO, table: OutputTable, pieces: Iterable[Edges]) -> None:
    """The whole file, from one writer."""
    write_buffers(file, chain.from_iterable(graphml_sections(table, pieces, range(table.n))))


def _walk(n: int, ends: np.ndarray) -> Iterator[list[int]]:
    """Each tree from its smallest vertex, as lists of steps. A step is three numbers: its kind, a vertex and an edge.

    Half-edge h is at the vertex ends[h], and h ^ 1 at the other end. A stack takes the place of recursion, since a tree
    may be one long path. It holds h for an edge that is yet to be followed, and ~h for a fork that is to be closed.
    """
    starts = np.zeros(n + 1, np.int64)
    np.cumsum(np.bincount(ends, minlength=n), out=starts[1:])
    bounds, halves, at = starts.data, np.argsort(ends, kind="stable").data, ends.data
    seen, stack, steps = bytearray(n), array("q"), list[int]()
    for root in range(n):
        if seen[root]:
            continue
        seen[root] = True
        steps += _OPEN_ROOT, root, 0
        stack.extend(halves[bounds[root] : bounds[root + 1]][::-1])
        while stack:
            half = stack.pop()
            if half < 0:
                steps += _CLOSE_FORK, 0, ~half // 2
            elif not seen[vertex := at[half ^ 1]]:
                seen[vertex] = True
                start, stop = bounds[vertex], bounds[vertex + 1]
                if stop - start == 1:
                    steps += _LEAF, vertex, half // 2
                else:
                    steps += _OPEN_FORK, vertex, 0
                    stack.append(~half)
                    stack.extend(halves[start:stop][::-1])
            if len(steps) >= 3 * STEP:
                yield steps
                steps = []
        steps += _CLOSE_ROOT, 0, 0
        if len(steps) >= 3 * STEP:
            yield steps
            steps = []
    yield steps


def _quoted(name: str) -> str:
    return "'" + name.replace("'", "''") + "'"


def _warn_of_grapetree(first_quoted: str, quoted: int, trees: int) -> None:
    """GrapeTree's parser knows no quoting, and keeps one tree of a file."""
    if quoted:
        which = f"the label {shown(first_quoted)}" + (f" and {quoted - 1:,} more" if quoted > 1 else "")
        warn(
            f"Newick needs quotes around {which}. GrapeTree misreads a quoted label, and cannot join it to metadata: "
            "for GrapeTree, replace blanks and punctuation in the input's labels by underscores"
        )
    if trees > 1:
        warn(
            f"the forest has {trees:,} trees, each on a line of the Newick file, and GrapeTree keeps only the last: "
            "give it one line at a time, or write .graphml for a viewer that shows them all"
        )


def _check_for_newick(table: OutputTable) -> bool:
    """Refuses labels that Newick cannot hold, and warns of what GrapeTree misreads. Says whether any needs quotes."""
    first, count = "", 0
    for names in _text_names(table, range(table.n)):
        _check_names(names, _NOT_IN_NEWICK, "Newick")
        quoted = list(filter(_NEEDS_QUOTES.search, names))
        if quoted and not count:
            first = quoted[0]
        count += len(quoted)
    _warn_of_grapetree(first, count, table.n - table.count)
    return count > 0


def newick(file: BinaryIO, table: OutputTable, pieces: Iterable[Edges]) -> None:
    """One tree on each line. Viewers name only leaves, so an inner vertex hangs from its fork at distance 0."""
    has_quotes, labels = _check_for_newick(table), _labels(table)
    ends, w, done = np.empty((table.count, 2), np.int32), np.empty(table.count, table.dtype), 0
    for edges in pieces:
        rows = slice(done, done + len(edges))
        ends[rows, 0], ends[rows, 1], w[rows] = edges.u, edges.v, edges.w
        done = rows.stop
    for steps in _walk(table.n, ends.reshape(-1)):
        kinds, vertices, indices = np.array(steps, np.int64).reshape(-1, 3).T
        named, weighted = np.isin(kinds, (_OPEN_ROOT, _OPEN_FORK, _LEAF)), np.isin(kinds, (_LEAF, _CLOSE_FORK))
        names = _as_names(labels.take(vertices[named]))
        if has_quotes:
            names = [_quoted(name) if _NEEDS_QUOTES.search(name) else name for name in names]
        # Each step is a row of four pieces of text, some of them empty.
        parts = _PUNCTUATION[kinds]
        parts[named, 1] = np.array(names, object)
        parts[weighted, 3] = np.array(_weights(w[indices[weighted]], table), object)
        file.write(_encoded(parts.reshape(-1).tolist()).data)
