"""How much less a rank does when several share a job, from a Parquet file to the written tree.

The ranks may outnumber the cores, so a rank's CPU time is measured, and not the time on the clock. A job of one edge
is subtracted as start-up. The exit status is 1 if one rank and several write different trees.
"""

import argparse
import ctypes
import filecmp
import json
import sys
import tempfile
from pathlib import Path

import harness
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import workloads

GRAPHS = ("road", "random", "knn", "hashed")
ROW_GROUPS = 64  # ranks divide a Parquet file by its row groups
# Each rank is the child of this program, which then prints the rank's CPU seconds and peak resident bytes.
METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, close_fds=False)  # the launcher talks to the rank through a descriptor
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
sys.stdout.write(f"[{usage.ru_utime + usage.ru_stime}, {1024 * usage.ru_maxrss}]\\n")
"""


def let_waiting_ranks_sleep():
    """MPICH waits in very short sleeps, whose CPU time is no work. Children inherit this Linux timer slack of 2 ms."""
    set_timer_slack, nanoseconds = 29, 2 * 10**6
    ctypes.CDLL(None).prctl(set_timer_slack, nanoseconds, 0, 0, 0)


def edges_of(name, scale, seed):
    """The ends and the weights of a workload. "hashed" is R-MAT with scattered 64-bit ids."""
    if name != "hashed":
        return workloads.make(name, scale, seed)[1:]
    n, u, v, w = workloads.make("rmat", scale, seed)
    labels = np.random.default_rng(seed).integers(2**62, size=n)
    return labels[u], labels[v], w


def write_graph(path, u, v, w):
    table = pa.table({"source": u, "target": v, "weight": w})
    pq.write_table(table, path, row_group_size=len(u) // ROW_GROUPS + 1, use_dictionary=False)


def cost(graph, tree, ranks, repeats):
    """The CPU seconds and the peak bytes of the busiest rank, each the least of several runs."""
    solve = [
        sys.executable,
        "-m",
        "gpumst",
        "solve",
        graph,
        "-o",
        tree,
        "--backend",
        "native",
        "--threads",
        1,
        "--quiet",
    ]
    runs = []
    for _ in range(repeats):
        lines = harness.launch(ranks, [sys.executable, "-c", METER, *solve])
        runs.append(np.max([json.loads(line) for line in lines], axis=0))
    return np.min(runs, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, default=8)
    parser.add_argument("--scale", type=float, default=4.0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    let_waiting_ranks_sleep()

    with tempfile.TemporaryDirectory() as folder:
        graph, tree_alone, tree_shared = (Path(folder, name) for name in ("graph.parquet", "alone.csv", "shared.csv"))
        write_graph(graph, [0], [1], [0.5])
        start_alone = cost(graph, tree_alone, 1, arguments.repeats)
        start_shared = cost(graph, tree_shared, arguments.ranks, arguments.repeats)
        ratios = []
        for name in GRAPHS:
            write_graph(graph, *edges_of(name, arguments.scale, arguments.seed))
            alone = cost(graph, tree_alone, 1, arguments.repeats) - start_alone
            shared = cost(graph, tree_shared, arguments.ranks, arguments.repeats) - start_shared
            if not filecmp.cmp(tree_alone, tree_shared, shallow=False):
                sys.exit(f"{name}: {arguments.ranks} ranks wrote another tree")
            ratios.append((alone / shared).tolist())

    times, memories = zip(*ratios, strict=True)
    rows = [
        ["CPU time", *times, harness.geometric_mean(times)],
        ["Host memory", *memories, harness.geometric_mean(memories)],
    ]
    title = f"One rank over the busiest of {arguments.ranks}, on {harness.machine()}"
    harness.table(title, ["", *GRAPHS, "geometric mean"], rows)


if __name__ == "__main__":
    main()
