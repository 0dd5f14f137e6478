"""The forest that is to be verified, in the graph's own terms: its vertex numbers and its type of weight."""

import os
import zlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._passes import passes
from ..comm import Comm
from ..errors import InputError, VerificationError
from ..forest import Forest
from ..runtime.memory import Demand
from ..runtime.warning import silenced
from ..sources.base import Share
from .names import as_vertices, name_of
from .owners import even_part


@dataclass(frozen=True)
class Claim:
    """Edges between the indices of `names`, or between the graph's own vertices if there are no names."""

    u: np.ndarray
    v: np.ndarray
    w: np.ndarray | None
    names: Any = None  # an array, or `VertexLabels`
    declared: int | None = None  # a file's vertex count, if it numbers its vertices rather than naming them
    holders: Comm = field(default_factory=Comm)  # the ranks that each have a part; the methods are collective

    def checksums(self, dtype: np.dtype) -> list[int]:
        """Tell whether ranks hold the same edges, in the same order."""
        with np.errstate(invalid="ignore", over="ignore"):
            columns = self.u, self.v, *([] if self.w is None else [self.w.astype(dtype, copy=False)])
        return [zlib.crc32(np.ascontiguousarray(column).data) for column in columns]

    def divided_among(self, holders: Comm) -> "Claim":
        """This rank's part of a claim that every rank has whole."""
        own = even_part(len(self.u), holders)
        return replace(self, u=self.u[own], v=self.v[own], w=None if self.w is None else self.w[own], holders=holders)

    def describe(self, u: int, v: int, w: float | None) -> str:
        """An edge, for a message."""
        ends = (name_of(end, self.names, self.holders) for end in (u, v))
        return f"({', '.join(repr(x) if isinstance(x, str) else str(x) for x in ends)})" + f" of weight {w}" * (
            w is not None
        )

    def refute(self, wrong: np.ndarray, cause: str) -> None:
        """Raises the error that names the first of these edges that is wrong, if any is."""
        first = (
            [None if a is None else a[wrong.argmax()].item() for a in (self.u, self.v, self.w)] if wrong.any() else None
        )
        for edge in filter(None, self.holders.allgather_json(first)):
            raise VerificationError(f"the forest's edge {self.describe(*edge)} {cause}")


def _from_file(path: str | os.PathLike[str], n: int, memory_limit: int | None, holders: Comm) -> Claim:
    from ..formats.dataset import Dataset
    from ..formats.files import input_files
    from ..formats.layout import Hints
    from ..sources.files.source import Files

    files = input_files([os.fspath(path)])
    try:
        outline = (dataset := Dataset(files, Hints())).layout(0).outline
        # A first edge may pass for the counts `n m`. It is an edge after all if that n is not the graph's.
        miscounted = outline.guessed_counts and not outline.weight and outline.n not in (None, n)
        miscounted |= any("pandas' header" in warning for warning in outline.warnings)  # and so may 0,1,2 for a header
        is_list = not outline.dense and not outline.listed_twice and not (outline.has_columns and miscounted)
    except InputError:
        is_list = False
    dataset = dataset if is_list else Dataset(files, Hints("edges"))  # a few edges may look like a matrix
    with silenced():  # the doubts are about graphs, and this is a forest that is about to be checked
        demand = Demand(holders.size, shards=True, gathers=False) if holders.size > 1 else None
        stream = passes(Files(dataset), holders, "verify" if demand else "convert", False, memory_limit, None, demand)
    blocks = [stream.share.block, *stream.blocks("reading")]
    u, v, w = (np.concatenate([getattr(block, name) for block in blocks]) for name in "uvw")
    layout, share = dataset.layout(0), stream.share
    has_labels = layout.labels is not None or layout.stored_labels is not None
    declared = layout.outline.n if layout.outline.indexed and not has_labels and len(files) == 1 else None
    return Claim(u, v, w.astype(share.dtype) if layout.outline.weight else None, share.labels, declared, holders)


def _column(given: Any) -> np.ndarray:
    try:
        return np.asarray(given.get() if hasattr(given, "__cuda_array_interface__") else given)
    except ValueError:
        raise InputError("the forest's u, v and weights must be flat arrays, not nested lists") from None


def as_claim(forest: Any, n: int, memory_limit: int | None, holders: Comm) -> Claim:
    """From a path, a `Forest`, or arrays (u, v) or (u, v, weight), for a graph of n vertices.

    Several holders divide a file among them, or have a stretch of a `Forest` each.
    """
    if isinstance(forest, str | os.PathLike):
        return _from_file(forest, n, memory_limit, holders)
    if all(hasattr(forest, name) for name in ("u", "v", "weight")):
        columns = forest.u, forest.v, forest.weight
        names = forest._labels if isinstance(forest, Forest) else getattr(forest, "vertex_labels", None)
    elif isinstance(forest, tuple | list) and len(forest) in (2, 3):
        columns, names = forest, None  # type: ignore[assignment]
    else:
        raise InputError(f"the forest must be a Forest, a path or arrays (u, v, weight), not {type(forest).__name__}")
    u, v, *w = arrays = list(map(_column, columns))
    kinds = zip(arrays, ("iu", "iu", "biuf"), strict=False)
    if u.ndim != 1 or any(
        array.shape != u.shape or (array.size and array.dtype.kind not in kind) for array, kind in kinds
    ):
        raise InputError("the forest's u and v must be integers and its weights numbers, in arrays of one length")
    u, v = u.astype(np.int64), v.astype(np.int64)
    unnamed = names is not None and len(u) and not 0 <= min(u.min(), v.min()) <= max(u.max(), v.max()) < len(names)
    names = None if holders.sum(bool(unnamed)) else names
    declared = getattr(forest, "n_vertices", None) if names is None else None
    return Claim(u, v, w[0] if w else None, names, declared, holders)


def _weights(claim: Claim, dtype: np.dtype) -> np.ndarray | None:
    """The weights in the graph's type. Only a narrow float is rounded to: its shortest text is no 64-bit value."""
    if claim.w is None:
        return None
    with np.errstate(invalid="ignore", over="ignore"):
        w = claim.w.astype(dtype)
        same = (w.astype(claim.w.dtype) == claim.w) & ((w < 0) == (claim.w < 0))
    if dtype.kind == "f" and dtype.itemsize < 8:
        same = ~np.isnan(w) & (np.isinf(w) == np.isinf(claim.w))
    claim.refute(~same, f"is not in the graph, whose weights are of type {dtype}")
    return w


def in_graph_terms(claim: Claim, share: Share) -> Claim:
    """The same edges on the graph's vertices. Refutes one that names a vertex which the graph does not have."""
    u, v, holders = claim.u, claim.v, claim.holders
    labels = range(share.n) if share.labels is None else share.labels
    if claim.names is not None and claim.declared != share.n:
        u, v = as_vertices([u, v], claim.names, labels, holders)
    elif claim.names is None and claim.declared not in (None, share.n) and share.labels is not None:
        u, v = as_vertices([u, v], range(claim.declared or 0), labels, holders)
    claim.refute(
        (np.minimum(u, v) < 0) | (np.maximum(u, v) >= share.n), "is not in the graph, which has no such vertex"
    )
    index = np.int32 if max(share.n, holders.sum(len(u))) < 2**31 else np.int64
    return Claim(u.astype(index), v.astype(index), _weights(claim, share.dtype), share.labels, None, holders)
