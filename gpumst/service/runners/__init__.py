"""Where jobs run. Only the scheduler's thread calls a runner."""

import os
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

from ..folders import JobFolder

HOME = Path(__file__).resolve().parents[3]  # the folder that holds this very package
# A job gets no variable with these prefixes: the token, and those that would make it think a launcher had started it.
_WITHHELD = ("GPUMST_TOKEN", "OMPI_COMM_WORLD_", "PMI_", "PMIX_RANK", "PALS_RANKID", "SLURM_STEP")


@dataclass(frozen=True)
class Task:
    """One job, as a runner sees it."""

    id: str
    folder: JobFolder
    arguments: list[str]  # the arguments of `gpumst solve`, without --ranks
    ranks: int | Literal["gpus"] | None
    threads: int | None
    backend: str


class Status(NamedTuple):
    """What has become of a job that was started. When it is interrupted or has ended, no process of it is left."""

    kind: Literal["waiting", "running", "interrupted", "ended"]
    how: str = ""  # How the job ended. This is its error if the command left neither a summary nor a message.


class Runner(Protocol):
    """Starts commands, and says what became of them."""

    name: str
    interval: float  # the seconds between two calls of `poll`, while there are jobs

    def admits(self, waiting: list[tuple[str, dict[str, Any]]]) -> list[str]:
        """The ids of the jobs that can all start now. `waiting` has each job's id and options, the oldest first."""

    def start(self, task: Task) -> Status:
        """Starts a job, or raises `OSError` or `GpumstError`."""

    def poll(self, folders: dict[str, JobFolder]) -> dict[str, Status]:
        """The status of these jobs, which an earlier server may have started. One that is left out is not known now."""

    def stop(self, job_id: str, folder: JobFolder) -> None:
        """Asks that every rank ends. It is called again until `poll` says that they have."""

    def close(self) -> None:
        """Called once, when the server stops."""


def environment(**extra: str) -> dict[str, str]:
    """The environment for a process that the service starts."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(_WITHHELD)}
    return inherited | extra


def start_python(*words: str, **options: Any) -> "subprocess.Popen[bytes]":
    """Starts this Python with this gpumst, out of reach of the terminal's Ctrl-C."""
    return subprocess.Popen([sys.executable, *words], cwd=HOME, start_new_session=True, **options)


def describe_exit(status: int) -> str:
    """How a process ended, from the return code that `subprocess` gives.

    >>> describe_exit(3), describe_exit(-9)
    ('ended with status 3', 'was ended by signal 9 (Killed)')
    """
    if status >= 0:
        return f"ended with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"
