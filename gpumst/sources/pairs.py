"""The two kinds of graph whose edges are not listed: the pairs of points, and the cells of a condensed vector."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..model.arrays import namespace
from ..model.blocks import Edges

if TYPE_CHECKING:  # a job without points starts sooner without that module
    from ..model.distances import Points


def at_pair_positions(edges: Edges, n: int) -> Edges:
    """The same edges, where pair i < j of n vertices has the position i * n + j."""
    return replace(edges, position=edges.u.astype(np.int64) * n + edges.v)


class Strips(Protocol):
    """The upper triangle of a matrix. It may be gone through any number of times."""

    def __iter__(self) -> Iterator[Edges]:
        """The edges of a few rows at a time. Their positions only give their order; see `at_pair_positions`."""


@dataclass(frozen=True)
class PointPairs:
    """All ranks' points, of which every pair is an edge. The consumer computes the distances that it needs."""

    points: "Points"
    min_samples: int
    n: int  # the vertices, which include the points that were set aside
    usable: np.ndarray | None  # the vertex of each of `points`, if some were set aside
    dtype: np.dtype  # of the distances

    def as_given(self, edges: Edges) -> Edges:
        """Edges between `points`, with the vertices' own numbers and the metric's own type."""
        edges = replace(edges, w=edges.w.astype(self.dtype, copy=False))
        if self.usable is None:
            return edges
        u, v = (namespace(ends).asarray(self.usable)[ends] for ends in (edges.u, edges.v))
        return at_pair_positions(replace(edges, u=u, v=v), self.n)
