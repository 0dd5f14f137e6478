"""The one thread that starts jobs, follows them and ends them.

Each pass compares the store with what the runner reports, so a server that was killed needs no other recovery.
"""

import json
import logging
import shutil
import threading
import time
from typing import Any

from ..errors import GpumstError, InputError
from . import data_root
from .folders import JobFolder
from .metrics import Metrics
from .runners import Runner, Status, Task
from .settings import Refusal, Settings, printable
from .store import Record, Store

log = logging.getLogger("gpumst.service")
_FULL_DISK_BYTES = 2**16  # A disk with fewer free bytes counts as full.
_RETRY_SECONDS = 2
_REST_FACTOR = 20  # After a pass, the thread rests for this many times its CPU time, so a long queue slows no request.


def _as_flags(options: dict[str, Any]) -> list[str]:
    """Options as command-line words. Each value is joined to its flag, so that none can be taken for an option."""
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif value is not False:
            words.append(f"{flag}={value}")
    return words


class Scheduler(threading.Thread):
    """The thread that acts on the store. A request changes the store, and then calls `wake`."""

    def __init__(self, store: Store, runner: Runner, settings: Settings, metrics: Metrics) -> None:
        super().__init__(name="scheduler", daemon=True)
        self._store = store
        self._runner = runner
        self._settings = settings
        self._metrics = metrics
        self._woken = threading.Event()
        self._closing = False
        # A runner reports a job's end only once. It is kept here until it is stored, which a full disk may delay.
        self._unstored_ends: dict[str, Status] = {}
        other_runners = {job.runner for job in store.unfinished()} - {None, runner.name}
        if other_runners:
            name = other_runners.pop()
            raise InputError(f"{settings.state}: has unfinished jobs of the {name} runner; start with --runner {name}")

    def wake(self) -> None:
        """Makes the next pass begin at once."""
        self._woken.set()

    def close(self) -> None:
        """Stops the thread, and leaves every unfinished job to the next server."""
        self._closing = True
        self.wake()
        self.join()
        self._runner.close()

    def run(self) -> None:
        while not self._closing:
            self._woken.clear()
            before = time.thread_time()
            try:
                has_jobs = self._pass()
            except Exception as error:  # The cause, such as a full disk, may be temporary.
                log.error("the scheduler will try again: %r", error)
                self._woken.wait(_RETRY_SECONDS)
                continue
            if has_jobs:
                cpu_seconds = time.thread_time() - before
                self._woken.wait(max(self._runner.interval, _REST_FACTOR * cpu_seconds))
            else:
                self._woken.wait()

    def _folder(self, job: Record) -> JobFolder:
        return JobFolder(self._settings.state, job.id)

    def _pass(self) -> bool:
        """Follows the started jobs, and starts waiting ones. Returns whether any job was unfinished."""
        jobs = self._store.unfinished()
        some_were_interrupted = self._follow_started([job for job in jobs if job.runner])
        if not some_were_interrupted:  # An interrupted job gets back its place in the queue before another starts.
            self._start_waiting([job for job in jobs if not job.runner])
        return bool(jobs)

    def _follow_started(self, started: list[Record]) -> bool:
        """Asks the runner about these jobs, and stores what it says. Returns whether any was interrupted."""
        for job in started:
            if job.stopping:
                self._runner.stop(job.id, self._folder(job))
        folders = {job.id: self._folder(job) for job in started if job.id not in self._unstored_ends}
        statuses = self._runner.poll(folders)
        for job_id, reported in statuses.items():
            if reported.kind == "ended":
                self._unstored_ends[job_id] = reported
        for job in started:
            status = self._unstored_ends.get(job.id) or statuses.get(job.id)
            if status is not None:
                self._follow(job, status)
                self._unstored_ends.pop(job.id, None)
        return any(reported.kind == "interrupted" for reported in statuses.values())

    def _start_waiting(self, jobs: list[Record]) -> None:
        """Ends those of these jobs that were cancelled, and starts as many others as the runner admits."""
        waiting = {}
        for job in jobs:
            if job.stopping:
                self._end(job, job.stopping)
            else:
                waiting[job.id] = job
        for job_id in self._runner.admits([(job.id, job.options) for job in waiting.values()]):
            if not self._closing:
                self._start(waiting[job_id])

    def _task(self, job: Record) -> Task:
        """What the runner needs to start a job."""
        folder = self._folder(job)
        options = dict(job.options)
        # A path is checked again: a link may have changed while the job waited.
        source = folder.input / job.upload if job.upload else data_root.resolve(self._settings.data_root, job.name)
        if "vertices" in options:
            options["vertices"] = data_root.resolve(self._settings.data_root, options["vertices"])
        ranks = options.pop("ranks", None)
        options |= {"report": folder.output, "max_unpacked": self._settings.limits.unpacked}
        files = [str(source), "-o", str(folder.result("csv")), "--checkpoint", str(folder.scratch / "checkpoint")]
        arguments = [*files, *_as_flags(options)]
        return Task(job.id, folder, arguments, ranks, options.get("threads"), options.get("backend", "auto"))

    def _start(self, job: Record) -> None:
        self._store.update(job.id, runner=self._runner.name, attempts=job.attempts + 1)
        try:
            task = self._task(job)
            task.folder.prepare()
            status = self._runner.start(task)
        except (OSError, GpumstError, Refusal) as error:
            self._end(job, "failed", f"the job cannot start: {getattr(error, 'strerror', None) or error}")
        else:
            self._follow(job, status)

    def _follow(self, job: Record, status: Status) -> None:
        """Brings a job's row in line with the status that the runner reports."""
        if status.kind == "waiting":
            if job.state == "running":
                self._store.update(job.id, state="queued")
        elif status.kind == "running":
            if job.state == "queued":
                self._store.update(job.id, state="running", started_at=time.time())
            elif not job.stopping and time.time() - (job.started_at or 0) > self._settings.limits.time:
                self._store.update(job.id, stopping="failed")
        else:
            self._after_run(job, status)

    def _after_run(self, job: Record, status: Status) -> None:
        """Ends a job whose processes are gone, or puts it back in the queue."""
        if job.stopping == "cancelled":
            self._end(job, "cancelled")
            return
        folder = self._folder(job)
        summary = folder.summary()
        if summary:
            self._end(job, "done", summary=json.dumps(json.loads(summary)))
        elif job.stopping == "failed":
            limit = self._settings.limits.time
            self._end(job, "failed", f"the job ran longer than the time limit of {limit:g} s (--max-time)")
        elif status.kind == "interrupted":
            folder.note("the run was interrupted, and the job is back in the queue")
            self._store.update(job.id, state="queued", runner=None)
        else:
            self._end(job, "failed", folder.error() or status.how)

    def _without_server_paths(self, error: str, folder: JobFolder) -> str:
        for prefix in (folder.input, folder.output, self._settings.data_root):
            if prefix is not None:
                error = error.replace(f"{prefix}/", "")
        return error

    def _end(self, job: Record, state: str, error: str | None = None, summary: str | None = None) -> None:
        """Stores a job's final state, and removes the files that it no longer needs."""
        folder = self._folder(job)
        now = time.time()
        disk_is_full = False
        if error:
            error = self._without_server_paths(error, folder)
            disk_is_full = "No space left" in error or shutil.disk_usage(self._settings.state).free < _FULL_DISK_BYTES
            if disk_is_full:
                error = f"the server's disk is full: {error}"
            error = printable(error)
        # The folder is tidied first, so that a client who sees the end finds it tidy.
        if state == "done":
            folder.tidy()
        else:
            folder.tidy(folder.output)
        self._store.update(job.id, state=state, error=error, summary=summary, finished_at=now, runner=None)
        if disk_is_full:  # The upload goes last: if the end could not be stored, the job would need it again.
            folder.tidy(folder.input)
        self._metrics.count_ended_job(state, now - job.started_at if job.started_at else None)
        log.info("job %s: %s", job.id, state)
