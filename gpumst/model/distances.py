"""What a distance between two points is, to the last bit, and the primitives that compute many of them.

A *sum* takes in one float64 term for each coordinate, in index order, rounding every operation; or it counts bits.
A *measure* is what pairs are compared by before the last, monotone step makes a distance of it.
`gpumst/metrics.py` declares the sum and that step for each metric.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, assert_never

import numpy as np

from ..metrics import Finish, Sum, metric_named
from ..runtime.trace import Traced
from . import sphere
from .arrays import Array, namespace, on_device
from .blocks import Edges
from .screen import Screen

ENDLESS_PATIENCE = 2**31 - 1
# The fields of a float32, and the value of the last bit of a subnormal one.
_EXPONENT_BITS, _FRACTION_BITS, _LEAST_SUBNORMAL = 0x7F800000, 0x7FFFFF, 2.0**-149
# A bound is widened by these relative amounts, which exceed the errors of a finish and its inverse together.
_ROOT_SLACK, _ARC_SLACK = 2.0**-49, 2.0**-40
_UNDERFLOW_SLACK = 2.0**-1000


def as_float64(x: Array) -> Array:
    """The exact values of some floats as float64. An array of that type is not copied."""
    xp, wide = namespace(x), x.astype(np.float64, copy=False)
    if on_device(x) and x.dtype == np.float32:  # a GPU flushes subnormals to zero as it converts them
        bits = x.view(np.int32)
        subnormals = (bits & _FRACTION_BITS) * xp.where(bits < 0, -_LEAST_SUBNORMAL, _LEAST_SUBNORMAL)
        return xp.where((bits & _EXPONENT_BITS) == 0, subnormals, wide)
    return wide


@dataclass(frozen=True)
class Points:
    """All the points, in one back end's memory. Old pickles name this class and its fields."""

    x: Array  # a contiguous row for each point: finite floats of any width, or the uint64 words of `codes.py`
    metric: str
    norms: Array | None = None  # for the cosine each point's length, which is not zero; for Jaccard its set bits
    cores: Array | None = None  # for mutual reachability: no measure from a point is less than its own
    width: int = 0  # the number of coordinates, if they are packed
    planes: int = 0  # the number of bits in a code, if they are packed
    screen: Screen | None = None  # the terms of the bound that rules pairs out; a back end may ignore it

    @property
    def sum(self) -> Sum:
        """How the coordinates of two points give their measure."""
        return metric_named(self.metric).sum

    @property
    def finish(self) -> Finish:
        """The step from a measure to a distance."""
        return metric_named(self.metric).finish

    def map(self, move: Callable[[Array], Array]) -> "Points":
        """The same points, with the coordinates and norms passed through `move`."""
        return replace(self, x=move(self.x), norms=None if self.norms is None else move(self.norms))

    def in_float64(self) -> "Points":
        """The same points, which are not packed, in the type that an index takes."""
        return replace(self, x=as_float64(self.x))

    def distance(self, measures: Array) -> Array:
        """The distances that have these measures."""
        finish = self.finish
        match finish:
            case Finish.NONE:
                return measures
            case Finish.ROOT:
                return namespace(measures).sqrt(measures)
            case Finish.FRACTION:
                return measures / self.width
            case Finish.ARC:
                return sphere.kilometres(measures)
        assert_never(finish)

    def bounds(self, distances: np.ndarray, sign: int) -> np.ndarray:
        """For each distance, a signed measure above which a pair is certainly worse.

        The distances go from best to worst, and the bounds rise. The sign is 1 for a minimum and -1 for a maximum.
        """
        if sign < 0 and self.cores is not None:  # a core distance can make a near pair the better one
            return np.full(len(distances), np.inf)
        finish = self.finish
        with np.errstate(over="ignore", under="ignore"):
            match finish:
                case Finish.NONE:
                    return sign * distances
                case Finish.ROOT:
                    return sign * distances * distances * (1 + sign * _ROOT_SLACK) + _UNDERFLOW_SLACK
                case Finish.FRACTION:
                    return sign * distances * self.width + 0.5  # the measures are whole numbers
                case Finish.ARC:
                    chords = sphere.rough_squared_chords(distances)
                    return np.maximum.accumulate(sign * chords * (1 + sign * _ARC_SLACK) + _UNDERFLOW_SLACK)
            assert_never(finish)


class TreeEdges(NamedTuple):
    """The edges of a tree, best first, as pairs are compared with them."""

    weight: Array  # negated for a maximum, so that less is better
    position: Array
    bound: Array  # see `Points.bounds`


class Line(NamedTuple):
    """Points in the order of a tree's dendrogram.

    The worst edge on the tree's path between two of them is the greatest of the gaps between them.
    """

    points: Array  # int32
    gaps: Array  # int32: for each point, the worst edge on the path from the one before it, as an index of `TreeEdges`


class Index(Traced, ABC):
    """A spatial index of points whose sum has a box bound. They stand in *slots*, with near ones together.

    The order depends on nothing but the points and the back end. Arrays have an entry for each slot.
    """

    order: Array  # int32: each slot's point

    @abstractmethod
    def kth_measures(self, slots: range, k: int) -> Array:
        """For each of these slots, the measure of the k-th nearest other point, with k from 1."""

    @abstractmethod
    def set_cores(self, cores: Array) -> None:
        """From now on no measure from a slot is less than its core. To be called before `lightest`."""

    @abstractmethod
    def lightest(self, labels: Array, components: int, slots: range, patience: int = ENDLESS_PATIENCE) -> Edges:
        """For each component a pair that leaves it, with components for its ends, or else u = v = -1.

        It is the lightest of all such pairs, if that starts from one of these slots. From one call to the next
        the slots must stay the same, and components may only merge.

        An index may put off a component that needs more than `patience` long searches. Its pair is then a loop of
        weight -1, which is lighter than what other ranks find for it, and hooks it to nothing.
        """

    def relabelled(self, labels: Array, merged: Array) -> Array:
        """Each slot's component after a round, in which component c became `merged[c]`. It may reuse `labels`."""
        return merged.take(labels)

    def write_pairs(self, edges: Edges, out: Edges) -> None:
        """Copies edges between components to `out`, with the points that their positions tell for their ends."""
        n, positions = len(self.order), edges.positions()
        for column, values in zip(out.columns(), (positions // n, positions % n, edges.w, positions), strict=True):
            column[:] = values


class Distances(Traced, ABC):
    """The primitives on points, for one back end, one direction of the weights and one set of points."""

    fast = True  # whether the back end gains by an index and by a screen
    threads = 1  # that work on the host may use
    fewest_rows = 1024  # a call needs so many rows to keep the back end busy, however long they are

    @abstractmethod
    def index(self, points: Points) -> Index:
        """An index of one or more points of float64, which have no cores."""

    @abstractmethod
    def better_pairs(
        self, points: Points, line: Line, limits: TreeEdges, rows: Array, columns: Array, out: Edges
    ) -> int:
        """Writes the pairs that beat the worst edge on their path to `out`, in any order, and counts them.

        `rows` and `columns` are ascending int32 places in the line, and each row meets the columns after it.
        If the count exceeds the room in `out`, it may be too low and the contents are useless.
        """

    @abstractmethod
    def kth_measures(self, points: Points, rows: Array, k: int) -> Array:
        """For each of these int32 points, the measure of the k-th nearest other point, with k from 1."""

    @abstractmethod
    def meet_earlier(self, points: Points, order: Array, lists: Array, turns: range) -> None:
        """Offers each pair of one of these turns and an earlier one to both its lists; see `neighbour_lists.py`.

        `order` has each turn's point, as int32.
        """

    @abstractmethod
    def partner_measures(self, points: Points, rows: Array, partners: Array) -> Array:
        """The measures of each of these points with the points in its row of `partners`. Both are int32."""

    def spare_neighbours(self, k: int) -> int:
        """The entries beyond k that a list needs, so that its last bound is seldom below the k-th measure."""
        return 3 + k // 16

    def broke_bound(self) -> bool:
        """Whether a screen's estimate was found outside its error bound. All results so far are then in doubt."""
        return False

    def avoid_tensor_cores(self) -> None:
        """Forgets a broken bound, and from now on multiplies only by arithmetic that is documented."""

    def screen_in_words(self) -> str | None:
        """For the summary, which screen ran, if the back end has a choice."""
        return None
