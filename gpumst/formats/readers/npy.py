"""One NumPy array: a square matrix, a condensed one, or a table of edges."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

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
from .cells import Cells, Shape
from .outlines import edges_outline
from .records import as_labels, at_record, check_weight_type, record_batch, rows_batch
from .stored import Stored

WIDEST_LIST = 4  # columns; a wider array that is not square is more likely points than edges


def first_of(pieces: Any) -> np.ndarray:
    """The first array that a generator gives, if any."""
    with closing(pieces):
        return next(pieces, np.empty(0))


def as_cells(column: np.ndarray) -> list[str]:
    """The top of a column as text, for an excerpt."""
    kind = column.dtype.kind
    readable = kind in "biufS" or (kind == "U" and column.copy().view(np.uint32).max(initial=0) <= 0x10FFFF)
    cells = column.tolist() if readable and column.ndim == 1 else [""] * len(column)
    return [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in cells]


class StoredMatrix(Layout):
    """A square array. One that is stored by columns is read as its transpose, which is the same graph."""

    def __init__(self, file: InputFile, array: Stored, hints: Hints, absent: Stored | None = None) -> None:
        self._file, self._array, self._absent, self._no_edge = file, array, absent, hints.no_edge
        self._missing = hints.missing
        check_weight_type(file, array.name, array.dtype)
        if len(array.shape) != 2 or array.shape[0] != array.shape[1]:
            raise file.error(f"the matrix must be square, but its shape is {array.shape}")
        if absent and (absent.shape, absent.by_columns, absent.dtype) != (
            array.shape,
            array.by_columns,
            np.dtype(bool),
        ):
            raise file.error("absent must be an array of booleans like the matrix")
        self.outline = Outline("NumPy matrix", "the cells", len(array), base=0, dense=True)
        if not absent and (size := min(len(array), CORNER // 3)):
            top = first_of(array.rows(range(size), size))
            self.outline.likeness = SIMILAR_CELLS if are_similarities(top[:, :size].astype(np.float64)) else None

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        n = len(self._array)
        numbers, step = span.of(n), max(4 * options.records // max(n, 1), 1)
        masks = self._absent.rows(numbers, step) if self._absent else None
        for first, cells in zip(numbers[::step], self._array.rows(numbers, step), strict=True):
            mask, turned = next(masks) if masks else None, self._array.by_columns
            mask = marks.with_marked(mask, cells, self._missing)
            yield rows_batch(self._file, cells, first, mask, self._no_edge, options.skip_nan, turned)


class Condensed(Layout):
    """The upper triangle, row by row, as SciPy's `pdist` gives it."""

    def __init__(self, file: InputFile, array: Stored, hints: Hints) -> None:
        self._file, self._array, self._cells = file, array, Cells(hints.no_edge, False, missing=hints.missing)
        check_weight_type(file, array.name, array.dtype)
        n = (1 + math.isqrt(1 + 8 * len(array))) // 2
        if math.comb(n, 2) != len(array):
            raise file.error(f"a vector must hold the distances of all pairs, but no n has {len(array)} pairs")
        self._shape = Shape(n, "upper", diagonal=False)
        self.outline = Outline("NumPy condensed distances", "the cells", n, base=0, dense=True)

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        cells, step = span.of(len(self._array)), options.records // 2
        for first, w in zip(cells[::step], self._array.flat(cells, step), strict=True):
            with at_record(self._file, first):
                batch = replace(self._cells, skip_nan=options.skip_nan).batch(
                    *self._shape.cells(first, len(w)), w, None
                )
            batch.units, batch.reached = len(w), (first + len(w)) / len(self._array)
            yield batch


def _columns(array: Stored, records: range, step: int, wanted: Sequence[int]) -> Iterator[list[np.ndarray]]:
    """Some columns of some rows, so many rows at a time."""
    if names := array.dtype.names:
        return ([rows[names[i]].copy() for i in wanted] for rows in array.flat(records, step))
    if not array.by_columns:
        return ([rows[:, i].copy() for i in wanted] for rows in array.rows(records, step))
    starts = (i * len(array) + records.start for i in wanted)
    return map(list, zip(*(array.flat(range(at, at + len(records)), step) for at in starts), strict=True))


class StoredEdges(Layout):
    """An array with a row for each edge, or a structured one with named fields."""

    def __init__(self, file: InputFile, array: Stored, plan: Plan) -> None:
        self._file, self._array, self._plan = file, array, plan
        types = [array.dtype[i] if array.dtype.names else array.dtype for i in plan.columns]
        for dtype in types[2:]:
            check_weight_type(file, "the weights", dtype)
        if any(dtype.shape for dtype in types):
            raise file.error("the fields must hold single values")
        self.outline = edges_outline(plan, "NumPy edge list")

    def batches(self, span: Span, options: ParseOptions) -> Iterator[Batch]:
        array, plan = self._array, self._plan
        row_bytes = array.dtype.itemsize * math.prod(array.shape[1:])
        records, step = span.of(len(array)), max(24 * options.records // max(row_bytes, 24), 1)
        for first, (u, v, *w) in zip(records[::step], _columns(array, records, step, plan.columns), strict=True):
            with at_record(self._file, first):
                ends = as_labels(u), as_labels(v)
                batch = record_batch(self._file, first, ends, w[0] if w else None, None, options.skip_nan, plan=plan)
            batch.reached = (first + len(u)) / len(array)
            yield batch


class ArrayTable:
    """A `OpenedTable`: a two-dimensional array, or one with named fields."""

    kind = "NumPy"

    def __init__(self, file: InputFile, array: Stored, hints: Hints) -> None:
        self._file, self._array, self._hints, names = file, array, hints, array.dtype.names
        self.is_plain = not names
        types = [array.dtype[name] for name in names] if names else [array.dtype] * array.shape[1]
        count = min(len(array), ROWS, max(2**22 // max(array.dtype.itemsize * math.prod(array.shape[1:]), 1), 1))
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
        """Only the first columns of a wide array."""
        length, width = self._array.shape
        return list(map(list, zip(*self._cells(min(count, length), range(min(width, CORNER))), strict=True)))

    def _whole_column(self, index: int) -> Column:
        array, name = self._array, self._array.dtype.names[index] if self._array.dtype.names else None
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
        beside = 5 if array.dtype.kind == "f" else 16  # bytes for each coordinate: integers become float64
        require_room(
            math.prod(array.shape) * (array.dtype.itemsize + beside), limit, f"reading the points of {self._file.name}"
        )
        x = array.mapped()
        x = x if list(plan.columns) == list(range(x.shape[1])) else x[:, list(plan.columns)]
        if (missing := marks.with_marked(None, x, plan.missing)) is not None:
            if x.dtype.kind != "f" and self._hints.metric != "alleles" and np.abs(x[~missing]).max(initial=0) > 2**53:
                raise self._file.error("it holds missing values and integers beyond 2^53, which float64 would round")
            x = np.where(missing, 0 if self._hints.metric == "alleles" else np.nan, x)
        return x.T if plan.transposed else x


def _transposed(array: Stored) -> Stored:
    turned = copy(array)
    turned.shape, turned.by_columns = array.shape[::-1], not array.by_columns
    return turned


def open_array(opening: Opening, array: Stored) -> Layout | OpenedTable:
    """A vector holds the distances of all pairs, and any other array is a table.

    Two or three long rows are PyTorch Geometric's `edge_index`, which has an edge in each column.
    """
    file, hints = opening.file, opening.hints
    if len(array.shape) == 1 and not array.dtype.names and not hints.points:
        return Condensed(file, array, hints)
    if len(array.shape) != (1 if array.dtype.names else 2):
        what = "no table of points" if hints.points else "neither a matrix nor a list of edges"
        raise file.error(f"an array of shape {array.shape} is {what}; it must be two-dimensional")
    if hints.points or array.dtype.names:
        return ArrayTable(file, array, hints)
    (count, width), unasked = array.shape, not (hints.format or hints.columns or hints.transpose)
    turn = hints.transpose or (unasked and 1 < count < WIDEST_LIST < width)
    if not turn and count != width and (hints.format == "matrix" or (unasked and width > WIDEST_LIST)):
        cause = f"a matrix must be square, but the shape is {array.shape}"
        raise file.error(f"{cause}; if each row is a point, pass --points, and if it is an edge, --columns")
    layout = opening.follow(ArrayTable(file, _transposed(array) if turn else array, hints))
    if turn:
        layout.plan = layout.plan._replace(transposed=True)
        layout.outline.remarks.append("the array is read as its transpose, with an edge in each column")
    elif unasked and count == 2 < width:
        doubt = "is read as 2 edges; if it has an edge in each column, pass --transpose, and otherwise --format edges"
        layout.outline.warnings.append(f"the array of shape {array.shape} {doubt}")
    return layout


def open_file(opening: Opening) -> Layout | OpenedTable:
    return open_array(opening, Stored(opening.file))
