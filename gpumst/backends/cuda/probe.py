"""Finds out whether CUDA can be used, asking the driver before paying for the import of CuPy."""

import ctypes
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import find_spec

from ...runtime.cupy_import import prepare_kernel_cache

_INSTALL = "install gpumst with the extra [cuda12] or [cuda13]"
_NO_DRIVER = "no NVIDIA driver was found"


def _driverless(cupy: ModuleSpec) -> bool:
    """Whether the system lacks the library that an ordinary CuPy opens. Imports nothing, so it costs no time.

    A CuPy that comes through an import hook, as in a frozen program, may bring its own way to a driver.
    """
    if type(cupy.loader) is not SourceFileLoader:
        return False
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        return True
    return False


def _driver_obstacle() -> str | None:
    """Why the NVIDIA driver does not start, or None if it does or cannot be asked."""
    try:
        from cuda.bindings import driver
    except ImportError:
        return None  # the import of CuPy will show any problem
    try:
        (status,) = driver.cuInit(0)
    except (RuntimeError, OSError):
        return _NO_DRIVER
    return None if int(status) == 0 else f"the NVIDIA driver reports {status.name}"


def cuda_obstacle() -> str | None:
    """Why this process cannot run kernels, or None if it can."""
    spec = find_spec("cupy")
    if spec is None:
        return f"CuPy is not installed; {_INSTALL}"
    if _driverless(spec):
        return _NO_DRIVER
    if problem := _driver_obstacle():
        return problem
    prepare_kernel_cache()
    try:
        import cupy

        if cupy.cuda.runtime.getDeviceCount() == 0:
            return "no GPU is visible"
    except (ImportError, RuntimeError, OSError) as error:
        return f"CuPy finds no GPU ({' '.join(str(error).split())[:200]})"
    try:
        cupy.cuda.nvrtc.getVersion()
    except (ImportError, RuntimeError, OSError):
        return f"NVRTC, which compiles the kernels, is missing; {_INSTALL}"
    return None


def usable_gpus() -> int:
    """How many GPUs this process can run kernels on."""
    if cuda_obstacle():
        return 0
    import cupy

    return cupy.cuda.runtime.getDeviceCount()
