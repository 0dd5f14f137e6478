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
from .profile import GLANCE, has_a_fraction, value_overlap
from .rules import Notes, Verdict, first_answer
from .top_row import MAX_TITLE_ROWS, RowKind, TopRow

Content = Literal["edges", "points", "vertices"]

_EDGE_WIDTH = 3  # a source, a target and a weight
_COMMENT_WORDS = 50  # so many words of a comment are searched for the name of an id
_LINES_AFTER_RECORDS = 8  # so many lines below the last record are still searched for one that passes for a comment


class Parts(NamedTuple):
    """The rows of a table that follow its counts, if it has any, divided by what they are."""

    titles: list[Row]
    header: Row | None
    records: list[Row]


def _refuse_error_cells_above_the_rows(sample: Sample) -> None:
    """A spreadsheet's error, such as #REF!, must not pass for a comment at the top of the file."""
    end = sample.rows[0].line if sample.rows else None
    for number, line in enumerate(sample.text.head[:end]):
        with sample.text.at(number):
            refuse_error_cells(line.encode(), sample.dialect)


def _rows_without_end_mark(sample: Sample) -> list[Row]:
    """The sample's rows, without a last one that only marks the end of the data."""
    rows = sample.rows
    if len(rows) > 2 and len(rows[-2].fields) > 1:
        last_line = sample.text.head[rows[-1].line]
        if not without_end_mark(last_line.encode()):
            return rows[:-1]
    return rows


def _find_counts(sample: Sample, hints: Hints, content: Content, notes: Notes) -> Counts | None:
    """The counts that open the table, if it has any."""
    rows = sample.rows
    if not rows or content == "vertices":
        return None
    if content == "points":
        return counts_of_points(rows)
    forced = hints.format == "counted"
    is_plain_list = (hints.format == "edges" or sample.is_konect) and len(rows[0].fields) == usual_width(rows)
    if is_plain_list or (hints.header and not forced):
        return None
    counts = counts_of_edges(sample, forced, notes)
    if counts is not None:
        with sample.text.at(rows[0].line):
            check_sizes(counts.vertices, counts.records or 0)
    elif forced:
        line = shown(sample.text.head[rows[0].line])
        raise sample.text.file.error(f"expected the counts of vertices and edges, but found {line}")
    return counts


def _with_counts(body: Body, counts: Counts, rows: list[Row]) -> Body:
    """The body with what its counts declare. The number of vertices is of use only where the ends are numbers."""
    body = body._replace(start=rows[counts.rows - 1].line + 1, counted=True, records=counts.records)
    first_records = rows[counts.rows :][:3]
    if all(is_number(field) for row in first_records for field in row.fields[:2]):
        body = body._replace(vertices=counts.vertices)
    return body


def _has_dictionaries(sample: Sample, rows: list[Row], content: Content) -> bool:
    """Whether the lines are edges that end with NetworkX's dictionary of attributes."""
    if content != "edges" or sample.dialect.delimiter is not None or not rows:
        return False
    return re.match(ATTRIBUTES, sample.text.head[rows[0].line]) is not None


def _rules(content: Content) -> Sequence[Callable[[TopRow], Verdict[RowKind] | None]]:
    """The rules that tell titles and the header from the records. A list of edges does not load those for points."""
    if content == "edges":
        return EDGE_RULES
    from .point_headers import POINT_RULES, VERTEX_RULES

    return POINT_RULES if content == "points" else VERTEX_RULES


def _record_width(rows: list[Row]) -> int:
    """The number of fields in a record. Two rows have no majority, so then the first decides."""
    return len(rows[0].fields) if len(rows) == 2 else usual_width(rows)


def _is_a_keyword_with_a_number(fields: list[str], width: int) -> bool:
    """Whether a row is like `nodes: 40`, or like `nodes 40` above wider rows."""
    has_separator = any(field.endswith((":", "=")) for field in fields[:2])
    is_a_short_pair = len(fields) == 2 and width > 2 and bool(fields[0])
    return (has_separator or is_a_short_pair) and is_number(unpadded(fields)[-1])


def _fits_as_header(fields: list[str], records: list[Row]) -> bool:
    """Whether the row right above the records is their header and no title. It may leave one column unnamed."""
    if names.named_ends(fields):
        return True
    width = _record_width(records)
    if _is_a_keyword_with_a_number(fields, width):
        return False
    covered_columns = len(unpadded(fields))
    lacks_one_field = len(fields) == width - 1
    names_all_before_the_last = len(fields) == width and width > _EDGE_WIDTH and all(fields[:-1])
    if lacks_one_field or names_all_before_the_last:
        covered_columns += 1
    used_columns = max((len(unpadded(row.fields)) for row in records[:LOOKED_AT]), default=0)
    given_names = [field for field in fields if field]
    return len(given_names) > 1 and min(used_columns, width) <= covered_columns <= width + 1


def _guessed_parts(sample: Sample, rows: list[Row], hints: Hints, content: Content, notes: Notes) -> Parts:
    """Asks the rules about each row in turn, until one is the header or a record."""
    if content == "edges":
        width = usual_width(rows)
        if width < 2 and not any(names.named_ends(row.fields) for row in rows[:MAX_TITLE_ROWS]):
            return Parts([], None, rows)
    else:
        width = usual_width([Row(row.line, unpadded(row.fields)) for row in rows])
    for i, row in enumerate(rows[:MAX_TITLE_ROWS]):
        verdict = first_answer(_rules(content), TopRow(sample, row, rows[i + 1 :], width, hints, notes))
        assert verdict is not None
        if verdict.answer is RowKind.ABOVE:
            continue
        notes.reasons.append(f"line {row.line + 1} is {verdict.answer.value}: {verdict.sentence}")
        if verdict.answer is RowKind.HEADER:
            return Parts(rows[:i], row, rows[i + 1 :])
        if content == "edges" and i > 0 and _fits_as_header(rows[i - 1].fields, rows[i:]):
            notes.reasons.append(f"line {rows[i - 1].line + 1} is the header: it is no record, and fits those below")
            return Parts(rows[: i - 1], rows[i - 1], rows[i:])
        return Parts(rows[:i], None, rows[i:])
    if len(rows) == 1:
        return Parts([], rows[0], [])
    return Parts([], None, rows)


def _given_parts(sample: Sample, rows: list[Row], hints: Hints, content: Content) -> Parts:
    """The parts when --header says whether there is a header.

    Only a row of a single field is a title then. Above a row of numbers, the header may stand in a comment.
    """
    has_names_in_a_comment = bool(_commented_names(sample, rows, usual_width(rows), hints, content))
    start = 0
    if hints.may_have_titles and usual_width(rows) > 1:
        start = next((i for i, row in enumerate(rows) if len(unpadded(row.fields)) > 1), 0)
    fields = rows[start].fields
    header_is_the_comment = has_names_in_a_comment and all(map(is_number, fields)) and not names.are_numbers(fields)
    if not hints.header or header_is_the_comment:
        return Parts(rows[:start], None, rows[start:])
    return Parts(rows[:start], rows[start], rows[start + 1 :])


def _words_name_edge_columns(words: list[str], hints: Hints) -> bool:
    """Whether the words of a comment name two ends, or a column that the caller asks for."""
    long_words = [word for word in words[:GLANCE] if len(word) > 1 and not is_number(word)]
    has_a_pair = any(names.are_paired(one, other) for one, other in pairwise(long_words))
    return bool(names.named_ends(words) or has_a_pair or set(hints.columns or ()) & set(words))


def _words_name_point_columns(words: list[str], records: list[Row]) -> bool:
    """Whether the words of a comment can be names: the first is no number, and no name of an id is above fractions."""
    if is_number(words[0]):
        return False
    id_columns = [i for i, word in enumerate(words[:_COMMENT_WORDS]) if names.is_identifier(word)]
    ids = (row.fields[i] for i in id_columns for row in records[:LOOKED_AT] if i < len(row.fields))
    return not any(map(has_a_fraction, ids))


def _commented_names(
    sample: Sample, records: list[Row], width: int, hints: Hints, content: Content
) -> list[str] | None:
    """The column names in the last comment line, as `numpy.savetxt` and SNAP write them.

    Prose may have as many words as the table has columns, so the words must also look like names.
    """
    if not sample.comments:
        return None
    comment = sample.comments[-1].lstrip("#% \t")
    for delimiter in (sample.dialect.delimiter, ",", None):
        words = replace(sample.dialect, delimiter=delimiter).fields(comment)
        if len(words) != width:
            continue
        if content == "edges":
            are_names = _words_name_edge_columns(words, hints)
        else:
            are_names = _words_name_point_columns(words, records)
        if are_names:
            return words
    return None


def _has_row_names(sample: Sample, width: int, records: list[Row]) -> bool:
    """Whether the one name that a header lacks is the first column's, as where R writes its row names."""
    rows = [row.fields for row in records[:LOOKED_AT]]
    if not rows or not all(fields[-1] for fields in rows):
        return False
    table = Excerpt.of_rows(sample.text.file, None, width, rows, sample.text.complete)
    first, second, third = table[0], table[1], table[2]
    if len(first.values) < table.count:
        return False
    if value_overlap(second, third, table.complete) > value_overlap(first, second, table.complete):
        return True
    is_numbered = first.counts_rows or first.ascends
    ends_follow = width > _EDGE_WIDTH or not (second.all_differ or third.kind == "fraction")
    is_quoted = sample.text.head[records[0].line].startswith('"')
    return (is_numbered and ends_follow) or is_quoted


def _has_data_beyond(records: list[Row], width: int) -> bool:
    """Whether the first record has a field beyond this width that is no comment at the end of its line."""
    return bool(records) and not records[0].fields[width].startswith(("#", "%"))


def _edge_names(sample: Sample, parts: Parts, hints: Hints) -> tuple[Parts, list[str] | None, int]:
    """The parts, the names in their header, and the number of columns. A short header may turn out to be a title."""
    titles, header, records = parts
    if header is None:
        return parts, None, _record_width(records) if records else _EDGE_WIDTH
    width = _record_width(records or [header])
    fields = header.fields
    if len(fields) == width - 1 and _has_row_names(sample, width, records):
        return parts, ["", *fields], width
    is_too_short = len(fields) < width and all(len(unpadded(row.fields)) == width for row in records[:LOOKED_AT])
    may_be_a_title = is_too_short and hints.header is None and not names.named_ends(fields)
    if may_be_a_title and len(titles) > 1:
        return Parts([*titles, header], None, records), None, width  # it is the last of several lines of keywords
    if may_be_a_title and not sample.is_konect and _has_data_beyond(records, len(fields)):
        with sample.text.at(records[0].line):
            advice = f"if line {header.line + 1} is no header, pass --skip-rows {header.line + 1}"
            raise Fault(0, f"expected {len(fields)} fields, but found {width}; {advice}")
    return parts, fields, len(fields)


def _point_names(parts: Parts) -> tuple[list[str] | None, int]:
    """The names in the header, and the number of columns.

    A header that is too short lacks the names of the first columns, as R's lacks that of its row names.
    """
    rows = parts.records[:LOOKED_AT]
    if parts.header is not None:
        rows = [parts.header, *rows]
    rows = [Row(row.line, unpadded(row.fields)) for row in rows]
    first_fields = rows[0].fields
    width = max(usual_width(rows), len(first_fields))
    if parts.header is None:
        return None, width
    return [""] * (width - len(first_fields)) + first_fields, width


def _names_of_first_file(first: Plan | None, width: int) -> list[str] | None:
    """The names that a later file without a header takes from the first, if that is text of the same width."""
    if first and first.body and first.names and first.body.width == width:
        return list(first.names[:width])
    return None


def _are_pairs_with_trailing_delimiter(records: list[Row]) -> bool:
    """Whether each line has just two ends, and then a delimiter that opens no further column."""
    if not records or records[0].fields[-1]:
        return False
    return all(len(unpadded(row.fields)) <= 2 for row in records)


def _is_like_a_record(fields: list[str], table: Excerpt, records: list[Row]) -> bool:
    """Whether a line has numbers wherever the records do, or in a table without numbers one of their labels."""
    if len(fields) != table.width:
        return False
    in_numeric_columns = [fields[i] for i in range(1, min(table.width, LOOKED_AT)) if table[i].numeric]
    if in_numeric_columns:
        return all(map(is_number, in_numeric_columns))
    return any(fields[1] in row.fields for row in records)


def _comment_may_be_a_record(table: Excerpt, sample: Sample, records: list[Row]) -> str | None:
    """A doubt, if a line among the records passes for a comment, but is like a record with a label such as #tag."""
    dialect = sample.dialect
    if dialect.marked_labels or table.width < 2 or all(is_number(row.fields[0]) for row in records[:GLANCE]):
        return None
    start = records[0].line
    stop = records[-1].line + 1 + _LINES_AFTER_RECORDS
    for number, line in enumerate(sample.text.head[start:stop], start):
        opens_with_a_tag = line[1:2].isalnum() and line[0] in dialect.comments
        if opens_with_a_tag and _is_like_a_record(dialect.fields(line), table, records):
            return f"line {number + 1}, {shown(line)}, is taken as a comment; if it is a record, pass --comments none"
    return None


def _counts_may_follow_titles(sample: Sample, parts: Parts) -> str | None:
    """A doubt, if the first record would be the counts of vertices and edges, were it at the top of the file."""
    titles, records = parts.titles, parts.records
    if not (titles and records and counts_of_edges(replace(sample, rows=records), False, Notes())):
        return None
    doubt = f"line {records[0].line + 1} may be the counts of vertices and edges, but is taken as an edge"
    return f"{doubt}; --skip-rows {titles[-1].line + 1} or --format edges decides"


def _doubt_first_edge(sample: Sample, parts: Parts, hints: Hints, notes: Notes) -> None:
    """Notes whether the first record of a list without names may rather be a header, or the counts."""
    notes.doubt(edge_may_be_a_header(parts.records))
    if hints.format is None:
        notes.doubt(_counts_may_follow_titles(sample, parts))


def _with_parts(body: Body, sample: Sample, parts: Parts, width: int) -> Body:
    """The body with the places of its titles, its header and its first record."""
    body = body._replace(width=_EDGE_WIDTH if body.has_dictionaries else width, title_lines=sample.text.skipped)
    if parts.titles:
        body = body._replace(title_lines=parts.titles[-1].line + 1)
    if parts.header:
        body = body._replace(start=parts.header.line + 1, header=sample.text.head[parts.header.line])
    if parts.records:
        body = body._replace(start=parts.records[0].line)
    return body


def _find_parts(sample: Sample, hints: Hints, content: Content, notes: Notes) -> tuple[Body, Parts]:
    """Divides the rows into titles, header and records. The body has only the counts and the dictionaries so far."""
    rows = _rows_without_end_mark(sample)
    body = Body(sample.dialect, start=len(sample.text.head), width=2)
    counts = _find_counts(sample, hints, content, notes)
    if counts:
        body = _with_counts(body, counts, rows)
        rows = rows[counts.rows :]
    body = body._replace(has_dictionaries=_has_dictionaries(sample, rows, content))
    edges_follow_the_counts = body.counted and content == "edges" and not hints.header
    if not rows or body.has_dictionaries or edges_follow_the_counts:
        return body, Parts([], None, rows)
    if hints.header is None:
        return body, _guessed_parts(sample, rows, hints, content, notes)
    return body, _given_parts(sample, rows, hints, content)


def find_body(sample: Sample, hints: Hints, content: Content = "edges", first: Plan | None = None) -> Excerpt:
    """The excerpt of a text table. `first` is the plan of the first of several files, whose names it may share."""
    notes = Notes()
    _refuse_error_cells_above_the_rows(sample)
    body, parts = _find_parts(sample, hints, content, notes)

    if content == "edges" or not (parts.header or parts.records):
        parts, column_names, width = _edge_names(sample, parts, hints)
    else:
        column_names, width = _point_names(parts)
    records = parts.records
    notes.remarks += map(sample.as_title, parts.titles)
    if not column_names:
        column_names = _commented_names(sample, records, width, hints, content)
    if not column_names:
        column_names = _names_of_first_file(first, width)

    if content == "edges" and not (column_names or hints.columns):
        if hints.header is None and not (body.counted or body.has_dictionaries):
            _doubt_first_edge(sample, parts, hints, notes)
        if _are_pairs_with_trailing_delimiter(records):
            width = min(width, 2)

    text = sample.text
    table = Excerpt.of_rows(text.file, column_names, width, [row.fields for row in records], text.complete)
    if hints.comments is None:
        notes.doubt(_comment_may_be_a_record(table, sample, records))
    return replace(table, text=TextTop(sample, _with_parts(body, sample, parts, width), records), notes=notes)
