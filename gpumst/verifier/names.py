"""Matches the vertex names of a claimed forest with the graph's labels. Either list may be divided among the ranks."""

import zlib
from typing import Any, NamedTuple

import numpy as np

from ..comm import Comm
from ..comm.parts import Parts, consecutive
from ..model.hashing import hashed
from ..model.labels import LabelList, VertexLabels, as_array, end_to_end
from ..results.labels import exchanged
from .owners import Access, Owners, even_part

NOT_FOUND = -1


def name_of(vertex: int, labels: Any, comm: Comm) -> Any:
    """A vertex's label. Collective if the labels are divided."""
    if labels is None:
        return vertex
    if not isinstance(labels, VertexLabels):
        return labels[vertex]
    index = vertex - (labels.start or 0)
    found = []  # It stays empty if another rank has the label.
    if index >= 0:
        found = as_array(labels.own[index : index + 1]).tolist()
    if labels.start is not None:
        found = next(theirs for theirs in comm.allgather_json(found) if theirs)
    return found[0]


def _without_decimals(name: str) -> str:
    """Turns 7.0 or 7.000e+00 into 7. Tools that keep edges in one array of floats write their vertices so."""
    try:
        if "." in name and float(name).is_integer():
            return str(int(float(name)))
    except ValueError:
        pass
    return name


def _indices_among(names: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The index of each name among the labels, or `NOT_FOUND`."""
    if names.dtype == labels.dtype and np.array_equal(names, labels):
        return np.arange(len(labels))
    if names.dtype == labels.dtype and names.dtype.kind in "iu" and len(labels):
        order = np.argsort(labels)
        nearest = order[np.minimum(np.searchsorted(labels, names, sorter=order), len(labels) - 1)]
        return np.where(labels[nearest] == names, nearest, NOT_FOUND)
    index_of_text = {str(label): index for index, label in enumerate(labels.tolist())}

    def index_of(text: str) -> int:
        if text in index_of_text:
            return index_of_text[text]
        return index_of_text.get(_without_decimals(text), NOT_FOUND)

    return np.array([index_of(str(name)) for name in names.tolist()], np.int64)


def _own_part(labels: Any, comm: Comm) -> LabelList:
    """This rank's stretch of the labels, whether or not they were divided already."""
    labels = VertexLabels.of(labels)
    own = labels.own if labels.start is not None else labels.own[even_part(labels.n, comm)]
    return as_array(own) if isinstance(own, range) else own


def _holds_only_int64(labels: LabelList) -> bool:
    return len(labels) == 0 or getattr(labels, "dtype", None) == np.int64


class _Shuffle(NamedTuple):
    """The result of sending labels to the ranks that their hashes pick."""

    received: np.ndarray  # the labels that came to this rank
    received_parts: Parts  # which of them came from each rank
    sent_order: np.ndarray  # the indices of this rank's labels, in the order in which they were sent
    sent_parts: Parts  # which of those went to each rank


def _shuffle_by_hash(own: LabelList, as_integers: bool, comm: Comm) -> _Shuffle:
    """Sends each label to the rank that its hash picks, so that all spellings of one vertex meet there."""
    if as_integers:
        keys = own
    else:
        keys = np.array([zlib.crc32(_without_decimals(str(label)).encode(errors="replace")) for label in own.tolist()])
    ranks = hashed(keys, comm.size, 0).astype(np.min_scalar_type(comm.size))
    order = np.argsort(ranks, kind="stable")
    parts = consecutive(np.bincount(ranks, minlength=comm.size))
    arrived = exchanged([own.take(order[part]) for part in parts], comm)
    return _Shuffle(as_array(end_to_end(arrived)), consecutive([len(labels) for labels in arrived]), order, parts)


def _whole_array(labels: Any) -> np.ndarray:
    return as_array(labels) if isinstance(labels, range) else np.asarray(labels)


def as_vertices(ends: list[np.ndarray], names: Any, labels: Any, comm: Comm) -> list[np.ndarray]:
    """Turns indices into `names` into indices into the graph's `labels`, or `NOT_FOUND`. Collective.

    On several ranks this is a hash join. Its arrays are as large as the labels, so each is freed after its last use.
    """
    if comm.size == 1:
        vertices = _indices_among(_whole_array(names), _whole_array(labels))
        return [vertices[end] for end in ends]
    names = _own_part(names, comm)
    labels = _own_part(labels, comm)
    has_only_integers = _holds_only_int64(names) and _holds_only_int64(labels)
    as_integers = comm.sum(has_only_integers) == comm.size

    # Each of the graph's labels goes to the rank of its hash, and its vertex number follows it.
    shuffle = _shuffle_by_hash(labels, as_integers, comm)
    first_vertex = Owners(len(labels), comm).first
    (vertices,), _ = comm.alltoall([shuffle.sent_order + first_vertex], shuffle.sent_parts)
    known_labels = shuffle.received
    del labels, shuffle

    # Each of the forest's names goes there too, and is answered with its vertex number.
    shuffle = _shuffle_by_hash(names, as_integers, comm)
    vertices = np.append(vertices, NOT_FOUND)  # The index NOT_FOUND picks this last entry.
    (answers,), _ = comm.alltoall([vertices[_indices_among(shuffle.received, known_labels)]], shuffle.received_parts)
    sent_order = shuffle.sent_order
    del known_labels, shuffle

    vertices = np.empty_like(answers)
    vertices[sent_order] = answers
    name_owners = Owners(len(names), comm)
    return [Access(name_owners, end).read(vertices) for end in ends]
