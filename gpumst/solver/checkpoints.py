"""A solve with a checkpoint: what it saves, and how a signal stops it."""

import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..comm import Comm
from ..errors import GpumstWarning
from ..graph import Graph
from ..runtime import progress, signals
from ..sources.base import Source
from ..sources.checkpoint.folder import CheckpointFolder
from ..sources.checkpoint.identity import Identity, identify_files, identify_points
from ..sources.checkpoint.pacer import Pacer, stopped
from ..sources.checkpoint.route import SavingRoute
from ..sources.files.source import Files
from ..sources.objects.point_set import PointSet
from ..sources.origin import dataset_of
from .options import SolveOptions
from .stages import SavedStages


class Saving(NamedTuple):
    """The parts of a solve that resume from a checkpoint and save to it."""

    source: Source  # for files, one that skips what is saved
    pacer: Pacer | None = None
    stages: SavedStages | None = None  # for points


@contextmanager
def _catching_fatal_signals() -> Iterator[Callable[[], bool]]:
    """Catches those of SIGUSR1 and SIGTERM that would end the process. Gives a function that says whether one came.

    A signal that the program handles or ignores stays the program's. Only the main thread can catch one at all.
    """
    arrived: list[int] = []
    on_main_thread = threading.current_thread() is threading.main_thread()
    caught = [number for number in signals.STOPPING if on_main_thread and signal.getsignal(number) is signal.SIG_DFL]
    for number in caught:
        signal.signal(number, lambda number, _: arrived.append(number))
    try:
        yield lambda: bool(arrived)
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


def _identity(graph: Graph, options: SolveOptions) -> Identity:
    """On rank 0. A graph from files has the identity that the command gives it, so each resumes from the other."""
    source, origin = graph._source, graph._origin
    solving = {name: value for name, value in vars(options).items() if name != "gather"}
    if isinstance(source, PointSet):
        if origin is not None and origin.files_hold_the_points():
            return identify_files(origin.point_files, {**origin.options, **solving})
        return identify_points(source, solving)
    dataset = dataset_of(source)
    assert origin is not None and dataset is not None
    return identify_files(dataset.files, {**origin.options, **solving})


def _saving(source: Source, folder: CheckpointFolder, pacer: Pacer) -> Saving:
    if isinstance(source, Files):
        return Saving(Files(source.dataset, SavingRoute(folder, pacer)), pacer)
    if isinstance(source, PointSet):
        return Saving(source, pacer, SavedStages(folder, pacer))
    pacer.all_saved = True  # edges under mutual reachability start again, and so may stop anywhere
    return Saving(source, pacer)


@contextmanager
def resumable(graph: Graph, options: SolveOptions, comm: Comm) -> Iterator[Saving]:
    """Within the block, a solve with these parts resumes, saves, and stops when it is asked to. Collective."""
    assert options.checkpoint is not None
    in_memory = graph._origin is None or graph._origin.table is not None
    if in_memory and not isinstance(graph._source, PointSet):
        doubt = "--checkpoint saves the work on files and on points; these edges are in memory, so nothing is saved"
        warnings.warn(doubt, GpumstWarning, stacklevel=4)
        yield Saving(graph._source)
        return
    with _catching_fatal_signals() as signalled:
        identity = _identity(graph, options) if comm.rank == 0 else None
        folder = CheckpointFolder(options.checkpoint, comm.allgather_json(identity)[0], comm)
        pacer = Pacer(folder.path, options.checkpoint_interval, comm, lambda: signalled() or signals.requested())
        with progress.checking(pacer.check):
            yield _saving(graph._source, folder, pacer)
    if comm.sum(signalled()):  # it came after the last check, and the program must still learn of it
        raise stopped(folder.path)
