"""Proves that a forest is a minimum spanning forest. No algorithm, back end or key is shared with the solvers."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

from .._passes import passes
from ..choices import NAN_POLICIES
from ..comm import Comm, connect
from ..errors import InputError
from ..forest import Forest
from ..reader import as_graph
from ..results.labels import whole_labels
from ..results.totals import total_weight
from ..runtime.memory import Budget, Demand, parse_size, release
from ..sources.base import Share
from .claim import Claim, as_claim, in_graph_terms
from .owners import Owners
from .proof import in_order, prove

FEW_VERTICES = 2**16  # of which every rank holds the whole forest, and needs no other to judge its edges


def verify(
    graph: Any,
    forest: Any,
    *,
    maximum: bool | None = None,
    nan: str | None = None,
    memory_limit: int | str | None = None,
    weight: str | None = None,
) -> None:
    """Raises a `VerificationError` that names an edge, unless the forest is a minimum spanning forest of the graph.

    Its edges must be in the graph, it must have no cycle and span every component, and no other edge may
    be lighter than the heaviest on its path in the forest. Where weights tie, any minimum forest passes.

    Args:
        graph: what `solve` takes. If it was made with `comm`, the call is collective, and every rank gives the
            same forest, or its stretch of a divided one.
        forest: a `Forest`, the path of a table of edges, or arrays (u, v) or (u, v, weight) of vertex indices.
        maximum: whether it is to be a maximum forest. By default a `Forest` says so itself, and others are not.
        nan: "raise" or "skip", as in `solve`. By default, what a `Forest` was solved with.
        memory_limit: as in `solve`.
        weight: as in `solve`.

    >>> import gpumst
    >>> graph = gpumst.Graph.from_edges([0, 1, 0], [1, 2, 2], [4, 1, 2])
    >>> gpumst.verify(graph, gpumst.solve(graph))
    >>> gpumst.verify(graph, ([0, 1], [1, 2], [4, 0]))
    Traceback (most recent call last):
    gpumst.errors.VerificationError: the forest's edge (1, 2) of weight 0 is not in the graph
    """
    examine(as_graph(graph, weight, memory_limit), forest, maximum, nan, memory_limit)


def _holders(share: Share, budget: Budget, comm: Comm) -> Comm:
    """The ranks among which the forest is divided: all, unless each has room for it, and edges enough to repay that."""
    if comm.size == 1 or share.n <= FEW_VERTICES:
        return Comm()
    has_room = replace(budget, records=share.records).edges(share.n) >= share.records / comm.size
    return comm if comm.sum(not has_room) or share.records < comm.size * share.n else Comm()


def _claim(forest: Any, share: Share, budget: Budget, comm: Comm) -> Claim:
    """The forest in the graph's terms, or this rank's part of it. Collective."""
    holders, stretch = _holders(share, budget, comm), forest._stretch if isinstance(forest, Forest) else None
    is_own_stretch = stretch is not None and (stretch.rank, len(stretch.bounds) - 1) == (holders.rank, holders.size)
    if holders.size > 1 and holders.size in map(holders.sum, (isinstance(forest, str | os.PathLike), is_own_stretch)):
        return in_graph_terms(as_claim(forest, share.n, budget.limit, holders), share)
    claim = as_claim(forest.gather() if stretch else forest, share.n, budget.limit, Comm())
    share = share if holders.size > 1 else replace(share, labels=whole_labels(share.labels, comm))
    whole = in_graph_terms(claim, share) if holders.size == 1 else claim
    if comm.size > 1 and len(set(comm.allgather_json(repr(whole.checksums(share.dtype))))) > 1:
        raise InputError("every rank must give verify the whole forest, with its edges in the same order")
    return whole if holders.size == 1 else in_graph_terms(claim.divided_among(holders), share)


def examine(graph: Any, forest: Any, maximum: bool | None, nan: str | None, memory_limit: Any) -> dict[str, Any]:
    """`verify`, with a summary of what was proved."""
    graph = as_graph(graph)
    comm = connect(graph._communicator)
    with comm.together():
        solved_with, limit = getattr(forest, "stats", {}), parse_size(memory_limit)
        maximum = bool(solved_with.get("maximum") if maximum is None else maximum)
        nan = solved_with.get("nan", "raise") if nan is None else nan
        if nan not in NAN_POLICIES:
            raise InputError(f"nan must be one of {', '.join(NAN_POLICIES)}, not {nan!r}")
        if len(set(comm.allgather_json(repr((maximum, nan))))) > 1:
            raise InputError("every rank must give verify the same maximum and nan")
        budget = Budget.measure(limit, "verify", comm.node_size)
        demand = Demand(comm.size, shards=True, gathers=False)
        edges = passes(graph._source, comm, "verify", nan == "skip", limit, maximum, demand)
        share, one_pass = edges.share, partial(edges.blocks, "verifying")
        claim = in_order(_claim(forest, share, budget, comm), share.n, share.dtype, one_pass, maximum, comm)
        release()
        prove(claim, share.n, one_pass, maximum, comm)
        assert claim.w is not None
        rows = Owners(len(claim.w), claim.holders)
        total = total_weight(claim.w, rows.bounds, claim.holders)
    return {
        "vertices": share.n,
        "edges": share.records,
        "tree_edges": rows.total,
        "components": share.n - rows.total,
        "total_weight": total,
        "maximum": maximum,
        "ranks": comm.size,
        **share.notes,
    }
