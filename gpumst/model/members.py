"""The members of a bitmap as a sorted list, in a quarter of a byte for each integer of its range."""

import numpy as np

from ..runtime.caching import cached_property
from ..runtime.compiled import compiled
from .bitmap import Bitmap


class Members:
    """Labels that are nearly dense. They fit every rank, and a cache, where an array of them would not."""

    dtype = np.dtype(np.int64)

    def __init__(self, bitmap: Bitmap) -> None:
        self._bitmap = bitmap

    def __len__(self) -> int:
        return self._bitmap.count

    def __getitem__(self, part: slice) -> np.ndarray:
        return self._bitmap.members(range(len(self))[part])

    @cached_property
    def _index(self) -> tuple[np.ndarray, np.ndarray]:
        """The members before each word, and the word of every 64th member and of the last."""
        before = np.zeros(len(self._bitmap.words) + 1, np.int32)
        np.cumsum(np.bitwise_count(self._bitmap.words), dtype=np.int32, out=before[1:])
        numbers = np.append(np.arange(0, len(self), 64), len(self) - 1).astype(np.int32)
        return before, (np.searchsorted(before, numbers, "right") - 1).astype(np.int32)

    def take(self, numbers: np.ndarray) -> np.ndarray:
        """The members that have these numbers."""
        if len(numbers) and not 0 <= numbers.min() <= numbers.max() < len(self):
            raise IndexError(f"there are {len(self)} labels, and an index is not among them")
        (before, hints), bitmap = self._index, self._bitmap
        if native := compiled():
            found = np.empty(len(numbers), np.int64)
            native.select_bits(
                np.ascontiguousarray(numbers, np.int32), bitmap.first, bitmap.words, before, hints, found
            )
            return found
        words = np.searchsorted(before, numbers, "right") - 1
        bits = np.unpackbits(bitmap.words[words].astype("<u8").view(np.uint8), bitorder="little").reshape(-1, 64)
        passed = bits.cumsum(axis=1, dtype=np.uint8) <= (numbers - before[words])[:, None]
        return bitmap.first + 64 * words + passed.sum(axis=1)
