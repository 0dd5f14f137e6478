"""Many strings in two arrays, with no Python object for each."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..runtime.compiled import compiled

RUN_BYTES = 2**21  # of text that is copied, or turned into Python's strings, at a time
RUN_STRINGS = 2**15  # likewise, however short they are
INTEGER_WIDTH = 20  # the most characters of a 64-bit integer


def runs(sizes: np.ndarray, limit: int = RUN_BYTES) -> Iterator[slice]:
    """Consecutive runs of the items that have these sizes. Each is within the limit, or is a single item.

    >>> [(run.start, run.stop) for run in runs(np.array([2, 3, 9, 1, 1]), 5)]
    [(0, 2), (2, 3), (3, 5)]
    """
    ends = np.cumsum(sizes)
    start = 0
    while start < len(sizes):
        size_before = ends[start] - sizes[start]
        stop = max(int(np.searchsorted(ends, size_before + limit, "right")), start + 1)
        yield slice(start, stop)
        start = stop


@dataclass(frozen=True, eq=False)
class Texts:
    """String i is the UTF-8 of `data` from `bounds[i]` to `bounds[i + 1]`.

    >>> texts = Texts.of(["b", "ä", "a", "b"])
    >>> ordered, positions = texts.distinct()
    >>> ordered.tolist(), positions.tolist()
    (['a', 'b', 'ä'], [1, 2, 0, 1])
    """

    data: np.ndarray  # uint8
    bounds: np.ndarray  # int64, from 0 to the length of the data

    @staticmethod
    def of(strings: Iterable[str]) -> "Texts":
        """Encodes Python's strings."""
        return Texts.of_bytes([string.encode(errors="replace") for string in strings])

    @staticmethod
    def of_bytes(encoded: Sequence[bytes]) -> "Texts":
        """Joins strings that are already encoded as UTF-8."""
        return Texts(np.frombuffer(b"".join(encoded), np.uint8), np.cumsum([0, *map(len, encoded)], dtype=np.int64))

    @staticmethod
    def of_integers(values: np.ndarray) -> "Texts":
        """Writes integers in decimal."""
        cells = values.astype(f"S{INTEGER_WIDTH}").view(np.uint8).reshape(-1, INTEGER_WIDTH)
        return Texts(cells[cells > 0], np.append(0, np.cumsum(np.count_nonzero(cells, axis=1))))

    @staticmethod
    def concatenate(lists: Sequence["Texts"]) -> "Texts":
        """One or more lists, end to end."""
        if len(lists) == 1:
            return lists[0]
        starts = np.cumsum([0, *(len(texts.data) for texts in lists)])
        bounds = [texts.bounds[:-1] + start for texts, start in zip(lists, starts, strict=False)]
        return Texts(np.concatenate([texts.data for texts in lists]), np.concatenate([*bounds, starts[-1:]]))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, part: slice) -> "Texts":
        start, stop, _ = part.indices(len(self))
        bounds = self.bounds[start : max(start, stop) + 1]
        return Texts(self.data[bounds[0] : bounds[-1]], bounds - bounds[0])

    @property
    def nbytes(self) -> int:
        """The memory that the two arrays take."""
        return self.data.nbytes + self.bounds.nbytes

    def take(self, indices: np.ndarray) -> "Texts":
        """The strings at these indices."""
        if len(indices) and not 0 <= indices.min() <= indices.max() < len(self):
            raise IndexError(f"there are {len(self)} labels, and an index is not among them")
        native = compiled()
        if native:
            return Texts(*native.take_texts(self.data, self.bounds, np.ascontiguousarray(indices, np.int64)))
        lengths = self.bounds[1:][indices] - self.bounds[indices]
        bounds = np.append(0, np.cumsum(lengths))
        moves = np.repeat(self.bounds[indices] - bounds[:-1], lengths)  # from each byte's new place to its old one
        return Texts(self.data[np.arange(bounds[-1]) + moves], bounds)

    def pieces(self) -> Iterator["Texts"]:
        """Consecutive views, each small enough to be turned into Python's strings."""
        for start in range(0, len(self), RUN_STRINGS):
            some = self[start : start + RUN_STRINGS]
            yield from (some[run] for run in runs(np.diff(some.bounds)))

    def encoded(self) -> list[bytes]:
        """Each string's bytes."""
        data = self.data.tobytes()
        return [data[start:stop] for start, stop in pairwise(self.bounds.tolist())]

    def tolist(self) -> list[str]:
        """The strings as a list of Python's own."""
        return list(map(bytes.decode, self.encoded()))

    def count_below(self, string: str) -> int:
        """How many of the strings, which must be sorted, come before this one."""

        def encoded_at(index: int) -> bytes:
            return self.data[self.bounds[index] : self.bounds[index + 1]].tobytes()

        return bisect_left(range(len(self)), string.encode(), key=encoded_at)

    def distinct(self, threads: int = 1) -> tuple["Texts", np.ndarray]:
        """The distinct strings in the order of their code points, and each string's position among them, as int32."""
        native = compiled()
        if native:
            positions = np.empty(len(self), np.int32)
            return Texts(*native.distinct_texts(threads, self.data, self.bounds, positions)), positions
        encoded = self.encoded()
        position_of = {string: position for position, string in enumerate(sorted(set(encoded)))}
        return Texts.of_bytes(list(position_of)), np.array([position_of[string] for string in encoded], np.int32)
