"""The minimum spanning tree of points in few dimensions: Borůvka's rounds over a spatial index.

Each point searches one tree for its nearest point in another component. The search skips the subtrees that lie in
its own, and stops at the best pair that its component has so far, as in the single-tree algorithm of Prokopenko, Sao
and Lebrun-Grandié. Every rank holds the whole index, and searches for its share of the points.

A search is long if many points are about equally far, as a sphere is from its centre. Seen from the other side, the
same pair is mostly easy to find. So a component that needs many long searches is put off for the round, and may be
found by its neighbour. Any component's lightest edge is in the tree, so that changes the order of the work alone.
"""

import numpy as np

from ...model.arrays import Array, to_host
from ...model.blocks import Edges
from ...model.distances import Points
from ...runtime.progress import report
from ..job import RankJob
from .neighbours import own_range, slot_cores

# The *patience* is the number of long searches that a component may make in a round. It grows after each round that
# leaves more than SLOW_ROUND of the components, so that the work goes on where all searches are long.
FIRST_PATIENCE = 4
PATIENCE_GROWTH = 4
SLOW_ROUND = 0.75


def spatial_tree(points: Points, min_samples: int, job: RankJob) -> Edges:
    """The tree's edges, on every rank, in no order."""
    backend, comm, n = job.backend, job.comm, job.n
    index = backend.distances().index(points)
    if min_samples > 1:
        index.set_cores(slot_cores(index, min_samples, job))
    tree = Edges.allocate(n - 1, points.x)
    known = job.stages.resume_rounds(tree[:0], job) if job.stages else tree[:0]
    if len(known):
        index.write_pairs(known, tree[: len(known)])
    labels = _labels(known, index.order, job)
    components = n - len(known)
    patience = FIRST_PATIENCE
    while components > 1:
        job.begin_round()
        with job.stoppable():
            lightest = index.lightest(labels, components, own_range(job), patience)
        merged, remaining, taken = backend.hook(comm.allreduce(lightest, backend.lighter))
        if remaining > SLOW_ROUND * components:
            patience = min(PATIENCE_GROWTH * patience, n)
        index.write_pairs(taken, tree[n - components : n - remaining])
        labels = index.relabelled(labels, merged)
        components = remaining
        report("solving", n - components, 1 - float(np.log(components) / np.log(n)))
        if job.stages:
            sizes = np.bincount(to_host(labels))
            pairs_within_components = int((sizes * (sizes - 1) // 2).sum())
            job.stages.finished_round(tree[: n - components], pairs_within_components, job)
    return tree


def _labels(known: Edges, order: Array, job: RankJob) -> Array:
    """Each slot's component under these edges, numbered from 0."""
    singles = job.backend.xp.arange(job.n, dtype=np.int32)
    if not len(known):
        return singles
    roots = to_host(job.backend.unite(singles, known.u, known.v))
    return job.backend.upload(np.unique(roots, return_inverse=True)[1].astype(np.int32))[order]
