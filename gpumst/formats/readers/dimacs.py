"""DIMACS graphs: `p sp n m` with `a u v w` lines, or `p edge n m` with `e u v` lines."""

import re
from collections.abc import Iterator
from itertools import islice

from .. import arrow
from ..layout import Batch, Fault, Layout, Outline, ParseOptions, Span, check_range, check_sizes, shown
from ..opening import Opening
from ..text import tokens, values
from ..text.lines import Text
from ..text.native import EdgeParser
from ..text.tokens import Dialect, on_lines
from .edge_list import add_weights

_PROBLEM = re.compile(r"\s*p\s+[a-z]+\s+(-?[0-9]{1,99})\s+(-?[0-9]{1,99})\s*", re.IGNORECASE)
# Comments, and lines about single vertices, their geometry, or parameters.
_PASSED_OVER = re.compile(r"\s*([cndvx#%]|```|$)")
_DIALECT = Dialect(comments="cndvx#%", quotes=False)
_LINES_LOOKED_AT = 20
_UNWEIGHTED_WIDTH = 3  # the letter and the two ends
_WIDTH_BY_PROBLEM = {"sp": 4, "min": 6}  # shortest paths have a length; minimum-cost flows two bounds and a cost


def _significant(text: Text) -> Iterator[tuple[int, str]]:
    """The lines of the head that state the problem or an arc, with their numbers."""
    return ((number, line) for number, line in enumerate(text.head) if not _PASSED_OVER.match(line))


def recognises(opening: Opening) -> bool:
    """Whether the file opens with a problem line, or has nothing but arcs where that is missing."""
    lines = [line for _, line in islice(_significant(opening.text), _LINES_LOOKED_AT)]
    if not lines:
        return False
    if _PROBLEM.fullmatch(lines[0]):
        return True
    are_arcs = all(re.fullmatch(r"a( +[0-9]+){2} +-?[0-9]+\s*", line) for line in lines)
    return are_arcs and opening.has_suffix_of("dimacs")


class Dimacs(Layout):
    """The formats of the DIMACS challenges. Of the numbers after an arc's ends, the last is its weight."""

    def __init__(self, text: Text) -> None:
        lines = _significant(text)
        number, line = next(lines, (0, ""))
        with text.at(number, line):
            problem = _PROBLEM.fullmatch(line)
            if not problem:
                raise Fault(0, "expected the problem line, 'p sp VERTICES ARCS'")
            n, m = map(int, problem.groups())
            check_sizes(n, m)
        self._text = text
        self._body = number + 1
        self._n = n
        _, first_arc = next(lines, (0, "a 1 1 1"))
        letter, *numbers = first_arc.split()
        kind = line.split()[1].lower()
        self._width = _WIDTH_BY_PROBLEM.get(kind, _UNWEIGHTED_WIDTH + 1 if len(numbers) > 2 else _UNWEIGHTED_WIDTH)
        weight = "the last number of each arc" if self._width > _UNWEIGHTED_WIDTH else None
        self.outline = Outline("DIMACS", weight, n, expected=m, counts_vary=letter == "e")

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        wanted = [1, 2]
        if self._width > _UNWEIGHTED_WIDTH:
            wanted.append(self._width - 1)
        native = EdgeParser(_DIALECT, self._width, wanted, options.skip_nan, tagged=True)

        def plain(data: bytes) -> Batch | None:
            batch = native(data)
            if batch is not None:
                check_range(batch.u, batch.v, 1, self._n, batch.extent)
            return batch

        return self._text.batches(lambda data: self._parse(data, options.skip_nan), plain, self._body, span, options)

    def _parse(self, data: bytes, skip_nan: bool) -> Batch:
        wanted = sorted({0, 1, 2, self._width - 1})
        (tags, u, v, *w), lines = tokens.columns(data, _DIALECT, self._width, wanted)
        faults: dict[str, Fault] = {}
        with on_lines(lines, faults) as noted:
            letters, _ = arrow.contents(tags)
            if len(letters) != len(tags) or not ((letters == ord("a")) | (letters == ord("e"))).all():
                i = int(arrow.matches(tags, "^[ae]$").argmin())
                raise Fault(i, f"expected an arc, which starts with 'a' or 'e', but found {shown(tags[i].as_py())}")
            batch = Batch(values.indices(u), values.indices(v), units=len(u), faults=faults)
            check_range(batch.u, batch.v, 1, self._n)
            if w:
                add_weights(batch, w[0], None, skip_nan, noted)
        return batch


def open_file(opening: Opening) -> Layout:
    return Dimacs(opening.text)
