"""What the top left corner of a table says about whether it is a matrix."""

import math
from dataclasses import dataclass

import numpy as np

from ...model.cells import CORNER, are_similarities
from ...runtime.caching import cached_property
from ..text.sample import is_cell
from .profile import value_of

SMALL_TABLE = 3  # a bare square table up to this size is more often a list of edges than a matrix


def cell_value(cell: str) -> int | float | None:
    """A cell's weight, or None if it has none."""
    value = value_of(cell)
    return value if value is not None and value < math.inf else None


@dataclass(eq=False, repr=False)
class Corner:
    """The first rows of cells."""

    rows: list[list[str]]

    @staticmethod
    def of_triangle(rows: list[list[str]], part: str) -> "Corner":
        """For the rows of a square, or of a triangle with its diagonal."""
        return Corner([[""] * i + row[:CORNER] for i, row in enumerate(rows[:CORNER])] if part == "upper" else rows)

    @cached_property
    def _values(self) -> dict[tuple[int, int], int | float | None]:
        size = min(len(self.rows), max(map(len, self.rows), default=0), CORNER)
        return {(i, j): cell_value(c) for i, row in enumerate(self.rows[:size]) for j, c in enumerate(row[:size])}

    @property
    def is_numeric(self) -> bool:
        """Whether these are cells, but for a stray word, which will be reported."""
        cells = [cell for row in self.rows[:CORNER] for cell in row[:CORNER]]
        return sum(not is_cell(cell) for cell in cells) <= (len(cells) + 1) // 10

    @property
    def empty_diagonal(self) -> bool:
        """Whether each cell on it is zero or absent."""
        return all(not value for (i, j), value in self._values.items() if i == j)

    @property
    def symmetric(self) -> bool:
        """Whether no two cells contradict symmetry, or one triangle of a larger table is all zeros."""
        pairs = [(value, self._values.get((j, i))) for (i, j), value in self._values.items() if i < j]
        triangle = len(pairs) > 3 and any(not any(side) for side in zip(*pairs, strict=True))
        return triangle or all(a == b or a is None or b is None for a, b in pairs)

    @property
    def is_distances(self) -> bool:
        return self.empty_diagonal and self.symmetric

    @property
    def is_similarities(self) -> bool:
        size = 1 + max((i for i, _ in self._values), default=-1)
        cells = [self._values.get((i, j), self._values.get((j, i))) for i in range(size) for j in range(size)]
        return are_similarities(np.array(cells, np.float64).reshape(size, size))

    @property
    def could_be_edges(self) -> bool:
        """Whether the first two columns hold whole numbers."""
        ends = [cell_value(cell) for row in self.rows[:CORNER] for cell in row[:2]]
        return all(value is not None and math.isfinite(value) and value % 1 == 0 for value in ends)
