"""The components of the bands so far, divided among the ranks, and the filter that reads them."""

from dataclasses import replace

import numpy as np

from ...backends.sharding import SET_SLACK
from ...model.arrays import Array, to_host
from ...model.blocks import Block, Edges, Order
from ...model.keys import EVERYTHING, Band, key_order
from ..engine.bands import MIN_SAMPLES, sample_indices
from ..job import RankJob
from .tables import SAMPLES, DividedArray

GIANT = 8  # a component gets a bitmap if it has one vertex in so many
MIN_PIECE = 2**16  # edges whose ends are looked up at once; or a quarter of the mean share, or two for each own vertex


class Components:
    """Each vertex's component is known to the vertex's owner. All ranks have a bitmap of the largest, if it is large.

    That drops most heavy edges with no message. The methods are collective.
    """

    def __init__(self, n: int, job: RankJob) -> None:
        self.components = self._n = n
        self._job, self._steps = job, job.backend.sharding()
        self._labels: DividedArray | None = None  # at first, each vertex is its own
        self._giant: Array | None = None

    def probe(self, block: Block, indices: np.ndarray) -> np.ndarray:
        """The key and slot of each of these edges that joins two components, as rows of a host array."""
        assert isinstance(block, Edges)
        found = self._between_components(self._sampled(block, indices, EVERYTHING))
        keys = key_order(block.w.dtype, self._job.backend.maximum).keys(to_host(found.w))
        return np.stack((keys, to_host(found.positions())), axis=1)

    def open_edges(self, edges: Edges, band: Band) -> Edges:
        """This rank's edges within the band that join two components, with those as their ends.

        There may be loops among them.
        """
        if self._labels is None and band[:3] == EVERYTHING[:3]:
            return edges
        stride = len(edges) // (4 * MIN_SAMPLES) + 1
        expected = stride * (len(self._sampled(edges, sample_indices(len(edges), stride, 0), band)) + 8)
        count = 1
        if self._labels is not None:  # many may pass the bitmap and still be closed, so take them in pieces
            lengths, most = zip(*self._job.comm.allgather_ints(len(edges), expected), strict=True)
            count = max(most) // max(max(sum(lengths) // 4, 2 * self._n) // len(most), MIN_PIECE) + 1
        band = band._replace(expected=expected // count)
        pieces = (edges[len(edges) * i // count : len(edges) * (i + 1) // count] for i in range(count))
        found = [self._between_components(self._steps.outside(piece, band, self._giant, self._n)) for piece in pieces]
        return Edges.concatenate(found, Order.TIES)

    def join(self, labels: DividedArray, count: int) -> None:
        """Takes the new component of each old one."""
        if self._labels is not None:
            labels = DividedArray(labels.look_up(self._labels.values, self._job, self._n), self._labels.bounds)
        self._labels, self.components = labels, count
        self._giant = self._bitmap_of_largest(labels) if count > 1 else None

    def _sampled(self, edges: Edges, indices: np.ndarray, band: Band) -> Edges:
        sample = self._job.backend.take(edges, self._job.backend.upload(indices))
        return self._steps.outside(sample, band._replace(expected=None), self._giant, self._n)

    def _between_components(self, edges: Edges) -> Edges:
        if self._labels is None:
            return edges
        labels, (u, v) = self._labels.fetch([edges.u, edges.v], self._job)
        edges = replace(edges, u=u, v=v)
        return self._job.backend.contract(edges, labels)

    def _bitmap_of_largest(self, labels: DividedArray) -> Array | None:
        comm, xp = self._job.comm, self._job.backend.xp
        indices = sample_indices(len(labels.values), self._n // (SAMPLES * comm.size) + 1, 0)
        sample = comm.allgather(to_host(labels.values.take(self._job.backend.upload(indices))))
        found, counts = np.unique(sample, return_counts=True)
        if GIANT * counts.max(initial=0) <= len(sample):
            return None
        own = xp.packbits(labels.values == int(found[counts.argmax()]), bitorder="little")
        return comm.allgather(xp.concatenate([own, xp.zeros(SET_SLACK * (comm.rank == comm.size - 1), np.uint8)]))
