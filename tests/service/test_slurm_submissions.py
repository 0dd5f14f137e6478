"""What the Slurm runner asks of sbatch, and what it makes of a refusal. sbatch is a stand-in with Slurm's words."""

import os
import sys
from pathlib import Path

import pytest
import serving  # noqa: F401  (it skips these tests where the service is not installed)

from gpumst.errors import ResourceError
from gpumst.service.folders import JobFolder
from gpumst.service.runners import Task
from gpumst.service.runners.slurm import SlurmRunner

POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
RETRYING = "Slurm temporarily unable to accept job, sleeping and retrying"


@pytest.fixture
def submit(tmp_path, monkeypatch):
    """Starts a job, and returns sbatch's arguments. The lines of a refusal are given without their openings."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    folder = JobFolder(tmp_path, "abc")
    folder.path.mkdir(parents=True)

    def run(options="", ranks=None, backend="auto", refusal=()):
        lines = [*refusal[:-1], *(f"Batch job submission failed: {line}" for line in refusal[-1:])]
        (tmp_path / "said").write_text("".join(f"sbatch: error: {line}\n" for line in lines))
        script = f'#!/bin/sh\necho "$*" >"{tmp_path}/asked"\ncat "{tmp_path}/said" >&2\nexit {int(bool(refusal))}\n'
        for name in ("sbatch", "squeue", "scancel"):
            (tmp_path / name).write_text(script)
            (tmp_path / name).chmod(0o755)
        assert (
            SlurmRunner(options.split()).start(Task("abc", folder, ["g.csv"], ranks, None, backend)).kind == "waiting"
        )
        return (tmp_path / "asked").read_text()

    return run


@pytest.mark.parametrize(
    "refusal",
    [
        ["Unable to contact slurm controller (connect failure)"],
        ["Socket timed out on send/recv operation"],
        ["Zero Bytes were transmitted or received"],
        ["Communication connection failure"],
        ["Unexpected missing socket error"],
        ["Protocol authentication error"],
        ["Slurm backup controller in standby mode"],
        ["Controller is in standby mode, try a different controller"],
        ["Rate limit exceeded, please retry later"],
        ["Unable to create job record, try again"],
        ["MaxJobCount limit reached"],
        ["System submissions disabled"],
        ["Required partition not available (inactive or drain)"],
        [RETRYING, "Resource temporarily unavailable"],
        ["QOSMaxSubmitJobPerUserLimit", POLICY],
        ["AssocGrpSubmitJobsLimit", POLICY],
    ],
)
def test_a_job_waits_out_a_refusal_that_passes(submit, tmp_path, refusal):
    submit(refusal=refusal)
    assert refusal[-1] in JobFolder(tmp_path, "abc").read_log()


@pytest.mark.parametrize(
    "refusal",
    [
        ["Invalid partition name specified"],
        ["Requested node configuration is not available"],
        ["QOSMaxWallDurationPerJobLimit", POLICY],
        [RETRYING, "Invalid account or account/partition combination specified"],
    ],
)
def test_another_refusal_fails_it(submit, refusal):
    with pytest.raises(ResourceError, match=refusal[0][:20]):
        submit(refusal=refusal)


@pytest.mark.parametrize(
    ("options", "ranks", "backend", "added"),
    [
        ("", 3, "cuda", "--gpus-per-task=1 --ntasks=3"),
        ("--gres=tmp:10G", None, "cuda", "--gpus-per-task=1 --ntasks=1"),
        ("", "gpus", "auto", "--gpus-per-task=1 --ntasks=1"),
        ("--gres=tmp:1G,gpu:2", "gpus", "cuda", ""),
        ("--gres gpu:2", "gpus", "cuda", ""),
        ("--tres-per-task=gres/gpu:1", 2, "cuda", "--ntasks=2"),
        ("-G4", "gpus", "auto", ""),
    ],
)
def test_gpus_are_asked_for_only_if_the_server_does_not(submit, options, ranks, backend, added):
    assert submit(options, ranks, backend).partition("--job-name")[0].split() == f"{options} {added}".split()


def test_the_environment_is_named_if_sbatch_withholds_it(submit):
    assert "--env" not in submit()
    home = Path(sys.executable).parents[1]
    assert submit("--export=NONE").endswith(f" --env={home}\n") == (home / "bin" / "gpumst").exists()
