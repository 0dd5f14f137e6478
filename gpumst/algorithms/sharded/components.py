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

GIANT = 8  # A component gets a bitmap if it has one vertex in so many.
MIN_PIECE = 2**16  # the fewest edges whose ends are looked up at once
PIECES_OF_A_SHARE = 4  # A piece may always hold this fraction of the mean share of the edges.
BAND_SAMPLES = 4 * MIN_SAMPLES  # on each rank, to estimate the size of a band
SAMPLE_MARGIN = 8  # is added to a count in a sample, so that an estimate is seldom too low


class Components:
    """Each vertex's component is known to the vertex's owner. All ranks have a bitmap of the largest, if it is large.

    The bitmap drops most heavy edges with no message. The methods are collective.
    """

    def __init__(self, n: int, job: RankJob) -> None:
        self.components = n
        self._n = n
        self._job = job
        self._steps = job.backend.sharding()
        self._labels: DividedArray | None = None  # None while each vertex is a component of its own
        self._giant: Array | None = None

    def probe(self, block: Block, indices: np.ndarray) -> np.ndarray:
        """The key and slot of each of these edges that joins two components, as rows of a host array."""
        assert isinstance(block, Edges)
        found = self._between_components(self._sampled(block, indices, EVERYTHING), total=0)  # a sample is sparse
        keys = key_order(block.w.dtype, self._job.backend.maximum).keys(to_host(found.w))
        return np.stack((keys, to_host(found.positions())), axis=1)

    def open_edges(self, edges: Edges, band: Band) -> Edges:
        """This rank's edges within the band that join two components, with those components as their ends.

        There may be loops among them.
        """
        holds_everything = (band.low, band.key, band.position) == (EVERYTHING.low, EVERYTHING.key, EVERYTHING.position)
        if self._labels is None and holds_everything:
            return edges
        stride = len(edges) // BAND_SAMPLES + 1
        sample = self._sampled(edges, sample_indices(len(edges), stride, 0), band)
        expected = stride * (len(sample) + SAMPLE_MARGIN)
        count, total = self._plan_pieces(len(edges), expected)
        band = band._replace(expected=expected // count)
        found = []
        for i in range(count):
            piece = edges[len(edges) * i // count : len(edges) * (i + 1) // count]
            found.append(self._between_components(self._steps.outside(piece, band, self._giant, self._n), total))
        return Edges.concatenate(found, Order.TIES)

    def join(self, labels: DividedArray, count: int) -> None:
        """Takes the new component of each old one, and the number of new ones."""
        if self._labels is not None:
            labels = DividedArray(labels.look_up(self._labels.values, self._job, self._n), self._labels.bounds)
        self._labels = labels
        self.components = count
        self._giant = self._bitmap_of_largest(labels) if count > 1 else None

    def _plan_pieces(self, length: int, expected: int) -> tuple[int, int]:
        """The number of pieces in which to filter a band, and how many edges of one piece pass on all ranks together.

        Many edges may pass the bitmap and still lie within a component, so pieces bound the memory that they take.
        """
        if self._labels is None:
            return 1, 0  # nothing is looked up
        lengths, estimates = self._job.comm.allgather_table(length, expected).T
        piece_on_all_ranks = max(int(lengths.sum()) // PIECES_OF_A_SHARE, 2 * self._n)
        piece = max(piece_on_all_ranks // self._job.comm.size, MIN_PIECE)
        count = int(estimates.max()) // piece + 1
        return count, int(estimates.sum()) // count

    def _sampled(self, edges: Edges, indices: np.ndarray, band: Band) -> Edges:
        """The edges at these indices that are in the band and do not lie within the largest component."""
        sample = self._job.backend.take(edges, self._job.backend.upload(indices))
        return self._steps.outside(sample, band._replace(expected=None), self._giant, self._n)

    def _between_components(self, edges: Edges, total: int) -> Edges:
        """The edges that join two components, with those as their ends. All ranks together bring about `total`."""
        if self._labels is None:
            return edges
        labels, (u, v) = self._labels.fetch([edges.u, edges.v], self._job, 2 * total)
        edges = replace(edges, u=u, v=v)
        return self._job.backend.contract(edges, labels)

    def _bitmap_of_largest(self, labels: DividedArray) -> Array | None:
        """The vertices of the component that a sample shows to be the largest, or None if even that one is small."""
        comm, xp = self._job.comm, self._job.backend.xp
        indices = sample_indices(len(labels.values), self._n // (SAMPLES * comm.size) + 1, 0)
        sample = comm.allgather(to_host(labels.values.take(self._job.backend.upload(indices))))
        found, counts = np.unique(sample, return_counts=True)
        if GIANT * counts.max(initial=0) <= len(sample):
            return None
        own = xp.packbits(labels.values == int(found[counts.argmax()]), bitorder="little")
        if comm.rank == comm.size - 1:
            own = xp.concatenate([own, xp.zeros(SET_SLACK, np.uint8)])
        return comm.allgather(own)
