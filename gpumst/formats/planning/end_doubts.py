"""What speaks against the best reading of a table as edges. Each rule gives its message, or None."""

import math
import re
from collections.abc import Sequence
from itertools import combinations

from ..layout import shown
from ..text.values import is_count, is_missing, is_number
from . import names
from .ends import CLOSE, IMPLAUSIBLE, PROPOSED, WELL_SHARED, Naming, Reading, describes
from .excerpt import Excerpt
from .profile import Profile, overlap, value_of
from .rules import first_answer

NEIGHBOURS = "each line seems to list a vertex's neighbours, as an adjacency list does; write one edge on each line"
_POINTS = "if each row is a point, pass --points"
_OR_COLUMNS = "if it is an edge, --columns names its ends"


def _coordinates(table: Excerpt) -> str:
    if sum(map(names.is_degrees, (table.header or ())[:PROPOSED])) == 2:
        return "they look like latitudes and longitudes; if each row is a place, pass --points --metric great-circle"
    return f"they look like coordinates or measurements; {_POINTS}"


def _taken(best: Reading) -> str:
    return f"{best.table.title(best.source)} and {best.table.title(best.target)} are taken as the ends"


def lines_are_in_brackets(table: Excerpt, best: Reading) -> str | None:
    cells = table[0].filled[:20]
    if cells and all(cell[0] in "([{" and not set(cell) & set(")]}") for cell in cells):
        return "the lines are in brackets or parentheses, as Python prints tuples; write them without, as in 1,2,0.5"
    return None


def lines_list_neighbours(table: Excerpt, best: Reading) -> str | None:
    """An adjacency list has a colon after each vertex, or each vertex once and then lines of many lengths."""
    colons = table.count > 1 and all(cell.endswith(":") for cell in table[0].cells[:20])
    rows = [row.fields for row in table.text.rows] if table.text else []
    ragged = len(set(map(len, rows))) > 2 and any(len(row) > table.width and row[-1] for row in rows)
    weighted = table.width > 2 and all(
        re.fullmatch(r"\S+[:(][0-9.]+\)?,?", c) for i in (1, 2) for c in table[i].filled[:20] or [""]
    )
    if best.naming is not Naming.SOURCE_AND_TARGET and (colons or ((ragged or weighted) and table[0].all_differ)):
        return NEIGHBOURS
    return None


def rows_are_profiles(table: Excerpt, best: Reading) -> str | None:
    """Many columns draw on one small set of codes, where a list of edges has just two that do."""
    first = table[0]
    labelled = first.all_differ and (first.kind == "text" or best.source > 0 or not best.supported or first.ascends)
    columns = (table[i] for i in range(1 if labelled else 0, min(table.width, PROPOSED)))
    if best.naming >= Naming.PAIRED or table.count < 3:
        return None
    if len(codes := [column for column in columns if column.kind in ("whole", "text")]) < (4 if labelled else 7):
        return None
    source, target = best.profiles
    if best.value_overlap > WELL_SHARED and not source.is_category and not target.is_category:
        least = overlap(source, target) / 2
        alike = least > 0 and sum(overlap(target, column) >= least for column in codes) >= max(len(codes) * 0.7, 5)
    else:
        akin = sum(any(overlap(a, b) > 0.15 for b in codes if b is not a) for a in codes)
        alike = akin >= 0.7 * len(codes) and (
            labelled or not best.supported or (source.is_category and target.is_category)
        )
    if not alike:
        return None
    return (
        "no two columns stand out as the ends of edges: they look like allele profiles or other features; "
        f"if each row is a sample, pass --points --metric alleles, or another metric; {_OR_COLUMNS}"
    )


def columns_hold_no_labels(table: Excerpt, best: Reading) -> str | None:
    """Labels may be dates, or be like 250.1, but then most values of one column are in the other too."""
    source, target = best.profiles
    kinds, cause = {source.kind, target.kind}, "no two columns look like the ends of edges"
    if best.naming < Naming.PAIRED and (shapes := [end for end in best.ends if table[end].is_geometry]):
        return f"{cause}: {table.title(shapes[0])} holds geometries; --columns decides"
    meet = len(kinds) == 1 and 2 * len(source.values & target.values) > max(
        min(len(source.values), len(target.values)), 3
    )
    if (
        best.naming is Naming.SOURCE_AND_TARGET
        or best.against < IMPLAUSIBLE
        or "blank" in kinds
        or table.count < 2
        or meet
    ):
        return None
    if dates := [end for end in best.ends if table[end].kind == "date"]:
        return f"{cause}: {table.title(dates[0])} holds dates; --columns decides"
    letters = best.ends == (0, 1) and all(len(table.name(end)) == 1 for end in best.ends)
    from_a_textbook = letters and table.width > 2 and names.weight_rank(table.name(2)) is not None  # x, y, w
    if "fraction" in kinds or (any(names.is_axis(table.name(end)) for end in best.ends) and not from_a_textbook):
        return f"{cause}: {_coordinates(table)}; {_OR_COLUMNS}"
    return None


REFUSALS = (lines_are_in_brackets, lines_list_neighbours, rows_are_profiles, columns_hold_no_labels)


def named_ends_hold_no_labels(table: Excerpt, best: Reading) -> str | None:
    source, target = best.profiles
    if best.against >= IMPLAUSIBLE and {source.kind, target.kind} <= {"date", "fraction"}:
        return f"{_taken(best)}, but hold {source.kind}s; --columns decides"
    return None


def source_is_a_provenance(table: Excerpt, best: Reading) -> str | None:
    """A late column called source often says where a record came from."""
    source = table[best.source]
    if best.value_overlap or source.is_grouped or not source.is_category or best.source < best.target:
        return None
    if any(i not in best.ends and table[i].kind == "text" for i in range(min(table.width, PROPOSED))):
        return f"{_taken(best)}, but the first looks like a category; --columns decides"
    return None


def ends_are_coordinates(table: Excerpt, best: Reading) -> str | None:
    axes = sum(names.is_axis(table.name(end)) and table[end].numeric for end in best.ends)
    weighted = any(map(names.is_measure, (table.header or ())[:PROPOSED]))
    excused = weighted and (best.against < IMPLAUSIBLE or best.value_overlap > WELL_SHARED)
    if any(end.kind == "fraction" for end in best.profiles) or axes == 1 or (axes == 2 and not excused):
        return f"{_taken(best)}, but {_coordinates(table)}; --columns settles it too"
    return None


def ends_are_dates(table: Excerpt, best: Reading) -> str | None:
    if any(end.kind == "date" for end in best.profiles) or all(names.is_time(table.name(end)) for end in best.ends):
        return f"{_taken(best)}, but hold dates; --columns decides"
    return None


def an_end_is_a_quantity(table: Excerpt, best: Reading) -> str | None:
    if best.naming < Naming.PAIRED and any(names.is_quantity(table.name(i)) and table[i].numeric for i in best.ends):
        return f"{_taken(best)}, though that is the name of a quantity; --columns decides, and {_POINTS}"
    return None


def ends_are_attributes(table: Excerpt, best: Reading) -> str | None:
    """Two columns meet no more than chance would have it, or not at all, in a table about something else."""
    source, target = best.profiles
    pairs = list(zip(source.cells, target.cells, strict=False))
    if best.naming >= Naming.START_AND_END or len(pairs) < 4:
        return None
    repeated, loops = 1 - len(set(pairs)) / len(pairs), sum(u == v for u, v in pairs) / len(pairs)
    labelled = 0 not in best.ends and table[0].all_differ and len(pairs) > 4
    apart = source.kind != target.kind or overlap(source, target) < 0.1
    if (labelled or table.width > 4) and repeated > 0.2 and loops > 0.1:
        likely = True
    elif table.header and table.width > 3 and repeated > 0.3 and apart:
        likely = table.complete or not source.is_grouped or target.is_category
    else:
        first_words = [names.words(table.name(i))[:1] for i in (0, 1)]
        series = names.are_paired(*map(table.name, best.ends)) and first_words[0] != first_words[1]
        unrelated = source.numeric and not (best.supported or table[0].counts_rows)
        likely = labelled and table[0].kind == "text" and (series or unrelated)
    doubt = f"{_taken(best)}, but they look like two attributes of each row; --columns decides, and {_POINTS}"
    return doubt if likely else None


def source_labels_the_rows(table: Excerpt, best: Reading) -> str | None:
    """Each source comes once, and never on the other side, as a row's label beside its attributes does."""
    source, target = best.profiles
    if not source.all_differ or table.count < 6 or len(target.values) < 2 or best.naming:
        return None
    is_index = table.header and table.width > 3 and source.counts_rows and not table.name(best.source)
    meet_by_chance = source.counts_rows and best.value_overlap < 1 and not target.is_grouped and table.count > 8
    unlike = source.kind != target.kind or source.counts_rows or (target.is_category and not target.is_grouped)
    if is_index or (unlike and (meet_by_chance or not overlap(source, target))):
        return f"{_taken(best)}, but the first looks like a label for each row; --columns decides, and {_POINTS}"
    return None


def labels_stand_beside_a_rectangle(table: Excerpt, best: Reading) -> str | None:
    """Each row has a label of its own and then only numbers, of which none is named as an end or a weight."""
    labels = table.stored - 1 if table.name(table.stored - 1).startswith("__index_level_") else 0  # pandas' index
    cells = [i for i in range(min(table.stored, PROPOSED)) if i != labels]
    labelled = table[labels].kind == "text" and len(table[labels].values) == table.count
    if best.naming >= Naming.START_AND_END or not labelled or len(cells) < 2:
        return None
    if not all(table[i].numeric for i in cells) or any(names.is_measure(table.name(i)) for i in cells):
        return None
    # A label with one number and a weight is an edge between two kinds of vertex, and an id may stand before an edge.
    corner_is_blank = bool(table.header) and not table.name(0)
    if labels in best.ends and len(cells) == 2 and not corner_is_blank:
        return None
    if labels not in best.ends and len(cells) < 4 and overlap(*best.profiles) > 0.25:
        return None
    return (
        f"{_taken(best)}, but the table looks like labelled rows of numbers, such as a rectangle of costs, which is no "
        f"square matrix; write an edge on each line, or else --columns decides, and {_POINTS}"
    )


NAMED_END_DOUBTS = (named_ends_hold_no_labels, source_is_a_provenance)
GUESSED_END_DOUBTS = (
    ends_are_coordinates,
    ends_are_dates,
    an_end_is_a_quantity,
    ends_are_attributes,
    source_labels_the_rows,
    labels_stand_beside_a_rectangle,
)


def about_ends(table: Excerpt, best: Reading) -> str | None:
    """The first doubt about a reading that is taken for want of a better."""
    if table.count < 2:
        return None
    rules = NAMED_END_DOUBTS if best.naming is Naming.SOURCE_AND_TARGET else GUESSED_END_DOUBTS
    return first_answer(rules, table, best)


def another_reading_is_as_good(table: Excerpt, best: Reading, others: list[Reading]) -> str | None:
    for rival in others:
        # The first two columns are not passed over in silence where they would do, unless names say so.
        would_do = rival.ends == (0, 1) and rival.value_overlap > WELL_SHARED and not rival.against
        margin = CLOSE + 3 if would_do and best.naming < Naming.PAIRED else CLOSE
        if best.points - rival.points < margin and not describes(table, rival.ends, best.ends):
            one, other = (" and ".join(map(table.title, reading.ends)) for reading in (best, rival))
            return f"the ends may be {one}, or {other}, and are taken to be the former; --columns decides"
    return None


def ids_need_a_second_pair(table: Excerpt, best: Reading) -> str | None:
    """Two more columns speak of the same two sides, and tell apart what the ends take for one vertex."""
    if not table.header or best.naming < Naming.PAIRED:
        return None
    sides = {word for end in best.ends for word in names.words(table.name(end))}
    others = (i for i in range(min(table.stored, PROPOSED)) if i not in best.ends and i not in table.duration_units)
    spare = [i for i in others if names.is_id_space(table.name(i)) or table[i].kind == "text"]
    spare = [i for i in spare if not (names.is_time(table.name(i)) or table[i].is_geometry)]
    for pair in combinations(spare, 2):
        one, other = map(table.name, pair)
        same_sides = set(names.words(one)) ^ set(names.words(other)) <= sides
        if same_sides and names.are_paired(one, other) and not describes(table, pair, best.ends):
            return (
                f"{_taken(best)}, but one id comes with several values of {shown(one)} and {shown(other)}; "
                "if those are different vertices, join each id with that value, and otherwise pass --columns"
            )
    return None


def are_one_numbering(table: Excerpt, ends: Sequence[int]) -> bool:
    """Whether two columns share out one series, as those of a matching do: n1 and n7, or all of 0 to 99 in turns."""
    a, b = (table[end] for end in ends)
    if not (a.integers and b.integers):
        alike = a.kind == b.kind == "text" and a.shapes == b.shapes
        return alike and all(shape[:1].isalpha() and "0" in shape for shape in a.shapes)
    both = {*a.integers, *b.integers}
    return len(both) == max(both) - min(both) + 1 and not (a.counts_rows or b.counts_rows)


def _sums_up(column: Profile, row: int) -> bool:
    """Whether a row's cell is the sum of the column's other cells."""
    values = [float(value_of(cell) or 0) for cell in column.cells]
    return values[row] != 0 and math.isclose(sum(values), 2 * values[row], rel_tol=5e-5)


def _is_a_total(table: Excerpt, columns: Sequence[int], fields: Sequence[str], row: int | None) -> bool:
    """`row` is the index of these fields in the excerpt, if that has the whole table."""
    spare = [i for i in range(min(len(fields), table.width)) if i not in columns and names.is_total(fields[i])]
    if any(table[i].numeric for i in spare):
        return True
    if row is None or len(columns) < 3 or not _sums_up(table[columns[2]], row):
        return False
    own = [fields[end] for end in columns[:2]]
    comes_once = sum(table[end].cells.count(label) for label in set(own) for end in columns[:2]) == 2
    is_named = any(map(names.is_total, fields)) or (comes_once and not all(map(is_number, own)))
    return is_named or all(_sums_up(table[end], row) for end in columns[:2])


def a_row_is_a_total(table: Excerpt, columns: Sequence[int]) -> str | None:
    """The first or the last row has the word for a total where the others have numbers, or has their sums."""
    if table.count < 4 or max(columns) >= table.stored:
        return None
    width = min(table.stored, max(PROPOSED, max(columns) + 1))
    ends_of_excerpt = (0, table.count - 1) if table.complete else (0,)
    rows: list[tuple[str, list[str], int | None]] = [
        (table.place(i), [table[k].cells[i] if i < len(table[k].cells) else "" for k in range(width)], i)
        for i in ends_of_excerpt
    ]
    if table.text and not table.complete:
        rows.append(("the last line", table.text.sample.last_fields(), None))
    for place, fields, row in rows:
        if len(fields) <= max(columns) or any(is_missing(fields[end]) for end in columns[:2]):
            continue
        if _is_a_total(table, columns, fields, row if table.complete else None):
            own = list(dict.fromkeys(fields[end] for end in columns[:2]))
            # A mark applies to every row, and to the weights too.
            uses = sum(table[i].cells.count(label) for label in own for i in columns)
            is_unique = table.complete and uses == 2
            remedy = f"--missing {shown(','.join(own))} --nan skip leaves it out" if is_unique else "remove it"
            return f"{place} holds the total of the others, but is taken as an edge; {remedy}"
    return None


def first_row_is_unlike_the_others(table: Excerpt, columns: Sequence[int]) -> str | None:
    """The first row has numbers where the others have names, or holds the number of the others."""
    if table.count < 5 or not all(is_count(table[end].cells[0]) for end in columns[:2]):
        return None
    least, greatest = sorted(int(table[end].cells[0]) for end in columns[:2])
    below = (cell for end in columns[:2] for cell in table[end].cells[1:])
    if table.complete and greatest == table.count - 1 > least:
        odd = all(is_count(cell) and int(cell) <= least for cell in below)
    else:
        odd = not any(map(is_number, below))
    doubt = "is taken as an edge, but is unlike the others; --header yes or --header no decides"
    return f"{table.place(0)} {doubt}" if odd else None


def keywords_stand_above_numbered_ends(table: Excerpt, columns: Sequence[int]) -> str | None:
    """The first few rows have a word as their source, as in NODES 40, and all the others have numbers at both ends."""
    sources, targets = (table[end].cells for end in columns[:2])
    count = next((i for i, cell in enumerate(sources) if is_number(cell)), 0)
    if not (table.text and 0 < count < len(sources) - count) or is_missing(sources[0]):
        return None
    if not all(map(is_number, sources[count:] + targets)):
        return None
    advice = f"--skip-rows {table.text.rows[count - 1].line + 1} or --header no decides"
    return f"{table.place(0)} is taken as an edge, but looks like a keyword above the edges; {advice}"


def is_transposed(rows: Sequence[Sequence[str]]) -> bool:
    """Whether a whole table has the sources in one long row and the targets in the next."""
    rows = rows[1:] if len(rows) > 2 and names.are_numbers(rows[0]) else rows
    if not 1 < len(rows) < 4 or len(rows[0]) < 5 or len(rows[0]) != len(rows[1]):
        return False
    sources, targets = (Profile(list(row[1:5000])) for row in rows[:2])
    if sources.kind != targets.kind or sources.kind not in ("whole", "text"):
        return False
    return overlap(sources, targets) > 0.2 or (len(rows[0]) > 50 and bool(sources.integers))
