"""Brings a block to the sharded engine, in pieces if some rank's block is too large to take at once.

All ranks fold each piece together, so the forest stays divided: each rank holds one stretch of the sorted forest.
"""

from collections.abc import Iterator

from ...backends.base import Spread
from ...model.blocks import Block, Edges, Rows
from ...model.keys import numbers
from ...runtime import progress
from ...runtime.memory import UNBOUNDED
from ..engine.streaming import fit
from ..folding import Fold
from ..job import RankJob
from .boruvka import sharded_boruvka


def _upload(edges: Edges, has_nan: bool, job: RankJob) -> Edges:
    """The edges in the back end's memory, without their NaN weights."""
    edges = edges.map(job.backend.upload)
    if has_nan:
        all_but_nan = numbers(edges.w.dtype, job.backend.maximum)
        return job.backend.sharding().outside(edges, all_but_nan, None, job.n)
    return edges


def _solve_piece(block: Block, job: RankJob, has_nan: bool = False) -> Edges:
    """The sharded engine, for edges that the back end can take at once. Collective."""
    assert isinstance(block, Edges)
    return sharded_boruvka(_upload(block, has_nan, job), job)


def _add_in_pieces(fold: Fold, edges: Edges, has_nan: bool, job: RankJob, host_room: int) -> None:
    """Cuts every rank's edges into as many pieces as the fullest rank needs, and folds them. Collective."""
    spread = Spread(job.comm.size, job.comm.sum(len(edges)), sharded=True)
    capacity = min(job.backend.capacity(edges, job.n, spread), host_room)
    own_count = max((len(edges) + capacity - 1) // capacity, 1)
    count = max(theirs for (theirs,) in job.comm.allgather_ints(own_count))
    for i in range(count):
        start = len(edges) * i // count
        stop = len(edges) * (i + 1) // count
        progress.report("solving", start, i / count if count > 1 else None)
        fold.add(edges[start:stop], has_nan)


def stretch_of_forest(block: Block, has_nan: bool, job: RankJob, host_room: int) -> Edges:
    """This rank's stretch of the sorted forest of all ranks' blocks. Collective."""
    progress.report("solving")
    if isinstance(block, Rows):
        # Each rank reduces its rows to their forest, which takes no more room than one row does.
        block = fit(block, has_nan, job, keep_rows=False, host_room=host_room)
        has_nan = False
    assert isinstance(block, Edges)
    fold = Fold(_solve_piece, job)
    _add_in_pieces(fold, block, has_nan, job, host_room)
    return fold.forest


def stretch_of_pieces(pieces: Iterator[Edges], empty: Edges, job: RankJob) -> Edges:
    """This rank's stretch of the sorted forest of edges that are still to be read. Collective.

    A rank that runs out of pieces before the others goes on with `empty`.
    """
    fold = Fold(_solve_piece, job)
    while True:
        piece = next(pieces, None)
        if not job.comm.sum(piece is not None) and not fold.is_empty:
            return fold.forest
        with progress.listening(lambda _: None):  # The reading reports the progress, since it knows the total.
            _add_in_pieces(fold, empty if piece is None else piece, False, job, UNBOUNDED)
        del piece  # This frees it before the next one is read.
