"""Puts the service together, and runs it until a signal ends it."""

import logging
import os
import secrets
import signal
import socket
from collections.abc import Callable
from contextlib import closing

import uvicorn
from fastapi import FastAPI

from ..errors import ResourceError
from . import app
from .export import Exports
from .folders import remove_strays
from .metrics import Metrics
from .routes import Service
from .runners import Runner
from .scheduler import Scheduler, log
from .settings import Settings
from .store import Store, sole_use

_TOKEN_BYTES = 24
_KEEP_ALIVE_SECONDS = 75  # Clients keep an idle connection for less, so that none is closed under a request.
_SHUTDOWN_SECONDS = 5


def _listen(host: str, port: int) -> socket.socket:
    try:
        family, _, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family, backlog=2048)  # type: ignore[arg-type]
    except (OSError, UnicodeError) as error:
        raise ResourceError(f"cannot listen on {host} port {port}: {getattr(error, 'strerror', error)}") from None
    # asyncio turns Nagle's delay off only for a socket that names its protocol.
    return socket.socket(family, socket.SOCK_STREAM, protocol, listener.detach())


def _web_server(application: FastAPI) -> uvicorn.Server:
    """A server for the application, which stops at SIGINT or SIGTERM."""
    config = uvicorn.Config(
        application,
        log_config=None,
        access_log=False,
        ws="none",
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
    )
    server = uvicorn.Server(config)
    # uvicorn raises the signal again once it has stopped. With these handlers, that does not cut the clean-up short.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, server.handle_exit)
    return server


def _url(listener: socket.socket) -> str:
    address, port, *_ = listener.getsockname()
    is_ipv6 = ":" in address
    return f"http://[{address}]:{port}/" if is_ipv6 else f"http://{address}:{port}/"


def serve(
    settings: Settings, host: str, port: int, make_runner: Callable[[], Runner], say: Callable[[str], None]
) -> None:
    """Serves until SIGINT or SIGTERM. `say` gets the address, the limits, and the token if one was made."""
    logging.basicConfig(format="%(asctime)s %(message)s")
    log.setLevel(logging.INFO)
    given_token = os.environ.get("GPUMST_TOKEN", "").strip()
    token = given_token or secrets.token_hex(_TOKEN_BYTES)
    with sole_use(settings.state), closing(Store(settings.state)) as store:
        remove_strays(settings.state, store.ids())
        metrics = Metrics(store, settings.state)
        runner = make_runner()
        scheduler = Scheduler(store, runner, settings, metrics)
        service = Service(settings, store, scheduler, Exports(settings.limits.time))
        server = _web_server(app.create(service, os.fsencode(token), metrics))
        with _listen(host, port) as listener:
            lines = [f"gpumst is serving at {_url(listener)}", f"runner: {runner}", f"limits: {settings.limits}"]
            if not given_token:
                lines.append(f"token: {token}")
            say("\n".join(lines))
            scheduler.start()
            with closing(scheduler):
                server.run([listener])
