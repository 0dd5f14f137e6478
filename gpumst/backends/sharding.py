"""The primitives of the sharded engine. Their cost follows a rank's own edges, however many vertices there are.

A *number* is a vertex or a component of the whole graph, in a signed integer of either width. A *place* is an index
into one rank's arrays, in the same type. No primitive holds more for each number than a few bits.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.blocks import Edges
from ..model.keys import Band
from ..runtime.trace import Traced

SET_SLACK = 64  # bytes at the end of a bitmap, which vector loads may read


class Nearest(NamedTuple):
    """For each place, its lightest edge. The other two fields mean nothing where the neighbour is -1."""

    neighbour: Array  # the edge's other end, or -1 if there is no edge
    w: Array  # -0.0 may have become 0.0
    index: Array  # int32: where the edge stands in its list


class Sharding(Traced, ABC):
    """The primitives on one kind of hardware, for one direction of the weights."""

    @abstractmethod
    def distinct(self, columns: Sequence[Array], n: int) -> tuple[Array, list[Array]]:
        """The distinct numbers, all below n, in ascending order; and each column as places among them."""

    @abstractmethod
    def look_up(self, table: Array, numbers: Array, first: int = 0) -> Array:
        """table[numbers - first], for a table of the numbers' type."""

    @abstractmethod
    def nearest(self, edges: Edges, places: Sequence[Array], among: range) -> Nearest:
        """The lightest edge of each place in a range, with ties going to the lower index.

        The i-th edge leads from places[0][i] to its v, and if there is a second column, from places[1][i] to its u.
        Loops, and edges whose v is negative, lead nowhere.
        """

    @abstractmethod
    def outside(self, edges: Edges, band: Band, inside: Array | None, n: int) -> Edges:
        """The edges within the band, in order, less the loops and those with both ends in a set of the n vertices.

        The set is a bit for each vertex, lowest first, in bytes that end with `SET_SLACK` spare ones.
        """

    @abstractmethod
    def count_lighter(self, edges: Edges, pivots: Edges) -> np.ndarray:
        """For each pivot, how many of the sorted edges are lighter, on the host."""
