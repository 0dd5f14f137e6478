"""Stored distances under HDBSCAN's mutual reachability. One pass finds the cores, and the next applies them.

The rules are scikit-learn's for precomputed distances. In a matrix, each vertex is the first of its `min_samples`
nearest. In a list of edges or a sparse matrix only what is stored counts, so a vertex is among its own nearest only
if it has a loop.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..comm import Comm
from ..errors import InputError
from ..model.arrays import Array, to_host
from ..model.blocks import Block, Edges, Rows
from ..model.keys import widened
from ..model.labels import VertexLabels, as_array
from ..results.labels import with_ends
from ..runtime.arguments import checked
from .base import EdgePasses, HeldPasses, Share, ShareRequest, Source

CELLS = 2**18  # cells or edges at a time, if the memory allows
FEWEST_CELLS = 2**12


def _cells(piece: Block, n: int) -> Edges:
    """The cells off the diagonal that hold a weight, as edges from the lower vertex to the higher."""
    if isinstance(piece, Rows):
        piece = piece.plain()
        present = piece.present(piece.w, piece.mask)
        u, v = np.nonzero(present)
        w = piece.w[present]
        u = u + piece.first
    else:
        u, v, w = piece.u, piece.v, piece.w
    kept = u != v
    low = np.minimum(u, v)[kept].astype(np.int32)
    high = np.maximum(u, v)[kept].astype(np.int32)
    return Edges(low, high, w[kept], low.astype(np.int64) * n + high)


def _only(edges: Edges, kept: np.ndarray) -> Edges:
    """The edges for which the mask is True."""
    if kept.all():
        return edges
    u, v, w, position = (column[kept] for column in edges.columns())
    return Edges(u, v, w, position, edges.order)


def _edges(given: EdgePasses, phase: str, size: int) -> Iterator[Edges]:
    """One pass over this rank's edges, on the host and in pieces of about this size."""
    for block in given.blocks(phase):
        for piece in block.pieces(size):
            piece = piece.map(to_host)
            if given.dense or isinstance(piece, Rows):
                yield _cells(piece, given.share.n)
            else:
                yield _only(piece, ~np.isnan(piece.w)) if given.share.has_nan else piece


def _distances(given: EdgePasses, dtype: np.dtype, size: int) -> Iterator[Edges]:
    """One pass over the stored distances. A file's skipped records stand as loops, and are left out."""
    skipped = np.concatenate([np.empty(0, np.int64), *given.skipped])
    for piece in _edges(given, "reading", size):
        if len(skipped):
            positions = piece.positions()
            piece = _only(piece, skipped.take(np.searchsorted(skipped, positions), mode="clip") != positions)
        yield replace(piece, w=piece.w.astype(dtype, copy=False))


def _name(vertex: int, labels: Any, comm: Comm) -> Any:
    """A vertex's label. Collective."""
    if not isinstance(labels, VertexLabels):
        return vertex if labels is None else labels[vertex]
    wanted = np.array([vertex], np.int32)
    return as_array(with_ends(labels, wanted, wanted, comm).take(wanted))[0]


def _piece_size(request: ShareRequest) -> int:
    """How many cells or edges to take at a time."""
    return min(max(request.budget.offered_edges(request.comm.size), FEWEST_CELLS), CELLS)


@dataclass(frozen=True)
class _RaisedPasses:
    """The `EdgePasses` of other edges, each of whose weights is raised to the core distances of its ends."""

    share: Share
    given: EdgePasses
    cores: np.ndarray
    piece_size: int
    skew = False
    skipped = ()

    @property
    def dense(self) -> bool:
        return self.given.dense

    def blocks(self, phase: str) -> Iterator[Block]:
        cores = self.cores
        for piece in _edges(self.given, phase, self.piece_size):
            raised = np.maximum(piece.w.astype(cores.dtype, copy=False), np.maximum(cores[piece.u], cores[piece.v]))
            yield replace(piece, w=raised + raised.dtype.type(0))  # Adding zero turns -0.0 into 0.0.


@dataclass(frozen=True)
class Reachability:
    """A `Source` around another. No distance from a vertex is less than that to its `min_samples`-th nearest."""

    inner: Source
    min_samples: int

    @property
    def array(self) -> Array | None:
        return self.inner.array

    def _given(self, request: ShareRequest) -> EdgePasses:
        """The edges with their weights as they are stored."""
        if hasattr(self.inner, "passes"):
            return self.inner.passes(request)
        share = self.inner.load(request)
        assert share.pairs is None, "a set of points has its own min_samples"
        return HeldPasses(share)

    def _cores(self, given: EdgePasses, request: ShareRequest) -> np.ndarray:
        """Each vertex's core distance. Refuses a vertex with too few neighbours. Collective."""
        from .cores import Rule, find_cores  # Most jobs need no cores, and start sooner without this module.

        share = given.share
        comm = request.comm
        size = _piece_size(request)
        if self.min_samples > max(share.n, 1):
            raise InputError(f"--min-samples {self.min_samples} is too many: there are only {share.n} vertices")
        dtype = widened(share.dtype) if given.dense else share.block.w.dtype
        if request.memory_limit is not None:
            request.budget.require(share.n, share.n * dtype.itemsize)
        if given.dense:  # In a matrix, each vertex counts as the first of its own neighbours.
            rule = Rule(self.min_samples - 1, spares_lone_vertices=False)
        else:
            rule = Rule(self.min_samples, spares_lone_vertices=True)
        room = request.budget.neighbour_list_bytes
        cores = find_cores(lambda: _distances(given, dtype, size), share.n, dtype, rule, room, request.threads, comm)
        if cores.shortfall:
            vertex, found = cores.shortfall
            needed = f"distances to {rule.k} others" if given.dense else f"{rule.k} neighbours"
            where = "" if given.dense else " of an input that is read as edges"
            raise InputError(
                f"with --min-samples {self.min_samples} each vertex{where} needs {needed}, "
                f"but vertex {_name(vertex, share.labels, comm)} has {found}"
            )
        return cores.weights

    def passes(self, request: ShareRequest) -> EdgePasses:
        """All of this rank's edges, raised to their cores."""
        given = self._given(request)
        if given.skew:
            raise InputError("--min-samples takes distances, and a skew-symmetric matrix holds none")
        share = given.share
        cores = self._cores(given, request)
        notes = dict(share.notes)
        if "input" in notes:
            weight = f"{notes['input']['weight'] or '1'}, as mutual reachability among {self.min_samples}"
            notes["input"] = notes["input"] | {"weight": weight}
        nothing = Edges.allocate(0, cores)
        share = replace(share, block=nothing, has_nan=False, notes=notes, strips=None)
        return _RaisedPasses(share, given, cores, _piece_size(request))


def check_min_samples(min_samples: Any) -> int:
    """The checked value of `min_samples`. The default is 1, which changes no distance."""
    return checked("min_samples", min_samples) or 1


def with_min_samples(source: Source, min_samples: Any, comm: Comm) -> Source:
    """A matrix or a list of edges under mutual reachability, if that is asked for. Collective."""
    count = check_min_samples(min_samples)
    if len({theirs for (theirs,) in comm.allgather_ints(min(count, 2**62))}) > 1:
        raise InputError("every rank must give the same min_samples")
    return source if count == 1 else Reachability(source, count)
