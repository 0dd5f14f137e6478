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
from .top_row import DECIDES, Line, Top

_TITLES = 4  # so many rows below the first of a list of vertices are searched for its header


def is_a_title_above_points(top: Top) -> Verdict[Line] | None:
    if len(top.below) < 2:
        return None
    if len(unpadded(top.fields)) < 2 <= top.width and not is_cell(top.fields[0]):
        return Verdict(Line.ABOVE, "it is a single word")
    following = top.below[0].fields
    above_words = 2 * sum(not is_cell(field) for field in following) >= top.width
    if above_words and not any(map(is_number, top.fields + following)) and any(map(is_number, top.below[-1].fields)):
        return Verdict(Line.ABOVE, "it stands above another row of words")
    return None


def names_the_samples(top: Top) -> Verdict[Line] | None:
    """The loci's names may well be numbers."""
    if metric_named(top.hints.metric).coordinates is Coordinates.ALLELES and (
        names.is_sample(top.fields[0]) or names.is_named(top.fields[0], "id|name|st")
    ):
        return Verdict(Line.HEADER, "its first field is the name of a column of samples")
    return None


def numbers_the_coordinates(top: Top) -> Verdict[Line] | None:
    """pandas calls the columns 0, 1, 2 if it knows no better."""
    fields = unpadded(top.fields)
    after_an_id = names.is_identifier(fields[0])
    numbers = fields[1:] if after_an_id else fields
    if numbers != [str(i) for i in range(len(numbers))]:
        return None
    if after_an_id or len(fields) > 10:
        return Verdict(Line.HEADER, "it numbers the columns, as pandas does")
    floats = bool(top.below) and not any(re.fullmatch(r"-?\d+", field) for field in top.below[0].fields)
    is_header = floats and len(fields) > 1
    if top.below and (floats or len(fields) > 2):
        either = f"the first row, {', '.join(fields)}, may be a point or pandas' header"
        top.notes.doubt(f"{either}, and is taken as {'the header' if is_header else 'a point'}; {DECIDES}")
    return Verdict(Line.HEADER, "it numbers the columns") if is_header else Verdict(Line.RECORD, "it holds numbers")


def has_words_above_coordinates(top: Top) -> Verdict[Line] | None:
    cells = [is_cell(field) for field, is_numeric in zip(top.fields, top.numeric, strict=False) if is_numeric and field]
    if not (cells and top.below):
        return None
    if 2 * sum(cells) < len(cells) or (not all(cells) and names.is_identifier(top.fields[0])):
        return Verdict(Line.HEADER, "it has words above numbers")
    top.notes.doubt(_numbers_may_be_a_header(top))
    return Verdict(Line.RECORD, "it has numbers where those below have them")


def _distance_from(column: Profile, number: float) -> float:
    """How far a number lies outside a column's range, in lengths of that range."""
    values = [value for value in map(value_of, column.filled) if value is not None]
    low, high = min(values, default=0), max(values, default=0)
    return max(low - number, number - high, 0) / (high - low) if high > low else 0


def _numbers_may_be_a_header(top: Top) -> str | None:
    """Hours, years or wavelengths ascend, and stand beside the name of a column or above another kind of number."""
    labelled = not top.numeric[0]
    places = range(1 if labelled else 0, min(len(unpadded(top.fields)), top.width, 12))
    numbers = [value_of(top.fields[i]) or 0 for i in places]
    if len(numbers) < 2 or len(top.below) < 3 or any(a >= b for a, b in pairwise(numbers)):
        return None
    own, columns = Profile([top.fields[i] for i in places]), [top.column(i) for i in places]
    is_name = names.is_identifier(top.fields[0]) or names.is_sample(top.fields[0])
    odd_label = labelled and (is_name or (own.kind == "whole" and top.opens_unlike_the_others))
    plain = all(is_count(cell) for cell in own.cells) and (labelled or (len(numbers) > 2 and numbers[0] > 1))
    above_fractions = plain and all(column.kind == "fraction" for column in columns)
    years = own.is_time and not any(column.is_time for column in columns)
    distances = [_distance_from(column, number) for column, number in zip(columns, numbers, strict=True)]
    lies_far_out = labelled and len(top.below) > 5 and min(distances) > 0 and max(distances) > 3
    if odd_label or above_fractions or years or lies_far_out:
        line = shown(top.sample.text.head[top.row.line])
        return f"line {top.row.line + 1}, {line}, may be a header of numbers, but is taken as a point; {DECIDES}"
    return None


def has_names_of_its_own(top: Top) -> Verdict[Line]:
    """In a table without numbers, a header's names do not come again in their columns."""
    for i, field in enumerate(unpadded(top.fields)):
        if is_number(field) or (top.below and field in top.column(i).cells):
            return Verdict(Line.RECORD, "it is like the rows below")
    return Verdict(Line.HEADER, "none of its words comes again below")


POINT_RULES = (
    is_a_title_above_points,
    names_the_samples,
    numbers_the_coordinates,
    has_words_above_coordinates,
    has_names_of_its_own,
)


def _names_labels(fields: list[str]) -> bool:
    return any(field and (names.is_identifier(field) or names.is_sample(field)) for field in fields)


def is_a_title_above_vertices(top: Top) -> Verdict[Line] | None:
    """In a single column nothing tells a title from a vertex."""
    wider = next((row.fields for row in top.below[:_TITLES] if len(unpadded(row.fields)) > 1), [])
    if len(unpadded(top.fields)) < 2 and _names_labels(wider):
        return Verdict(Line.ABOVE, "it is a single field above a row that names a column of labels")
    return None


def names_a_column_of_vertices(top: Top) -> Verdict[Line]:
    fields = unpadded(top.fields)
    if _names_labels(fields):
        return Verdict(Line.HEADER, "it names a column of labels")
    if header := next((row for row in top.below[:_TITLES] if _names_labels(row.fields[:1])), None):
        doubt = f"line {header.line + 1}, {shown(header.fields[0])}, is taken as a vertex"
        top.notes.doubt(f"{doubt}; if it is the header, remove the lines above it")
    above_numbers = (i for i in range(min(len(fields), top.width)) if not is_cell(fields[i]))
    if top.below and any(all(map(is_cell, top.column(i).cells)) for i in above_numbers):
        return Verdict(Line.HEADER, "it has a word above numbers")
    if top.opens_unlike_the_others:
        top.notes.doubt(f"{shown(fields[0])} is taken as a vertex; if it is the header, call that column id")
    return Verdict(Line.RECORD, "nothing tells it from a vertex")


VERTEX_RULES = (is_a_title_above_vertices, names_a_column_of_vertices)
