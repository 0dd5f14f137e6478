"""How the provisional numbers that a reader gives to labels become vertices.

A renumbering is plain data, so that a back end can apply it wherever the edges are. `apply` does so on the host, in
place, to an int32 array.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ..runtime.compiled import compiled
from .bitmap import Bitmap
from .blocks import Edges

STEP = 2**16  # numbers at a time, where NumPy does the work


@dataclass(frozen=True)
class Shift:
    """The vertices are consecutive: number `first` is vertex 0."""

    first: int

    def apply(self, numbers: np.ndarray, threads: int) -> None:
        """Replaces each number by its vertex."""
        if self.first == 0 or not len(numbers):
            return
        if native := compiled():
            native.subtract(threads, numbers, self.first)
        else:
            numbers -= np.int32(self.first)


@dataclass(frozen=True)
class BitmapRanks:
    """A number stands for the label `number + base`. Its vertex is the count of smaller labels in the bitmap."""

    bitmap: Bitmap
    base: int

    def apply(self, numbers: np.ndarray, threads: int) -> None:
        """Replaces each number by its vertex."""
        self.bitmap.renumber(numbers, self.base, threads)


@dataclass(frozen=True)
class LookUp:
    """A number is an index into an int32 table of vertices."""

    vertices: np.ndarray

    def apply(self, numbers: np.ndarray, threads: int) -> None:
        """Replaces each number by its vertex."""
        if native := compiled():
            native.renumber(threads, numbers, self.vertices)
            return
        for start in range(0, len(numbers), STEP):
            numbers[start : start + STEP] = self.vertices.take(numbers[start : start + STEP])


Renumbering: TypeAlias = Shift | BitmapRanks | LookUp
UNCHANGED = Shift(0)


class Version(NamedTuple):
    """Tells whether a copy of the first edges of a growing list is still true.

    While the version stays the same, edges are only appended. The columns may move, and the weights may be widened.
    """

    edge_list: object  # compares unequal once the list has been replaced, as it is by a fold
    rewrites: int  # how often the ends have been given other provisional numbers


class GrowingEdges(NamedTuple):
    """The edges that have been read so far, on the host, with provisional numbers as their ends."""

    u: np.ndarray
    v: np.ndarray
    w: np.ndarray
    expected: int  # an estimate of the length that the list will reach
    version: Version


class ProvisionalEdges(NamedTuple):
    """A list on the host that has stopped growing, and the renumbering that its ends still need."""

    edges: Edges
    renumbering: Renumbering
    version: Version

    def renumbered(self, threads: int) -> Edges:
        """The edges with vertices as their ends. It works in place, so it may be called only once."""
        self.renumbering.apply(self.edges.u, threads)
        self.renumbering.apply(self.edges.v, threads)
        return self.edges
