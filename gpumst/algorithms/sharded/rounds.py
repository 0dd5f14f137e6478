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
from .tables import DividedArray, balanced_bounds, even_bounds, is_dense, own_range, parts_of
from .trees import Round, numbered_trees

FEW = 2048  # components that every rank solves sooner than the ranks can make a round
# What a replicated component costs a rank, in edges of its own. A back end that merges sorted forests by a scan
# pays less than one that makes rounds.
REPLICA_COST_BY_SCAN = 1.5
REPLICA_COST_BY_ROUNDS = 4


class Relabelling(NamedTuple):
    """The new component of each old one, and the number of new ones."""

    table: DividedArray
    components: int


class Offers(NamedTuple):
    """Each rank has offered one edge to each component that it knows of, and the owners have taken the best."""

    index: Array  # of the edge that this rank offered at each of its places
    asked: Array  # for each offer that came here, the component that it is for
    askers: Parts  # each rank's part of the offers that came here
    parents: DividedArray  # where each component's best offer leads, or -1
    winners: Array  # for each of this rank's components, the index of its best offer


def spanning_slots(edges: Edges, n: int, labelled: bool, job: RankJob) -> tuple[list[Array], Relabelling | None]:
    """This rank's part of the slots of the forest of all ranks' edges on n components. Collective.

    If `labelled`, it also gives the components that this forest makes.
    """
    chosen, rounds = [], []
    edges, total = evened(edges, job)
    while total and n > _replicable(total, job):
        job.begin_round(len(edges))
        edges, offers = _offered(edges, n, total, job)
        after, labels_here, slots = _answered(edges, offers, job)
        del offers
        edges = job.backend.contract(edges, labels_here)
        chosen.append(slots)
        if labelled:
            rounds.append(after)
        n = after.joined
        edges, total = evened(edges, job)

    if total:
        slots, labels = _replicated(edges, n, labelled, job)
        chosen.append(slots)
    else:
        labels = _unchanged(edges, n, job) if labelled else None
    while rounds and labels:
        labels = _carried_back(rounds.pop(), labels, job)
    return chosen, labels


def _replicable(edges: int, job: RankJob) -> float:
    """The number of components that add little to a rank's work if it holds them all."""
    cost = REPLICA_COST_BY_SCAN if job.backend.scans_bands else REPLICA_COST_BY_ROUNDS
    return max(FEW, max(edges, job.n) / job.comm.size / cost)


def _offered(edges: Edges, n: int, total: int, job: RankJob) -> tuple[Edges, Offers]:
    """Finds each component's lightest edge. Also gives the edges with this rank's places as their ends."""
    steps = job.backend.sharding()
    if is_dense(n, total, job):
        known = job.backend.xp.arange(n, dtype=edges.u.dtype)
        u, v = edges.u, edges.v
        bounds = even_bounds(n, job)
    else:
        known, (u, v) = steps.distinct([edges.u, edges.v], n)
        bounds = balanced_bounds(known, n, job)
    neighbour, w, index = steps.nearest(edges, [u, v], range(len(known)))
    (known, neighbour, w), askers = job.comm.alltoall([known, neighbour, w], parts_of(known, bounds, job))
    parents, _, winners = steps.nearest(Edges.consecutive(known, neighbour, w), [known], own_range(bounds, job))
    return replace(edges, u=u, v=v), Offers(index, known, askers, DividedArray(parents, bounds), winners)


def _answered(edges: Edges, offers: Offers, job: RankJob) -> tuple[Round, Array, Array]:
    """Joins the components. Also gives the new label of each of this rank's places, and the slots that it has won.

    The owners answer every offer with the label, or with its complement if the offer has joined two components.
    """
    after, hooked = numbered_trees(offers.parents, job)
    own_labels = after.table.values
    labels = job.backend.sharding().look_up(own_labels, offers.asked, own_range(after.table.bounds, job).start)
    labels[offers.winners.take(hooked)] = ~own_labels.take(hooked)
    (labels,), _ = job.comm.alltoall([labels], offers.askers)
    won = job.backend.xp.flatnonzero(labels < 0)
    labels[won] = ~labels.take(won)
    index = offers.index.take(won)
    if edges.position is None:
        return after, labels, index.astype(np.int64) + edges.first
    return after, labels, edges.position.take(index)


def _unchanged(edges: Edges, n: int, job: RankJob) -> Relabelling:
    """The relabelling that leaves each of n components as it is."""
    bounds = even_bounds(n, job)
    block = own_range(bounds, job)
    return Relabelling(DividedArray(job.backend.xp.arange(block.start, block.stop, dtype=edges.u.dtype), bounds), n)


def _replicated(edges: Edges, n: int, labelled: bool, job: RankJob) -> tuple[Array, Relabelling | None]:
    """Finishes with the default engine, in which every rank holds all n components."""
    forest = job.backend.start(n, edges.w)
    contracted = replace(job, n=n)
    grow(forest, edges, contracted)
    job.rounds = contracted.rounds
    slots = _own_slots(forest.edges().positions(), edges, job)
    if not labelled:
        return slots, None
    roots, (labels,) = job.backend.sharding().distinct([forest.labels()], n)
    bounds = even_bounds(n, job)
    block = own_range(bounds, job)
    return slots, Relabelling(DividedArray(labels[block.start : block.stop], bounds), len(roots))


def _own_slots(slots: Array, edges: Edges, job: RankJob) -> Array:
    """Keeps the slots that come after the last edge of the earlier ranks, up to this rank's last edge."""
    own_last = int(edges[-1:].positions()[0]) if len(edges) else -1
    earlier_last = int(job.comm.allgather_table(own_last)[: job.comm.rank].max(initial=-1))
    return slots[(slots > earlier_last) & (slots <= own_last)]


def _carried_back(before: Round, later: Relabelling, job: RankJob) -> Relabelling:
    """The labels, after all later rounds, of the components that went into a round."""
    xp, labels = job.backend.xp, before.table.values
    if before.joined:
        found = later.table.look_up(xp.minimum(labels, before.joined - 1), job, before.table.length)
        merged_later = before.joined - later.components  # the idle components move down by as many
        labels = xp.where(labels < before.joined, found, labels - merged_later)
    return Relabelling(DividedArray(labels, before.table.bounds), later.components + before.idle)
