"""TNTP road networks: some lines of `<KEY> value`, and then a table of links."""

import re
from dataclasses import replace

from ..layout import check_sizes
from ..opening import Opening
from ..planning.decide import decide
from ..planning.excerpt import Excerpt
from ..text.tokens import Dialect
from ..text.values import is_count
from .edge_list import EdgeList
from .outlines import edges_outline

NAMES = ["init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type"]
_DIALECT = Dialect(comments="~", quotes=False)


def open_file(opening: Opening) -> EdgeList:
    """The columns have the same places and names in every file. The weight is the length unless another is named."""
    text, hints = opening.text, opening.hints
    head = [line.strip() for line in text.head]
    body = next((i + 1 for i, line in enumerate(head) if line.upper().startswith("<END OF METADATA>")), 0)
    counts = (re.match(r"<NUMBER OF (\w+)>\s*([0-9]{1,30})", line.upper()) for line in head[:body])
    declared = {found[1]: int(found[2]) for found in counts if found}
    if not {"NODES", "LINKS"} <= declared.keys():
        raise text.file.error(
            "this TNTP file declares no nodes and links; the network is the one that ends in _net.tntp"
        )
    with text.at(0):
        check_sizes(declared["NODES"], declared["LINKS"])
    rows = [line.rstrip(";").split() for line in head[body:] if line and not line.startswith("~")]
    width = min(len(rows[0]), len(NAMES)) if rows else len(NAMES)
    given = hints.columns or ("1", "2", *["4"] * (width > 3 and hints.weight is None))
    plan = decide(Excerpt.of_rows(text.file, NAMES[:width], width, rows, False), replace(hints, columns=given))
    # A few networks number their nodes with gaps.
    within = all(is_count(end) and 0 < int(end) <= declared["NODES"] for row in rows for end in row[:2])
    n = declared["NODES"] if within and plan.columns[:2] == (0, 1) else None
    outline = edges_outline(plan, "TNTP", n=n, expected=declared["LINKS"])
    layout = EdgeList(text, outline, body, _DIALECT, width, plan.columns, "point", ragged=True, terminator=b";")
    layout.plan = plan
    return layout
