"""The minimum spanning tree of points in few dimensions: Borůvka's rounds over a spatial index.

Each point searches one tree for its nearest point in another component. The search skips the subtrees that lie in
its own, and stops at the best pair that its component has so far, as in the single-tree algorithm of Prokopenko, Sao
and Lebrun-Grandié. Every rank holds the whole index, and searches for its share of the points.

A search is long if many points are about equally far, as a sphere is from its centre. Seen from the other side, the
same pair is mostly easy to find. So a component that needs many long searches is put off for the round, and may be
found by its neighbour. Any component's lightest edge is in the tree, so that changes the order of the work alone.
"""

from dataclasses import replace

import numpy as np

from ...model.arrays import Array, to_host
from ...model.blocks import Edges
from ...model.distances import Points
from ...runtime.progress import report
from ..job import RankJob
from .neighbours import own_range, slot_cores

# The long searches that a component may make in a round. That grows after each round that leaves more than
# SLOW_ROUND of the components, so that the work goes on where all searches are long.
FIRST_PATIENCE, PATIENCE_GROWTH, SLOW_ROUND = 4, 4, 0.75


def spatial_tree(points: Points, min_samples: int, job: RankJob) -> Edges:
    """The tree's edges, on every rank, in no order."""
    backend, comm, n = job.backend, job.comm, job.n
    nothing = Edges.allocate(0, points.x)
    index = backend.distances().index(points)
    if min_samples > 1:
        index.set_cores(slot_cores(index, min_samples, job))
    chosen = [job.stages.resume_rounds(nothing, job) if job.stages else nothing]
    labels, components = _labels(chosen[0], index.order, job), n - len(chosen[0])
    patience = FIRST_PATIENCE
    while components > 1:
        job.begin_round()
        with job.stoppable():
            lightest = index.lightest(labels, components, own_range(job), patience)
        merged, remaining, taken = backend.hook(comm.allreduce(lightest, backend.lighter))
        if remaining > SLOW_ROUND * components:
            patience = min(PATIENCE_GROWTH * patience, n)
        components = remaining
        labels = merged.take(labels)
        chosen.append(_between_points(taken, n))
        report("solving", n - components, 1 - float(np.log(components) / np.log(n)))
        if job.stages:
            sizes, chosen = np.bincount(to_host(labels)), [Edges.concatenate(chosen)]
            job.stages.finished_round(chosen[0], int((sizes * (sizes - 1) // 2).sum()), job)
    return Edges.concatenate(chosen)


def _labels(known: Edges, order: Array, job: RankJob) -> Array:
    """Each slot's component under these edges, numbered from 0."""
    singles = job.backend.xp.arange(job.n, dtype=np.int32)
    if not len(known):
        return singles
    roots = to_host(job.backend.unite(singles, known.u, known.v))
    return job.backend.upload(np.unique(roots, return_inverse=True)[1].astype(np.int32))[order]


def _between_points(edges: Edges, n: int) -> Edges:
    """Edges between components, with the ends that their positions tell."""
    u = edges.positions() // n
    return replace(edges, u=u.astype(np.int32), v=(edges.positions() - u * n).astype(np.int32))
