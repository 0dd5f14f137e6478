"""A hash of integers that is the same on every rank and back end."""

import numpy as np

from .arrays import Array

# Odd constants with well-mixed bits. The two multipliers are those of SplitMix64.
SEED_STEP = 0xD1B54A32D192ED03
FIRST_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
SECOND_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
FOLD_SHIFT = np.uint64(29)  # brings the well-mixed high bits of a product down to its low ones
DROPPED_BITS = np.uint64(24)  # the low bits of a product depend on too few bits of the value


def hashed(values: Array, parts: int, seed: int) -> Array:
    """For each value, an int64 below `parts`, which must be at most 2^40."""
    offset = np.uint64((seed + 1) * SEED_STEP % 2**64)
    mixed = (values.astype(np.uint64) + offset) * FIRST_MULTIPLIER
    mixed = (mixed ^ (mixed >> FOLD_SHIFT)) * SECOND_MULTIPLIER
    return ((mixed >> DROPPED_BITS) % np.uint64(parts)).view(np.int64)
