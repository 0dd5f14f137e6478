"""Turns the columns that a plan names into an array of points."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ...metrics import Coordinates, metric_named
from ...model.alleles import FIRST_DIGEST, allele_number, looks_missing
from ...model.row_blocks import all_finite
from .. import arrow
from ..arrow import Strings, pa, pc
from ..column import Column, is_list
from ..layout import Fault, shown
from ..plan import Plan
from ..text.values import note_rounding


@dataclass
class PointBatch:
    """Some consecutive points."""

    x: np.ndarray
    names: Strings | None = None
    first_gap: str | None = None  # a sentence about the first coordinate that is missing or infinite
    # The alleles that look like missing calls, each with the place where it first stands.
    odd_alleles: dict[str, str] = field(default_factory=dict)


def _alleles(column: Column, odd: dict[str, str]) -> np.ndarray:
    """The alleles' numbers, in as narrow a type as holds them. Those that look missing are added to `odd`."""
    if is_list(column.read().type):
        return np.nan_to_num(column.numbers())
    coded = pc.dictionary_encode(column.texts())
    cells = coded.dictionary.to_pylist()
    indices = arrow.to_numpy(coded.indices)
    if pa.types.is_floating(column.read().type):
        cells = ["" if cell == "nan" else cell for cell in cells]
    numbers = np.array([*map(allele_number, cells)], np.uint64)
    for i in np.flatnonzero(numbers >= FIRST_DIGEST):
        cell = cells[i].strip()
        if cell not in odd and looks_missing(cell):
            first_row = int((indices == i).argmax())
            odd[cell] = f"{shown(cell)} ({column.place(first_row)}, {column.title})"
    return numbers.astype(np.min_scalar_type(numbers.max(initial=0)))[indices]


def _common_type(arrays: Iterable[np.ndarray]) -> np.dtype:
    """The type in which these arrays stand together. Floats keep theirs, but beside integers they become float64."""
    types = {array.dtype for array in arrays}
    dtype = np.result_type(*types)
    if dtype.kind == "f" and any(own.kind != "f" for own in types):
        return np.dtype(np.float64)
    return dtype


def _first_rounded(array: np.ndarray, dtype: np.dtype) -> int | None:
    """The flat index of the first integer that this type would round, if there is one."""
    noted: dict[str, Fault] = {}
    if dtype.kind == "f":
        note_rounding(array, noted)
    return noted["rounded"].index if noted else None


def _side_by_side(columns: Sequence[Column], blocks: list[np.ndarray]) -> np.ndarray:
    """One array of the columns' numbers, of which each block is a vector or a matrix. Nothing may be rounded."""
    dtype = _common_type(blocks)
    for column, block in zip(columns, blocks, strict=True):
        rounded = _first_rounded(block, dtype)
        if rounded is not None:
            raise column.rounding_error(rounded * len(block) // block.size)
    if len(blocks) == 1 and blocks[0].ndim == 2:
        return blocks[0]
    matrices = [block.reshape(len(block), -1) if block.ndim > 1 else block[:, None] for block in blocks]
    return np.concatenate(matrices, axis=1, dtype=dtype)


def _gap_in_words(column: Column, row: int, cell: np.ndarray) -> str:
    return f"{column.place(row)}: {column.title} is {'missing or NaN' if np.isnan(cell).any() else 'infinite'}"


def _first_gap(x: np.ndarray, columns: Sequence[Column], blocks: list[np.ndarray]) -> str | None:
    """A sentence about the first coordinate that is missing or infinite, if there is one."""
    if all_finite(x, threads=1):
        return None
    row = int(np.isfinite(x).all(axis=1).argmin())
    place = next(i for i, block in enumerate(blocks) if not np.isfinite(block[row]).all())
    return _gap_in_words(columns[place], row, blocks[place][row])


def points_of_matrix(x: np.ndarray, column_at: Callable[[int], Column], plan: Plan, threads: int) -> PointBatch:
    """The points of a table whose coordinates were parsed straight into one array."""
    points = PointBatch(x, None if plan.labels is None else column_at(plan.labels).texts())
    if not all_finite(x, threads):
        row, place = divmod(int(np.isfinite(x).argmin()), x.shape[1])
        points.first_gap = _gap_in_words(column_at(plan.columns[place]), row, x[row, place])
    return points


def as_points(columns: Mapping[int, Column], plan: Plan, metric: str | None) -> PointBatch:
    """The points in some rows of a table."""
    used = [columns[i] for i in plan.columns]
    odd: dict[str, str] = {}
    coordinates = metric_named(metric).coordinates
    if coordinates is Coordinates.ALLELES:
        blocks = [_alleles(column, odd) for column in used]
    elif coordinates is Coordinates.CATEGORIES:
        as_text = set(plan.text_columns)
        blocks = [column.digests() if column.index in as_text else column.codes() for column in used]
    else:
        blocks = [column.numbers() for column in used]
    x = _side_by_side(used, blocks)
    names = None if plan.labels is None else columns[plan.labels].texts()
    return PointBatch(x, names, _first_gap(x, used, blocks), odd)


def joined(parts: list[PointBatch], what: str) -> PointBatch:
    """The points of several batches, end to end. This empties the list, so that each is freed once it is copied."""
    if len(parts) == 1:
        return parts.pop()
    widths = sorted({part.x.shape[1] for part in parts})
    if len(widths) > 1:
        raise InputError(f"{what}: some points have {widths[0]} coordinates, and others {widths[-1]}")
    dtype = _common_type(part.x for part in parts)
    whole = PointBatch(np.empty((sum(len(part.x) for part in parts), widths[0]), dtype))
    if all(part.names is not None for part in parts):
        whole.names = pa.concat_arrays([part.names for part in parts])
    start = 0
    while parts:
        part = parts.pop(0)
        rounded = _first_rounded(part.x, dtype)
        if rounded is not None:
            value = part.x.flat[rounded]
            raise InputError(f"{what}: the coordinates need a 64-bit float, which would round the integer {value}")
        whole.x[start : start + len(part.x)] = part.x
        whole.first_gap = whole.first_gap or part.first_gap
        whole.odd_alleles = part.odd_alleles | whole.odd_alleles
        start += len(part.x)
        pa.default_memory_pool().release_unused()  # or Arrow would keep the pages of the parts that are freed
    return whole
