"""Exact minimum spanning forests on GPUs, CPUs and MPI clusters.

The names in ``__all__`` are the public interface. The modules behind them are private.

>>> import gpumst
>>> graph = gpumst.Graph.from_edges([0, 1, 0], [1, 2, 2], [4, 1, 2])
>>> gpumst.solve(graph).total_weight
3
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import GpumstError, GpumstWarning, InputError, ResourceError, Stopped, VerificationError

if TYPE_CHECKING:
    from .forest import Forest
    from .graph import Graph
    from .reader import read
    from .solver import solve
    from .verifier import verify

__version__ = "0.2.0"  # The build reads the version from this line.
__all__ = [
    "Forest",
    "GpumstError",
    "GpumstWarning",
    "Graph",
    "InputError",
    "ResourceError",
    "Stopped",
    "VerificationError",
    "read",
    "solve",
    "verify",
]

# Loaded on first use, so that `gpumst --help` does not wait for NumPy.
_HOMES = {"Forest": "forest", "Graph": "graph", "read": "reader", "solve": "solver", "verify": "verifier"}


def __getattr__(name: str) -> object:
    if name in ("scipy", "sklearn"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'gpumst' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
