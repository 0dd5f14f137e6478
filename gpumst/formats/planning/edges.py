"""The plan for a table that has an edge in each row."""

import re
from collections.abc import Sequence

from ..layout import Fault, Hints, shown
from ..plan import OWN_HEADER, Plan
from ..text.sample import LOOKED_AT
from ..text.values import decimal_mark, is_grouped_by_points, is_number
from . import end_doubts, names, weights
from .corner import SMALL_TABLE
from .ends import NAMED, WELL_SHARED, Naming, Reading, readings
from .excerpt import Excerpt, TextTop, find_column, require_column
from .rules import Notes, first_answer


def _given_columns(table: Excerpt, given: Sequence[str]) -> list[int]:
    """pandas' names 0, 1, 2 count only where they cannot be mistaken for the columns' numbers."""
    known = table.names if "0" in given or table.numeric_types else table.header
    columns = [require_column(table, wanted, known) for wanted in given]
    if len(set(columns)) < len(columns):
        raise table.file.error(f"--columns {','.join(given)} names one column twice")
    return columns


def _is_a_forest_of_ours(table: Excerpt, hints: Hints) -> bool:
    """Whether this is a stored forest beside other files, for whose columns the caller's names must be meant."""
    given = [*(hints.columns or ()), *filter(None, [hints.weight])]
    unknown = any(find_column(wanted, table.names, table.width) is None for wanted in given)
    return hints.several_files and tuple(table.names or ()) == OWN_HEADER and unknown


def _doubt_path_keys(table: Excerpt, best: Reading, used: Sequence[int], notes: Notes) -> None:
    settled = best.naming >= Naming.PAIRED or (best.value_overlap > WELL_SHARED and table.stored > 2)
    for i, key in enumerate(table.path_names, table.stored):
        if not settled and i not in used and not names.is_sharding(key):
            notes.doubt(f"column {i + 1}, {shown(key)}, is in the path, and is not taken as an end; --columns decides")


def _guess_columns(table: Excerpt, hints: Hints, notes: Notes) -> Plan:
    """The ends by `ends.py`, and then the weight by `weights.py`, unless the caller has named it."""
    file, header = table.file, table.header
    if header and table.width == 2 and not names.named_ends(header) and 0 in map(names.weight_rank, header):
        raise file.error(f"an edge list needs a source and a target, but the columns are {', '.join(header)}")
    weight = [] if hints.weight is None else [require_column(table, hints.weight, header)]
    possible = [reading for reading in readings(table) if set(weight).isdisjoint(reading.ends)]
    if not possible:
        raise file.error(f"--weight {shown(hints.weight or '')} seems to be one of the ends; --columns names all three")
    best, *others = possible
    if hints.format is None and (cause := first_answer(end_doubts.REFUSALS, table, best)):
        raise file.error(cause)
    notes.reasons += [f"the ends: {found.sentence} ({found.points:+.1f})" for found in best.evidence]
    doubt = end_doubts.about_ends(table, best) if hints.format is None else None
    doubt = doubt or end_doubts.another_reading_is_as_good(table, best, others)
    doubt = doubt or end_doubts.ids_need_a_second_pair(table, best)
    notes.doubt(doubt)
    found = weights.Weights(weight, "--weight names the weight") if weight else weights.find_weights(table, best.ends)
    notes.reasons.append(found.reason)
    notes.doubt(found.doubt)
    is_reversed = not best.customary and names.are_reversed(*map(table.name, best.ends))
    columns = [*(best.ends[::-1] if is_reversed else best.ends), *found.columns[:1]]
    if not (doubt or found.doubt):
        _doubt_path_keys(table, best, columns, notes)
    guessed = best.naming < Naming.PAIRED and hints.format is None
    guessed = guessed and not (doubt or end_doubts.are_one_numbering(table, best.ends))
    spare = (i for i in range(min(table.stored, NAMED)) if i not in columns and names.is_measure(table.name(i)))
    has_others = not weight and (len(found.columns) > 1 or any(map(table.holds_numbers, spare)))
    return Plan("edges", columns=tuple(columns), guessed_ends=guessed, has_other_weights=has_others)


def _is_like(table: Excerpt, first: Plan) -> bool:
    """Whether a later part has the columns of the first."""
    first_header = None if not first.names or names.are_numbers(first.names) else first.names
    return first.format in ("edges", "counted") and (table.width, list(table.header or ())) == (
        first.width,
        list(first_header or ()),
    )


def _choose_columns(table: Excerpt, hints: Hints, first: Plan | None, notes: Notes) -> Plan:
    if _is_a_forest_of_ours(table, hints):
        return Plan("edges", columns=(0, 1, 2))
    if hints.columns:
        notes.reasons.append("--columns names the columns")
        plan = Plan("edges", columns=tuple(_given_columns(table, [*hints.columns, *filter(None, [hints.weight])])))
    elif first and first.columns and _is_like(table, first):
        notes.reasons.append("the columns are those of the first file")
        return Plan("edges", columns=first.columns, guessed_ends=first.guessed_ends)
    else:
        plan = _guess_columns(table, hints, notes)
    if plan.weight is None:
        return plan
    notes.doubt(weights.no_distance(table, plan.weight))
    return plan._replace(likeness=weights.likeness(table, *plan.columns))


def _is_a_small_square(table: Excerpt) -> bool:
    """Whether this is a bare 2-by-2 or 3-by-3 table of numbers."""
    if table.names or not table.complete or not 1 < table.count == table.width <= SMALL_TABLE:
        return False
    return all(is_number(cell) for i in range(table.width) for cell in table[i].cells)


def _decimal_mark(top: TextTop, weight: int | None, notes: Notes) -> str | None:
    sample = top.sample
    cells = [] if weight is None else [cell for row in top.rows for cell in row.fields[weight : weight + 1]]
    if weight is not None and (sample.dialect.delimiter == ";" or "," in "".join(cells)):  # later rows may tell
        later = sample.all_rows[len(sample.rows) : 10 * LOOKED_AT]
        cells += [cell for row in later for cell in row.fields[weight : weight + 1]]
    elif any("." in cell and not is_grouped_by_points(cell) and is_number(cell) for cell in cells):
        return "point"
    decimal = decimal_mark(cells, sample.dialect.delimiter)
    some_whole = any("." not in cell for cell in cells)  # as those below a thousand would be
    if decimal == "comma if any" and some_whole and (grouped := next(filter(is_grouped_by_points, cells), None)):
        either = f"the weight {grouped} may be {grouped.replace('.', '')} or have a decimal point"
        notes.doubt(f"{either}, and is taken to have one; --decimal comma or --decimal point decides")
        return "point"
    return decimal


def _plan_dictionaries(table: Excerpt, top: TextTop, hints: Hints) -> Plan:
    """NetworkX ends each line with a dictionary, in which the weight is one attribute."""
    seen: dict[str, list[str]] = {}
    lines = [line for line in top.sample.text.head[top.body.start :] if not line.endswith("{}")]
    for line in lines[:LOOKED_AT] + [line for line in lines[LOOKED_AT:] if "'weight':" in line][:1]:
        for name, value in re.findall(r"['\"]([^'\"]*)['\"]: (?:np\.\w+\()?([^,})]*)", line):
            seen.setdefault(name, []).append(value)
    attribute = weights.weight_attribute(table.file, seen, hints.weight, table.notes.doubts)
    return Plan("edges", columns=(0, 1, 2), attribute=attribute, body=top.body, decimal="point")


def _plan_columns(table: Excerpt, hints: Hints, first: Plan | None) -> Plan:
    notes, top = table.notes, table.text
    if table.width < 2 and top:
        with top.sample.text.at((top.rows or top.sample.rows)[0].line):
            if all(re.match(r"\S+: ", row.fields[0]) for row in top.sample.rows[:20]):
                raise Fault(0, end_doubts.NEIGHBOURS)
            raise Fault(0, "this is no format that gpumst knows: an edge list has at least two fields on a line")
    if table.width < 2:
        raise table.file.error(f"an edge list needs two columns, but this has {table.width}")
    plan = _choose_columns(table, hints, first, notes)._replace(names=table.names, width=table.width)
    notes.doubt(end_doubts.a_row_is_a_total(table, plan.columns))
    if plan.weight in table.duration_units:
        notes.remarks.append(f"the weights are durations, counted in {table.duration_units[plan.weight]}")
    unasked = not (hints.format or hints.columns or (top and top.body.counted))
    if unasked and not first and _is_a_small_square(table):
        size = table.width
        notes.doubt(f"a bare {size}-by-{size} table is read as {size} edges; if it is a matrix, pass --format matrix")
    if not top:
        return plan._replace(decimal=hints.decimal)
    if unasked and hints.header is None and not (table.names or notes.doubts):
        notes.doubt(end_doubts.first_row_is_unlike_the_others(table, plan.columns))
        notes.doubt(end_doubts.keywords_stand_above_numbered_ends(table, plan.columns))
    return plan._replace(body=top.body, decimal=hints.decimal or _decimal_mark(top, plan.weight, notes))


def plan_edges(table: Excerpt, hints: Hints, first: Plan | None = None) -> Plan:
    """The plan for a list of edges. `first` is that of the first of several files."""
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
        ends = (cell for end in plan.columns[:2] if end < table.width for cell in table[end].filled)
        plan = plan._replace(missing=hints.missing, stand_in=next(ends, ""))
    return plan._replace(**table.notes.for_plan())
