"""What ranks gain and cost: two against one, the replicated engine's traffic, and every algorithm on slow links."""

import argparse
import math
from itertools import pairwise

import harness
import numpy as np
import workloads

from gpumst.choices import ALGORITHMS

RECORD = 20  # bytes of an edge with a 32-bit weight
HEADER = 64  # bytes that a rank sends to each other one to open a collective


def random_graph(scratch, n, degree):
    rng = np.random.default_rng(1)
    u, v = rng.integers(n, size=(2, n * degree), dtype=np.int32)
    return harness.save_graph(scratch / f"{n}-{degree}", n, np.sort(u), v, rng.random(len(u), np.float32))


def forest_of(edges):
    """The forest's edges per vertex, in a random graph with so many `edges` per vertex (Erdős and Rényi)."""
    outside = 0.0  # the fraction of the vertices that is not in the giant component
    for _ in range(2000):  # iterates to the fixed point
        outside = math.exp(-2 * edges * (1 - outside))
    return 1 - outside + edges * outside**2


def modelled(n, ranks):
    """The collectives of the replicated engine on a random graph, and the bytes that a rank sends, for 2^k ranks.

    The first band is 2n edges. Each stage doubles a rank's part of them, of which it sends the forest. The second
    band's forests have at most the edges that the first left to find.
    """
    stages = round(math.log2(ranks))
    edges = n * sum(forest_of(2 * 2**stage / ranks) + 1 - forest_of(2) for stage in range(stages))
    collectives = 8 + 2 * stages
    return collectives, edges * RECORD + HEADER * (ranks - 1) * collectives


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
    """How the replicated engine's bytes grow with the edges and with the ranks, against the model."""
    n = 20_000
    graphs = {degree: random_graph(scratch, n, degree) for degree in (2, 20, 200, 2000)}
    results = harness.on_ranks(8, [{"graph": graph} for graph in graphs.values()])
    sent = [stats["bytes_sent"] for stats in results]
    rows = [
        ["bytes sent", *sent],
        ["over a tenth of the edges", None, *(b / a for a, b in pairwise(sent))],
    ]
    harness.table(f"8 ranks, {n:,} vertices", ["edges for each vertex", *graphs], rows)

    n, rows = 200_000, []
    task = {"graph": random_graph(scratch, n, 16), "algorithm": "filter-boruvka"}
    for ranks in (2, 4, 8, 16):
        (stats,), (collectives, size) = harness.on_ranks(ranks, [task]), modelled(n, ranks)
        received = stats["bytes_received"] / (RECORD * n * math.log2(ranks))
        rows.append([ranks, stats["collectives"], collectives, stats["bytes_sent"], round(size), received])
    header = ["ranks", "collectives", "modelled", "bytes sent", "modelled", "received, over n log p edges"]
    harness.table(f"{n:,} vertices, 16 edges each", header, rows)


def hosts(scratch, arguments):
    """The same ranks twice, over the links and through shared memory: the difference is what the links cost."""
    if not arguments.launcher:
        print("hosts: left out; --launcher names an mpiexec command that starts ranks on four hosts\n")
        return
    graph = random_graph(scratch, 50_000, 100)
    tasks = [
        {"link": 20_000_000},
        *({"graph": graph, "algorithm": a, "repeats": 1 if a == "prim" else 3} for a in ALGORITHMS),
    ]
    (link, *remote), (near, *local) = harness.on_ranks(4, tasks, arguments.launcher), harness.on_ranks(4, tasks)
    rows = []
    for name, far, close in zip(ALGORITHMS, remote, local, strict=True):
        size = max(far["bytes_sent"], far["bytes_received"])
        added = far["collectives"] * (link["latency"] - near["latency"]) + size * (1 / link["rate"] - 1 / near["rate"])
        seconds = harness.solving_seconds(far), harness.solving_seconds(close)
        rows.append([name, far["collectives"], size / 1e6, *seconds, seconds[0] - seconds[1], added])
    links = f"{link['latency'] * 1e6:.0f} µs a collective, {link['rate'] / 1e6:.0f} MB/s"
    title = f"Four hosts, 50,000 vertices, 5 million edges: {links}"
    harness.table(
        title, ["", "collectives", "MB, busiest rank", "seconds", "on one host", "the links add", "modelled"], rows
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=1)
    harness.run_parts(parser, two, traffic, hosts)
