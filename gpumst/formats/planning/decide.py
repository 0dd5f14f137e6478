"""The one place where a table's plan is made, and where what the caller has set wins over every guess."""

from ...model.cells import CORNER
from ..files import InputFile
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
_WIDEST_TRANSPOSED = 1000  # the rows of a table with types are not fetched for this check if it has so many columns


def _file_of(table: Sample | Excerpt) -> InputFile:
    return table.text.file if isinstance(table, Sample) else table.file


def _rows_if_few(table: Sample | Excerpt) -> list[list[str]]:
    """The first rows of a table that may be short enough to be a transposed list, and otherwise none."""
    if isinstance(table, Sample):
        return [row.fields for row in table.rows[:5]] if table.text.complete else []
    if table.first_rows and not table.header and table.length in (2, 3) and table.width < _WIDEST_TRANSPOSED:
        return table.first_rows(3)
    return []


def _refuse_transposed(table: Sample | Excerpt) -> None:
    """Refuses a list that has an edge in each column. The top of a matrix that was cut short is no such list."""
    rows = _rows_if_few(table)
    corner = Corner(rows)
    if is_transposed(rows) and not (corner.is_numeric and corner.is_distances):
        raise _file_of(table).error(_TRANSPOSED)


def _is_far_longer_than_wide(table: Sample | Excerpt) -> bool:
    """Whether no matrix could have this shape. Most lists have it, and are spared loading the rules for matrices."""
    if isinstance(table, Excerpt):
        return table.length is None or table.length > 2 * table.width + CORNER
    widest = max((len(row.fields) for row in table.rows[:10] + table.rows[-2:]), default=0)
    return len(table.rows) > 2 * widest + CORNER


def can_only_be_a_list(table: Sample | Excerpt, hints: Hints, first: Plan | None) -> bool:
    """Whether a table is a list of edges whatever its cells look like. Only --format matrix overrules that.

    It is one if the caller says so or names its columns, if it is a later file of an input or a part of a Hive
    partition, or if it opens with KONECT's comment.
    """
    if hints.format == "matrix":
        return False
    if hints.format in ("edges", "counted") or hints.columns or hints.weight:
        return True
    if first or _file_of(table).partition:
        return True
    return isinstance(table, Sample) and table.is_konect


def matrix_plan(table: Sample | Excerpt, hints: Hints, first: Plan | None = None) -> Plan | None:
    """The plan if the table is a matrix, and otherwise None."""
    forced = hints.format == "matrix"
    if can_only_be_a_list(table, hints, first) or (not forced and _is_far_longer_than_wide(table)):
        return None
    from .matrix import plan_stored_matrix, plan_text_matrix

    if isinstance(table, Sample):
        plan = plan_text_matrix(table, hints)
        if plan is None and forced:
            raise table.text.file.error("its first lines are not those of a square or triangular matrix")
    else:
        plan = plan_stored_matrix(table, hints)
        if plan is None and forced and table.width > 4:  # a narrower table is still read as a list
            raise table.file.error("a matrix has as many columns of numbers as rows, and perhaps one of labels")
    return plan


def decide(table: Sample | Excerpt, hints: Hints, first: Plan | None = None) -> Plan:
    """The plan for a table. `first` is the plan of the first of several files, whose columns a file like it shares.

    Text comes as its sample, since a matrix and a list have their headers in different places.
    """
    if hints.points:
        from .points import plan_points

        assert isinstance(table, Excerpt)
        return plan_points(table, hints, first)
    if not (hints.format or hints.columns):
        _refuse_transposed(table)
    plan = matrix_plan(table, hints, first)
    if plan is not None:
        return plan
    if isinstance(table, Sample):
        table = find_body(table, hints, "edges", first)
    return plan_edges(table, hints, first)
