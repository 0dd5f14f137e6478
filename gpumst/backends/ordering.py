"""Sorting by (key, position), through NumPy's vectorised sort of plain 64-bit integers."""

import numpy as np

from ..model.blocks import Edges, Order
from ..model.keys import KeyOrder

INDEX_MASK = 2**32 - 1  # the bits of a word that hold an edge's index in its block
FEW_KEYS = 256  # for fewer, NumPy's own argsort is as fast


def argsort(keys: np.ndarray) -> np.ndarray:
    """A stable argsort, several times faster than NumPy's.

    Sorts words made of a key's leading bits and its index, then repairs the runs that those bits tie.
    """
    count = len(keys)
    if count < FEW_KEYS:
        return np.argsort(keys, kind="stable")
    low = int(keys.min())
    high = int(keys.max())
    if low == high:
        return np.arange(count)
    index_bits = (count - 1).bit_length()
    dropped_bits = max((high - low).bit_length() + index_bits - 64, 0)
    words = np.subtract(keys, low, dtype=np.int64).view(np.uint64)
    words >>= dropped_bits
    words <<= index_bits
    words |= np.arange(count, dtype=np.uint64)
    words.sort()
    order = (words & (2**index_bits - 1)).view(np.int64)
    if dropped_bits > 0:
        words >>= index_bits
        same = words[1:] == words[:-1]
        tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
        members = order[tied]
        order[tied] = members[np.argsort(keys[members], kind="stable")]
    return order


def ranking(edges: Edges, order: KeyOrder) -> np.ndarray:
    """The indices of the edges, lightest first."""
    if edges.order == Order.SORTED:
        return np.arange(len(edges))
    keys = order.keys(edges.w)
    if edges.order == Order.TIES:
        return argsort(keys)
    by_position = argsort(edges.positions())
    return by_position.take(argsort(keys.take(by_position)))
