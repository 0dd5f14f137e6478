"""What a forest consists of. `gpumst.Forest` adds what can be done with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..comm import Comm
from ..model.labels import VertexLabels
from .stretches import Stretch


@dataclass(frozen=True, eq=False, repr=False)
class ForestData:
    """A forest's edges, sorted by (weight, position), and its vertices."""

    u: np.ndarray  # each edge's ends, as indices 0..n-1, in the direction of its record
    v: np.ndarray
    weight: np.ndarray  # in the type in which they were given
    edge_index: np.ndarray  # each edge's position in the input
    n_vertices: int
    vertex_labels: np.ndarray | None  # each vertex's name in the file; None for arrays
    stats: dict[str, Any]  # what was run, and what it cost
    _stretch: Stretch | None = None  # if the arrays are only this rank's part of the edges

    @property
    def is_divided(self) -> bool:
        """Whether the arrays are one rank's stretch of the forest, as `gather=False` leaves them on several ranks."""
        return self._stretch is not None

    @property
    def offset(self) -> int:
        """How many edges of the whole forest come before these arrays."""
        return self._stretch.bounds[self._stretch.rank] if self._stretch else 0

    @property
    def n_edges(self) -> int:
        """The number of edges in the whole forest."""
        return self._stretch.bounds[-1] if self._stretch else len(self.u)

    @property
    def n_components(self) -> int:
        """The number of trees, single vertices included.

        >>> import gpumst
        >>> gpumst.solve(gpumst.Graph.from_edges([0], [1], n=4)).n_components
        3
        """
        return self.n_vertices - self.n_edges

    @property
    def _labels(self) -> Any:
        """The labels as they are held, which may be `VertexLabels`."""
        return vars(self)["vertex_labels"]

    def _ranks(self) -> Comm:
        """The ranks that hold the forest together: this one alone, unless it is divided."""
        return self._stretch.connect() if self._stretch else Comm()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "vertex_labels": self.vertex_labels}


def _labels_as_array(forest: ForestData) -> Any:
    """The labels as an array. Making it can take longer than writing the forest, so that waits until it is needed."""
    labels = forest._labels
    if isinstance(labels, VertexLabels) and labels.start is None:
        vars(forest)["vertex_labels"] = np.asarray(labels)
    return forest._labels


def _set_labels(forest: ForestData, labels: Any) -> None:
    vars(forest)["vertex_labels"] = labels


# The field becomes a property only now, since the dataclass would have taken one for the field's default.
ForestData.vertex_labels = property(_labels_as_array, _set_labels)  # type: ignore[assignment, misc]
