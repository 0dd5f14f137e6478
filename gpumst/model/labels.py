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

# The first word of a packed list is the count of its strings, or one of these. Checkpoints store such lists.
PACKED_INT64 = -1
PACKED_UINT64 = -2
WORD_BYTES = 8
# The memory for text labels, with the Python strings that a caller may ask for.
TEXT_COPIES = 3
STRING_BYTES = 80


def as_texts(labels: LabelList) -> Texts:
    """The labels as text, with integers in decimal."""
    return labels if isinstance(labels, Texts) else Texts.of_integers(labels)


def end_to_end(lists: Sequence[LabelList]) -> LabelList:
    """These lists as one. Unless all have one type, it is text."""
    parts = [part for part in lists if len(part)]
    if not parts:
        parts = [lists[0] if len(lists) else NO_LABELS]
    arrays = [part for part in parts if isinstance(part, np.ndarray)]
    if len(arrays) == len(parts) and len({array.dtype for array in arrays}) == 1:
        return np.concatenate(arrays)
    return Texts.concatenate([as_texts(part) for part in parts])


def packed(labels: LabelList) -> np.ndarray:
    """Labels as one array of bytes: a word that says what follows, then the integers, or the bounds and the text."""
    if isinstance(labels, Texts):
        return np.append(np.append(len(labels), labels.bounds).view(np.uint8), labels.data)
    kind = PACKED_UINT64 if labels.dtype == np.uint64 else PACKED_INT64
    return np.append(kind, labels.astype(np.int64, copy=False)).view(np.uint8)


def unpacked(message: np.ndarray) -> LabelList:
    """The labels that `packed` was given, in the memory of the message."""
    first_word = int(message[:WORD_BYTES].view(np.int64)[0])
    body = message[WORD_BYTES:]
    if first_word < 0:
        return body.view(np.int64 if first_word == PACKED_INT64 else np.uint64)
    bounds_bytes = WORD_BYTES * (first_word + 1)
    return Texts(body[bounds_bytes:], body[:bounds_bytes].view(np.int64))


def as_array(labels: LabelList | range | Members) -> np.ndarray:
    """The labels as a NumPy array of integers, or of Python's strings."""
    if isinstance(labels, range):
        return np.arange(len(labels), dtype=np.int64) + labels.start
    if isinstance(labels, Members):
        return labels[:]
    return np.array(labels.tolist(), object) if isinstance(labels, Texts) else labels


@dataclass(frozen=True, eq=False, repr=False)
class VertexLabels:
    """The labels of n vertices.

    If they are divided among the ranks, each rank has those of some consecutive vertices, and those it has fetched.
    """

    n: int
    own: LabelList | range | Members
    start: int | None = None  # the vertex of the first of `own`, if they are divided
    fetched: tuple[Bitmap, LabelList] | None = None  # some vertices, and their labels

    @staticmethod
    def of(labels: "LabelList | range | VertexLabels") -> "VertexLabels":
        """Wraps a list of the labels of all the vertices."""
        if isinstance(labels, np.ndarray) and labels.dtype.kind in "OUT":
            labels = Texts.of(labels.tolist())
        return labels if isinstance(labels, VertexLabels) else VertexLabels(len(labels), labels)

    def __len__(self) -> int:
        return self.n

    @property
    def nbytes(self) -> int:
        """The memory to allow for this rank's texts: a caller may ask for them as Python's strings."""
        if not isinstance(self.own, Texts):
            return 0
        return TEXT_COPIES * self.own.nbytes + STRING_BYTES * len(self.own)

    def take(self, vertices: np.ndarray) -> LabelList:
        """The labels of these vertices."""
        if isinstance(self.own, range):
            return np.add(vertices, self.own.start, dtype=np.int64) if self.own.start else vertices
        return self._at_hand.take(self._places(vertices))

    @property
    def _at_hand(self) -> Any:
        """The list from which labels are taken."""
        if self.fetched is None:
            return self.own
        _, fetched_labels = self.fetched
        return fetched_labels

    def _places(self, vertices: np.ndarray) -> np.ndarray:
        """Where the labels of these vertices stand in the list at hand."""
        if self.fetched is None:
            return vertices
        fetched_vertices, _ = self.fetched
        places = vertices.astype(np.int32)
        fetched_vertices.renumber(places)
        return places

    def pieces(self, edges: Edges, most: int) -> Iterator[Edges]:
        """The edges in pieces of at most so many, or fewer where the labels of their ends are long. None is empty."""
        texts = self._at_hand
        for piece in filter(len, edges.pieces(most)):
            if isinstance(texts, Texts):
                u, v = self._places(piece.u), self._places(piece.v)
                starts, stops = texts.bounds[:-1], texts.bounds[1:]
                yield from (piece[run] for run in runs(stops[u] - starts[u] + stops[v] - starts[v]))
            else:
                yield piece

    def __getitem__(self, vertices: Any) -> Any:
        """What `Forest.vertex_labels` offers while the labels are divided: those of the ends of this rank's edges."""
        given = np.asarray(vertices)
        flat = given.reshape(-1)
        are_vertices = given.dtype.kind in "iu" and ((flat >= 0) & (flat < self.n)).all()
        if not are_vertices or self.fetched is None:
            raise self._out_of_reach()
        fetched_vertices, _ = self.fetched
        if not fetched_vertices.contains(flat).all():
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
        if self.start is None:
            return f"<{self.n} labels>"
        return f"<{self.n} labels, divided among the ranks>"
