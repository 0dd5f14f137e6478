"""`--ranks`: one for each GPU, the right launcher, killed ranks; and a gpumst that is not one of a job's ranks."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import mpi_libraries
import pytest
import support
from ordinary_files import CSV
from saved import need_pyarrow, save
from slurm_cluster import wait_for

from gpumst.cli import main, mpiexec
from gpumst.errors import ResourceError

need_pyarrow()
SOLVE = [sys.executable, "-m", "gpumst", "solve", "g.csv", "--json", "--backend", "numpy"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    save(tmp_path, CSV, "g.csv")
    monkeypatch.chdir(tmp_path)


def solved(result):
    """The number of ranks of a run that found the forest."""
    assert result.returncode == 0, result.stderr
    stats = json.loads(result.stdout)
    assert stats["total_weight"] == 1204.25
    return stats["ranks"]


def three_gpus(*options, **variables):
    support.need_backend("cuda")
    support.need_mpi()
    if not support.simulated():
        pytest.skip("needs the simulator, for three GPUs")
    return support.command_line("solve", "g.csv", "--json", *options, env={"GPUSIM_DEVICES": 3, **variables})


@pytest.mark.cuda
def test_one_rank_for_each_visible_gpu():
    result = three_gpus("--ranks", "gpus", "--show-ranks", CUDA_VISIBLE_DEVICES="2,0")
    assert solved(result) == 2 and "--ranks gpus" not in result.stderr
    assert result.stderr.index("0000:03:") < result.stderr.index("0000:01:")


@pytest.mark.cuda
@pytest.mark.parametrize("ranks", [1, 2])
def test_idle_gpus_are_mentioned_once(ranks):
    result = three_gpus("--ranks", ranks)
    hint = f"gpumst: note: this run used {ranks} of 3 visible GPUs; --ranks gpus starts one rank for each\n"
    without_progress = re.sub(r"gpumst: .* \(\d+ s\)\n", "", result.stderr)  # A slow machine prints such lines.
    assert (solved(result), without_progress) == (ranks, hint)


def test_without_a_gpu_there_is_one_rank():
    result = support.command_line("solve", "g.csv", "--json", "--ranks", "gpus", env={"CUDA_VISIBLE_DEVICES": ""})
    assert (solved(result), result.stderr) == (1, "")


@pytest.mark.parametrize(
    ("variables", "held"),
    [
        ("SLURM_JOB_NUM_NODES=2", 0),
        ("SLURM_GPUS_ON_NODE=2", 2),
        ("SLURM_GPUS_ON_NODE=1 SLURM_JOB_GPUS=0,3 SLURM_JOB_NUM_NODES=2", 3),
        ("SLURM_GPUS_ON_NODE=2 SLURM_GPUS_PER_NODE=a100:2 SLURM_JOB_NUM_NODES=3", 6),
        ("SLURM_GPUS_ON_NODE=2 SLURM_GPUS=a100:4,h100:1", 5),
    ],
)
def test_a_slurm_job_is_told_of_gpus_that_it_does_not_use(variables, held, monkeypatch, capsys):
    for word in ["SLURM_JOB_ID=1", *variables.split()]:
        monkeypatch.setenv(*word.split("="))
    assert main(SOLVE[3:]) == 0
    warning = f"gpumst: warning: the job holds at least {held} GPUs, but its ranks use 0: the back end is numpy"
    assert capsys.readouterr().err == (f"{warning} (as requested)\n" if held else "")


def test_the_launcher_is_the_one_that_came_with_the_library(tmp_path):
    """A launcher of the same family stands beside the interpreter, and another is on the PATH."""
    conda = mpi_libraries.conda_open_mpi()
    (tmp_path / "mpiexec").write_text("#!/bin/sh\necho 'mpiexec (Open MPI) 5.0.7'\n")
    (tmp_path / "mpiexec").chmod(0o755)
    program = f"import sys; sys.executable = '{tmp_path}/python'; from gpumst.cli import mpiexec as it; "
    chosen = support.run([sys.executable, "-c", program + "print(it.command(2, '')[0][0])"], env=conda).stdout
    assert chosen == f"{mpi_libraries.CONDA.resolve()}/bin/mpiexec\n"


def test_a_launcher_from_elsewhere_must_have_the_librarys_version(tmp_path, monkeypatch):
    for version in ("4.1.40", "4.1.4"):
        (tmp_path / version).mkdir()
        (tmp_path / version / "mpiexec").write_text(f"#!/bin/sh\necho 'mpiexec (OpenRTE) {version}'\n")
        (tmp_path / version / "mpiexec").chmod(0o755)
    monkeypatch.setattr(mpiexec.library, "path", lambda: tmp_path / "lib" / "libmpi.so.40")
    monkeypatch.setattr(mpiexec.library, "version_text", lambda: "Open MPI v4.1.4, package: Open MPI")
    monkeypatch.setattr(mpiexec.library, "name", lambda: "Open MPI 4.1.4")
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    monkeypatch.setenv("PATH", f"{tmp_path}/4.1.40:{tmp_path}/4.1.4")
    assert mpiexec.command(2, "")[0][0] == f"{tmp_path}/4.1.4/mpiexec"
    monkeypatch.setenv("PATH", f"{tmp_path}/4.1.40")
    with pytest.raises(ResourceError, match=r"needs the mpiexec of Open MPI 4\.1\.4"):
        mpiexec.command(2, "")


@pytest.mark.parametrize(("megabytes", "ranks"), [(64, 8), (4, 2)])
def test_open_mpi_within_dockers_shared_memory(megabytes, ranks):
    """Like the image's, conda-forge's is an Open MPI 4.1 with CUDA. Two ranks in 4 MB stand for many in 64."""
    conda = {**mpi_libraries.conda_open_mpi(), "OMPI_MCA_opal_cuda_support": 1, "OMPI_MCA_btl": "self,vader"}
    small = ["unshare", "--mount", "sh", "-ec", f'mount -t tmpfs -o size={megabytes}m shm /dev/shm; exec "$@"', "sh"]
    if os.geteuid() != 0 or support.run([*small, "true"]).returncode:
        pytest.skip("needs root, for a /dev/shm of its own")
    assert solved(support.run([*small, *SOLVE, "--ranks", ranks], env=conda)) == ranks


@pytest.mark.parametrize(
    ("library", "how", "words"),
    [
        (dict, signal.SIGKILL, "SIGKILL (signal 9), most likely for lack of memory"),
        (dict, signal.SIGTERM, "SIGTERM (signal 15)\n"),
        (mpi_libraries.system_open_mpi, signal.SIGKILL, "SIGKILL (signal 9), most likely for lack of memory"),
        (mpi_libraries.system_open_mpi, signal.SIGSEGV, "SIGSEGV (signal 11)\n"),
    ],
)
def test_a_killed_rank_is_named(tmp_path, library, how, words):
    support.need_mpi()

    def rank_1():
        for process in Path("/proc").glob("[0-9]*"):
            try:
                names = set((process / "environ").read_bytes().split(b"\0"))
                ready = b"/libmpi" in (process / "maps").read_bytes()
            except OSError:
                continue
            if ready and f"MARK={tmp_path}".encode() in names and names & {b"PMI_RANK=1", b"PMIX_RANK=1"}:
                return int(process.name)

    command = [sys.executable, "-m", "gpumst", "solve", "-", "--ranks", "3", "--backend", "numpy"]
    env = support.environment(MARK=tmp_path, **library())
    with subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as job:
        os.kill(wait_for(rank_1, "rank 1"), how)
        job.wait(support.TIMEOUT)
        said = job.stderr.read()
    assert (job.returncode, said.count("\n")) == (3, 1), said
    assert said.startswith(f"gpumst: error: rank 1 was killed by {words}")


def started_by_task_1(*options, **how):
    """A user's program runs in two tasks, and the second starts gpumst."""
    program = """import os, subprocess, sys
if os.environ.get("PMI_RANK", os.environ.get("PMIX_RANK")) == "1":
    print(subprocess.call(sys.argv[1:]), file=sys.stderr)"""
    return support.run([sys.executable, "-c", program, *SOLVE, *options], **how)


def test_a_single_gpumst_inside_a_job_is_told_how_to_run_alone():
    result = started_by_task_1(ranks=2)
    assert (result.stderr.count("GPUMST_ALONE=1"), result.stderr[-3:]) == (1, "\n3\n")
    assert solved(started_by_task_1(ranks=2, env={"GPUMST_ALONE": 1})) == 1
    assert solved(started_by_task_1("--ranks", 3, ranks=2, env={"GPUMST_ALONE": 1})) == 3


def test_a_gpumst_that_an_mpi_program_starts():
    env = mpi_libraries.system_open_mpi()
    launcher = ["mpiexec.openmpi", "-n", 2, sys.executable, "-c"]
    program = "import subprocess, sys; from mpi4py import MPI; MPI.COMM_WORLD.rank and subprocess.call(sys.argv[1:])"
    assert "is an MPI rank itself" in support.run([*launcher, program, *SOLVE], env=env).stderr
    assert solved(support.run([*launcher, program, *SOLVE], env={**env, "GPUMST_ALONE": 1})) == 1


def test_a_start_that_waits_for_other_tasks_says_so(capfd, monkeypatch):
    from gpumst.cli import session

    with session._noting_a_failed_start("Advice."):
        pass
    assert capfd.readouterr().err == ""
    monkeypatch.setattr(session, "START_PATIENCE", 0)
    with session._noting_a_failed_start("Advice."):
        assert wait_for(lambda: capfd.readouterr().err, "note").endswith("tasks for that. Advice.\n")
