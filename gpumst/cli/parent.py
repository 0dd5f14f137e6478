"""How rank 0 reaches the process that started it for `--ranks`."""

import os
import signal
import socket
import threading
from contextlib import suppress

from ..runtime import signals

STANDARD_DESCRIPTORS = (0, 1, 2)
MOST_DESCRIPTORS = 128


class Parent:
    """Rank 0's end of the socket to the parent.

    The parent first sends its open files, which rank 0 takes over under the same numbers. Any later byte asks rank 0
    to stop at a checkpoint. Rank 0 sends one byte, which is its exit status.
    """

    def __init__(self, address: str) -> None:
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.connect(address)
        numbers, descriptors, _, _ = socket.recv_fds(self._socket, MOST_DESCRIPTORS, MOST_DESCRIPTORS)
        for number, descriptor in zip(numbers, descriptors, strict=True):
            if number in STANDARD_DESCRIPTORS or not os.path.exists(f"/dev/fd/{number}"):
                os.dup2(descriptor, number)
            os.close(descriptor)
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        """Passes on requests to stop. If the parent dies, this kills the rank, and the launcher ends the others."""
        with suppress(OSError):
            while self._socket.recv(1):
                signals.request()
        os.kill(os.getpid(), signal.SIGKILL)

    def finish(self, status: int) -> None:
        """Reports the exit status."""
        self._socket.sendall(bytes([status]))
