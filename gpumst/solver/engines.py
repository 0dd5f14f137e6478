"""Picks the algorithm for a share, and runs it within the memory. The memory model says what fits."""

from collections.abc import Callable
from dataclasses import replace

from ..algorithms import RankJob
from ..algorithms.engine import streaming
from ..algorithms.engine.filter_boruvka import filter_boruvka
from ..algorithms.folding import Fold
from ..backends.base import Spread
from ..errors import ResourceError
from ..model.blocks import Block, Edges, Rows
from ..results.stretches import even_stretch
from ..runtime.memory import SURELY_FITS, UNBOUNDED, Demand, divides_vertices
from ..sources.base import Share, ShareRequest
from ..sources.pairs import at_pair_positions
from .options import SolveOptions

REPLICATED = "filter-boruvka"  # the engine in which every rank holds all vertices
SHARDED = "sharded-boruvka"  # the engine that divides the vertices among the ranks


def consumer(options: SolveOptions, backend_name: str) -> str:
    """The key under which the memory model lists the costs of this solve."""
    return backend_name if options.algorithm in ("auto", REPLICATED, SHARDED) else "other algorithms"


def demand(options: SolveOptions, ranks: int) -> Demand:
    """What the algorithm may do to fit, for the sources that must refuse a graph as soon as they know its size."""
    return Demand(ranks, shards=options.algorithm in ("auto", SHARDED), gathers=options.gather)


def may_shard(options: SolveOptions, ranks: int) -> bool:
    """Whether the sharded engine may be the one that runs."""
    return options.algorithm == SHARDED or (options.algorithm == "auto" and ranks > 1)


def _can_replicate(share: Share, request: ShareRequest, job: RankJob) -> bool:
    """Whether this rank has room for all vertices, both in the back end's memory and on the host."""
    try:
        job.backend.capacity(share.block, share.n, Spread(job.comm.size, share.records))
    except ResourceError:
        return False
    return replace(request.budget, records=share.records).can_replicate_with(share.n, len(share.block))


def chosen(options: SolveOptions, share: Share, request: ShareRequest, job: RankJob) -> str:
    """The algorithm that runs. Collective."""
    if options.algorithm != "auto":
        return options.algorithm
    if share.pieces is not None:
        return SHARDED
    if share.pairs is not None or share.strips is not None or isinstance(share.block, Rows):
        return REPLICATED  # With points or a matrix, a rank holds all vertices anyway.
    divides = divides_vertices(share.n, share.records, job.comm.size)
    if divides is None:
        divides = job.comm.sum(not _can_replicate(share, request, job)) > 0
    return SHARDED if divides else REPLICATED


def host_capacity(share: Share, request: ShareRequest, algorithm: str) -> int:
    """How much of a block that was in memory already may be solved at once, within the host's memory."""
    block = share.block
    if request.memory_limit is None and (len(block) < SURELY_FITS or request.consumer == "cuda"):
        return UNBOUNDED
    budget = replace(request.budget, records=share.records)
    if algorithm != SHARDED or isinstance(block, Rows):
        budget = budget.replicated
    return budget.edges_at_once(share.n, is_matrix=isinstance(block, Rows))


def _forest_of_strips(share: Share, job: RankJob) -> Edges:
    """The forest of a condensed vector, in the back end's memory."""
    assert share.strips is not None
    fold = Fold(streaming.own_forest, job)
    for strip in share.strips:
        fold.add(strip)
    if fold.is_empty:  # There is only one vertex.
        fold.add(share.block)
    return at_pair_positions(fold.forest, share.n)


def _candidates(share: Share, job: RankJob) -> Block:
    """This rank's part of some edges that include the forest. Collective."""
    if share.pairs is not None:
        from .points import part_of_tree  # A job without points starts sooner without this module.

        return part_of_tree(share.pairs, job)
    if share.strips is not None:
        return _forest_of_strips(share, job)
    return share.block


def _sharded_forest(block: Block, share: Share, room: int, job: RankJob) -> Edges:
    """This rank's stretch of the sorted forest. Collective."""
    # Only the default engine is imported beforehand, so that a small job starts sooner.
    from ..algorithms.sharded.streaming import stretch_of_forest, stretch_of_pieces

    if share.pieces is None:
        return stretch_of_forest(block, share.has_nan, job, room)
    assert isinstance(block, Edges)
    return stretch_of_pieces(share.pieces, block, job)


def forest_edges(algorithm: str, share: Share, options: SolveOptions, room: int, job: RankJob) -> Edges:
    """The sorted forest in the back end's memory, or this rank's stretch if it is sharded or not to be gathered.

    `room` is the number of edges or cells that the host can solve at a time. Collective.
    """
    block = _candidates(share, job)
    if algorithm == SHARDED:
        return _sharded_forest(block, share, room, job)
    run: Callable[..., Edges] = filter_boruvka
    takes_rows = True
    if algorithm != REPLICATED:
        from ..algorithms.by_name import BY_NAME, TAKE_ROWS

        run = BY_NAME[algorithm]
        takes_rows = algorithm in TAKE_ROWS
    block = streaming.fit(block, share.has_nan, job, takes_rows, room, Spread(job.comm.size, share.records))
    edges = run(block, job, **options.for_algorithm)
    if options.gather or job.comm.size == 1:
        return edges
    return edges[even_stretch(len(edges), job.comm)].map(job.backend.xp.copy)
