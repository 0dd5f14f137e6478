"""A set of integers that lie close together, which numbers its members in ascending order."""

from typing import Any

import numpy as np

from ..runtime.caching import cached_property
from ..runtime.compiled import compiled

WORD_BITS = 64
STEP = 2**16  # values or words at a time, where NumPy does the work


class Bitmap:
    """A bit for each integer from `low` to `high`. Add all members first, and number them after.

    The methods take int32 arrays whose values stand for themselves plus `base`, and must lie in the range.
    """

    def __init__(self, low: int, high: int) -> None:
        self.first = low - low % WORD_BITS  # the integer of the first word's lowest bit
        self.words = np.zeros(max(high - self.first, 0) // WORD_BITS + 1, np.uint64)

    def add(self, values: np.ndarray, base: int = 0, threads: int = 1) -> None:
        """Makes these values members."""
        native = compiled()
        if native:
            native.mark_bits(threads, values, self.first - base, self.words)
            return
        for start in range(0, len(values), STEP):
            words, masks = self._words_and_masks(values[start : start + STEP], base)
            np.bitwise_or.at(self.words, words, masks)

    def include(self, other: "Bitmap") -> None:
        """Adds the members of a bitmap whose range lies within this one's."""
        start = (other.first - self.first) // WORD_BITS
        self.words[start : start + len(other.words)] |= other.words

    def _words_and_masks(self, values: np.ndarray, base: int) -> tuple[np.ndarray, np.ndarray]:
        """For each value, the index of its word, and a word in which only its bit is set."""
        offsets = values.astype(np.int64) - (self.first - base)
        return offsets // WORD_BITS, np.uint64(1) << (offsets & (WORD_BITS - 1)).view(np.uint64)

    @cached_property
    def members_before(self) -> np.ndarray:
        """For each word, and for the end, the number of members in the words before it, as int64."""
        counts = np.zeros(len(self.words) + 1, np.int64)
        np.bitwise_count(self.words, out=counts[1:])
        return np.cumsum(counts, out=counts)

    @property
    def count(self) -> int:
        """The number of members."""
        return int(self.members_before[-1])

    def contains(self, values: np.ndarray) -> np.ndarray:
        """Which of these values are members."""
        words, masks = self._words_and_masks(values, 0)
        return (self.words[words] & masks) != 0

    def renumber(self, values: np.ndarray, base: int = 0, threads: int = 1) -> None:
        """Replaces each member, in place, by the number of members below it."""
        native = compiled()
        if native:
            native.rank_bits(threads, values, self.first - base, self.words, self.members_before)
            return
        for start in range(0, len(values), STEP):
            words, masks = self._words_and_masks(values[start : start + STEP], base)
            lower_in_word = np.bitwise_count(self.words[words] & (masks - 1))
            values[start : start + STEP] = self.members_before[words] + lower_in_word

    def _word_before(self, number: int) -> int:
        """The word that holds the member before the one of this number, or the first word if there is none."""
        return max(int(np.searchsorted(self.members_before, number)) - 1, 0)

    def members(self, numbers: range | None = None, dtype: Any = np.int64) -> np.ndarray:
        """The members that have these consecutive numbers, or all the members, in ascending order."""
        if numbers is None:
            numbers = range(self.count)
        first_word = self._word_before(numbers.start)
        end_word = self._word_before(numbers.stop) + 1
        found = [np.empty(0, dtype)]
        for start in range(first_word, end_word, STEP):
            words = self.words[start : min(start + STEP, end_word)].astype("<u8", copy=False)
            bits = np.unpackbits(words.view(np.uint8), bitorder="little").view(bool)
            found.append((np.flatnonzero(bits) + (self.first + WORD_BITS * start)).astype(dtype, copy=False))
        unwanted = numbers.start - int(self.members_before[first_word])
        return np.concatenate(found)[unwanted : unwanted + len(numbers)]
