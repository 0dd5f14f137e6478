"""Brings a block to the sharded engine, in pieces if some rank's is too large to take at once."""

from collections.abc import Iterator

from ...backends.base import Spread
from ...model.blocks import Block, Edges, Rows
from ...model.keys import numbers
from ...runtime import progress
from ..engine.streaming import UNBOUNDED, fit
from ..job import RankJob
from .boruvka import sharded_boruvka


def _upload(edges: Edges, has_nan: bool, job: RankJob) -> Edges:
    backend, edges = job.backend, edges.map(job.backend.upload)
    return backend.sharding().outside(edges, numbers(edges.w.dtype, backend.maximum), None, job.n) if has_nan else edges


def stretch_of_forest(block: Block, has_nan: bool, job: RankJob, host_room: int, forest: Edges | None = None) -> Edges:
    """This rank's stretch of the sorted forest. All ranks fold each piece together, so the forest stays divided.

    `forest` is this rank's stretch of that of other edges, which count too.
    """
    progress.report("solving")
    if isinstance(block, Rows):  # a row is as long as the forest of a rank's rows
        block, has_nan = fit(block, has_nan, job, False, host_room), False
    assert isinstance(block, Edges)
    spread = Spread(job.comm.size, job.comm.sum(len(block)), sharded=True)
    capacity = min(job.backend.capacity(block, job.n, spread), host_room)
    count = max(1, *(row[0] for row in job.comm.allgather_ints(-(-len(block) // capacity))))
    for i in range(count):
        start, stop = len(block) * i // count, len(block) * (i + 1) // count
        progress.report("solving", start, i / count if count > 1 else None)
        latest = sharded_boruvka(_upload(block[start:stop], has_nan, job), job)
        if forest is not None:
            latest, forest = job.backend.merge(forest, latest), None
            latest = sharded_boruvka(latest, job)
        forest = latest
    assert forest is not None
    return forest


def stretch_of_pieces(pieces: Iterator[Edges], empty: Block, job: RankJob) -> Edges:
    """The same for edges that are still to be read, of which the ranks may have different numbers of pieces."""
    forest = None
    while job.comm.sum((piece := next(pieces, None)) is not None) or forest is None:
        with progress.listening(lambda _: None):  # the reading knows how far this has come
            forest = stretch_of_forest(empty if piece is None else piece, False, job, UNBOUNDED, forest)
        del piece
    return forest
