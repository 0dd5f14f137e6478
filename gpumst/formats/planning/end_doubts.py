"""What speaks against the best reading of a table as edges. Each rule gives its message, or None.

The message of a rule in `REFUSALS` becomes an error, and that of any other a warning.
"""

import math
import re
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from ..layout import shown
from ..text.values import is_count, is_missing, is_number
from . import names
from .ends import CLOSE, COMPARED_COLUMNS, IMPLAUSIBLE, WELL_SHARED, Naming, Reading, describes
from .excerpt import Excerpt
from .profile import GLANCE, Profile, overlap, value_of
from .rules import first_answer

NEIGHBOURS = "each line seems to list a vertex's neighbours, as an adjacency list does; write one edge on each line"
_POINTS = "if each row is a point, pass --points"
_OR_COLUMNS = "if it is an edge, --columns names its ends"
_NO_ENDS = "no two columns look like the ends of edges"
_WEIGHTED_NEIGHBOUR = r"\S+[:(][0-9.]+\)?,?"  # as in b:0.5 or b(0.5)

# A list of edges may have several columns of codes too, so profiles need more, and fewer only beside their labels.
_MIN_LOCI = 7
_MIN_LOCI_BESIDE_LABELS = 4
_MOST_LOCI = 0.7  # this share of the columns must draw on one set of codes
_ROUNDED_SUM = 5e-5  # a total may differ by this share from the sum of the rounded values above it
_TRANSPOSED_CELLS = 5000  # so many cells of a long row are compared


def _look_like_coordinates(table: Excerpt) -> str:
    """The part of a message that advises to read the table as points."""
    degrees = [name for name in (table.header or ())[:COMPARED_COLUMNS] if names.is_degrees(name)]
    if len(degrees) == 2:
        return "they look like latitudes and longitudes; if each row is a place, pass --points --metric great-circle"
    return f"they look like coordinates or measurements; {_POINTS}"


def _taken(best: Reading) -> str:
    """The part of a message that says which columns are the ends."""
    return f"{best.table.title(best.source)} and {best.table.title(best.target)} are taken as the ends"


def lines_are_in_brackets(table: Excerpt, best: Reading) -> str | None:
    """A printed tuple would leave its opening bracket in the source's label."""
    cells = table[0].filled[:GLANCE]
    if cells and all(cell[0] in "([{" and set(cell).isdisjoint(")]}") for cell in cells):
        return "the lines are in brackets or parentheses, as Python prints tuples; write them without, as in 1,2,0.5"
    return None


def _is_ragged(table: Excerpt) -> bool:
    """Whether the lines have three or more lengths, and some have values beyond the table's columns."""
    if not table.text:
        return False
    rows = [row.fields for row in table.text.rows]
    return len(set(map(len, rows))) > 2 and any(len(row) > table.width and row[-1] for row in rows)


def _holds_weighted_neighbours(column: Profile) -> bool:
    cells = column.filled[:GLANCE]
    return bool(cells) and all(re.fullmatch(_WEIGHTED_NEIGHBOUR, cell) for cell in cells)


def lines_list_neighbours(table: Excerpt, best: Reading) -> str | None:
    """An adjacency list has a colon after each vertex, or each vertex once and then lines of many lengths."""
    if best.naming is Naming.SOURCE_AND_TARGET:
        return None
    if table.count > 1 and all(cell.endswith(":") for cell in table[0].cells[:GLANCE]):
        return NEIGHBOURS
    has_weights = table.width > 2 and _holds_weighted_neighbours(table[1]) and _holds_weighted_neighbours(table[2])
    if table[0].all_differ and (has_weights or _is_ragged(table)):
        return NEIGHBOURS
    return None


def _first_column_labels_the_rows(table: Excerpt, best: Reading) -> bool:
    """Whether the first column differs in every row, and is no convincing source."""
    first = table[0]
    return first.all_differ and (first.kind == "text" or best.source > 0 or not best.supported or first.ascends)


def _most_overlap_as_the_ends_do(best: Reading, codes: list[Profile]) -> bool:
    """Whether most columns share at least half as many values with the target as the source does."""
    source, target = best.profiles
    least = overlap(source, target) / 2
    alike = [column for column in codes if overlap(target, column) >= least]
    return least > 0 and len(alike) >= max(len(codes) * _MOST_LOCI, 5)


def _most_overlap_with_another(codes: list[Profile]) -> bool:
    """Whether most columns share a good part of their values with some other."""
    alike = [a for a in codes if any(overlap(a, b) > 0.15 for b in codes if b is not a)]
    return len(alike) >= _MOST_LOCI * len(codes)


def rows_are_profiles(table: Excerpt, best: Reading) -> str | None:
    """In allele profiles many columns draw on one small set of codes, where a list of edges has just two that do."""
    if best.naming >= Naming.PAIRED or table.count < 3:
        return None
    is_labelled = _first_column_labels_the_rows(table, best)
    columns = range(1 if is_labelled else 0, min(table.width, COMPARED_COLUMNS))
    codes = [table[i] for i in columns if table[i].kind in ("whole", "text")]
    if len(codes) < (_MIN_LOCI_BESIDE_LABELS if is_labelled else _MIN_LOCI):
        return None
    source, target = best.profiles
    if best.value_overlap > WELL_SHARED and not source.is_category and not target.is_category:
        are_profiles = _most_overlap_as_the_ends_do(best, codes)
    else:
        ends_are_weak = is_labelled or not best.supported or (source.is_category and target.is_category)
        are_profiles = ends_are_weak and _most_overlap_with_another(codes)
    if not are_profiles:
        return None
    return (
        "no two columns stand out as the ends of edges: they look like allele profiles or other features; "
        f"if each row is a sample, pass --points --metric alleles, or another metric; {_OR_COLUMNS}"
    )


def columns_hold_geometries(table: Excerpt, best: Reading) -> str | None:
    """A geometry is an end only where the names say so."""
    if best.naming >= Naming.PAIRED:
        return None
    for end in best.ends:
        if table[end].is_geometry:
            return f"{_NO_ENDS}: {table.title(end)} holds geometries; --columns decides"
    return None


def _share_most_values(source: Profile, target: Profile) -> bool:
    """Whether two columns of one kind share at least two values, and more than half of those of the poorer column."""
    fewer_values = min(len(source.values), len(target.values))
    return source.kind == target.kind and 2 * len(source.values & target.values) > max(fewer_values, 3)


def _is_a_textbook_header(table: Excerpt, best: Reading) -> bool:
    """Whether the table opens with two letters and a weight, as in x,y,w, where x and y are no coordinates."""
    are_letters = best.ends == (0, 1) and all(len(table.name(end)) == 1 for end in best.ends)
    return are_letters and table.width > 2 and names.weight_rank(table.name(2)) is not None


def columns_hold_no_labels(table: Excerpt, best: Reading) -> str | None:
    """Labels may be dates, or be like 250.1, but then most values of one column are in the other too."""
    source, target = best.profiles
    kinds = {source.kind, target.kind}
    if best.naming is Naming.SOURCE_AND_TARGET or best.penalty < IMPLAUSIBLE:
        return None
    if "blank" in kinds or table.count < 2 or _share_most_values(source, target):
        return None
    for end in best.ends:
        if table[end].kind == "date":
            return f"{_NO_ENDS}: {table.title(end)} holds dates; --columns decides"
    has_an_axis = any(names.is_axis(table.name(end)) for end in best.ends)
    if "fraction" in kinds or (has_an_axis and not _is_a_textbook_header(table, best)):
        return f"{_NO_ENDS}: {_look_like_coordinates(table)}; {_OR_COLUMNS}"
    return None


REFUSALS = (
    lines_are_in_brackets,
    lines_list_neighbours,
    rows_are_profiles,
    columns_hold_geometries,
    columns_hold_no_labels,
)


def named_ends_hold_no_labels(table: Excerpt, best: Reading) -> str | None:
    """Columns called from and to may bound a period or an interval."""
    source, target = best.profiles
    if best.penalty >= IMPLAUSIBLE and {source.kind, target.kind} <= {"date", "fraction"}:
        return f"{_taken(best)}, but hold {source.kind}s; --columns decides"
    return None


def source_is_a_provenance(table: Excerpt, best: Reading) -> str | None:
    """A late column called source often says where a record came from."""
    source = table[best.source]
    if best.value_overlap or source.is_grouped or not source.is_category or best.source < best.target:
        return None
    if any(i not in best.ends and table[i].kind == "text" for i in range(min(table.width, COMPARED_COLUMNS))):
        return f"{_taken(best)}, but the first looks like a category; --columns decides"
    return None


def ends_are_coordinates(table: Excerpt, best: Reading) -> str | None:
    """Fractions and the names of axes suggest points. Only x and y together, beside a weight, may be meant as ends."""
    axes = [end for end in best.ends if names.is_axis(table.name(end)) and table[end].numeric]
    has_a_weight = any(map(names.is_measure, (table.header or ())[:COMPARED_COLUMNS]))
    axes_are_excused = (
        len(axes) == 2 and has_a_weight and (best.penalty < IMPLAUSIBLE or best.value_overlap > WELL_SHARED)
    )
    if any(end.kind == "fraction" for end in best.profiles) or (axes and not axes_are_excused):
        return f"{_taken(best)}, but {_look_like_coordinates(table)}; --columns settles it too"
    return None


def ends_are_dates(table: Excerpt, best: Reading) -> str | None:
    """One end holds dates, or both are named as times."""
    if any(end.kind == "date" for end in best.profiles) or all(names.is_time(table.name(end)) for end in best.ends):
        return f"{_taken(best)}, but hold dates; --columns decides"
    return None


def an_end_is_a_quantity(table: Excerpt, best: Reading) -> str | None:
    """One end holds numbers under a name such as `age`."""
    if best.naming < Naming.PAIRED and any(names.is_quantity(table.name(i)) and table[i].numeric for i in best.ends):
        return f"{_taken(best)}, though that is the name of a quantity; --columns decides, and {_POINTS}"
    return None


def _are_numbers_about_named_rows(table: Excerpt, best: Reading) -> bool:
    """Whether the ends follow a column of text, and are a series such as test1,test2 or unrelated numbers."""
    if table[0].kind != "text":
        return False
    are_paired = names.are_paired(table.name(best.source), table.name(best.target))
    are_a_series = are_paired and not names.open_alike(table.name(0), table.name(1))
    are_unrelated = table[best.source].numeric and not (best.supported or table[0].counts_rows)
    return are_a_series or are_unrelated


def _look_like_attributes(table: Excerpt, best: Reading, pairs: list[tuple[str, str]]) -> bool:
    """Whether the pairs of values behave as two attributes of each row would, and not as edges."""
    source, target = best.profiles
    repeated_share = 1 - len(set(pairs)) / len(pairs)
    loop_share = len([u for u, v in pairs if u == v]) / len(pairs)
    rows_have_labels = 0 not in best.ends and table[0].all_differ and len(pairs) > 4
    if (rows_have_labels or table.width > 4) and repeated_share > 0.2 and loop_share > 0.1:
        return True  # they are like two ratings on one small scale
    share_little = source.kind != target.kind or overlap(source, target) < 0.1
    if table.header and table.width > 3 and repeated_share > 0.3 and share_little:
        # They are like two unrelated categories, unless this is only the top of a list that is sorted by its sources.
        return table.complete or not source.is_grouped or target.is_category
    return rows_have_labels and _are_numbers_about_named_rows(table, best)


def ends_are_attributes(table: Excerpt, best: Reading) -> str | None:
    """In a table about something else, two columns share values only by chance, or not at all."""
    source, target = best.profiles
    pairs = list(zip(source.cells, target.cells, strict=False))
    if best.naming < Naming.START_AND_END and len(pairs) >= 4 and _look_like_attributes(table, best, pairs):
        return f"{_taken(best)}, but they look like two attributes of each row; --columns decides, and {_POINTS}"
    return None


def _is_unrelated_to_the_target(table: Excerpt, best: Reading) -> bool:
    """Whether the source is unlike the target, and shares no values with it but those that a row number must."""
    source, target = best.profiles
    are_unlike = source.kind != target.kind or source.counts_rows or (target.is_category and not target.is_grouped)
    meet_by_chance = source.counts_rows and best.value_overlap < 1 and not target.is_grouped and table.count > 8
    return are_unlike and (meet_by_chance or not overlap(source, target))


def source_labels_the_rows(table: Excerpt, best: Reading) -> str | None:
    """Each source comes once, and never on the other side, as a row's label beside its attributes does."""
    source, target = best.profiles
    if not source.all_differ or table.count < 6 or len(target.values) < 2 or best.naming is not Naming.NOTHING:
        return None
    is_an_index = table.header and table.width > 3 and source.counts_rows and not table.name(best.source)
    if is_an_index or _is_unrelated_to_the_target(table, best):
        return f"{_taken(best)}, but the first looks like a label for each row; --columns decides, and {_POINTS}"
    return None


def _are_labelled_rows_of_numbers(table: Excerpt, labels: int, others: list[int]) -> bool:
    """Whether each row has a label of its own and then only numbers, of which none is named as a weight."""
    if table[labels].kind != "text" or len(table[labels].values) != table.count or len(others) < 2:
        return False
    return all(table[i].numeric and not names.is_measure(table.name(i)) for i in others)


def labels_stand_beside_a_rectangle(table: Excerpt, best: Reading) -> str | None:
    """A matrix that is not square, such as the costs from each plant to each market, is no list of edges."""
    last = table.stored - 1
    labels = last if table.name(last).startswith("__index_level_") else 0  # pandas stores its index last
    others = [i for i in range(min(table.stored, COMPARED_COLUMNS)) if i != labels]
    if best.naming >= Naming.START_AND_END or not _are_labelled_rows_of_numbers(table, labels, others):
        return None
    corner_is_blank = bool(table.header) and not table.name(0)
    if labels in best.ends and len(others) == 2 and not corner_is_blank:
        return None  # a label, a number and a weight are an edge between two kinds of vertex
    if labels not in best.ends and len(others) < 4 and overlap(*best.profiles) > 0.25:
        return None  # the label is the id of the edge that follows it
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
    """A rival has nearly as many points as the best reading, and does more than describe its ends."""
    for rival in others:
        margin = CLOSE
        # The first two columns are not passed over in silence where they would do, unless names say so.
        first_two_would_do = rival.ends == (0, 1) and rival.value_overlap > WELL_SHARED and not rival.penalty
        if first_two_would_do and best.naming < Naming.PAIRED:
            margin += 3
        if best.points - rival.points < margin and not describes(table, rival.ends, best.ends):
            taken = " and ".join(map(table.title, best.ends))
            other = " and ".join(map(table.title, rival.ends))
            return f"the ends may be {taken}, or {other}, and are taken to be the former; --columns decides"
    return None


def _may_qualify_an_id(table: Excerpt, index: int) -> bool:
    """Whether a column may say in which table or system an id counts."""
    name, column = table.name(index), table[index]
    if index in table.duration_units or names.is_time(name) or column.is_geometry:
        return False
    return names.is_id_space(name) or column.kind == "text"


def ids_need_a_second_pair(table: Excerpt, best: Reading) -> str | None:
    """Beside id_l and id_r, columns such as dataset_l and dataset_r may tell apart vertices that have one id."""
    if not table.header or best.naming < Naming.PAIRED:
        return None
    words_of_ends = {word for end in best.ends for word in names.words(table.name(end))}
    others = (i for i in range(min(table.stored, COMPARED_COLUMNS)) if i not in best.ends)
    qualifiers = [i for i in others if _may_qualify_an_id(table, i)]
    for pair in combinations(qualifiers, 2):
        one, other = map(table.name, pair)
        differing_words = set(names.words(one)) ^ set(names.words(other))
        if differing_words <= words_of_ends and names.are_paired(one, other) and not describes(table, pair, best.ends):
            return (
                f"{_taken(best)}, but one id comes with several values of {shown(one)} and {shown(other)}; "
                "if those are different vertices, join each id with that value, and otherwise pass --columns"
            )
    return None


def are_one_numbering(table: Excerpt, ends: Sequence[int]) -> bool:
    """Whether two columns divide one series between them, as those of a matching do: n1 and n7, or all of 0 to 99."""
    a, b = (table[end] for end in ends)
    if not (a.integers and b.integers):
        have_one_pattern = a.kind == b.kind == "text" and a.patterns == b.patterns
        return have_one_pattern and all(pattern[:1].isalpha() and "0" in pattern for pattern in a.patterns)
    both = {*a.integers, *b.integers}
    has_no_gaps = len(both) == max(both) - min(both) + 1
    return has_no_gaps and not (a.counts_rows or b.counts_rows)


class _OuterRow(NamedTuple):
    """The first or the last row of a table, which is where totals stand."""

    place: str  # for a message
    fields: list[str]
    number: int | None  # its place in the excerpt, if that has the whole table, so that sums can be checked


def _outer_rows(table: Excerpt, width: int) -> list[_OuterRow]:
    """The first row, and the last one if it can be had cheaply."""

    def fields_of(row: int) -> list[str]:
        columns = (table[i].cells for i in range(width))
        return [cells[row] if row < len(cells) else "" for cells in columns]

    if table.complete:
        return [_OuterRow(table.place(row), fields_of(row), row) for row in (0, table.count - 1)]
    rows = [_OuterRow(table.place(0), fields_of(0), None)]
    if table.text:
        rows.append(_OuterRow("the last line", table.text.sample.last_fields(), None))
    return rows


def _sums_up(column: Profile, row: int) -> bool:
    """Whether a row's cell is the sum of the column's other cells."""
    values = [float(value_of(cell) or 0) for cell in column.cells]
    return values[row] != 0 and math.isclose(sum(values), 2 * values[row], rel_tol=_ROUNDED_SUM)


def _occurrences(table: Excerpt, labels: Sequence[str], columns: Sequence[int]) -> int:
    """How many cells of these columns hold one of the labels."""
    return sum(table[i].cells.count(label) for label in set(labels) for i in columns)


def _is_a_total(table: Excerpt, columns: Sequence[int], row: _OuterRow) -> bool:
    """Whether a row says `total` in an unused column of numbers, or has the sum of the weights and is no usual edge."""
    fields = row.fields
    unused = (i for i in range(min(len(fields), table.width)) if i not in columns)
    if any(names.is_total(fields[i]) and table[i].numeric for i in unused):
        return True
    if row.number is None or len(columns) < 3 or not _sums_up(table[columns[2]], row.number):
        return False
    ends = columns[:2]
    labels = [fields[end] for end in ends]
    has_words_of_its_own = _occurrences(table, labels, ends) == 2 and not all(map(is_number, labels))
    if has_words_of_its_own or any(map(names.is_total, fields)):
        return True
    return all(_sums_up(table[end], row.number) for end in ends)


def _how_to_leave_out(table: Excerpt, labels: list[str], columns: Sequence[int]) -> str:
    """The advice for a row of totals. --missing applies to every row and weight, so it suits only rare labels."""
    if table.complete and _occurrences(table, labels, columns) == 2:
        marks = ",".join(dict.fromkeys(labels))
        return f"--missing {shown(marks)} --nan skip leaves it out"
    return "remove it"


def a_row_is_a_total(table: Excerpt, columns: Sequence[int]) -> str | None:
    """The first or the last row has the word for a total where the others have numbers, or has their sums."""
    if table.count < 4 or max(columns) >= table.stored:
        return None
    width = min(table.stored, max(COMPARED_COLUMNS, max(columns) + 1))
    for row in _outer_rows(table, width):
        if len(row.fields) <= max(columns):
            continue
        labels = [row.fields[end] for end in columns[:2]]
        if not any(map(is_missing, labels)) and _is_a_total(table, columns, row):
            remedy = _how_to_leave_out(table, labels, columns)
            return f"{row.place} holds the total of the others, but is taken as an edge; {remedy}"
    return None


def first_row_is_unlike_the_others(table: Excerpt, columns: Sequence[int]) -> str | None:
    """The first row has numbers where the others have names, or holds the counts of edges and vertices in any order."""
    if table.count < 5 or not all(is_count(table[end].cells[0]) for end in columns[:2]):
        return None
    smaller, larger = sorted(int(table[end].cells[0]) for end in columns[:2])
    ends_below = (cell for end in columns[:2] for cell in table[end].cells[1:])
    if table.complete and larger == table.count - 1 and larger > smaller:
        is_unlike = all(is_count(cell) and int(cell) <= smaller for cell in ends_below)
    else:
        is_unlike = not any(map(is_number, ends_below))
    if is_unlike:
        return f"{table.place(0)} is taken as an edge, but is unlike the others; --header yes or --header no decides"
    return None


def keywords_stand_above_numbered_ends(table: Excerpt, columns: Sequence[int]) -> str | None:
    """The first few rows have a word as their source, as in NODES 40, and all the others have numbers at both ends."""
    sources, targets = (table[end].cells for end in columns[:2])
    keywords = next((i for i, cell in enumerate(sources) if is_number(cell)), 0)
    if not (table.text and 0 < keywords < len(sources) - keywords) or is_missing(sources[0]):
        return None
    if not all(map(is_number, sources[keywords:] + targets)):
        return None
    advice = f"--skip-rows {table.text.rows[keywords - 1].line + 1} or --header no decides"
    return f"{table.place(0)} is taken as an edge, but looks like a keyword above the edges; {advice}"


def is_transposed(rows: Sequence[Sequence[str]]) -> bool:
    """Whether a whole table has the sources in one long row and the targets in the next."""
    if len(rows) > 2 and names.are_numbers(rows[0]):
        rows = rows[1:]  # that is pandas' header
    if len(rows) not in (2, 3) or len(rows[0]) < 5 or len(rows[0]) != len(rows[1]):
        return False
    # The first cell of each row may be its name.
    sources, targets = (Profile(list(row[1:_TRANSPOSED_CELLS])) for row in rows[:2])
    if sources.kind != targets.kind or sources.kind not in ("whole", "text"):
        return False
    is_a_long_row_of_ids = len(rows[0]) > 50 and bool(sources.integers)
    return is_a_long_row_of_ids or overlap(sources, targets) > 0.2
