"""TNTP road networks: some lines of `<KEY> value`, and then a table of links."""

import re
from dataclasses import replace

from ..layout import Hints, check_sizes
from ..opening import Opening
from ..planning.decide import decide
from ..planning.excerpt import Excerpt
from ..text.lines import Text
from ..text.tokens import Dialect
from ..text.values import is_count
from .edge_list import EdgeList
from .outlines import edges_outline

NAMES = ["init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type"]
_LENGTH_COLUMN = NAMES.index("length") + 1
_COUNT = re.compile(r"<NUMBER OF (?P<what>\w+)>\s*(?P<count>[0-9]{1,30})")
_DIALECT = Dialect(comments="~", quotes=False)


def _first_line_of_links(head: list[str]) -> int:
    """The line after the metadata, or 0 if its end is not marked."""
    for number, line in enumerate(head):
        if line.upper().startswith("<END OF METADATA>"):
            return number + 1
    return 0


def _declared_counts(text: Text, metadata: list[str]) -> tuple[int, int]:
    """The numbers of nodes and of links."""
    matches = (_COUNT.match(line.upper()) for line in metadata)
    declared = {match["what"]: int(match["count"]) for match in matches if match}
    if "NODES" not in declared or "LINKS" not in declared:
        raise text.file.error(
            "this TNTP file declares no nodes and links; the network is the one that ends in _net.tntp"
        )
    with text.at(0):
        check_sizes(declared["NODES"], declared["LINKS"])
    return declared["NODES"], declared["LINKS"]


def _columns(hints: Hints, width: int) -> tuple[str, ...]:
    """The ends and the weight, counted from 1. The weight is the length, unless the caller has named another."""
    if hints.columns:
        return hints.columns
    if hints.weight is None and width >= _LENGTH_COLUMN:
        return "1", "2", str(_LENGTH_COLUMN)
    return "1", "2"


def open_file(opening: Opening) -> EdgeList:
    """The links as a list of edges. Their columns have the same places and names in every file."""
    text = opening.text
    head = [line.strip() for line in text.head]
    body = _first_line_of_links(head)
    nodes, links = _declared_counts(text, head[:body])

    rows = [line.rstrip(";").split() for line in head[body:] if line and not line.startswith("~")]
    width = min(len(rows[0]), len(NAMES)) if rows else len(NAMES)
    hints = replace(opening.hints, columns=_columns(opening.hints, width))
    plan = decide(Excerpt.of_rows(text.file, NAMES[:width], width, rows, False), hints)

    # A few networks number their nodes with gaps. Their ends are then labels, and the declared count is not used.
    ends_are_in_range = all(is_count(end) and 0 < int(end) <= nodes for row in rows for end in row[:2])
    n = nodes if ends_are_in_range and plan.columns[:2] == (0, 1) else None
    outline = edges_outline(plan, "TNTP", n=n, expected=links)
    layout = EdgeList(text, outline, body, _DIALECT, width, plan.columns, "point", ragged=True, terminator=b";")
    layout.plan = plan
    return layout
