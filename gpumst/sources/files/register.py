"""Gives a rank's labels provisional int32 numbers while it reads, by the cheapest method that the labels allow.

The threads that parse do the work on each record, in `Register.prepare`. What must happen one batch at a time, in
`Register.number`, takes constant time, except when a label calls for another method.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np

from ...formats.labels import as_list
from ...formats.layout import Batch
from ...model.bitmap import Bitmap
from ...model.labels import LabelList, as_texts
from ...model.renumbering import LookUp
from ...model.texts import Texts
from ...runtime.memory import Budget, label_bytes
from .label_table import LabelTable

Extent: TypeAlias = tuple[int, int]  # the least and the greatest of some integers
Held: TypeAlias = Sequence[np.ndarray]  # the int32 arrays in which the caller keeps the numbers that it was given

OFFSET_LIMIT = 2**31  # an offset is an int32, so it is at least the negative of this, and less than this
MAX_SPAN = 2 * OFFSET_LIMIT - 1  # integers that can be offsets from one base
MAX_MAGNITUDE = 2**62  # of a label that is an offset, so that no arithmetic on it overflows an int64
SPAN_PER_INPUT_BYTE = 16  # keeps a bitmap small beside the input
SPAN_ALWAYS_ALLOWED = 2**16
BITMAP_COPIES = 4  # the bitmap, the counts that rank its members, and temporaries of the same size


class Mode(IntEnum):
    """How labels are numbered. A register only ever moves on to a later mode."""

    OFFSETS = 0  # integers that lie close together: the number is the label less a base, and there is no table
    INTEGERS = 1  # a hash table of int64
    UNSIGNED = 2  # a hash table of uint64: some labels are 2^63 or more, so none may be negative
    TEXTS = 3  # a hash table of strings


class _Prepared(NamedTuple):
    """The numbers that a parser's thread has found for a batch. They hold if the mode and base are still these."""

    mode: Mode
    base: int
    extent: Extent | None
    ends: Sequence[np.ndarray]


def spanning(extents: Sequence[Sequence[int] | None]) -> Extent | None:
    """The extent that covers all of these. None stands for the extent of no integers."""
    given = [extent for extent in extents if extent]
    if not given:
        return None
    return min(low for low, _ in given), max(high for _, high in given)


class Register:
    """The labels that one rank has met, each with a number.

    When a label calls for another mode or base, the numbers that were given out change. The methods that can cause
    this, or that must know which offsets are in use, therefore take the arrays in which the caller holds them.
    """

    def __init__(self, budget: Budget, input_bytes: int, threads: int) -> None:
        self.mode = Mode.OFFSETS
        self.base = 0  # the label whose offset is 0
        self.extent: Extent | None = None  # of the integer labels so far
        self.rewrites = 0  # how often the held numbers have been changed in place
        self._budget = budget
        self._threads = threads
        self._widest_span = min(SPAN_PER_INPUT_BYTE * input_bytes + SPAN_ALWAYS_ALLOWED, budget.scratch, MAX_SPAN)
        self._tables = self._empty_tables()
        self._seen: Bitmap | None = None  # the labels that are offsets, as of the last call of `bitmap`
        self._kept: list[np.ndarray] = []  # offsets that may be in no held array, and are not yet in `_seen`

    @staticmethod
    def _empty_tables() -> dict[Mode, LabelTable]:
        return {mode: LabelTable(texts=mode is Mode.TEXTS) for mode in Mode if mode is not Mode.OFFSETS}

    @property
    def uses_offsets(self) -> bool:
        """Whether a number is its label less `base`, so that the numbers have gaps and `bitmap` tells the labels."""
        return self.mode is Mode.OFFSETS

    def __len__(self) -> int:
        """The number of labels so far. Offsets count once `bitmap` has seen them."""
        if not self.uses_offsets:
            return len(self._tables[self.mode])
        return self._seen.count if self._seen else 0

    @property
    def nbytes(self) -> int:
        """The memory to allow for the labels."""
        if not self.uses_offsets:
            return self._tables[self.mode].nbytes
        return BITMAP_COPIES * self._seen.words.nbytes if self._seen else 0

    @property
    def state(self) -> tuple[Mode, Extent | None, int]:
        """A summary that stays the same for as long as only known labels are numbered."""
        return self.mode, self.extent, len(self)

    def admit(self, count: int, size: int) -> None:
        """Refuses so many labels, of so many bytes in all, if they exceed the memory by themselves."""
        self._budget.require_labels(count, size)

    def mode_for(self, extent: Extent | None) -> Mode:
        """The first mode, from the present one on, that can number the integers of this extent."""
        low, high = extent or (0, 0)
        if high >= 2**63:
            needed = Mode.UNSIGNED if low >= 0 else Mode.TEXTS
        elif high - low < self._widest_span and low >= -MAX_MAGNITUDE and high < MAX_MAGNITUDE:
            needed = Mode.OFFSETS
        else:
            needed = Mode.INTEGERS
        mode = max(needed, self.mode)
        # A parser's thread may have read the extent just before the labels came that made the mode unsigned.
        if mode is Mode.UNSIGNED and low < 0:
            return Mode.TEXTS
        return mode

    def _base_for(self, extent: Extent | None) -> int:
        """A base from which the integers of this extent are int32 offsets: the present one, if it will do."""
        base = self.base
        if extent is None:
            return base
        low, high = extent
        if low - base > -OFFSET_LIMIT and high - base < OFFSET_LIMIT:
            return base
        return (low + high) // 2

    def _ends(self, batch: Batch, mode: Mode, base: int, threads: int) -> list[np.ndarray]:
        """The numbers of a batch's two columns of ends."""
        ends = [batch.u, batch.v]
        if mode is Mode.OFFSETS:
            if base:
                ends = [np.subtract(end, base, dtype=np.int64) for end in ends]
            return [end.astype(np.int32, copy=False) for end in ends]
        table = self._tables[mode]
        if batch.names is not None and len(batch.u):
            numbers = table.number(as_list(batch.names), threads)
            return [numbers.take(end) for end in ends]
        return [table.number(as_texts(end) if mode is Mode.TEXTS else end, threads) for end in ends]

    def prepare(self, batch: Batch, threads: int = 1) -> None:
        """Does the work of `number` beforehand. Any thread may call this, for batches in any order."""
        batch.measure()
        extent = batch.extent
        wider = spanning([self.extent, extent])
        has_names = batch.names is not None and len(batch.u) > 0
        mode = Mode.TEXTS if has_names else self.mode_for(wider)
        base = self._base_for(wider)
        u, v = self._ends(batch, mode, base, threads)
        if has_names and batch.loops is None:
            batch.loops = int(np.count_nonzero(u == v))
        batch.prepared = _Prepared(mode, base, extent, (u, v))

    def rewrites_for(self, batch: Batch) -> bool:
        """Whether numbering this prepared batch next may change the numbers that are held."""
        extent = spanning([self.extent, batch.prepared.extent])
        if max(batch.prepared.mode, self.mode_for(extent)) is not self.mode:
            return True
        return self.uses_offsets and self._base_for(extent) != self.base

    def number(self, batch: Batch, held: Held = ()) -> None:
        """Replaces the labels of the next batch by their numbers. Only one thread at a time may call this."""
        if batch.prepared is None:
            self.prepare(batch, self._threads)
        prepared: _Prepared = batch.prepared
        self.widen(prepared.extent, prepared.mode, held)
        if prepared.mode is self.mode and (prepared.base == self.base or not self.uses_offsets):
            batch.u, batch.v = prepared.ends
        else:
            batch.u, batch.v = self._ends(batch, self.mode, self.base, self._threads)
        batch.names = None
        batch.prepared = None

    def add(self, labels: LabelList, held: Held) -> np.ndarray:
        """The numbers of some labels, which are vertices whether or not an edge has them."""
        if isinstance(labels, Texts):
            indices = np.arange(len(labels))
            batch = Batch(indices, indices[:0], names=labels, loops=0)
        else:
            extent = (int(labels.min()), int(labels.max())) if len(labels) else None
            batch = Batch(labels, labels[:0], extent=extent, loops=0)
        self.number(batch, held)
        self.keep(batch.u)
        return batch.u

    def keep(self, numbers: np.ndarray) -> None:
        """Remembers the labels of some numbers that may not stay in a held array."""
        if self.uses_offsets:
            self._kept.append(numbers)

    def bitmap(self, held: Held) -> Bitmap:
        """The set of all labels so far, while they are offsets."""
        seen = Bitmap(*(self.extent or (0, 0)))
        if self._seen and self._seen.count:
            seen.include(self._seen)
        for numbers in (*held, *self._kept):
            if len(numbers):
                seen.add(numbers, self.base, self._threads)
        self._seen = seen
        self._kept = []
        return seen

    def labels(self, held: Held) -> LabelList:
        """All labels so far: offsets in ascending order, and those of a table in the order of their numbers."""
        if self.uses_offsets:
            return self.bitmap(held).members()
        labels = self._tables[self.mode].labels(self._threads)
        if self.mode is Mode.UNSIGNED and isinstance(labels, np.ndarray):
            return labels.view(np.uint64)
        return labels

    def widen(self, extent: Extent | None, mode: Mode, held: Held) -> None:
        """Makes ready for the integers of this extent too, and moves on to this mode at least."""
        extent = spanning([self.extent, extent])
        mode = max(mode, self.mode_for(extent))
        if mode is not self.mode:
            self._change_mode(mode, extent, held)
        elif self.uses_offsets and self._base_for(extent) != self.base:
            self._change_base(self._base_for(extent), held)
        self.extent = extent

    def _change_base(self, base: int, held: Held) -> None:
        if self.extent is not None:
            self.bitmap(held)  # takes in the kept offsets, whose arrays are not ours to change
            # The difference may exceed an int32, but the results do not, so arithmetic that wraps round is exact.
            difference = np.int64(base - self.base).astype(np.int32)
            for numbers in held:
                numbers -= difference
            self.rewrites += 1
        self.base = base

    def _change_mode(self, mode: Mode, extent: Extent | None, held: Held) -> None:
        labels = self.labels(held)
        self.admit(len(labels), label_bytes(len(labels), 0 if mode is Mode.TEXTS else None))
        if mode is Mode.UNSIGNED and isinstance(labels, np.ndarray) and extent:
            # A negative label can only be from a batch that was prepared but is yet to come, so its number is not in
            # use. The greatest label, which is a vertex in any case, stands in for it.
            _, greatest = extent
            labels = np.where(labels < 0, np.int64(greatest - 2**64), labels)
        new_numbers = self._tables[mode].number(as_texts(labels) if mode is Mode.TEXTS else labels, self._threads)
        for numbers in held:
            if self._seen:
                self._seen.renumber(numbers, self.base, self._threads)
            LookUp(new_numbers).apply(numbers, self._threads)
        if len(labels):
            self.rewrites += 1
        if not self.uses_offsets:
            self._tables[self.mode] = LabelTable(texts=False)  # frees the old table; a parser may still look for one
        self.mode = mode
        self._seen = None

    def close(self) -> None:
        """Frees the tables, when no more batches are to be numbered."""
        self._tables = self._empty_tables()
