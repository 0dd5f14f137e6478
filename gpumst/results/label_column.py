"""The labels of all vertices as a column of which each rank has a stretch, whether or not they are divided."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..comm import Comm
from ..model.labels import LabelList, VertexLabels, as_array, as_texts
from ..model.texts import Texts, runs
from .data import ForestData
from .exports import plain_labels
from .stretches import even_stretch

ROWS = 2**17  # in a piece. Each piece that passes through rank 0 costs a few collectives
TEXT = "text"  # the type of labels that are not all integers of one type


def _taken(labels: VertexLabels, vertices: range) -> LabelList:
    """The labels of some vertices that this rank has, as text or as 64-bit integers."""
    first = labels.start or 0
    taken = labels.own[vertices.start - first : vertices.stop - first]
    if isinstance(taken, Texts):
        return taken
    integers = as_array(taken)
    return integers if integers.dtype == np.uint64 else integers.astype(np.int64, copy=False)


@dataclass(frozen=True, eq=False)
class LabelColumn:
    """One rank's stretch of the labels. A vertex without a label has its index."""

    labels: VertexLabels
    vertices: range  # this rank's stretch
    type: str  # "int64", "uint64" or TEXT, on all ranks alike

    @staticmethod
    def of(forest: ForestData, comm: Comm) -> "LabelColumn":
        """The labels of a forest's vertices. Collective over the ranks that hold the forest."""
        n = forest.n_vertices
        labels = VertexLabels.of(range(n) if forest._labels is None else plain_labels(forest._labels))
        if labels.start is None:
            vertices = range(n)[even_stretch(n, comm)]
        else:
            vertices = range(labels.start, labels.start + len(labels.own))
        first = _taken(labels, vertices[:1])
        own_type = TEXT if isinstance(first, Texts) else first.dtype.name
        types = {name for name in comm.allgather_json(own_type if len(first) else None) if name}
        if len(types) > 1:
            return LabelColumn(labels, vertices, TEXT)
        return LabelColumn(labels, vertices, types.pop() if types else "int64")

    def pieces(self) -> Iterator[tuple[slice, LabelList]]:
        """This rank's labels, in pieces of bounded size, each with its rows within the stretch."""
        for start in range(0, len(self.vertices), ROWS):
            labels = _taken(self.labels, self.vertices[start : start + ROWS])
            if self.type == TEXT:
                texts = as_texts(labels)
                for run in runs(np.diff(texts.bounds)):
                    yield slice(start + run.start, start + run.stop), texts[run]
            else:
                yield slice(start, start + len(labels)), labels
