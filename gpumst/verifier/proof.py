"""The four conditions that make a forest minimum, checked against the graph's edges as they stream past.

1. The forest has no cycle.
2. Each of its edges is in the graph.
3. It spans: no edge of the graph joins two of its trees.
4. No edge of the graph is lighter than the heaviest on the forest's path between its ends.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..comm import Comm
from ..errors import VerificationError
from ..model.blocks import Block, Rows
from .claim import Claim
from .owners import Access, Owners, sorted_by_last
from .paths import Cycle, Paths

STEP = 2**17  # The graph's edges are checked this many at a time.

Records = tuple[np.ndarray, np.ndarray, np.ndarray]  # the columns u, v and w
Pass = Callable[[], Iterator[Block]]  # Each call goes through this rank's edges from the start.


def _on_host(array: np.ndarray) -> np.ndarray:
    return array.get() if hasattr(array, "__cuda_array_interface__") else array  # type: ignore[attr-defined]


def _matrix_records(rows: Rows) -> Records:
    """The cells of a matrix's rows that stand for an edge."""
    is_edge = rows.w < np.inf
    if rows.no_edge is not None:
        is_edge &= rows.w != rows.no_edge
    if rows.mask is not None:
        is_edge &= ~rows.mask
    row, column = np.nonzero(is_edge)
    return row + rows.first, column, rows.w[row, column]


def _records(blocks: Iterator[Block]) -> Iterator[Records]:
    """The graph's edges in pieces, without loops and NaN weights."""
    for block in blocks:
        for piece in block.pieces(STEP):
            piece = piece.map(_on_host)
            u, v, w = _matrix_records(piece) if isinstance(piece, Rows) else (piece.u, piece.v, piece.w)
            keep = (u != v) & ~np.isnan(w)
            if keep.all():
                yield u, v, w
            else:
                yield u[keep], v[keep], w[keep]


def _records_in_lockstep(edges: Pass, claim: Claim, dtype: np.dtype) -> Iterator[Records]:
    """This rank's records, then empty ones until all holders of the claim are done: each step is collective."""
    records = _records(edges())
    no_records = (claim.u[:0], claim.v[:0], np.empty(0, dtype))
    while True:
        piece = next(records, None)
        if claim.holders.sum(piece is not None) == 0:
            return
        yield no_records if piece is None else piece


def _paths(claim: Claim, n: int, tree_edges: Owners) -> Paths:
    """The paths of the claimed forest. Rejects a claim that has a cycle."""
    try:
        return Paths(n, claim.u, claim.v, tree_edges)
    except Cycle as cycle:
        closes_cycle = tree_edges.indices(claim.u.dtype) == cycle.edge
    claim.reject_if_any(closes_cycle, "closes a cycle")
    raise AssertionError("some rank holds that edge")


def _same_ends(a: np.ndarray, b: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Whether each edge (a, b) has the ends of the edge (u, v), in either direction."""
    return ((a == u) & (b == v)) | ((a == v) & (b == u))


def _merged_over_copies(values: np.ndarray, better: np.ufunc, claim: Claim, comm: Comm) -> np.ndarray:
    """Combines the ranks' values for each forest edge, if every rank has a copy of the whole claim.

    A divided claim needs nothing, since every update was sent to the edge's owner.
    """
    if claim.holders.size > 1:
        return values
    return comm.allreduce(values, better)


def _require_all_found(found: np.ndarray, claim: Claim, comm: Comm) -> None:
    claim.reject_if_any(_merged_over_copies(found, np.maximum, claim, comm) == 0, "is not in the graph")


def _worst_weight(dtype: np.dtype, maximum: bool) -> float:
    if dtype.kind == "f":
        return -np.inf if maximum else np.inf
    return np.iinfo(dtype).min if maximum else np.iinfo(dtype).max


def _with_best_weights(claim: Claim, n: int, dtype: np.dtype, edges: Pass, maximum: bool, comm: Comm) -> Claim:
    """Gives each edge of a forest without weights the best weight that the graph has between its ends."""
    better = np.maximum if maximum else np.minimum
    tree_edges = Owners(len(claim.u), claim.holders)
    best = np.full(len(claim.u), _worst_weight(dtype, maximum), dtype)
    found = np.zeros(len(claim.u), np.uint8)
    paths = _paths(claim, n, tree_edges)
    for u, v, w in _records_in_lockstep(edges, claim, dtype):
        in_one_tree = paths.joined(u, v)
        u, v, w = (column[in_one_tree] for column in (u, v, w))
        # If the forest has an edge between u and v, then that edge is the whole path between them.
        path_edge = paths.heaviest(u, v)
        on_path = Access(tree_edges, path_edge)
        is_tree_edge = _same_ends(on_path.read(claim.u), on_path.read(claim.v), u, v)
        matched = Access(tree_edges, path_edge[is_tree_edge])
        matched.update(best, better, w[is_tree_edge].astype(dtype))
        matched.update(found, np.maximum, np.ones(np.count_nonzero(is_tree_edge), np.uint8))
    _require_all_found(found, claim, comm)
    return replace(claim, w=_merged_over_copies(best, better, claim, comm))


def sorted_by_weight(claim: Claim, n: int, dtype: np.dtype, edges: Pass, maximum: bool, comm: Comm) -> Claim:
    """The same forest with its best edge first. If it has no weights, it gets them from the graph. Collective."""
    if claim.w is None:
        if dtype.kind == "b":
            dtype = np.dtype(np.uint8)
        claim = _with_best_weights(claim, n, dtype, edges, maximum, comm)
    assert claim.w is not None
    u, v, w = sorted_by_last([claim.u, claim.v, claim.w], maximum, claim.holders)
    return replace(claim, u=u, v=v, w=w)


def _edge_at(index: np.intp, *columns: np.ndarray) -> list:
    """One edge as Python numbers, which can be sent as JSON."""
    return [column[index].item() for column in columns]


def _require_spanning(joining_edge: list | None, claim: Claim, comm: Comm) -> None:
    """Raises the error if any rank has found an edge of the graph that joins two trees. Collective."""
    for edge in comm.allgather_json(joining_edge):
        if edge is not None:
            raise VerificationError(
                f"the forest does not span: the graph's edge {claim.describe(*edge)} joins two of its trees"
            )


def _require_optimal(improvement: list | None, claim: Claim, maximum: bool, comm: Comm) -> None:
    """Raises the error if any rank has found an edge of the graph that should replace a forest edge. Collective."""
    better = "heavier" if maximum else "lighter"
    worst = "lightest" if maximum else "heaviest"
    for pair in comm.allgather_json(improvement):
        if pair is not None:
            graph_edge, tree_edge = pair
            raise VerificationError(
                f"the graph's edge {claim.describe(*graph_edge)} is {better} than the forest's edge "
                f"{claim.describe(*tree_edge)}, the {worst} on the path between its ends"
            )


def prove(claim: Claim, n: int, edges: Pass, maximum: bool, comm: Comm) -> None:
    """Raises a `VerificationError` on every rank, unless the claim meets all four conditions. Collective.

    The claim must come from `sorted_by_weight`.
    """
    assert claim.w is not None
    is_better = np.greater if maximum else np.less
    tree_edges = Owners(len(claim.u), claim.holders)
    worst_tree_weight = claim.holders.allgather(claim.w[-1:])[-1:]  # This is empty if the forest has no edges.
    paths = _paths(claim, n, tree_edges)
    found = np.zeros(len(claim.u), np.uint8)
    joining_edge = None
    improvement = None
    for u, v, w in _records_in_lockstep(edges, claim, claim.w.dtype):
        in_one_tree = paths.joined(u, v)
        if joining_edge is None and not in_one_tree.all():
            joining_edge = _edge_at(in_one_tree.argmin(), u, v, w)

        # An edge that is worse than all of the forest's edges is not one of them, and can replace none.
        matters = in_one_tree
        if len(worst_tree_weight):
            matters = in_one_tree & ~is_better(worst_tree_weight, w)
        candidates = np.flatnonzero(matters)
        u, v, w = (column[candidates] for column in (u, v, w))

        path_edge = paths.heaviest(u, v)
        on_path = Access(tree_edges, path_edge)
        path_u, path_v, path_w = (on_path.read(column) for column in (claim.u, claim.v, claim.w))
        matched = path_edge[(w == path_w) & _same_ends(path_u, path_v, u, v)]
        Access(tree_edges, matched).update(found, np.maximum, np.ones(len(matched), np.uint8))

        improves = is_better(w, path_w)
        if improvement is None and improves.any():
            first = improves.argmax()
            improvement = [_edge_at(first, u, v, w), _edge_at(first, path_u, path_v, path_w)]
    _require_all_found(found, claim, comm)
    _require_spanning(joining_edge, claim, comm)
    _require_optimal(improvement, claim, maximum, comm)
