"""The minimum spanning tree of all pairs of points, computing each distance once and storing O(n) of them.

The points take their turns in stages, in a random order, each to meet those that come later. The first stage
gives a spanning tree. A later pair matters only if it beats the worst edge on the tree's path between its
ends, which few do: this is the sampling lemma of Karger, Klein and Tarjan. With the points in the order of
the tree's dendrogram that edge is a running maximum, as in the I-Max filter of Katriel, Sanders and Träff.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...model.arrays import Array, to_host
from ...model.blocks import Edges
from ...model.dendrogram import dendrogram
from ...model.distances import Distances, Line, Points, TreeEdges
from ...model.keys import LAST
from ...runtime.progress import report
from ..engine.filter_boruvka import filter_boruvka
from ..engine.streaming import own_forest
from ..folding import BufferedFold
from ..job import RankJob
from .calls import agree_on_bound, random_turns, rows_per_call

FIRST_PAIRS = 2**14  # the first stage has no tree to filter by, so it takes about this many pairs, or one point's
GROWTH = 3  # each stage multiplies the points that have had their turn by this
ROOM = 8  # one call may return so many pairs for each point


def pairs_tree(points: Points, seeds: Edges | None, distances: Distances, job: RankJob) -> Edges:
    """The sorted tree, on every rank. The ranks share the rows of each stage.

    `seeds` are distinct pairs on the host that are likely to be in the tree. With them, fewer others pass the filter.
    """
    n = len(points.x)
    turns = random_turns(n)
    tree = Edges.allocate(0, job.backend.xp.empty(0))
    done = 0  # the points that have had their turn
    if job.stages:
        tree, done = job.stages.resume(tree, job)

    _report(_pairs_before(done, n), n)
    while done < n - 1:
        job.begin_round()
        stage = _next_stage(done, n, job)
        found = _improving_pairs(points, tree, turns, stage, distances, job)
        if done == 0 and seeds is not None:
            # A seed that has a point of the first stage was met in it, and must not come twice.
            unmet = (turns[seeds.u] >= stage.stop) & (turns[seeds.v] >= stage.stop)
            tree = Edges(*(job.backend.upload(column[unmet]) for column in seeds.columns()))
        tree = _forest_of(job, tree, found)
        done = stage.stop
        if job.stages:
            job.stages.finished(tree, done, job)
    return tree


def _next_stage(done: int, n: int, job: RankJob) -> range:
    """The turns of the stage that follows so many. A checkpoint may limit its length."""
    stop = min(max(GROWTH * done, FIRST_PAIRS // n, 1), n)
    if job.stages:
        stop = min(stop, done + job.stages.longest)
    return range(done, stop)


def _forest_of(job: RankJob, *parts: Edges) -> Edges:
    """The sorted forest of some lists of edges, found by this rank alone."""
    return filter_boruvka(Edges.concatenate(parts), job.alone())


def _improving_pairs(
    points: Points, tree: Edges, turns: np.ndarray, stage: range, distances: Distances, job: RankJob
) -> Edges:
    """Pairs from all ranks, among which are all those of this stage that improve the tree. Collective."""
    fold = BufferedFold(own_forest, job.alone(), ROOM * len(points.x))
    for pairs in _stage(points, tree, turns, stage, distances, job):
        fold.add(pairs)
    found = Edges.concatenate([tree[:0], *fold.parts()])
    agree_on_bound(distances, job)
    if job.comm.size == 1:
        return found
    return job.comm.allreduce(_forest_of(job, found), partial(_forest_of, job), last=job.backend.merge)


def _pairs_before(turn: int, n: int) -> int:
    """The number of pairs that have been met when this turn comes."""
    return turn * (2 * n - turn - 1) // 2


def _report(met: int, n: int) -> None:
    report("solving", met, min(met / max(_pairs_before(n, n), 1), 1.0))


def _lined_up(points: Points, tree: Edges, is_waiting: np.ndarray, job: RankJob) -> tuple[Line, TreeEdges]:
    """The points that wait for their turn, in the tree's order, and the edges that their pairs must beat.

    The line is on the host, and the edges are in the back end's memory. With no tree every pair is better.
    """
    upload, n = job.backend.upload, len(is_waiting)
    if not len(tree):
        worst_possible = TreeEdges(*(upload(np.array([limit])) for limit in (np.inf, LAST, np.inf)))
        return Line(np.arange(n, dtype=np.int32), np.zeros(n, np.int32)), worst_possible
    leaves, gaps = dendrogram(to_host(tree.u), to_host(tree.v)).leaves_and_gaps()
    kept = np.flatnonzero(is_waiting[leaves])
    between = np.maximum.reduceat(gaps[: kept[-1] + 1], kept[:-1] + 1)
    maximum = job.backend.maximum
    bounds = points.bounds(to_host(tree.w), -1 if maximum else 1)
    limits = TreeEdges(-tree.w if maximum else tree.w, tree.positions(), upload(bounds))
    return Line(leaves[kept], np.append(np.int32(0), between)), limits


def _reversed(line: Line) -> Line:
    """The same line from its other end. Each gap then belongs to the point on its other side."""
    gaps = line.gaps.copy()
    gaps[1:] = line.gaps[:0:-1]
    return Line(line.points[::-1].copy(), gaps)


def _stage(
    points: Points, tree: Edges, turns: np.ndarray, stage: range, distances: Distances, job: RankJob
) -> Iterator[Edges]:
    """This rank's share of the pairs that may improve the tree and whose earlier point has its turn in this stage."""
    n, d = points.x.shape
    upload, comm = job.backend.upload, job.comm
    line, limits = _lined_up(points, tree, turns >= stage.start, job)
    is_row = turns[line.points] < stage.stop
    out = Edges.allocate(min(ROOM * n + FIRST_PAIRS, n * n // 2), tree.w)
    step = rows_per_call(len(is_row), d, distances)
    met = _pairs_before(stage.start, n)

    def meet(line: Line, is_row: np.ndarray, columns: np.ndarray, uploaded_columns: Array) -> Iterator[Edges]:
        """The better pairs of this rank's rows with the columns after them."""
        nonlocal met
        rows = np.flatnonzero(is_row).astype(np.int32)[comm.rank :: comm.size].copy()
        waiting = [rows[start : start + step] for start in range(0, len(rows), step)]
        while waiting:
            part = waiting.pop()
            count = distances.better_pairs(points, line, limits, upload(part), uploaded_columns, out)
            if count > len(out):  # the halving ends, because one row's pairs always fit
                waiting += np.array_split(part, 2)
                continue
            yield out[:count].map(lambda column: column.copy())
            columns_after = len(columns) - np.searchsorted(columns, part, "right")
            met += comm.size * int(columns_after.sum())
            _report(met, n)

    # Forwards a row meets every point after it, and backwards those before it that are not rows themselves.
    forwards = Line(*map(upload, line))
    everyone = np.arange(len(is_row), dtype=np.int32)
    yield from meet(forwards, is_row, everyone, job.backend.xp.arange(len(is_row), dtype=np.int32))
    not_rows = everyone[~is_row[::-1]]
    if len(not_rows):
        yield from meet(_reversed(forwards), is_row[::-1], not_rows, upload(not_rows))
