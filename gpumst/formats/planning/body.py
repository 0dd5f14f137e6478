"""Finds the body of a text table: below its titles, its counts and its header, each of which may be absent."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

from ..layout import Fault, Hints, check_sizes, shown
from ..plan import Body, Plan
from ..text.sample import ATTRIBUTES, LOOKED_AT, Row, Sample, unpadded, usual_width
from ..text.tokens import refuse_error_cells, without_end_mark
from ..text.values import is_number
from . import names
from .counts import Counts, counts_of_edges, counts_of_points
from .edge_headers import EDGE_RULES, edge_may_be_a_header
from .excerpt import Excerpt, TextTop
from .profile import value_of, value_overlap
from .rules import Notes, Verdict, first_answer
from .top_row import MAX_TITLE_ROWS, Line, Top

Content = Literal["edges", "points", "vertices"]


class Parts(NamedTuple):
    """The rows of a table, after any counts."""

    titles: list[Row]
    header: Row | None
    records: list[Row]


def _rules(content: Content) -> Sequence[Callable[[Top], Verdict[Line] | None]]:
    if content == "edges":
        return EDGE_RULES
    from .point_headers import POINT_RULES, VERTEX_RULES

    return POINT_RULES if content == "points" else VERTEX_RULES


def _counts(sample: Sample, hints: Hints, content: Content, notes: Notes) -> Counts | None:
    rows = sample.rows
    if content == "points":
        return counts_of_points(rows)
    is_plain_list = (hints.format == "edges" or sample.is_konect) and len(rows[0].fields) == usual_width(rows)
    if content == "vertices" or is_plain_list or (hints.header and hints.format != "counted"):
        return None
    counts = counts_of_edges(sample, hints.format == "counted", notes)
    if counts is None and hints.format == "counted":
        line = shown(sample.text.head[rows[0].line])
        raise sample.text.file.error(f"expected the counts of vertices and edges, but found {line}")
    with sample.text.at(rows[0].line):
        check_sizes(counts.vertices if counts else 0, (counts and counts.records) or 0)
    return counts


def _fits_as_header(fields: list[str], records: list[Row], width: int) -> bool:
    """Whether the row above the records names their columns, all but perhaps the first, or is a title."""
    if names.named_ends(fields):
        return True
    is_marked = not {":", "="}.isdisjoint(field[-1:] for field in fields[:2])
    if (is_marked or (len(fields) == 2 < width and fields[0])) and is_number(unpadded(fields)[-1]):
        return False  # a keyword and its value
    count = len(unpadded(fields))
    if len(fields) == width - 1 or (len(fields) == width > 3 and all(fields[:-1])):
        count += 1
    used = max((len(unpadded(row.fields)) for row in records[:LOOKED_AT]), default=0)
    return sum(map(bool, fields)) > 1 and min(used, width) <= count <= width + 1


def _width(rows: list[Row]) -> int:
    return len(rows[0].fields) if len(rows) == 2 else usual_width(rows)


def _guessed_parts(sample: Sample, rows: list[Row], hints: Hints, content: Content, notes: Notes) -> Parts:
    """Asks the rules of each row in turn, until one is the header or a record."""
    width = usual_width(rows if content == "edges" else [Row(row.line, unpadded(row.fields)) for row in rows])
    if content == "edges" and width < 2 and not any(names.named_ends(row.fields) for row in rows[:MAX_TITLE_ROWS]):
        return Parts([], None, rows)
    for i, row in enumerate(rows[:MAX_TITLE_ROWS]):
        verdict = first_answer(_rules(content), Top(sample, row, rows[i + 1 :], width, hints, notes))
        assert verdict is not None
        if verdict.answer is Line.ABOVE:
            continue
        notes.reasons.append(f"line {row.line + 1} is {verdict.answer.value}: {verdict.sentence}")
        if verdict.answer is Line.HEADER:
            return Parts(rows[:i], row, rows[i + 1 :])
        if content == "edges" and i and _fits_as_header(rows[i - 1].fields, rows[i:], _width(rows[i:])):
            notes.reasons.append(f"line {rows[i - 1].line + 1} is the header: it is no record, and fits those below")
            return Parts(rows[: i - 1], rows[i - 1], rows[i:])
        return Parts(rows[:i], None, rows[i:])
    return Parts([], rows[0], []) if len(rows) == 1 else Parts([], None, rows)


def _given_parts(rows: list[Row], hints: Hints, commented: bool) -> Parts:
    """With --header, only a row of a single field is a title. Above numbers, the header may be a comment."""
    start = 0
    if hints.may_have_titles and usual_width(rows) > 1:
        start = next((i for i, row in enumerate(rows) if len(unpadded(row.fields)) > 1), 0)
    fields = rows[start].fields
    if not hints.header or (commented and all(map(is_number, fields)) and not names.are_numbers(fields)):
        return Parts(rows[:start], None, rows[start:])
    return Parts(rows[:start], rows[start], rows[start + 1 :])


def _names_columns(words: list[str], records: list[Row], hints: Hints, content: Content) -> bool:
    """Whether the words of a comment are names. Prose may have as many words as the table has columns."""
    if content == "edges":
        long_words = [word for word in words[:20] if len(word) > 1 and not is_number(word)]
        paired = any(names.are_paired(*pair) for pair in pairwise(long_words))
        return bool(names.named_ends(words) or paired or set(hints.columns or ()) & set(words))
    ids = [i for i, word in enumerate(words[:50]) if names.is_identifier(word)]
    cells = (cell for i in ids for row in records[:LOOKED_AT] for cell in row.fields[i : i + 1])
    return not is_number(words[0]) and not any((value_of(cell) or 0) % 1 for cell in cells)


def _commented_names(
    sample: Sample, records: list[Row], width: int, hints: Hints, content: Content
) -> list[str] | None:
    """Column names in the last comment line, as `numpy.savetxt` and SNAP write them."""
    for comment in sample.comments[-1:]:
        for delimiter in (sample.dialect.delimiter, ",", None):
            words = replace(sample.dialect, delimiter=delimiter).fields(comment.lstrip("#% \t"))
            if len(words) == width and _names_columns(words, records, hints, content):
                return words
    return None


def _has_row_names(sample: Sample, width: int, records: list[Row]) -> bool:
    """Whether the name that a header lacks is the first column's, as where R writes its row names."""
    top = [row.fields for row in records[:LOOKED_AT]]
    table = Excerpt.of_rows(sample.text.file, None, width, top, sample.text.complete)
    if not top or not all(fields[-1] for fields in top) or len(table[0].values) < table.count:
        return False
    shifted = value_overlap(table[1], table[2], table.complete) > value_overlap(table[0], table[1], table.complete)
    numbered = table[0].counts_rows or table[0].ascends
    ends_follow = width > 3 or not (table[1].all_differ or table[2].kind == "fraction")
    return shifted or (numbered and ends_follow) or sample.text.head[records[0].line].startswith('"')


def _has_no_remarks(records: list[Row], width: int) -> bool:
    """Whether the first record has a field beyond this width that is no comment at the end of its line."""
    return bool(records) and not records[0].fields[width].startswith(("#", "%"))


def _edge_names(sample: Sample, parts: Parts, hints: Hints) -> tuple[Parts, list[str] | None, int]:
    """The parts, the names in their header, and the number of columns."""
    titles, header, records = parts
    if header is None:
        return parts, None, _width(records) if records else 3
    width = _width(records or [header])
    fields = header.fields
    if len(fields) == width - 1 and _has_row_names(sample, width, records):
        return parts, ["", *fields], width
    is_too_short = len(fields) < width and all(len(unpadded(row.fields)) == width for row in records[:LOOKED_AT])
    may_be_a_title = is_too_short and hints.header is None and not names.named_ends(fields)
    if may_be_a_title and len(titles) > 1:
        return Parts([*titles, header], None, records), None, width  # the last of several lines of keywords
    if may_be_a_title and not sample.is_konect and _has_no_remarks(records, len(fields)):
        with sample.text.at(records[0].line):
            advice = f"if line {header.line + 1} is no header, pass --skip-rows {header.line + 1}"
            raise Fault(0, f"expected {len(fields)} fields, but found {width}; {advice}")
    return parts, fields, len(fields)


def _point_names(parts: Parts) -> tuple[list[str] | None, int]:
    """A header that is too short lacks the names of the first columns, as R's lacks that of its row names."""
    rows = [Row(row.line, unpadded(row.fields)) for row in [*filter(None, [parts.header]), *parts.records[:LOOKED_AT]]]
    width = max(usual_width(rows), len(rows[0].fields))
    return parts.header and [""] * (width - len(rows[0].fields)) + rows[0].fields, width


def _lost_record(table: Excerpt, sample: Sample, rows: list[Row]) -> str | None:
    """A doubt, if a line among the records passes for a comment, but is like them with a label such as #tag."""
    dialect = sample.dialect
    if dialect.marked_labels or table.width < 2 or all(is_number(row.fields[0]) for row in rows[:20]):
        return None
    for number, line in enumerate(sample.text.head[rows[0].line : rows[-1].line + 9], rows[0].line):
        if line[1:2].isalnum() and line[0] in dialect.comments and len(fields := dialect.fields(line)) == table.width:
            numbers = [fields[i] for i in range(1, min(table.width, LOOKED_AT)) if table[i].numeric]
            if all(map(is_number, numbers)) and (numbers or any(fields[1] in row.fields for row in rows)):
                return (
                    f"line {number + 1}, {shown(line)}, is taken as a comment; if it is a record, pass --comments none"
                )
    return None


def _counts_below_titles(sample: Sample, parts: Parts) -> str | None:
    """A doubt, if the first record would be the counts of vertices and edges at the top of the file."""
    titles, _, records = parts
    if not (titles and records and counts_of_edges(replace(sample, rows=records), False, Notes())):
        return None
    doubt = f"line {records[0].line + 1} may be the counts of vertices and edges, but is taken as an edge"
    return f"{doubt}; --skip-rows {titles[-1].line + 1} or --format edges decides"


def find_body(sample: Sample, hints: Hints, content: Content = "edges", first: Plan | None = None) -> Excerpt:
    """The excerpt of a text table. A later part without a header has the names of the `first`."""
    text, rows, notes = sample.text, sample.rows, Notes()
    for number, line in enumerate(text.head[: rows[0].line if rows else None]):
        with text.at(number):
            refuse_error_cells(line.encode(), sample.dialect)
    if len(rows) > 2 and len(rows[-2].fields) > 1 and not without_end_mark(text.head[rows[-1].line].encode()):
        rows = rows[:-1]
    body = Body(sample.dialect, len(text.head), 2)
    if counts := _counts(sample, hints, content, notes) if rows else None:
        body, rows = (
            body._replace(start=rows[counts.rows - 1].line + 1, counted=True, records=counts.records),
            rows[counts.rows :],
        )
        if all(is_number(field) for row in rows[:3] for field in row.fields[:2]):
            body = body._replace(vertices=counts.vertices)
    has_dictionaries = content == "edges" and sample.dialect.delimiter is None and bool(rows)
    has_dictionaries = has_dictionaries and re.match(ATTRIBUTES, text.head[rows[0].line]) is not None
    if not rows or has_dictionaries or (counts and content == "edges" and not hints.header):
        parts = Parts([], None, rows)
    elif hints.header is None:
        parts = _guessed_parts(sample, rows, hints, content, notes)
    else:
        parts = _given_parts(rows, hints, bool(_commented_names(sample, rows, usual_width(rows), hints, content)))
    if content == "edges" or not rows:
        parts, column_names, width = _edge_names(sample, parts, hints)
    else:
        column_names, width = _point_names(parts)
    titles, header, records = parts
    notes.remarks += map(sample.as_title, titles)
    column_names = column_names or _commented_names(sample, records, width, hints, content)
    if not column_names and first and first.body and first.names and first.body.width == width:
        column_names = list(first.names[:width])
    if content == "edges" and not (column_names or hints.columns):
        if not counts and hints.header is None and not has_dictionaries:
            notes.doubt(edge_may_be_a_header(records))
            notes.doubt(_counts_below_titles(sample, parts) if hints.format is None else None)
        if records and all(len(unpadded(row.fields)) <= 2 for row in records) and not records[0].fields[-1]:
            width = min(width, 2)  # a delimiter at the end of each line makes no column
    body = body._replace(
        start=records[0].line if records else header.line + 1 if header else body.start,
        width=3 if has_dictionaries else width,
        title_lines=titles[-1].line + 1 if titles else text.skipped,
        header=text.head[header.line] if header else None,
        has_dictionaries=has_dictionaries,
    )
    table = Excerpt.of_rows(text.file, column_names, width, [row.fields for row in records], text.complete)
    notes.doubt(_lost_record(table, sample, records) if hints.comments is None else None)
    return replace(table, text=TextTop(sample, body, records), notes=notes)
