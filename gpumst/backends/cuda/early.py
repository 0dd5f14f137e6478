"""Uploads the edges of a file while later ones are still being parsed."""

import cupy as cp
import numpy as np

from ...model.arrays import Array
from ...model.blocks import Edges
from ...model.renumbering import GrowingEdges, Version
from . import device
from .uploader import Uploader

MOST_OF_FREE_MEMORY = 0.7  # what the edges may take before it is known what their solve needs
MIN_COPY_EDGES = 2**14  # fewer new edges than this wait for more, since each copy has a fixed cost
HEADROOM = 1.03  # room is made for a little more than the estimate
GROWTH = 1.25  # room that proves too small grows by at least this factor
MOST_SLACK = 1.1  # a column with more room than this, over its final length, is cut to size


class _Column:
    """The first `sent` items of a host column, in a device array that has room for more."""

    def __init__(self) -> None:
        self.array: Array | None = None
        self.sent = 0

    @property
    def room(self) -> int:
        return 0 if self.array is None else len(self.array)

    def clear(self) -> None:
        self.array = None
        self.sent = 0

    def extend(self, column: np.ndarray, room: int, uploader: Uploader) -> None:
        """Uploads the items that have not been sent, into an array that holds `room` items."""
        if self.array is not None and self.array.dtype != column.dtype:
            self.clear()  # the weights were widened; a GPU's own conversion would flush subnormal floats to zero
        if self.array is None or len(self.array) != room:
            resized = cp.empty(room, column.dtype)
            if self.array is not None and self.sent:
                resized.data.copy_from_device_async(self.array.data, self.sent * column.itemsize)
            self.array = resized
        uploader.copy(column[self.sent :], self.array[self.sent : len(column)])
        self.sent = len(column)


class EarlyEdges:
    """The device's copy of a list of edges that is still growing on the host.

    The host keeps the whole list until `finish`, so the copy may be discarded at any time.
    """

    def __init__(self, uploader: Uploader) -> None:
        self._uploader = uploader
        self._u, self._v, self._w = _Column(), _Column(), _Column()
        self._version: Version | None = None
        self._allowance: int | None = None  # the most bytes that this list may take while it grows

    @property
    def nbytes(self) -> int:
        """The device memory that `discard` would free."""
        return sum(column.array.nbytes for column in (self._u, self._v, self._w) if column.array is not None)

    def discard(self) -> None:
        """Frees the copy."""
        for column in (self._u, self._v, self._w):
            column.clear()
        self._version = None
        self._allowance = None

    def send(self, edges: GrowingEdges) -> None:
        """Uploads the edges that are new, if the whole list is likely to fit the device."""
        self._drop_what_is_stale(edges.version)
        if len(edges.u) - self._u.sent < MIN_COPY_EDGES:
            return
        room = self._room_for(edges)
        if room is None:
            return
        try:
            self._extend(edges, room)
        except cp.cuda.memory.OutOfMemoryError:  # another process has taken the memory meanwhile
            self.discard()
            self._version = edges.version
            self._allowance = 0

    def finish(self, edges: Edges, version: Version) -> Edges:
        """The complete list on the device. Only what has not gone up yet is uploaded."""
        self._drop_what_is_stale(version)
        room = self._u.room
        if not len(edges) <= room <= MOST_SLACK * len(edges):
            room = len(edges)
        self._extend(edges, room)
        u, v, w = (column.array[: len(edges)] for column in (self._u, self._v, self._w))  # type: ignore[index]
        self.discard()
        position = None if edges.position is None else self._uploader.upload(edges.position)
        return Edges(u, v, w, position, edges.order, edges.first)

    def _drop_what_is_stale(self, version: Version) -> None:
        if self._version is None or version.edge_list != self._version.edge_list:
            self.discard()
        elif version.rewrites != self._version.rewrites:
            self._u.sent = 0
            self._v.sent = 0
        self._version = version

    def _room_for(self, edges: GrowingEdges) -> int | None:
        """How many edges the device arrays should hold, or None if the list is too long to go up early."""
        if self._allowance is None:
            self._allowance = int(MOST_OF_FREE_MEMORY * device.free_bytes())
        most = self._allowance // (edges.u.itemsize + edges.v.itemsize + edges.w.itemsize)
        if len(edges.u) <= self._u.room <= most:
            return self._u.room
        expected = max(edges.expected, len(edges.u))
        if expected > most:
            return None
        return min(int(max(HEADROOM * expected, GROWTH * self._u.room)), most)

    def _extend(self, edges: Edges | GrowingEdges, room: int) -> None:
        self._u.extend(edges.u, room, self._uploader)
        self._v.extend(edges.v, room, self._uploader)
        self._w.extend(edges.w, room, self._uploader)
