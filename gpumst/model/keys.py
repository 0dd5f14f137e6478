"""Order-preserving integer keys: how weights are compared, on every back end.

A weight travels as its own bits, so it comes back exactly, and turns into its key wherever it is
compared. No comparison is made in floating point, where a GPU would flush subnormals to zero.
`kernels/native/forest/edges.hpp` and `kernels/cuda/edges.cuh` apply the same two masks.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from .arrays import Array

LAST = 2**63 - 1  # no key and no position is greater


class Band(NamedTuple):
    """The edges with a key of at least `low` that come no later than (`key`, `position`)."""

    low: int = -LAST - 1
    key: int = LAST
    position: int = LAST
    expected: int | None = None  # about how many of them join two components: a hint for allocation
    outlook: int = 0  # about how many this band and all later ones will hold, or 0 if it is too early to say


EVERYTHING = Band()


def widened(dtype: np.dtype) -> np.dtype:
    """The 32- or 64-bit type in which the back ends hold weights of this type."""
    if dtype.itemsize < 4:
        return np.dtype(np.float32 if dtype.kind == "f" else np.int32)
    return dtype.newbyteorder("=")


@dataclass(frozen=True)
class KeyOrder:
    """Maps weights to signed integers of their width, the best weight to the least."""

    bits: np.dtype  # int32 or int64
    magnitude: int  # for floats, the bits below the sign; otherwise 0
    flip: int  # exclusive-ored in last: the sign bit for unsigned weights, every bit for a maximum

    def keys(self, weights: Array) -> Array:
        """The keys of these weights. The result may be a view of them."""
        keys = weights.view(self.bits)
        if self.magnitude and not (isinstance(keys, np.ndarray) and keys.min(initial=0) == 0):
            # Sign and magnitude to two's complement, which also makes -0.0 equal 0.0.
            negative = keys >> (8 * self.bits.itemsize - 1)
            keys = (keys ^ (negative & self.magnitude)) - negative
        return keys ^ self.flip if self.flip else keys

    def clip(self, band: Band) -> Band:
        """The same band, with limits that fit the keys' width."""
        top = 2 ** (8 * self.bits.itemsize - 1) - 1
        return band._replace(low=max(band.low, -top - 1), key=min(band.key, top))


@cache
def key_order(dtype: np.dtype, maximum: bool) -> KeyOrder:
    """The order of weights of a 32- or 64-bit type."""
    sign = 2 ** (8 * dtype.itemsize - 1)
    flip = -sign if dtype.kind == "u" else 0
    if maximum:
        flip = ~flip
    magnitude = sign - 1 if dtype.kind == "f" else 0
    return KeyOrder(np.dtype(f"i{dtype.itemsize}"), magnitude, flip)


def numbers(dtype: np.dtype, maximum: bool) -> Band:
    """The band of every float that is not NaN: the keys of NaNs lie beyond those of the infinities."""
    ends = key_order(dtype, maximum).keys(np.array([-np.inf, np.inf], dtype))
    return Band(int(ends.min()), int(ends.max()))
