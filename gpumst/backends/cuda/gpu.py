"""Which GPU is a rank's own, and how to use it without touching another.

Selecting a device opens a context on it, which takes hundreds of megabytes from the rank that owns it.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import cupy as cp

from ...comm import Comm, launcher, visibility
from ...model.arrays import Array, on_device

FAILURES = (cp.cuda.runtime.CUDARuntimeError, cp.cuda.driver.CUDADriverError)


def _gpu_of_rank(local_rank: int) -> Any:
    """The GPU of the rank with this number on its node. Ranks take the visible GPUs round-robin."""
    return cp.cuda.Device(local_rank % cp.cuda.runtime.getDeviceCount())


def choose(comm: Comm, beside: Array | None = None) -> Any:
    """The GPU that holds the input; else one of the node's, by this rank's number there; else the current one."""
    if on_device(beside):
        return beside.device  # type: ignore[union-attr]
    return _gpu_of_rank(launcher.local_rank(comm.node_rank)) if comm.size > 1 else cp.cuda.Device()


def visible() -> list[str]:
    """A name for each GPU that this process sees, by its number."""
    return visibility.visible_gpus(cp)


def settle_on(local_rank: int) -> None:
    """Makes a rank's GPU the current one for good. One that cannot be opened is reported when it is first used."""
    with suppress(*FAILURES):
        _gpu_of_rank(local_rank).use()


@contextmanager
def current(gpu: Any) -> Iterator[None]:
    """Like `with gpu`, but a thread that had no context gets none on the way out, as far as CUDA allows."""
    before = cp.cuda.get_device_id()
    if before == gpu.id:
        yield
        return
    context = cp.cuda.driver.ctxGetCurrent()
    gpu.use()
    try:
        yield
    finally:
        cp.cuda.driver.ctxSetCurrent(context)
        if cp.cuda.get_device_id() != before:
            cp.cuda.runtime.setDevice(before)


def adopt(gpu: Any) -> None:
    """Makes the GPU current in a thread that gpumst has started, which would otherwise work on GPU 0."""
    with suppress(ImportError):
        from cuda.bindings import driver

        # CuPy holds the GIL while it opens a context, and these bindings do not.
        driver.cuDevicePrimaryCtxRetain(driver.cuDeviceGet(gpu.id)[1])
    gpu.use()
