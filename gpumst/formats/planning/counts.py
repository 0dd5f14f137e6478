"""The line of counts that may open a text table: of its vertices and edges, or of its points and coordinates."""

from typing import NamedTuple

from ..layout import Span
from ..text.lines import count_lines
from ..text.sample import Row, Sample, unpadded, usual_width
from ..text.values import is_count, is_number
from .rules import Notes

_DECIDES = "--format edges or --format counted decides"


class Counts(NamedTuple):
    """What the first rows declare."""

    vertices: int
    records: int | None
    rows: int = 1  # that the counts take


def _rows_below(sample: Sample, m: int) -> int:
    """How many rows follow the first. The file is read through only if its size allows that they are m."""
    text, rest, size = sample.text, sample.all_rows[1:], sample.text.file.size
    if text.complete or m <= len(rest) or size is None:
        return len(rest)
    expected = m * sum(map(len, text.head)) / len(text.head)
    if text.file.compression is None and not expected / 8 < size < 8 * expected:
        return round(m * size / expected)
    return sum(count_lines(c.data.strip() + b"\n") for c in text.raw_lines(rest[0].line, Span(0, size, size), 2**20))


def _bounds_the_ends(n: int, sample: Sample) -> bool:
    """Whether the ends below the first row are all within 1..n, or all within 0..n-1."""
    if not all(is_count(end) and int(end) <= n for row in sample.rows[1:] for end in row.fields[:2]):
        return False
    ends = {field for row in sample.all_rows[1:] for field in row.fields[:2]}
    return all(map(is_count, ends)) and max(numbers := set(map(int, ends))) <= n and not {0, n} <= numbers


def _two_counts(sample: Sample, n: int, m: int, notes: Notes) -> bool:
    """Above edges without weights, the counts look like one more edge."""
    if not _bounds_the_ends(n, sample):
        return False
    text, found = sample.text, _rows_below(sample, m)
    counted = found == m or (not text.complete and m > n and (text.file.size is None or m > 2 * n))
    could_be_an_edge = m <= n
    if counted == could_be_an_edge:
        taken = "the counts" if counted else f"an edge, since {found} edges follow"
        either = f"the line '{n} {m}' may be an edge or the counts of vertices and edges"
        notes.doubt(f"{either}, and is taken as {taken}; {_DECIDES}")
    return counted


def _more_counts(sample: Sample, numbers: list[int], n: int, m: int, notes: Notes) -> bool:
    """`n m` may stand before other parameters, as in OR-Library, and `n n m` opens Matrix Market without its banner."""
    if len(sample.rows) < 4:
        return False
    if not _bounds_the_ends(n, sample):
        named = not any(is_number(end) for row in sample.rows[1:20] for end in row.fields[:2])
        return named and _rows_below(sample, m) == m
    text, found = sample.text, _rows_below(sample, m)
    is_no_edge = numbers[1] >= n or len(numbers) != len(unpadded(sample.rows[1].fields))
    if is_no_edge and (found == m or (text.file.size is None and not text.complete and m > found)):
        return True
    if found == m or (is_no_edge and found > 7 and 0.9 * found < m < 1.1 * found):
        doubt = "may be the counts of vertices and edges, but is taken as an edge"
        notes.doubt(f"line {sample.rows[0].line + 1} {doubt}; {_DECIDES}")
    return False


def counts_of_edges(sample: Sample, forced: bool, notes: Notes) -> Counts | None:
    """The counts that open a list. They bound the vertices below them, and give the number of rows."""
    first, second, *_ = [*(unpadded(row.fields) for row in sample.rows[:2]), []]
    if not all(map(is_count, first)) or len(first) > 6:
        return None
    n, *others = numbers = list(map(int, first))
    if not others:
        return Counts(n, int(second[0]), rows=2) if len(second) == 1 and is_count(second[0]) else Counts(n, None)
    m = others[1] if len(others) == 2 and others[0] == n else others[0]
    if len(others) > 1:
        counted = forced or _more_counts(sample, numbers, n, m, notes)
    else:
        counted = forced or len(second) > 2 or (bool(second) and _two_counts(sample, n, m, notes))
    return Counts(n, m) if counted else None


def counts_of_points(rows: list[Row]) -> Counts | None:
    """The number of points, if a narrow first row gives that, and perhaps the number of coordinates."""
    fields, width = unpadded(rows[0].fields), usual_width(rows)
    if len(rows) < 3 or len(fields) >= width or not all(map(is_count, fields)) or int(fields[0]) < 2:
        return None
    if len(fields) == 1 or (len(fields) == 2 and width - int(fields[1]) in (0, 1)):
        return Counts(int(fields[0]), int(fields[0]))
    return None
