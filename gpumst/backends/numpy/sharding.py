"""The primitives of the sharded engine in NumPy."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.blocks import Edges
from ...model.keys import LAST, Band, key_order
from ..host import count_lighter, take
from ..sharding import Nearest, Sharding
from .forest import PIECE

# A set of numbers is a bitmap in words of 32 bits.
WORD_SHIFT = 5
WORD_BITS = 1 << WORD_SHIFT


def _bit_in_word(numbers: np.ndarray) -> np.ndarray:
    return np.uint32(1) << (numbers & (WORD_BITS - 1)).astype(np.uint32)


def _in_set(bitmap: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Whether each vertex has its bit set in a bitmap of bytes."""
    found: np.ndarray = (bitmap.take(vertices >> 3) >> (vertices & 7)) & 1 == 1
    return found


def _pieces(length: int) -> Iterator[slice]:
    return (slice(start, start + PIECE) for start in range(0, length, PIECE))


class _Offers(NamedTuple):
    """Some edges, each offered to the place at one of its ends."""

    at: np.ndarray  # the place, less the first of the range
    keys: np.ndarray
    edge: np.ndarray  # the index of the edge in its list
    other_ends: np.ndarray  # the list's whole column of the opposite ends


class NumpySharding(Sharding):
    """Works in pieces where temporaries would be as long as the input."""

    def __init__(self, maximum: bool) -> None:
        self._maximum = maximum

    def distinct(self, columns: Sequence[Array], n: int) -> tuple[Array, list[Array]]:
        words = np.zeros(n // WORD_BITS + 1, np.uint32)
        for column in columns:
            for piece in _pieces(len(column)):
                np.bitwise_or.at(words, column[piece] >> WORD_SHIFT, _bit_in_word(column[piece]))
        counts = np.bitwise_count(words)
        before = np.cumsum(counts, dtype=np.int32) - counts
        found = np.empty(int(before[-1] + counts[-1]), columns[0].dtype)
        places = [np.empty_like(column) for column in columns]
        for column, out in zip(columns, places, strict=True):
            for piece in _pieces(len(column)):
                numbers = column[piece]
                word = numbers >> WORD_SHIFT
                lower_bits = words.take(word) & (_bit_in_word(numbers) - 1)
                out[piece] = before.take(word) + np.bitwise_count(lower_bits)
                found[out[piece]] = numbers
        return found, places

    def look_up(self, table: Array, numbers: Array, first: int = 0) -> Array:
        return table.take(np.subtract(numbers, first, dtype=np.intp))

    def nearest(self, edges: Edges, places: Sequence[Array], among: range) -> Nearest:
        count = len(among)
        least_key = np.full(count, LAST)
        for offers in self._offers(edges, places, among):
            np.minimum.at(least_key, offers.at, offers.keys)

        first_index = np.full(count, len(edges), np.int32)
        for offers in self._offers(edges, places, among):
            tied = offers.keys == least_key.take(offers.at)
            np.minimum.at(first_index, offers.at[tied], offers.edge[tied])

        best = Nearest(np.full(count, -1, edges.v.dtype), np.zeros(count, edges.w.dtype), np.zeros(count, np.int32))
        for offers in self._offers(edges, places, among):
            won = offers.edge == first_index.take(offers.at)
            at, index = offers.at[won], offers.edge[won]
            best.neighbour[at] = offers.other_ends[index]
            best.w[at] = edges.w[index]
            best.index[at] = index
        return best

    def _offers(self, edges: Edges, places: Sequence[Array], among: range) -> Iterator[_Offers]:
        """The edges that lead somewhere, piece by piece, once for each column of places."""
        order = key_order(edges.w.dtype, self._maximum)
        for part in _pieces(len(edges)):
            piece = edges[part]
            real = np.flatnonzero((piece.u != piece.v) & (piece.v >= 0))
            keys = order.keys(piece.w.take(real)).astype(np.int64)
            index = (real + part.start).astype(np.int32)
            for column, other_ends in zip(places, (edges.v, edges.u), strict=False):
                yield _Offers(column.take(index) - among.start, keys, index, other_ends)

    def outside(self, edges: Edges, band: Band, inside: Array | None, n: int) -> Edges:
        order = key_order(edges.w.dtype, self._maximum)
        band = order.clip(band)
        parts = []
        for piece in edges.pieces(PIECE):
            keys = order.keys(piece.w)
            up_to_pivot = (keys < band.key) | ((keys == band.key) & (piece.positions() <= band.position))
            chosen = np.flatnonzero((keys >= band.low) & up_to_pivot & (piece.u != piece.v))
            if inside is not None:
                chosen = chosen[~(_in_set(inside, piece.u.take(chosen)) & _in_set(inside, piece.v.take(chosen)))]
            parts.append(take(piece, chosen, edges.order))
        return Edges.concatenate(parts, edges.order)

    def count_lighter(self, edges: Edges, pivots: Edges) -> np.ndarray:
        return count_lighter(edges, pivots, key_order(edges.w.dtype, self._maximum))
