"""Checks the driver, the GPUs, CuPy and NVRTC. `survey` collects the facts, and `judge` makes findings of them."""

import os
import re
from collections.abc import Iterator
from importlib import metadata
from importlib.util import find_spec
from typing import Any, NamedTuple

from ..comm import Comm, launcher
from ..runtime import kernel_cache
from ..runtime.machine import describe_bytes
from .findings import Finding, Status, one_line

# The least compute capability for each version of NVRTC. The kernels' __match_any_sync came with 7.0.
OLDEST_GPU = {12: (7, 0), 13: (7, 5)}
OLDEST_CUPY = (14, 2)  # Earlier versions do not take template kernels from the disk cache.
_NAME_BYTES = 256
_NO_CUPY_FOR_NVRTC = "there is no CuPy to load it"
_DRIVER_FIX = (
    "on a cluster, run this in a job that has GPUs; in Docker, pass --gpus all; on your own machine, "
    "install NVIDIA's driver. Without one gpumst runs on the CPU"
)


class Device(NamedTuple):
    """A GPU. Its memory is in bytes."""

    number: int
    name: str
    capability: tuple[int, int]
    total: int
    free: int


class Stack(NamedTuple):
    """The CUDA software and the GPUs that a rank has.

    A version is (major, minor). Where a part is missing or broken, a text stands in its place and says why.
    """

    driver: tuple[int, int] | str
    devices: list[Device]
    builds: dict[str, str]  # the installed distributions of CuPy, with their versions
    cupy: int | str  # the major version of the CUDA that CuPy is built for
    nvrtc: tuple[int, int] | str
    given_gpus: bool  # whether Slurm gave the job any GPU
    has_bindings: bool = True  # whether cuda-python is installed
    moved_cache: str | None = None  # why CuPy's kernels are not kept in their usual place, and the fix

    @property
    def driver_major(self) -> int | None:
        """The newest major version of CUDA that the driver runs, or None without a driver."""
        return None if isinstance(self.driver, str) else self.driver[0]


def _call(function: Any, *arguments: Any) -> list[Any]:
    """Calls a function of the CUDA driver API, and returns its results. Raises `RuntimeError` if it fails."""
    status, *results = function(*arguments)
    if int(status):
        raise RuntimeError(f"the driver reports {status.name}")
    return results


def _major_and_minor(cuda_version: int) -> tuple[int, int]:
    """CUDA writes version 12.4 as 12040."""
    major, rest = divmod(cuda_version, 1000)
    return major, rest // 10


def _device(driver: Any, number: int) -> Device:
    attributes = driver.CUdevice_attribute
    (handle,) = _call(driver.cuDeviceGet, number)
    (padded_name,) = _call(driver.cuDeviceGetName, _NAME_BYTES, handle)
    name, _, _ = padded_name.partition(b"\0")
    (major,) = _call(driver.cuDeviceGetAttribute, attributes.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, handle)
    (minor,) = _call(driver.cuDeviceGetAttribute, attributes.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR, handle)
    # The free memory can be asked for only in a context on the device.
    (previous_context,) = _call(driver.cuCtxGetCurrent)
    (context,) = _call(driver.cuDevicePrimaryCtxRetain, handle)
    try:
        _call(driver.cuCtxSetCurrent, context)
        free, total = _call(driver.cuMemGetInfo)
    finally:
        driver.cuCtxSetCurrent(previous_context)
        driver.cuDevicePrimaryCtxRelease(handle)
    return Device(number, name.decode(), (major, minor), total, free)


def _device_count(driver: Any) -> int:
    status, *_ = driver.cuInit(0)
    if status == driver.CUresult.CUDA_ERROR_NO_DEVICE:
        return 0
    _call(driver.cuInit, 0)  # This raises any other failure.
    (count,) = _call(driver.cuDeviceGetCount)
    return count


def _driver_and_devices(comm: Comm) -> tuple[tuple[int, int] | str, list[Device]]:
    """The driver's version and the GPUs. If there are several ranks, each opens only its own GPU."""
    from cuda.bindings import driver

    try:
        (version,) = _call(driver.cuDriverGetVersion)
    except (RuntimeError, OSError):
        return "no NVIDIA driver was found", []
    try:
        count = _device_count(driver)
        numbers = list(range(count))
        if count and comm.size > 1:
            numbers = [launcher.local_rank(comm.node_rank) % count]
        return _major_and_minor(version), [_device(driver, number) for number in numbers]
    except RuntimeError as error:
        return one_line(error), []


def _cupy_and_nvrtc() -> tuple[int | str, tuple[int, int] | str]:
    """The fields `cupy` and `nvrtc` of a `Stack`."""
    try:
        import cupy

        major, _ = _major_and_minor(int(cupy.cuda.driver.get_build_version()))
    except Exception as error:  # CuPy's import fails in many ways when its libraries do not match.
        return f"CuPy does not load: {one_line(error)}", _NO_CUPY_FOR_NVRTC
    try:
        return major, tuple(cupy.cuda.nvrtc.getVersion())
    except (ImportError, RuntimeError, OSError) as error:
        return major, f"CuPy finds no NVRTC: {one_line(error)}"


def _cupy_builds() -> dict[str, str]:
    """The distributions that provide CuPy, with their versions. A CuPy that no distribution lists has no version."""
    if not find_spec("cupy"):
        return {}
    names = metadata.packages_distributions().get("cupy", [])
    if not names:
        return {"cupy": ""}
    return {name: metadata.version(name) for name in names}


def survey(comm: Comm) -> Stack:
    """Finds out what this rank has."""
    builds = _cupy_builds()
    given_gpus = bool(os.environ.get("SLURM_STEP_GPUS") or os.environ.get("SLURM_JOB_GPUS"))
    try:
        driver, devices = _driver_and_devices(comm)
        has_bindings = True
    except ImportError:
        driver = "cuda-python, which asks the driver, is not installed"
        devices = []
        has_bindings = False
    moved_cache = kernel_cache.make_usable() if builds else None
    cupy, nvrtc = _cupy_and_nvrtc() if builds else ("CuPy is not installed", _NO_CUPY_FOR_NVRTC)
    return Stack(driver, devices, builds, cupy, nvrtc, given_gpus, has_bindings, moved_cache)


def _install_advice(stack: Stack) -> str:
    """How to install a CuPy, an NVRTC and a cuda-python that suit the driver and the GPUs."""
    driver_runs_13 = stack.driver_major is not None and stack.driver_major >= 13
    gpus_run_13 = all(device.capability >= OLDEST_GPU[13] for device in stack.devices)
    major = 13 if driver_runs_13 and gpus_run_13 else 12
    if isinstance(stack.cupy, int) and stack.cupy in OLDEST_GPU:
        major = min(major, stack.cupy)
    return f"pip install '.[cuda{major}]' in gpumst's folder"


def _is_too_old(cupy_version: str) -> bool:
    if not cupy_version:
        return False
    numbers = [int(number) for number in re.findall(r"\d+", cupy_version)]
    return tuple(numbers[:2]) < OLDEST_CUPY


def _cupy_finding(stack: Stack, if_absent: Status) -> Finding:
    builds = ", ".join(f"{name} {version}".strip() for name, version in stack.builds.items())
    reinstall = f"pip uninstall {' '.join(stack.builds)}, then {_install_advice(stack)}"
    if not stack.builds:
        return Finding("CuPy", if_absent, "CuPy is not installed", _install_advice(stack))
    if len(stack.builds) > 1:
        return Finding("CuPy", "error", f"several builds overwrite each other: {builds}", reinstall)
    if isinstance(stack.cupy, str):
        return Finding("CuPy", "error" if stack.devices else if_absent, f"{builds}: {stack.cupy}", reinstall)
    built = f"{builds} is for CUDA {stack.cupy}"
    if stack.driver_major is not None and stack.cupy > stack.driver_major:
        is_supported = stack.driver_major >= min(OLDEST_GPU)
        fix = reinstall if is_supported else "upgrade the driver: gpumst needs CUDA 12 or later"
        return Finding("CuPy", "error", f"{built}, but the driver runs CUDA {stack.driver_major} at most", fix)
    for device in stack.devices:
        if device.capability < OLDEST_GPU.get(stack.cupy, (0, 0)):
            fix = reinstall if device.capability >= OLDEST_GPU[12] else "use a GPU of compute capability 7.0 or more"
            return Finding("CuPy", "error", f"{built}, which does not compile for the {device.name}", fix)
    (version,) = stack.builds.values()
    if _is_too_old(version):
        detail = f"{built}, but before 14.2 it compiles the kernels again in each run"
        return Finding("CuPy", "warning", detail, reinstall)
    return Finding("CuPy", "ok", built)


def _driver_findings(stack: Stack, if_absent: Status) -> Iterator[Finding]:
    if isinstance(stack.driver, str):
        yield Finding("driver", if_absent, stack.driver, _DRIVER_FIX if stack.has_bindings else _install_advice(stack))
        return
    yield Finding("driver", "ok", "it runs CUDA up to {}.{}".format(*stack.driver))
    if not stack.devices:
        visible = os.environ.get("CUDA_VISIBLE_DEVICES")
        setting = "" if visible is None else f" (CUDA_VISIBLE_DEVICES is {visible!r})"
        fix = "ask Slurm for GPUs with --gpus-per-task=1 or --gres=gpu:N, and check CUDA_VISIBLE_DEVICES"
        yield Finding("devices", if_absent, f"no GPU is visible{setting}", fix)


def _device_finding(device: Device) -> Finding:
    major, minor = device.capability
    memory = f"{describe_bytes(device.free)} free of {describe_bytes(device.total)}"
    return Finding("devices", "ok", f"GPU {device.number}: {device.name}, compute capability {major}.{minor}, {memory}")


def _nvrtc_finding(stack: Stack, if_absent: Status) -> Finding:
    if not isinstance(stack.nvrtc, str):
        return Finding("NVRTC", "ok", "version {}.{}".format(*stack.nvrtc))
    if isinstance(stack.cupy, str):
        return Finding("NVRTC", "warning", stack.nvrtc, "mend CuPy first")
    fix = f"pip install 'cuda-toolkit[nvrtc,cudart]=={stack.cupy}.*', or load your site's CUDA {stack.cupy} module"
    return Finding("NVRTC", "error" if stack.devices else if_absent, stack.nvrtc, fix)


def judge(stack: Stack) -> Iterator[Finding]:
    """The findings about a stack. A missing part is a warning, but an error in a job that was given GPUs."""
    if_absent: Status = "error" if stack.given_gpus else "warning"
    yield from _driver_findings(stack, if_absent)
    yield from map(_device_finding, stack.devices)
    yield _cupy_finding(stack, if_absent)
    if stack.moved_cache:
        detail, _, fix = stack.moved_cache.rpartition("; ")
        yield Finding("kernel cache", "warning", detail, fix)
    yield _nvrtc_finding(stack, if_absent)
