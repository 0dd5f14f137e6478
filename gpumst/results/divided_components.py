"""Connected components whose edges and vertices are both divided among the ranks.

A rank needs memory for its own edges and its own vertices, and a bit for every vertex. All methods are collective.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ..comm import Comm
from ..comm.parts import Parts
from ..model.bitmap import Bitmap
from .single_linkage import lowest_connected


class DividedComponents:
    """Each rank owns a range of vertices, and knows the lowest vertex of each one's component: its root."""

    def __init__(self, own: range, comm: Comm) -> None:
        """The ranks' ranges follow each other from 0 on. At first every vertex stands alone."""
        self._own = own
        self._comm = comm
        counts = [count for (count,) in comm.allgather_ints(len(own))]
        self._bounds = np.array(list(accumulate(counts, initial=0)), np.int32)  # where each rank's range starts
        self._roots = np.arange(own.start, own.stop, dtype=np.int32)
        self._is_root = np.ones(len(own), bool)  # the other vertices are followers, and only those need messages

    def _distinct(self, *columns: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Returns the sorted distinct vertices of these columns, and the columns as indices into that list."""
        present = Bitmap(0, int(self._bounds[-1]))
        places = [np.array(column, np.int32) for column in columns]
        for column in places:
            present.add(column)
        for column in places:
            present.renumber(column)
        return present.members(dtype=np.int32), places

    def _to_owners(self, vertices: np.ndarray, *values: np.ndarray) -> tuple[Sequence[np.ndarray], Parts]:
        """Sends sorted vertices, with their values, each to the rank that owns it.

        Returns the columns that arrive here, in which the vertices are indices into this rank's range, and the part
        of them that each rank sent.
        """
        parts = Parts.between(np.searchsorted(vertices, self._bounds))
        (arrived, *rest), senders = self._comm.alltoall([vertices, *values], parts)
        return [arrived - np.int32(self._own.start), *rest], senders

    def _look_up(self, table: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
        """Returns the entry of each of these vertices in its owner's `table`.

        A rank asks only once for each vertex, so that the owner of a hub is not flooded with requests.
        """
        vertices, places = self._distinct(*columns)
        (asked,), askers = self._to_owners(vertices)
        (entries,), _ = self._comm.alltoall([table[asked]], askers)
        return [entries[column] for column in places]

    def _hook(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Hooks roots along the edges (u, v), whose ends must be roots.

        Each rank finds the components of its own edges, and offers each end the lowest vertex of its component as a
        parent. The end's owner accepts the lowest offer. Returns this rank's offers as edges: they connect the same
        vertices as (u, v), and those that lost to another rank's offer must be tried again.
        """
        ends, places = self._distinct(u, v)
        lowest = ends[lowest_connected(len(ends), *places)]
        moves = lowest != ends
        ends, lowest = ends[moves], lowest[moves]
        (hooked, offers), _ = self._to_owners(ends, lowest)
        np.minimum.at(self._roots, hooked, offers)
        self._is_root[hooked] = False
        return ends, lowest

    def _jump(self, moving: np.ndarray) -> np.ndarray:
        """Points this rank's vertices with these indices at their grandparents. Returns the indices that changed."""
        above = self._roots[moving]
        (further,) = self._look_up(self._roots, above)
        self._roots[moving] = further
        return moving[further != above]

    def join(self, u: np.ndarray, v: np.ndarray) -> None:
        """Merges the components that the edges connect. Each rank passes its own edges."""
        while True:
            u, v = self._look_up(self._roots, u, v)
            apart = u != v
            u, v = u[apart], v[apart]
            if not self._comm.sum(len(u)):
                break
            was_root = self._is_root.copy()
            u, v = self._hook(u, v)
            moving = np.flatnonzero(was_root != self._is_root).astype(np.int32)
            while self._comm.sum(len(moving)):
                moving = self._jump(moving)
            # The earlier followers point at former roots, which now point at the new ones.
            self._jump(np.flatnonzero(~was_root).astype(np.int32))

    def numbers_and_sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """Numbers the components from 0, in the order of their roots.

        Returns the component of each of this rank's vertices, and the sizes of the components whose roots it owns.
        """
        counts = self._comm.allgather_ints(int(np.count_nonzero(self._is_root)))
        numbers = np.cumsum(self._is_root, dtype=np.int32)
        numbers += sum(count for (count,) in counts[: self._comm.rank]) - 1

        followers = np.flatnonzero(~self._is_root).astype(np.int32)
        roots, (places,) = self._distinct(self._roots[followers])
        (asked, members), askers = self._to_owners(roots, np.bincount(places).astype(np.int32))
        sizes = np.ones(len(self._own), np.int32)
        np.add.at(sizes, asked, members)
        (answers,), _ = self._comm.alltoall([numbers[asked]], askers)
        numbers[followers] = answers[places]
        return numbers, sizes[self._is_root]
