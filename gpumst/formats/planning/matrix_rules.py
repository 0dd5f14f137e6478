"""The rules that tell a matrix from a list of edges, for every kind of table. `RULES` gives their order.

Each is asked about one `Grid`. `forced` says that the caller has given --format matrix.
"""

from collections.abc import Sequence

from ...model.cells import CORNER
from ..text.sample import is_cell
from ..text.values import is_missing, is_number
from .corner import SMALL_TABLE, cell_value
from .grid import Grid, mostly_words
from .names import are_numbers, named_ends
from .rules import Verdict, first_answer

WIDEST_LIST = 6  # a bare square table of more columns is taken for a matrix without further evidence


def _counts_up(labels: Sequence[str], n: int) -> bool:
    """Whether these are n consecutive numbers, from 0 or from 1."""
    return any(list(labels) == [str(i + base) for i in range(n)] for base in (0, 1))


def _shared_labels(grid: Grid) -> int:
    """How many labels both a row and a column have."""
    return len(set(grid.row_labels) & set(grid.column_labels))


def _looks_like_a_matrix(grid: Grid) -> bool:
    """Whether the cells form a triangle or are like distances, whatever stands above them and beside them."""
    corner, rows, n = grid.corner, len(grid.body), grid.n
    if grid.part != "full":
        is_no_short_list = rows > 2 or bool(grid.row_labels) or not corner.could_be_edges
        return rows > SMALL_TABLE or (grid.is_whole and is_no_short_list)
    if corner.empty_diagonal and min(rows, n) > SMALL_TABLE and rows < 2 * n:
        return True  # even where rows are missing, so that their absence is reported
    return grid.is_whole and n > 1 and corner.symmetric and (corner.empty_diagonal or n > SMALL_TABLE)


def heads_a_list(names: list[str], below: list[list[str]]) -> bool:
    """Whether a row names a source and a target, unless the rows have those labels, as node1 and node2 may."""
    if len(names) > 2 * CORNER or not named_ends(names):
        return False
    labels = {row[0] for row in below[:3]}
    cells = [cell for row in below[:3] for cell in row[1:3]]
    return not (len(labels) > 1 and labels <= set(names) and all(map(is_cell, cells)))


def is_a_square_array(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """A square NumPy array is a matrix, unless it is as small as a list of two or three edges, and could be one."""
    if grid.sheet.array_size is None:
        return None
    if not forced and 1 < grid.n <= SMALL_TABLE and grid.corner.could_be_edges and not grid.corner.is_distances:
        return Verdict(False, "a small square of whole numbers is more often a list of edges")
    return Verdict(True, "a square array is a matrix")


def cells_hold_words(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """Cells are numbers. But where the rows have the labels of the columns, a word is left for reading to report."""
    labels = grid.row_labels
    labelled_alike = len(labels) >= SMALL_TABLE and labels == grid.column_labels[: len(labels)] and mostly_words(labels)
    if not (grid.corner.is_numeric or labelled_alike) or (grid.header and not grid.column_labels):
        return Verdict(False, "the cells would hold words")
    return None


def names_are_those_of_ends(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """A header such as u,v belongs to a list. But the vertices a to z of a large matrix have a u and a v too."""
    first = grid.header or grid.body[0]
    below = [row.fields for row in grid.body[:4] if row is not first]
    is_large_matrix = grid.header and grid.n > WIDEST_LIST and grid.is_whole and _looks_like_a_matrix(grid)
    if not forced and heads_a_list(first.fields, below) and not is_large_matrix:
        return Verdict(False, "the header names a source and a target")
    return None


def two_columns_of_labels_are_ends(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """A matrix may have an id and a name before its cells, but only clear signs tell that from a list."""
    if grid.first_column < 2:
        return None
    has_a_value = any(cell_value(cell) for row in grid.cells[:CORNER] for cell in row[:CORNER])
    has_distances = has_a_value and grid.corner.is_distances
    is_sure = grid.n > SMALL_TABLE and (has_distances or set(grid.row_labels) <= set(grid.column_labels))
    if not (grid.is_whole and (is_sure or forced)):
        return Verdict(False, "two columns before numbers that are not like distances are the ends of edges")
    return None


def index_and_header_are_pandas(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """pandas numbers the rows and the columns of any frame alike, so in a narrow one that is no sign of a matrix."""
    rows, n = len(grid.body), grid.n
    if not grid.row_labels or not are_numbers(grid.names) or (forced and grid.sheet.labelled):
        return None
    is_shaped_as_a_list = n <= WIDEST_LIST and (rows != n or n <= SMALL_TABLE)
    if is_shaped_as_a_list and (not grid.corner.symmetric or rows > n + 1):
        return Verdict(False, "pandas has numbered the rows and the columns of a list of edges")
    return None


def first_row_and_column_are_cells(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """A bare symmetric matrix with nothing on its diagonal has equal first row and column, as a labelled one does."""
    if not (grid.header and grid.row_labels and grid.part == "full"):
        return None
    if grid.sheet.header or mostly_words(grid.row_labels):
        return None
    corner = grid.names[0]
    diagonal = [row[i] for i, row in enumerate(grid.cells[:CORNER]) if i < len(row)]
    only_the_corner_is_blank = not corner and all(diagonal)
    is_numbered = (grid.n > WIDEST_LIST or only_the_corner_is_blank) and _counts_up(grid.column_labels, grid.n)
    if all(map(is_missing, [corner, *diagonal])) and not is_numbered:
        return Verdict(False, "the first row and the first column are cells")
    return None


def _has_named_corner(grid: Grid) -> bool:
    """Whether the header has a field above the rows' labels that is no cell."""
    return len(grid.column_labels) < len(grid.names) and (grid.sheet.has_types or not is_number(grid.names[0]))


def rows_are_labelled_as_the_columns(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """Most rows have a label that is in the header. Labels that are numbers need a named corner as well."""
    labels, columns = grid.row_labels, grid.column_labels
    rows, n = len(grid.body), grid.n
    if 2 * _shared_labels(grid) <= rows or abs(n - len(columns)) > max(n // 2, 1):
        return None
    line_up = rows == n or labels[:SMALL_TABLE] == columns[:SMALL_TABLE]
    if mostly_words(labels) or (_has_named_corner(grid) and line_up):
        return Verdict(True, "the rows have the labels of the columns")
    return None


def _are_ids_of_distances(grid: Grid, numbers: list[str]) -> bool:
    """Whether these numbers all differ, and what is left without them is a square of distances."""
    is_square = grid.part == "full" and grid.is_whole and len(grid.body) > SMALL_TABLE
    return is_square and len(set(numbers)) == len(numbers) and grid.corner.is_distances


def _both_sides_are_labels(grid: Grid) -> bool:
    """Whether the first row and the first column are labels and not cells, in a grid that takes both for labels."""
    if grid.sheet.header and grid.sheet.labelled:
        return True
    rows_repeat_the_header = _shared_labels(grid) == len(grid.body) and grid.column_labels == grid.names
    return mostly_words(grid.row_labels) or _has_named_corner(grid) or rows_repeat_the_header


def _first_row_is_labels(grid: Grid) -> bool:
    """Whether the first row is labels and not cells, in a grid whose rows have no labels."""
    labels = grid.column_labels
    if grid.sheet.header or mostly_words(labels) or _are_ids_of_distances(grid, labels):
        return True
    may_be_whole = len(grid.body) == grid.n or not grid.sheet.complete
    return _counts_up(labels, grid.n) and grid.corner.empty_diagonal and may_be_whole


def _labels_are_no_cells(grid: Grid) -> bool:
    """Whether what the grid takes for its header and its rows' labels is not rather a part of the cells."""
    labels = grid.row_labels
    if grid.header:
        if len(grid.column_labels) != grid.n:
            return False
        return _both_sides_are_labels(grid) if labels else _first_row_is_labels(grid)
    if labels:
        return _are_ids_of_distances(grid, labels) or mostly_words(labels) or bool(grid.sheet.labelled)
    return True


def cells_are_like_a_matrix(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """The cells form a triangle, have an empty diagonal or are symmetric, and none of them was taken for a label."""
    if not ((forced or _looks_like_a_matrix(grid)) and _labels_are_no_cells(grid)):
        return None
    if forced:
        return Verdict(True, "--format says that it is a matrix")
    if grid.part != "full":
        return Verdict(True, "its rows form a triangle")
    return Verdict(True, "its diagonal is empty" if grid.corner.empty_diagonal else "it is symmetric")


def _is_bare(grid: Grid) -> bool:
    """Whether the grid is full rows of numbers, with no labels but perhaps pandas' 0, 1, 2 above them."""
    is_only_numbered = grid.sheet.header and are_numbers(grid.names) and not grid.corner.could_be_edges
    if grid.header and not is_only_numbered:
        return False
    return not grid.row_labels and grid.part == "full" and not mostly_words(grid.cells[0])


def is_a_bare_square(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """A table of numbers that is not like distances is judged by its size, and refused where that cannot tell."""
    if not _is_bare(grid):
        return None
    n, could_be_edges = grid.n, grid.corner.could_be_edges
    if grid.is_whole and n > 1 and not could_be_edges:
        return Verdict(n > SMALL_TABLE, "it is square, and its first columns hold no ids")
    if grid.is_whole and SMALL_TABLE < n <= WIDEST_LIST:
        either = f"this {n}-by-{n} table may be a matrix or a list of {n} edges"
        raise grid.sheet.file.error(f"{either}; --format matrix or --format edges decides")
    if n > WIDEST_LIST and len(grid.body) < 2 * n and (grid.is_whole or n > CORNER or not could_be_edges):
        return Verdict(True, "it is square, and too wide for a list of edges")
    return None


RULES = (
    is_a_square_array,
    cells_hold_words,
    names_are_those_of_ends,
    two_columns_of_labels_are_ends,
    index_and_header_are_pandas,
    first_row_and_column_are_cells,
    rows_are_labelled_as_the_columns,
    cells_are_like_a_matrix,
    is_a_bare_square,
)


def is_matrix(grid: Grid, forced: bool) -> Verdict[bool]:
    """The answer of the first rule that has one."""
    return first_answer(RULES, grid, forced) or Verdict(False, "nothing shows that it is a matrix")
