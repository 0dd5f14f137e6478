"""DIMACS graphs: `p sp n m` with `a u v w` lines, or `p edge n m` with `e u v` lines."""

import re
from collections.abc import Iterator

from .. import arrow
from ..layout import Batch, Fault, Layout, Outline, ParseOptions, Span, check_range, check_sizes, shown
from ..opening import Opening
from ..text import tokens, values
from ..text.lines import Text
from ..text.native import EdgeParser
from ..text.tokens import Dialect, on_lines
from .edge_list import add_weights

_PROBLEM = re.compile(r"\s*p\s+[a-z]+\s+(-?[0-9]{1,99})\s+(-?[0-9]{1,99})\s*", re.IGNORECASE)
_PASSED_OVER = re.compile(
    r"\s*([cndvx#%]|```|$)"
)  # comments, and lines about single vertices, their geometry, or parameters
_DIALECT = Dialect(comments="cndvx#%", quotes=False)


def _significant(text: Text) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in enumerate(text.head) if not _PASSED_OVER.match(line))


def recognises(opening: Opening) -> bool:
    """Whether the file opens with a problem line, or has nothing but arcs where that is missing."""
    lines = [line for _, (_, line) in zip(range(20), _significant(opening.text), strict=False)]
    arcs = all(re.fullmatch(r"a( +[0-9]+){2} +-?[0-9]+\s*", line) for line in lines)
    return bool(lines) and (bool(_PROBLEM.fullmatch(lines[0])) or (arcs and opening.has_suffix_of("dimacs")))


class Dimacs(Layout):
    """The formats of the DIMACS challenges. Of the numbers after an arc's ends, the last is its weight."""

    def __init__(self, text: Text) -> None:
        lines = _significant(text)
        number, line = next(lines, (0, ""))
        with text.at(number, line):
            if not (problem := _PROBLEM.fullmatch(line)):
                raise Fault(0, "expected the problem line, 'p sp VERTICES ARCS'")
            n, m = map(int, problem.groups())
            check_sizes(n, m)
        self._text, self._body, self._n = text, number + 1, n
        kind, flow = line.split()[1].lower(), {"min": 6}
        first = next(lines, (0, "a 1 1 1"))[1].split()
        self._width = flow.get(kind, 4 if kind == "sp" or len(first) > 3 else 3)
        self.outline = Outline("DIMACS", "the last number of each arc" if self._width > 3 else None, n, expected=m)
        self.outline.counts_vary = first[0] == "e"

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        wanted = [1, 2, *[self._width - 1] * (self._width > 3)]
        native = EdgeParser(_DIALECT, self._width, wanted, options.skip_nan, tagged=True)

        def plain(data: bytes) -> Batch | None:
            if batch := native(data):
                check_range(batch.u, batch.v, 1, self._n, batch.extent)
            return batch

        return self._text.batches(lambda data: self._parse(data, options.skip_nan), plain, self._body, span, options)

    def _parse(self, data: bytes, skip_nan: bool) -> Batch:
        wanted = sorted({0, 1, 2, self._width - 1})
        (tags, u, v, *w), lines = tokens.columns(data, _DIALECT, self._width, wanted)
        faults: dict[str, Fault] = {}
        with on_lines(lines, faults) as noted:
            letters = arrow.contents(tags)[0]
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
