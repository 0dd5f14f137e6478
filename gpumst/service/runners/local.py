"""Runs jobs on this machine, each with GPUs that no other job has."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..folders import JobFolder
from . import Status, Task, describe_exit, environment, start_python, tether

# The return codes of a command that stopped at a checkpoint, or was stopped before it was ready to save one.
_INTERRUPTED = (os.EX_TEMPFAIL, -signal.SIGTERM)
_CLEAN_UP_SECONDS = 1.0  # A cancelled command and its launcher get this long to remove their temporary files.
_COUNT_GPUS = "from gpumst.backends.cuda.probe import usable_gpus; print(usable_gpus())"


def find_gpus() -> list[str]:
    """The usable GPUs, as CUDA_VISIBLE_DEVICES names them. Another process asks, so the server never holds one."""
    with start_python("-c", _COUNT_GPUS, env=environment(), stdout=subprocess.PIPE) as probe:
        output, _ = probe.communicate()
    words = output.split()
    count = int(words[-1]) if words and words[-1].isdigit() else 0
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if not visible:
        return [str(number) for number in range(count)]
    names = [name.strip() for name in visible.split(",")]
    return list(dict.fromkeys(names[:count]))


@dataclass
class _Run:
    """A job that this server has started."""

    process: "subprocess.Popen[bytes]"
    gpus: list[str]
    kill_at: float | None = None  # the time at which it is killed, once it has been told to stop


class LocalRunner:
    """The `Runner` for this machine. Its jobs end with the server, and the next server resumes them."""

    name = "local"
    interval = 0.03

    def __init__(self, gpus: list[str], slots: int, max_ranks: int = sys.maxsize) -> None:
        self._gpus = gpus
        self._slots = slots
        self._max_ranks = max_ranks
        self._runs: dict[str, _Run] = {}
        self._orphans: dict[str, float] = {}  # an earlier server's jobs that still run, and when each will be killed

    def __str__(self) -> str:
        return f"local, {self._slots} jobs at a time, GPUs: {', '.join(self._gpus) or 'none'}"

    def _gpus_needed(self, backend: str, ranks: int | str | None) -> int:
        if backend not in ("auto", "cuda"):
            return 0
        if isinstance(ranks, str):  # `--ranks gpus` starts a rank on each GPU that the job is given.
            return min(self._max_ranks, len(self._gpus))
        return min(ranks or 1, len(self._gpus))

    def _free_gpus(self) -> list[str]:
        taken = {gpu for run in self._runs.values() for gpu in run.gpus}
        return [gpu for gpu in self._gpus if gpu not in taken]

    def admits(self, waiting: list[tuple[str, dict[str, Any]]]) -> list[str]:
        if self._orphans:  # They may still hold any GPU.
            return []
        admitted: list[str] = []
        free_gpus = len(self._free_gpus())
        free_slots = self._slots - len(self._runs)
        for job_id, options in waiting:
            needed = self._gpus_needed(options.get("backend", "auto"), options.get("ranks"))
            if len(admitted) < free_slots and needed <= free_gpus:
                admitted.append(job_id)
            free_gpus = max(free_gpus - needed, 0)  # A job that must wait reserves its GPUs against later jobs.
        return admitted

    def start(self, task: Task) -> Status:
        folder = task.folder
        gpus = self._free_gpus()[: self._gpus_needed(task.backend, task.ranks)]
        settings = {tether.MARK: str(folder.path), "TMPDIR": str(folder.scratch)}
        if self._gpus:
            settings["CUDA_VISIBLE_DEVICES"] = ",".join(gpus)
        folder.note(f"starting on GPU {', '.join(gpus)}" if gpus else "starting on the CPU")
        words = ["-m", "gpumst", "solve", "--tether", *task.arguments]
        if task.ranks:
            words.append(f"--ranks={task.ranks}")
        with open(folder.log, "ab") as log:
            process = start_python(*words, env=environment(**settings), stdin=subprocess.PIPE, stdout=log, stderr=log)
        self._runs[task.id] = _Run(process, gpus)
        return Status("running")

    def _orphan_status(self, job_id: str, folder: JobFolder) -> Status:
        """The status of a job that an earlier server started. Its processes get time to save a checkpoint."""
        processes = tether.processes_of(folder.path)
        if not processes:
            self._orphans.pop(job_id, None)
            return Status("interrupted")
        kill_at = self._orphans.setdefault(job_id, time.monotonic() + tether.GRACE)
        if time.monotonic() > kill_at:
            tether.kill(processes)
        return Status("running")

    def _status(self, job_id: str, folder: JobFolder) -> Status:
        run = self._runs.get(job_id)
        if run is None:
            return self._orphan_status(job_id, folder)
        if run.process.poll() is None:
            return Status("running")
        stray_ranks = tether.processes_of(folder.path)
        if stray_ranks:
            tether.kill(stray_ranks)
            return Status("running")
        del self._runs[job_id]
        run.process.communicate()  # This closes the pipe.
        if run.process.returncode in _INTERRUPTED:
            return Status("interrupted")
        return Status("ended", f"the job's process {describe_exit(run.process.returncode)}")

    def poll(self, folders: dict[str, JobFolder]) -> dict[str, Status]:
        return {job_id: self._status(job_id, folder) for job_id, folder in folders.items()}

    def stop(self, job_id: str, folder: JobFolder) -> None:
        run = self._runs.get(job_id)
        if run is None:
            tether.kill(tether.processes_of(folder.path))
        elif run.kill_at is None:
            run.kill_at = time.monotonic() + _CLEAN_UP_SECONDS
            run.process.send_signal(signal.SIGINT)
        elif time.monotonic() > run.kill_at:
            run.process.kill()
            tether.kill(tether.processes_of(folder.path))

    def close(self) -> None:
        """Closes each job's tether, which makes it save a checkpoint, and waits for it to end."""
        for run in self._runs.values():
            if run.process.stdin:
                run.process.stdin.close()
        for run in self._runs.values():
            with suppress(subprocess.TimeoutExpired):
                run.process.wait(tether.GRACE + 1)
            run.process.kill()
