"""Chooses between the replicated engine and the sharded one, and runs an algorithm within the memory."""

from collections.abc import Callable
from dataclasses import replace

from ..algorithms import RankJob
from ..algorithms.engine import streaming
from ..algorithms.engine.filter_boruvka import filter_boruvka
from ..backends.base import Backend, Spread
from ..errors import ResourceError
from ..model.blocks import Block, Edges, Rows
from ..results.stretches import even_stretch
from ..runtime.memory import Demand
from ..sources.base import Share, ShareRequest
from ..sources.pairs import at_pair_positions
from .options import SolveOptions

REPLICATED, SHARDED = "filter-boruvka", "sharded-boruvka"
FEW_VERTICES = 2**15  # repeating their work on every rank costs less than the sharded engine's collectives
MANY_EDGES = 16  # on a rank, for each vertex: the passes over them then outweigh what is repeated
SURELY_FITS = 2**22  # edges for which the free memory is not looked up
CELLS_PER_EDGE = 4  # of a matrix only a band is ever listed, so its cells cost less than edges


def demand(options: SolveOptions, backend: Backend, ranks: int) -> Demand:
    """What the algorithm may do to fit, for the sources that must refuse a graph as soon as they know its size."""
    shards = options.algorithm in ("auto", SHARDED)
    sharded = options.algorithm == SHARDED or (shards and ranks > 1)

    def admit(n: int, records: int) -> None:
        if n:  # the question would wait for the GPU's context, and the reading with it
            backend.admit(n, Spread(ranks, records, sharded))

    return Demand(ranks, shards, bool(options.gather), admit)


def _can_replicate(share: Share, request: ShareRequest, job: RankJob) -> bool:
    try:
        job.backend.capacity(share.block, share.n, Spread(job.comm.size, share.records))
    except ResourceError:
        return False
    budget = replace(request.budget, records=share.records).replicated
    return budget.can_replicate(share.n) and len(share.block) <= budget.edges(share.n) + share.n


def chosen(options: SolveOptions, share: Share, request: ShareRequest, job: RankJob) -> str:
    """The algorithm that runs. Collective."""
    ranks = job.comm.size
    if options.algorithm != "auto":
        return options.algorithm
    if share.pieces is not None:
        return SHARDED
    # Of points and of a matrix a rank holds all vertices anyway.
    is_complete = share.pairs is not None or share.strips is not None or isinstance(share.block, Rows)
    if ranks == 1 or share.n <= FEW_VERTICES or is_complete:
        return REPLICATED
    # With two ranks, dividing the vertices costs more than it saves.
    if ranks > 2 and share.records < MANY_EDGES * ranks * share.n:
        return SHARDED
    return SHARDED if job.comm.sum(not _can_replicate(share, request, job)) else REPLICATED


def host_capacity(share: Share, request: ShareRequest, algorithm: str) -> int:
    """How much of a block that was in memory already may be solved at once, within the host's memory."""
    block = share.block
    if request.memory_limit is None and (len(block) < SURELY_FITS or request.consumer == "cuda"):
        return streaming.UNBOUNDED
    budget = replace(request.budget, records=share.records)
    budget = budget if algorithm == SHARDED and isinstance(block, Edges) else budget.replicated
    # Without a limit, vertices that may not fit are tried all the same: the costs are upper bounds.
    edges = max(budget.edges(share.n), share.n, SURELY_FITS) if budget.limit is None else budget.require(share.n)
    return edges * CELLS_PER_EDGE if isinstance(block, Rows) else edges


def _candidates(share: Share, job: RankJob) -> Block:
    """This rank's part of some edges that include the forest. Collective."""
    if share.pairs is not None:
        from .points import part_of_tree

        return part_of_tree(share.pairs, job)
    if share.strips is not None:
        assert isinstance(share.block, Edges)
        return at_pair_positions(streaming.forest_of_strips(share.strips, share.block, job), share.n)
    return share.block


def forest_edges(algorithm: str, share: Share, options: SolveOptions, room: int, job: RankJob) -> Edges:
    """The sorted forest in the back end's memory. It is this rank's stretch if it is sharded or not to be gathered."""
    block = _candidates(share, job)
    if algorithm == SHARDED:  # only the default is loaded beforehand, so that a small job starts sooner
        from ..algorithms.sharded.streaming import stretch_of_forest, stretch_of_pieces

        if share.pieces is not None:
            return stretch_of_pieces(share.pieces, block, job)
        return stretch_of_forest(block, share.has_nan, job, room)
    run: Callable[..., Edges] = filter_boruvka
    spread, takes_rows = Spread(job.comm.size, share.records), True
    if algorithm != REPLICATED:
        from ..algorithms.by_name import BY_NAME, TAKE_ROWS

        run, takes_rows = BY_NAME[algorithm], algorithm in TAKE_ROWS
    block = streaming.fit(block, share.has_nan, job, takes_rows, room, spread)
    edges = run(block, job, **options.for_algorithm)
    if options.gather or job.comm.size == 1:
        return edges
    return edges[even_stretch(len(edges), job.comm)].map(job.backend.xp.copy)
