"""The members of a bitmap as a sorted list, in a quarter of a byte for each integer of its range."""

from typing import NamedTuple

import numpy as np

from ..runtime.caching import cached_property
from ..runtime.compiled import compiled
from .bitmap import WORD_BITS, Bitmap

MEMBERS_PER_HINT = 64  # as in kernels/native/labels/bitmap.hpp


class _Index(NamedTuple):
    """What finds the word that holds a member of a given number. Both arrays are int32."""

    before: np.ndarray  # for each word, and for the end, the number of members in the words before it
    hints: np.ndarray  # the word of every 64th member, and then that of the last


class Members:
    """Labels that are nearly dense. In this form they fit every rank, and a cache, where an array of them would not."""

    dtype = np.dtype(np.int64)

    def __init__(self, bitmap: Bitmap) -> None:
        self._bitmap = bitmap

    def __len__(self) -> int:
        return self._bitmap.count

    def __getitem__(self, part: slice) -> np.ndarray:
        return self._bitmap.members(range(len(self))[part])

    @cached_property
    def _index(self) -> _Index:
        before = self._bitmap.members_before.astype(np.int32)
        hinted = np.append(np.arange(0, len(self), MEMBERS_PER_HINT), len(self) - 1).astype(np.int32)
        return _Index(before, (np.searchsorted(before, hinted, "right") - 1).astype(np.int32))

    def take(self, numbers: np.ndarray) -> np.ndarray:
        """The members that have these numbers."""
        if len(numbers) and not 0 <= numbers.min() <= numbers.max() < len(self):
            raise IndexError(f"there are {len(self)} labels, and an index is not among them")
        native = compiled()
        if not native:
            return self._take_with_numpy(numbers)
        before, hints = self._index
        found = np.empty(len(numbers), np.int64)
        numbers = np.ascontiguousarray(numbers, np.int32)
        native.select_bits(numbers, self._bitmap.first, self._bitmap.words, before, hints, found)
        return found

    def _take_with_numpy(self, numbers: np.ndarray) -> np.ndarray:
        before = self._index.before
        words = np.searchsorted(before, numbers, "right") - 1
        word_bytes = self._bitmap.words[words].astype("<u8").view(np.uint8)
        bits = np.unpackbits(word_bytes, bitorder="little").reshape(-1, WORD_BITS)
        is_lower = bits.cumsum(axis=1, dtype=np.uint8) <= (numbers - before[words])[:, None]
        return self._bitmap.first + WORD_BITS * words + is_lower.sum(axis=1)
