"""What ranks gain and cost under the replicated engine: two against one, and its traffic."""

import argparse
from itertools import pairwise

import harness
import numpy as np
import workloads


def random_graph(scratch, n, degree):
    rng = np.random.default_rng(1)
    u, v = rng.integers(n, size=(2, n * degree), dtype=np.int32)
    return harness.save_graph(scratch / f"{n}-{degree}", n, np.sort(u), v, rng.random(len(u), np.float32))


def two(scratch, arguments):
    """The speed-up of two ranks over one, on every workload."""
    tasks = [
        {"graph": harness.save_workload(scratch, name, arguments.scale, arguments.seed), "repeats": 3}
        for name in workloads.WORKLOADS
    ]
    runs = {1: [], 2: []}
    for ranks in [1, 2] * 3:
        runs[ranks].append(harness.on_ranks(ranks, tasks))
    one, both = ([min(same, key=harness.solving_seconds) for same in zip(*runs[ranks], strict=True)] for ranks in runs)
    speedups = [harness.solving_seconds(a) / harness.solving_seconds(b) for a, b in zip(one, both, strict=True)]
    rows = [
        ["one rank, seconds", *map(harness.solving_seconds, one), None],
        ["two ranks, seconds", *map(harness.solving_seconds, both), None],
        ["of which communicating", *(stats["seconds"]["communicate"] for stats in both), None],
        ["speed-up", *speedups, harness.geometric_mean(speedups)],
    ]
    harness.table(f"One thread a rank, on {harness.machine()}", ["", *workloads.WORKLOADS, "geometric mean"], rows)


def traffic(scratch, _):
    """How the replicated engine's bytes grow with the edges."""
    n = 20_000
    graphs = {degree: random_graph(scratch, n, degree) for degree in (2, 20, 200, 2000)}
    results = harness.on_ranks(8, [{"graph": graph} for graph in graphs.values()])
    sent = [stats["bytes_sent"] for stats in results]
    rows = [
        ["bytes sent", *sent],
        ["over a tenth of the edges", None, *(b / a for a, b in pairwise(sent))],
    ]
    harness.table(f"8 ranks, {n:,} vertices", ["edges for each vertex", *graphs], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=1)
    harness.run_parts(parser, two, traffic)
