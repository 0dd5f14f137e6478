"""From the columns that a plan names to an array of points."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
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
    first_gap: str | None = None  # the place of the first coordinate that is missing
    odd_alleles: dict[str, str] = field(default_factory=dict)  # that look like missing calls, each with its place


def _alleles(column: Column, odd: dict[str, str]) -> np.ndarray:
    """The alleles' numbers, in as narrow a type as holds them."""
    if is_list(column.read().type):
        return np.nan_to_num(column.numbers())
    coded = pc.dictionary_encode(column.texts())
    cells, indices = coded.dictionary.to_pylist(), arrow.to_numpy(coded.indices)
    if pa.types.is_floating(column.read().type):
        cells = ["" if cell == "nan" else cell for cell in cells]
    numbers = np.array([*map(allele_number, cells)], np.uint64)
    for i in np.flatnonzero(numbers >= FIRST_DIGEST):
        cell = cells[i].strip()
        if cell not in odd and looks_missing(cell):
            odd[cell] = f"{shown(cell)} ({column.place(int((indices == i).argmax()))}, {column.title})"
    return numbers.astype(np.min_scalar_type(numbers.max(initial=0)))[indices]


def _side_by_side(columns: Sequence[Column], blocks: list[np.ndarray]) -> np.ndarray:
    """Floats keep their type. Integers beside them become float64, unless that would round one."""
    kinds = {block.dtype for block in blocks}
    dtype = np.result_type(*kinds)
    if dtype.kind == "f" and any(kind.kind != "f" for kind in kinds):
        dtype = np.dtype(np.float64)
        for column, block in zip(columns, blocks, strict=True):
            note_rounding(block, noted := dict[str, Fault]())
            if noted:
                raise column.rounding_error(noted["rounded"].index * len(block) // block.size)
    if len(blocks) == 1 and blocks[0].ndim == 2:
        return blocks[0]
    return np.concatenate(
        [block.reshape(len(block), -1) if block.ndim > 1 else block[:, None] for block in blocks], axis=1, dtype=dtype
    )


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
    used, odd = [columns[i] for i in plan.columns], dict[str, str]()
    if metric == "alleles":
        blocks = [_alleles(column, odd) for column in used]
    elif metric == "hamming":
        as_text = set(plan.text_columns)
        blocks = [column.digests() if column.index in as_text else column.codes() for column in used]
    else:
        blocks = [column.numbers() for column in used]
    x = _side_by_side(used, blocks)
    names = None if plan.labels is None else columns[plan.labels].texts()
    return PointBatch(x, names, _first_gap(x, used, blocks), odd)


def joined(parts: list[PointBatch], what: str) -> PointBatch:
    """The points of several stretches. It empties the list, so that each is freed once it is copied."""
    if len(parts) == 1:
        return parts.pop()
    if len(widths := sorted({part.x.shape[1] for part in parts})) > 1:
        raise InputError(f"{what}: some points have {widths[0]} coordinates, and others {widths[-1]}")
    kinds = {part.x.dtype for part in parts}
    dtype = np.result_type(*kinds)
    dtype = np.dtype(np.float64) if dtype.kind == "f" and any(kind.kind != "f" for kind in kinds) else dtype
    whole = PointBatch(np.empty((sum(len(part.x) for part in parts), widths[0]), dtype))
    if all(part.names is not None for part in parts):
        whole.names = pa.concat_arrays([part.names for part in parts])
    start = 0
    while parts:
        part, noted = parts.pop(0), dict[str, Fault]()
        note_rounding(part.x, noted)
        if noted and dtype.kind == "f":
            value = part.x.flat[noted["rounded"].index]
            raise InputError(f"{what}: the coordinates need a 64-bit float, which would round the integer {value}")
        whole.x[start : start + len(part.x)] = part.x
        whole.first_gap, whole.odd_alleles = whole.first_gap or part.first_gap, part.odd_alleles | whole.odd_alleles
        start += len(part.x)
        pa.default_memory_pool().release_unused()  # or Arrow would keep the pages of the parts that are freed
    return whole
