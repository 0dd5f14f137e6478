"""The one thread that starts jobs, follows them and ends them.

Each pass compares the store with what the runner reports, so a server that was killed needs no other recovery.
"""

import json
import logging
import shutil
import threading
import time

from ..errors import GpumstError, InputError
from . import data_root
from .folders import JobFolder
from .metrics import Metrics
from .runners import Runner, Status, Task
from .settings import Refusal, Settings, printable
from .store import Record, Store

log = logging.getLogger("gpumst.service")
_FULL = 2**16  # a disk with fewer free bytes is full


class Scheduler(threading.Thread):
    """Requests change the store, and then call `wake`."""

    def __init__(self, store: Store, runner: Runner, settings: Settings, metrics: Metrics) -> None:
        super().__init__(name="scheduler", daemon=True)
        self._store, self._runner, self._settings, self._metrics = store, runner, settings, metrics
        self._woken, self._closing = threading.Event(), False
        self._ended: dict[str, Status] = {}  # a runner says so once, and the store may be unable to take it just then
        if other := {job.runner for job in store.unfinished()} - {None, runner.name}:
            name = other.pop()
            raise InputError(f"{settings.state}: has unfinished jobs of the {name} runner; start with --runner {name}")

    def wake(self) -> None:
        self._woken.set()

    def close(self) -> None:
        """Leaves every unfinished job to the next server."""
        self._closing = True
        self.wake()
        self.join()
        self._runner.close()

    def run(self) -> None:
        while not self._closing:
            self._woken.clear()
            before = time.thread_time()
            try:
                busy = self._pass()
                # A long queue makes a pass slow, and passes must not take the server's time.
                self._woken.wait(max(self._runner.interval, 20 * (time.thread_time() - before)) if busy else None)
            except Exception as error:  # such as a full disk, which may pass
                log.error("the scheduler will try again: %r", error)
                self._woken.wait(2)

    def _folder(self, job: Record) -> JobFolder:
        return JobFolder(self._settings.state, job.id)

    def _pass(self) -> bool:
        """Whether any job is unfinished."""
        jobs = self._store.unfinished()
        started = [job for job in jobs if job.runner]
        for job in started:
            if job.stopping:
                self._runner.stop(job.id, self._folder(job))
        statuses = self._runner.poll({job.id: self._folder(job) for job in started if job.id not in self._ended})
        self._ended |= {job_id: status for job_id, status in statuses.items() if status.kind == "ended"}
        for job in started:
            if status := self._ended.get(job.id) or statuses.get(job.id):
                self._follow(job, status)
                self._ended.pop(job.id, None)
        if any(status.kind == "interrupted" for status in statuses.values()):
            return True  # such a job gets back its place in the queue before another starts
        waiting = {job.id: job for job in jobs if not job.runner}
        for job in [job for job in waiting.values() if job.stopping]:
            self._end(waiting.pop(job.id), str(job.stopping))
        for job_id in self._runner.admits([(job.id, job.options) for job in waiting.values()]):
            if not self._closing:
                self._start(waiting[job_id])
        return bool(jobs)

    def _task(self, job: Record) -> Task:
        folder, options = self._folder(job), dict(job.options)
        # A path is checked again: a link may have changed while the job waited.
        source = folder.input / job.upload if job.upload else data_root.resolve(self._settings.data_root, job.name)
        if "vertices" in options:
            options["vertices"] = data_root.resolve(self._settings.data_root, options["vertices"])
        ranks, backend = options.pop("ranks", None), options.get("backend", "auto")
        options |= {"report": folder.output, "max_unpacked": self._settings.limits.unpacked}
        # Joined to its name, a value cannot pass for an option.
        words = [
            f"--{name.replace('_', '-')}{'' if value is True else f'={value}'}"
            for name, value in options.items()
            if value is not False
        ]
        files = [str(source), "-o", str(folder.result("csv")), "--checkpoint", str(folder.scratch / "checkpoint")]
        return Task(job.id, folder, [*files, *words], ranks, options.get("threads"), backend)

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
        folder, limit = self._folder(job), self._settings.limits.time
        if status.kind == "waiting":
            if job.state == "running":
                self._store.update(job.id, state="queued")
        elif status.kind == "running":
            if job.state == "queued":
                self._store.update(job.id, state="running", started_at=time.time())
            elif not job.stopping and time.time() - (job.started_at or 0) > limit:
                self._store.update(job.id, stopping="failed")
        elif job.stopping != "cancelled" and (summary := folder.summary()):
            self._end(job, "done", summary=json.dumps(json.loads(summary)))
        elif job.stopping:
            late = f"the job ran longer than the time limit of {limit:g} s (--max-time)"
            self._end(job, job.stopping, late if job.stopping == "failed" else None)
        elif status.kind == "interrupted":
            folder.note("the run was interrupted, and the job is back in the queue")
            self._store.update(job.id, state="queued", runner=None)
        else:
            self._end(job, "failed", folder.error() or status.how)

    def _end(self, job: Record, state: str, error: str | None = None, summary: str | None = None) -> None:
        folder, root, now = self._folder(job), self._settings.data_root, time.time()
        useless = [] if state == "done" else [folder.output]
        if error:
            for prefix in filter(None, (folder.input, folder.output, root)):
                error = error.replace(f"{prefix}/", "")
            if "No space left" in error or shutil.disk_usage(self._settings.state).free < _FULL:
                error = f"the server's disk is full: {error}"
                useless.append(folder.input)
        # Whoever sees the end finds the folder tidy. Until the end is stored, the upload is still needed.
        folder.tidy(*useless[:1])
        self._store.update(
            job.id, state=state, error=error and printable(error), summary=summary, finished_at=now, runner=None
        )
        if useless[1:]:
            folder.tidy(*useless[1:])
        self._metrics.ended(state, now - job.started_at if job.started_at else None)
        log.info("job %s: %s", job.id, state)
