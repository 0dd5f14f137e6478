"""A cost model of the sharded engine: its check on one host and over slow links, and a projection of the whole job."""

import argparse
import math

import harness
import numpy as np
from ranks import HEADER, RECORD, forest_of, random_graph

import gpumst

DEGREE = 16  # edges for each vertex
NUMBER = 4  # bytes of a vertex or a label
SHRINK = 0.25  # a Borůvka round leaves so many of a random graph's components
LOOK_UPS = 3  # for each component in a round: its grandparent, pointer jumping, and its label after the band
FIXED_COLLECTIVES = 30  # outside the rounds and the handovers
ROUND_COLLECTIVES = 20  # in one Borůvka round
SHARDED = {"algorithm": "sharded-boruvka", "gather": False}


def modelled(n, ranks, replica_cost=1.5):
    """The collectives of the sharded engine on a random graph, and the bytes that a rank sends.

    The first band is 2n edges. Rounds contract it until a rank can hold the components, and the replicated engine
    finishes. The bitmap of the giant leaves little of the other edges, and a sample sort orders the forest.
    """
    stages = math.ceil(math.log2(ranks))
    away = 1 - 1 / ranks  # the fraction of an all-to-all that leaves a rank
    outside = 1 - forest_of(2)  # the vertices that the first band leaves out of the giant
    collectives, size = FIXED_COLLECTIVES, 0.0
    # Of those, all but the same small fraction join the giant in one round.
    for components, edges, shrink in ((n, 2 * n, SHRINK), (outside * n, 2 * outside * (DEGREE - 2) * n, outside)):
        while components > max(edges, n) / ranks / replica_cost:
            known = components * (1 - math.exp(-2 * edges / ranks / components))
            size += away * (4 * NUMBER * known + LOOK_UPS * 2 * NUMBER * components / ranks)
            edges -= (1 - shrink) * components
            components *= shrink
            collectives += ROUND_COLLECTIVES
        size += 1.7 * RECORD * components  # as the replicated engine sends
        collectives += 2 * (2 + stages)
    size += away * (n / 8 + 2 * NUMBER * 4 * outside * (DEGREE - 2) * n / ranks + RECORD * n / ranks)
    return collectives, size + HEADER * (ranks - 1) * collectives


def traffic(scratch, _):
    """The collectives and bytes of real runs, against the model."""
    n, rows = 400_000, []
    graph = random_graph(scratch, n, DEGREE)
    for ranks in (3, 4, 8, 16):
        (stats,) = harness.on_ranks(ranks, [{"graph": graph, **SHARDED}])
        collectives, size = modelled(n, ranks)
        rows.append([ranks, stats["collectives"], collectives, stats["bytes_sent"] / 1e6, size / 1e6])
    header = ["ranks", "collectives", "modelled", "MB sent, busiest rank", "modelled"]
    harness.table(f"{n:,} vertices, {DEGREE} edges each", header, rows)


def hosts(scratch, arguments):
    """The same ranks twice, over the links and through shared memory: the difference is what the links cost."""
    if not arguments.launcher:
        print("hosts: left out; --launcher names an mpiexec command that starts ranks on four hosts\n")
        return
    sizes = 100_000, 400_000, 1_000_000
    tasks = [
        {"link": 20_000_000},
        *({"graph": random_graph(scratch, n, DEGREE), "repeats": 2, **SHARDED} for n in sizes),
    ]
    (link, *remote), (near, *local) = harness.on_ranks(4, tasks, arguments.launcher), harness.on_ranks(4, tasks)
    rows = []
    for n, far, close in zip(sizes, remote, local, strict=True):
        collectives, size = modelled(n, 4)
        added = 2 * collectives * (link["latency"] - near["latency"]) + size * (1 / link["rate"] - 1 / near["rate"])
        seconds = harness.solving_seconds(far), harness.solving_seconds(close)
        rows.append([n, far["bytes_sent"] / 1e6, *seconds, seconds[0] - seconds[1], added])
    title = f"Four hosts: {link['latency'] * 1e6:.0f} µs a collective, {link['rate'] / 1e6:.0f} MB/s"
    harness.table(title, ["vertices", "MB, busiest rank", "seconds", "on one host", "the links add", "modelled"], rows)


def text_rates(scratch):
    """The lines of CSV that one thread of this machine reads and writes in a second."""
    rng = np.random.default_rng(1)
    n = 10**6
    source, tree = scratch / "path.csv", scratch / "tree.csv"
    names = rng.permutation(n)
    path = gpumst.solve(gpumst.Graph.from_edges(names[:-1], names[1:], rng.random(n - 1, np.float32)), threads=1)
    path.write(source)
    runs = [gpumst.solve(source, backend="native", threads=1) for _ in range(3)]
    return n / min(run.stats["seconds"]["read"] for run in runs), n / harness.best_of(3, lambda: path.write(tree))[0]


def projection(scratch, _):
    """The time of a job far larger than this machine, from the model and from assumed hardware."""
    n = 2 * 10**9
    threads = 8  # of each rank
    disks = 200e9  # bytes a second of the file system
    latency, rate = 2e-6, 25e9  # of a link, in seconds and in bytes a second
    per_peer = 10e-6  # seconds that a collective spends on each peer
    edge_line, tree_line = 32, 44  # bytes of a line of the input and of the output
    reads, writes = text_rates(scratch)
    rows = []
    for ranks in (32, 64, 128, 256, 512, 1024):
        collectives, size = modelled(n, ranks, replica_cost=4)
        read = max(DEGREE * n / (ranks * threads * reads), DEGREE * n * edge_line / disks)
        write = max(n / (ranks * threads * writes), n * tree_line / disks)
        network = collectives * (2 * latency * math.log2(ranks) + per_peer * ranks) + size / rate
        rows.append([ranks, read, size / 1e9, network, write, read + network + write])
    title = (
        f"PROJECTION, not measured: {n:,} vertices, {DEGREE} edges each, CSV to CSV. A rank has {threads} threads that "
        f"each read {reads / 1e6:.1f} and write {writes / 1e6:.1f} million lines a second, as here. The file system "
        f"gives {disks / 1e9:.0f} GB/s, a link {rate / 1e9:.0f} GB/s and {latency * 1e6:.0f} µs, and a collective "
        f"takes {per_peer * 1e6:.0f} µs for each peer. The kernels' time is left out."
    )
    header = ["GPUs", "read, s", "GB sent by a rank", "collectives, s", "write, s", "sum, s"]
    harness.table(title, header, rows)


if __name__ == "__main__":
    harness.run_parts(argparse.ArgumentParser(description=__doc__), traffic, hosts, projection)
