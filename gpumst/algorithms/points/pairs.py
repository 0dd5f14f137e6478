"""The minimum spanning tree of all pairs of points, computing each distance once and storing O(n) of them.

The points take their turns in stages, in a random order, each to meet those that come later. The first stage
gives a spanning tree. A later pair matters only if it beats the worst edge on the tree's path between its
ends, which few do: this is the sampling lemma of Karger, Klein and Tarjan. With the points in the order of
the tree's dendrogram that edge is a running maximum, as in the I-Max filter of Katriel, Sanders and Träff.
"""

from collections.abc import Iterator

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
ROOM = 8  # pairs that one call may return, for each point


def pairs_tree(points: Points, seeds: Edges | None, distances: Distances, job: RankJob) -> Edges:
    """The sorted tree, on every rank. The ranks share the rows of each stage.

    `seeds` are distinct pairs on the host that are likely to be in the tree. With them, fewer others pass the filter.
    """
    n, comm = len(points.x), job.comm
    turns = random_turns(n)
    tree, done = Edges.allocate(0, job.backend.xp.empty(0)), 0
    if job.stages:
        tree, done = job.stages.resume(tree, job)

    def forest_of(*parts: Edges) -> Edges:
        return filter_boruvka(Edges.concatenate(parts), job.alone())

    _report(_pairs_before(done, n), n)
    while done < n - 1:
        job.begin_round()
        stop = min(max(GROWTH * done, FIRST_PAIRS // n, 1), n, done + job.stages.longest if job.stages else n)
        fold = BufferedFold(own_forest, job.alone(), ROOM * n)
        for pairs in _stage(points, tree, turns, range(done, stop), distances, job):
            fold.add(pairs)
        found = Edges.concatenate([tree[:0], *fold.parts()])
        agree_on_bound(distances, job)
        if comm.size > 1:
            found = comm.allreduce(forest_of(found), forest_of, last=job.backend.merge)
        if not done and seeds is not None:  # the first stage has met the pairs of its own points
            unmet = (turns[seeds.u] >= stop) & (turns[seeds.v] >= stop)
            tree = Edges(*(job.backend.upload(column[unmet]) for column in seeds.columns()))
        tree, done = forest_of(tree, found), stop
        if job.stages:
            job.stages.finished(tree, done, job)
    return tree


def _pairs_before(turn: int, n: int) -> int:
    return turn * (2 * n - turn - 1) // 2


def _report(met: int, n: int) -> None:
    report("solving", met, min(met / max(_pairs_before(n, n), 1), 1.0))


def _lined_up(points: Points, tree: Edges, waiting: np.ndarray, job: RankJob) -> tuple[Line, TreeEdges]:
    """The points that have not had their turn, in the tree's order and on the host, and the limits in the back end.

    With no tree every pair is better.
    """
    upload = job.backend.upload
    if not len(tree):
        everything = TreeEdges(*(upload(np.array([limit])) for limit in (np.inf, LAST, np.inf)))
        return Line(np.arange(len(waiting), dtype=np.int32), np.zeros(len(waiting), np.int32)), everything
    leaves, gaps = dendrogram(to_host(tree.u), to_host(tree.v)).leaves_and_gaps()
    kept = np.flatnonzero(waiting[leaves])
    between = np.maximum.reduceat(gaps[: kept[-1] + 1], kept[:-1] + 1)
    sign = -1 if job.backend.maximum else 1
    limits = TreeEdges(-tree.w if sign < 0 else tree.w, tree.positions(), upload(points.bounds(to_host(tree.w), sign)))
    return Line(leaves[kept], np.append(np.int32(0), between)), limits


def _reversed(line: Line) -> Line:
    gaps = line.gaps.copy()
    gaps[1:] = line.gaps[:0:-1]
    return Line(line.points[::-1].copy(), gaps)


def _stage(
    points: Points, tree: Edges, turns: np.ndarray, stage: range, distances: Distances, job: RankJob
) -> Iterator[Edges]:
    """This rank's share of the pairs that may improve the tree and whose earlier point has its turn in this stage."""
    (n, d), upload, comm = points.x.shape, job.backend.upload, job.comm
    line, limits = _lined_up(points, tree, turns >= stage.start, job)
    is_row, forwards = turns[line.points] < stage.stop, Line(*map(upload, line))
    out = Edges.allocate(min(ROOM * n + FIRST_PAIRS, n * n // 2), tree.w)
    step, met = rows_per_call(len(is_row), d, distances), _pairs_before(stage.start, n)

    def meet(line: Line, is_row: np.ndarray, columns: np.ndarray, uploaded_columns: Array) -> Iterator[Edges]:
        nonlocal met
        rows = np.flatnonzero(is_row).astype(np.int32)[comm.rank :: comm.size].copy()
        waiting = [rows[start : start + step] for start in range(0, len(rows), step)]
        while waiting:
            part = waiting.pop()
            count = distances.better_pairs(points, line, limits, upload(part), uploaded_columns, out)
            if count > len(out):  # one row's pairs always fit
                waiting += np.array_split(part, 2)
                continue
            yield out[:count].map(lambda column: column.copy())
            met += comm.size * int((len(columns) - np.searchsorted(columns, part, "right")).sum())
            _report(met, n)

    # Forwards a row meets every point after it, and backwards those before it that are not rows themselves.
    everyone = np.arange(len(is_row), dtype=np.int32)
    yield from meet(forwards, is_row, everyone, job.backend.xp.arange(len(is_row), dtype=np.int32))
    if len(later := everyone[~is_row[::-1]]):
        yield from meet(_reversed(forwards), is_row[::-1], later, upload(later))
