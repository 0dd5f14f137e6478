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

PARENT = "GPUMST_PARENT"  # For the ranks that `ranks.launch` starts, this variable has the address of its socket.
START_PATIENCE = 20  # If MPI has not started after this many seconds, a note says what may be wrong.
GC_THRESHOLD = 100_000  # This is more objects than the imports make.

# The exit statuses.
VERIFICATION_FAILED = 1
BAD_INPUT = 2
MISSING_RESOURCE = 3
UNEXPECTED = 70  # a fault in gpumst itself
KILLED_BY_SIGNAL = 128  # As in a shell, the signal's number is added to this.


def _launcher() -> Any:
    """The module `comm.launcher` if a launcher started this process, and otherwise None.

    Importing it loads NumPy, so that is done only if the environment hints at a launcher.
    """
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
    # The watcher stays silent only if it gets a byte in time. If this process dies, it reads the end of the pipe.
    got_byte = f"select.select([0], [], [], {START_PATIENCE})[0] and os.read(0, 1)"
    watch = f"import os, select; {got_byte} or os.write(2, {note!r})"
    with subprocess.Popen([sys.executable, "-I", "-S", "-c", watch], stdin=subprocess.PIPE) as watcher:
        try:
            yield
        finally:
            watcher.communicate(b"!")


@contextmanager
def own_process() -> Iterator[None]:
    """Makes a process that runs only one command start and end sooner. Enter it before NumPy is imported."""
    # No command needs BLAS, whose threads would each spin for a tenth of a second beside the reading.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The garbage collector would search the modules again and again as they load, and once more at the exit.
    gc.set_threshold(GC_THRESHOLD)
    try:
        yield
    finally:
        gc.freeze()


def _tune_allocators(has_memory_limit: bool) -> None:
    """Without a limit, freed memory is kept for reuse. With one, it must go back to the system."""
    from ..runtime.memory import reuse_freed_blocks

    if has_memory_limit:
        # Arrow's own allocator keeps tens of megabytes that it has no use for.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    else:
        reuse_freed_blocks()


class Session:
    """What a subcommand knows about the job that it is part of."""

    def __init__(self) -> None:
        self.started = time.perf_counter()
        launcher = _launcher()
        self.launched = launcher is not None
        self.is_root = launcher is None or launcher.task_number() == 0  # Only the root rank prints.
        self.communicator: Any = None  # mpi4py's communicator, under a launcher
        self.start_failure: ResourceError | None = None  # why MPI did not start, if `doctor` goes on without it
        self.hint: str | None = None  # a note that is printed after a run that succeeds
        self.display = Display()

    def _start_mpi(self, may_go_on_alone: bool) -> None:
        """Starts MPI, if a launcher started this process."""
        from ..comm import launcher, library

        # A user's program may have started gpumst in only one task of its job. Then no other task joins, or prints.
        may_be_only_task = self.launched and bool(launcher.starters())
        try:
            with _noting_a_failed_start(launcher.ALONE_ADVICE) if may_be_only_task else nullcontext():
                self.communicator = library.join_launcher()
        except ResourceError as error:
            if may_be_only_task:
                self.is_root = True
            if not may_go_on_alone:
                raise
            self.start_failure = error

    def _join_job(self, arguments: argparse.Namespace) -> None:
        """Sets `comm`, and selects this rank's GPU."""
        from ..comm import connect, launcher

        needs_gpu = self.launched and getattr(arguments, "backend", None) in ("auto", "cuda")
        # A CUDA-aware MPI takes the device that is current as it starts. So the GPU is selected before that, if the
        # launcher has said which rank of its node this is.
        if needs_gpu and launcher.local_rank(-1) >= 0:
            _settle_on_gpu(launcher.local_rank(-1))
            needs_gpu = False
        self._start_mpi(may_go_on_alone=getattr(arguments, "diagnoses", False))
        self.comm = connect(self.communicator)
        if needs_gpu:
            _settle_on_gpu(self.comm.node_rank)
        if self.start_failure is None:
            self.is_root = self.comm.rank == 0

    def run(self, arguments: argparse.Namespace, ranks: int | None) -> None:
        """Joins the job, if there is one, and runs a subcommand. An error on any rank is raised on all."""
        _tune_allocators(has_memory_limit=bool(getattr(arguments, "memory_limit", None)))
        self._join_job(arguments)
        with self.comm.together(), ExitStack() as stack:
            if ranks not in (None, self.comm.size):
                kind = ResourceError if PARENT in os.environ else InputError
                raise kind(f"--ranks {ranks} was given, but the launcher's job has {self.comm.size}")
            if self.is_root:
                stack.enter_context(self.display.showing())
            arguments.run(arguments, self)
        if self.hint:
            self.print_message("note", self.hint)

    def print(self, text: str) -> None:
        """Prints a result on standard output, if this is the root rank."""
        if self.is_root:
            self.display.stop()
            try:
                print(text, flush=True)
            except BrokenPipeError:
                raise
            except OSError as error:
                _silence_output()
                raise ResourceError(f"cannot write to standard output: {error.strerror}") from None

    def print_message(self, kind: str, message: object) -> None:
        """Prints a note, a warning or an error on standard error, if this is the root rank."""
        if self.is_root:
            self.display.line(f"gpumst: {kind}: {message}")


def _silence_output() -> None:
    """Points standard output at /dev/null after a failed write. Python flushes it at the exit, and would fail again."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _drop_unwritten_output() -> None:
    """Gives up what standard output could not take, as on a full disk. The error has been reported."""
    try:
        sys.stdout.flush()
    except OSError:
        _silence_output()
    except (AttributeError, ValueError):  # Standard output is closed.
        pass


def _report_error(error: GpumstError, session: Session) -> int:
    """Prints one of gpumst's own errors, and returns its exit status."""
    _drop_unwritten_output()
    if isinstance(error, VerificationError):
        session.print_message("verification failed", error)
        return VERIFICATION_FAILED
    session.print_message("error", error)
    return BAD_INPUT if isinstance(error, InputError) else MISSING_RESOURCE


def _report_fault(error: Exception, session: Session) -> int:
    """Prints the traceback of an unexpected exception. If the other ranks do not know of it, this aborts them."""
    all_ranks_know = hasattr(error, "_known_to_all_ranks")
    if session.is_root or not all_ranks_know:
        traceback.print_exc()
    if session.communicator is not None and not all_ranks_know:
        session.communicator.Abort(UNEXPECTED)
    return UNEXPECTED


def _exit_status(command: Callable[[Session], int], session: Session) -> int:
    """Runs the command, and turns any exception into a message and an exit status."""
    try:
        return command(session)
    except SystemExit as stop:  # argparse raises this after --help and --version.
        return int(stop.code or 0)
    except Stopped as stop:
        session.print_message("stopped", stop)
        return os.EX_TEMPFAIL
    except GpumstError as error:
        return _report_error(error, session)
    except ModuleNotFoundError as error:
        session.print_message("error", f"the package {error.name} is needed, but is not installed")
        return MISSING_RESOURCE
    except KeyboardInterrupt:
        session.print_message("stopped", "interrupted")
        return KILLED_BY_SIGNAL + signal.SIGINT
    except BrokenPipeError:
        _silence_output()
        return KILLED_BY_SIGNAL + signal.SIGPIPE
    except Exception as error:
        return _report_fault(error, session)


@contextmanager
def _managed_output(session: Session) -> Iterator[None]:
    """Within the block, warnings are printed as the command's messages, and only the root rank prints anything."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.simplefilter("always", GpumstWarning)
        warnings.showwarning = lambda message, *_, **__: session.print_message("warning", message)
        if not session.is_root:
            stack.enter_context(redirect_stdout(io.StringIO()))
        yield


def _set_rank_signal(session: Session, number: signal.Signals, handler: signal.Handlers) -> None:
    """Sets a signal's handler if a launcher started this process. Python allows that only on the main thread."""
    if session.launched and threading.current_thread() is threading.main_thread():
        signal.signal(number, handler)


def supervise(command: Callable[[Session], int]) -> int:
    """Runs the command so that it ends with at most one message, and gives its exit status."""
    session = Session()
    _set_rank_signal(session, signal.SIGINT, signal.SIG_DFL)  # A rank that waits in MPI would not see an exception.
    started_by_gpumst = session.launched and PARENT in os.environ
    parent = None
    if started_by_gpumst and session.is_root:
        from .parent import Parent

        parent = Parent(os.environ[PARENT])
    with _managed_output(session):
        status = _exit_status(command, session)
    if started_by_gpumst:
        if parent:
            parent.finish(status)
        return 0  # The parent has the real status. Any other than 0 would make the launcher print its own messages.
    if status != 0:
        _set_rank_signal(session, signal.SIGTERM, signal.SIG_IGN)  # srun would report its own kill, not this status.
        if not session.is_root and session.communicator is None:
            time.sleep(1)  # A launcher may end all tasks when one fails, so task 0 gets time to say why.
    return status
