"""The default engine: solve the lightest edges, drop what they connect, and repeat.

The filter is that of Filter-Kruskal (Osipov, Sanders and Singler) and ECL-MST (Fallin, Gonzalez, Seo
and Burtscher). Contracting a rank's interior first follows Sanders and Schimek.
"""

from functools import partial

import numpy as np

from ...model.blocks import Block, Edges, Rows
from ...model.keys import EVERYTHING
from ..job import RankJob
from ..steps import shared_vertices, with_original_ends
from .growth import grow
from .in_order import in_order_forest
from .stalls import completed_list, completed_matrix, patience

SPARSE = 4  # edges per vertex below which the filter has little to drop


def filter_boruvka(block: Block, job: RankJob) -> Edges:
    """The minimum spanning forest of all ranks' blocks, on every rank."""
    if isinstance(block, Rows):
        return _forest_of_matrix(block, job)
    total, in_order = _survey(block, job)
    if in_order:
        return in_order_forest(block, job)
    if job.comm.size > 1 and total < SPARSE * job.n:
        shared = shared_vertices(block, job)
        if 2 * len(shared) < job.n:
            return _interior_first(block, shared, job)
    forest = job.backend.start(job.n, block.w)
    whole = grow(forest, block, job, lambda band: band.outlook > patience(total, job))
    return forest.edges() if whole else completed_list(forest, block, job)


def _forest_of_matrix(rows: Rows, job: RankJob) -> Edges:
    """A back end that scans its bands takes only the first. For the rest of a matrix, Borůvka rounds are cheaper."""
    forest = job.backend.start(job.n, rows.w)
    whole = grow(forest, rows, job, lambda band: job.backend.scans_bands and band.low != EVERYTHING.low)
    return forest.edges() if whole else completed_matrix(forest, rows, job)


def _survey(edges: Edges, job: RankJob) -> tuple[int, bool]:
    """The number of edges on all ranks, and whether their keys are found never to fall. Collective."""
    worth_a_pass = edges.position is None and len(edges) * job.comm.size >= max(SPARSE * job.n, 1)
    key_range = job.backend.ascending(edges) if worth_a_pass else None
    reports = job.comm.allgather_ints(len(edges), key_range is not None, *(key_range or (0, 0)))
    total = 0
    all_ascend = True
    boundary_keys = []
    for count, ascends, first_key, last_key in reports:
        if count > 0:
            total += count
            all_ascend = all_ascend and bool(ascends)
            boundary_keys += [first_key, last_key]
    return total, total > 0 and all_ascend and boundary_keys == sorted(boundary_keys)


def _interior_first(edges: Edges, shared: np.ndarray, job: RankJob) -> Edges:
    """Each rank contracts its own vertices into those that it shares, and only the rest is solved jointly.

    A component without a shared vertex has all its edges on this rank, so its lightest edge is in the forest.
    """
    interior = job.backend.start(job.n, edges.w, anchors=shared)
    grow(interior, edges, job.alone())
    boundary = job.backend.start(len(shared), edges.w)
    grow(boundary, job.backend.contract(edges, interior.labels()), job)
    links = with_original_ends(boundary.edges(), edges, job)
    return job.comm.allreduce(interior.edges(), job.backend.merge, last=partial(job.backend.merge_three, links))
