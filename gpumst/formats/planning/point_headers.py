"""The rules that tell titles and the header from the first of some points, or of a list of vertices."""

import re
from itertools import pairwise

from ...metrics import Coordinates, metric_named
from ..layout import shown
from ..text.sample import is_cell, unpadded
from ..text.values import is_count, is_number
from . import names
from .profile import Profile, value_of
from .rules import Verdict
from .top_row import DECIDES, RowKind, TopRow

_TITLES = 4  # so many rows below the first of a list of vertices are searched for its header
_COMPARED_FIELDS = 12  # so many fields of a first row of numbers are compared with their columns
_SURELY_NUMBERED = 10  # no point has more coordinates than this that happen to be 0, 1, 2 and so on


def is_a_title_above_points(top: TopRow) -> Verdict[RowKind] | None:
    """A single word is a title, and so is the upper of two rows of words above numbers."""
    if len(top.below) < 2:
        return None
    if len(unpadded(top.fields)) < 2 and top.width >= 2 and not is_cell(top.fields[0]):
        return Verdict(RowKind.ABOVE, "it is a single word")
    following = top.below[0].fields
    above_words = 2 * len([field for field in following if not is_cell(field)]) >= top.width
    if above_words and not any(map(is_number, top.fields + following)) and any(map(is_number, top.below[-1].fields)):
        return Verdict(RowKind.ABOVE, "it stands above another row of words")
    return None


def names_the_samples(top: TopRow) -> Verdict[RowKind] | None:
    """The loci's names may well be numbers."""
    if metric_named(top.hints.metric).coordinates is Coordinates.ALLELES and (
        names.is_sample(top.fields[0]) or names.is_named(top.fields[0], "id|name|st")
    ):
        return Verdict(RowKind.HEADER, "its first field is the name of a column of samples")
    return None


def numbers_the_coordinates(top: TopRow) -> Verdict[RowKind] | None:
    """pandas calls the columns 0, 1, 2 if it knows no better. A short row of those may also be a point."""
    fields = unpadded(top.fields)
    after_an_id = names.is_identifier(fields[0])
    numbers = fields[1:] if after_an_id else fields
    if numbers != [str(i) for i in range(len(numbers))]:
        return None
    if after_an_id or len(fields) > _SURELY_NUMBERED:
        return Verdict(RowKind.HEADER, "it numbers the columns, as pandas does")
    above_floats = bool(top.below) and not any(re.fullmatch(r"-?\d+", field) for field in top.below[0].fields)
    is_header = above_floats and len(fields) > 1
    if top.below and (above_floats or len(fields) > 2):
        either = f"the first row, {', '.join(fields)}, may be a point or pandas' header"
        top.notes.doubt(f"{either}, and is taken as {'the header' if is_header else 'a point'}; {DECIDES}")
    if is_header:
        return Verdict(RowKind.HEADER, "it numbers the columns")
    return Verdict(RowKind.RECORD, "it holds numbers")


def has_words_above_coordinates(top: TopRow) -> Verdict[RowKind] | None:
    """The header has mostly words above the columns of numbers. After the name of an id, one such word is enough."""
    above_numbers = [field for field, is_numeric in zip(top.fields, top.numeric, strict=False) if is_numeric and field]
    if not (above_numbers and top.below):
        return None
    words = [field for field in above_numbers if not is_cell(field)]
    if 2 * len(words) > len(above_numbers) or (words and names.is_identifier(top.fields[0])):
        return Verdict(RowKind.HEADER, "it has words above numbers")
    if _numbers_may_be_a_header(top):
        line = f"line {top.row.line + 1}, {shown(top.sample.text.head[top.row.line])}"
        top.notes.doubt(f"{line}, may be a header of numbers, but is taken as a point; {DECIDES}")
    return Verdict(RowKind.RECORD, "it has numbers where those below have them")


def _distance_from(column: Profile, number: float) -> float:
    """How far a number lies outside a column's range, in lengths of that range."""
    values = [value for value in map(value_of, column.filled) if value is not None]
    low, high = min(values, default=0), max(values, default=0)
    return max(low - number, number - high, 0) / (high - low) if high > low else 0


def _lie_far_out(numbers: list[float], columns: list[Profile]) -> bool:
    """Whether each number is outside the range of its column, and one by more than three lengths of it."""
    distances = [_distance_from(column, number) for column, number in zip(columns, numbers, strict=True)]
    return min(distances) > 0 and max(distances) > 3


def _opens_with_a_name(top: TopRow, numbers: Profile) -> bool:
    """Whether the first field of a row with these numbers is rather the name of the labels than one of them."""
    if names.is_identifier(top.fields[0]) or names.is_sample(top.fields[0]):
        return True
    return numbers.kind == "whole" and top.opens_unlike_the_others


def _are_of_another_kind(numbers: Profile, columns: list[Profile], may_be_an_origin: bool) -> bool:
    """Whether a row has years above other numbers, or whole numbers above fractions, as only an origin might."""
    if numbers.is_time and not any(column.is_time for column in columns):
        return True
    are_above_fractions = all(map(is_count, numbers.cells)) and all(column.kind == "fraction" for column in columns)
    return are_above_fractions and not may_be_an_origin


def _numbers_may_be_a_header(top: TopRow) -> bool:
    """Whether a row of numbers may name the columns, as hours, years or wavelengths do.

    Such names ascend, and stand beside the name of a column or above another kind of number.
    """
    is_labelled = not top.numeric[0]
    places = range(1 if is_labelled else 0, min(len(unpadded(top.fields)), top.width, _COMPARED_FIELDS))
    values = [value_of(top.fields[i]) or 0 for i in places]
    if len(values) < 2 or len(top.below) < 3 or any(a >= b for a, b in pairwise(values)):
        return False
    numbers = Profile([top.fields[i] for i in places])
    columns = [top.column(i) for i in places]
    if is_labelled and (_opens_with_a_name(top, numbers) or (len(top.below) > 5 and _lie_far_out(values, columns))):
        return True
    # A first point is often a round one, such as 0,5 or 1,2,3.
    may_be_an_origin = not is_labelled and not (len(values) > 2 and values[0] > 1)
    return _are_of_another_kind(numbers, columns, may_be_an_origin)


def has_names_of_its_own(top: TopRow) -> Verdict[RowKind]:
    """In a table without numbers, a header's names do not come again in their columns."""
    for i, field in enumerate(unpadded(top.fields)):
        if is_number(field) or (top.below and field in top.column(i).cells):
            return Verdict(RowKind.RECORD, "it is like the rows below")
    return Verdict(RowKind.HEADER, "none of its words comes again below")


POINT_RULES = (
    is_a_title_above_points,
    names_the_samples,
    numbers_the_coordinates,
    has_words_above_coordinates,
    has_names_of_its_own,
)


def _names_labels(fields: list[str]) -> bool:
    """Whether one of the fields is a name such as `id` or `sample`."""
    return any(field and (names.is_identifier(field) or names.is_sample(field)) for field in fields)


def is_a_title_above_vertices(top: TopRow) -> Verdict[RowKind] | None:
    """A single field above a wider header is a title. In a single column, nothing tells a title from a vertex."""
    wider = next((row.fields for row in top.below[:_TITLES] if len(unpadded(row.fields)) > 1), [])
    if len(unpadded(top.fields)) < 2 and _names_labels(wider):
        return Verdict(RowKind.ABOVE, "it is a single field above a row that names a column of labels")
    return None


def names_a_column_of_vertices(top: TopRow) -> Verdict[RowKind]:
    """A row is the header if it names the labels, or has a word above numbers. Otherwise it is a vertex."""
    fields = unpadded(top.fields)
    if _names_labels(fields):
        return Verdict(RowKind.HEADER, "it names a column of labels")
    header = next((row for row in top.below[:_TITLES] if _names_labels(row.fields[:1])), None)
    if header:
        doubt = f"line {header.line + 1}, {shown(header.fields[0])}, is taken as a vertex"
        top.notes.doubt(f"{doubt}; if it is the header, remove the lines above it")
    words = (i for i in range(min(len(fields), top.width)) if not is_cell(fields[i]))
    if top.below and any(all(map(is_cell, top.column(i).cells)) for i in words):
        return Verdict(RowKind.HEADER, "it has a word above numbers")
    if top.opens_unlike_the_others:
        top.notes.doubt(f"{shown(fields[0])} is taken as a vertex; if it is the header, call that column id")
    return Verdict(RowKind.RECORD, "nothing tells it from a vertex")


VERTEX_RULES = (is_a_title_above_vertices, names_a_column_of_vertices)
