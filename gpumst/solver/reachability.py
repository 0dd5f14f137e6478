"""Collects stored distances under mutual reachability, which come a piece at a time once the cores are known."""

from dataclasses import replace

from ..algorithms import RankJob
from ..algorithms.engine.streaming import own_forest
from ..algorithms.folding import BufferedFold
from ..backends import Backend
from ..comm import Comm
from ..model.arrays import to_host
from ..model.blocks import Edges, Order
from ..sources.base import Share, ShareRequest, StreamedSource


def share_of_passes(source: StreamedSource, request: ShareRequest, backend: Backend) -> Share:
    """This rank's edges, which are folded whenever they outgrow the budget. Nothing is saved. Collective."""
    passes = source.passes(request)
    share = passes.share
    assert isinstance(share.block, Edges)
    if source.array is None:
        backend.expect(share.block.w.dtype)
    order = Order.NONE if passes.dense else Order.TIES
    most_pending = request.budget.raised_edges_between_folds(share.n, is_matrix=passes.dense)
    fold = BufferedFold(own_forest, RankJob(share.n, backend, Comm()), most_pending, order)
    for block in passes.blocks("solving"):
        assert isinstance(block, Edges)
        if request.memory_limit is not None and fold.would_fold(block):
            request.budget.replicated.require(share.n)
        fold.add(block)
    parts = [part.map(to_host) for part in fold.parts()]
    return replace(share, block=Edges.concatenate([share.block, *parts], order))
