"""One run of the command: joining a launcher's job, who prints, and how it ends."""

import argparse
import gc
import io
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, redirect_stdout, suppress
from typing import Any

from ..errors import GpumstError, GpumstWarning, InputError, ResourceError, Stopped, VerificationError
from .display import Display

PARENT = "GPUMST_PARENT"  # set by `ranks.launch` for the ranks that it starts
START_PATIENCE = 20  # seconds
YOUNG_OBJECTS = 100_000  # more than the imports make
UNEXPECTED = 70  # the exit status of a fault in gpumst itself


def _launcher() -> Any:
    """`comm.launcher`, if the environment hints at one: its package loads NumPy."""
    if not any(name.startswith(("OMPI_COMM_WORLD", "PMI", "SLURM_STEP", "PALS_")) for name in os.environ):
        return None
    from ..comm import launcher

    return launcher if launcher.launched() else None


def _settle_on_gpu(local_rank: int) -> None:
    from ..backends import settle_on_gpu

    settle_on_gpu(local_rank)


@contextmanager
def _noting_a_failed_start(advice: str) -> Iterator[None]:
    """Prints advice if the block stalls, or the process dies in it. MPI_Init holds the GIL, so a thread could not."""
    import subprocess

    note = f"gpumst: note: MPI has not started, and needs all the job's tasks for that. {advice}\n".encode()
    ended = f"select.select([0], [], [], {START_PATIENCE})[0] and os.read(0, 1)"
    watch = f"import os, select; {ended} or os.write(2, {note!r})"
    with subprocess.Popen([sys.executable, "-I", "-S", "-c", watch], stdin=subprocess.PIPE) as watcher:
        try:
            yield
        finally:
            watcher.communicate(b"!")


@contextmanager
def own_process() -> Iterator[None]:
    """What a process that runs one command can spare itself as it starts and ends. It comes before NumPy."""
    # No command needs BLAS, whose threads would each spin for a tenth of a second beside the reading.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The garbage collector would search the modules again and again as they load, and once more at the exit.
    gc.set_threshold(YOUNG_OBJECTS)
    try:
        yield
    finally:
        gc.freeze()


class Session:
    """What a subcommand knows about the job that it is part of."""

    def __init__(self) -> None:
        self.started = time.perf_counter()
        launcher = _launcher()
        self.launched = launcher is not None
        self.speaks = not launcher or launcher.task_number() == 0  # rank 0 alone prints and writes
        self.communicator: Any = None  # mpi4py's, under a launcher
        self.start_failure: ResourceError | None = None  # for a subcommand that goes on alone to diagnose it
        self.hint: str | None = None  # for after a run that succeeds
        self.display = Display()

    def run(self, arguments: argparse.Namespace, ranks: int | None) -> None:
        """Joins the job, if there is one, and runs a subcommand. An error on any rank is raised on all."""
        from ..comm import connect, launcher, library
        from ..runtime.memory import reuse_freed_blocks

        # Arrow's own allocator keeps tens of megabytes that it has no use for.
        if getattr(arguments, "memory_limit", None):
            os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        else:
            reuse_freed_blocks()

        on_gpus = self.launched and getattr(arguments, "backend", None) in ("auto", "cuda")
        # A CUDA-aware library takes the device that is current as it starts.
        if on_gpus and launcher.local_rank(-1) >= 0:
            _settle_on_gpu(launcher.local_rank(-1))
        # A program of the user's may have started gpumst in one task only. Nobody else would then speak, or come.
        perhaps_single = self.launched and bool(launcher.starters())
        try:
            with _noting_a_failed_start(launcher.ALONE_ADVICE) if perhaps_single else nullcontext():
                self.communicator = library.join_launcher()
        except ResourceError as error:
            self.speaks |= perhaps_single
            if not getattr(arguments, "diagnoses", False):
                raise
            self.start_failure = error
        self.comm = connect(self.communicator)
        if on_gpus and launcher.local_rank(-1) < 0:
            _settle_on_gpu(self.comm.node_rank)
        self.speaks = self.speaks if self.start_failure else self.comm.rank == 0
        with self.comm.together(), ExitStack() as stack:
            if ranks not in (None, self.comm.size):
                kind = ResourceError if PARENT in os.environ else InputError
                raise kind(f"--ranks {ranks} was given, but the launcher's job has {self.comm.size}")
            if self.speaks:
                stack.enter_context(self.display.showing())
            arguments.run(arguments, self)
        if self.hint:
            self.tell("note", self.hint)

    def print(self, text: str) -> None:
        """Prints a result, once."""
        if self.speaks:
            self.display.stop()
            try:
                print(text, flush=True)
            except BrokenPipeError:
                raise
            except OSError as error:
                _silence_output()
                raise ResourceError(f"cannot write to standard output: {error.strerror}") from None

    def tell(self, kind: str, message: object) -> None:
        """Prints a warning or an error, once."""
        if self.speaks:
            self.display.line(f"gpumst: {kind}: {message}")


def _silence_output() -> None:
    """Python flushes standard output on its way out, and would fail again."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _drop_unwritten_output() -> None:
    """Gives up what standard output could not take, as on a full disk. The error has been reported."""
    try:
        sys.stdout.flush()
    except OSError:
        _silence_output()
    except (AttributeError, ValueError):  # it is closed
        pass


def _status(command: Callable[[Session], int], session: Session) -> int:
    try:
        return command(session)
    except SystemExit as stop:  # --help
        return int(stop.code or 0)
    except Stopped as stop:
        session.tell("stopped", stop)
        return os.EX_TEMPFAIL
    except GpumstError as error:
        _drop_unwritten_output()
        session.tell("verification failed" if isinstance(error, VerificationError) else "error", error)
        return 1 if isinstance(error, VerificationError) else 2 if isinstance(error, InputError) else 3
    except ModuleNotFoundError as error:
        session.tell("error", f"the package {error.name} is needed, but is not installed")
        return 3
    except KeyboardInterrupt:
        session.tell("stopped", "interrupted")
        return 128 + signal.SIGINT
    except BrokenPipeError:
        _silence_output()
        return 128 + signal.SIGPIPE
    except Exception as error:
        agreed = hasattr(error, "_known_to_all_ranks")
        if session.speaks or not agreed:
            traceback.print_exc()
        if session.communicator is not None and not agreed:
            session.communicator.Abort(UNEXPECTED)
        return UNEXPECTED


def supervise(command: Callable[[Session], int]) -> int:
    """Runs the command so that it ends with at most one message, and gives its exit status."""
    session, parent = Session(), None
    if session.launched and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a rank that waits inside MPI would not see an exception
    if session.launched and PARENT in os.environ and session.speaks:
        from .parent import Parent

        parent = Parent(os.environ[PARENT])
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.simplefilter("always", GpumstWarning)
        warnings.showwarning = lambda message, *_, **__: session.tell("warning", message)
        if not session.speaks:
            stack.enter_context(redirect_stdout(io.StringIO()))
        status = _status(command, session)
    if session.launched and PARENT in os.environ:
        if parent:
            parent.finish(status)
        return 0  # a launcher has words of its own for any other status
    if status and session.launched and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # srun ends the other tasks, and would report that instead
    if status and not session.speaks and session.communicator is None:
        time.sleep(1)  # a launcher may end all tasks when one fails, so task 0 gets time to say why
    return status
