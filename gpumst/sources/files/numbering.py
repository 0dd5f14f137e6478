"""From provisional numbers to vertices: the distinct labels of all ranks, in sorted order. No rank holds them all."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...comm import Comm
from ...errors import InputError
from ...model.blocks import MAX_VERTICES
from ...model.labels import LabelList, VertexLabels, end_to_end
from ...model.members import Members
from ...model.renumbering import BitmapRanks, LookUp, Renumbering, Shift
from ...model.texts import Texts
from ...results.labels import exchanged, in_rank_order
from ...runtime.compiled import compiled
from . import spellings
from .register import Held, Mode, Register, spanning

SAMPLES_PER_RANK = 64  # labels that the sample sort draws, to choose where one rank's part ends


class Numbering(NamedTuple):
    """What all ranks' labels have become."""

    labels: VertexLabels
    renumbering: Renumbering  # from this rank's provisional numbers to vertices
    remarks: list[str]


class SortedLabels(NamedTuple):
    """The distinct labels of all ranks in ascending order, as one rank knows them."""

    own: LabelList  # this rank's consecutive part of them
    start: int  # the position of the first of those
    total: int  # the number of distinct labels
    positions: np.ndarray  # for each label that this rank gave to the sort


def final_numbering(register: Register, held: Held, comm: Comm, threads: int, keep_tables: bool) -> Numbering:
    """Collective. With `keep_tables`, the register can number the same labels again."""
    extent = spanning(comm.allgather_json(register.extent))
    (mode,) = max(comm.allgather_ints(register.mode_for(extent)))
    register.widen(extent, Mode(mode), held)
    if register.uses_offsets:
        return _numbering_by_bitmap(register, held, comm)

    labels = register.labels(held)
    if not keep_tables:
        register.close()
    remarks: list[str] = []
    if isinstance(labels, Texts):
        labels, remarks = spellings.unified(labels, comm)
    sort = SampleSort(labels, threads)
    del labels
    ordered = sort.across(comm)
    _check_vertex_count(ordered.total)
    vertex_labels = VertexLabels(ordered.total, ordered.own, ordered.start if comm.size > 1 else None)
    if not remarks:
        remarks = spellings.lookalikes(vertex_labels, comm)
    return Numbering(vertex_labels, LookUp(ordered.positions), remarks)


def _check_vertex_count(n: int) -> None:
    if n > MAX_VERTICES:
        raise InputError(f"the input has more distinct labels than the limit of {MAX_VERTICES} vertices")


def _numbering_by_bitmap(register: Register, held: Held, comm: Comm) -> Numbering:
    """Every rank gets the union of all ranks' bitmaps, which cover the same extent."""
    seen = register.bitmap(held)
    seen.words = comm.allreduce(seen.words, np.bitwise_or)
    n = seen.count
    _check_vertex_count(n)
    low, high = register.extent or (0, -1)
    if n == high - low + 1:
        return Numbering(VertexLabels(n, range(low, high + 1)), Shift(low - register.base), [])
    return Numbering(VertexLabels(n, Members(seen)), BitmapRanks(seen, register.base), [])


def distinct(labels: LabelList, threads: int) -> tuple[LabelList, np.ndarray]:
    """The distinct labels in ascending order, and each given label's position among them, as int32."""
    if isinstance(labels, Texts):
        return labels.distinct(threads)
    native = compiled()
    if not native:
        ordered, inverse = np.unique(labels, return_inverse=True)
        return ordered, inverse.astype(np.int32)
    dtype = np.uint64 if labels.dtype == np.uint64 else np.int64
    bits = np.ascontiguousarray(labels, dtype).view(np.uint64)
    positions = np.empty(len(labels), np.int32)
    return native.distinct_integers(threads, bits, dtype is np.int64, positions).view(dtype), positions


def _cuts(ordered: LabelList, comm: Comm) -> list[int]:
    """Where this rank's sorted labels pass from one rank's part to the next one's, with both ends of the list."""
    step = max(comm.sum(len(ordered)) // (SAMPLES_PER_RANK * comm.size), 1)
    first = step * (2 * comm.rank + 1) // (2 * comm.size)  # staggered, since the ranks may have the same labels
    own_sample = ordered.take(np.arange(first, len(ordered), step))
    sample, _ = distinct(in_rank_order(own_sample, comm), 1)
    splitters = sample.take(np.arange(1, comm.size) * len(sample) // comm.size)
    if isinstance(ordered, Texts):
        inner = [ordered.count_below(splitter) for splitter in splitters.tolist()]
    else:
        inner = np.searchsorted(ordered, np.asarray(splitters)).tolist()
    return [0, *inner, len(ordered)]


class SampleSort:
    """Sorts the labels of all ranks, which must be of one type, and drops the repeats.

    It has two steps, so that the caller can let go of the unsorted labels before the ranks exchange theirs.
    """

    def __init__(self, labels: LabelList, threads: int) -> None:
        """Sorts this rank's labels."""
        self._threads = threads
        self._ordered, self._places = distinct(labels, threads)

    def across(self, comm: Comm) -> SortedLabels:
        """Merges the ranks' labels. Collective, and for one call only: each copy is freed as soon as it can be."""
        if comm.size == 1 or not comm.sum(len(self._ordered)):
            return SortedLabels(self._ordered, 0, len(self._ordered), self._places)
        cuts = _cuts(self._ordered, comm)
        arrived = exchanged([self._ordered[start:stop] for start, stop in pairwise(cuts)], comm)
        del self._ordered
        bounds = np.cumsum([0, *map(len, arrived)])
        joined = end_to_end(arrived)
        del arrived
        own, positions = distinct(joined, self._threads)
        del joined
        counts = [count for (count,) in comm.allgather_ints(len(own))]
        start = sum(counts[: comm.rank])
        positions += np.int32(min(start, MAX_VERTICES))  # the caller refuses more labels than that
        replies = {rank: positions[first:last] for rank, (first, last) in enumerate(pairwise(bounds))}
        answers = comm.exchange(replies, positions)
        return SortedLabels(own, start, sum(counts), np.concatenate(list(answers.values())).take(self._places))
