"""Numbers the trees of a table of parents that is divided among the ranks, by pointer jumping (Chung and Condon)."""

from typing import NamedTuple

from ...model.arrays import Array
from ..job import RankJob
from .tables import DividedArray, own_range


class Round(NamedTuple):
    """The components after a round. Those that have joined others come first, and then those that had no edge."""

    table: DividedArray  # the new component of each old one
    joined: int
    idle: int


def numbered_trees(parents: DividedArray, job: RankJob) -> tuple[Round, Array]:
    """Numbers the trees of these parents, of which -1 is none. Also lists this rank's places that are not roots.

    Of two nodes that point at each other, the lower is the root. While the work goes on, a node's *link* is one of
    its ancestors, or, once its label is known, the complement of that label, which is negative.
    """
    xp, dtype = job.backend.xp, parents.values.dtype
    links, roots, idle, hooked = _first_links(parents, job)
    counts = job.comm.allgather_table(len(roots), len(idle), len(hooked))
    all_roots, all_idle, all_hooked = counts.sum(axis=0).tolist()
    earlier_roots, earlier_idle, _ = counts[: job.comm.rank].sum(axis=0).tolist()
    for places, first_label in ((roots, earlier_roots), (idle, all_roots + earlier_idle)):
        links.values[places] = ~xp.arange(first_label, first_label + len(places), dtype=dtype)
    _jump_to_labels(links, hooked, all_hooked, job)
    return Round(DividedArray(~links.values, parents.bounds), all_roots, all_idle), hooked


def _first_links(parents: DividedArray, job: RankJob) -> tuple[DividedArray, Array, Array, Array]:
    """Links each node to its grandparent. Also lists this rank's roots, its nodes without a parent, and the others."""
    xp, block = job.backend.xp, own_range(parents.bounds, job)
    nodes = xp.arange(block.start, block.stop, dtype=parents.values.dtype)
    is_idle = parents.values < 0
    above = xp.where(is_idle, nodes, parents.values)
    grandparents = parents.look_up(above, job, parents.length)
    is_mutual = grandparents == nodes
    is_root = is_mutual & (nodes < above)
    links = DividedArray(xp.where(is_mutual, above, grandparents), parents.bounds)
    return links, xp.flatnonzero(is_root), xp.flatnonzero(is_idle), xp.flatnonzero(~(is_root | is_idle))


def _jump_to_labels(links: DividedArray, places: Array, waiting: int, job: RankJob) -> None:
    """Follows the links at these places until each is a label. Each step halves the way to the root.

    `waiting` is the number of such places on all ranks together.
    """
    ancestors = links.values.take(places)
    while waiting:
        ancestors = links.look_up(ancestors, job, waiting)
        links.values[places] = ancestors
        unfinished = job.backend.xp.flatnonzero(ancestors >= 0)
        places = places.take(unfinished)
        ancestors = ancestors.take(unfinished)
        waiting = job.comm.sum(len(unfinished))
