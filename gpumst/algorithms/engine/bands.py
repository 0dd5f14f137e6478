"""Cuts the edges into bands of ascending weight, at pivots that are sampled as the forest grows."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ...model.blocks import Block, Rows
from ...model.hashing import hashed
from ...model.keys import EVERYTHING, Band
from ..job import RankJob

EDGES_PER_COMPONENT = 2  # about as many as join most components of a random graph
PASS_COST = 64  # a pass over this many edges costs about as much as solving one
SMALL = 4096  # fewer edges than this are not worth a sample
# Samples below the pivot. They put a band within about 15% of its intended size, or 9% where that sets the traffic.
SAMPLES_ALONE, SAMPLES_TOGETHER = 48, 128
MIN_SAMPLES, MAX_SAMPLES = 512, 2**18


class Probed(Protocol):
    """What the bands need of a `PartialForest`."""

    components: int

    def probe(self, block: Block, indices: np.ndarray) -> np.ndarray:
        """The key and position of each open edge among these of the block."""


def sample_indices(length: int, stride: int, level: int) -> np.ndarray:
    """One index from each `stride` edges, at offsets that follow no period of the input."""
    starts = np.arange(0, length, stride)
    indices = starts + hashed(starts, stride, level)
    return indices[indices < length]


def _lightest(pairs: np.ndarray, count: int) -> np.ndarray:
    """The first so many (key, position) pairs, in order, end to end."""
    pairs = pairs.reshape(-1, 2)
    return pairs[np.lexsort(pairs.T[::-1])[:count]].reshape(-1)


def outlook(were_open: int, taken: int, still_open: int) -> int:
    """The edges that bands have yet to take, if each closes as many others as those just taken did."""
    return still_open * taken // max(were_open - still_open, taken)


def bands(block: Block, forest: Probed, job: RankJob, isolated: int = 0) -> Iterator[Band]:
    """Yields bands until the forest is whole or the edges are used up; the caller adds each before the next.

    A pivot is a (key, position) pair, so equal weights split too. Bands hold at least a share of all
    edges, which grows, so the number of passes is bounded whatever the weights are. So many vertices are
    known to be `isolated`.
    """
    total = job.comm.sum(len(block))
    copies, largest = (2, total // 32) if isinstance(block, Rows) else (1, total // 4)
    floor, low, level = total // PASS_COST, EVERYTHING.low, 0
    below = SAMPLES_ALONE if job.comm.size == 1 else SAMPLES_TOGETHER
    were_open, taken = total, 0
    while (components := forest.components - isolated) > 1:
        wanted = max(copies * EDGES_PER_COMPONENT * components, SMALL)
        wanted = floor if floor > (wanted if level else 2 * wanted) else wanted  # a first band gains little by less
        if total <= 1.5 * wanted:
            yield Band(low, expected=total)
            return
        stride = max(min(wanted // below, total // MIN_SAMPLES), total // MAX_SAMPLES, 1)
        sample = forest.probe(block, sample_indices(len(block), stride, level))
        found = job.comm.sum(len(sample))
        if found * stride <= 1.5 * wanted:
            yield Band(low, expected=(found + 8) * stride)
            return
        rank = wanted // stride
        key, position = _lightest(job.comm.allgather(_lightest(sample, rank + 1)), rank + 1)[-2:].tolist()
        yield Band(low, key, position, wanted, outlook(were_open, taken, found * stride) if level else 0)
        were_open, taken = found * stride, wanted
        floor, low, level = min(floor * job.backend.band_growth, largest), key, level + 1
