"""What /metrics shows. It needs no token, so it holds counts only."""

import shutil
from pathlib import Path
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from .models import ENDED, State
from .store import Store

_HOUR = 3600
_JOB_SECONDS_BUCKETS = (1, 10, 60, 600, _HOUR, 6 * _HOUR, 24 * _HOUR)


class Metrics:
    """Counters start from zero with each server; the jobs by state come from the store."""

    def __init__(self, store: Store, state: Path) -> None:
        registry = CollectorRegistry()
        self._registry = registry
        self._store = store
        self._jobs = Gauge("gpumst_jobs", "Jobs in the store.", ["state"], registry=registry)
        self._ended = Counter("gpumst_jobs_ended", "Jobs that have ended.", ["state"], registry=registry)
        self._seconds = Histogram(
            "gpumst_job_seconds", "Length of a job's last run.", buckets=_JOB_SECONDS_BUCKETS, registry=registry
        )
        self._requests = Counter("gpumst_http_requests", "Answers, by HTTP status.", ["status"], registry=registry)
        free = Gauge("gpumst_state_free_bytes", "Free space on the state folder's disk.", registry=registry)
        free.set_function(lambda: shutil.disk_usage(state).free)
        ProcessCollector(registry=registry)
        for name in ENDED:  # Naming a label makes its counter appear, at zero.
            self._ended.labels(name)

    def count_ended_job(self, state: str, seconds: float | None) -> None:
        """`seconds` is the length of the job's last run, or None if it never ran."""
        self._ended.labels(state).inc()
        if seconds is not None:
            self._seconds.observe(seconds)

    def count_response(self, status: int) -> None:
        self._requests.labels(status).inc()

    def text(self) -> bytes:
        """All metrics, in Prometheus's text format."""
        counts = self._store.counts()
        for state in get_args(State):
            self._jobs.labels(state).set(counts.get(state, 0))
        return generate_latest(self._registry)
