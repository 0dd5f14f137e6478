"""The program that `harness.on_ranks` starts on each rank.

A task is {"graph": folder, "repeats": r, "dense": bool, **options of solve}, and its result the statistics of the
fastest run; or it is {"link": bytes}, and its result the time of a small collective and the bytes a second.
"""

import json
import sys
import time
from pathlib import Path

import harness
import numpy as np
from mpi4py import MPI

import gpumst
from gpumst.comm import connect

WORLD = MPI.COMM_WORLD


def share(length):
    """This rank's part of a list of this length."""
    return slice(length * WORLD.rank // WORLD.size, length * (WORLD.rank + 1) // WORLD.size)


def matrix_rows(n, u, v, w):
    """This rank's rows of the papers' adjacency matrix."""
    own = share(n)
    rows = np.zeros((own.stop - own.start, n), w.dtype)
    for i, j in ((u, v), (v, u)):
        held = (i >= own.start) & (i < own.stop)
        rows[i[held] - own.start, j[held]] = w[held]
    return rows


def solve(graph, repeats=1, dense=False, **options):
    """The statistics of the fastest run. The forest is checked against that of one rank."""
    n = int(np.load(Path(graph, "n.npy")))
    columns = [np.load(Path(graph, f"{name}.npy"), mmap_mode="r") for name in "uvw"]
    if dense:
        shared = gpumst.Graph.from_dense(matrix_rows(n, *columns), no_edge=0, comm=WORLD)
    else:
        shared = gpumst.Graph.from_edges(*(column[share(len(column))].copy() for column in columns), n=n, comm=WORLD)
    runs = []
    for _ in range(repeats):
        forest = None  # frees the last run's before the next
        forest = gpumst.solve(shared, **{"backend": "native", "threads": 1, **options})
        runs.append(forest.stats)
    forest = forest.gather()
    if WORLD.rank == 0:
        alone = harness.solved(n, *columns, backend="native")
        if not (np.array_equal(forest.u, alone.u) and np.array_equal(forest.v, alone.v)):
            sys.exit(f"{graph}, {options}: the forest differs from that of one rank")
    WORLD.Barrier()
    return min(runs, key=harness.solving_seconds)


def link(size):
    """The seconds of a barrier, and the bytes a second of a message of this size to the next rank."""
    comm, message = connect(WORLD), np.zeros(size, np.uint8)
    comm.barrier()
    latency, _ = harness.best_of(5, lambda: [comm.barrier() for _ in range(50)])
    started = time.perf_counter()
    comm.exchange({(comm.rank + 1) % comm.size: message}, message)
    comm.barrier()
    return {"latency": latency / 50, "rate": size / (time.perf_counter() - started)}


if __name__ == "__main__":
    results = [link(task["link"]) if "link" in task else solve(**task) for task in json.loads(sys.argv[1])]
    if WORLD.rank == 0:
        print(json.dumps(results))
