"""The core distances of a graph whose edges are stored: each vertex's weight to its k-th nearest neighbour.

Each rank keeps the nearest neighbours of a range of the vertices, and the others send it the edges that end there.
If those lists do not fit the memory, the edges are gone through once for each part of the range.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..comm import Comm
from ..comm.parts import consecutive
from ..model.blocks import Edges
from ..model.neighbours import NearestNeighbours


class Cores(NamedTuple):
    """The outcome of the search for the core distances, which is the same on every rank."""

    weights: np.ndarray  # for each vertex; meaningless if there is a shortfall, or the vertex has no edge
    shortfall: tuple[int, int] | None = None  # the lowest vertex with too few neighbours, and how many it has


class Rule(NamedTuple):
    """Which neighbour gives a vertex its core distance."""

    k: int
    spares_lone_vertices: bool  # whether a vertex with no edge to another may have fewer than k


def _sent_to_owners(edges: Edges, starts: np.ndarray, comm: Comm) -> list[np.ndarray]:
    """Each edge as an offer to either end, on the rank that has that end: the vertex, its neighbour and the weight.

    Rank r has the vertices from starts[r] to starts[r + 1], and other vertices are left out. Collective.
    """
    offers = [np.concatenate(pair) for pair in ((edges.u, edges.v), (edges.v, edges.u), (edges.w, edges.w))]
    wanted = (offers[0] >= starts[0]) & (offers[0] < starts[-1])
    if not wanted.all():
        offers = [column[wanted] for column in offers]
    if comm.size == 1:
        return offers
    owners = (np.searchsorted(starts, offers[0], side="right") - 1).astype(np.min_scalar_type(comm.size))
    order = np.argsort(owners, kind="stable")
    parts = consecutive(np.bincount(owners, minlength=comm.size))
    return comm.alltoall([column[order] for column in offers], parts)[0]


def _in_step(pieces: Iterator[Edges], nothing: Edges, comm: Comm) -> Iterator[Edges]:
    """This rank's pieces, and then empty ones for as long as another rank has any. Collective."""
    while True:
        piece = next(pieces, None)
        if not comm.sum(piece is not None):
            return
        yield nothing if piece is None else piece


def _shortfall(nearest: NearestNeighbours, first: int, rule: Rule) -> tuple[int, int] | None:
    """The lowest of these vertices that has too few neighbours, and how many it has. They start at `first`."""
    counts = nearest.counts
    vertices = np.arange(first, first + len(counts))
    short = counts < rule.k
    if rule.spares_lone_vertices:
        short &= (counts > 1) | ((counts == 1) & (nearest.others[:, 0] != vertices))
    return (int(vertices[short][0]), int(counts[short][0])) if short.any() else None


def find_cores(
    one_pass: Callable[[], Iterator[Edges]], n: int, dtype: np.dtype, rule: Rule, room: int, threads: int, comm: Comm
) -> Cores:
    """The core distances of all n vertices. Collective.

    Each call of `one_pass` gives this rank's edges, on the host and in small pieces. The lists may take `room` bytes.
    """
    own_rows = room // NearestNeighbours.row_bytes(rule.k, dtype)
    rows = max(min(theirs for (theirs,) in comm.allgather_ints(own_rows)), 1)  # the vertices of a rank in one pass
    cores = np.empty(n, dtype)
    nothing = Edges.allocate(0, np.empty(0, dtype))
    for start in range(0, n, rows * comm.size):
        stop = min(start + rows * comm.size, n)
        starts = start + (stop - start) * np.arange(comm.size + 1) // comm.size
        first, last = starts[comm.rank : comm.rank + 2].tolist()
        nearest = NearestNeighbours(last - first, rule.k, dtype)
        for piece in _in_step(one_pass(), nothing, comm):
            vertices, others, weights = _sent_to_owners(piece, starts, comm)
            nearest.offer(vertices - np.int32(first), others, weights, threads)
        lowest = comm.least(_shortfall(nearest, first, rule), 2)
        if lowest:
            vertex, found = lowest
            return Cores(cores, (vertex, found))
        cores[start:stop] = comm.allgather(np.ascontiguousarray(nearest.weights[:, -1]))
        del nearest
    return Cores(cores)
