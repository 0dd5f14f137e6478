"""A set of integers that lie close together, which numbers its members in ascending order."""

from typing import Any

import numpy as np

from ..runtime.caching import cached_property
from ..runtime.compiled import compiled

STEP = 2**16  # values or words at a time, where NumPy does the work


class Bitmap:
    """A bit for each integer from `low` to `high`. Add all members first, and number them after.

    The methods take int32 arrays whose values stand for themselves plus `base`, and must lie in the range.
    """

    def __init__(self, low: int, high: int) -> None:
        self.first = low - low % 64
        self.words = np.zeros(max(high - self.first, 0) // 64 + 1, np.uint64)

    def add(self, values: np.ndarray, base: int = 0, threads: int = 1) -> None:
        """Makes these values members."""
        if native := compiled():
            native.mark_bits(threads, values, self.first - base, self.words)
            return
        for start in range(0, len(values), STEP):
            words, bits = self._places(values[start : start + STEP], base)
            np.bitwise_or.at(self.words, words, bits)

    def include(self, other: "Bitmap") -> None:
        """Adds the members of a bitmap whose range lies within this one's."""
        start = (other.first - self.first) // 64
        self.words[start : start + len(other.words)] |= other.words

    def _places(self, values: np.ndarray, base: int) -> tuple[np.ndarray, np.ndarray]:
        offsets = values.astype(np.int64) - (self.first - base)
        return offsets >> 6, np.uint64(1) << (offsets & 63).view(np.uint64)

    @cached_property
    def members_before(self) -> np.ndarray:
        """For each word, and for the end, the number of members in the words before it, as int64."""
        return np.append(0, np.cumsum(np.bitwise_count(self.words), dtype=np.int64))

    @property
    def count(self) -> int:
        """The number of members."""
        return int(self.members_before[-1])

    def contains(self, values: np.ndarray) -> np.ndarray:
        """Which of these values are members."""
        words, bits = self._places(values, 0)
        return self.words[words] & bits > 0

    def renumber(self, values: np.ndarray, base: int = 0, threads: int = 1) -> None:
        """Replaces each member, in place, by the number of members below it."""
        if native := compiled():
            native.rank_bits(threads, values, self.first - base, self.words, self.members_before)
            return
        for start in range(0, len(values), STEP):
            words, bits = self._places(values[start : start + STEP], base)
            values[start : start + STEP] = self.members_before[words] + np.bitwise_count(self.words[words] & (bits - 1))

    def members(self, numbers: range | None = None, dtype: Any = np.int64) -> np.ndarray:
        """The members that have these numbers, or all, ascending."""
        numbers = range(self.count) if numbers is None else numbers
        low, high = (max(int(np.searchsorted(self.members_before, k)) - 1, 0) for k in (numbers.start, numbers.stop))
        found = [np.empty(0, dtype)]
        for start in range(low, high + 1, STEP):
            words = self.words[start : min(start + STEP, high + 1)].astype("<u8", copy=False)
            bits = np.unpackbits(words.view(np.uint8), bitorder="little").view(bool)
            found.append((np.flatnonzero(bits) + (self.first + 64 * start)).astype(dtype, copy=False))
        return np.concatenate(found)[numbers.start - int(self.members_before[low]) :][: len(numbers)]
