"""Filter-Borůvka with the vertices divided among the ranks, after Sanders and Schimek, and Chung and Condon.

No rank holds more than its part of the edges and of the vertices, and a bitmap. While the engine works, an edge goes by
its *slot*: its index in all ranks' shares, end to end. Equal weights stand in the order of their slots, and every step
keeps the edges in sequence, so a tie goes to the lower rank and index, and positions need not travel.
"""

from ...comm.parts import Parts, consecutive
from ...model.arrays import Array
from ...model.blocks import Edges, Order
from ...model.keys import EVERYTHING
from ..engine.bands import bands
from ..job import RankJob
from .components import Components
from .interior import contracted_interior
from .ordering import sample_sort, with_ties_in_order
from .rounds import spanning_slots
from .tables import parts_of


def sharded_boruvka(edges: Edges, job: RankJob) -> Edges:
    """This rank's stretch of the sorted minimum spanning forest of all ranks' edges."""
    return sample_sort(_own_part(with_ties_in_order(edges, job), job), Order.TIES, job)


def _own_part(edges: Edges, job: RankJob) -> Edges:
    """Those of this rank's edges that are in the forest, sorted."""
    shares = consecutive(job.comm.allgather_table(len(edges))[:, 0])
    first = shares[job.comm.rank].start
    interior, rest, n = contracted_interior(edges, first, job)
    slots = _sent_home(_filtered(rest, n, job), shares, job)
    del rest
    chosen = job.backend.sort(job.backend.take(edges, slots - first, Order.TIES))
    return job.backend.merge(interior, chosen) if len(interior) else chosen


def _filtered(edges: Edges, n: int, job: RankJob) -> Array:
    """Solves the lightest edges, drops what they connect, and repeats. Each slot of the forest comes up on one rank."""
    components, slots = Components(n, job), [edges[:0].positions()]
    for band in bands(edges, components, job):
        is_last = band[1:3] == EVERYTHING[1:3]
        chosen, labels = spanning_slots(components.open_edges(edges, band), components.components, not is_last, job)
        slots += chosen
        if labels is not None:
            components.join(*labels)
    return job.backend.xp.concatenate(slots)


def _sent_home(slots: Array, shares: Parts, job: RankJob) -> Array:
    """The slots, of any rank, that lie in this rank's share, ascending."""
    slots.sort()
    (slots,), senders = job.comm.alltoall([slots], parts_of(slots, [0, *(share.stop for share in shares)], job))
    if sum(part.stop > part.start for part in senders) > 1:
        slots.sort()
    return slots
