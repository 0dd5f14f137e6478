"""A graph given as arrays of ends and weights."""

import math
import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...comm import Comm
from ...errors import InputError
from ...model.arrays import Array, device_of, namespace
from ...model.blocks import MAX_VERTICES, Edges
from ...model.keys import widened
from ..base import Share, ShareRequest
from .columns import as_array, check_weight_type, greatest, in_common_type, in_parts


@dataclass(frozen=True)
class EdgeArrays:
    """This rank's edges, checked."""

    edges: Edges
    n: int
    records: int
    dtype: np.dtype
    labels: np.ndarray | None = None

    @property
    def array(self) -> Array:
        return self.edges.u

    def load(self, request: ShareRequest) -> Share:
        has_nan = self._has_nan(request.threads)
        if has_nan and not request.skip_nan:
            raise self._nan_error()
        return Share(self.edges, has_nan, self.n, self.records, self.dtype, self.labels)

    def _has_nan(self, threads: int) -> bool:
        w = self.edges.w
        if w.dtype.kind != "f" or not len(w):
            return False
        with device_of(w):
            return any(in_parts(lambda part: math.isnan(greatest(w[part])), w, threads))

    def _nan_error(self) -> InputError:
        """The refusal of the first edge whose weight is NaN."""
        with device_of(self.edges.w):
            i = int(np.isnan(self.edges.w).argmax())
            ends = [int(self.edges.u[i]), int(self.edges.v[i])]
        u, v = ends if self.labels is None else self.labels[ends].tolist()
        return InputError(
            f'edge {self.edges.first + i} ({u!r}, {v!r}) has weight NaN; pass nan="skip" to leave such edges out'
        )


def _columns(given: dict[str, Any]) -> dict[str, Array]:
    """The columns that were given, as arrays of one length in one memory."""
    for name, values in given.items():
        if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
            raise InputError(f"{name} has masked entries: leave those edges out of all the arrays")
    columns = {name: as_array(values, name, 1) for name, values in given.items()}
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(f"the arrays must have one length, but {lengths}")
    places = {name: "the host" if isinstance(c, np.ndarray) else f"GPU {c.device.id}" for name, c in columns.items()}
    if len(set(places.values())) > 1:
        where = ", ".join(f"{name} is on {place}" for name, place in places.items())
        raise InputError(f"the arrays must be in one memory, but {where}")
    return columns


def _vertices(ends: Array, name: str, n: int | None, first: int, threads: int) -> tuple[Array, int]:
    """A column of vertex numbers as contiguous int32, and one more than the greatest."""
    xp = namespace(ends)
    if not len(ends):
        return xp.empty(0, np.int32), 0
    if ends.dtype.kind not in "iu":
        raise InputError(f"{name} must hold integer vertex numbers, not {ends.dtype}")
    if ends.dtype.itemsize < 4 or not ends.dtype.isnative:
        ends = ends.astype(widened(ends.dtype))
    ends = xp.ascontiguousarray(ends)
    unsigned = ends.view(f"u{ends.dtype.itemsize}")  # A negative number then reads as a huge one.
    narrow = ends.view(np.int32) if ends.dtype.itemsize == 4 else xp.empty(len(ends), np.int32)

    def scan(part: slice) -> int:
        if ends.dtype.itemsize == 8:
            narrow[part] = ends[part]
        return int(greatest(unsigned[part]))

    highest = max(in_parts(scan, ends, threads))
    limit = MAX_VERTICES if n is None else n
    if highest >= limit:
        i = int((unsigned >= limit).argmax())
        if ends[i] < 0:
            rule = "vertices are numbered from 0"
        else:
            rule = f"the limit is {MAX_VERTICES} vertices" if n is None else f"n is {n}, so vertices are below {n}"
        raise InputError(f"edge {first + i} has {name} = {ends[i]}, but {rule}")
    return narrow, highest + 1


def _agreed_count(n: Any, comm: Comm) -> int | None:
    """The vertex count that any rank gave."""
    if n is not None and type(n) is not int and (np.ndim(n) or type(np.asarray(n).item()) is not int):
        raise InputError(f"n must be an integer, not {n!r}")
    if n is not None and not 0 <= n <= MAX_VERTICES:
        raise InputError(f"n must be between 0 and {MAX_VERTICES}, not {n}")
    given = {count for (count,) in comm.allgather_ints(-1 if n is None else int(n)) if count >= 0}
    if len(given) > 1:
        raise InputError(f"every rank must give the same n, but they give {sorted(given)}")
    return given.pop() if given else None


def _duration_unit(weights: Array | None) -> int:
    """A number by which the ranks can compare the units of their durations, and 0 for other weights."""
    if weights is None or weights.dtype.kind != "m":
        return 0
    return zlib.crc32(repr(np.datetime_data(weights.dtype)).encode())


def _as_counts(durations: np.ndarray, first: int) -> np.ndarray:
    """Durations as whole numbers of their own unit."""
    absent = np.isnat(durations)
    if absent.any():
        raise InputError(f"edge {first + int(absent.argmax())} has weight NaT: leave such edges out of all the arrays")
    return durations.astype(np.int64)


class _RankInput(NamedTuple):
    """What the ranks tell each other of their arrays."""

    edges: int
    has_weights: int
    duration_unit: int


def _is_weighted(inputs: list[_RankInput]) -> bool:
    """Whether the graph has weights. Refuses ranks that disagree, of those that have any edges."""
    filled = [given for given in inputs if given.edges]
    if len({given.has_weights for given in filled}) > 1:
        raise InputError("some ranks give weights and others do not")
    if len({given.duration_unit for given in filled}) > 1:
        raise InputError("if one rank gives durations as weights, all must, and in the same unit")
    return any(given.has_weights for given in filled or inputs)


def _weights(w: Array, first: int, comm: Comm) -> tuple[Array, np.dtype]:
    """This rank's weights as the back ends take them, and the type in which they are returned. Collective."""
    if w.dtype.kind == "m":
        w = _as_counts(w, first)
    check_weight_type(w, "w")
    w = in_common_type(w, comm)
    return namespace(w).ascontiguousarray(w, widened(w.dtype)), w.dtype


def edge_arrays(u: Any, v: Any, w: Any, n: Any, comm: Comm) -> EdgeArrays:
    """Checks this rank's share, and agrees with the others on the vertices, the type and the positions."""
    columns = _columns({"u": u, "v": v} if w is None else {"u": u, "v": v, "w": w})
    length = len(columns["u"])
    n = _agreed_count(n, comm)
    inputs = [_RankInput(*row) for row in comm.allgather_ints(length, w is not None, _duration_unit(columns.get("w")))]
    is_weighted = _is_weighted(inputs)
    counts = [given.edges for given in inputs]
    first = sum(counts[: comm.rank])
    with device_of(columns["u"]):
        xp = namespace(columns["u"])
        u, above_u = _vertices(columns["u"], "u", n, first, comm.cpus)
        v, above_v = _vertices(columns["v"], "v", n, first, comm.cpus)
        if n is None:
            n = max(count for (count,) in comm.allgather_ints(max(above_u, above_v)))
        if is_weighted:
            w, dtype = _weights(columns["w"] if "w" in columns else xp.empty(0), first, comm)
        else:
            w = xp.ones(length, np.int32)
            dtype = np.dtype(np.int64)
    return EdgeArrays(Edges.consecutive(u, v, w, first), n, sum(counts), dtype)
