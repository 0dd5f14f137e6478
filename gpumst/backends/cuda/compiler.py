"""Compiles each kernel once for a node, and those that a solve will need while its input is read.

CuPy keeps what it has compiled on disk. The ranks of a node take turns at a kernel, so all but one find it there.
"""

import errno
import hashlib
import os
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import cupy as cp

from ...runtime import kernel_cache
from ...runtime.warning import warn
from . import gpu, sources

PATIENCE = 30  # seconds to wait for another process's compile: that process may have been suspended
_POLL_SECONDS = 0.005


def _lock_name(instance: str) -> str:
    """The name of a socket in Linux's abstract namespace, which needs no file and ends with its process."""
    shared = os.getuid(), os.environ.get(kernel_cache.FOLDER_VARIABLE), sources.options(), instance
    private = os.getpid() if kernel_cache.in_memory() else None
    return f"\0gpumst-{hashlib.sha256(repr((shared, private)).encode()).hexdigest()[:32]}"


def _is_held_by_another(lock: socket.socket, name: str) -> bool:
    """Tries to take the lock of this name, by binding the socket to it."""
    try:
        lock.bind(name)
    except OSError as error:  # after any other error the kernel is compiled without the lock
        return error.errno == errno.EADDRINUSE
    return False


@contextmanager
def _turn(instance: str, patience: float) -> Iterator[bool]:
    """Holds the node's lock on compiling a kernel. Gives False if another still held it after `patience` seconds."""
    name = _lock_name(instance)
    deadline = time.monotonic() + patience
    with socket.socket(socket.AF_UNIX) as lock:
        is_busy = _is_held_by_another(lock, name)
        while is_busy and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            is_busy = _is_held_by_another(lock, name)
        yield not is_busy


_loaded: dict[str, Any] = {}


def _compile(code: str, instance: str) -> Any:
    return cp.RawModule(code=code, options=sources.options(), name_expressions=[instance]).get_function(instance)


def _load(file: str, instance: str) -> None:
    code = (sources.FOLDER / file).read_text(encoding="utf-8")
    try:
        _loaded[instance] = _compile(code, instance)
    except OSError as error:  # the disk or a quota has filled since the cache was tried
        is_first_failure = not kernel_cache.in_memory()
        kernel_cache.move_to_memory()
        _loaded[instance] = _compile(code, instance)
        if is_first_failure:
            cause = f"the kernel cache cannot be written ({error.strerror})"
            warn(f"{cause}, so compiled kernels stay in memory; {kernel_cache.FIX}")


@cache
def kernel(name: str, width: int) -> Any:
    """A kernel of `sources.KERNELS`, for keys of so many bytes."""
    instance = sources.instance(name, width)
    if instance not in _loaded:
        with _turn(instance, PATIENCE):
            _load(sources.file_of(name), instance)
    return _loaded[instance]


class Ahead:
    """A thread that opens a GPU's context and compiles kernels for it. It makes no MPI call.

    It reports no failure, since the same failure occurs again in the thread that needs the kernel.
    """

    def __init__(self, device: Any) -> None:
        self._device = device
        self._abandoned = threading.Event()
        self._thread: ThreadPoolExecutor | None = None
        self.has_context = threading.Event()  # is also set if the context could not be opened
        self._asked: set[tuple[str, int]] = set()

    def compile(self, names: Sequence[str], width: int) -> None:
        """Queues these kernels, for keys of so many bytes, and returns at once."""
        new = [name for name in names if (name, width) not in self._asked]
        if not new:
            return
        self._asked.update((name, width) for name in new)
        if self._thread is None:
            self._thread = ThreadPoolExecutor(1, "gpumst-compiler")
            self._thread.submit(gpu.adopt, self._device).add_done_callback(lambda _: self.has_context.set())
        self._thread.submit(self._work, new, width)

    def _work(self, names: list[str], width: int) -> None:
        self._device.use()  # if that fails, nothing may go on to GPU 0
        # At first it passes over what another rank has begun, so that the ranks divide the kernels.
        for patience in (0, PATIENCE):
            for name in names:
                instance = sources.instance(name, width)
                if instance not in _loaded and not self._abandoned.is_set():
                    with _turn(instance, patience) as free:
                        if free:
                            _load(sources.file_of(name), instance)

    @contextmanager
    def running(self) -> Iterator[None]:
        """The thread ends with the block. Unless that fails, it finishes its list, so the next run compiles nothing."""
        try:
            yield
        except BaseException:
            self._abandoned.set()
            raise
        finally:
            if self._thread is not None:
                self._thread.shutdown()
