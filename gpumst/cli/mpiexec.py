"""The launcher that `--ranks` uses: which one, with what options, and what its output says about a failure."""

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
_SEGMENT_BYTES = 2**24  # Open MPI 5 maps this much shared memory for each rank. Version 4 maps 4 MiB.
_SIGNAL_BITS = 0x7F  # In a status from `wait`, these hold the signal that ended the process.
_HINTS: dict[int, str] = {
    signal.SIGKILL: ", most likely for lack of memory: pass --memory-limit, or use fewer ranks",
    signal.SIGBUS: ", as when shared memory runs out: enlarge /dev/shm (docker run --shm-size=1g), or use fewer ranks",
    signal.SIGXCPU: ", at its limit of CPU time",
}


def _launchers(folders: list[Path]) -> Iterator[tuple[str, str]]:
    """The launchers in these folders, each with the text that its --version prints."""
    for folder in folders:
        for path in filter(None, (shutil.which(name, path=folder) for name in _NAMES)):
            with suppress(OSError, subprocess.TimeoutExpired):
                asked = subprocess.run([path, "--version"], stdin=subprocess.DEVNULL, capture_output=True, timeout=30)
                yield path, asked.stdout.decode(errors="replace")


def _bin_folder_beside(library_path: Path | None) -> Path | None:
    """PREFIX/bin, for a library in PREFIX/lib or in a folder of that, such as Debian's x86_64-linux-gnu."""
    if library_path is not None:
        for folder in library_path.parents[:3]:
            if folder.name in ("lib", "lib64"):
                return folder.parent / "bin"
    return None


def _has_version_of_library(version_text: str) -> bool:
    version = re.search(r"\d+(\.\d+)+", library.version_text())
    if version is None:
        return False
    return re.search(rf"(?<![\d.]){re.escape(version[0])}(?![\d.])", version_text) is not None


def _find(family: str) -> tuple[str, str]:
    """The path and version text of the launcher that was installed with the library, or of one of the same version.

    `family` is a pattern for the version text. Any other launcher of that family may start every rank as a job of its
    own, or give the ranks its own library's components.
    """
    loaded = library.path()
    own_folder = _bin_folder_beside(loaded)
    folders = [Path(sys.executable).parent, *map(Path, os.get_exec_path())]
    if own_folder is not None:
        folders.insert(0, own_folder)
    for path, version_text in _launchers(folders):
        suits_library = Path(path).parent == own_folder or _has_version_of_library(version_text)
        if re.search(family, version_text) and suits_library:
            return path, version_text
    raise ResourceError(
        f"--ranks needs the mpiexec of {library.name()}, which mpi4py loads from {loaded}, but it is neither beside "
        "that nor on the PATH; or start the command under your own launcher"
    )


def _shared_memory_is_short(ranks: int) -> bool:
    with suppress(OSError):
        return shutil.disk_usage("/dev/shm").free < (ranks + 1) * _SEGMENT_BYTES
    return False


def _mpich_command(ranks: int, oversubscribed: bool) -> tuple[list[str], dict[str, str]]:
    path, version_text = _find("HYDRA|Intel")
    words = [path]
    if "HYDRA" in version_text:
        words += ["-launcher", "fork", "-hosts", "localhost", "-print-all-exitcodes"]
    settings = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"} if oversubscribed else {}
    return [*words, "-n", str(ranks)], settings


def _open_mpi_command(ranks: int, oversubscribed: bool, scratch: str) -> tuple[list[str], dict[str, str]]:
    path, _ = _find("Open MPI|OpenRTE|open-mpi")
    settings = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    if oversubscribed:
        settings["OMPI_MCA_mpi_yield_when_idle"] = "1"
    if _shared_memory_is_short(ranks):  # Docker gives a container only 64 MB.
        settings |= {f"OMPI_MCA_btl_{name}_backing_directory": scratch for name in ("vader", "sm")}
    return [path, "--host", f"localhost:{ranks}", "--oversubscribe", "--bind-to", "none", "-n", str(ranks)], settings


def command(ranks: int, scratch: str) -> tuple[list[str], dict[str, str]]:
    """The launcher with its options, and the environment that it needs. The folder `scratch` outlasts the ranks."""
    oversubscribed = ranks > machine.usable_cpu_count()
    if library.vendor() == "OPEN MPI":
        return _open_mpi_command(ranks, oversubscribed, scratch)
    return _mpich_command(ranks, oversubscribed)


def _signal_by_rank(output: str) -> dict[int, int]:
    """The signal that ended each rank, by the launcher's output. Hydra may add the ranks that it killed itself."""
    text = " ".join(output.split())
    signals = {}
    for rank, number in re.findall(r"[Pp]rocess rank (\d+) with PID \d+ on node \S+ exited on signal (\d+)", text):
        signals[int(rank)] = int(number)
    for statuses in re.findall(r"Exit codes: \[\S+\] ([\d,]+)", text):  # Hydra lists them as `wait` gives them.
        for rank, status in enumerate(statuses.split(",")):
            number = int(status) & _SIGNAL_BITS
            if number:
                signals[rank] = number
    return signals


def _signal_name(number: int) -> str:
    try:
        return f"{signal.Signals(number).name} (signal {number})"
    except ValueError:
        return f"signal {number}"


def describe_kill(output: str, departed: list[int]) -> str | None:
    """Which rank was killed, and by what, from the launcher's output and the order in which the ranks ended.

    >>> describe_kill("[mpiexec@n1] Exit codes: [n1] 9,0,139", [2, 0, 1])
    'rank 2 was killed by SIGSEGV (signal 11)'
    """
    signals = _signal_by_rank(output)
    for rank in (*departed, *signals):
        if rank in signals:
            return f"rank {rank} was killed by {_signal_name(signals[rank])}{_HINTS.get(signals[rank], '')}"
    return None
