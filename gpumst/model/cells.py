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


def _of_edges(flags: Array, rows: Rows) -> Array:
    """A flag for each cell of the rows, flattened, and cleared on the diagonal and under the mask."""
    if rows.mask is not None:
        flags = flags & ~rows.mask
    flags = flags.reshape(-1)
    flags[rows.first :: rows.w.shape[1] + 1] = False
    return flags


def survey(rows: Rows) -> tuple[int, tuple[int, int] | None]:
    """How many cells off the diagonal are zero, and the row and column of the first NaN. Masked cells do not count."""
    if not len(rows):
        return 0, None
    xp = namespace(rows.w)
    zeros = 0
    first_nan = None
    for piece in rows.pieces(HOST_PIECE if xp is np else DEVICE_PIECE):
        cells = xp.ascontiguousarray(piece.w, widened(piece.w.dtype))
        are_floats = cells.dtype.kind == "f"
        # A GPU compares subnormals equal to zero, so there the bits are compared, without the sign.
        magnitudes = cells.view(f"i{cells.itemsize}") << 1 if are_floats and xp is not np else cells
        zeros += int(xp.count_nonzero(_of_edges(magnitudes == 0, piece)))
        if are_floats and first_nan is None and xp.isnan(cells.max()):
            nans = _of_edges(xp.isnan(cells), piece)
            if nans.any():
                row, column = divmod(int(nans.argmax()), cells.shape[1])
                first_nan = piece.first + row, column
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
    diagonal = corner.diagonal()
    off = np.where(np.eye(len(corner), dtype=bool) | np.isinf(corner), np.nan, corner)
    if len(corner) < 3 or not (np.isfinite(diagonal) & (diagonal > 0)).all() or (off > diagonal[:, None]).any():
        return False
    if not np.allclose(diagonal, diagonal[0], atol=0):  # computed ones are equal only up to rounding
        return np.allclose(off, off.T, atol=0, equal_nan=True) and bool((off > 0).any())
    top = float(diagonal[0])
    cells = off[~np.isnan(off)]
    if ((cells == 0) | (cells == top)).all():  # an adjacency matrix with loops
        return False
    if top <= 1 or top == 100:  # fractions or percentages
        return True
    # A matrix of distances may have a number such as 9999 or 10000 on its diagonal, which stands for "no edge".
    is_placeholder = re.fullmatch(r"99+|10{3,}", f"{top:.0f}") or top > 10 * float(cells.max())
    return not is_placeholder


def warn_of_similarities(name: str, cause: str) -> None:
    """The warning for a minimum forest of weights that seem to grow with closeness."""
    advice = "the forest joins what is least alike; --maximum joins what is most alike"
    warnings.warn(f"{name}: these look like similarities, since {cause}, so {advice}", GpumstWarning, stacklevel=2)
