"""How far a long call has come. The library only reports; whoever listens does the printing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class ProgressState(NamedTuple):
    """The state of this rank's work."""

    phase: str  # such as "reading", "finding neighbours", "solving", "verifying" or "writing"
    edges: int = 0  # that the phase has dealt with
    fraction: float | None = None  # of the phase, where that is known


_listener: ContextVar[Callable[[ProgressState], None] | None] = ContextVar("listener", default=None)
_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


def check() -> None:
    """A place at which long work can be stopped."""
    if function := _check.get():
        function()


@contextmanager
def checking(function: Callable[[], None]) -> Iterator[None]:
    """Within the block `check` calls this function, which raises to stop the work."""
    token = _check.set(function)
    try:
        yield
    finally:
        _check.reset(token)


def report(phase: str, edges: int = 0, fraction: float | None = None) -> None:
    """Tells the listener, if there is one."""
    check()
    if listener := _listener.get():
        listener(ProgressState(phase, edges, fraction))


@contextmanager
def listening(listener: Callable[[ProgressState], None]) -> Iterator[None]:
    """Hands every report that is made within the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
