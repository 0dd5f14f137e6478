"""Filter-Borůvka with the vertices divided among the ranks, after Sanders and Schimek, and Chung and Condon.

No rank holds more than its part of the edges and of the vertices, and a bitmap. While the engine works, an edge goes by
its *slot*: its index in all ranks' shares, end to end. Equal weights stand in the order of their slots, and every step
keeps the edges in sequence, so a tie goes to the lower rank and index, and positions need not travel.
"""

import numpy as np

from ...model.arrays import Array
from ...model.blocks import Edges, Order
from ...model.keys import EVERYTHING
from ..engine.bands import bands
from ..job import RankJob
from .components import Components
from .interior import contracted_interior
from .ordering import sample_sort, with_ties_in_order
from .rounds import spanning_slots
from .tables import own_range, parts_of


def sharded_boruvka(edges: Edges, job: RankJob) -> Edges:
    """This rank's stretch of the sorted minimum spanning forest of all ranks' edges."""
    return sample_sort(_own_part(with_ties_in_order(edges, job), job), Order.TIES, job)


def _own_part(edges: Edges, job: RankJob) -> Edges:
    """The edges of this rank that are in the forest, sorted."""
    slot_bounds = np.append(0, np.cumsum(job.comm.allgather_table(len(edges))))
    first_slot = own_range(slot_bounds, job).start
    interior, rest, n = contracted_interior(edges, first_slot, job)
    slots = _sent_to_owners(_forest_slots(rest, n, job), slot_bounds, job)
    del rest
    chosen = job.backend.sort(job.backend.take(edges, slots - first_slot, Order.TIES))
    return job.backend.merge(interior, chosen) if len(interior) else chosen


def _forest_slots(edges: Edges, n: int, job: RankJob) -> Array:
    """Solves the lightest edges, drops what they connect, and repeats. Each slot of the forest comes up on one rank."""
    components = Components(n, job)
    slots = [edges[:0].positions()]
    for band in bands(edges, components, job):
        is_last = (band.key, band.position) == (EVERYTHING.key, EVERYTHING.position)
        chosen, labels = spanning_slots(components.open_edges(edges, band), components.components, not is_last, job)
        slots += chosen
        if labels is not None:
            components.join(labels.table, labels.components)
    return job.backend.xp.concatenate(slots)


def _sent_to_owners(slots: Array, slot_bounds: np.ndarray, job: RankJob) -> Array:
    """Sends each slot to the rank whose share holds it, and returns those that come here in ascending order."""
    slots.sort()
    (slots,), senders = job.comm.alltoall([slots], parts_of(slots, slot_bounds, job))
    if np.count_nonzero(senders.counts) > 1:
        slots.sort()
    return slots
