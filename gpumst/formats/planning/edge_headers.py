"""The rules that tell titles and the header from the first edge of a list."""

from collections import Counter

from ..text.sample import LOOKED_AT, Row, is_cell, unpadded
from ..text.values import is_count, is_number
from . import names
from .profile import Profile
from .rules import Verdict
from .top_row import DECIDES, MAX_TITLE_ROWS, Line, Top


def is_a_single_field(top: Top) -> Verdict[Line] | None:
    return Verdict(Line.ABOVE, "it has a single field") if len(unpadded(top.fields)) < 2 <= top.width else None


def _names_the_ends(top: Top) -> bool:
    fields = top.fields
    asked = {name.casefold() for name in top.hints.columns or () if not is_count(name)}
    if asked and asked <= set(map(str.casefold, fields)):
        return True
    named = names.named_ends(fields) and not (len(fields) == 3 and is_number(fields[2]))
    named = named or (len(fields) == 2 and names.are_related(*fields))
    if named and len(fields) == 2 and len(fields[0]) < 3:  # u v may as well be an edge
        return {field for row in top.below for field in row.fields}.isdisjoint(fields)
    return bool(named)


def names_the_ends(top: Top) -> Verdict[Line] | None:
    return Verdict(Line.HEADER, "it names the ends") if _names_the_ends(top) else None


def _names_an_index(top: Top) -> bool:
    """Whether the row names the index of a pandas Series, whose own column is called 0, as in level_0,level_1,0."""
    *index, own = top.fields
    if index == ["", ""] and own == "0":
        return True
    if own != "0" or len(index) < 2 or any(map(is_number, index)) or not all(ends := index[-2:]):
        return False
    below = Profile(top.column(len(index) - 2).cells + top.column(len(index) - 1).cells)
    if len(top.below) > 2 and all(map(is_number, below.cells)):
        return True
    unlike = below.values.isdisjoint(ends) and below.shapes.isdisjoint(Profile(ends).shapes)
    paired = bool(names.named_ends(ends)) or (names.are_paired(*ends) and len(ends[0]) > 3)
    return unlike and paired and min(map(len, ends)) > 1


def _weigh_pandas_header(top: Top, ends: set[str]) -> tuple[bool, bool]:
    """Whether the rows below make 0, 1, 2 a header and not an edge, and whether that is in doubt."""
    later = [top.column(i) for i in range(2, min(len(top.fields), 9))]
    has_zero = "0" in ends
    other_type = any(column.kind != "blank" and not any(map(str.isdigit, column.filled)) for column in later)
    too_light = bool(later) and min(later[0].integers, default=0) > 4
    comes_again = any(row.fields[:2] == ["0", "1"] for row in top.sample.all_rows[1:])
    far_from_the_ids = min(top.column(0).integers + top.column(1).integers, default=0) >= 100
    stands_apart = not has_zero and (far_from_the_ids or (bool(later) and ("1" not in ends or too_light)))
    is_header = other_type or (too_light and comes_again) or stands_apart
    if top.sample.dialect.delimiter is None and (has_zero or not is_header):  # pandas seldom writes blanks
        return False, is_header
    if is_header:
        return True, has_zero or not other_type
    if later:
        return False, not has_zero or too_light or comes_again
    return False, not has_zero and top.sample.text.complete and len(top.below) >= max(len(ends) + 1, 8)


def is_pandas_header(top: Top) -> Verdict[Line] | None:
    """A first row of 0, 1, 2 is what pandas writes for columns without names. It is also a fine edge."""
    sample, fields = top.sample, top.fields
    if top.row is not sample.rows[0] or sample.is_konect or not top.below or len(top.below[0].fields) != len(fields):
        return None
    header = Verdict(Line.HEADER, "it is what pandas writes for columns without names")
    if not names.are_numbers(fields):
        return header if _names_an_index(top) else None
    ends = {field for row in sample.all_rows[1:] for field in row.fields[:2]}
    above_names = ends.isdisjoint(("0", "1")) and not (top.column(0).numeric and top.column(1).numeric)
    if not fields[0] or "0" in (top.hints.columns or ()) or above_names:
        return header
    if top.hints.format == "edges" or len(top.below) < 3:
        return None
    is_header, in_doubt = _weigh_pandas_header(top, ends)
    if in_doubt:
        either = f"line {top.row.line + 1} may be an edge or pandas' header"
        top.notes.doubt(f"{either}, and is taken as {'the header' if is_header else 'an edge'}; {DECIDES}")
    return header if is_header else None


def stands_above_a_named_header(top: Top) -> Verdict[Line] | None:
    """Only a row with numbers in as many fields as the others have ends the search for such a header."""
    rows = [top.row, *top.below[:MAX_TITLE_ROWS]]
    for i, row in enumerate(rows):
        if i and _names_the_ends(Top(top.sample, row, top.below[i:], top.width, top.hints, top.notes)):
            return Verdict(Line.ABOVE, "it stands above a row that names the ends")
        if len(row.fields) == top.width > 1 and any(map(is_number, row.fields[:1] + row.fields[2:])):
            break
    return None


def opens_with_two_numbers(top: Top) -> Verdict[Line] | None:
    return Verdict(Line.RECORD, "it opens with two numbers") if all(map(is_number, top.fields[:2])) else None


def is_a_keyword_and_its_value(top: Top) -> Verdict[Line] | None:
    keyword, following = top.fields[:2]
    is_short = sum(map(bool, top.fields)) < top.width
    if (
        (is_short or keyword.endswith((":", "=")) or following in (":", "="))
        and all(top.numeric)
        and not is_cell(keyword)
    ):
        return Verdict(Line.ABOVE, "it is a keyword and its value, above rows of numbers")
    return None


def names_a_weight(top: Top) -> Verdict[Line] | None:
    if any(names.weight_rank(field) is not None for field in top.fields[2:LOOKED_AT]):
        return Verdict(Line.ABOVE, "it names a weight")
    return None


def has_a_weight(top: Top) -> Verdict[Line] | None:
    if len(top.fields) == top.width > 2 and top.numeric[2] and is_number(top.fields[2]):
        return Verdict(Line.RECORD, "it has a number where the weights are")
    return None


def stands_above_numbered_ends(top: Top) -> Verdict[Line] | None:
    if len(top.below) < 2 or not all(map(is_number, list(top.later_ends - {""})[:LOOKED_AT])):
        return None
    if len(top.fields) == top.width and any(map(is_number, top.fields[:2])):
        return Verdict(Line.RECORD, "one of its ends is a number, as those below are")
    return Verdict(Line.ABOVE, "it has words above the numbers of the ends")


def shares_an_end(top: Top) -> Verdict[Line] | None:
    if top.later_ends & (set(top.fields[:2]) - {""}):
        return Verdict(Line.RECORD, "one of its labels comes again below")
    return None


def has_another_width(top: Top) -> Verdict[Line] | None:
    return Verdict(Line.ABOVE, "it has another number of fields") if len(top.fields) != top.width else None


def has_words_above_numbers(top: Top) -> Verdict[Line] | None:
    fields, numeric = top.fields, top.numeric
    if top.width == 2 and len(top.below) > 1:
        for i, field in enumerate(fields):
            if not is_cell(field) and all(map(is_number, top.column(i).cells)):
                return Verdict(Line.ABOVE, "it has a word above numbers")
    after = 2 if top.width == 2 or any(numeric[2:]) else 0  # the weight may come first
    weights = [field for field, is_numeric in zip(fields[after:], numeric[after:], strict=True) if is_numeric]
    if weights:
        has_number = any(is_number(field) or field.lower() in ("", "na") for field in weights)
    elif top.later_ends and all(map(is_number, top.later_ends)):
        has_number = any(map(is_number, fields[:2]))
    else:
        return None
    if has_number:
        return Verdict(Line.RECORD, "it has a number where those below have one")
    return Verdict(Line.ABOVE, "it has words above numbers")


def has_paired_names(top: Top) -> Verdict[Line] | None:
    """As gene1,gene2 has, above labels that do not start with gene."""
    one, other = top.fields[:2]
    stem = one[:-1]
    paired = len(stem) > 2 and other[:-1] == stem and (one[-1] + other[-1]).lower() in ("12", "ab")
    if paired and top.later_ends and not any(label.startswith(stem) for label in top.later_ends):
        return Verdict(Line.ABOVE, "it has a pair of names, as gene1 and gene2 are")
    return None


def is_an_edge_by_default(top: Top) -> Verdict[Line]:
    return Verdict(Line.RECORD, "nothing tells it from an edge")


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
    has_words_above_numbers,
    has_paired_names,
    is_an_edge_by_default,
)


def edge_may_be_a_header(rows: list[Row]) -> str | None:
    """A doubt, if the first row has no number but pandas' 0 and shares no label, where such rows are rare."""
    if len(rows) <= 3:
        return None
    fields = rows[0].fields
    unnamed = len(fields) > 2 and [row for row in rows if row.fields[-1] == "0"] == rows[:1]
    if any(map(is_number, fields[:-1] if unnamed else fields)):
        return None
    counts = Counter(field for row in rows for field in row.fields[:2])
    apart = [all(counts[field] == 1 for field in row.fields[:2]) for row in rows]
    if apart[0] and sum(apart) <= max(len(rows) // 20, 1):
        return f"line {rows[0].line + 1} is taken as an edge; if it is a header, pass --header yes"
    return None
