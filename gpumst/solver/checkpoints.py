"""A solve with a checkpoint: what it saves, and how a signal stops it."""

import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..comm import Comm
from ..errors import GpumstWarning
from ..graph import Graph
from ..runtime import progress, signals
from ..sources.base import Source
from ..sources.checkpoint.folder import CheckpointFolder
from ..sources.checkpoint.identity import Identity, identify_files, identify_points
from ..sources.checkpoint.pacer import CaughtSignal, Pacer, stopped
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
def _catching_fatal_signals() -> Iterator[CaughtSignal]:
    """Catches SIGUSR1 and SIGTERM if they would end the process, and gives a flag that says whether one came.

    A signal that the program handles or ignores stays the program's. Only the main thread can catch one at all.
    """
    caught = CaughtSignal()

    def note_arrival(number: int, frame: object) -> None:
        caught.has_arrived = True

    numbers = []
    if threading.current_thread() is threading.main_thread():
        numbers = [number for number in signals.STOPPING if signal.getsignal(number) is signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, note_arrival)
    try:
        yield caught
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _identity(graph: Graph, options: SolveOptions) -> Identity:
    """What a checkpoint must match to be resumed. Only rank 0 computes it.

    A graph from files has the identity that the command gives it, so the library and the command resume each other.
    """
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
    """Picks what is saved for this kind of source."""
    if isinstance(source, Files):
        return Saving(Files(source.dataset, SavingRoute(folder, pacer)), pacer)
    if isinstance(source, PointSet):
        return Saving(source, pacer, SavedStages(folder, pacer))
    pacer.all_saved = True  # A solve under mutual reachability starts afresh, so it may stop anywhere.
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
    with _catching_fatal_signals() as caught:
        identity = _identity(graph, options) if comm.rank == 0 else None
        folder = CheckpointFolder(options.checkpoint, comm.allgather_json(identity)[0], comm)
        pacer = Pacer(folder.path, options.checkpoint_interval, comm, caught)
        with progress.checking(pacer.check):
            yield _saving(graph._source, folder, pacer)
    if comm.sum(caught.has_arrived):  # It came after the last check, and the program must still learn of it.
        raise stopped(folder.path)
