"""Takes rows and columns of points through a task of `kernels/cuda/tasks.cuh`, a block of pairs at a time.

Where the points have a screen, a block's points are converted, multiplied as matrices, and scanned for the pairs that
the bound cannot rule out, and only those are computed in float64. A block that lets too many through is done again
with a narrower margin: in float32 after float16, and then in exact tiles, as the blocks of other metrics always are.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cupy as cp
import numpy as np

from ...model.arrays import Array, to_host
from ...model.distances import Points
from ...model.screen import common_centre
from ...runtime.progress import check
from . import cublas
from .device import free_bytes
from .launch import THREADS, grid, launch, point_fields

SPAN = 128  # as in pairs.cuh
SCANNED_CELLS = 64  # one thread scans so many, as in screen.cu
WARP = 32  # threads; one warp converts a point
COLUMN_MULTIPLE = 32  # products.cu needs the columns padded to this
DEPTH_MULTIPLE = 8  # tensor cores do best with the dimensions padded to this
MOST_ROWS = 2**14  # in a block of so many rows, converting a column costs little beside its products
MOST_BYTES = 2**30  # beside the products of a block of this size, its launches and its one wait cost little
FEWEST_COLUMNS = 256  # a block has at least so many, if the memory allows
FEWEST_BLOCKS = 8  # the columns make so many blocks, so that few cells lie on the wrong side of a triangle's diagonal
CONVERTED_BYTES = 6  # for a coordinate, in float16 and in float32
SIDE_BYTES = 32  # for a row's or a column's bound, limit, offsets and margins
CELL_BYTES = 5  # for a product, and its share of the list of candidates
SAMPLES = 256  # cells of each block whose estimates are checked, besides those that pass
# Converting a point costs about as much as confirming a pair, so this many for each point never call for another try.
CANDIDATES_PER_POINT = 4


class Precision(NamedTuple):
    """A type in which points are multiplied."""

    dtype: type[np.floating]
    kernel_type: str
    # The next method is taken when more than one in so many cells passes. These are estimates of how many cells that
    # method gets through in the time of one confirmation, which reads both of its points from memory.
    confirmation_cost: int


HALF = Precision(np.float16, "Half", confirmation_cost=64)
SINGLE = Precision(np.float32, "float", confirmation_cost=8)


class Task(NamedTuple):
    """What is done with the pairs of each block: one of the structs in tasks.cuh."""

    name: str
    fields: Callable[[range, range], tuple[Any, ...]]  # gives the struct's fields for these rows and columns
    rows_for: Callable[[range], range]  # gives the rows that must meet some of these columns
    maximum: bool = False
    # Whether bounds tighten as columns are met. The blocks then start narrow and double, so each lets few pairs pass.
    learns: bool = False
    takes_estimates: bool = False


class _Converted(NamedTuple):
    """Points in the type in which they are multiplied, with their terms of the bound in `model/screen.py`."""

    y: Array
    offsets: Array
    margins: Array


class _Workspace(NamedTuple):
    """Memory for all blocks of a call. If each had its own, CuPy's pool would keep one allocation of every size."""

    products: Array
    candidates: Array


def _rounded_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def _bits(value: float) -> np.int64:
    """A float64 as its bits, since a kernel's scalar arguments are all passed as 64-bit integers."""
    return np.float64(value).view(np.int64)


def _tile_grid(rows: int, columns: int) -> int:
    return grid(-(-rows // THREADS) * -(-columns // SPAN), 1)


def _largest_block(points: Points, rows: int, columns: int) -> tuple[int, int]:
    """The rows and the columns that fit half of the free memory. Of that, half is for products and candidates."""
    budget = min(free_bytes() // 2, MOST_BYTES)
    converted_bytes = 0 if points.screen is None else CONVERTED_BYTES * points.x.shape[1]
    side = max(budget // 4 // (converted_bytes + SIDE_BYTES), COLUMN_MULTIPLE)
    cells = budget // 2 // CELL_BYTES
    height = max(min(rows, MOST_ROWS, side, cells // FEWEST_COLUMNS), 1)
    fitting = max(min(side, cells // height) // COLUMN_MULTIPLE, 1) * COLUMN_MULTIPLE
    wanted = min(max(columns // FEWEST_BLOCKS + 1, FEWEST_COLUMNS), columns)
    return height, min(fitting, _rounded_up(wanted, COLUMN_MULTIPLE))


def _most_candidates(rows: int, columns: int, precision: Precision) -> int:
    """The most cells of a block that may pass the screen before the next method is taken."""
    return rows * columns // precision.confirmation_cost + CANDIDATES_PER_POINT * (rows + columns)


def _column_ranges(count: int, widest: int, doubling: bool) -> Iterator[range]:
    """The columns of consecutive blocks. With `doubling` they start narrow, and double up to the widest."""
    start = 0
    while start < count:
        width = min(max(start, COLUMN_MULTIPLE), widest) if doubling else widest
        yield range(start, min(start + width, count))
        start += width


class Blocks:
    """Meets the pairs of one set of points, and keeps account of how."""

    def __init__(self, points: Points, library_obstacle: str | None) -> None:
        """With a `library_obstacle`, cuBLAS is not used."""
        # How many cells each precision has settled. None stands for the exact tiles.
        self.cells: Counter[Precision | None] = Counter()
        self._has_library = library_obstacle is None
        self._broken = cp.zeros(1, np.uint64)
        # The centre times the scale of each precision, in the order in which they are tried.
        self._centres: dict[Precision, Array] = {}
        if points.screen is not None:
            centre = common_centre(points.x, points.norms)
            for precision in (HALF, SINGLE) if self._has_library else (SINGLE,):
                with np.errstate(under="ignore"):
                    self._centres[precision] = cp.asarray(centre * points.screen.terms(precision.dtype).scale)

    def broke_bound(self) -> bool:
        """Whether an estimate was ever found outside its bound."""
        return bool(self._centres) and bool(to_host(self._broken)[0])

    def meet(self, points: Points, task: Task, rows: Array, columns: Array) -> None:
        """Queues the task for the pairs of these rows and columns, which are int32 arrays of points."""
        height, width = _largest_block(points, len(rows), len(columns))
        precisions = list(self._centres) if points.screen else []
        candidates = 0 if task.takes_estimates else _most_candidates(height, width, SINGLE)
        products = height * width
        if not precisions:
            products = candidates = 0
        workspace = _Workspace(cp.empty(products, np.float32), cp.empty((candidates, 2), np.int32))
        for top in range(0, len(rows), height):
            band = rows[top : top + height]
            converted: dict[Precision, _Converted] = {}
            for some_columns in _column_ranges(len(columns), width, task.learns):
                check()
                wanted = task.rows_for(some_columns)
                some_rows = range(max(wanted.start, top), min(wanted.stop, top + len(band)))
                if not some_rows:
                    continue
                part = slice(some_rows.start - top, some_rows.stop - top)
                block = _Block(points, task, some_rows, some_columns, rows, columns)
                settled_by = None
                for precision in precisions:
                    if precision not in converted:
                        converted[precision] = self._convert(points, band, precision, task.maximum)
                    own = _Converted(*(array[part] for array in converted[precision]))
                    if self._screen(block, own, precision, workspace):
                        settled_by = precision
                        break
                if settled_by is None:
                    block.meet_exactly()
                self.cells[settled_by] += len(some_rows) * len(some_columns)

    def _convert(self, points: Points, chosen: Array, precision: Precision, maximum: bool) -> _Converted:
        """The chosen points, centred and scaled, in one precision."""
        assert points.screen is not None
        padded, depth = _rounded_up(len(chosen), COLUMN_MULTIPLE), _rounded_up(points.x.shape[1], DEPTH_MULTIPLE)
        y = cp.empty((padded, depth), precision.dtype)
        out = _Converted(y, cp.empty(padded, np.float32), cp.empty(padded, np.float32))
        terms = self._centres[precision], *map(_bits, points.screen.terms(precision.dtype))
        arguments = point_fields(points), terms, chosen, len(chosen), maximum, padded, depth, *out
        launch(f"convert<{precision.kernel_type}>", 8, grid(WARP * padded), *arguments)
        return out

    def _multiply(self, rows: Array, columns: Array, products: Array) -> None:
        if self._has_library:
            cublas.multiply(rows, columns, products)
        else:
            arguments = rows, len(rows), columns, len(columns), rows.shape[1], products
            launch("multiply", 8, _tile_grid(*products.shape), *arguments)

    def _screen(self, block: "_Block", rows: _Converted, precision: Precision, workspace: _Workspace) -> bool:
        """Carries out the block's task, unless too many of its pairs pass the screen."""
        points, task = block.points, block.task
        assert points.screen is not None
        columns = self._convert(points, block.column_points, precision, task.maximum)
        height, width = len(rows.y), len(columns.y)
        factor = points.screen.terms(precision.dtype).factor
        products = workspace.products[: height * width].reshape(height, width)
        self._multiply(rows.y, columns.y, products)
        estimates = products, width, rows.offsets, rows.margins, columns.offsets, columns.margins, _bits(factor)
        cells = workspace.candidates
        room = _most_candidates(height, width, precision)
        counter = cp.zeros(1, np.int64)

        block.set_bounds(factor)
        scanners = grid(products.size // SCANNED_CELLS)
        launch(f"scan<{task.name}>", 8, scanners, *block.arguments, estimates, (cells, room, counter))
        passed = 0 if task.takes_estimates else int(to_host(counter)[0])
        count = passed if passed <= room else 0  # the samples are checked either way
        samples = min(SAMPLES, height + width)
        arguments = *block.arguments, estimates, cells, count, samples, self._broken
        launch(f"confirm<{points.sum.name}, {task.name}>", 8, grid(count + samples), *arguments)
        return passed <= room


class _Block:
    """Some rows and some columns, with room for their bounds."""

    def __init__(
        self, points: Points, task: Task, rows: range, columns: range, row_points: Array, column_points: Array
    ) -> None:
        self.points = points
        self.task = task
        self._shape = len(rows), len(columns)
        self.column_points = column_points[columns.start : columns.stop]
        sides: list[Any] = []
        for side in (row_points[rows.start : rows.stop], self.column_points):
            limits = cp.empty(_rounded_up(len(side), COLUMN_MULTIPLE), np.float32)
            sides += [side, len(side), cp.empty(len(side)), limits]
        self.arguments = point_fields(points), (*sides, task.maximum), task.fields(rows, columns)

    def set_bounds(self, factor: float) -> None:
        """Fills the bounds of the rows and columns from the task, and their limits for estimates with this factor."""
        _, block_fields, task_fields = self.arguments
        launch(f"set_bounds<{self.task.name}>", 8, grid(max(self._shape)), block_fields, task_fields, _bits(factor))

    def meet_exactly(self) -> None:
        """Carries out the task without a screen."""
        self.set_bounds(1.0)
        launch(f"meet_exactly<{self.points.sum.name}, {self.task.name}>", 8, _tile_grid(*self._shape), *self.arguments)
