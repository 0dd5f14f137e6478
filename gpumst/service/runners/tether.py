"""Ties `gpumst solve --tether` to the server that started it by a pipe on standard input.

However the server ends, the pipe closes. The command is then told to save a checkpoint, and is killed if it stays.
"""

import os
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path

MARK = "GPUMST_JOB"  # Each of a job's processes has this variable, whose value is the job's folder.
GRACE = 5.0  # A job gets this many seconds to save its checkpoint.
_STANDARD_INPUT = 0


def processes_of(folder: str | Path) -> list[int]:
    """The ids of the live processes of the job with this folder, without the calling process.

    They are found by their environment. MPI launchers put ranks in sessions of their own, so no process group has them.
    """
    mark = os.fsencode(f"{MARK}={folder}")
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if mark in (process / "environ").read_bytes().split(b"\0"):
                found.append(int(process.name))
    return [pid for pid in found if pid != os.getpid()]


def kill(pids: list[int]) -> None:
    for pid in pids:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(pid, signal.SIGKILL)


def _watch() -> None:
    os.read(_STANDARD_INPUT, 1)  # The server never writes, so this returns when the pipe closes.
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE)
    kill([*processes_of(os.environ[MARK]), os.getpid()])


def start() -> None:
    """Watches the pipe for as long as this process lives."""
    threading.Thread(target=_watch, daemon=True).start()
