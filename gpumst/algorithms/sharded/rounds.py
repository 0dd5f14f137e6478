"""Borůvka rounds in which each component has one owner, and the handover to the replicated engine."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...comm.parts import Parts
from ...model.arrays import Array
from ...model.blocks import Edges
from ..engine.growth import grow
from ..job import RankJob
from .ordering import evened
from .tables import DividedArray, balanced_bounds, even_bounds, is_dense, parts_of

FEW = 2048  # components that every rank solves sooner than the ranks can make a round


class Relabelling(NamedTuple):
    """The new component of each old one."""

    table: DividedArray
    components: int


class Round(NamedTuple):
    """The components after a round. Those that have joined others come first, and then those that had no edge."""

    table: DividedArray
    joined: int
    idle: int


class Offers(NamedTuple):
    """Each rank has offered one edge to each component that it knows of, and the owners have taken the best."""

    index: Array  # of the edge that this rank offered at each of its places
    asked: Array  # the own component of each offer that came
    askers: Parts  # each rank's part of those
    parents: DividedArray  # where each component's best offer leads, or -1
    winners: Array  # which offer that is, for this rank's components


def spanning_slots(edges: Edges, n: int, labelled: bool, job: RankJob) -> tuple[list[Array], Relabelling | None]:
    """Some slots of the forest of all ranks' edges on n components; and, if wanted, what it makes of those."""
    chosen, rounds = [], []
    edges, total = evened(edges, job)
    while total and n > _replicable(total, job):
        job.begin_round(len(edges))
        edges, offers = _offered(edges, n, total, job)
        after, labels_here, slots = _answered(edges, offers, job)
        del offers
        edges = job.backend.contract(edges, labels_here)
        chosen.append(slots)
        rounds += [after] * labelled
        (edges, total), n = evened(edges, job), after.joined
    slots, labels = _replicated(edges, n, labelled, job) if total else (edges.positions(), _unchanged(edges, n, job))
    while rounds and labels:
        labels = _carried_back(rounds.pop(), labels, job)
    return [*chosen, slots], labels if labelled else None


def _replicable(edges: int, job: RankJob) -> float:
    """The components that add little to a rank's work if it holds them all. Sorted forests merge cheaply by a scan."""
    return max(FEW, max(edges, job.n) / job.comm.size / (1.5 if job.backend.scans_bands else 4))


def _offered(edges: Edges, n: int, total: int, job: RankJob) -> tuple[Edges, Offers]:
    """Finds each component's lightest edge. Also gives the edges with this rank's places as their ends."""
    steps = job.backend.sharding()
    if is_dense(n, total, job):
        known, (u, v), bounds = job.backend.xp.arange(n, dtype=edges.u.dtype), (edges.u, edges.v), even_bounds(n, job)
    else:
        known, (u, v) = steps.distinct([edges.u, edges.v], n)
        bounds = balanced_bounds(known, n, job)
    neighbour, w, index = steps.nearest(edges, [u, v], range(len(known)))
    (known, neighbour, w), askers = job.comm.alltoall([known, neighbour, w], parts_of(known, bounds, job))
    own = range(bounds[job.comm.rank], bounds[job.comm.rank + 1])
    parents, _, winners = steps.nearest(Edges.consecutive(known, neighbour, w), [known], own)
    return replace(edges, u=u, v=v), Offers(index, known, askers, DividedArray(parents, bounds), winners)


def _answered(edges: Edges, offers: Offers, job: RankJob) -> tuple[Round, Array, Array]:
    """Joins the components. Also gives the new label of each of this rank's places, and the slots that it has won.

    The owners answer every offer with the label, or with its complement if the offer has joined two components.
    """
    after, hooked = _trees(offers.parents, job)
    labels = job.backend.sharding().look_up(after.table.values, offers.asked, after.table.bounds[job.comm.rank])
    labels[offers.winners.take(hooked)] = ~after.table.values.take(hooked)
    (labels,), _ = job.comm.alltoall([labels], offers.askers)
    won = job.backend.xp.flatnonzero(labels < 0)
    labels[won] = ~labels.take(won)
    index = offers.index.take(won)
    return after, labels, index.astype(np.int64) + edges.first if edges.position is None else edges.position.take(index)


def _trees(parents: DividedArray, job: RankJob) -> tuple[Round, Array]:
    """Numbers the trees of these parents, of which -1 is none. Also lists this rank's places that are no roots.

    Of two that point at each other the lower is the root. A *link* is an ancestor, or the complement of the label.
    """
    comm, xp, dtype = job.comm, job.backend.xp, parents.values.dtype
    own = xp.arange(parents.bounds[comm.rank], parents.bounds[comm.rank + 1], dtype=dtype)
    is_idle = parents.values < 0
    above = xp.where(is_idle, own, parents.values)
    further = parents.look_up(above, job, parents.bounds[-1])
    is_root = (further == own) & (own < above)
    links = DividedArray(xp.where(further == own, above, further), parents.bounds)
    roots, idle, hooked = map(xp.flatnonzero, (is_root, is_idle, ~(is_root | is_idle)))
    del own, above, further
    counts = np.array(comm.allgather_ints(len(roots), len(idle), len(hooked)))
    joined, all_idle, waiting = counts.sum(0).tolist()
    for places, first in zip(
        (roots, idle), (counts[: comm.rank, :2].sum(0) + np.array([0, joined])).tolist(), strict=True
    ):
        links.values[places] = ~xp.arange(first, first + len(places), dtype=dtype)
    moving, above = hooked, links.values.take(hooked)
    while waiting:  # pointer jumping: each step halves the way to the root
        links.values[moving] = above = links.look_up(above, job, waiting)
        kept = xp.flatnonzero(above >= 0)
        moving, above, waiting = moving.take(kept), above.take(kept), comm.sum(len(kept))
    return Round(DividedArray(~links.values, parents.bounds), joined, all_idle), hooked


def _own_block(values: Array, job: RankJob) -> DividedArray:
    bounds = even_bounds(len(values), job)
    return DividedArray(values[bounds[job.comm.rank] : bounds[job.comm.rank + 1]], bounds)


def _unchanged(edges: Edges, n: int, job: RankJob) -> Relabelling:
    bounds = even_bounds(n, job)
    own = job.backend.xp.arange(bounds[job.comm.rank], bounds[job.comm.rank + 1], dtype=edges.u.dtype)
    return Relabelling(DividedArray(own, bounds), n)


def _replicated(edges: Edges, n: int, labelled: bool, job: RankJob) -> tuple[Array, Relabelling | None]:
    """Finishes with the default engine, in which every rank holds all n components."""
    forest, contracted = job.backend.start(n, edges.w), replace(job, n=n)
    grow(forest, edges, contracted)
    slots, job.rounds = forest.edges().positions(), contracted.rounds
    # Each rank keeps the slots up to its last one, from after the last of the ranks before it.
    lasts = [row[0] for row in job.comm.allgather_ints(int(edges[-1:].positions()[0]) if len(edges) else -1)]
    slots = slots[(slots > max([-1, *lasts[: job.comm.rank]])) & (slots <= lasts[job.comm.rank])]
    if not labelled:
        return slots, None
    roots, (labels,) = job.backend.sharding().distinct([forest.labels()], n)
    return slots, Relabelling(_own_block(labels, job), len(roots))


def _carried_back(before: Round, later: Relabelling, job: RankJob) -> Relabelling:
    """The labels, after all later rounds, of the components that went into a round."""
    xp, labels = job.backend.xp, before.table.values
    if before.joined:
        found = later.table.look_up(xp.minimum(labels, before.joined - 1), job, before.table.bounds[-1])
        labels = xp.where(labels < before.joined, found, labels - (before.joined - later.components))
    return Relabelling(DividedArray(labels, before.table.bounds), later.components + before.idle)
