"""Newick, for GrapeTree and iTOL, with one tree on each line.

Viewers name only leaves, so an inner vertex is written as a leaf that hangs from its fork at distance 0.
"""

import re
from array import array
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ...model.blocks import Edges
from ...runtime.warning import warn
from ..layout import shown
from .blocks import Section
from .names import as_names, check_names, encoded, own_names, weight_texts
from .table import OutputTable

STEP = 2**13  # steps of the walk that are formatted at a time
_STEP_FIELDS = 3  # a step is its kind, a vertex and an edge
_FORBIDDEN = "[\0-\b\n-\x1f\ud800-\udfff]"
# What ends a bare name in Newick: white space, the format's own punctuation, and what Nexus parsers add to that.
# The standard reads a bare underscore as a blank, but the common tree programs write and keep it as it is.
_NEEDS_QUOTES = re.compile(r"""[\s()\[\]':;,"={}\\]|\A\Z""")
# The kinds of step in a walk of a tree, and for each the text before a name, the name, the text after it, and a weight.
_OPEN_ROOT, _OPEN_FORK, _LEAF, _CLOSE_FORK, _CLOSE_ROOT = range(5)
_PUNCTUATION = np.array(
    [["(", "", ":0", ""], [",(", "", ":0", ""], [",", "", ":", ""], ["", "", "):", ""], ["", "", ");\n", ""]], object
)
_NAME, _WEIGHT = 1, 3  # the columns of that table which are filled in


def _walk(n: int, ends: np.ndarray) -> Iterator[list[int]]:
    """Each tree from its smallest vertex, as lists of steps. A step is three numbers: its kind, a vertex and an edge.

    Half-edge h is at the vertex ends[h], and h ^ 1 at the other end. A stack takes the place of recursion, since a tree
    may be one long path. It holds h for an edge that is yet to be followed, and ~h for a fork that is to be closed.
    """
    starts = np.zeros(n + 1, np.int64)
    np.cumsum(np.bincount(ends, minlength=n), out=starts[1:])
    # Memory views give Python's integers faster than arrays do.
    bounds = starts.data
    halves = np.argsort(ends, kind="stable").data
    vertex_at = ends.data
    seen = bytearray(n)
    stack = array("q")
    steps: list[int] = []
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
            elif not seen[vertex := vertex_at[half ^ 1]]:
                seen[vertex] = True
                start, stop = bounds[vertex], bounds[vertex + 1]
                if stop - start == 1:
                    steps += _LEAF, vertex, half // 2
                else:
                    steps += _OPEN_FORK, vertex, 0
                    stack.append(~half)
                    stack.extend(halves[start:stop][::-1])
            if len(steps) >= _STEP_FIELDS * STEP:
                yield steps
                steps = []
        steps += _CLOSE_ROOT, 0, 0
        if len(steps) >= _STEP_FIELDS * STEP:
            yield steps
            steps = []
    yield steps


def _quoted(name: str) -> str:
    return "'" + name.replace("'", "''") + "'"


def _warn_of_grapetree(first_quoted: str, quoted: int, trees: int) -> None:
    """GrapeTree's parser knows no quoting, and keeps one tree of a file."""
    if quoted:
        which = f"the label {shown(first_quoted)}"
        if quoted > 1:
            which += f" and {quoted - 1:,} more"
        warn(
            f"Newick needs quotes around {which}. GrapeTree misreads a quoted label, and cannot join it to metadata: "
            "for GrapeTree, replace blanks and punctuation in the input's labels by underscores"
        )
    if trees > 1:
        warn(
            f"the forest has {trees:,} trees, each on a line of the Newick file, and GrapeTree keeps only the last: "
            "give it one line at a time, or write .graphml for a viewer that shows them all"
        )


def _check_labels(table: OutputTable) -> bool:
    """Refuses labels that Newick cannot hold, and warns of what GrapeTree misreads. Says whether any needs quotes."""
    first, count = "", 0
    if table.has_text_labels:
        for run in table.vertex_runs(range(table.n), STEP):
            names = own_names(table, run)
            check_names(names, _FORBIDDEN, "Newick")
            quoted = list(filter(_NEEDS_QUOTES.search, names))
            if quoted and not count:
                first = quoted[0]
            count += len(quoted)
    _warn_of_grapetree(first, count, table.n - table.count)
    return count > 0


def _text(table: OutputTable, weights: np.ndarray, needs_quotes: bool, steps: list[int]) -> np.ndarray:
    """The bytes of some steps of the walk."""
    kinds, vertices, edges = np.array(steps, np.int64).reshape(-1, _STEP_FIELDS).T
    has_name = np.isin(kinds, (_OPEN_ROOT, _OPEN_FORK, _LEAF))
    has_weight = np.isin(kinds, (_LEAF, _CLOSE_FORK))
    names = as_names(table.vertex_labels.take(vertices[has_name]))
    if needs_quotes:
        names = [_quoted(name) if _NEEDS_QUOTES.search(name) else name for name in names]
    parts = _PUNCTUATION[kinds]
    parts[has_name, _NAME] = np.array(names, object)
    parts[has_weight, _WEIGHT] = np.array(weight_texts(weights[edges[has_weight]], table), object)
    return encoded(parts.reshape(-1).tolist())


def sections(kind: str, table: OutputTable, pieces: Iterable[Edges], vertices: range, is_first: bool) -> list[Section]:
    """The whole file as one section. One rank must give all the edges."""
    needs_quotes = _check_labels(table)
    ends = np.empty((table.count, 2), np.int32)
    weights = np.empty(table.count, table.dtype)
    done = 0
    for edges in pieces:
        rows = slice(done, done + len(edges))
        ends[rows, 0] = edges.u
        ends[rows, 1] = edges.v
        weights[rows] = edges.w
        done = rows.stop
    walk = _walk(table.n, ends.reshape(-1))
    return [(partial(_text, table, weights, needs_quotes, steps) for steps in walk)]
