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
_RECEIPT = "slurm-job"  # This file in the job's folder has what sbatch printed. It is locked while sbatch runs.
_RUNNING = {"RUNNING", "COMPLETING", "SIGNALING", "STAGE_OUT", "RESIZING"}
_INTERRUPTED = {"PREEMPTED", "NODE_FAIL"}
_ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "OUT_OF_MEMORY", "BOOT_FAIL", "DEADLINE", *_INTERRUPTED}
# Temporary refusals, which are no fault of the job, in the words of Slurm's src/common/slurm_errno.c, from 22.05 on.
_TEMPORARY = re.compile(
    "Unable to contact|Communication .*failure|Message (send|receive) failure|Connection |timed out|Zero Bytes"
    "|missing socket|authentication error|credential expired|standby mode|shutting down|Unable to connect"
    "|Rate limit|try again|temporarily|MaxJobCount|nodes are busy|ports are in use|I/O error writing script"
    "|submissions disabled|presently disabled|Required (partition|node) not available"
)
_QUOTA = re.compile("(Max|Grp)Submit")  # These limits count the jobs in the queue, so their refusals are temporary too.
_ASKS_FOR_GPUS = re.compile(r"--gpus|SBATCH_GPUS|res\S*[=/, ]gpu\b|(?-i:(^| )-G)", re.IGNORECASE)
_QUEUE_LINE = re.compile(r"^(\d+) (\S+) gpumst-(\w+) (.*)", re.MULTILINE)  # the number, state, job id and reason
_PAUSE_SECONDS = 30  # Nothing is submitted for this long after a temporary refusal.
_SUBMISSIONS_PER_POLL = 10


def _call(*command: str, **options: Any) -> "subprocess.CompletedProcess[str]":
    """Runs one of Slurm's commands.

    This gpumst comes first on the PATH, so that jobs find it. A user's settings for squeue and scancel are left out,
    since they could hide a job.
    """
    path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    variables = {
        name: value for name, value in environment(PATH=path).items() if not name.startswith(("SQUEUE_", "SCANCEL_"))
    }
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run(command, env=variables, errors="replace", start_new_session=True, **options)


def _is_temporary(refused: "subprocess.CompletedProcess[str]") -> bool:
    """Whether a later submission may succeed. The last line decides: those before may tell of sbatch's own retries."""
    last_line = refused.stderr.strip().split("\n")[-1]
    if "accounting/QOS policy" in last_line:
        return bool(_QUOTA.search(refused.stderr))
    was_killed = refused.returncode < 0
    return was_killed or bool(_TEMPORARY.search(last_line))


def _slurm_number(folder: JobFolder) -> str | None:
    """Slurm's number for the job: empty if it gave none, and None while an earlier server's sbatch still runs."""
    try:
        with open(folder.path / _RECEIPT) as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            numbers = re.findall(r"^(\d+)(?:;|$)", file.read(), re.MULTILINE)
    except FileNotFoundError:
        return ""
    except BlockingIOError:
        return None
    return numbers[-1] if numbers else ""


def _status(number: str, states: dict[str, str]) -> Status:
    """A job's status. `number` is its latest submission, and `states` has each submission that Slurm remembers."""
    unfinished = set(states.values()) - _ENDED
    if unfinished:
        return Status("running" if unfinished & _RUNNING else "waiting")
    if not number or states.get(number) in _INTERRUPTED:
        return Status("interrupted")
    fate = f"ended as {states[number]}" if number in states else "is lost: Slurm no longer knows it"
    return Status("ended", f"the Slurm job {number} {fate}, and left no result; see the job's log")


class SlurmRunner:
    """The `Runner` for a cluster. The state folder and the data root must have the same paths on the nodes."""

    name = "slurm"
    interval = 2.0

    def __init__(self, options: list[str]) -> None:
        self._options = options
        self._user_flag = f"--user={os.getuid()}"
        self._paused_until = 0.0
        self._reasons: dict[str, str] = {}  # why each job waits, as its log last said
        missing = [name for name in ("sbatch", "squeue", "scancel") if not shutil.which(name)]
        if missing:
            raise ResourceError(f"--runner slurm needs {', '.join(missing)} on the PATH")
        self._script = next((path for path in _SCRIPTS if path.exists()), None)
        if self._script is None:
            raise ResourceError("this gpumst was built without slurm/run.sh; install it from the whole source tree")

    def __str__(self) -> str:
        return " ".join(["slurm, with sbatch", *self._options, str(self._script)])

    def _is_paused(self) -> bool:
        return time.monotonic() < self._paused_until

    def admits(self, waiting: list[tuple[str, dict[str, Any]]]) -> list[str]:
        if self._is_paused():
            return []
        return [job_id for job_id, _ in waiting[:_SUBMISSIONS_PER_POLL]]

    def _asks_for_gpus(self) -> bool:
        """Whether the server's options for sbatch, or its environment, already ask for GPUs."""
        variables = [f"{name}={value}" for name, value in os.environ.items() if name.startswith("SBATCH_")]
        return bool(_ASKS_FOR_GPUS.search(" ".join([*self._options, *variables])))

    def _resources(self, task: Task) -> list[str]:
        """The server's options for sbatch, and then the job's, which override them."""
        words = list(self._options)
        tasks = None if task.ranks == "gpus" else task.ranks  # The script starts a rank on each GPU in any case.
        wants_gpus = task.backend == "cuda" or (task.backend == "auto" and task.ranks == "gpus")
        if wants_gpus and not self._asks_for_gpus():
            words.append("--gpus-per-task=1")
            tasks = tasks or 1
        if tasks:
            words.append(f"--ntasks={tasks}")
        if task.threads:
            words.append(f"--cpus-per-task={task.threads}")
        return words

    def _environment_flag(self) -> list[str]:
        """The script's --env, if sbatch may withhold the PATH and the variables by which it would find gpumst."""
        given = " ".join([*self._options, os.environ.get("SBATCH_EXPORT", "")])
        may_withhold = "--export" in given or "SBATCH_EXPORT" in os.environ
        if not may_withhold or "GPUMST_ENV=" in given:
            return []
        if os.environ.get("GPUMST_ENV"):
            return [f"--env={os.environ['GPUMST_ENV']}"]
        own_environment = Path(sys.executable).parent.parent
        if (own_environment / "bin" / "gpumst").exists():
            return [f"--env={own_environment}"]
        return []

    def start(self, task: Task) -> Status:
        if self._is_paused():
            return Status("waiting")
        folder = task.folder
        places = [f"--job-name=gpumst-{task.id}", f"--chdir={folder.path}", f"--output={folder.log.name}"]
        script = [str(self._script), *task.arguments, *self._environment_flag()]
        command = ["sbatch", *self._resources(task), *places, "--parsable", *script]
        # sbatch writes the receipt itself, so that it is there even if the server is killed meanwhile.
        with open(folder.path / _RECEIPT, "w") as receipt:
            fcntl.flock(receipt, fcntl.LOCK_EX)
            result = _call(*command, stdout=receipt)
        if result.returncode == 0:
            folder.note(f"submitted as Slurm job {_slurm_number(folder)}")
        elif _is_temporary(result):  # The next poll shows whether Slurm took the job after all.
            self._paused_until = time.monotonic() + _PAUSE_SECONDS
            folder.note(result.stderr.strip())
        else:
            raise ResourceError(" ".join(result.stderr.split()))
        return Status("waiting")

    def poll(self, folders: dict[str, JobFolder]) -> dict[str, Status]:
        # The receipts come first: a job that has one by now is in the queue that is listed afterwards.
        numbers = {}
        for job_id, folder in folders.items():
            number = _slurm_number(folder)
            if number is not None:
                numbers[job_id] = number
        if not numbers:
            return {}
        queue = _call("squeue", self._user_flag, "--all", "--states=all", "--noheader", "--format=%A %T %j %r")
        if queue.returncode:
            logging.getLogger(__name__).warning("squeue failed, so jobs keep their states: %s", queue.stderr.strip())
            return {}
        states: dict[str, dict[str, str]] = {}  # for each job, the state of each of its submissions
        reasons = {}
        for submission, state, job_id, reason in _QUEUE_LINE.findall(queue.stdout):
            states.setdefault(job_id, {})[submission] = state
            if state == "PENDING" and reason != "None" and job_id in folders:
                reasons[job_id] = reason
                if self._reasons.get(job_id) != reason:
                    folders[job_id].note(f"Slurm holds the job: {reason}")
        self._reasons = reasons
        return {job_id: _status(number, states.get(job_id, {})) for job_id, number in numbers.items()}

    def stop(self, job_id: str, folder: JobFolder) -> None:
        _call("scancel", "--quiet", self._user_flag, f"--name=gpumst-{job_id}")

    def close(self) -> None:
        """Does nothing, since Slurm jobs go on without the server."""
