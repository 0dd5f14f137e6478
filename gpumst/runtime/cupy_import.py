"""What must be done before CuPy is imported, whether for the cuda back end or for another library's array."""

from functools import cache
from typing import Any

from .optional import require
from .warning import warn


@cache
def prepare_kernel_cache() -> None:
    """Comes before the import of CuPy. The user hears once of a cache that had to move."""
    from . import kernel_cache

    if remark := kernel_cache.make_usable():
        warn(remark)


def load_cupy() -> Any:
    """CuPy, for another library's array on a GPU."""
    prepare_kernel_cache()
    return require("cupy", "an array on a GPU", "cupy-cuda12x  (or cupy-cuda13x, for CUDA 13)")
