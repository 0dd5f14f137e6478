"""`solve`: from a graph, through a back end and an algorithm, to a forest."""

import os
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import backends
from ..algorithms import RankJob
from ..comm import Comm, connect
from ..forest import Forest
from ..model.arrays import to_host
from ..model.blocks import Edges, Rows
from ..reader import as_graph
from ..results.labels import whole_labels, with_ends
from ..results.stretches import Stretch, gathered
from ..runtime import machine
from ..runtime.memory import UNBOUNDED
from ..sources.base import Share, ShareRequest, Source
from . import engines
from .options import SolveOptions

if TYPE_CHECKING:
    from .checkpoints import Saving


def solve(
    graph: Any,
    *,
    algorithm: str = "auto",
    backend: str = "auto",
    maximum: bool = False,
    nan: str = "raise",
    threads: int | None = None,
    memory_limit: int | str | None = None,
    gather: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_interval: float | None = None,
    weight: str | None = None,
    distribution: str | None = None,
    eta: int | None = None,
    groups: int | None = None,
) -> Forest:
    """The minimum spanning forest of a graph. Ties go to the earlier edge, so there is only one.

    Args:
        graph: a `Graph`, a path, a SciPy or CuPy sparse matrix, a square array, a condensed distance vector,
            a NetworkX or igraph graph, or a pandas, Polars or Arrow table of edges. For a `Graph` that was made with
            `comm` the call is collective, and every rank gets the whole forest or the same exception.
        algorithm: "auto" or an algorithm's name. All give the same forest.
        backend: "cuda", "native", "numpy", or "auto" for the first of those that is there.
        maximum: find the maximum spanning forest. Ties still go to the earlier edge.
        nan: "raise" refuses a NaN weight, "skip" leaves its edge out.
        threads: for the native back end. By default, this rank's share of the CPUs that it may use.
        memory_limit: each rank's peak resident host memory, in bytes or as text such as "300MB". Edges
            that do not fit it, or the free memory, are streamed.
        gather: if False, each rank keeps only a consecutive stretch of the forest; see `Forest`.
        checkpoint: a folder in which progress is saved, and from which the same call or command resumes. On the main
            thread, SIGUSR1 or SIGTERM then saves and raises `Stopped`, unless the program handles that signal itself.
        checkpoint_interval: the seconds between saves. By default, saving takes about 5% of the time.
        weight: for a NetworkX or igraph graph, a table or a path, the attribute or the column that is the weight.
        distribution: for boruvka-contract: "block", "cyclic" or, by default, "balanced".
        eta: for edge-partition, the edges in a part: at least 2(n - 1), and by default twice that.
        groups: for vertex-partition, the number of vertex groups: at least 2, and by default about sqrt(m / n).

    >>> import gpumst
    >>> graph = gpumst.Graph.from_edges([0, 1, 0], [1, 2, 2], [4, 1, 2])
    >>> gpumst.solve(graph, maximum=True).weight.tolist()
    [4, 2]
    """
    graph = as_graph(graph, weight, memory_limit)
    comm = connect(graph._communicator)
    with comm.together():
        options = SolveOptions.checked(
            comm,
            algorithm=algorithm,
            backend=backend,
            maximum=maximum,
            nan=nan,
            threads=threads,
            memory_limit=memory_limit,
            gather=gather,
            checkpoint=checkpoint,
            checkpoint_interval=checkpoint_interval,
            distribution=distribution,
            eta=eta,
            groups=groups,
        )
        if options.checkpoint is None:
            return _solve(graph._source, graph._communicator, options, comm)
        from .checkpoints import resumable

        with resumable(graph, options, comm) as saving:
            return _solve(saving.source, graph._communicator, options, comm, saving)


def _load(
    source: Source, request: ShareRequest, options: SolveOptions, backend: backends.Backend, saving: "Saving | None"
) -> Share:
    """This rank's share. Collective. The imports are late, since a job starts sooner with only what its input needs."""
    if hasattr(source, "load"):
        share = source.load(request)
        if share.pairs is not None:
            from .points import require_memory

            require_memory(share.pairs, request)
        return share

    from ..sources.files.source import Files

    if isinstance(source, Files):
        from .loop import Loop

        pacer = saving.pacer if saving else None
        return Loop(request, backend, engines.may_shard(options, request.comm.size), pacer).share(source)

    from .reachability import share_of_passes

    return share_of_passes(source, request, backend)


def _solve(
    source: Source, communicator: Any, options: SolveOptions, comm: Comm, saving: "Saving | None" = None
) -> Forest:
    """The steps of a solve whose options have been checked. `communicator` is the caller's own. Collective."""
    stages = saving.stages if saving else None
    started = time.perf_counter()
    name, reason = backends.choose(options.backend, comm)
    threads = options.threads or comm.cpus
    backend = backends.create(name, maximum=options.maximum, threads=threads, comm=comm, beside=source.array)
    request = ShareRequest(
        comm=comm,
        threads=threads,
        skip_nan=options.nan == "skip",
        memory_limit=options.memory_limit,
        maximum=backend.maximum,
        consumer=engines.consumer(options, name),
        demand=engines.demand(options, comm.size),
    )

    with backend.active():
        reading_started = time.perf_counter()
        share = _load(source, request, options, backend, saving)
        job = RankJob(share.n, backend, comm)
        algorithm = engines.chosen(options, share, request, job)
        # The edges of files have been folded to fit while they were read.
        room = UNBOUNDED if source.array is None else engines.host_capacity(share, request, algorithm)
        comm.barrier()
        solving_started = time.perf_counter()
        communicated_before = comm.seconds
        if stages is not None:
            stages.attach(job)
        edges = engines.forest_edges(algorithm, share, options, room, job)
        u, v, weight, position = map(to_host, edges.columns())

    stays_divided = comm.size > 1 and not options.gather
    if algorithm == engines.SHARDED and not stays_divided:
        u, v, weight, position = gathered((u, v, weight, position), comm)
    weight = weight.astype(share.dtype, copy=False)
    if isinstance(share.block, Rows):
        weight[weight == 0] = 0  # Of 0.0 at (i, j) and -0.0 at (j, i), neither is the lighter, so both give 0.0.
    share = replace(share, block=Edges.allocate(0, weight))  # This frees the input for the labels and the writing.
    if stays_divided:
        labels = with_ends(share.labels, u, v, comm)
        stretch = Stretch.of(weight, comm, communicator)
        tree_edges = stretch.bounds[-1]
    else:
        labels = whole_labels(share.labels, comm)
        stretch = None
        tree_edges = len(u)

    finished = time.perf_counter()
    communicating = comm.seconds - communicated_before
    seconds = {
        "read": solving_started - reading_started,
        "compute": finished - solving_started - communicating,
        "communicate": communicating,
        "write": 0.0,
        "total": finished - started,
    }
    stats = {
        "vertices": share.n,
        "edges": share.records,
        "tree_edges": tree_edges,
        "components": share.n - tree_edges,
        "algorithm": algorithm,
        "maximum": backend.maximum,
        "nan": options.nan,
        "backend": name,
        "backend_reason": reason,
        "ranks": comm.size,
        "threads": threads if name == "native" else 1,
        **_costs(job),
        "resumed_edges": 0 if stages is None else stages.resumed_edges,
        "seconds": seconds,
        **job.notes,
        **share.notes,
    }
    return Forest(u, v, weight, position, share.n, labels, stats, stretch)


def _costs(job: RankJob) -> dict[str, Any]:
    """The counters, each the largest over the ranks, and the edges in each round: in all, and on the fullest rank."""
    comm = job.comm
    counters = {
        "rounds": job.rounds,
        "collectives": comm.collectives,
        "bytes_sent": comm.bytes_sent,
        "bytes_received": comm.bytes_received,
        "peak_bytes": machine.peak_resident_bytes(),
    }
    if comm.size == 1:
        return {**counters, "round_edges": job.loads, "round_edges_fullest_rank": job.loads.copy()}
    everyone = comm.allgather(np.array([*counters.values(), *job.loads], np.int64)).reshape(comm.size, -1)
    largest = everyone.max(axis=0).tolist()
    return {
        **dict(zip(counters, largest, strict=False)),
        "round_edges": everyone[:, len(counters) :].sum(axis=0).tolist(),
        "round_edges_fullest_rank": largest[len(counters) :],
    }
