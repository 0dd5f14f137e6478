"""The names of the vertices. They become a NumPy array only for a caller who asks for one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError
from .bitmap import Bitmap
from .blocks import Edges
from .members import Members
from .texts import Texts, runs

LabelList: TypeAlias = np.ndarray | Texts  # of int64 or uint64, if it is an array
NO_LABELS = np.empty(0, np.int64)


def as_texts(labels: LabelList) -> Texts:
    """Labels as they are written."""
    return labels if isinstance(labels, Texts) else Texts.of_integers(labels)


def end_to_end(lists: Sequence[LabelList]) -> LabelList:
    """These lists as one. Unless all have one type, it is text."""
    parts: list[Any] = [part for part in lists if len(part)] or [*lists, NO_LABELS][:1]
    if len({getattr(part, "dtype", None) for part in parts}) == 1 and isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    return Texts.concatenate(list(map(as_texts, parts)))


def packed(labels: LabelList) -> np.ndarray:
    """Labels as one message: the count of strings, then their bounds and bytes; or -1 and int64s; or -2 and uint64s."""
    if isinstance(labels, Texts):
        return np.append(np.append(len(labels), labels.bounds).view(np.uint8), labels.data)
    return np.append(-1 - (labels.dtype == np.uint64), labels.astype(np.int64, copy=False)).view(np.uint8)


def unpacked(message: np.ndarray) -> LabelList:
    """The labels that `packed` was given."""
    count = int(message[:8].view(np.int64)[0])
    if count < 0:
        return message[8:].view(np.int64 if count == -1 else np.uint64)
    return Texts(message[8 * count + 16 :], message[8 : 8 * count + 16].view(np.int64))


def as_array(labels: LabelList | range | Members) -> np.ndarray:
    """Integers, or Python's strings."""
    if isinstance(labels, range):
        return np.arange(len(labels), dtype=np.int64) + labels.start
    if isinstance(labels, Members):
        return labels[:]
    return np.array(labels.tolist(), object) if isinstance(labels, Texts) else labels


@dataclass(frozen=True, eq=False, repr=False)
class VertexLabels:
    """The labels of n vertices. Of divided ones a rank has its own stretch, and those that it has fetched."""

    n: int
    own: LabelList | range | Members
    start: int | None = None  # the vertex of the first of `own`, if they are divided
    fetched: tuple[Bitmap, LabelList] | None = None  # some vertices, and their labels

    @staticmethod
    def of(labels: "LabelList | range | VertexLabels") -> "VertexLabels":
        """From all the labels."""
        if isinstance(labels, np.ndarray) and labels.dtype.kind in "OUT":
            labels = Texts.of(labels.tolist())
        return labels if isinstance(labels, VertexLabels) else VertexLabels(len(labels), labels)

    def __len__(self) -> int:
        return self.n

    @property
    def nbytes(self) -> int:
        """The memory to allow for this rank's texts: a caller may ask for them as Python's strings."""
        return 3 * self.own.nbytes + 80 * len(self.own) if isinstance(self.own, Texts) else 0

    def take(self, vertices: np.ndarray) -> LabelList:
        """The labels of these vertices."""
        if isinstance(self.own, range):
            return np.add(vertices, self.own.start, dtype=np.int64) if self.own.start else vertices
        return self._at_hand.take(self._places(vertices))

    @property
    def _at_hand(self) -> Any:
        """The list from which labels are taken."""
        return self.own if self.fetched is None else self.fetched[1]

    def _places(self, vertices: np.ndarray) -> np.ndarray:
        """Where the labels of these vertices stand in the list at hand."""
        if self.fetched is None:
            return vertices
        places = vertices.astype(np.int32)
        self.fetched[0].renumber(places)
        return places

    def pieces(self, edges: Edges, most: int) -> Iterator[Edges]:
        """The edges in pieces of at most so many, or fewer where the labels of their ends are long. None is empty."""
        for piece in filter(len, edges.pieces(most)):
            if isinstance(texts := self._at_hand, Texts):
                u, v = self._places(piece.u), self._places(piece.v)
                starts, stops = texts.bounds[:-1], texts.bounds[1:]
                yield from (piece[run] for run in runs(stops[u] - starts[u] + stops[v] - starts[v]))
            else:
                yield piece

    def __getitem__(self, vertices: Any) -> Any:
        """What `Forest.vertex_labels` offers while the labels are divided: those of the ends of this rank's edges."""
        given = np.asarray(vertices)
        flat = given.reshape(-1)
        known = given.dtype.kind in "iu" and ((flat >= 0) & (flat < self.n)).all()
        if not (known and self.fetched and self.fetched[0].contains(flat).all()):
            raise self._out_of_reach()
        return as_array(self.take(flat)).reshape(given.shape)[()]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        if self.start is not None:
            raise self._out_of_reach()
        return as_array(self.own)

    def _out_of_reach(self) -> InputError:
        return InputError(
            "the labels of a divided forest are divided too, and this rank has only those of its own u and v: "
            "call gather() on every rank for the others"
        )

    def __repr__(self) -> str:
        return f"<{self.n} labels{', divided among the ranks' * (self.start is not None)}>"
