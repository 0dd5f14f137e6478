"""The line of counts that may open a text table: of its vertices and edges, or of its points and coordinates.

Throughout, `n` is the supposed number of vertices and `m` the supposed number of edges.
"""

from typing import NamedTuple

from ..layout import Span
from ..text.lines import count_lines
from ..text.sample import Row, Sample, unpadded, usual_width
from ..text.values import is_count, is_number
from .profile import GLANCE
from .rules import Notes

_DECIDES = "--format edges or --format counted decides"
_MAX_NUMBERS = 6  # a longer line of whole numbers is data, and not counts with a few parameters
_SIZE_TOLERANCE = 8  # later lines may be longer or shorter than the first ones, but hardly by this factor
_CHUNK_BYTES = 2**20


class Counts(NamedTuple):
    """What the first rows declare."""

    vertices: int
    records: int | None
    rows: int = 1  # how many rows the counts themselves take


def _rows_below(sample: Sample, m: int) -> int:
    """How many rows follow the first, or an estimate. The file is read through only if its size allows for m rows."""
    text = sample.text
    seen = sample.all_rows[1:]
    size = text.file.size
    if text.complete or m <= len(seen) or size is None:
        return len(seen)
    expected_size = m * sum(map(len, text.head)) / len(text.head)
    size_allows_m = expected_size / _SIZE_TOLERANCE < size < _SIZE_TOLERANCE * expected_size
    if text.file.compression is None and not size_allows_m:
        return round(m * size / expected_size)
    chunks = text.raw_lines(seen[0].line, Span(0, size, size), _CHUNK_BYTES)
    return sum(count_lines(chunk.data.strip() + b"\n") for chunk in chunks)


def _bounds_the_ends(n: int, sample: Sample) -> bool:
    """Whether the ends below the first row are all within 1..n, or all within 0..n-1."""
    # The first rows settle most cases, and are cheaper to look at than all that were read.
    if not all(is_count(end) and int(end) <= n for row in sample.rows[1:] for end in row.fields[:2]):
        return False
    ends = {field for row in sample.all_rows[1:] for field in row.fields[:2]}
    if not all(map(is_count, ends)):
        return False
    ids = set(map(int, ends))
    return max(ids) <= n and not (0 in ids and n in ids)


def _two_numbers_are_counts(sample: Sample, n: int, m: int, notes: Notes) -> bool:
    """Whether `n m` above edges without weights is the counts. It looks just like one more edge."""
    if not _bounds_the_ends(n, sample):
        return False
    text = sample.text
    rows_below = _rows_below(sample, m)
    is_too_large_for_an_id = m > n and (text.file.size is None or m > 2 * n)
    are_counts = rows_below == m or (not text.complete and is_too_large_for_an_id)
    could_be_an_edge = m <= n
    fits_both_or_neither = are_counts == could_be_an_edge
    if fits_both_or_neither:
        taken = "the counts" if are_counts else f"an edge, since {rows_below} edges follow"
        either = f"the line '{n} {m}' may be an edge or the counts of vertices and edges"
        notes.doubt(f"{either}, and is taken as {taken}; {_DECIDES}")
    return are_counts


def _several_numbers_are_counts(sample: Sample, numbers: list[int], n: int, m: int, notes: Notes) -> bool:
    """Whether a first row of three or more numbers holds the counts.

    `n m` may stand before other parameters, as in OR-Library, and `n n m` opens Matrix Market without its banner.
    """
    if len(sample.rows) < 4:
        return False
    if not _bounds_the_ends(n, sample):
        ends_are_names = not any(is_number(end) for row in sample.rows[1:GLANCE] for end in row.fields[:2])
        return ends_are_names and _rows_below(sample, m) == m
    rows_below = _rows_below(sample, m)
    is_unlike_an_edge = numbers[1] >= n or len(numbers) != len(unpadded(sample.rows[1].fields))
    rest_of_pipe_may_fit = sample.text.file.size is None and not sample.text.complete and m > rows_below
    if is_unlike_an_edge and (rows_below == m or rest_of_pipe_may_fit):
        return True
    nearly_fits = rows_below > 7 and 0.9 * rows_below < m < 1.1 * rows_below
    if rows_below == m or (is_unlike_an_edge and nearly_fits):
        doubt = "may be the counts of vertices and edges, but is taken as an edge"
        notes.doubt(f"line {sample.rows[0].line + 1} {doubt}; {_DECIDES}")
    return False


def counts_of_edges(sample: Sample, forced: bool, notes: Notes) -> Counts | None:
    """The counts that open a list of edges. `forced` says that the caller has given --format counted."""
    first = unpadded(sample.rows[0].fields)
    second = unpadded(sample.rows[1].fields) if len(sample.rows) > 1 else []
    if not all(map(is_count, first)) or len(first) > _MAX_NUMBERS:
        return None
    numbers = list(map(int, first))
    n, *others = numbers
    if not others:
        m_has_its_own_line = len(second) == 1 and is_count(second[0])
        return Counts(n, int(second[0]), rows=2) if m_has_its_own_line else Counts(n, None)
    is_matrix_market_size = len(others) == 2 and others[0] == n
    m = others[1] if is_matrix_market_size else others[0]
    if forced:
        are_counts = True
    elif len(others) > 1:
        are_counts = _several_numbers_are_counts(sample, numbers, n, m, notes)
    elif len(second) > 2:
        are_counts = True  # two numbers are no edge where the edges have weights
    else:
        are_counts = bool(second) and _two_numbers_are_counts(sample, n, m, notes)
    return Counts(n, m) if are_counts else None


def counts_of_points(rows: list[Row]) -> Counts | None:
    """The number of points, if a narrow first row gives that, and perhaps the number of coordinates."""
    fields = unpadded(rows[0].fields)
    width = usual_width(rows)
    if len(rows) < 3 or len(fields) >= width or not all(map(is_count, fields)):
        return None
    points = int(fields[0])
    gives_the_dimension = len(fields) == 2 and int(fields[1]) in (width, width - 1)  # a column may hold labels
    if points >= 2 and (len(fields) == 1 or gives_the_dimension):
        return Counts(points, points)
    return None
