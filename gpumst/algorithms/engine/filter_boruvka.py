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
        forest = job.backend.start(job.n, block.w)
        whole = grow(forest, block, job, lambda band: job.backend.scans_bands and band.low != EVERYTHING.low)
        return forest.edges() if whole else completed_matrix(forest, block, job)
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


def _survey(edges: Edges, job: RankJob) -> tuple[int, bool]:
    """The number of edges on all ranks, and whether they are found to be in order."""
    worth_a_pass = edges.position is None and len(edges) * job.comm.size >= max(SPARSE * job.n, 1)
    span = job.backend.ascending(edges) if worth_a_pass else None
    rows = [row for row in job.comm.allgather_ints(len(edges), span is not None, *(span or (0, 0))) if row[0]]
    keys = [key for row in rows for key in row[2:]]
    return sum(row[0] for row in rows), bool(rows) and all(row[1] for row in rows) and keys == sorted(keys)


def _interior_first(edges: Edges, shared: np.ndarray, job: RankJob) -> Edges:
    """Each rank contracts its own vertices into the shared ones; only the graph on those is solved jointly.

    A component without a shared vertex has all its edges on this rank, so its lightest is certain.
    """
    interior = job.backend.start(job.n, edges.w, anchors=shared)
    grow(interior, edges, job.alone())
    boundary = job.backend.start(len(shared), edges.w)
    grow(boundary, job.backend.contract(edges, interior.labels()), job)
    links = with_original_ends(boundary.edges(), edges, job)
    return job.comm.allreduce(interior.edges(), job.backend.merge, last=partial(job.backend.merge_three, links))
