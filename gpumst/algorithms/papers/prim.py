"""Prim's algorithm over row blocks: Lončar, Škrbić and Balaž, section III-A, and Corak, Annatshi and Avci.

Each rank keeps the distances of its own vertices to the tree, and one reduction picks each next vertex.
"""

import numpy as np

from ...backends.base import Candidate, Frontier
from ...model.blocks import Block, Edges, Rows
from ..job import RankJob
from ..redistribute import block_of, block_owners, grouped, row_blocks
from ..steps import with_original_ends
from .transpose import symmetric_lines


def prim(block: Block, job: RankJob) -> Edges:
    """Grows one tree at a time, restarting at the lowest vertex that is left."""
    frontier = _frontier(block, job)
    in_tree = bytearray(job.n)
    vertex = 0  # the next vertex to join the tree
    root = 0  # the first vertex of the current tree; all lower vertices are in the forest already
    positions = np.empty(job.n, np.int64)
    weight_bits = np.empty(job.n, np.int64)
    count = 0
    for _ in range(job.n):
        job.begin_round()
        in_tree[vertex] = True
        lightest = job.comm.least(frontier.advance(vertex), len(Candidate._fields))
        if lightest is None:
            root = in_tree.find(False, root)
            vertex = root
        else:
            _key, position, vertex, bits = lightest
            positions[count] = position
            weight_bits[count] = bits
            count += 1
    return _forest(positions[:count], weight_bits[:count], block, job)


def _frontier(block: Block, job: RankJob) -> Frontier:
    """Gives each rank the edges of its own vertices, and returns the frontier that searches them."""
    if isinstance(block, Rows):
        return job.backend.dense_frontier(symmetric_lines(block, job))
    rows = row_blocks(block, block_owners(job), job)
    rows = job.backend.take(rows, job.backend.argsort(rows.u))
    return job.backend.sparse_frontier(*grouped(rows, rows.v, job.n, job), block_of(job.comm.rank, job))


def _forest(positions: np.ndarray, bits: np.ndarray, block: Block, job: RankJob) -> Edges:
    """Returns the sorted edges with these positions. `bits` has the bit patterns of their weights, as integers."""
    weights = bits.astype(f"i{block.w.itemsize}").view(block.w.dtype)
    # In a matrix, a position is row * n + column. For a list of edges these ends are replaced below.
    u, v = (end.astype(np.int32) for end in np.divmod(positions, max(job.n, 1)))
    forest = job.backend.sort(Edges(u, v, weights, positions).map(job.backend.upload))
    return forest if isinstance(block, Rows) else with_original_ends(forest, block, job)
