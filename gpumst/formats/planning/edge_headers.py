"""The rules that tell titles and the header from the first edge of a list. `EDGE_RULES` gives their order."""

from collections import Counter
from typing import NamedTuple

from ..text.sample import LOOKED_AT, Row, is_cell, unpadded
from ..text.values import is_count, is_number
from . import names
from .profile import Profile
from .rules import Verdict
from .top_row import DECIDES, MAX_TITLE_ROWS, RowKind, TopRow

_PANDAS_COLUMNS = 9  # so many columns are compared with a first row of 0, 1, 2
_FAR_FROM_ZERO = 100  # if no id below is smaller than this, 0 and 1 are hardly ids
_FAR_ABOVE_TWO = 5  # if no weight below is smaller than this, 2 is hardly a weight


class _HeaderGuess(NamedTuple):
    """Whether a row is taken as the header, and whether the user is warned of that choice."""

    is_header: bool
    in_doubt: bool


def _names_an_index(top: TopRow) -> bool:
    """Whether the row names the index of a pandas Series, whose own column is called 0, as in level_0,level_1,0."""
    *index_names, series_name = top.fields
    if series_name != "0":
        return False
    if index_names == ["", ""]:
        return True
    end_names = index_names[-2:]
    if len(index_names) < 2 or any(map(is_number, index_names)) or not all(end_names):
        return False
    ends = Profile(top.column(len(index_names) - 2).cells + top.column(len(index_names) - 1).cells)
    if len(top.below) > 2 and all(map(is_number, ends.cells)):
        return True
    are_unlike_the_ends = ends.values.isdisjoint(end_names) and ends.patterns.isdisjoint(Profile(end_names).patterns)
    are_paired = bool(names.named_ends(end_names)) or (names.are_paired(*end_names) and len(end_names[0]) > 3)
    return are_unlike_the_ends and are_paired and min(map(len, end_names)) > 1


def _has_no_plain_integer(column: Profile) -> bool:
    """Whether a column has values, of which none is written as 2 is."""
    return column.kind != "blank" and not any(map(str.isdigit, column.filled))


def _guess_pandas_header(top: TopRow, ends: set[str]) -> _HeaderGuess:
    """Judges a first row of 0, 1, 2 by how badly it fits as an edge. `ends` are those of all the other rows."""
    value_columns = [top.column(i) for i in range(2, min(len(top.fields), _PANDAS_COLUMNS))]
    zero_is_a_vertex = "0" in ends
    has_another_type = any(map(_has_no_plain_integer, value_columns))
    is_too_light = bool(value_columns) and min(value_columns[0].integers, default=0) >= _FAR_ABOVE_TWO
    edge_comes_again = any(row.fields[:2] == ["0", "1"] for row in top.sample.all_rows[1:])
    is_header = (
        has_another_type
        or (is_too_light and edge_comes_again)
        or (not zero_is_a_vertex and _stands_apart(top, ends, is_too_light))
    )
    if top.sample.dialect.delimiter is None and (zero_is_a_vertex or not is_header):
        return _HeaderGuess(is_header=False, in_doubt=is_header)  # pandas seldom separates fields by blanks
    if is_header:
        return _HeaderGuess(is_header=True, in_doubt=zero_is_a_vertex or not has_another_type)
    if value_columns:
        return _HeaderGuess(is_header=False, in_doubt=not zero_is_a_vertex or is_too_light or edge_comes_again)
    return _HeaderGuess(is_header=False, in_doubt=not zero_is_a_vertex and _shows_every_vertex(top, ends))


def _stands_apart(top: TopRow, ends: set[str], is_too_light: bool) -> bool:
    """Whether anything but the absence of vertex 0 sets the edge 0, 1 apart from the others."""
    smallest_id = min(top.column(0).integers + top.column(1).integers, default=0)
    has_weight = len(top.fields) > 2
    return smallest_id >= _FAR_FROM_ZERO or (has_weight and ("1" not in ends or is_too_light))


def _shows_every_vertex(top: TopRow, ends: set[str]) -> bool:
    """Whether the whole list is seen, and has so many edges that a vertex would be expected in more than one."""
    return top.sample.text.complete and len(top.below) >= max(len(ends) + 1, 8)


def is_pandas_header(top: TopRow) -> Verdict[RowKind] | None:
    """A first row of 0, 1, 2 is what pandas writes for columns without names. It is also a fine edge."""
    sample, fields = top.sample, top.fields
    if top.row is not sample.rows[0] or sample.is_konect or not top.below or len(top.below[0].fields) != len(fields):
        return None
    if names.are_numbers(fields):
        is_header = _column_numbers_are_the_header(top)
    else:
        is_header = _names_an_index(top)
    if is_header:
        return Verdict(RowKind.HEADER, "it is what pandas writes for columns without names")
    return None


def _column_numbers_are_the_header(top: TopRow) -> bool:
    """Whether a first row of 0, 1, 2 is taken as the header. Notes a doubt if it might as well be the other."""
    ends = {field for row in top.sample.all_rows[1:] for field in row.fields[:2]}
    has_an_index = not top.fields[0]
    is_asked_for_by_name = "0" in (top.hints.columns or ())
    stands_above_names = ends.isdisjoint(("0", "1")) and not (top.column(0).numeric and top.column(1).numeric)
    if has_an_index or is_asked_for_by_name or stands_above_names:
        return True
    if top.hints.format == "edges" or len(top.below) < 3:
        return False
    guess = _guess_pandas_header(top, ends)
    if guess.in_doubt:
        either = f"line {top.row.line + 1} may be an edge or pandas' header"
        top.notes.doubt(f"{either}, and is taken as {'the header' if guess.is_header else 'an edge'}; {DECIDES}")
    return guess.is_header


def _has_names_of_ends(top: TopRow) -> bool:
    """Whether the row has the names that --columns asks for, or the usual names of a source and a target."""
    fields = top.fields
    asked = {name.casefold() for name in top.hints.columns or () if not is_count(name)}
    if asked and asked <= set(map(str.casefold, fields)):
        return True
    if len(fields) == 3 and is_number(fields[2]):
        return False  # it is a weighted edge, whatever its ends are called
    if len(fields) != 2:
        return names.named_ends(fields) is not None
    if not (names.named_ends(fields) or names.are_related(*fields)):
        return False
    if len(fields[0]) < 3:  # short names, as in `u v`, may as well be vertices
        return {field for row in top.below for field in row.fields}.isdisjoint(fields)
    return True


def names_the_ends(top: TopRow) -> Verdict[RowKind] | None:
    """A row such as source,target is the header."""
    if _has_names_of_ends(top):
        return Verdict(RowKind.HEADER, "it names the ends")
    return None


def stands_above_a_named_header(top: TopRow) -> Verdict[RowKind] | None:
    """All above a row that names the ends is a title. The search for it stops at a full row that holds numbers."""
    rows = [top.row, *top.below[:MAX_TITLE_ROWS]]
    for i, row in enumerate(rows):
        if i > 0 and _has_names_of_ends(TopRow(top.sample, row, top.below[i:], top.width, top.hints, top.notes)):
            return Verdict(RowKind.ABOVE, "it stands above a row that names the ends")
        is_full = len(row.fields) == top.width and top.width > 1
        # A number in the second field alone may be the value of a keyword.
        if is_full and any(map(is_number, row.fields[:1] + row.fields[2:])):
            break
    return None


def is_a_single_field(top: TopRow) -> Verdict[RowKind] | None:
    """A single field above wider rows is no edge. The later rules rely on a row having two."""
    if len(unpadded(top.fields)) < 2 and top.width >= 2:
        return Verdict(RowKind.ABOVE, "it has a single field")
    return None


def opens_with_two_numbers(top: TopRow) -> Verdict[RowKind] | None:
    """Two numbers are the ends of an edge."""
    if all(map(is_number, top.fields[:2])):
        return Verdict(RowKind.RECORD, "it opens with two numbers")
    return None


def is_a_keyword_and_its_value(top: TopRow) -> Verdict[RowKind] | None:
    """A row such as `nodes = 40` above rows of numbers is no edge."""
    keyword, following = top.fields[:2]
    is_short = len([field for field in top.fields if field]) < top.width
    has_separator = keyword.endswith((":", "=")) or following in (":", "=")
    if (is_short or has_separator) and all(top.numeric) and not is_cell(keyword):
        return Verdict(RowKind.ABOVE, "it is a keyword and its value, above rows of numbers")
    return None


def names_a_weight(top: TopRow) -> Verdict[RowKind] | None:
    """A row with a word such as `distance` after its first two fields is no edge."""
    if any(names.weight_rank(field) is not None for field in top.fields[2:LOOKED_AT]):
        return Verdict(RowKind.ABOVE, "it names a weight")
    return None


def has_a_weight(top: TopRow) -> Verdict[RowKind] | None:
    """A full row whose third field is a number, as those below it are, is an edge."""
    if len(top.fields) == top.width and top.width > 2 and top.numeric[2] and is_number(top.fields[2]):
        return Verdict(RowKind.RECORD, "it has a number where the weights are")
    return None


def stands_above_numbered_ends(top: TopRow) -> Verdict[RowKind] | None:
    """Where all the ends below are numbers, a row is an edge only if one of its own is a number too."""
    if len(top.below) < 2 or not all(map(is_number, top.ends_below - {""})):
        return None
    if len(top.fields) == top.width and any(map(is_number, top.fields[:2])):
        return Verdict(RowKind.RECORD, "one of its ends is a number, as those below are")
    return Verdict(RowKind.ABOVE, "it has words above the numbers of the ends")


def shares_an_end(top: TopRow) -> Verdict[RowKind] | None:
    """A vertex comes again in other edges, and the name of a column does not."""
    if top.ends_below & (set(top.fields[:2]) - {""}):
        return Verdict(RowKind.RECORD, "one of its labels comes again below")
    return None


def has_another_width(top: TopRow) -> Verdict[RowKind] | None:
    """A row with more or fewer fields than the others is no edge."""
    if len(top.fields) != top.width:
        return Verdict(RowKind.ABOVE, "it has another number of fields")
    return None


def has_a_word_above_one_numbered_end(top: TopRow) -> Verdict[RowKind] | None:
    """In a list without weights, a word above a column of numbers is no edge, whatever the other column holds."""
    if top.width != 2 or len(top.below) < 2:
        return None
    for i, field in enumerate(top.fields):
        if not is_cell(field) and all(map(is_number, top.column(i).cells)):
            return Verdict(RowKind.ABOVE, "it has a word above numbers")
    return None


def has_words_above_numbers(top: TopRow) -> Verdict[RowKind] | None:
    """A row is an edge if it has a number, or a missing one, in a column of numbers, and no edge if it has none."""
    fields, numeric = top.fields, top.numeric
    # The weight usually follows the ends. If no column of numbers does, it may stand before them.
    start = 2 if top.width == 2 or any(numeric[2:]) else 0
    weights = [field for field, is_numeric in zip(fields[start:], numeric[start:], strict=True) if is_numeric]
    if weights:
        has_number = any(is_number(field) or field.lower() in ("", "na") for field in weights)
    elif top.ends_below and all(map(is_number, top.ends_below)):
        has_number = any(map(is_number, fields[:2]))
    else:
        return None
    if has_number:
        return Verdict(RowKind.RECORD, "it has a number where those below have one")
    return Verdict(RowKind.ABOVE, "it has words above numbers")


def has_paired_names(top: TopRow) -> Verdict[RowKind] | None:
    """A row such as gene1,gene2 is no edge, unless the labels below start with `gene` too."""
    one, other = top.fields[:2]
    stem = one[:-1]
    are_paired = len(stem) > 2 and other[:-1] == stem and (one[-1] + other[-1]).lower() in ("12", "ab")
    if are_paired and top.ends_below and not any(label.startswith(stem) for label in top.ends_below):
        return Verdict(RowKind.ABOVE, "it has a pair of names, as gene1 and gene2 are")
    return None


def is_an_edge_by_default(top: TopRow) -> Verdict[RowKind]:
    """The last rule always answers."""
    return Verdict(RowKind.RECORD, "nothing tells it from an edge")


EDGE_RULES = (
    is_pandas_header,
    names_the_ends,
    stands_above_a_named_header,
    is_a_single_field,
    opens_with_two_numbers,
    is_a_keyword_and_its_value,
    names_a_weight,
    has_a_weight,
    stands_above_numbered_ends,
    shares_an_end,
    has_another_width,
    has_a_word_above_one_numbered_end,
    has_words_above_numbers,
    has_paired_names,
    is_an_edge_by_default,
)


def edge_may_be_a_header(rows: list[Row]) -> str | None:
    """A doubt, if the first edge has no number and shares no label with another, in a list where few edges do so.

    A last field of 0 that no other row has does not count as a number, since pandas gives that name to a Series.
    """
    if len(rows) <= 3:
        return None
    fields = rows[0].fields
    if len(fields) > 2 and [row for row in rows if row.fields[-1] == "0"] == rows[:1]:
        fields = fields[:-1]
    if any(map(is_number, fields)):
        return None
    degrees = Counter(field for row in rows for field in row.fields[:2])
    isolated = [row for row in rows if all(degrees[field] == 1 for field in row.fields[:2])]
    are_rare = len(isolated) <= max(len(rows) // 20, 1)
    if are_rare and isolated[:1] == rows[:1]:
        return f"line {rows[0].line + 1} is taken as an edge; if it is a header, pass --header yes"
    return None
