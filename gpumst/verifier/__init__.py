"""Proves that a forest is a minimum spanning forest, without any of the solvers' algorithms.

The code that says what the graph is, though, is shared with the solvers: the readers, the numpy back end's distances
between points, and the search for the core distances of a matrix or a list of edges.
"""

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
from .proof import prove, sorted_by_weight

FEW_VERTICES = 2**16  # Up to this many vertices, every rank holds the whole forest and checks its edges alone.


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
    """The ranks that divide the forest among them, or a one-rank `Comm` if every rank holds all of it. Collective.

    A copy on every rank saves communication. It pays if every rank has room for it, and has more edges to check than
    there are vertices.
    """
    if comm.size == 1 or share.n <= FEW_VERTICES:
        return Comm()
    has_room = replace(budget, records=share.records).edges(share.n) >= share.records / comm.size
    some_rank_lacks_room = comm.sum(not has_room) > 0
    is_sparse = share.records < comm.size * share.n
    if some_rank_lacks_room or is_sparse:
        return comm
    return Comm()


def _can_load_in_parts(forest: Any, holders: Comm) -> bool:
    """Whether every rank was given a file, or every rank its own stretch of a divided `Forest`. Collective."""
    if holders.sum(isinstance(forest, str | os.PathLike)) == holders.size:
        return True
    stretch = forest._stretch if isinstance(forest, Forest) else None
    is_own_stretch = stretch is not None and stretch.rank == holders.rank and len(stretch.bounds) - 1 == holders.size
    return holders.sum(is_own_stretch) == holders.size


def _ranks_differ(value: object, comm: Comm) -> bool:
    """Whether the ranks have different values. Collective."""
    return len(set(comm.allgather_json(repr(value)))) > 1


def _require_same_claim(claim: Claim, share: Share, comm: Comm) -> None:
    if comm.size > 1 and _ranks_differ(claim.checksums(share.dtype), comm):
        raise InputError("every rank must give verify the whole forest, with its edges in the same order")


def _load_claim(forest: Any, share: Share, budget: Budget, comm: Comm) -> Claim:
    """The forest with the graph's vertex numbers and weight type, or this rank's part of it. Collective."""
    holders = _holders(share, budget, comm)
    if holders.size > 1 and _can_load_in_parts(forest, holders):
        return in_graph_terms(as_claim(forest, share.n, budget.limit, holders), share)

    if isinstance(forest, Forest) and forest._stretch:
        claim = as_claim(forest.gather(), share.n, budget.limit, Comm())
    else:
        claim = as_claim(forest, share.n, budget.limit, Comm())
    if holders.size > 1:
        _require_same_claim(claim, share, comm)
        return in_graph_terms(claim.divided_among(holders), share)
    claim = in_graph_terms(claim, replace(share, labels=whole_labels(share.labels, comm)))
    _require_same_claim(claim, share, comm)
    return claim


def _checked_options(forest: Any, maximum: bool | None, nan: str | None, comm: Comm) -> tuple[bool, str]:
    """The values of `maximum` and `nan`. Each defaults to what the forest was solved with. Collective."""
    solved_with = getattr(forest, "stats", {})
    if maximum is None:
        maximum = solved_with.get("maximum")
    if nan is None:
        nan = solved_with.get("nan", "raise")
    if nan not in NAN_POLICIES:
        raise InputError(f"nan must be one of {', '.join(NAN_POLICIES)}, not {nan!r}")
    options = (bool(maximum), nan)
    if _ranks_differ(options, comm):
        raise InputError("every rank must give verify the same maximum and nan")
    return options


def examine(graph: Any, forest: Any, maximum: bool | None, nan: str | None, memory_limit: Any) -> dict[str, Any]:
    """Does what `verify` does, and returns a summary of what was proved."""
    graph = as_graph(graph)
    comm = connect(graph._communicator)
    with comm.together():
        limit = parse_size(memory_limit)
        maximum, nan = _checked_options(forest, maximum, nan, comm)
        budget = Budget.measure(limit, "verify", comm.node_size)
        demand = Demand(comm.size, shards=True, gathers=False)
        edges = passes(graph._source, comm, "verify", nan == "skip", limit, maximum, demand)
        share = edges.share
        one_pass = partial(edges.blocks, "verifying")
        claim = _load_claim(forest, share, budget, comm)
        claim = sorted_by_weight(claim, share.n, share.dtype, one_pass, maximum, comm)
        release()
        prove(claim, share.n, one_pass, maximum, comm)
        assert claim.w is not None
        tree_edges = Owners(len(claim.w), claim.holders)
        total = total_weight(claim.w, tree_edges.bounds, claim.holders)
    return {
        "vertices": share.n,
        "edges": share.records,
        "tree_edges": tree_edges.total,
        "components": share.n - tree_edges.total,
        "total_weight": total,
        "maximum": maximum,
        "ranks": comm.size,
        **share.notes,
    }
