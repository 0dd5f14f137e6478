"""What the operating system gives this process: CPUs and memory."""

import math
import os
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_PROCESS, _GROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


def allowed_cpus() -> set[int]:
    """The CPUs that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _mounted_group(controller: str, name: str) -> str:
    """A group's path below its hierarchy's mount point. A container may have only its own branch mounted."""
    for line in (_PROCESS / "mountinfo").read_text(errors="replace").splitlines():
        kind, *_, options = line.partition(" - ")[2].split()
        if controller:
            is_its_mount = kind == "cgroup" and controller in options.split(",")
        else:
            is_its_mount = kind == "cgroup2"
        _id, _parent, _device, root, *_ = line.split()
        if is_its_mount and root != "/" and Path(name).is_relative_to(root):
            return f"/{Path(name).relative_to(root)}"
    return name


def control_groups(controller: str) -> Iterator[tuple[Path, int]]:
    """The folders of this process's control groups and of all above them, each with its version: 1 or 2."""
    with suppress(OSError):
        for line in (_PROCESS / "cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                mount = _GROUPS / controllers if (_GROUPS / controllers).exists() else _GROUPS / controller
                if not Path(f"{mount}{name}").exists():
                    name = _mounted_group(controller if controllers else "", name)
                for group in (Path(name), *Path(name).parents):
                    yield Path(f"{mount}{group}"), 1 if controllers else 2


@cache
def cpu_quota() -> int:
    """The CPUs' worth of time that a container or a batch system grants, as under `docker run --cpus`."""
    least = sys.maxsize
    for folder, version in control_groups("cpu"):
        with suppress(OSError, ValueError):  # no such file, or "max"
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if version == 1 else ("cpu.max",)
            quota, period = (int(word) for name in files for word in (folder / name).read_text().split())
            if quota > 0:
                least = min(least, math.ceil(quota / period))
    return least


def usable_cpu_count() -> int:
    """How many threads this process can keep busy, given its affinity and its quota."""
    return min(len(allowed_cpus()), cpu_quota())


def _maximum_resident_size() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


_AT_IMPORT = _maximum_resident_size()


def peak_resident_bytes() -> int:
    """The most resident memory that this process has had."""
    peak = _maximum_resident_size()
    if peak <= _AT_IMPORT:
        # Linux carries that figure across exec, so until it grows it may be a large parent's. This one is slower.
        with suppress(OSError, IndexError), open("/proc/self/status", "rb", buffering=0) as status:
            return 1024 * int(status.read(8192).partition(b"VmHWM:")[2].split(maxsplit=1)[0])
    return peak


def describe_bytes(count: float) -> str:
    """A size for a message.

    >>> describe_bytes(1_250_000_000)
    '1.25 GB'
    """
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"
