"""The one place where a table's plan is made, and where what the caller has set wins over every guess."""

from ...model.cells import CORNER
from ..layout import Hints
from ..plan import Plan
from ..text.sample import Sample
from .body import find_body
from .corner import Corner
from .edges import plan_edges
from .end_doubts import is_transposed
from .excerpt import Excerpt

_TRANSPOSED = (
    "the table seems to have the sources in one row and the targets in the next; transpose it, or pass --format edges"
)


def _refuse_transposed(table: Sample | Excerpt) -> None:
    if isinstance(table, Sample):
        file, rows = table.text.file, [row.fields for row in table.rows[:5]] if table.text.complete else []
    else:
        is_short = table.first_rows and not table.header and (table.length or 0) in (2, 3) and table.width < 1000
        file, rows = table.file, table.first_rows(3) if table.first_rows and is_short else []
    if is_transposed(rows) and not (Corner(rows).is_numeric and Corner(rows).is_distances):  # a matrix, cut short
        raise file.error(_TRANSPOSED)


def _is_far_longer_than_wide(table: Sample | Excerpt) -> bool:
    """Whether no matrix could have this shape. Most lists have it, and are spared loading the rules for matrices."""
    if isinstance(table, Excerpt):
        return table.length is None or table.length > 2 * table.width + CORNER
    widest = max((len(row.fields) for row in table.rows[:10] + table.rows[-2:]), default=0)
    return len(table.rows) > 2 * widest + CORNER


def matrix_plan(table: Sample | Excerpt, hints: Hints, first: Plan | None = None) -> Plan | None:
    """The plan if the table is a matrix. Whatever names columns, and any later part of an input, is none."""
    file = table.text.file if isinstance(table, Sample) else table.file
    is_list = hints.format in ("edges", "counted") or hints.columns or hints.weight or first or file.partition
    if hints.format != "matrix" and (is_list or (isinstance(table, Sample) and table.is_konect)):
        return None
    if hints.format != "matrix" and _is_far_longer_than_wide(table):
        return None
    from .matrix import plan_stored_matrix, plan_text_matrix

    plan = plan_text_matrix(table, hints) if isinstance(table, Sample) else plan_stored_matrix(table, hints)
    if plan is None and hints.format == "matrix" and isinstance(table, Sample):
        raise file.error("its first lines are not those of a square or triangular matrix")
    if plan is None and hints.format == "matrix" and isinstance(table, Excerpt) and table.width > 4:
        raise file.error("a matrix has as many columns of numbers as rows, and perhaps one of labels")
    return plan


def decide(table: Sample | Excerpt, hints: Hints, first: Plan | None = None) -> Plan:
    """The plan for a table. `first` is that of the first of several files, whose columns a part like it shares.

    Text comes as its sample, since a matrix and a list have their headers in different places.
    """
    if hints.points:
        from .points import plan_points

        assert isinstance(table, Excerpt)
        return plan_points(table, hints, first)
    if not (hints.format or hints.columns):
        _refuse_transposed(table)
    if plan := matrix_plan(table, hints, first):
        return plan
    if isinstance(table, Sample):
        table = find_body(table, hints, "edges", first)
    return plan_edges(table, hints, first)
