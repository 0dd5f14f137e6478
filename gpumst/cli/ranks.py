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
from typing import IO

from ..comm import launcher
from ..errors import ResourceError
from ..runtime import signals
from ..runtime.cleanup import removed_if_killed
from . import departures, mpiexec
from .parent import STANDARD_DESCRIPTORS
from .session import PARENT

_GRACE_SECONDS = 10  # A launcher gets this long to end its ranks.
_POLL_SECONDS = 0.1
_LONGEST_TEMPORARY_PATH = 63  # A socket's whole path may have only about 100 bytes.
_LOG_CHARACTERS_SHOWN = 3000


def one_for_each_gpu() -> int:
    """What `--ranks gpus` stands for. A machine without a GPU runs one rank."""
    from ..backends.cuda.probe import usable_gpus

    return max(usable_gpus(), 1)


def _environment(settings: dict[str, str]) -> dict[str, str]:
    """The launcher's environment. The user's own variables override the settings.

    If gpumst runs alone within another launcher's job, that job's variables are left out.
    """
    own = launcher.unlaunched_environment() if launcher.alone() else os.environ
    return {name: value for name, value in {**settings, **own}.items() if name != launcher.ALONE}


def _talk_to_rank_0(server: socket.socket, descriptors: list[int], status: bytearray) -> None:
    """The other end of `parent.Parent`. Rank 0's exit status is appended to `status`, if it sends one."""
    with suppress(OSError):
        connection, _ = server.accept()
        with connection:
            socket.send_fds(connection, [bytes(descriptors)], descriptors)
            while True:
                readable, _, _ = select.select([connection], [], [], _POLL_SECONDS)
                if readable:
                    break
                if signals.requested():
                    connection.sendall(b"!")
                    break
            status += connection.recv(1)
            connection.recv(1)  # Wait until rank 0 has ended. It would take a closed socket for its parent's death.


def _descriptors(words: list[str]) -> list[int]:
    """The open files that rank 0 must take over: the standard streams, and what the shell opened for `<(command)`."""
    numbers = list(STANDARD_DESCRIPTORS)
    for word in words:
        match = re.fullmatch(r"/dev/fd/(\d\d?)", word)
        if match and int(match[1]) not in numbers:
            numbers.append(int(match[1]))
    return [number for number in numbers if os.path.exists(f"/dev/fd/{number}")]


@contextmanager
def _scratch_folder() -> Iterator[str]:
    """A folder for the sockets and the launcher's log. It is removed however this process ends."""
    is_short_enough = len(tempfile.gettempdir()) <= _LONGEST_TEMPORARY_PATH
    folder = tempfile.TemporaryDirectory(prefix="gpumst-", dir=None if is_short_enough else "/tmp")
    with removed_if_killed(folder.name), folder:
        yield folder.name


def _rank_program(words: list[str], departures_address: str) -> str:
    """The Python that each rank runs. It imports this very package, whatever the working directory holds."""
    start = f"import sys; sys.path[:] = {sys.path!a}; from gpumst.cli import main; sys.exit(main({words!a}))"
    return f"{departures.connecting_code(departures_address)}\n{start}"


def _run_launcher(command: list[str], environment: dict[str, str], log: IO[str], in_new_session: bool) -> int:
    """Waits for the launcher, and returns its exit status. If the wait is interrupted, the launcher is ended."""
    with subprocess.Popen(
        command, env=environment, start_new_session=in_new_session, stdin=subprocess.DEVNULL, stdout=log, stderr=log
    ) as process:
        try:
            return process.wait()
        except BaseException:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_SECONDS)
            process.kill()
            raise


def _explain_early_end(log: IO[str], departed: list[int], launcher_path: str, launcher_status: int) -> str:
    log.seek(0)
    output = "\n".join(line for line in log.read().splitlines() if line.strip("=- "))
    kill = mpiexec.describe_kill(output, departed)
    if kill:
        return kill
    last_output = output[-_LOG_CHARACTERS_SHOWN:]
    return f"the ranks ended early, and {launcher_path} gave status {launcher_status}:\n{last_output}"


def launch(ranks: int, words: list[str], stoppable: bool = False) -> int:
    """Runs the command again on this many ranks, and returns its exit status.

    If it is `stoppable` at a checkpoint, signals reach rank 0 only by the socket, since a launcher that got one would
    end the ranks.
    """
    descriptors = _descriptors(words)
    reported = bytearray()
    with (
        _scratch_folder() as folder,
        socket.socket(socket.AF_UNIX) as server,
        open(Path(folder) / "log", "w+", errors="replace") as log,
    ):
        parent_address = f"{folder}/socket"
        departures_address = f"{folder}/alive"
        script = Path(folder) / "rank.py"
        script.write_text(_rank_program(words, departures_address))
        launcher_words, settings = mpiexec.command(ranks, folder)
        command = [*launcher_words, sys.executable, str(script)]
        environment = {**_environment(settings), PARENT: parent_address}

        server.bind(parent_address)
        server.listen()
        listener = threading.Thread(target=_talk_to_rank_0, args=(server, descriptors, reported), daemon=True)
        listener.start()
        with departures.watching(departures_address) as departed:
            launcher_status = _run_launcher(command, environment, log, in_new_session=stoppable)
        listener.join(_GRACE_SECONDS if launcher_status == 0 else _POLL_SECONDS)

        # A failure of rank 0 is the answer. Its success is the answer only if the launcher saw no other rank fail.
        rank_0_status = reported[0] if reported else None
        if rank_0_status is not None and (rank_0_status != 0 or launcher_status == 0):
            return rank_0_status
        raise ResourceError(_explain_early_end(log, departed, launcher_words[0], launcher_status))
