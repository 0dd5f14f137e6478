"""Coordinates that are only ever tested for equality, packed into bits.

Each value gets a small code. A point takes 64 coordinates at a time: a word for each bit of their codes, the
*planes*, and then a word that says which of them are present. Two points differ where any plane does.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.compiled import compiled
from .row_blocks import converted, extremes, map_row_blocks, map_slices

WORD_BITS = 64
KEPT_AS_THEY_ARE = 2**12  # whole numbers below this are their own codes: numbering them anew would save little
COLUMNS_AT_A_TIME = 32  # that one thread ranks


class Codes(NamedTuple):
    """Unsigned integers that are equal within a column just where some values are."""

    codes: np.ndarray  # of 16 or 32 bits
    planes: int  # the number of bits of the greatest


def _ranks(column: np.ndarray) -> np.ndarray:
    """Each value's place among the distinct ones. Small numbers need no sort."""
    if column.dtype != np.uint16:
        return np.unique(column, return_inverse=True)[1]
    seen = np.zeros(int(column.max()) + 1, bool)
    seen[column] = True
    ranks = np.empty(len(seen), np.uint16)
    ranks[seen] = np.arange(np.count_nonzero(seen))
    return ranks.take(column)


def _ranked_by_column(values: np.ndarray, threads: int) -> Codes:
    codes = np.empty(values.shape, np.uint16 if len(values) <= 2**16 else np.uint32)

    def rank(columns: slice) -> None:
        if compiled() and values.dtype.kind == "u":
            compiled().rank_columns(values, columns.start, columns.stop, codes)
        else:
            by_columns = np.ascontiguousarray(values[:, columns].T)
            codes[:, columns] = np.array([_ranks(column) for column in by_columns], codes.dtype).T

    map_slices(rank, values.shape[1], COLUMNS_AT_A_TIME, threads)
    _, greatest = extremes(codes, threads)
    return Codes(codes, greatest.bit_length())


def narrow_codes(values: np.ndarray, threads: int) -> Codes:
    """Codes of few bits for values in C order, none of which is NaN."""
    if not values.size:
        return Codes(np.zeros(values.shape, np.uint16), 0)
    least, greatest = extremes(values, threads)
    if least >= 0 and greatest < 2**16:
        small = converted(values, np.uint16, threads)
        are_whole = values.dtype.kind != "f" or all(
            map_row_blocks(lambda rows: (small[rows] == values[rows]).all(), values.shape, threads)
        )
        if are_whole and greatest < KEPT_AS_THEY_ARE:
            return Codes(small, int(greatest).bit_length())
        if are_whole:
            return _ranked_by_column(small, threads)
    if least >= 0 and values.dtype.kind == "i":
        return _ranked_by_column(values.view(f"u{values.itemsize}"), threads)
    return _ranked_by_column(values, threads)


def _pack_in_numpy(codes: np.ndarray, present: np.ndarray, words: np.ndarray) -> None:
    """Fills words[row, group] with the planes of a group of codes, and then with the flags of those present."""
    count, groups, words_per_group = words.shape
    planes, width = words_per_group - 1, present.shape[1]
    padded = np.zeros((count, WORD_BITS * groups), np.uint8)
    for plane in range(planes):
        if plane % 8 == 0:
            padded[:, :width] = codes >> plane  # this keeps the low byte
        words[:, :, plane] = np.packbits(padded & (1 << plane % 8), axis=1).view(np.uint64)
    padded[:, :width] = present
    words[:, :, planes] = np.packbits(padded, axis=1).view(np.uint64)


def packed(values: np.ndarray, *, with_codes: bool, zero_is_absent: bool, threads: int) -> tuple[np.ndarray, int]:
    """Each point's words, and the number of planes among them. Without codes, only presence is kept."""
    count, width = values.shape
    codes, planes = narrow_codes(values, threads) if with_codes else (None, 0)
    groups = -(-width // WORD_BITS)
    words = np.empty((count, groups, planes + 1), np.uint64)
    pack = compiled().pack_codes if compiled() else _pack_in_numpy

    def pack_rows(rows: slice) -> None:
        present = values[rows] != 0 if zero_is_absent else np.ones(values[rows].shape, bool)
        pack(np.empty(present.shape, np.uint16) if codes is None else codes[rows], present, words[rows])

    map_row_blocks(pack_rows, values.shape, threads)
    return words.reshape(count, groups * (planes + 1)), planes
