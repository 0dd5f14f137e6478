"""One NumPy array: a square matrix, a condensed one, or a table of edges or points."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...metrics import Coordinates, metric_named
from ...model.cells import CORNER, SIMILAR_CELLS, are_similarities
from .. import arrow, marks
from ..column import Column
from ..files import InputFile
from ..layout import Batch, Hints, Layout, Outline, ParseOptions, Span
from ..limits import require_room
from ..opening import OpenedTable, Opening, Result
from ..plan import Plan
from ..planning.excerpt import ROWS, Excerpt
from ..text.sample import Sample, without_marks
from ..text.values import EXACT
from .cells import Cells, Shape
from .outlines import edges_outline
from .records import as_labels, at_record, check_weight_type, record_batch, rows_batch
from .stored import Stored

WIDEST_LIST = 4  # an array with more columns that is not square is more likely points than edges
LAST_CODE_POINT = 0x10FFFF
EXCERPT_BYTES = 2**22  # the most that are read for the excerpt of a wide array
RECORD_BYTES = 24  # of an ordinary edge; a batch of wider rows has fewer of them
CELLS_PER_RECORD = 4  # so many cells of a square matrix take about the memory of one edge
# The bytes that each coordinate needs besides its own while points are read. Integers may become float64.
BYTES_BESIDE_FLOAT, BYTES_BESIDE_INTEGER = 5, 16


def first_of(pieces: Any) -> np.ndarray:
    """The first array that a generator gives, if any."""
    with closing(pieces):
        return next(pieces, np.empty(0))


def as_cells(column: np.ndarray) -> list[str]:
    """The top of a column as text, for an excerpt."""
    kind = column.dtype.kind
    readable = kind in "biufS" or (kind == "U" and column.copy().view(np.uint32).max(initial=0) <= LAST_CODE_POINT)
    cells = column.tolist() if readable and column.ndim == 1 else [""] * len(column)
    return [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in cells]


def _is_mask_of(mask: Stored, array: Stored) -> bool:
    return mask.shape == array.shape and mask.by_columns == array.by_columns and mask.dtype == np.dtype(bool)


class StoredMatrix(Layout):
    """A square array. One that is stored by columns is read as its transpose, which is the same graph."""

    def __init__(self, file: InputFile, array: Stored, hints: Hints, absent: Stored | None = None) -> None:
        self._file = file
        self._array = array
        self._absent = absent
        self._no_edge = hints.no_edge
        self._missing = hints.missing
        check_weight_type(file, array.name, array.dtype)
        if len(array.shape) != 2 or array.shape[0] != array.shape[1]:
            raise file.error(f"the matrix must be square, but its shape is {array.shape}")
        if absent and not _is_mask_of(absent, array):
            raise file.error("absent must be an array of booleans like the matrix")
        self.outline = Outline("NumPy matrix", "the cells", len(array), base=0, dense=True)
        size = min(len(array), CORNER // 3)
        if size and not absent:
            top = first_of(array.rows(range(size), size))
            self.outline.likeness = SIMILAR_CELLS if are_similarities(top[:, :size].astype(np.float64)) else None

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        n = len(self._array)
        numbers = span.of(n)
        step = max(CELLS_PER_RECORD * options.records // max(n, 1), 1)
        masks = self._absent.rows(numbers, step) if self._absent else None
        for first, cells in zip(numbers[::step], self._array.rows(numbers, step), strict=True):
            mask = marks.with_marked(next(masks) if masks else None, cells, self._missing)
            yield rows_batch(self._file, cells, first, mask, self._no_edge, options.skip_nan, self._array.by_columns)


class Condensed(Layout):
    """The upper triangle, row by row, as SciPy's `pdist` gives it."""

    def __init__(self, file: InputFile, array: Stored, hints: Hints) -> None:
        self._file = file
        self._array = array
        self._cells = Cells(hints.no_edge, skip_nan=False, missing=hints.missing)
        check_weight_type(file, array.name, array.dtype)
        n = (1 + math.isqrt(1 + 8 * len(array))) // 2
        if math.comb(n, 2) != len(array):
            raise file.error(f"a vector must hold the distances of all pairs, but no n has {len(array)} pairs")
        self._shape = Shape(n, "upper", diagonal=False)
        self.outline = Outline("NumPy condensed distances", "the cells", n, base=0, dense=True)

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        cells = span.of(len(self._array))
        step = options.records // 2
        converter = replace(self._cells, skip_nan=options.skip_nan)
        for first, w in zip(cells[::step], self._array.flat(cells, step), strict=True):
            rows, columns = self._shape.cells(first, len(w))
            with at_record(self._file, first):
                batch = converter.batch(rows, columns, w, None)
            batch.units = len(w)
            batch.reached = (first + len(w)) / len(self._array)
            yield batch


def _columns(array: Stored, records: range, step: int, wanted: Sequence[int]) -> Iterator[list[np.ndarray]]:
    """Some columns of some rows, so many rows at a time."""
    names = array.dtype.names
    if names:
        return ([rows[names[i]].copy() for i in wanted] for rows in array.flat(records, step))
    if not array.by_columns:
        return ([rows[:, i].copy() for i in wanted] for rows in array.rows(records, step))
    starts = (i * len(array) + records.start for i in wanted)
    return map(list, zip(*(array.flat(range(at, at + len(records)), step) for at in starts), strict=True))


class StoredEdges(Layout):
    """An array with a row for each edge, or a structured one with named fields."""

    def __init__(self, file: InputFile, array: Stored, plan: Plan) -> None:
        self._file = file
        self._array = array
        self._plan = plan
        types = [array.dtype[i] if array.dtype.names else array.dtype for i in plan.columns]
        _, _, *weight_types = types
        for dtype in weight_types:
            check_weight_type(file, "the weights", dtype)
        if any(dtype.shape for dtype in types):
            raise file.error("the fields must hold single values")
        self.outline = edges_outline(plan, "NumPy edge list")

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        array, plan = self._array, self._plan
        row_bytes = array.dtype.itemsize * math.prod(array.shape[1:])
        records = span.of(len(array))
        step = max(RECORD_BYTES * options.records // max(row_bytes, RECORD_BYTES), 1)
        for first, (u, v, *w) in zip(records[::step], _columns(array, records, step, plan.columns), strict=True):
            with at_record(self._file, first):
                ends = as_labels(u), as_labels(v)
                batch = record_batch(self._file, first, ends, w[0] if w else None, None, options.skip_nan, plan=plan)
            batch.reached = (first + len(u)) / len(array)
            yield batch


class ArrayTable:
    """An `OpenedTable` for a two-dimensional array, or one with named fields."""

    kind = "NumPy"

    def __init__(self, file: InputFile, array: Stored, hints: Hints) -> None:
        self._file = file
        self._array = array
        self._hints = hints
        names = array.dtype.names
        self.is_plain = not names
        types = [array.dtype[name] for name in names] if names else [array.dtype] * array.shape[1]
        row_bytes = max(array.dtype.itemsize * math.prod(array.shape[1:]), 1)
        count = min(len(array), ROWS, max(EXCERPT_BYTES // row_bytes, 1))
        self.top: Sample | Excerpt = Excerpt(
            file,
            names,
            len(types),
            lambda i: self._cells(count, [i])[0],
            complete=count == len(array),
            numeric_types=[dtype.kind in "biuf" for dtype in types],
            coordinate_types=[dtype.kind in "biuf" for dtype in types],
            first_rows=None if names else self._first_rows,
            column=self._whole_column,
            length=len(array),
            is_array=not names,
        )

    def _cells(self, count: int, wanted: Sequence[int]) -> list[list[str]]:
        columns = next(_columns(self._array, range(count), count, wanted)) if count else [np.empty(0)] * len(wanted)
        return [without_marks(as_cells(column), self._hints.missing) for column in columns]

    def _first_rows(self, count: int) -> list[list[str]]:
        """The first rows as text. Those of a wide array are cut short."""
        length, width = self._array.shape
        return list(map(list, zip(*self._cells(min(count, length), range(min(width, CORNER))), strict=True)))

    def _whole_column(self, index: int) -> Column:
        array = self._array
        name = array.dtype.names[index] if array.dtype.names else None
        (cells,) = next(_columns(array, range(len(array)), max(len(array), 1), [index]), [np.empty(0)])
        if cells.ndim > 1 or cells.dtype.kind not in "biufSU":
            raise self._file.error(f"the fields must hold single numbers or text, not {cells.dtype}")
        read = partial(arrow.to_arrow, cells) if cells.dtype.kind in "biuf" else partial(as_labels, cells)
        return Column(index, name, read, lambda row: f"{self._file.name}, row {row}", missing=self._hints.missing)

    def layout(self, plan: Plan) -> Layout:
        if plan.matrix:
            return StoredMatrix(self._file, self._array, self._hints)
        return StoredEdges(self._file, self._array, plan)

    def read(
        self, span: Span, wanted: Sequence[int], convert: Callable[[Mapping[int, Column]], Result]
    ) -> list[Result]:
        return [convert({i: self._whole_column(i) for i in wanted})]

    def points(self, plan: Plan) -> np.ndarray:
        """The coordinates of a plain array. If they are all its columns, they are not copied."""
        array, limit = self._array, self._hints.memory_limit
        if array.dtype.kind not in "biuf" or plan.labels is not None:
            raise self._file.error(
                f"an array of points must hold only numbers, and has no labels; this has {array.dtype}"
            )
        beside = BYTES_BESIDE_FLOAT if array.dtype.kind == "f" else BYTES_BESIDE_INTEGER
        needed = math.prod(array.shape) * (array.dtype.itemsize + beside)
        require_room(needed, limit, f"reading the points of {self._file.name}")
        x = array.mapped()
        if list(plan.columns) != list(range(x.shape[1])):
            x = x[:, list(plan.columns)]
        x = self._with_marks_as_missing(x, plan.missing)
        return x.T if plan.transposed else x

    def _with_marks_as_missing(self, x: np.ndarray, missing_marks: Sequence[str]) -> np.ndarray:
        """The array with NaN, or for alleles with 0, in the cells that have one of the caller's marks."""
        missing = marks.with_marked(None, x, missing_marks)
        if missing is None:
            return x
        if metric_named(self._hints.metric).coordinates is Coordinates.ALLELES:
            return np.where(missing, 0, x)
        if x.dtype.kind != "f" and np.abs(x[~missing]).max(initial=0) > EXACT:
            raise self._file.error("it holds missing values and integers beyond 2^53, which float64 would round")
        return np.where(missing, np.nan, x)


def _transposed(array: Stored) -> Stored:
    turned = copy(array)
    turned.shape = array.shape[::-1]
    turned.by_columns = not array.by_columns
    return turned


def _open_matrix_or_edges(opening: Opening, array: Stored) -> Layout:
    """A plain two-dimensional array that holds a graph.

    Two or three long rows are PyTorch Geometric's `edge_index`, which has an edge in each column.
    """
    file, hints = opening.file, opening.hints
    count, width = array.shape
    is_guessed = not (hints.format or hints.columns or hints.transpose)
    is_transposed = hints.transpose or (is_guessed and 1 < count < WIDEST_LIST < width)
    must_be_square = hints.format == "matrix" or (is_guessed and width > WIDEST_LIST)
    if must_be_square and not is_transposed and count != width:
        cause = f"a matrix must be square, but the shape is {array.shape}"
        raise file.error(f"{cause}; if each row is a point, pass --points, and if it is an edge, --columns")
    layout = opening.follow(ArrayTable(file, _transposed(array) if is_transposed else array, hints))
    if is_transposed:
        layout.plan = layout.plan._replace(transposed=True)
        layout.outline.remarks.append("the array is read as its transpose, with an edge in each column")
    elif is_guessed and count == 2 < width:
        doubt = "is read as 2 edges; if it has an edge in each column, pass --transpose, and otherwise --format edges"
        layout.outline.warnings.append(f"the array of shape {array.shape} {doubt}")
    return layout


def open_array(opening: Opening, array: Stored) -> Layout | OpenedTable:
    """Opens an array. A vector holds the distances of all pairs, and any other array is a table."""
    file, hints = opening.file, opening.hints
    if len(array.shape) == 1 and not array.dtype.names and not hints.points:
        return Condensed(file, array, hints)
    if len(array.shape) != (1 if array.dtype.names else 2):
        what = "no table of points" if hints.points else "neither a matrix nor a list of edges"
        raise file.error(f"an array of shape {array.shape} is {what}; it must be two-dimensional")
    if hints.points or array.dtype.names:
        return ArrayTable(file, array, hints)
    return _open_matrix_or_edges(opening, array)


def open_file(opening: Opening) -> Layout | OpenedTable:
    return open_array(opening, Stored(opening.file))
