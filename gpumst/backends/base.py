"""The protocol: the primitives from which every algorithm is written.

"Lighter" always means earlier by (key, position). No primitive but `renumber` changes its arguments.
"""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..model.arrays import Array, namespace
from ..model.blocks import Block, Edges, Order, Rows
from ..model.distances import Distances
from ..model.keys import EVERYTHING, Band, KeyOrder, key_order
from ..model.renumbering import GrowingEdges, ProvisionalEdges
from ..runtime.memory import Spread as Spread
from ..runtime.trace import Traced
from .sharding import Sharding


class Hooked(NamedTuple):
    """The outcome of one Borůvka round."""

    labels: Array  # for each old component, its new one; those are numbered in the order of their roots
    components: int
    edges: Edges  # the edges that joined them, each once


ALONE = Spread()


class Candidate(NamedTuple):
    """The lightest edge from Prim's tree to one of this rank's vertices."""

    key: int
    position: int
    vertex: int
    bits: int  # the weight, as the signed integer of its width


class Frontier(Traced, ABC):
    """Prim's distance array: for each of this rank's vertices, its lightest edge to the tree."""

    @abstractmethod
    def advance(self, vertex: int) -> Candidate | None:
        """Relax-and-argmin: adds a vertex, of any rank, to the tree and returns this rank's next candidate."""


class PartialForest(Traced, ABC):
    """A minimum spanning forest under construction: its edges so far, and their components.

    An edge is *open* if adding it would join two components, at most one of them anchored.
    """

    components: int

    @abstractmethod
    def probe(self, block: Block, indices: np.ndarray) -> np.ndarray:
        """The key and position of each open edge among these of the block, as rows of a host array."""

    @abstractmethod
    def select(self, block: Block, band: Band = EVERYTHING) -> Edges:
        """The light-edge filter: the block's open edges within the band, in the block's order."""

    @abstractmethod
    def extend(self, block: Block, band: Band = EVERYTHING) -> None:
        """Adds the edges within the band that Kruskal's scan would add next.

        They must be heavier than the edges added before.
        """

    def lightest_open(self, rows: Rows) -> Edges:
        """For each component, in an order that all ranks share, its lightest open cell or else u = v = -1.

        Only a back end that `scans_bands` has this, and only for a forest without anchors.
        """
        raise NotImplementedError

    @abstractmethod
    def branch(self) -> "PartialForest":
        """An independent forest that starts from these components and has no edges of its own."""

    @abstractmethod
    def labels(self) -> Array:
        """For each vertex, a number that its component alone has. That of the i-th anchor is i."""

    @abstractmethod
    def edges(self) -> Edges:
        """The edges that were added, sorted."""


class Backend(Traced, ABC):
    """The primitives on one kind of hardware, for a minimum forest or for a maximum one."""

    name: ClassVar[str]
    band_growth: ClassVar[int]  # how much larger each band of the filter is than the last; see `bands.py`
    scans_bands: ClassVar[bool] = False  # whether `extend` is Kruskal's scan, which a Borůvka round may shorten
    xp: Any = np  # the array library of this back end's memory

    def __init__(self, maximum: bool) -> None:
        self.maximum = maximum

    def _order(self, weights: Array) -> KeyOrder:
        return key_order(weights.dtype, self.maximum)

    def active(self) -> AbstractContextManager[Any]:
        """The context manager within which the primitives must be called."""
        return nullcontext()

    def expect(self, dtype: np.dtype) -> None:
        """A hint that edges with weights of this type are being read, so that kernels can be compiled meanwhile."""

    def upload_ahead(self, edges: GrowingEdges) -> None:
        """A hint that these edges have been read so far, and that `renumber` will be given the complete list."""

    def renumber(self, provisional: ProvisionalEdges, n: int, spread: Spread, threads: int) -> Edges:
        """The edges with vertices below n as their ends: in this back end's memory if they fit, else on the host.

        The argument is used up, since its ends may be renumbered in place.
        """
        return provisional.renumbered(threads)

    @abstractmethod
    def capacity(self, block: Block, n: int, spread: Spread = ALONE) -> int:
        """How many of this block's edges or cells the back end can take at once. Refuses if that is too few."""

    def admit(self, n: int, spread: Spread) -> None:
        """Refuses, before any edge has been read, vertices that `capacity` is sure to refuse."""

    @abstractmethod
    def upload(self, array: Array) -> Array:
        """A contiguous array in this back end's memory, copied only if it is elsewhere."""

    @abstractmethod
    def take(self, edges: Edges, indices: Array, order: Order = Order.NONE) -> Edges:
        """The edges at these int64 indices. `order` is the caller's promise about the result."""

    @abstractmethod
    def argsort(self, values: Array) -> Array:
        """The int64 indices that sort signed integers, stably."""

    @abstractmethod
    def sort(self, edges: Edges) -> Edges:
        """The edges in sorted order, lightest first."""

    @abstractmethod
    def merge(self, first: Edges, second: Edges) -> Edges:
        """Merges two sorted lists into one sorted list."""

    def merge_three(self, few: Edges, first: Edges, second: Edges) -> Edges:
        """Merges three sorted lists into one sorted list. The first is expected to be short."""
        return self.merge(self.merge(few, first), second)

    def extend_merged(self, forest: PartialForest, first: Edges, second: Edges) -> None:
        """Extends a forest by two sorted lists."""
        forest.extend(self.merge(first, second))

    def ascending(self, edges: Edges) -> tuple[int, int] | None:
        """The first and last key of a list that is not empty, if its keys never fall, and otherwise None.

        A back end that gains nothing from sorted input always answers None.
        """
        return None

    @abstractmethod
    def start(self, n: int, like: Array, anchors: Array | None = None) -> PartialForest:
        """A forest of n single vertices, for weights of the type of `like`.

        `anchors` lists vertices in ascending order. Two components that each hold one are never joined.
        """

    @abstractmethod
    def lightest(self, edges: Edges, n: int) -> Edges:
        """For each of n vertices its lightest edge that is no loop. One that has none gets u = v = -1."""

    @abstractmethod
    def lighter(self, first: Edges, second: Edges) -> Edges:
        """For each vertex, the better of two answers of `lightest`."""

    @abstractmethod
    def hook(self, lightest: Edges) -> Hooked:
        """Joins each vertex along its lightest edge, and jumps pointers to label the trees.

        Of two vertices that chose each other, the lower is the root.
        """

    @abstractmethod
    def contract(self, edges: Edges, labels: Array) -> Edges:
        """Relabel-and-compact: the edges with their ends renamed, less the loops, in the same order."""

    def touched(self, edges: Edges, n: int) -> Array:
        """For each of n vertices a byte: 1 if it has an edge, else 0."""
        flags = self.xp.zeros(n, np.uint8)
        flags[edges.u] = flags[edges.v] = 1
        return flags

    @abstractmethod
    def unite(self, parents: Array, u: Array, v: Array) -> Array:
        """For each vertex, the lowest that it is joined to by `parents` or by a pair (u, v).

        No vertex has a parent higher than itself.
        """

    @abstractmethod
    def segmented_sort(self, edges: Edges, offsets: Array) -> Array:
        """The int64 indices that order each segment, offsets[i] to offsets[i + 1], by (v, key, position)."""

    @abstractmethod
    def sharding(self) -> Sharding:
        """The primitives of the sharded engine."""

    @abstractmethod
    def distances(self) -> Distances:
        """The primitives on points."""

    @abstractmethod
    def dense_frontier(self, lines: Rows) -> Frontier:
        """A frontier whose cell (x, j) is the edge from vertex x to this rank's vertex `lines.first` + j."""

    @abstractmethod
    def sparse_frontier(self, edges: Edges, offsets: Array, own: range) -> Frontier:
        """A frontier whose edges offsets[x] to offsets[x + 1] lead from x to vertices u in `own`, ascending."""


def anchors_first(n: int, anchors: Array) -> Array:
    """Labels for n single vertices, of which the anchors have the lowest."""
    xp = namespace(anchors)
    free = xp.ones(n, bool)
    free[anchors] = False
    labels = xp.cumsum(free, dtype=np.int32) + np.int32(len(anchors) - 1)
    labels[anchors] = xp.arange(len(anchors), dtype=np.int32)
    return labels
