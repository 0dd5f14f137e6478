"""The plan for a table that has an edge in each row."""

import re
from collections.abc import Sequence

from ..layout import Fault, Hints, shown
from ..plan import OWN_HEADER, Plan
from ..text.sample import LOOKED_AT, Row
from ..text.values import decimal_mark, is_grouped_by_points, is_number
from . import end_doubts, names, weights
from .corner import SMALL_TABLE
from .ends import SEARCHED_COLUMNS, WELL_SHARED, Naming, Reading, readings
from .excerpt import Excerpt, TextTop, find_column, has_columns_of, require_column
from .profile import GLANCE
from .rules import Notes, first_answer

_ROWS_FOR_DECIMAL_MARK = 10 * LOOKED_AT  # where a comma may be the decimal mark, more rows are asked
_ATTRIBUTE = r"['\"]([^'\"]*)['\"]: (?:np\.\w+\()?([^,})]*)"  # as in 'weight': 0.5 or 'weight': np.float64(0.5)


def _asked_columns(hints: Hints) -> list[str]:
    """The columns that --columns and --weight ask for."""
    asked = list(hints.columns or ())
    if hints.weight:
        asked.append(hints.weight)
    return asked


def _given_columns(table: Excerpt, given: Sequence[str]) -> list[int]:
    """The columns that the caller has named.

    pandas' names 0, 1, 2 count only where they cannot be mistaken for the columns' numbers.
    """
    known = table.names if "0" in given or table.numeric_types else table.header
    columns = [require_column(table, wanted, known) for wanted in given]
    if len(set(columns)) < len(columns):
        raise table.file.error(f"--columns {','.join(given)} names one column twice")
    return columns


def _is_a_forest_of_ours(table: Excerpt, hints: Hints) -> bool:
    """Whether this is a forest that gpumst wrote, beside other files for which the caller's names must be meant."""
    lacks_a_column = any(find_column(wanted, table.names, table.width) is None for wanted in _asked_columns(hints))
    return hints.several_files and tuple(table.names or ()) == OWN_HEADER and lacks_a_column


def _refuse_one_end_and_a_weight(table: Excerpt) -> None:
    """Refuses a table such as node,weight, which has no second end."""
    header = table.header
    if header and table.width == 2 and not names.named_ends(header) and any(map(names.is_weight, header)):
        raise table.file.error(f"an edge list needs a source and a target, but the columns are {', '.join(header)}")


def _guess_ends(table: Excerpt, hints: Hints, weight: int | None, notes: Notes) -> tuple[Reading, str | None]:
    """The best reading that leaves the given weight alone, and the first doubt about it."""
    possible = [reading for reading in readings(table) if weight not in reading.ends]
    if not possible:
        cause = f"--weight {shown(hints.weight or '')} seems to be one of the ends"
        raise table.file.error(f"{cause}; --columns names all three")
    best, *others = possible
    doubt = None
    if hints.format is None:  # otherwise the caller has said that these are edges
        refusal = first_answer(end_doubts.REFUSALS, table, best)
        if refusal:
            raise table.file.error(refusal)
        doubt = end_doubts.about_ends(table, best)
    doubt = doubt or end_doubts.another_reading_is_as_good(table, best, others)
    doubt = doubt or end_doubts.ids_need_a_second_pair(table, best)
    notes.reasons += [f"the ends: {evidence.sentence} ({evidence.points:+.1f})" for evidence in best.evidence]
    return best, doubt


def _source_and_target(table: Excerpt, best: Reading) -> tuple[int, int]:
    """The ends in the order that their names give, as in to_bus,from_bus, and otherwise in that of the reading."""
    if not best.customary and names.are_reversed(table.name(best.source), table.name(best.target)):
        return best.target, best.source
    return best.ends


def _doubt_path_keys(table: Excerpt, best: Reading, used: Sequence[int], notes: Notes) -> None:
    """Notes each key of a Hive partition that might have been an end, unless the ends are beyond doubt."""
    if best.naming >= Naming.PAIRED or (best.value_overlap > WELL_SHARED and table.stored > 2):
        return
    for i, key in enumerate(table.path_names, table.stored):
        if i not in used and not names.is_sharding(key):
            notes.doubt(f"column {i + 1}, {shown(key)}, is in the path, and is not taken as an end; --columns decides")


def _has_an_unused_measure(table: Excerpt, used: Sequence[int]) -> bool:
    """Whether a column of numbers with a name such as `minutes` is left over."""
    unused = (i for i in range(min(table.stored, SEARCHED_COLUMNS)) if i not in used)
    return any(names.is_measure(table.name(i)) and table.holds_numbers(i) for i in unused)


def _guess_columns(table: Excerpt, hints: Hints, notes: Notes) -> Plan:
    """Finds the ends by `ends.py`, and then the weight by `weights.py`, unless the caller has named it."""
    _refuse_one_end_and_a_weight(table)
    given_weight = None if hints.weight is None else require_column(table, hints.weight, table.header)
    best, end_doubt = _guess_ends(table, hints, given_weight, notes)
    notes.doubt(end_doubt)

    if given_weight is None:
        weight = weights.find_weights(table, best.ends)
    else:
        weight = weights.Weights([given_weight], "--weight names the weight")
    notes.reasons.append(weight.reason)
    notes.doubt(weight.doubt)

    columns = (*_source_and_target(table, best), *weight.columns[:1])
    if not (end_doubt or weight.doubt):
        _doubt_path_keys(table, best, columns, notes)
    # Ends that nothing confirms, and that have raised no doubt yet, are judged again once the whole graph is read.
    are_confirmed = best.naming >= Naming.PAIRED or hints.format is not None
    guessed_ends = not (are_confirmed or end_doubt or end_doubts.are_one_numbering(table, best.ends))
    has_other_weights = given_weight is None and (len(weight.columns) > 1 or _has_an_unused_measure(table, columns))
    return Plan("edges", columns=columns, guessed_ends=guessed_ends, has_other_weights=has_other_weights)


def _choose_columns(table: Excerpt, hints: Hints, first: Plan | None, notes: Notes) -> Plan:
    """The ends and the weight: as the caller names them, or as the first file has them, or else by a guess."""
    if _is_a_forest_of_ours(table, hints):
        return Plan("edges", columns=(0, 1, 2))
    if hints.columns:
        notes.reasons.append("--columns names the columns")
        plan = Plan("edges", columns=tuple(_given_columns(table, _asked_columns(hints))))
    elif first and first.format in ("edges", "counted") and has_columns_of(table, first):
        notes.reasons.append("the columns are those of the first file")
        return Plan("edges", columns=first.columns, guessed_ends=first.guessed_ends)
    else:
        plan = _guess_columns(table, hints, notes)
    if plan.weight is None:
        return plan
    notes.doubt(weights.weight_may_mean_none(table, plan.weight))
    return plan._replace(likeness=weights.why_similarities(table, *plan.columns))


def _is_a_small_square(table: Excerpt) -> bool:
    """Whether this is a bare 2-by-2 or 3-by-3 table of numbers."""
    if table.names or not table.complete or table.count != table.width or not 1 < table.width <= SMALL_TABLE:
        return False
    return all(is_number(cell) for i in range(table.width) for cell in table[i].cells)


def _cells_of(rows: Sequence[Row], column: int | None) -> list[str]:
    """A column's cells in those rows that reach it."""
    if column is None:
        return []
    return [row.fields[column] for row in rows if column < len(row.fields)]


def _decimal_mark(top: TextTop, weight: int | None, notes: Notes) -> str | None:
    """The decimal mark of the weights. Notes a doubt if a weight such as 1.500 may be a whole number."""
    sample = top.sample
    cells = _cells_of(top.rows, weight)
    if sample.dialect.delimiter == ";" or "," in "".join(cells):
        cells += _cells_of(sample.all_rows[len(sample.rows) : _ROWS_FOR_DECIMAL_MARK], weight)
    elif any("." in cell and not is_grouped_by_points(cell) and is_number(cell) for cell in cells):
        return "point"
    decimal = decimal_mark(cells, sample.dialect.delimiter)
    # If the points separated thousands, the weights below a thousand would have none.
    if decimal == "comma if any" and any("." not in cell for cell in cells):
        grouped = next(filter(is_grouped_by_points, cells), None)
        if grouped:
            either = f"the weight {grouped} may be {grouped.replace('.', '')} or have a decimal point"
            notes.doubt(f"{either}, and is taken to have one; --decimal comma or --decimal point decides")
            return "point"
    return decimal


def _plan_dictionaries(table: Excerpt, top: TextTop, hints: Hints) -> Plan:
    """The plan for NetworkX's list, where each line ends with a dictionary in which the weight is one attribute."""
    lines = [line for line in top.sample.text.head[top.body.start :] if not line.endswith("{}")]
    later_with_weight = [line for line in lines[LOOKED_AT:] if "'weight':" in line]
    attributes: dict[str, list[str]] = {}
    for line in lines[:LOOKED_AT] + later_with_weight[:1]:
        for name, value in re.findall(_ATTRIBUTE, line):
            attributes.setdefault(name, []).append(value)
    attribute = weights.weight_attribute(table.file, attributes, hints.weight, table.notes.doubts)
    return Plan("edges", columns=(0, 1, 2), attribute=attribute, body=top.body, decimal="point")


def _require_two_columns(table: Excerpt) -> None:
    if table.width >= 2:
        return
    top = table.text
    if not top:
        raise table.file.error(f"an edge list needs two columns, but this has {table.width}")
    with top.sample.text.at((top.rows or top.sample.rows)[0].line):
        if all(re.match(r"\S+: ", row.fields[0]) for row in top.sample.rows[:GLANCE]):
            raise Fault(0, end_doubts.NEIGHBOURS)
        raise Fault(0, "this is no format that gpumst knows: an edge list has at least two fields on a line")


def _plan_columns(table: Excerpt, hints: Hints, first: Plan | None) -> Plan:
    """The plan for a list whose ends and weights stand in columns."""
    notes, top = table.notes, table.text
    _require_two_columns(table)
    plan = _choose_columns(table, hints, first, notes)._replace(names=table.names, width=table.width)
    notes.doubt(end_doubts.a_row_is_a_total(table, plan.columns))
    if plan.weight in table.duration_units:
        notes.remarks.append(f"the weights are durations, counted in {table.duration_units[plan.weight]}")
    is_surely_a_list = hints.format or hints.columns or (top and top.body.counted)
    if not (is_surely_a_list or first) and _is_a_small_square(table):
        size = table.width
        notes.doubt(f"a bare {size}-by-{size} table is read as {size} edges; if it is a matrix, pass --format matrix")
    if not top:
        return plan._replace(decimal=hints.decimal)
    if hints.header is None and not (is_surely_a_list or table.names or notes.doubts):
        notes.doubt(end_doubts.first_row_is_unlike_the_others(table, plan.columns))
        notes.doubt(end_doubts.keywords_stand_above_numbered_ends(table, plan.columns))
    return plan._replace(body=top.body, decimal=hints.decimal or _decimal_mark(top, plan.weight, notes))


def plan_edges(table: Excerpt, hints: Hints, first: Plan | None = None) -> Plan:
    """The plan for a list of edges. `first` is the plan of the first of several files."""
    top = table.text
    if top and top.body.has_dictionaries:
        plan = _plan_dictionaries(table, top, hints)
    elif top and not top.sample.rows:
        plan = Plan("edges", columns=(0, 1), body=top.body)
    else:
        plan = _plan_columns(table.with_path(), hints, first)
    if top and top.body.counted:
        plan = plan._replace(format="counted", guessed_ends=False)
    if hints.missing:
        vertices = (cell for end in plan.columns[:2] if end < table.width for cell in table[end].filled)
        plan = plan._replace(missing=hints.missing, stand_in=next(vertices, ""))
    return plan._replace(**table.notes.for_plan())
