"""The driver and its devices, CuPy and NVRTC."""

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
OLDEST_CUPY = (14, 2)  # the first whose disk cache serves templates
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
    """What is there. A version is (major, minor), and text in its place says why there is none."""

    driver: tuple[int, int] | str
    devices: list[Device]
    builds: dict[str, str]  # the installed distributions of CuPy, with their versions
    cupy: int | str  # the major version of the CUDA that it is built for
    nvrtc: tuple[int, int] | str
    given_gpus: bool  # by Slurm
    bindings: bool = True
    moved_cache: str | None = None  # why CuPy's kernels are not kept in their usual place, and the fix


def _called(function: Any, *arguments: Any) -> list[Any]:
    status, *results = function(*arguments)
    if int(status):
        raise RuntimeError(f"the driver reports {status.name}")
    return results


def _device(driver: Any, number: int) -> Device:
    (handle,) = _called(driver.cuDeviceGet, number)
    name = _called(driver.cuDeviceGetName, 256, handle)[0].partition(b"\0")[0].decode()
    major, minor = (
        _called(driver.cuDeviceGetAttribute, getattr(driver.CUdevice_attribute, attribute), handle)[0]
        for attribute in (f"CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_{part}" for part in ("MAJOR", "MINOR"))
    )
    (before,), (context,) = _called(driver.cuCtxGetCurrent), _called(driver.cuDevicePrimaryCtxRetain, handle)
    try:
        _called(driver.cuCtxSetCurrent, context)
        free, total = _called(driver.cuMemGetInfo)
    finally:
        driver.cuCtxSetCurrent(before)
        driver.cuDevicePrimaryCtxRelease(handle)
    return Device(number, name, (major, minor), total, free)


def _driver(comm: Comm) -> tuple[tuple[int, int] | str, list[Device]]:
    """One of several ranks opens only its own device."""
    from cuda.bindings import driver

    try:
        (version,) = _called(driver.cuDriverGetVersion)
    except (RuntimeError, OSError):
        return "no NVIDIA driver was found", []
    try:
        count = 0
        if driver.cuInit(0)[0] != driver.CUresult.CUDA_ERROR_NO_DEVICE:
            _called(driver.cuInit, 0)
            (count,) = _called(driver.cuDeviceGetCount)
        numbers = [launcher.local_rank(comm.node_rank) % count] if count and comm.size > 1 else range(count)
        return (version // 1000, version % 1000 // 10), [_device(driver, number) for number in numbers]
    except RuntimeError as error:
        return one_line(error), []


def _cupy() -> tuple[int | str, tuple[int, int] | str]:
    try:
        import cupy

        major = int(cupy.cuda.driver.get_build_version()) // 1000
    except Exception as error:  # CuPy's import fails in many ways when its libraries do not match
        return f"CuPy does not load: {one_line(error)}", "there is no CuPy to load it"
    try:
        return major, tuple(cupy.cuda.nvrtc.getVersion())
    except (ImportError, RuntimeError, OSError) as error:
        return major, f"CuPy finds no NVRTC: {one_line(error)}"


def survey(comm: Comm) -> Stack:
    """This rank's stack."""
    names = metadata.packages_distributions().get("cupy", []) if find_spec("cupy") else []
    builds = {name: metadata.version(name) for name in names} or ({"cupy": ""} if find_spec("cupy") else {})
    given = bool(os.environ.get("SLURM_STEP_GPUS") or os.environ.get("SLURM_JOB_GPUS"))
    try:
        (driver, devices), bindings = _driver(comm), True
    except ImportError:
        driver, devices, bindings = "cuda-python, which asks the driver, is not installed", [], False
    moved_cache = kernel_cache.make_usable() if builds else None
    cupy, nvrtc = _cupy() if builds else ("CuPy is not installed", "there is no CuPy to load it")
    return Stack(driver, devices, builds, cupy, nvrtc, given, bindings, moved_cache)


def _extra(stack: Stack) -> str:
    """The fix that installs a CuPy, an NVRTC and a cuda-python which suit the driver and the devices."""
    new = not isinstance(stack.driver, str) and stack.driver[0] >= 13
    major = 13 if new and all(device.capability >= OLDEST_GPU[13] for device in stack.devices) else 12
    major = min(major, stack.cupy) if isinstance(stack.cupy, int) and stack.cupy in OLDEST_GPU else major
    return f"pip install '.[cuda{major}]' in gpumst's folder"


def _cupy_finding(stack: Stack, absent: Status) -> Finding:
    builds = ", ".join(f"{name} {version}".strip() for name, version in stack.builds.items())
    afresh = f"pip uninstall {' '.join(stack.builds)}, then {_extra(stack)}"
    if not stack.builds:
        return Finding("CuPy", absent, "CuPy is not installed", _extra(stack))
    if len(stack.builds) > 1:
        return Finding("CuPy", "error", f"several builds overwrite each other: {builds}", afresh)
    if isinstance(stack.cupy, str):
        return Finding("CuPy", "error" if stack.devices else absent, f"{builds}: {stack.cupy}", afresh)
    built = f"{builds} is for CUDA {stack.cupy}"
    if not isinstance(stack.driver, str) and stack.cupy > stack.driver[0]:
        fix = afresh if stack.driver[0] >= min(OLDEST_GPU) else "upgrade the driver: gpumst needs CUDA 12 or later"
        return Finding("CuPy", "error", f"{built}, but the driver runs CUDA {stack.driver[0]} at most", fix)
    for device in stack.devices:
        if device.capability < OLDEST_GPU.get(stack.cupy, (0, 0)):
            fix = afresh if device.capability >= OLDEST_GPU[12] else "use a GPU of compute capability 7.0 or more"
            return Finding("CuPy", "error", f"{built}, which does not compile for the {device.name}", fix)
    (version,) = stack.builds.values()
    if version and tuple(map(int, re.findall(r"\d+", version)[:2])) < OLDEST_CUPY:
        return Finding("CuPy", "warning", f"{built}, but before 14.2 it compiles the kernels again in each run", afresh)
    return Finding("CuPy", "ok", built)


def judge(stack: Stack) -> Iterator[Finding]:
    """What is absent is an error in a job that was given GPUs."""
    absent: Status = "error" if stack.given_gpus else "warning"
    if isinstance(stack.driver, str):
        yield Finding("driver", absent, stack.driver, _DRIVER_FIX if stack.bindings else _extra(stack))
    else:
        yield Finding("driver", "ok", "it runs CUDA up to {}.{}".format(*stack.driver))
        if not stack.devices:
            visible = os.environ.get("CUDA_VISIBLE_DEVICES")
            setting = "" if visible is None else f" (CUDA_VISIBLE_DEVICES is {visible!r})"
            fix = "ask Slurm for GPUs with --gpus-per-task=1 or --gres=gpu:N, and check CUDA_VISIBLE_DEVICES"
            yield Finding("devices", absent, f"no GPU is visible{setting}", fix)
    for number, name, (major, minor), total, free in stack.devices:
        memory = f"{describe_bytes(free)} free of {describe_bytes(total)}"
        yield Finding("devices", "ok", f"GPU {number}: {name}, compute capability {major}.{minor}, {memory}")
    yield _cupy_finding(stack, absent)
    if stack.moved_cache:
        detail, _, fix = stack.moved_cache.rpartition("; ")
        yield Finding("kernel cache", "warning", detail, fix)
    if not isinstance(stack.nvrtc, str):
        yield Finding("NVRTC", "ok", "version {}.{}".format(*stack.nvrtc))
    elif isinstance(stack.cupy, int):
        fix = f"pip install 'cuda-toolkit[nvrtc,cudart]=={stack.cupy}.*', or load your site's CUDA {stack.cupy} module"
        yield Finding("NVRTC", "error" if stack.devices else absent, stack.nvrtc, fix)
    else:
        yield Finding("NVRTC", "warning", stack.nvrtc, "mend CuPy first")
