"""A sorted list of edges that a back end appends to in place."""

from ..model.arrays import Array
from ..model.blocks import Edges, Order

SPARE_FACTOR = 8  # a store that grows makes room for up to so many times the edges that were asked for


class EdgeStore:
    """To append edges, write them to the start of `room(...)`, and then add their number to `used`."""

    def __init__(self, like: Array) -> None:
        self._like = like  # an array with the weights' type, on the device that is to hold the edges
        self.used = 0
        self._all: Edges | None = None

    def room(self, count: int, at_most: int) -> Edges:
        """Returns space for at least `count` more edges.

        `at_most` is the number of edges that may still come in all. Some spare room for them avoids a later copy.
        """
        if self._all is None or self.used + count > len(self._all):
            larger = Edges.allocate(self.used + min(SPARE_FACTOR * count, at_most), self._like, Order.SORTED)
            if self.used:
                for old, new in zip(self.edges().columns(), larger.columns(), strict=True):
                    new[: self.used] = old
            self._all = larger
            self._like = larger.w
        return self._all[self.used :] if self.used else self._all

    def edges(self) -> Edges:
        """Returns the edges that have been appended so far."""
        return Edges.allocate(0, self._like, Order.SORTED) if self._all is None else self._all[: self.used]
