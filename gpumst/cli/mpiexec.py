"""The launcher that `--ranks` uses: which one, with what options, and what its last words mean."""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..comm import library
from ..errors import ResourceError
from ..runtime import machine

_NAMES = ("mpiexec", "mpiexec.hydra", "mpiexec.mpich", "mpiexec.openmpi", "mpirun")
_SEGMENT = 2**24  # bytes of shared memory that Open MPI maps for each rank: 4 MiB in version 4, and this in 5
_HINTS: dict[int, str] = {
    signal.SIGKILL: ", most likely for lack of memory: pass --memory-limit, or use fewer ranks",
    signal.SIGBUS: ", as when shared memory runs out: enlarge /dev/shm (docker run --shm-size=1g), or use fewer ranks",
    signal.SIGXCPU: ", at its limit of CPU time",
}


def _launchers(folders: list[Path]) -> Iterator[tuple[str, str]]:
    """The launchers in these folders, each with what it says about itself."""
    for folder in folders:
        for path in filter(None, (shutil.which(name, path=folder) for name in _NAMES)):
            with suppress(OSError, subprocess.TimeoutExpired):
                asked = subprocess.run([path, "--version"], stdin=subprocess.DEVNULL, capture_output=True, timeout=30)
                yield path, asked.stdout.decode(errors="replace")


def _find(family: str) -> tuple[str, str]:
    """The launcher that was installed with the library; failing that, one of the same version.

    Another of the family may start every rank alone, or give them its own library's components.
    """
    loaded, version = library.path(), re.search(r"\d+(\.\d+)+", library.version_text())
    # The library lies in PREFIX/lib, or in a folder of that, such as Debian's x86_64-linux-gnu or Intel's release.
    prefix = loaded and next((up.parent for up in loaded.parents[:3] if up.name in ("lib", "lib64")), None)
    own = [prefix / "bin"] if prefix else []
    for path, says in _launchers([*own, Path(sys.executable).parent, *map(Path, os.get_exec_path())]):
        same_version = version and re.search(rf"(?<![\d.]){re.escape(version[0])}(?![\d.])", says)
        if re.search(family, says) and (Path(path).parent in own or same_version):
            return path, says
    raise ResourceError(
        f"--ranks needs the mpiexec of {library.name()}, which mpi4py loads from {loaded}, but it is neither beside "
        "that nor on the PATH; or start the command under your own launcher"
    )


def _shared_memory_is_short(ranks: int) -> bool:
    with suppress(OSError):
        return shutil.disk_usage("/dev/shm").free < (ranks + 1) * _SEGMENT
    return False


def command(ranks: int, scratch: str) -> tuple[list[str], dict[str, str]]:
    """The launcher with its options, and the settings that it needs. `scratch` is a folder that outlasts the ranks."""
    crowded = ranks > machine.usable_cpu_count()
    if library.vendor() != "OPEN MPI":
        path, says = _find("HYDRA|Intel")
        options = ["-launcher", "fork", "-hosts", "localhost", "-print-all-exitcodes"] if "HYDRA" in says else []
        return [path, *options, "-n", str(ranks)], {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"} if crowded else {}
    path, _ = _find("Open MPI|OpenRTE|open-mpi")
    settings = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    if crowded:
        settings["OMPI_MCA_mpi_yield_when_idle"] = "1"
    if _shared_memory_is_short(ranks):  # Docker gives 64 MB
        settings |= {f"OMPI_MCA_btl_{name}_backing_directory": scratch for name in ("vader", "sm")}
    return [path, "--host", f"localhost:{ranks}", "--oversubscribe", "--bind-to", "none", "-n", str(ranks)], settings


def _signals(said: str) -> Iterator[tuple[int, int]]:
    """The ranks that a signal ended, with its number. Hydra may add those that it then killed itself."""
    words = " ".join(said.split())
    for rank, number in re.findall(r"[Pp]rocess rank (\d+) with PID \d+ on node \S+ exited on signal (\d+)", words):
        yield int(rank), int(number)
    for statuses in re.findall(r"Exit codes: \[\S+\] ([\d,]+)", words):  # Hydra's, as `wait` gives them
        yield from ((rank, int(status) & 127) for rank, status in enumerate(statuses.split(",")) if int(status) & 127)


def killing(said: str, departed: list[int]) -> str | None:
    """Which rank was killed, and by what, from the launcher's output and the order in which the ranks ended.

    >>> killing("[mpiexec@n1] Exit codes: [n1] 9,0,139", [2, 0, 1])
    'rank 2 was killed by SIGSEGV (signal 11)'
    """
    signals = dict(_signals(said))
    for rank in (rank for rank in (*departed, *signals) if rank in signals):
        number = signals[rank]
        name = next((f"{known.name} (signal {number})" for known in signal.Signals if known == number), None)
        return f"rank {rank} was killed by {name or f'signal {number}'}{_HINTS.get(number, '')}"
    return None
