"""Borůvka with contraction: Wang and Gu. Each component, with all its edges, lives on the rank that owns its root."""

import numpy as np

from ...model.arrays import Array
from ...model.blocks import Edges, Order
from ..job import RankJob
from ..redistribute import block_owners, grouped, row_blocks, send
from ..steps import merged, with_original_ends


def boruvka_contract(edges: Edges, job: RankJob, distribution: str = "balanced") -> Edges:
    """Rounds of lightest edges, two-phase union and packaged contraction, until no edge leaves any component."""
    backend, comm, xp = job.backend, job.comm, job.backend.xp
    vertices = xp.arange(job.n, dtype=np.int32)
    numbers, owners = _numbers_and_owners(vertices, distribution, job)
    own = xp.flatnonzero(owners == comm.rank)
    rows = row_blocks(backend.contract(edges, numbers), owners, job)
    chosen = [edges[:0]]
    while comm.sum(len(rows)):
        job.begin_round(len(rows))
        lightest = backend.lightest(rows, job.n)
        lightest = backend.take(lightest, own[lightest.u[own] >= 0])
        chosen.append(lightest)
        # Two-phase union: first this rank's own edges, then whole parent arrays across the hypercube.
        parents = backend.unite(vertices, lightest.u, lightest.v)
        parents = comm.allreduce(parents, lambda ours, theirs: backend.unite(ours, vertices, theirs))
        # Packaged contraction: redundant edges go before anything is sent.
        rows = _lightest_of_each_pair(backend.contract(rows, parents), job)
        rows = send(rows, owners[rows.u], job)
    # Two components that chose each other have listed one edge twice.
    forest = merged(backend.sort(Edges.concatenate(chosen)), job)
    forest = backend.take(forest, _run_starts(job, forest.positions()), Order.SORTED)
    return with_original_ends(forest, edges, job)


def _numbers_and_owners(vertices: Array, distribution: str, job: RankJob) -> tuple[Array, Array]:
    """Returns a new number for each vertex, and the rank that owns each new number.

    The numbering decides where the work goes, because a union keeps the lower number as its root.
    """
    if distribution == "cyclic":
        return vertices, vertices % np.int32(job.comm.size)
    if distribution == "block":
        return vertices, block_owners(job)
    # The balanced distribution also gives each rank a block of vertices. It numbers them in the order of
    # (vertex mod ranks, vertex), so that the roots spread over the ranks.
    by_number = job.backend.argsort(vertices % np.int32(job.comm.size))
    numbers = job.backend.xp.empty_like(vertices)
    numbers[by_number] = vertices
    return numbers, block_owners(job)[by_number]


def _lightest_of_each_pair(rows: Edges, job: RankJob) -> Edges:
    """Keeps only the lightest of the edges that join the same two components."""
    rows, offsets = grouped(rows, rows.u, job.n, job)
    order = job.backend.segmented_sort(rows, offsets)
    return job.backend.take(rows, order[_run_starts(job, rows.u, rows.v[order])])


def _run_starts(job: RankJob, *columns: Array) -> Array:
    """The indices at which any of the columns differs from the entry before."""
    first = job.backend.xp.zeros(len(columns[0]), bool)
    first[:1] = True
    for column in columns:
        first[1:] |= column[1:] != column[:-1]
    return job.backend.xp.flatnonzero(first)
