"""What one rank has seen, besides the edges."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ...formats.labels import as_list
from ...formats.layout import Batch, Outline
from ...model.keys import widened
from ...model.labels import LabelList


@cache
def _native_name(dtype: np.dtype) -> str:
    """A type's name, whatever its byte order. NumPy is slow to find it, and every batch asks."""
    return dtype.newbyteorder("=").name


@dataclass
class WeightTypes:
    """What the weights so far require of the type that is to hold them all."""

    given: set[str] = field(default_factory=set)  # the names of the types that the files give
    low: int = 0  # the least integer weight, or 0
    high: int = 0  # the greatest integer weight, or 0

    def add(self, w: np.ndarray, dtype: np.dtype | None, known_range: tuple[int, int] | None = None) -> None:
        """Takes account of more weights, which the file gives as `dtype` if that is not their own."""
        if not w.size:
            return
        self.given.add(_native_name(dtype or w.dtype))
        if w.dtype.kind in "iu":
            self.include(*known_range or (int(w.min()), int(w.max())))

    def include(self, low: int, high: int) -> None:
        """Takes account of integer weights from `low` to `high`."""
        self.low = min(self.low, low)
        self.high = max(self.high, high)

    @property
    def dtype(self) -> np.dtype:
        """The type in which the weights come back."""
        if len(self.given) == 1:
            return np.dtype(min(self.given))
        if any(name.startswith("float") for name in self.given) or (self.low < 0 and self.high >= 2**63):
            return np.dtype(np.float64)
        return np.dtype(np.int64 if self.high < 2**63 else np.uint64)

    @property
    def held(self) -> np.dtype:
        """The type in which the weights are held and solved."""
        small = self.dtype.kind != "f" and -(2**31) <= self.low <= self.high < 2**31
        return np.dtype(np.int32) if small else widened(self.dtype)


@dataclass
class Tally:
    """Counts and doubts, which mean something once all ranks' are put together."""

    outlines: dict[int, Outline] = field(default_factory=dict)  # by the index of the file
    units: dict[int, int] = field(default_factory=dict)  # by the index of the file
    names: list[LabelList] = field(default_factory=list)  # the labels of declared vertices, in their order
    marks: dict[str, Callable[[], str]] = field(default_factory=dict)  # the first mark of each kind; see `Batch`
    loops: int = 0
    skipped: int = 0
    zeros: int = 0

    def add(self, file: int, batch: Batch) -> None:
        """Counts a batch, and takes its marks, which hold on to its text."""
        self.units[file] += batch.units
        self.marks = batch.marks | self.marks
        batch.marks = {}
        if not self.outlines[file].dense:
            self.loops += int(np.count_nonzero(batch.u == batch.v)) if batch.loops is None else batch.loops
        if batch.skipped is not None:
            self.skipped += int(np.count_nonzero(batch.skipped))
        self.zeros += batch.zeros
        if batch.row_names is not None:
            self.names.append(as_list(batch.row_names))
