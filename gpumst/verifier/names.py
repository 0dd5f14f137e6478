"""Finds the graph's vertex of each name that a claimed forest uses, wherever the labels of either are."""

import zlib
from typing import Any

import numpy as np

from ..comm import Comm
from ..comm.parts import Parts, consecutive
from ..model.hashing import hashed
from ..model.labels import LabelList, VertexLabels, as_array, end_to_end
from ..results.labels import exchanged
from .owners import Access, Owners, even_part


def name_of(vertex: int, labels: Any, comm: Comm) -> Any:
    """A vertex's label. Collective if the labels are divided."""
    if not isinstance(labels, VertexLabels):
        return vertex if labels is None else labels[vertex]
    place = vertex - (labels.start or 0)
    own = as_array(labels.own[place : place + 1]).tolist() if place >= 0 else []
    return own[0] if labels.start is None else next(found for found in comm.allgather_json(own) if found)[0]


def _whole(name: str) -> str:
    """Tools that keep edges in one array of floats write vertex 7 as 7.0 or 7.000e+00."""
    try:
        return str(int(float(name))) if "." in name and float(name).is_integer() else name
    except ValueError:
        return name


def _places(names: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Where each name stands among the labels, or -1."""
    if names.dtype == labels.dtype and np.array_equal(names, labels):
        return np.arange(len(labels))
    if names.dtype == labels.dtype and names.dtype.kind in "iu" and len(labels):
        order = np.argsort(labels)
        found = order[np.minimum(np.searchsorted(labels, names, sorter=order), len(labels) - 1)]
        return np.where(labels[found] == names, found, -1)
    numbers = {str(label): i for i, label in enumerate(labels.tolist())}
    return np.array([numbers.get(name, numbers.get(_whole(name), -1)) for name in map(str, names.tolist())], np.int64)


def _own_part(labels: Any, comm: Comm) -> LabelList:
    labels = VertexLabels.of(labels)
    own = labels.own if labels.start is not None else labels.own[even_part(labels.n, comm)]
    return as_array(own) if isinstance(own, range) else own


def _met(own: LabelList, as_integers: bool, comm: Comm) -> tuple[np.ndarray, np.ndarray, Parts, Parts]:
    """Sends each label to the rank that its hash picks, where all that stand for the same vertex meet.

    Returns those that came, the order in which this rank's left, and the parts in which they left and came.
    """
    keys = own if as_integers else np.array([zlib.crc32(_whole(str(x)).encode(errors="replace")) for x in own.tolist()])
    ranks = hashed(keys, comm.size, 0).astype(np.min_scalar_type(comm.size))
    order, parts = np.argsort(ranks, kind="stable"), consecutive(np.bincount(ranks, minlength=comm.size))
    arrived = exchanged([own.take(order[part]) for part in parts], comm)
    return as_array(end_to_end(arrived)), order, parts, consecutive([len(labels) for labels in arrived])


def as_vertices(ends: list[np.ndarray], names: Any, labels: Any, comm: Comm) -> list[np.ndarray]:
    """For indices of `names`, the indices of the same among the graph's `labels`, or -1. Collective."""
    if comm.size == 1:
        vertices = _places(*(as_array(x) if isinstance(x, range) else np.asarray(x) for x in (names, labels)))
        return [vertices[end] for end in ends]
    names, labels = _own_part(names, comm), _own_part(labels, comm)
    as_integers = not comm.sum(any(len(own) and getattr(own, "dtype", None) != np.int64 for own in (names, labels)))
    known, order, parts, _ = _met(labels, as_integers, comm)
    (vertices,), _ = comm.alltoall([order + Owners(len(labels), comm).first], parts)
    del labels
    asked, order, _, askers = _met(names, as_integers, comm)
    (answers,), _ = comm.alltoall([np.append(vertices, -1)[_places(asked, known)]], askers)
    del asked, known
    vertices, holders = np.empty_like(answers), Owners(len(names), comm)
    vertices[order] = answers
    return [Access(holders, end).read(vertices) for end in ends]
