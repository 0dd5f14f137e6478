"""The three back ends, and the choice among them."""

from functools import cache

from ..choices import BACKENDS
from ..comm import Comm
from ..errors import ResourceError
from ..model.arrays import Array
from ..runtime.compiled import native_obstacle
from .base import Backend

__all__ = ["Backend", "choose", "create", "obstacle", "settle_on_gpu"]


@cache
def obstacle(name: str) -> str | None:
    """Why this process cannot use a back end, or None if it can."""
    if name == "cuda":
        from .cuda.probe import cuda_obstacle

        return cuda_obstacle()
    return native_obstacle() if name == "native" else None


def choose(requested: str, comm: Comm) -> tuple[str, str]:
    """The back end that all ranks will use, and the reason for it."""
    passed_over: list[str] = []
    for name in BACKENDS if requested == "auto" else (requested,):
        obstacles = comm.allgather_json(obstacle(name))
        if not any(obstacles):
            if passed_over:
                return name, "; ".join(passed_over)
            return name, "as requested" if requested == name else "a GPU is available"
        rank, why = next((rank, why) for rank, why in enumerate(obstacles) if why)
        where = "" if all(obstacles) else f" on rank {rank}"
        passed_over.append(f"no {name}{where}: {why}")
    raise ResourceError(f"the {requested} back end was asked for, but there is {passed_over[0]}")


def settle_on_gpu(local_rank: int) -> None:
    """Makes this rank's GPU, if there is one, the current device. Only for processes that gpumst itself runs."""
    if not obstacle("cuda"):
        from .cuda.gpu import settle_on

        settle_on(local_rank)


def create(name: str, *, maximum: bool, threads: int, comm: Comm, beside: Array | None = None) -> Backend:
    """Makes a back end for one solve. If `beside` is a CuPy array, the cuda back end uses the GPU that holds it."""
    if name == "cuda":
        from .cuda import backend, gpu

        return backend.CudaBackend(maximum, gpu.choose(comm, beside), reading=beside is None)
    if name == "native":
        from .native.backend import NativeBackend

        return NativeBackend(maximum, threads)
    from .numpy.backend import NumpyBackend

    return NumpyBackend(maximum)
