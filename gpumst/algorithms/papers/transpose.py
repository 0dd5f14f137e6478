"""Merges a distributed matrix with its transpose, in one exchange of tiles."""

from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise

from ...model.arrays import Array, namespace, on_device
from ...model.blocks import Rows
from ...model.keys import key_order
from ..job import RankJob

# The side of a square tile, in cells.
HOST_TILE = 256  # small enough to fit the cache
DEVICE_TILE = 4096  # large enough to be worth a kernel launch


def _bits(cells: Array) -> Array:
    """Views the cells as integers, so that they compare bit for bit, even if they are NaN or -0.0."""
    return cells.view(f"i{cells.itemsize}")


def _is_symmetric(rows: Rows, tile: int) -> bool:
    """Whether the weights of a whole matrix, and its mask, equal their transposes."""
    n = len(rows.w)
    matrices = [_bits(rows.w)]
    if rows.mask is not None:
        matrices.append(rows.mask)
    return all(
        bool((cells[i : i + tile, j : j + tile] == cells[j : j + tile, i : i + tile].T).all())
        for cells in matrices
        for i in range(0, n, tile)
        for j in range(i, n, tile)
    )


def _lighter(ours: Rows, theirs: Rows, job: RankJob) -> Rows:
    """Merges two tiles. Each cell takes the value that is an edge, or the lighter value if both are edges."""
    xp = job.backend.xp
    order = key_order(ours.w.dtype, job.backend.maximum)
    if ours.mask is None and bool((_bits(ours.w) == _bits(theirs.w)).all()):
        return ours
    better = theirs.present(theirs.w, theirs.mask)
    better &= (order.keys(theirs.w) < order.keys(ours.w)) | ~ours.present(ours.w, ours.mask)
    cells = xp.where(better, _bits(theirs.w), _bits(ours.w)).view(ours.w.dtype)
    return Rows(cells, mask=None if ours.mask is None else ours.mask & ~better)


def _part(block: Rows, rows: range, columns: range) -> Rows:
    return block.map(lambda cells: cells[rows.start : rows.stop, columns.start : columns.stop])


def _transposed(cells: Array, tile: int) -> Array:
    """A contiguous transpose, made a square at a time so that each stays in the cache."""
    out = namespace(cells).empty(cells.shape[::-1], cells.dtype)
    for start in range(0, len(cells), tile):
        out[:, start : start + tile] = cells[start : start + tile].T
    return out


def _swap(cells: Array, target: int, shape: tuple[int, int], job: RankJob) -> Array:
    """Sends a tile to the rank `target`, and returns the tile of this `shape` that another rank sends here."""
    message = job.backend.xp.ascontiguousarray(cells).reshape(-1)
    (arrived,) = job.comm.exchange({target: message}, message).values()
    return arrived.reshape(shape)


def symmetric_lines(rows: Rows, job: RankJob) -> Rows:
    """An n-by-k block whose cell (x, j) is the edge between vertex x and the j-th of this rank's k rows.

    A symmetric matrix on one rank is its own answer. Otherwise the result is a copy of the size of the
    rank's rows, and the ranks pass tiles round a ring so that no more than a tile is in flight.
    """
    xp, comm = job.backend.xp, job.comm
    tile = DEVICE_TILE if on_device(rows.w) else HOST_TILE
    if comm.size == 1 and _is_symmetric(rows, tile):
        return rows
    row_counts, has_mask = zip(*comm.allgather_ints(len(rows.w), rows.mask is not None), strict=True)
    blocks = [range(start, stop) for start, stop in pairwise(accumulate(row_counts, initial=0))]  # each rank's rows
    if rows.mask is None and any(has_mask):
        rows = replace(rows, mask=xp.zeros(rows.w.shape, bool))
    lines = rows.map(lambda cells: xp.empty(cells.shape[::-1], cells.dtype))
    for step in range(comm.size):
        target = (comm.rank + step) % comm.size
        source = (comm.rank - step) % comm.size
        for start in range(0, max(map(len, blocks)), tile):
            leaving = _part(rows, range(start, start + tile), blocks[target])
            coming = blocks[source][start : start + tile]
            theirs = leaving.map(partial(_swap, target=target, shape=(len(coming), len(rows.w)), job=job))
            ours = _part(rows, range(len(rows.w)), coming).map(partial(_transposed, tile=tile))
            merged = _lighter(ours, theirs, job)
            place = _part(lines, coming, range(len(rows.w)))
            place.w[...] = merged.w
            if place.mask is not None:
                place.mask[...] = merged.mask
    return lines
