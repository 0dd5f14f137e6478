"""Matrix or list? The one answer for every kind of table. `forced` says that the caller has asked for a matrix."""

from collections.abc import Sequence

from ...model.cells import CORNER
from ..text.sample import is_cell
from ..text.values import is_missing, is_number
from .corner import SMALL_TABLE, cell_value
from .grid import Grid, mostly_words
from .names import are_numbers, named_ends
from .rules import Verdict, first_answer

WIDEST_LIST = 6  # a bare square table of more columns is taken for a matrix without further evidence


def _counts_up(names: Sequence[str], n: int) -> bool:
    return any(list(names) == [str(i + base) for i in range(n)] for base in (0, 1))


def _looks_like_a_matrix(grid: Grid) -> bool:
    """What the cells show, whatever stands above them and beside them."""
    corner, count, n = grid.corner, len(grid.body), grid.n
    if grid.part != "full":
        return count > SMALL_TABLE or (grid.is_whole and (count > 2 or bool(grid.labels) or not corner.could_be_edges))
    if corner.empty_diagonal and min(count, n) > SMALL_TABLE and count < 2 * n:
        return True  # even where rows are missing, so that their absence is reported
    return grid.is_whole and n > 1 and corner.symmetric and (corner.empty_diagonal or n > SMALL_TABLE)


def heads_a_list(names: list[str], below: list[list[str]]) -> bool:
    """Whether a row names a source and a target, unless the rows have those labels, as node1 and node2 may."""
    if len(names) > 2 * CORNER or not named_ends(names):
        return False
    labels, cells = {row[0] for row in below[:3]}, [cell for row in below[:3] for cell in row[1:3]]
    return not (len(labels) > 1 and labels <= set(names) and all(map(is_cell, cells)))


def is_a_square_array(grid: Grid, forced: bool) -> Verdict[bool] | None:
    if grid.sheet.array_size is None:
        return None
    if not forced and 1 < grid.n <= SMALL_TABLE and grid.corner.could_be_edges and not grid.corner.is_distances:
        return Verdict(False, "a small square of whole numbers is more often a list of edges")
    return Verdict(True, "a square array is a matrix")


def cells_hold_words(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """Where the rows have the labels of the columns, a word is a mark that --missing has to name, and is reported."""
    labels = grid.labels
    labelled_alike = len(labels) >= SMALL_TABLE and labels == grid.columns[: len(labels)] and mostly_words(labels)
    if not (grid.corner.is_numeric or labelled_alike) or (grid.header and not grid.columns):
        return Verdict(False, "the cells would hold words")
    return None


def names_are_those_of_ends(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """The vertices a to z of a large matrix have a u and a v among them too."""
    above = grid.header or grid.body[0]
    below = [row.fields for row in grid.body[:4] if row is not above]
    is_large_matrix = grid.header and grid.n > WIDEST_LIST and grid.is_whole and _looks_like_a_matrix(grid)
    if not forced and heads_a_list(above.fields, below) and not is_large_matrix:
        return Verdict(False, "the header names a source and a target")
    return None


def two_columns_of_labels_are_ends(grid: Grid, forced: bool) -> Verdict[bool] | None:
    if grid.first_column < 2:
        return None
    has_distances = grid.corner.is_distances and any(
        cell_value(cell) for row in grid.cells[:CORNER] for cell in row[:CORNER]
    )
    is_sure = grid.n > SMALL_TABLE and (has_distances or set(grid.labels) <= set(grid.columns))
    if not (grid.is_whole and (is_sure or forced)):
        return Verdict(False, "two columns before numbers that are not like distances are the ends of edges")
    return None


def index_and_header_are_pandas(grid: Grid, forced: bool) -> Verdict[bool] | None:
    count, n = len(grid.body), grid.n
    if not grid.labels or not are_numbers(grid.names) or (forced and grid.sheet.labelled):
        return None
    if n <= WIDEST_LIST and (count != n or n <= SMALL_TABLE) and (not grid.corner.symmetric or count > n + 1):
        return Verdict(False, "pandas has numbered the rows and the columns of a list of edges")
    return None


def first_row_and_column_are_cells(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """A bare symmetric matrix with nothing on its diagonal has the same first row as first column, too."""
    if not (grid.header and grid.labels and grid.part == "full") or grid.sheet.header or mostly_words(grid.labels):
        return None
    diagonal = [grid.names[0], *(cell for i, row in enumerate(grid.cells[:CORNER]) for cell in row[i : i + 1])]
    only_the_corner_is_blank = not diagonal[0] and all(diagonal[1:])
    is_numbered = (grid.n > WIDEST_LIST or only_the_corner_is_blank) and _counts_up(grid.columns, grid.n)
    if all(map(is_missing, diagonal)) and not is_numbered:
        return Verdict(False, "the first row and the first column are cells")
    return None


def _has_named_corner(grid: Grid) -> bool:
    return len(grid.columns) < len(grid.names) and (grid.sheet.has_types or not is_number(grid.names[0]))


def rows_are_labelled_as_the_columns(grid: Grid, forced: bool) -> Verdict[bool] | None:
    labels, columns, count, n = grid.labels, grid.columns, len(grid.body), grid.n
    if 2 * len(set(labels) & set(columns)) <= count or abs(n - len(columns)) > max(n // 2, 1):
        return None
    if mostly_words(labels) or (
        _has_named_corner(grid) and (count == n or labels[:SMALL_TABLE] == columns[:SMALL_TABLE])
    ):
        return Verdict(True, "the rows have the labels of the columns")
    return None


def _are_ids_of_distances(grid: Grid, numbers: list[str]) -> bool:
    """Whether these numbers all differ, and what is left without them is a square of distances."""
    is_square = grid.part == "full" and grid.is_whole and len(grid.body) > SMALL_TABLE
    return is_square and len(set(numbers)) == len(numbers) and grid.corner.is_distances


def _has_its_labels(grid: Grid) -> bool:
    """Whether what would be the header and the rows' labels is not rather a part of the cells."""
    sheet, labels, columns, count, n = grid.sheet, grid.labels, grid.columns, len(grid.body), grid.n
    if grid.header and len(columns) != n:
        return False
    if grid.header and labels:
        repeat_the_header = len(set(labels) & set(columns)) == count and columns == grid.names
        return (
            mostly_words(labels)
            or _has_named_corner(grid)
            or repeat_the_header
            or bool(sheet.header and sheet.labelled)
        )
    if grid.header:
        numbered = _counts_up(columns, n) and grid.corner.empty_diagonal and (count == n or not sheet.complete)
        return numbered or _are_ids_of_distances(grid, columns) or mostly_words(columns) or bool(sheet.header)
    if labels:
        return _are_ids_of_distances(grid, labels) or mostly_words(labels) or bool(sheet.labelled)
    return True


def cells_are_like_a_matrix(grid: Grid, forced: bool) -> Verdict[bool] | None:
    if not ((forced or _looks_like_a_matrix(grid)) and _has_its_labels(grid)):
        return None
    if forced:
        return Verdict(True, "--format says that it is a matrix")
    if grid.part != "full":
        return Verdict(True, "its rows form a triangle")
    return Verdict(True, "its diagonal is empty" if grid.corner.empty_diagonal else "it is symmetric")


def is_a_bare_square(grid: Grid, forced: bool) -> Verdict[bool] | None:
    """A table of numbers that is not like distances is judged by its size."""
    n, could_be_edges = grid.n, grid.corner.could_be_edges
    only_numbered = grid.sheet.header and are_numbers(grid.names) and not could_be_edges
    if (grid.header and not only_numbered) or grid.labels or grid.part != "full" or mostly_words(grid.cells[0]):
        return None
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
