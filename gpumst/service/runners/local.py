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
from . import Status, Task, ending, environment, python, tether

_INTERRUPTED = (75, -signal.SIGTERM)  # at a checkpoint, or before the command was ready to save one
_TIDYING = 1.0  # seconds in which a cancelled command and its launcher can remove their temporary files
_COUNT = "from gpumst.backends.cuda.probe import usable_gpus; print(usable_gpus())"


def find_gpus() -> list[str]:
    """The usable GPUs, as CUDA_VISIBLE_DEVICES names them. Another process asks, so the server never holds one."""
    with python("-c", _COUNT, env=environment(), stdout=subprocess.PIPE) as probe:
        words = probe.communicate()[0].split()
    count = int(words[-1]) if words and words[-1].isdigit() else 0
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return list(dict.fromkeys(map(str.strip, visible.split(",")[:count]))) if visible else list(map(str, range(count)))


@dataclass
class _Run:
    process: "subprocess.Popen[bytes]"
    gpus: list[str]
    kill_at: float | None = None  # once it has been told to stop


class LocalRunner:
    """A `Runner`. Its jobs end with the server, and the next server resumes them."""

    name, interval = "local", 0.03

    def __init__(self, gpus: list[str], slots: int, max_ranks: int = sys.maxsize) -> None:
        self._gpus, self._slots, self._max_ranks = gpus, slots, max_ranks
        self._runs: dict[str, _Run] = {}
        self._orphans: dict[str, float] = {}  # jobs of an earlier server, and when their time to stop is up

    def __str__(self) -> str:
        return f"local, {self._slots} jobs at a time, GPUs: {', '.join(self._gpus) or 'none'}"

    def _need(self, backend: str, ranks: int | str | None) -> int:
        wanted = self._max_ranks if isinstance(ranks, str) else ranks or 1  # `--ranks gpus` counts those that it gets
        return min(wanted, len(self._gpus)) if backend in ("auto", "cuda") else 0

    def _free(self) -> list[str]:
        return [gpu for gpu in self._gpus if all(gpu not in run.gpus for run in self._runs.values())]

    def admits(self, waiting: list[tuple[str, dict[str, Any]]]) -> list[str]:
        admitted: list[str] = []
        free, slots = len(self._free()), 0 if self._orphans else self._slots - len(self._runs)
        for job_id, options in waiting:
            need = self._need(options.get("backend", "auto"), options.get("ranks"))
            if len(admitted) < slots and need <= free:
                admitted.append(job_id)
            free = max(free - need, 0)  # a job that waits keeps later ones from the GPUs
        return admitted

    def start(self, task: Task) -> Status:
        gpus, folder = self._free()[: self._need(task.backend, task.ranks)], task.folder
        settings = {tether.MARK: str(folder.path), "TMPDIR": str(folder.scratch)}
        if self._gpus:
            settings["CUDA_VISIBLE_DEVICES"] = ",".join(gpus)
        folder.note(f"starting on {'GPU ' + ', '.join(gpus) if gpus else 'the CPU'}")
        words = ["-m", "gpumst", "solve", "--tether", *task.arguments, *[f"--ranks={task.ranks}"] * bool(task.ranks)]
        with open(folder.log, "ab") as log:
            process = python(*words, env=environment(**settings), stdin=subprocess.PIPE, stdout=log, stderr=log)
        self._runs[task.id] = _Run(process, gpus)
        return Status("running")

    def _status(self, job_id: str, folder: JobFolder) -> Status:
        run = self._runs.get(job_id)
        if run and run.process.poll() is None:
            return Status("running")
        if left := tether.marked(folder.path):
            if run or time.monotonic() > self._orphans.setdefault(job_id, time.monotonic() + tether.GRACE):
                tether.kill(left)
            return Status("running")
        if run is None:
            self._orphans.pop(job_id, None)
            return Status("interrupted")
        self._runs.pop(job_id).process.communicate()  # which closes the pipe
        status = run.process.returncode
        return (
            Status("interrupted") if status in _INTERRUPTED else Status("ended", f"the job's process {ending(status)}")
        )

    def poll(self, folders: dict[str, JobFolder]) -> dict[str, Status]:
        return {job_id: self._status(job_id, folder) for job_id, folder in folders.items()}

    def stop(self, job_id: str, folder: JobFolder) -> None:
        run = self._runs.get(job_id)
        if run and run.kill_at is None:
            run.kill_at = time.monotonic() + _TIDYING
            run.process.send_signal(signal.SIGINT)
        elif not run or time.monotonic() > (run.kill_at or 0):
            if run:
                run.process.kill()
            tether.kill(tether.marked(folder.path))

    def close(self) -> None:
        for run in self._runs.values():
            if run.process.stdin:
                run.process.stdin.close()
        for run in self._runs.values():
            with suppress(subprocess.TimeoutExpired):
                run.process.wait(tether.GRACE + 1)
            run.process.kill()
