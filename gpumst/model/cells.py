"""The cells of a matrix that need a second look: zeros, NaNs, and the value that stands for no edge."""

import math
import re
import warnings
from typing import Any

import numpy as np

from ..errors import GpumstWarning
from .arrays import Array, namespace
from .blocks import Rows
from .keys import widened

HOST_PIECE, DEVICE_PIECE = 2**17, 2**26  # cells at a time: within the cache, or enough to fill a GPU
SIMILAR_CELLS = "the diagonal holds the greatest values"
CORNER = 24  # so many rows and columns are examined to tell what a matrix is


def survey(rows: Rows) -> tuple[int, tuple[int, int] | None]:
    """How many cells off the diagonal are zero, and the first that is NaN. Masked cells do not count."""
    xp, n = namespace(rows.w), rows.w.shape[1]
    zeros, first_nan = 0, None
    for piece in rows.pieces(HOST_PIECE if xp is np else DEVICE_PIECE) if len(rows) else ():
        cells = xp.ascontiguousarray(piece.w, widened(piece.w.dtype))
        floats = cells.dtype.kind == "f"

        def counted(flags: Array, piece: Rows = piece) -> Array:
            flags = (flags if piece.mask is None else flags & ~piece.mask).reshape(-1)
            flags[piece.first :: n + 1] = False
            return flags

        # A GPU compares subnormals equal to zero, so there the bits are looked at.
        magnitudes = cells.view(f"i{cells.itemsize}") << 1 if floats and xp is not np else cells
        zeros += int(xp.count_nonzero(counted(magnitudes == 0)))
        if floats and first_nan is None and xp.isnan(cells.max()) and (nans := counted(xp.isnan(cells))).any():
            i, j = divmod(int(nans.argmax()), n)
            first_nan = piece.first + i, j
    return zeros, first_nan


def no_edge_value(no_edge: Any, dtype: np.dtype) -> np.generic | None:
    """`no_edge` as a cell of this type, rounded as a float matrix would store it. None if no cell can equal it."""
    if no_edge is None or not math.isfinite(no_edge):
        if no_edge == -math.inf and dtype.kind == "f":
            return dtype.type(no_edge)
        return None
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            value: np.generic = dtype.type(no_edge)
        return value if np.isfinite(value) else None
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return dtype.type(int(no_edge)) if no_edge == int(no_edge) and low <= int(no_edge) <= high else None


def warn_of_zeros(zeros: int, option: str = "no_edge=0") -> None:
    """The one warning about zeros that may have been meant as absent edges."""
    if zeros:
        warnings.warn(
            f"{zeros} cells off the diagonal are zero, and are taken as edges of weight 0; "
            f"if zero means no edge, pass {option}",
            GpumstWarning,
            stacklevel=4,
        )


def are_similarities(corner: np.ndarray) -> bool:
    """Whether a square of floats, with NaN for no cell, has each row's greatest value on its diagonal."""
    diagonal, off = corner.diagonal(), np.where(np.eye(len(corner), dtype=bool) | np.isinf(corner), np.nan, corner)
    if len(corner) < 3 or not (np.isfinite(diagonal) & (diagonal > 0)).all() or (off > diagonal[:, None]).any():
        return False
    if not np.allclose(diagonal, diagonal[0], atol=0):  # computed ones are equal only up to rounding
        return np.allclose(off, off.T, atol=0, equal_nan=True) and bool((off > 0).any())
    top, cells = float(diagonal[0]), off[~np.isnan(off)]
    if ((cells == 0) | (cells == top)).all():  # an adjacency matrix with loops
        return False
    # A great number there stands for "no edge".
    return top <= 1 or top == 100 or not (re.fullmatch(r"99+|10{3,}", f"{top:.0f}") or top > 10 * float(cells.max()))


def warn_of_similarities(name: str, cause: str) -> None:
    """The warning for a minimum forest of weights that seem to grow with closeness."""
    advice = "the forest joins what is least alike; --maximum joins what is most alike"
    warnings.warn(f"{name}: these look like similarities, since {cause}, so {advice}", GpumstWarning, stacklevel=2)
