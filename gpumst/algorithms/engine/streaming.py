"""Brings a block to the back end, or only its forest if the block is too large to take at once."""

from collections.abc import Iterable
from dataclasses import replace

from ...backends.base import ALONE, Spread
from ...model.blocks import Block, Edges, Rows
from ...model.keys import numbers
from ...runtime import progress
from ..job import RankJob
from .filter_boruvka import filter_boruvka

UNBOUNDED = 2**62
CONVERTED_CELLS = 2**24  # of a matrix that kernels cannot read in place, so many are copied at a time


def _upload(block: Block, has_nan: bool, job: RankJob) -> Block:
    block = (block.plain() if isinstance(block, Rows) else block).map(job.backend.upload)
    if has_nan:
        return job.backend.start(job.n, block.w).select(block, numbers(block.w.dtype, job.backend.maximum))
    return block


def _fold(pieces: Iterable[Block], has_nan: bool, job: RankJob) -> Edges:
    """The forest of all the pieces. By the cycle property, an edge that one forest drops is in no later one."""
    forest = None
    for piece in pieces:
        latest = filter_boruvka(_upload(piece, has_nan, job), job)
        forest = latest if forest is None else filter_boruvka(job.backend.merge(forest, latest), job)
    assert forest is not None
    return forest


def _capacity(block: Block, job: RankJob, spread: Spread = ALONE) -> int:
    capacity = job.backend.capacity(block, job.n, spread)
    return min(capacity, CONVERTED_CELLS) if isinstance(block, Rows) and not block.is_plain else capacity


def _reported(block: Block, size: int) -> Iterable[Block]:
    done = 0
    for piece in block.pieces(size):
        progress.report("solving", done, done / len(block) if size < len(block) else None)
        done += len(piece)
        yield piece


def own_forest(block: Block, job: RankJob, has_nan: bool = False) -> Edges:
    """The sorted forest of this rank's block alone, in the back end's memory.

    It costs what the block does, and a bitmap, however many vertices there are.
    """
    if isinstance(block, Rows) or 2 * len(block) >= job.n or not len(block):
        return _fold(block.pieces(_capacity(block, job)), has_nan, job.alone())
    steps = job.backend.sharding()
    vertices, (u, v) = steps.distinct([job.backend.upload(block.u), job.backend.upload(block.v)], job.n)
    forest = own_forest(replace(block, u=u, v=v), replace(job, n=len(vertices)), has_nan)
    del u, v
    return replace(forest, u=steps.look_up(vertices, forest.u), v=steps.look_up(vertices, forest.v))


def forest_of_strips(strips: Iterable[Edges], empty: Edges, job: RankJob) -> Edges:
    """The sorted forest of lists whose positions ascend from each to the next. Its own positions mean nothing.

    Equal weights stand in the order of their positions, from the forest so far to the end of a strip, so no edge
    needs to carry one. `empty` shows the weights' type.
    """
    backend = job.backend
    forest = empty.map(backend.upload)
    for strip in strips:
        both = zip(forest.columns(), map(backend.upload, (strip.u, strip.v, strip.w)), strict=False)
        u, v, w = map(backend.xp.concatenate, both)
        forest = own_forest(Edges.consecutive(u, v, w), job)
    return forest


def fit(
    block: Block, has_nan: bool, job: RankJob, keep_rows: bool, host_room: int = UNBOUNDED, spread: Spread = ALONE
) -> Block:
    """The block in the back end's memory, without NaNs; or its forest, which has the same answer."""
    progress.report("solving")
    capacity = min(_capacity(block, job, spread), host_room)
    too_large = len(block) > capacity
    if isinstance(block, Rows):
        # All ranks must go on with the same kind of block.
        too_large = not keep_rows or job.comm.sum(too_large) > 0
    return _fold(_reported(block, capacity), has_nan, job.alone()) if too_large else _upload(block, has_nan, job)
