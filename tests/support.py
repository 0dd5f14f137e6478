"""Skips tests that need what this machine lacks, and starts processes under a timeout."""

import functools
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from gpumst.backends import obstacle

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
TIMEOUT = 300  # seconds

BACKENDS = ["numpy", "native", pytest.param("cuda", marks=pytest.mark.cuda)]
# The variables under which device buffers reach MPI: staged through host memory, or directly.
STAGED = {"GPUMST_CUDA_AWARE": "0"}
DIRECT = {"GPUMST_CUDA_AWARE": "1", "GPUSIM_HOST_ACCESS": "1"}


def need_backend(name):
    """Skips the test unless this back end can be used."""
    reason = obstacle(name)
    if reason:
        pytest.skip(f"no {name} back end: {reason}")


def shared(path):
    """Returns a path in the reference material that lies beside some checkouts, or skips the test without it."""
    if not (SHARED / path).exists():
        pytest.skip("needs ../shared")
    return SHARED / path


@functools.cache
def _find_mpiexec():
    """The path of mpiexec, or None if there is none or mpi4py cannot load an MPI library."""
    probe = subprocess.run([sys.executable, "-c", "from mpi4py import MPI"], capture_output=True, timeout=TIMEOUT)
    if probe.returncode != 0:
        return None
    return shutil.which("mpiexec", path=environment()["PATH"])


def need_mpi():
    """Returns the path of mpiexec, or skips the test without MPI."""
    mpiexec = _find_mpiexec()
    if not mpiexec:
        pytest.skip("needs mpi4py and an MPI with mpiexec")
    return mpiexec


def environment(**extra):
    """The variables for a child process, with which it finds this Python, this gpumst and the tests' modules."""
    paths = [os.environ.get("PYTHONPATH"), str(ROOT), str(ROOT / "tests"), str(ROOT / "tests" / "formats")]
    return {
        **os.environ,
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
        "PYTHONPATH": os.pathsep.join(filter(None, paths)),
        # These let MPICH and Open MPI run more ranks than there are cores, and run as root.
        "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        **{name: str(value) for name, value in extra.items()},
    }


def run(command, *, ranks=None, env=None, stdin=b"", cwd=None, timeout=TIMEOUT):
    """Runs a command, under mpiexec if `ranks` is given. At the timeout its whole process group is ended."""
    if ranks:
        command = [need_mpi(), "-n", ranks, *command]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        list(map(str, command)), env=environment(**(env or {})), cwd=cwd, start_new_session=True, **pipes
    ) as process:
        try:
            out, err = process.communicate(stdin, timeout=timeout)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            pytest.fail(f"no end within {timeout} s: {command}")
    return subprocess.CompletedProcess(command, process.returncode, out.decode(), err.decode(errors="replace"))


def command_line(*arguments, **options):
    """Runs the `gpumst` command."""
    return run([sys.executable, "-m", "gpumst", *arguments], **options)


def on_ranks(ranks, function, *arguments, env=None):
    """Calls function(comm, *arguments) on each of so many ranks. A launch is slow, so do much in one.

    The function stands at the top level of a test module, and its arguments go through JSON.
    """
    call = [sys.modules[function.__module__].__file__, function.__name__, json.dumps(arguments)]
    result = run([sys.executable, "-m", "mpi4py", ROOT / "tests" / "rank_main.py", *call], ranks=ranks, env=env)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.count("[rank finished]") == ranks


def simulated():
    """Whether the tests run under the GPU simulator."""
    return os.environ.get("GPUSIM") == "1"


def need_cuda_transport(variables):
    """Skips the test unless a GPU can be used with these variables. DIRECT needs the simulator or a CUDA-aware MPI."""
    need_backend("cuda")
    if variables.get("GPUMST_CUDA_AWARE") == "1" and not simulated():
        program = "from gpumst.comm.library import cuda_aware; raise SystemExit(not cuda_aware())"
        if run([sys.executable, "-c", program]).returncode:
            pytest.skip("needs a CUDA-aware MPI")
