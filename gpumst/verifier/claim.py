"""Loads the claim, which is the forest to be verified, and gives it the graph's vertex numbers and weight type."""

import os
import zlib
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from ..formats.layout import Outline

INTEGER_KINDS = "iu"  # values of NumPy's `dtype.kind`
NUMBER_KINDS = "biuf"


@dataclass(frozen=True)
class Claim:
    """The edges of a forest that is to be verified, or this rank's part of them.

    The ends are indices into `names`, or the graph's own vertex numbers if there are no names.
    """

    u: np.ndarray
    v: np.ndarray
    w: np.ndarray | None
    names: Any = None  # an array, or `VertexLabels`
    declared: int | None = None  # the vertex count that the forest states, if it numbers its vertices
    holders: Comm = field(default_factory=Comm)  # the ranks that each have a part; the methods are collective

    def checksums(self, dtype: np.dtype) -> list[int]:
        """A checksum of each column, to tell whether ranks hold the same edges in the same order."""
        columns = [self.u, self.v]
        if self.w is not None:
            with np.errstate(invalid="ignore", over="ignore"):
                columns.append(self.w.astype(dtype, copy=False))
        return [zlib.crc32(np.ascontiguousarray(column).data) for column in columns]

    def divided_among(self, holders: Comm) -> "Claim":
        """This rank's part of a claim that every rank has whole."""
        own = even_part(len(self.u), holders)
        return replace(self, u=self.u[own], v=self.v[own], w=None if self.w is None else self.w[own], holders=holders)

    def describe(self, u: int, v: int, w: float | None) -> str:
        """An edge as a message shows it, with the labels of its ends."""
        names = [name_of(end, self.names, self.holders) for end in (u, v)]
        ends = ", ".join(repr(name) if isinstance(name, str) else str(name) for name in names)
        if w is None:
            return f"({ends})"
        return f"({ends}) of weight {w}"

    def reject_if_any(self, wrong: np.ndarray, cause: str) -> None:
        """Raises a `VerificationError` that names the first edge for which the mask is True, if there is one."""
        own_first = None
        if wrong.any():
            index = wrong.argmax()
            weight = None if self.w is None else self.w[index].item()
            own_first = [self.u[index].item(), self.v[index].item(), weight]
        for edge in self.holders.allgather_json(own_first):
            if edge is not None:
                raise VerificationError(f"the forest's edge {self.describe(*edge)} {cause}")


def _is_read_as_edge_list(outline: "Outline", n: int) -> bool:
    """Whether the guessed reading of a file suits a forest of a graph with n vertices."""
    if outline.dense or outline.listed_twice:  # A few edges may look like a matrix.
        return False
    # A first edge may be taken for the counts `n m`. It is an edge after all if that n is not the graph's.
    edge_taken_for_counts = outline.guessed_counts and not outline.weight and outline.n not in (None, n)
    # A first edge `0,1,2` may be taken for the header that pandas gives to columns without names.
    edge_taken_for_header = any("pandas' header" in warning for warning in outline.warnings)
    return not (outline.has_columns and (edge_taken_for_counts or edge_taken_for_header))


def _from_file(path: str | os.PathLike[str], n: int, memory_limit: int | None, holders: Comm) -> Claim:
    from ..formats.dataset import Dataset
    from ..formats.files import input_files
    from ..formats.layout import Hints
    from ..sources.files.source import Files

    files = input_files([os.fspath(path)])
    try:
        dataset = Dataset(files, Hints())
        guess_is_usable = _is_read_as_edge_list(dataset.layout(0).outline, n)
    except InputError:
        guess_is_usable = False
    if not guess_is_usable:
        dataset = Dataset(files, Hints("edges"))

    if holders.size > 1:
        consumer = "verify"
        demand = Demand(holders.size, shards=True, gathers=False)
    else:
        consumer = "convert"
        demand = None
    with silenced():  # The readers' warnings are about graphs, and this is a forest that is about to be checked.
        stream = passes(Files(dataset), holders, consumer, skip_nan=False, memory_limit=memory_limit, demand=demand)
    blocks = [stream.share.block, *stream.blocks("reading")]
    u, v, w = (np.concatenate([getattr(block, name) for block in blocks]) for name in ("u", "v", "w"))

    layout = dataset.layout(0)
    has_labels = layout.labels is not None or layout.stored_labels is not None
    numbers_its_vertices = layout.outline.indexed and not has_labels and len(files) == 1
    declared = layout.outline.n if numbers_its_vertices else None
    weights = w.astype(stream.share.dtype) if layout.outline.weight else None
    return Claim(u, v, weights, stream.share.labels, declared, holders)


def _host_array(given: Any) -> np.ndarray:
    try:
        return np.asarray(given.get() if hasattr(given, "__cuda_array_interface__") else given)
    except ValueError:
        raise InputError("the forest's u, v and weights must be flat arrays, not nested lists") from None


def _checked_columns(columns: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The arrays u, v and w, from two or three columns that the caller gave."""
    arrays = [_host_array(column) for column in columns]
    u, v, *weights = arrays
    for array, kinds in zip(arrays, (INTEGER_KINDS, INTEGER_KINDS, NUMBER_KINDS), strict=False):
        has_wrong_type = array.size > 0 and array.dtype.kind not in kinds
        if array.ndim != 1 or array.shape != u.shape or has_wrong_type:
            raise InputError("the forest's u and v must be integers and its weights numbers, in arrays of one length")
    return u.astype(np.int64), v.astype(np.int64), weights[0] if weights else None


def _has_unnamed_end(u: np.ndarray, v: np.ndarray, names: Any) -> bool:
    """Whether there are names, but some end is no index into them."""
    if names is None or len(u) == 0:
        return False
    return bool(min(u.min(), v.min()) < 0 or max(u.max(), v.max()) >= len(names))


def as_claim(forest: Any, n: int, memory_limit: int | None, holders: Comm) -> Claim:
    """The claim in a path, a `Forest`, or arrays (u, v) or (u, v, weight), for a graph of n vertices.

    Several holders divide a file among them, or have a stretch of a `Forest` each.
    """
    if isinstance(forest, str | os.PathLike):
        return _from_file(forest, n, memory_limit, holders)
    if all(hasattr(forest, name) for name in ("u", "v", "weight")):
        u, v, w = _checked_columns([forest.u, forest.v, forest.weight])
        names = forest._labels if isinstance(forest, Forest) else getattr(forest, "vertex_labels", None)
    elif isinstance(forest, tuple | list) and len(forest) in (2, 3):
        u, v, w = _checked_columns(forest)
        names = None
    else:
        raise InputError(f"the forest must be a Forest, a path or arrays (u, v, weight), not {type(forest).__name__}")
    if holders.sum(_has_unnamed_end(u, v, names)):
        names = None
    declared = getattr(forest, "n_vertices", None) if names is None else None
    return Claim(u, v, w, names, declared, holders)


def _converted_weights(claim: Claim, dtype: np.dtype) -> np.ndarray | None:
    """The claim's weights in the graph's type. Rejects a weight that this type cannot hold."""
    if claim.w is None:
        return None
    with np.errstate(invalid="ignore", over="ignore"):
        w = claim.w.astype(dtype)
        if dtype.kind == "f" and dtype.itemsize < 8:
            # Rounding is allowed here: the shortest text of a float32 reads back as a slightly different float64.
            fits = ~np.isnan(w) & (np.isinf(w) == np.isinf(claim.w))
        else:
            fits = (w.astype(claim.w.dtype) == claim.w) & ((w < 0) == (claim.w < 0))
    claim.reject_if_any(~fits, f"is not in the graph, whose weights are of type {dtype}")
    return w


def in_graph_terms(claim: Claim, share: Share) -> Claim:
    """The same edges with the graph's vertex numbers and weight type. Rejects an edge with an unknown vertex."""
    u, v = claim.u, claim.v
    holders = claim.holders
    labels = range(share.n) if share.labels is None else share.labels
    if claim.declared != share.n:  # A forest that states the graph's own vertex count uses the graph's numbers.
        if claim.names is not None:
            u, v = as_vertices([u, v], claim.names, labels, holders)
        elif claim.declared is not None and share.labels is not None:
            u, v = as_vertices([u, v], range(claim.declared), labels, holders)
    has_unknown_end = (np.minimum(u, v) < 0) | (np.maximum(u, v) >= share.n)
    claim.reject_if_any(has_unknown_end, "is not in the graph, which has no such vertex")
    index_type = np.int32 if max(share.n, holders.sum(len(u))) < 2**31 else np.int64
    weights = _converted_weights(claim, share.dtype)
    return Claim(u.astype(index_type), v.astype(index_type), weights, names=share.labels, holders=holders)
