"""The edges that a rank holds, in the three arrays that the algorithms will take."""

import numpy as np

from ...formats.layout import Batch
from ...model.blocks import Edges, Order

SPARE = 1.25  # of the room that is expected to be needed; what is not written to takes no memory


class EdgeColumns:
    """Perhaps a forest that stands for earlier records, then consecutive records. A skipped one is a loop."""

    def __init__(self, dtype: np.dtype, forest: Edges | None = None) -> None:
        self._u, self._v, self._w = (np.empty(0, kind) for kind in (np.int32, np.int32, dtype))
        self._positions = np.empty(0, np.int64)  # of the forest's edges
        if forest:
            self._u, self._v, self._w = forest.u, forest.v, forest.w.astype(dtype, copy=False)
            self._positions = forest.positions()
        self._length = len(self._u)

    def __len__(self) -> int:
        return self._length

    @property
    def pending(self) -> int:
        """The records that follow the forest."""
        return self._length - len(self._positions)

    def ends(self) -> list[np.ndarray]:
        """u and v, which may be renumbered in place."""
        return [self._u[: self._length], self._v[: self._length]]

    def storage(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """u, v and w, with the room after them."""
        return self._u, self._v, self._w

    def _moved(self, column: np.ndarray, room: int, dtype: np.dtype) -> np.ndarray:
        if room <= len(column) and dtype == column.dtype:
            return column
        larger = np.empty(max(room, len(column)), dtype)
        larger[: self._length] = column[: self._length]
        return larger

    def append(self, batch: Batch, dtype: np.dtype, expected: float = 0) -> None:
        """Adds a batch whose ends are numbers. The weights are `dtype` from now on; about so many records will come."""
        start, stop = self._length, self._length + len(batch.u)
        given = batch.u, batch.v, np.broadcast_to(np.int32(1), len(batch.u)) if batch.w is None else batch.w
        room = stop if not start and expected <= stop else max(stop, start * 3 // 2, int(SPARE * expected))

        def extended(column: np.ndarray, more: np.ndarray, kind: np.dtype) -> np.ndarray:
            if not start and room == stop and more.flags.owndata and more.dtype == kind:
                return more  # perhaps the only batch, so it is not copied
            column = self._moved(column, room if stop > len(column) else 0, kind)
            column[start:stop] = more
            return column

        self._u = extended(self._u, given[0], self._u.dtype)
        self._v = extended(self._v, given[1], self._v.dtype)
        self._w = extended(self._w, given[2], dtype)
        if batch.skipped is not None:
            np.copyto(self._v[start:stop], self._u[start:stop], where=batch.skipped)
        self._length = stop

    def edges(self, stop: int, dtype: np.dtype) -> Edges:
        """All of them, where the last record has the position before `stop`."""
        self._w = self._moved(self._w, 0, dtype)
        u, v = self.ends()
        edges = Edges.consecutive(u, v, self._w[: self._length], stop - self._length)
        if not len(self._positions):
            return edges
        positions = edges.positions()
        positions[: len(self._positions)] = self._positions
        return Edges(edges.u, edges.v, edges.w, positions, Order.TIES)
