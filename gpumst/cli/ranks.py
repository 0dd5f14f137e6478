"""`--ranks`: starts local ranks with the launcher that suits mpi4py's library.

Rank 0 borrows this process's standard streams over a socket and reports the exit status through it,
so pipes and terminals work as they do without ranks, and the launcher's own remarks stay unseen.
"""

import os
import re
import select
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..comm import launcher
from ..errors import ResourceError
from ..runtime import signals
from ..runtime.cleanup import removed_if_killed
from . import departures, mpiexec
from .session import PARENT

_GRACE = 10  # seconds that a launcher gets to end its ranks


def one_for_each_gpu() -> int:
    """What `--ranks gpus` stands for. A machine without a GPU runs one rank."""
    from ..backends.cuda.probe import usable_gpus

    return max(usable_gpus(), 1)


def _environment(settings: dict[str, str]) -> dict[str, str]:
    """A gpumst that runs alone within another launcher's job starts a job of its own."""
    own = launcher.unlaunched_environment() if launcher.alone() else os.environ
    return {name: value for name, value in {**settings, **own}.items() if name != launcher.ALONE}


def _serve(server: socket.socket, descriptors: list[int], status: bytearray) -> None:
    with suppress(OSError), server.accept()[0] as rank:
        socket.send_fds(rank, [bytes(descriptors)], descriptors)
        while not select.select([rank], [], [], 0.1)[0]:
            if signals.requested():
                rank.sendall(b"!")
                break
        status += rank.recv(1)
        rank.recv(1)  # until rank 0 has ended: it takes a closed socket for the death of its parent


def _descriptors(words: list[str]) -> list[int]:
    """The standard streams, and what the shell opened for `<(command)`; those of them that are open."""
    named = [int(match[1]) for word in words if (match := re.fullmatch(r"/dev/fd/(\d\d?)", word))]
    return [number for number in dict.fromkeys((0, 1, 2, *named)) if os.path.exists(f"/dev/fd/{number}")]


@contextmanager
def _scratch_folder() -> Iterator[str]:
    """A folder for the sockets and the launcher's log, which goes however this process ends."""
    short = len(tempfile.gettempdir()) < 64  # a socket's path has about 100 bytes
    folder = tempfile.TemporaryDirectory(prefix="gpumst-", dir=None if short else "/tmp")
    with removed_if_killed(folder.name), folder:
        yield folder.name


def launch(ranks: int, words: list[str], stoppable: bool = False) -> int:
    """Runs the command again on so many ranks, and returns its exit status.

    If it is `stoppable` at a checkpoint, signals reach rank 0 by the socket alone: a launcher would end the ranks.
    """
    descriptors, status = _descriptors(words), bytearray()
    with (
        _scratch_folder() as folder,
        socket.socket(socket.AF_UNIX) as server,
        open(Path(folder) / "log", "w+", errors="replace") as log,
    ):
        program, settings = mpiexec.command(ranks, folder)
        server.bind(f"{folder}/socket")
        server.listen()
        listener = threading.Thread(target=_serve, args=(server, descriptors, status), daemon=True)
        listener.start()
        environment = {**_environment(settings), PARENT: f"{folder}/socket"}
        # The ranks import this very package, whatever the working directory holds.
        start = f"import sys; sys.path[:] = {sys.path!a}; from gpumst.cli import main; sys.exit(main({words!a}))"
        (Path(folder) / "rank.py").write_text(f"{departures.greeting(f'{folder}/alive')}\n{start}")
        command = [*program, sys.executable, f"{folder}/rank.py"]
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        with (
            departures.watching(f"{folder}/alive") as departed,
            subprocess.Popen(command, env=environment, start_new_session=stoppable, **streams) as job,
        ):
            try:
                job.wait()
            except BaseException:
                job.terminate()
                with suppress(subprocess.TimeoutExpired):
                    job.wait(_GRACE)
                job.kill()
                raise
        listener.join(0.1 if job.returncode else _GRACE)
        if status and (status[0] or not job.returncode):
            return status[0]
        log.seek(0)
        said = "\n".join(line for line in log.read().splitlines() if line.strip("=- "))
        unexplained = f"the ranks ended early, and {program[0]} gave status {job.returncode}:\n{said[-3000:]}"
        raise ResourceError(mpiexec.killing(said, departed) or unexplained)
