"""Products in float32 or float16 that rule pairs out, and never one that could matter.

Let z be a point, or for the cosine its unit vector, less a centre and times a power of two s. Then a pair's measure,
times `factor`, is about D = |z_a - z_b|² / 2 = |z_a|²/2 + |z_b|²/2 - z_a·z_b. Any centre will do, so long as both
points have the same. A kernel's *estimate* is

    offset_a + offset_b - sign · y_a·y_b,    where y is z in the narrow type.

An offset is sign · |z|²/2 less a *margin* of `relative` · |z|² + `absolute`. Below, u = 2^-24, d is at most 2^16, and
N = |z_a|² + |z_b|², which is at least twice the sum of the products' magnitudes.

In both precisions, the errors are at most:

    (d + 2) u N (1 + 2^-6) / 2   |z|², which is summed in float32 from z in float32
    0.51 u N                     rounding the offsets
    0.01 u N                     all that is done in float64: z, and the defined Euclidean measure, whose relative error
                                 is below (d + 2) 2^-52 while D is at most N
    (d + 8) 2^-50 s²             for the cosine, the defined measure against the unit vectors, whatever their distance
    u N + (d + 2) 2^-123         underflow in float32 and float64

With y in float32, added up in float32 in any order, fused or not, with or without subnormals, there are also:

    (d + 2) u N (1 + 2^-6)       the d + 2 roundings on the way of any term (Higham's bound)
    1.01 u N                     rounding z to y, in the products

With y in float16, on tensor cores, there are instead:

    2^-11 N (1 + 2^-10)          rounding z to y, by way of float32. A product of two is exact in float32
    1.01 (2^-16 N + d 2^-13)     coordinates below 2^-14, which may be taken for zero: each then costs a product at most
                                 2^-14 |z|, which is at most 2^-16 z² + 2^-14
    2 d u N (1 + 2^-6)           the sums, at two units in the last place for each of the d additions
    2.01 u N                     adding the offsets

NVIDIA does not document how tensor cores add. Fasi, Higham, Mikaitis and Pranesh probed them ("Numerical behavior of
NVIDIA tensor cores"), and found that their sums need not even be monotone. So the bound assumes neither an order nor
rounding to nearest: an addition may truncate once as its terms are aligned, and once more as its result is
normalised. The kernels check the bound all the same.

Two margins exceed all of that. So an estimate is at most sign · measure · factor, and less by at most four margins.
Rounding is monotone, so a pair within a bound has an estimate within the float32 of the bound times `factor`. The
margin grows with |z|², which is why the points are centred.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Array, on_device, to_host
from .row_blocks import extremes

DIMENSIONS = range(4, 2**16 + 1)  # in fewer, the exact sum costs no more than the screen
# Between these extents of the points, no measure overflows, and what underflows is covered by the margin.
LEAST_EXTENT, GREATEST_EXTENT = 2.0**-400, 2.0**400
# Coordinates are scaled to below these powers of two. Their squares then fit float32, and they fit their own type.
SINGLE_HEADROOM, HALF_HEADROOM = 40, 15
CENTRE_SAMPLE = 255  # the most points from which a common centre is taken


class Terms(NamedTuple):
    """The constants of the estimates in one precision."""

    scale: float
    factor: float
    relative: float
    absolute: float


class Screen(NamedTuple):
    """What the bound needs to know of the points. The kernels convert them a block at a time, so no copy is kept."""

    dimensions: int
    exponent: int  # no two coordinates, or for the cosine those of unit vectors, are 2^exponent apart
    cosine: bool

    def terms(self, dtype: type[np.floating]) -> Terms:
        """The constants for products in float32 or in float16. The top of this module derives the margins."""
        d, unit = self.dimensions, 2.0**-24
        if dtype is np.float16:
            headroom = HALF_HEADROOM
            relative = 2.0**-11 + 2.0**-15 + 3 * (d + 8) * unit
            absolute = d * 2.0**-13
        else:
            headroom = SINGLE_HEADROOM
            relative = 2 * (d + 8) * unit
            absolute = (d + 8) * 2.0**-120
        scale = 2.0 ** (headroom - self.exponent)
        if self.cosine:
            return Terms(scale, scale**2, relative, absolute + (d + 8) * 2.0**-50 * scale**2)
        return Terms(scale, scale**2 / 2, relative, absolute)


def screen(x: Array, cosine: bool, threads: int = 1) -> Screen | None:
    """The screen for sums of squares, or for the cosine. None where its bound does not hold, or does not pay."""
    n, d = x.shape
    if n < 2 or d not in DIMENSIONS:
        return None
    least, greatest = (-1.0, 1.0) if cosine else extremes(x, threads)
    extent = greatest - least
    if on_device(x) and x.dtype == np.float32:  # a GPU takes subnormals for zero as it compares them
        extent += 2 * float(np.finfo(np.float32).smallest_normal)
    if not LEAST_EXTENT < extent < GREATEST_EXTENT:
        return None
    _, exponent = np.frexp(extent)
    return Screen(d, int(exponent), cosine)


def common_centre(x: Array, norms: Array | None) -> np.ndarray:
    """A centre for all the points, or for their unit vectors: a sample's median, which outliers do not drag away."""
    sample = slice(0, len(x), len(x) // CENTRE_SAMPLE + 1)
    points = to_host(x[sample]).astype(np.float64)
    with np.errstate(under="ignore"):
        return np.median(points if norms is None else points / to_host(norms[sample])[:, None], axis=0)
