"""The k-d tree in threaded C++: `kernels/native/points/kd_tree.cpp` and `spatial.cpp`."""

from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.blocks import Edges
from ...model.distances import ENDLESS_PATIENCE, Index, Points
from ...runtime.compiled import compiled


def points_view(points: Points) -> Any:
    """The points as the compiled module takes them. It refuses a sum or a finish that it does not know."""
    arrays = points.x.view(np.uint8), points.norms, points.cores
    sizes = points.width, points.planes, points.x.itemsize
    return compiled().Points(*arrays, *sizes, points.sum.name, int(points.finish))


class NativeIndex(Index):
    """A k-d tree. Each slot remembers its best partner, or how far off that must be, from one round to the next."""

    def __init__(self, points: Points, cpu: Any) -> None:
        self._cpu = cpu
        self._tree = compiled().SpatialIndex(cpu, points_view(points))
        self.order = np.empty(len(points.x), np.int32)
        self._tree.order(self.order)

    def kth_measures(self, slots: range, k: int) -> Array:
        kth = np.empty(len(slots))
        self._tree.kth_measures(slots.start, k, kth)
        return kth

    def set_cores(self, cores: Array) -> None:
        self._tree.set_cores(cores)

    def lightest(self, labels: Array, components: int, slots: range, patience: int = ENDLESS_PATIENCE) -> Edges:
        self._tree.begin(labels, components, slots.start, len(slots))
        self._tree.search(slots.start, len(slots), patience)
        out = Edges.allocate(components, np.empty(0))
        self._tree.finish(slots.start, len(slots), *out.columns())
        return out

    def relabelled(self, labels: Array, merged: Array) -> Array:
        compiled().relabel_slots(self._cpu, labels, merged)
        return labels

    def write_pairs(self, edges: Edges, out: Edges) -> None:
        compiled().write_pairs(self._cpu, len(self.order), edges.w, edges.positions(), *out.columns())
