"""Synthetic graphs. A piece depends only on the seed and its number, so any rank can make any piece."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..comm import Comm
from ..errors import InputError
from ..model.blocks import MAX_VERTICES, Edges
from ..model.hashing import hashed

PIECE = 2**18  # edges
FEISTEL_ROUNDS = 4
RMAT_QUADRANTS = (0.57, 0.19, 0.19, 0.05)  # those of Graph500

Ends = tuple[np.ndarray, np.ndarray]


def _shuffled(values: np.ndarray, count: int, seed: int) -> np.ndarray:
    """A seeded permutation of 0..count-1 that needs no table: a Feistel network, repeated while out of range."""
    bits = ((count - 1).bit_length() + 1) // 2
    values = values.astype(np.int64)
    pending = np.arange(len(values))
    while len(pending):
        high, low = np.divmod(values[pending], 2**bits)
        for step in range(FEISTEL_ROUNDS):
            high, low = low, high ^ hashed(low, 2**bits, FEISTEL_ROUNDS * seed + step)
        values[pending] = high << bits | low
        pending = pending[values[pending] >= count]
    return values


@dataclass(frozen=True)
class Recipe:
    """A graph of `count` edges. As the papers assume, its weights are distinct: 1..count, shuffled."""

    n: int
    count: int
    seed: int
    ends: Callable[[range, np.random.Generator], Ends]  # gives the ends of the edges at these positions

    def __post_init__(self) -> None:
        if self.n > MAX_VERTICES:
            raise InputError(f"that graph has {self.n} vertices, and the limit is {MAX_VERTICES}")

    @property
    def dtype(self) -> np.dtype:
        """The type of the weights."""
        return np.dtype(np.int32 if self.count < 2**31 else np.int64)

    @property
    def pieces(self) -> int:
        """The number of pieces."""
        return (self.count + PIECE - 1) // PIECE

    def piece(self, number: int) -> Edges:
        """The edges of one piece; none beyond the last."""
        positions = range(self.count)[number * PIECE : (number + 1) * PIECE]
        if not positions:
            return Edges.allocate(0, np.empty(0, self.dtype))
        u, v = self.ends(positions, np.random.default_rng([self.seed, number]))
        w = 1 + _shuffled(np.arange(positions.start, positions.stop), self.count, self.seed)
        return Edges.consecutive(u.astype(np.int32), v.astype(np.int32), w.astype(self.dtype), positions.start)

    def gathered(self, comm: Comm) -> Iterator[Edges]:
        """All pieces, in order, on rank 0. The ranks take turns to make them, and all must iterate to the end."""
        for first in range(0, self.pieces, comm.size):
            own = self.piece(first + comm.rank)
            yield from comm.exchange({0: own}, own).values()


def random_graph(n: int, density: float, seed: int) -> Recipe:
    """That fraction of all pairs, each at most once, in row order. A piece draws from its own stretch of them."""
    if not 0 <= density <= 1:
        raise InputError(f"the density is a fraction of all pairs, from 0 to 1, not {density}")
    pairs = n * (n - 1) // 2
    count = min(round(density * pairs), pairs)

    def pairs_before(row: np.ndarray) -> np.ndarray:
        return row * (2 * n - row - 1) // 2

    def ends(positions: range, rng: np.random.Generator) -> Ends:
        start, stop = positions.start * pairs // count, positions.stop * pairs // count
        chosen = start + np.sort(rng.choice(stop - start, len(positions), replace=False, shuffle=False))
        u = n - 2 - ((np.sqrt(8.0 * (pairs - 1 - chosen) + 1) - 1) // 2).astype(np.int64)
        # The square root is rounded, so the row may be off by one either way.
        u[pairs_before(u) > chosen] -= 1
        u[pairs_before(u + 1) <= chosen] += 1
        return u, chosen - pairs_before(u) + u + 1

    return Recipe(n, count, seed, ends)


def grid_graph(n: int, seed: int) -> Recipe:
    """The squarest grid of at most n vertices, in row order."""
    rows = math.isqrt(n)
    columns = n // rows

    def ends(positions: range, _: np.random.Generator) -> Ends:
        row, within = np.divmod(np.arange(positions.start, positions.stop), 2 * columns - 1)
        down = within >= columns - 1  # a row's edges to the right come first; the last row has no others
        u = row * columns + np.where(down, within - (columns - 1), within)
        return u, u + np.where(down, columns, 1)

    return Recipe(rows * columns, rows * (2 * columns - 1) - columns, seed, ends)


def rmat_graph(n: int, edge_factor: int, seed: int) -> Recipe:
    """R-MAT (Chakrabarti, Zhan and Faloutsos) on n vertices, rounded up to a power of two. It has loops and repeats."""
    scale = (n - 1).bit_length()
    limits = np.cumsum(RMAT_QUADRANTS[:3])

    def ends(positions: range, rng: np.random.Generator) -> Ends:
        u, v = np.zeros((2, len(positions)), np.int64)
        for _ in range(scale):
            quadrant = np.searchsorted(limits, rng.random(len(positions)))
            u, v = 2 * u + (quadrant >> 1), 2 * v + (quadrant & 1)
        return _shuffled(u, 2**scale, seed + 1), _shuffled(v, 2**scale, seed + 1)

    return Recipe(2**scale, edge_factor << scale, seed, ends)
