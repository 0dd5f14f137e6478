"""The cores of mutual reachability: each point's measure to its `min_samples`-th nearest point, counting itself.

Without an index, the points take turns in a random order, and each meets those before it, so every pair is met once.
A pair is offered to the neighbour lists of both its points, by the screen's lower bound. Only the pairs that are still
listed in the end get their exact measures. That settles a point's core if no pair outside its list can be nearer,
which a few spare entries nearly always show. The points that are left meet all others once more, exactly.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import isqrt
from typing import NamedTuple

import numpy as np

from ...model import neighbour_lists
from ...model.arrays import Array, to_host
from ...model.blocks import Edges
from ...model.distances import Distances, Index, Points
from ...model.neighbour_lists import EMPTY, TURN_BITS
from ...runtime.progress import check, report
from ..job import RankJob, Search
from .calls import agree_on_bound, random_turns, rows_per_call

FIRST_TURNS = 64  # the first step takes these, and each later one at most doubles the turns that were taken
MOST_LISTED = 128  # the lists of more neighbours would take too much memory, so then each row meets all on its own
NEIGHBOURS_PER_CALL = 2**22
ENTRIES_AT_A_TIME = 2**16  # so many entries of the lists are confirmed at once on the host; a GPU takes a whole call's
LINKS = 2  # the nearest neighbours of each point by which the unsettled points are grouped
PHASE = "finding neighbours"


class _Found(NamedTuple):
    """What the neighbour lists show once their measures are exact. All of it is on the host."""

    cores: np.ndarray  # each point's core, or NaN if its list does not settle that
    # Pieces of this rank's points. Each has a row for each point, with others that lie within its core, or else -1.
    near: list[tuple[np.ndarray, np.ndarray]]
    links: np.ndarray  # for each point, the first `LINKS` of its list


def _part(whole: range, job: RankJob) -> range:
    """This rank's share of a range."""
    return whole[len(whole) * job.comm.rank // job.comm.size : len(whole) * (job.comm.rank + 1) // job.comm.size]


def own_range(job: RankJob) -> range:
    """This rank's share of the points, or of their slots."""
    return _part(range(job.n), job)


def _pieces(whole: range, length: int) -> Iterator[range]:
    """Consecutive pieces of a range, each of at most this length, or of one item."""
    length = max(length, 1)
    return (whole[start : start + length] for start in range(0, len(whole), length))


def _resumed(job: RankJob) -> Search:
    """The state of the search that a checkpoint holds, or else an empty one."""
    return job.stages.resume_search(job) if job.stages else Search()


def slot_cores(index: Index, min_samples: int, job: RankJob) -> Array:
    """The core of each slot of an index, on every rank. Collective."""
    k = min_samples - 1
    n, xp = job.n, job.backend.xp
    saved = _resumed(job).cores
    known = None if saved is None else saved[to_host(index.order)]
    cores = xp.full(n, np.nan) if known is None else job.backend.upload(known)

    def by_point() -> Search:
        unordered = np.empty(n)
        unordered[to_host(index.order)] = to_host(cores)
        return Search(cores=unordered)

    for slots in _pieces(range(n), job.comm.size * max(NEIGHBOURS_PER_CALL // k, 1)):
        if known is not None and not np.isnan(known[slots.start : slots.stop]).any():
            continue
        report(PHASE, 0, slots.start / n)
        own = _part(slots, job)
        with job.stoppable():
            measures = index.kth_measures(own, k) if own else xp.empty(0)
        cores[slots.start : slots.stop] = job.comm.allgather(measures)
        if job.stages:
            job.stages.searched(by_point, slots.stop / n, job)
    return cores


def with_cores(
    points: Points, min_samples: int, distances: Distances, job: RankJob, index: Index | None = None
) -> tuple[Points, Edges | None]:
    """The points with their cores, from an index or else from all pairs.

    With them may come a forest of short edges under mutual reachability, on the host and the same on every rank.
    """
    if min_samples == 1:
        return points, None
    if index is not None:
        cores = job.backend.xp.empty(job.n)
        cores[index.order] = slot_cores(index, min_samples, job)
        return replace(points, cores=cores), None

    k = min_samples - 1
    search = _resumed(job)
    found = None
    if search.cores is not None:
        cores = search.cores
    elif k > MOST_LISTED:
        cores = np.full(job.n, np.nan)
    else:
        order = random_turns(job.n).astype(np.int32)
        lists = _neighbour_lists(points, k, order, search, distances, job)
        found = _confirmed(points, k, order, lists, distances, job)
        del lists  # the settling needs the memory
        cores = found.cores
        if job.stages:
            job.stages.searched(lambda: Search(cores=cores), 1 - float(np.isnan(cores).mean()), job)
    rest = np.flatnonzero(np.isnan(cores)).astype(np.int32)
    if found is not None and len(rest):
        rest = _near_ones_together(rest, found.links, job)
    _settle(points, k, cores, rest, distances, job)
    seeds = None if found is None else _towards_denser(points, cores, found.near, job)
    return replace(points, cores=job.backend.upload(cores)), seeds


def _neighbour_lists(
    points: Points, k: int, order: np.ndarray, search: Search, distances: Distances, job: RankJob
) -> np.ndarray:
    """All the neighbour lists, on the host. Each rank keeps lists of its own pairs, which are merged in the end."""
    n, d = points.x.shape
    comm = job.comm
    done = search.turns
    width = k + distances.spare_neighbours(k) if search.lists is None else search.lists.shape[1]
    if search.lists is not None and comm.rank == 0:
        lists = job.backend.upload(search.lists)
    else:
        lists = job.backend.xp.full((n, width), EMPTY, np.int64)
    uploaded_order = job.backend.upload(order)

    def so_far() -> Search:
        return Search(done, _merged(lists, done, job))

    while done < n:
        report(PHASE, done * (done - 1) // 2, (done / n) ** 2)
        most = comm.size * rows_per_call(max(done, 1), d, distances)
        stop = min(done + min(max(done, FIRST_TURNS), most), n)
        # Turn t meets t earlier ones, so the work up to a turn grows as its square. The ranks divide the squares.
        squares = _part(range(done * done, stop * stop), job)
        distances.meet_earlier(points, uploaded_order, lists, range(isqrt(squares.start), isqrt(squares.stop)))
        done = stop
        if job.stages:
            agree_on_bound(distances, job)
            job.stages.searched(so_far, (done / n) ** 2, job)
    return _merged(lists, n, job)


def _merged(lists: Array, turns: int, job: RankJob) -> np.ndarray:
    """The best of all ranks' lists, on the host. The lists from turn `turns` on are still empty. Collective."""
    if job.comm.size == 1:
        return to_host(lists)
    width = lists.shape[1]
    everyones = np.full(lists.shape, EMPTY, np.int64)

    def best(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return neighbour_lists.merged(first.reshape(-1, width), second.reshape(-1, width)).ravel()

    for piece in _pieces(range(turns), NEIGHBOURS_PER_CALL // width):
        rows = slice(piece.start, piece.stop)
        everyones[rows] = job.comm.allreduce(to_host(lists[rows]).ravel(), best).reshape(-1, width)
    return everyones


def _confirmed(
    points: Points, k: int, order: np.ndarray, lists: np.ndarray, distances: Distances, job: RankJob
) -> _Found:
    """Computes the measures of the listed pairs, and settles the cores that they prove."""
    upload = job.backend.upload
    is_bound_broken = False
    entries_at_a_time = ENTRIES_AT_A_TIME if job.backend.xp is np else NEIGHBOURS_PER_CALL
    own_cores = [np.empty(0)]
    near = []
    for turns in _pieces(own_range(job), entries_at_a_time // lists.shape[1]):
        check()
        rows, entries = order[turns.start : turns.stop], lists[turns.start : turns.stop]
        partners = order.take(entries & TURN_BITS, mode="clip")
        bounds = neighbour_lists.bounds(entries)
        measures = to_host(distances.partner_measures(points, upload(rows), upload(partners)))
        measures[entries == EMPTY] = np.inf
        is_bound_broken |= bool((measures < bounds).any())
        kth = np.partition(measures, k - 1, axis=1)[:, k - 1]
        kth[kth > bounds[:, -1]] = np.nan  # a pair outside the list may be nearer
        own_cores.append(kth)
        near.append((rows, np.where((measures <= kth[:, None]) & (entries != EMPTY), partners, -1)))
    agree_on_bound(distances, job, is_bound_broken)
    cores = np.empty(job.n)
    links = np.empty((job.n, LINKS), np.int32)
    cores[order] = job.comm.allgather(np.concatenate(own_cores))
    links[order] = order.take(lists[:, :LINKS] & TURN_BITS, mode="clip")
    return _Found(cores, near, links)


def _near_ones_together(rows: np.ndarray, links: np.ndarray, job: RankJob) -> np.ndarray:
    """Sorts points by their components under the links, so that a block of them has a centre near to them all."""
    upload = job.backend.upload
    singles = job.backend.xp.arange(job.n, dtype=np.int32)
    roots = to_host(job.backend.unite(singles, upload(rows.repeat(links.shape[1])), upload(links[rows].ravel())))
    return rows[np.argsort(roots[rows], kind="stable")]


def _settle(points: Points, k: int, cores: np.ndarray, rows: np.ndarray, distances: Distances, job: RankJob) -> None:
    """Fills in the cores of these points, each of which meets all others."""
    n, d = points.x.shape
    per_rank = min(rows_per_call(n, d, distances), max(NEIGHBOURS_PER_CALL // k, 1))
    for piece in _pieces(range(len(rows)), job.comm.size * per_rank):
        report("settling core distances", piece.start * (n - 1), piece.start / len(rows))
        own = _part(piece, job)
        measures = np.empty(0)
        if own:
            measures = to_host(distances.kth_measures(points, job.backend.upload(rows[own.start : own.stop]), k))
        agree_on_bound(distances, job)
        cores[rows[piece.start : piece.stop]] = job.comm.allgather(measures)
        if job.stages:
            job.stages.searched(lambda: Search(cores=cores), 1 - (len(rows) - piece.stop) / n, job)


def _towards_denser(
    points: Points, cores: np.ndarray, near: list[tuple[np.ndarray, np.ndarray]], job: RankJob
) -> Edges:
    """Joins each point to the first one within its core that has a smaller core, or the same and a lower number.

    Such an edge weighs just the point's own core distance, and none of its edges weighs less. They form a forest.
    """
    n = job.n
    own_rows = [np.empty(0, np.int32)]
    own_parents = [np.empty(0, np.int32)]
    for rows, others in near:
        theirs, ours = cores[others], cores[rows, None]
        denser = (others >= 0) & ((theirs < ours) | ((theirs == ours) & (others < rows[:, None])))
        parents = np.where(denser, others, n).min(axis=1)
        own_rows.append(rows[parents < n])
        own_parents.append(parents[parents < n])
    children = job.comm.allgather(np.concatenate(own_rows))
    parents = job.comm.allgather(np.concatenate(own_parents))
    u, v = np.minimum(children, parents), np.maximum(children, parents)
    return Edges(u, v, points.distance(cores[children]), u.astype(np.int64) * n + v)
