"""Cuts the edges into bands of ascending weight, at pivots that are sampled as the forest grows.

An edge is open if its ends lie in different components of the forest so far.
"""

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
LAST_BAND_SLACK = 1.5  # a band may be this much larger than intended if that makes it the last
MISSED_SAMPLES = 8  # the open edges may be so many strides more than a sample shows

# The samples below the pivot. On one rank they put a band within about 15% of its intended size. On several, where
# that size sets the traffic, they put it within 9%.
SAMPLES_ALONE = 48
SAMPLES_TOGETHER = 128
MIN_SAMPLES = 512
MAX_SAMPLES = 2**18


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
    """The least `count` of some (key, position) pairs, sorted, as one flat array."""
    pairs = pairs.reshape(-1, 2)
    keys, positions = pairs.T
    return pairs[np.lexsort((positions, keys))[:count]].reshape(-1)


def _pivot(sample: np.ndarray, lighter: int, job: RankJob) -> tuple[int, int]:
    """The key and position of the edge that has so many lighter ones in all ranks' samples. Collective."""
    candidates = job.comm.allgather(_lightest(sample, lighter + 1))
    key, position = _lightest(candidates, lighter + 1)[-2:].tolist()
    return key, position


def outlook(were_open: int, taken: int, still_open: int) -> int:
    """How many edges the bands have yet to take, if each closes as many others as those just taken did."""
    return still_open * taken // max(were_open - still_open, taken)


def _band_size(block: Block, components: int, least: int, is_first: bool) -> int:
    """How many open edges the next band should hold: a few for each component, but as a rule `least` or more."""
    copies = 2 if isinstance(block, Rows) else 1  # a matrix has each edge twice
    wanted = max(copies * EDGES_PER_COMPONENT * components, SMALL)
    if is_first and least <= 2 * wanted:
        return wanted  # a first band gains little by growing less than twofold
    return max(wanted, least)


def bands(block: Block, forest: Probed, job: RankJob, isolated: int = 0) -> Iterator[Band]:
    """Yields bands until the forest is whole or the edges are used up. The caller adds each before the next.

    A pivot is a (key, position) pair, so equal weights are split too. Each band holds at least a growing share of all
    edges, so the number of passes is bounded whatever the weights are. `isolated` is the number of vertices that are
    known to have no edge.
    """
    total = job.comm.sum(len(block))
    least = total // PASS_COST
    limit_of_least = total // 32 if isinstance(block, Rows) else total // 4
    samples_below = SAMPLES_ALONE if job.comm.size == 1 else SAMPLES_TOGETHER
    low = EVERYTHING.low
    level = 0
    were_open = total
    taken = 0
    while forest.components - isolated > 1:
        wanted = _band_size(block, forest.components - isolated, least, is_first=level == 0)
        if total <= LAST_BAND_SLACK * wanted:
            yield Band(low, expected=total)
            return
        stride = max(min(wanted // samples_below, total // MIN_SAMPLES), total // MAX_SAMPLES, 1)
        sample = forest.probe(block, sample_indices(len(block), stride, level))
        still_open = stride * job.comm.sum(len(sample))
        if still_open <= LAST_BAND_SLACK * wanted:
            yield Band(low, expected=still_open + MISSED_SAMPLES * stride)
            return
        key, position = _pivot(sample, wanted // stride, job)
        yield Band(low, key, position, wanted, outlook(were_open, taken, still_open) if level > 0 else 0)
        were_open = still_open
        taken = wanted
        least = min(least * job.backend.band_growth, limit_of_least)
        low = key
        level += 1
