"""Removes temporary files even if this process is killed.

A `finally` clause does not run after SIGTERM or SIGKILL, and SIGKILL is how a launcher ends the other ranks once one
has gone. Nor can a signal handler help a rank that waits inside MPI. So a small process of its own stands by.
"""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress


def _guard_script() -> str:
    """A shell script that waits for a line. If its input ends without one, the process that started it has died.

    A batch system signals every process of a job, and kills what is left as soon as the tasks have ended. So the guard
    outlasts such signals; and a SIGTERM that will end this process ends the guard's wait, to give it a head start.
    """
    on_sigterm = ":" if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL else ""
    return f'trap "" HUP INT USR1; trap "{on_sigterm}" TERM; read -r line || exec rm -rf -- "$@" 2>/dev/null'


@contextmanager
def removed_if_killed(*paths: str | os.PathLike[str]) -> Iterator[None]:
    """If this process dies within the block, these files or folders are removed a moment later.

    Otherwise nothing is removed. The paths need not exist yet.
    """
    command = ["sh", "-c", _guard_script(), "gpumst-cleanup", *map(os.path.abspath, paths)]
    environment = {"PATH": os.environ.get("PATH", os.defpath)}  # without a profiler's or an MPI's preloaded library
    reading, writing = os.pipe()
    guard = None
    try:
        # Where no process can be started, the work goes on unguarded.
        with suppress(OSError, NotImplementedError):
            as_input = [(os.POSIX_SPAWN_DUP2, reading, 0)]
            # In a session of its own, the guard outlives a signal to this process's group.
            guard = os.posix_spawn("/bin/sh", command, environment, file_actions=as_input, setsid=True)
        yield
    finally:
        os.write(writing, b"\n")
        os.close(writing)
        os.close(reading)
        if guard is not None:
            with suppress(ChildProcessError):  # the caller's program reaps its children itself
                os.waitpid(guard, 0)
