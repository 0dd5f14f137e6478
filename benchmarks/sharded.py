"""A cost model of the sharded engine, and its check on one host and over slow links."""

import argparse
import math

import harness
from ranks import random_graph

RECORD = 20  # bytes of an edge with a 32-bit weight
HEADER = 64  # bytes that a rank sends to each other one to open a collective
DEGREE = 16  # edges for each vertex
NUMBER = 4  # bytes of a vertex or a label
SHRINK = 0.25  # a Borůvka round leaves so many of a random graph's components
LOOK_UPS = 3  # for each component in a round: its grandparent, pointer jumping, and its label after the band
REPLICA_COST = 1.5  # of a component in the replicated engine, against an edge in the sharded one
FIXED_COLLECTIVES = 30  # outside the rounds and the handovers
ROUND_COLLECTIVES = 20  # in one Borůvka round
SHARDED = {"algorithm": "sharded-boruvka", "gather": False}


def forest_of(edges):
    """The forest's edges per vertex, in a random graph with so many `edges` per vertex (Erdős and Rényi)."""
    outside = 0.0  # the fraction of the vertices that is not in the giant component
    for _ in range(2000):  # iterates to the fixed point
        outside = math.exp(-2 * edges * (1 - outside))
    return 1 - outside + edges * outside**2


def modelled(n, ranks):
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
        while components > max(edges, n) / ranks / REPLICA_COST:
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


if __name__ == "__main__":
    harness.run_parts(argparse.ArgumentParser(description=__doc__), traffic, hosts)
