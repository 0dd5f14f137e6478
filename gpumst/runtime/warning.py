"""Issues a `GpumstWarning`, or holds it back, without touching Python's warning filters.

The filters belong to the whole process. `warnings.catch_warnings` saves and restores them, so two threads that use it
at once can leave one's temporary filter in place for good. A context variable is private to its thread.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import GpumstWarning

_silenced = ContextVar("silenced", default=False)


def warn(message: str, stacklevel: int = 2) -> None:
    """Warns the user, unless the caller is within `silenced`. `stacklevel` is that of `warnings.warn`."""
    if not _silenced.get():
        warnings.warn(message, GpumstWarning, stacklevel=stacklevel + 1)


@contextmanager
def silenced() -> Iterator[None]:
    """Within the block, `warn` does nothing on this thread, or on the helpers that `threads.in_order` starts for it."""
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)
