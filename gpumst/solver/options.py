"""The options of `solve`, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..comm import Comm
from ..errors import InputError
from ..runtime.arguments import all_checked

# The algorithm to which each of these options belongs.
_OWNERS = {"distribution": "boruvka-contract", "eta": "edge-partition", "groups": "vertex-partition"}
# Only these options may differ between the ranks, since the others decide which collectives are called.
_MAY_DIFFER = ("threads", "memory_limit")


@dataclass(frozen=True)
class SolveOptions:
    """What the caller asked of `solve`."""

    algorithm: str
    backend: str
    maximum: bool
    nan: str
    threads: int | None
    memory_limit: int | None
    distribution: str | None
    eta: int | None
    groups: int | None
    checkpoint: str | None
    checkpoint_interval: float | None
    gather: bool

    @classmethod
    def checked(cls, comm: Comm, gather: Any, **given: Any) -> "SolveOptions":
        """Refuses a bad value, options that do not go together, and ranks that differ. Collective."""
        if not isinstance(gather, bool | np.bool_ | int):
            raise InputError(f"gather must be True or False, not {gather!r}")
        options = cls(gather=bool(gather), **all_checked(**given))
        for name in options.for_algorithm:
            if _OWNERS[name] != options.algorithm:
                raise InputError(f"{name} is an option of the algorithm {_OWNERS[name]}, not of {options.algorithm}")
        if options.checkpoint is None and options.checkpoint_interval is not None:
            raise InputError("--checkpoint-interval goes with --checkpoint")
        options._check_same_on_all_ranks(comm)
        return options

    @property
    def for_algorithm(self) -> dict[str, Any]:
        """The options that were given for one algorithm alone."""
        return {name: getattr(self, name) for name in _OWNERS if getattr(self, name) is not None}

    def _check_same_on_all_ranks(self, comm: Comm) -> None:
        common = {name: str(value) for name, value in vars(self).items() if name not in _MAY_DIFFER}
        first, *others = comm.allgather_json(common)
        for rank, theirs in enumerate(others, 1):
            for name in common:
                if theirs[name] != first[name]:
                    raise InputError(f"{name} is {first[name]} on rank 0 but {theirs[name]} on rank {rank}")
