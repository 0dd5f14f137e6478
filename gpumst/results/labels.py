"""Labels that are divided among the ranks: fetching some, and gathering all. Every function is collective."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..comm import Comm
from ..comm.parts import Parts
from ..model.bitmap import Bitmap
from ..model.labels import LabelList, VertexLabels, end_to_end, packed, unpacked


def exchanged(outgoing: list[LabelList], comm: Comm) -> list[LabelList]:
    """Sends each rank its list, and returns those that came, in rank order."""
    arrived = comm.exchange(dict(enumerate(map(packed, outgoing))), np.empty(0, np.uint8))
    return list(map(unpacked, arrived.values()))


def in_rank_order(labels: LabelList, comm: Comm) -> LabelList:
    """All ranks' labels, end to end."""
    arrived = comm.exchange(dict.fromkeys(range(comm.size), packed(labels)), np.empty(0, np.uint8))
    return end_to_end(list(map(unpacked, arrived.values())))


def _own(labels: Any) -> LabelList | None:
    """This rank's part of the labels, if they are divided."""
    divided = isinstance(labels, VertexLabels) and labels.start is not None
    return labels.own if divided else None


def whole_labels(labels: Any, comm: Comm) -> Any:
    """The same labels, whatever their form, with all of them on every rank."""
    own = _own(labels)
    if own is None:
        return labels
    return VertexLabels.of(in_rank_order(own, comm))


def labels_on_root(labels: Any, comm: Comm) -> Any:
    """On rank 0, all the labels, whatever their form. What the other ranks get is of no use."""
    own = _own(labels)
    if own is None:
        return labels
    arrived = comm.exchange({0: packed(own)}, np.empty(0, np.uint8))
    return VertexLabels.of(end_to_end(list(map(unpacked, arrived.values()))))


def with_ends(labels: Any, u: np.ndarray, v: np.ndarray, comm: Comm) -> Any:
    """The same labels, with those of these vertices at hand. A rank asks for each vertex once."""
    own = _own(labels)
    if own is None:
        return labels
    wanted = Bitmap(0, labels.n)
    wanted.add(u)
    wanted.add(v)
    vertices = wanted.members(dtype=u.dtype)
    starts = np.append(comm.allgather_table(labels.start), labels.n).astype(u.dtype)
    (asked,), askers = comm.alltoall([vertices], Parts.between(np.searchsorted(vertices, starts)))
    del vertices
    asked -= labels.start
    # Integers of one type travel as a plain column. Any other labels travel packed, which says what they are.
    kinds = comm.allgather_json(str(own.dtype) if isinstance(own, np.ndarray) else None)
    if not isinstance(own, np.ndarray) or len(set(kinds)) > 1:
        arrived = exchanged([own.take(asked[part]) for part in askers], comm)
        return replace(labels, fetched=(wanted, end_to_end(arrived)))
    answers = own[asked]
    del asked
    (fetched,), _ = comm.alltoall([answers], askers)
    return replace(labels, fetched=(wanted, fetched))
