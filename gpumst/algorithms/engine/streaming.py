"""Brings a block to the back end, or only its forest if the block is too large to take at once."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ...backends.base import ALONE, Spread
from ...model.blocks import Block, Edges, Rows
from ...model.keys import numbers
from ...runtime import progress
from ...runtime.memory import UNBOUNDED
from ..folding import Fold
from ..job import RankJob
from .filter_boruvka import filter_boruvka

CONVERTED_CELLS = 2**24  # A matrix that kernels cannot read in place is copied this many cells at a time.


def _upload(block: Block, has_nan: bool, job: RankJob) -> Block:
    """The block in the back end's memory, without its NaN weights."""
    if isinstance(block, Rows):
        block = block.plain()
    block = block.map(job.backend.upload)
    if has_nan:
        all_but_nan = numbers(block.w.dtype, job.backend.maximum)
        return job.backend.start(job.n, block.w).select(block, all_but_nan)
    return block


def _solve_piece(block: Block, job: RankJob, has_nan: bool = False) -> Edges:
    """The default engine, for a block that the back end can take at once."""
    return filter_boruvka(_upload(block, has_nan, job), job)


def _fold(pieces: Iterable[Block], has_nan: bool, job: RankJob) -> Edges:
    """The sorted forest of one or more pieces. It involves no other rank."""
    fold = Fold(_solve_piece, job.alone())
    for piece in pieces:
        fold.add(piece, has_nan)
    return fold.forest


def _capacity(block: Block, job: RankJob, spread: Spread = ALONE) -> int:
    """How many of the block's edges or cells the back end takes at a time."""
    capacity = job.backend.capacity(block, job.n, spread)
    if isinstance(block, Rows) and not block.is_plain:
        return min(capacity, CONVERTED_CELLS)
    return capacity


def _pieces_with_progress(block: Block, size: int) -> Iterator[Block]:
    done = 0
    for piece in block.pieces(size):
        progress.report("solving", done, done / len(block) if size < len(block) else None)
        done += len(piece)
        yield piece


def own_forest(block: Block, job: RankJob, has_nan: bool = False) -> Edges:
    """The sorted forest of this rank's block alone, in the back end's memory.

    A list that touches only some of the vertices is renumbered first. Its cost then depends on the number of vertices
    only through one bitmap.
    """
    if isinstance(block, Rows) or 2 * len(block) >= job.n or not len(block):
        return _fold(block.pieces(_capacity(block, job)), has_nan, job)
    steps = job.backend.sharding()
    vertices, (u, v) = steps.distinct([job.backend.upload(block.u), job.backend.upload(block.v)], job.n)
    forest = own_forest(replace(block, u=u, v=v), replace(job, n=len(vertices)), has_nan)
    del u, v
    return replace(forest, u=steps.look_up(vertices, forest.u), v=steps.look_up(vertices, forest.v))


def fit(
    block: Block, has_nan: bool, job: RankJob, keep_rows: bool, host_room: int = UNBOUNDED, spread: Spread = ALONE
) -> Block:
    """The block in the back end's memory, without NaNs; or, if it is too large, its forest, which has the same answer.

    `keep_rows` says whether the algorithm takes the rows of a matrix. `host_room` is the number of edges or cells
    that the host has room to solve at a time.
    """
    progress.report("solving")
    capacity = min(_capacity(block, job, spread), host_room)
    must_fold = len(block) > capacity
    if isinstance(block, Rows):
        # All ranks must go on with the same kind of block.
        must_fold = not keep_rows or job.comm.sum(must_fold) > 0
    if must_fold:
        return _fold(_pieces_with_progress(block, capacity), has_nan, job)
    return _upload(block, has_nan, job)
