"""Records the order in which the ranks of `--ranks` end.

When one rank dies, the launcher kills the others, so only the first to end shows the cause. Each rank connects to a
socket as it starts and sends its number. The connection closes when the rank ends.
"""

import selectors
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def connecting_code(address: str) -> str:
    """The line of Python with which a rank's program begins. Its connection stays open for as long as it lives."""
    return (
        f"import os, socket; alive = socket.socket(socket.AF_UNIX); alive.connect({address!a}); "
        "alive.sendall(os.environ.get('PMI_RANK', os.environ.get('PMIX_RANK', '')).encode()); alive.detach()"
    )


def _listen(server: socket.socket, stop: socket.socket, departed: list[int]) -> None:
    """Appends each rank's number to `departed` as its connection closes, until `stop` is closed."""
    rank_text: dict[Any, bytes] = {}  # what each connection has sent
    with selectors.DefaultSelector() as selector:
        selector.register(server, selectors.EVENT_READ)
        selector.register(stop, selectors.EVENT_READ)
        while True:
            ready: list[Any] = [key.fileobj for key, _ in selector.select()]  # epoll keeps the order of the events.
            if ready == [stop]:
                break
            if server in ready:
                connection, _ = server.accept()
                rank_text[connection] = b""
                selector.register(connection, selectors.EVENT_READ)
            for connection in ready:
                if connection not in rank_text:
                    continue
                received = connection.recv(32)
                rank_text[connection] += received
                if not received:
                    selector.unregister(connection)
                    if rank_text[connection].isdigit():
                        departed.append(int(rank_text[connection]))
    for connection in rank_text:
        connection.close()


@contextmanager
def watching(address: str) -> Iterator[list[int]]:
    """Listens at this address. After the block, the list holds the ranks that have ended, the earliest first."""
    departed: list[int] = []
    stop, stopper = socket.socketpair()
    with socket.socket(socket.AF_UNIX) as server, stop:
        server.bind(address)
        server.listen(socket.SOMAXCONN)
        listener = threading.Thread(target=_listen, args=(server, stop, departed), daemon=True)
        listener.start()
        try:
            yield departed
        finally:
            stopper.close()
            listener.join()
