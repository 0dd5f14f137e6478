"""Views the arrays of other libraries as NumPy or CuPy arrays, without copying them."""

from typing import Any

import numpy as np

from ...model.arrays import Array, on_device
from ...runtime.cupy_import import load_cupy

DLPACK_CUDA = 2, 13  # DLPack's codes for CUDA device memory and CUDA managed memory


def is_array(values: Any) -> bool:
    """Whether the object offers its memory through one of the array protocols."""
    protocols = "__array__", "__array_interface__", "__dlpack__", "__cuda_array_interface__"
    return any(hasattr(values, protocol) for protocol in protocols)


def _has_nulls(values: Any) -> bool:
    """Whether this is an Arrow column with nulls, which DLPack cannot describe."""
    count = getattr(values, "null_count", 0)
    return isinstance(count, int) and count > 0


def shared(values: Any) -> Array:
    """An array by DLPack, by the CUDA array interface, or as NumPy converts it."""
    if on_device(values):
        return values
    if hasattr(values, "__dlpack__") and not isinstance(values, np.ndarray) and not _has_nulls(values):
        try:
            gpu = hasattr(values, "__dlpack_device__") and values.__dlpack_device__()[0] in DLPACK_CUDA
            return (load_cupy() if gpu else np).from_dlpack(values)
        except (BufferError, RuntimeError, TypeError, ValueError) as error:  # DLPack may lack the type.
            if not hasattr(values, "__array__") and not hasattr(values, "__cuda_array_interface__"):
                raise TypeError(error) from None
    return load_cupy().asarray(values) if hasattr(values, "__cuda_array_interface__") else np.asarray(values)
