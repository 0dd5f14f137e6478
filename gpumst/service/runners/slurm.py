"""Submits each job with slurm/run.sh, and leaves the scheduling to Slurm.

Such a job outlives the server. The next server finds it by its name, which holds the job's id.
"""

import fcntl
import logging
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from ...errors import ResourceError
from ..folders import JobFolder
from . import HOME, Status, Task, environment

_SCRIPTS = (Path(__file__).with_name("run.sh"), HOME / "slurm" / "run.sh")  # in a wheel, and in a checkout
_RECEIPT = "slurm-job"  # in the job's folder: what sbatch printed. It is locked for as long as sbatch runs.
_RUNNING = {"RUNNING", "COMPLETING", "SIGNALING", "STAGE_OUT", "RESIZING"}
_INTERRUPTED = {"PREEMPTED", "NODE_FAIL"}
_ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "OUT_OF_MEMORY", "BOOT_FAIL", "DEADLINE", *_INTERRUPTED}
# Refusals that are no fault of the job, in the words of Slurm's src/common/slurm_errno.c, from 22.05 on.
_PASSING = re.compile(
    "Unable to contact|Communication .*failure|Message (send|receive) failure|Connection |timed out|Zero Bytes"
    "|missing socket|authentication error|credential expired|standby mode|shutting down|Unable to connect"
    "|Rate limit|try again|temporarily|MaxJobCount|nodes are busy|ports are in use|I/O error writing script"
    "|submissions disabled|presently disabled|Required (partition|node) not available"
)
_QUOTA = re.compile("(Max|Grp)Submit")  # of the accounting policy's reasons, those that count the jobs in the queue
_ASKS_FOR_GPUS = re.compile(r"--gpus|SBATCH_GPUS|res\S*[=/, ]gpu\b|(?-i:(^| )-G)", re.IGNORECASE)
_PAUSE = 30  # seconds without a submission after one of those
_BATCH = 10  # submissions between two looks at the queue


def _call(*command: str, **options: Any) -> "subprocess.CompletedProcess[str]":
    """One of Slurm's commands. Jobs find this very gpumst, and a user's settings for squeue hide no job."""
    path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    variables = {name: v for name, v in environment(PATH=path).items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run(command, env=variables, errors="replace", start_new_session=True, **options)


def _passes(refused: "subprocess.CompletedProcess[str]") -> bool:
    """Whether a later submission may succeed. The last line decides: those before may tell of sbatch's own retries."""
    last = refused.stderr.strip().rpartition("\n")[2]
    if "accounting/QOS policy" in last:
        return bool(_QUOTA.search(refused.stderr))
    return refused.returncode < 0 or bool(_PASSING.search(last))


def _receipt(folder: JobFolder) -> str | None:
    """Slurm's number for the job: empty if it gave none, and None while an earlier server's sbatch still runs."""
    try:
        with open(folder.path / _RECEIPT) as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            return next(reversed(re.findall(r"(?m)^(\d+)(?:;|$)", file.read())), "")
    except FileNotFoundError:
        return ""
    except BlockingIOError:
        return None


def _status(number: str, states: dict[str, str]) -> Status:
    """From the latest submission's number, and the states of all that Slurm remembers under the job's name."""
    if live := set(states.values()) - _ENDED:
        return Status("running" if live & _RUNNING else "waiting")
    if not number or states.get(number) in _INTERRUPTED:
        return Status("interrupted")
    fate = f"ended as {states[number]}" if number in states else "is lost: Slurm no longer knows it"
    return Status("ended", f"the Slurm job {number} {fate}, and left no result; see the job's log")


class SlurmRunner:
    """A `Runner`. The state folder and the data root must have the same paths on the nodes."""

    name, interval = "slurm", 2.0

    def __init__(self, options: list[str]) -> None:
        self._options, self._user, self._paused_until = options, f"--user={os.getuid()}", 0.0
        self._reasons: dict[str, str] = {}  # why jobs wait, as their logs last said
        if missing := [name for name in ("sbatch", "squeue", "scancel") if not shutil.which(name)]:
            raise ResourceError(f"--runner slurm needs {', '.join(missing)} on the PATH")
        self._script = next((path for path in _SCRIPTS if path.exists()), None)
        if self._script is None:
            raise ResourceError("this gpumst was built without slurm/run.sh; install it from the whole source tree")

    def __str__(self) -> str:
        return " ".join(["slurm, with sbatch", *self._options, str(self._script)])

    def admits(self, waiting: list[tuple[str, dict[str, Any]]]) -> list[str]:
        return [job_id for job_id, _ in waiting[:_BATCH]] if time.monotonic() >= self._paused_until else []

    def _resources(self, task: Task) -> list[str]:
        """The server's options of sbatch, and then the job's, which override them."""
        words = list(self._options)
        given = " ".join([*words, *(f"{name}={v}" for name, v in os.environ.items() if name.startswith("SBATCH_"))])
        tasks = None if task.ranks == "gpus" else task.ranks  # the script starts a rank on each GPU in any case
        wants_gpus = task.backend == "cuda" or (task.backend == "auto" and task.ranks == "gpus")
        if wants_gpus and not _ASKS_FOR_GPUS.search(given):
            words += ["--gpus-per-task=1", *["--ntasks=1"] * (not tasks)]
        counts = {"ntasks": tasks, "cpus-per-task": task.threads}
        return words + [f"--{name}={count}" for name, count in counts.items() if count]

    def _environment(self) -> list[str]:
        """For the script, if sbatch may withhold the PATH and the variables by which it would find gpumst."""
        given = " ".join([*self._options, os.environ.get("SBATCH_EXPORT", "")])
        withheld = "--export" in given or "SBATCH_EXPORT" in os.environ
        if not withheld or "GPUMST_ENV=" in given:
            return []
        home = Path(sys.executable).parents[1]
        named = os.environ.get("GPUMST_ENV") or (home if (home / "bin" / "gpumst").exists() else None)
        return [f"--env={named}"] if named else []

    def start(self, task: Task) -> Status:
        if time.monotonic() < self._paused_until:
            return Status("waiting")
        folder = task.folder
        places = [f"--job-name=gpumst-{task.id}", f"--chdir={folder.path}", f"--output={folder.log.name}"]
        script = [str(self._script), *task.arguments, *self._environment()]
        command = ["sbatch", *self._resources(task), *places, "--parsable", *script]
        # sbatch writes the receipt itself, so that it is there even if the server is killed meanwhile.
        with open(folder.path / _RECEIPT, "w") as receipt:
            fcntl.flock(receipt, fcntl.LOCK_EX)
            result = _call(*command, stdout=receipt)
        if result.returncode and not _passes(result):
            raise ResourceError(" ".join(result.stderr.split()))
        if result.returncode:  # the next look at the queue shows whether Slurm took the job after all
            self._paused_until = time.monotonic() + _PAUSE
        folder.note(result.stderr.strip() if result.returncode else f"submitted as Slurm job {_receipt(folder)}")
        return Status("waiting")

    def poll(self, folders: dict[str, JobFolder]) -> dict[str, Status]:
        # The receipts come first: a job that has one by now is in the queue that is listed afterwards.
        numbers = {job_id: number for job_id, folder in folders.items() if (number := _receipt(folder)) is not None}
        if not numbers:
            return {}
        queue = _call("squeue", self._user, "--all", "--states=all", "--noheader", "--format=%A %T %j %r")
        if queue.returncode:
            logging.getLogger(__name__).warning("squeue failed, so jobs keep their states: %s", queue.stderr.strip())
            return {}
        states: dict[str, dict[str, str]] = {}
        reasons = {}
        for number, state, job_id, reason in re.findall(r"(?m)^(\d+) (\S+) gpumst-(\w+) (.*)", queue.stdout):
            states.setdefault(job_id, {})[number] = state
            if state == "PENDING" and reason != "None" and job_id in folders:
                reasons[job_id] = reason
                if self._reasons.get(job_id) != reason:
                    folders[job_id].note(f"Slurm holds the job: {reason}")
        self._reasons = reasons
        return {job_id: _status(number, states.get(job_id, {})) for job_id, number in numbers.items()}

    def stop(self, job_id: str, folder: JobFolder) -> None:
        _call("scancel", "--quiet", self._user, f"--name=gpumst-{job_id}")

    def close(self) -> None:
        """The jobs go on."""
