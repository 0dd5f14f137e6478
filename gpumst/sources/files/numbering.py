"""From provisional numbers to vertices: the distinct labels of all ranks, in sorted order. No rank holds them all."""

from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...comm import Comm
from ...errors import InputError
from ...model.blocks import MAX_VERTICES
from ...model.labels import LabelList, VertexLabels, end_to_end
from ...model.members import Members
from ...model.texts import Texts
from ...results.labels import exchanged, in_rank_order
from . import spellings
from .label_table import renumber
from .register import Mode, Register, spanning

SAMPLES = 64  # labels from each rank, which set where the ranks' stretches end


class Numbering(NamedTuple):
    """What all ranks' labels have become."""

    labels: VertexLabels
    apply: Callable[[np.ndarray], None]  # turns this rank's provisional numbers into vertices, in place
    remarks: list[str]


def final_numbering(register: Register, comm: Comm, threads: int, keep_tables: bool) -> Numbering:
    """Collective. With `keep_tables`, the register can number the same labels again."""
    extent = spanning(comm.allgather_json(register.extent))
    (mode,) = max(comm.allgather_ints(register.mode_for(extent)))
    register.widen(extent, Mode(mode), register._held())
    if register.uses_offsets:
        return _by_bitmap(register, extent or (0, -1), comm, threads)
    labels, remarks = register.labels(), list[str]()
    if not keep_tables:
        register.close()
    if isinstance(labels, Texts):
        labels, remarks = spellings.unified(labels, comm)
    own, start, n, vertices = _sorted(labels, comm, threads)
    if n > MAX_VERTICES:
        raise InputError(f"the input has more distinct labels than the limit of {MAX_VERTICES} vertices")
    found = VertexLabels(n, own, start if comm.size > 1 else None)
    remarks = remarks or spellings.lookalikes(found, comm)
    return Numbering(found, lambda numbers: renumber(numbers, vertices, threads), remarks)


def _by_bitmap(register: Register, extent: tuple[int, int], comm: Comm, threads: int) -> Numbering:
    seen, base = register.bitmap(), register.base
    seen.words = comm.allreduce(seen.words, np.bitwise_or)
    n, (low, high) = seen.count, extent
    if n > MAX_VERTICES:
        raise InputError(f"the input has more distinct labels than the limit of {MAX_VERTICES} vertices")
    if n == high - low + 1:

        def shift(numbers: np.ndarray) -> None:
            if low != base and len(numbers):
                numbers -= np.int32(low - base)

        return Numbering(VertexLabels(n, range(low, high + 1)), shift, [])
    labels = VertexLabels(n, Members(seen))
    return Numbering(labels, lambda numbers: seen.renumber(numbers, base, threads), [])


def distinct(labels: LabelList, threads: int, runs: bool = False) -> tuple[LabelList, np.ndarray]:
    """The distinct labels in order, and each given one's place among them. `runs`: they are a few sorted lists."""
    order = labels.argsort(threads) if isinstance(labels, Texts) else labels.argsort(kind="stable" if runs else None)
    ordered, places, first = labels.take(order), np.empty(len(labels), np.int32), np.ones(len(labels), bool)
    first[1:] = ordered.changes() if isinstance(ordered, Texts) else ordered[1:] != ordered[:-1]
    places[order] = np.cumsum(first, dtype=np.int32) - 1
    return ordered if first.all() else ordered.take(np.flatnonzero(first)), places


def _cuts(ordered: LabelList, comm: Comm) -> list[int]:
    """Where the sorted labels pass from one rank's stretch to the next one's."""
    step = max(comm.sum(len(ordered)) // (SAMPLES * comm.size), 1)
    offsets = np.arange(step * (2 * comm.rank + 1) // (2 * comm.size), len(ordered), step)
    sample = distinct(in_rank_order(ordered.take(offsets), comm), 1)[0]
    splitters = sample.take(np.arange(1, comm.size) * len(sample) // comm.size)
    if isinstance(ordered, np.ndarray):
        return [0, *np.searchsorted(ordered, np.asarray(splitters)).tolist(), len(ordered)]

    def text(i: int) -> Any:
        return ordered[i : i + 1].tolist()[0]

    return [0, *(bisect_left(range(len(ordered)), label, key=text) for label in splitters.tolist()), len(ordered)]


def _sorted(labels: LabelList, comm: Comm, threads: int) -> tuple[LabelList, int, int, np.ndarray]:
    """A sample sort. Gives this rank's stretch, its first vertex, the vertex count, and each given label's vertex."""
    ordered, places = distinct(labels, threads)
    if comm.size == 1 or not comm.sum(len(ordered)):
        return ordered, 0, len(ordered), places
    arrived = exchanged([ordered[a:b] for a, b in pairwise(_cuts(ordered, comm))], comm)
    bounds = np.cumsum([0, *map(len, arrived)])
    del ordered
    own, found = distinct(end_to_end(arrived), threads, runs=True)
    counts = [count for (count,) in comm.allgather_ints(len(own))]
    start = sum(counts[: comm.rank])
    found += np.int32(min(start, MAX_VERTICES))
    answers = comm.exchange({rank: found[a:b] for rank, (a, b) in enumerate(pairwise(bounds))}, found)
    return own, start, sum(counts), np.concatenate(list(answers.values())).take(places)
