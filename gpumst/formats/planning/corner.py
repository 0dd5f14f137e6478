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
    """The first rows of a table's cells, of which at most `CORNER` rows and columns are looked at."""

    rows: list[list[str]]

    @staticmethod
    def of_triangle(rows: list[list[str]], part: str) -> "Corner":
        """The corner of a square, or of a triangle with its diagonal. An upper triangle is padded on the left."""
        if part != "upper":
            return Corner(rows)
        return Corner([[""] * i + row[:CORNER] for i, row in enumerate(rows[:CORNER])])

    @cached_property
    def _values(self) -> dict[tuple[int, int], int | float | None]:
        """The value in each row and column of the largest square that fits."""
        size = min(len(self.rows), max(map(len, self.rows), default=0), CORNER)
        return {(i, j): cell_value(c) for i, row in enumerate(self.rows[:size]) for j, c in enumerate(row[:size])}

    @property
    def is_numeric(self) -> bool:
        """Whether nine in ten cells are numbers or missing. A stray word is reported when the matrix is read."""
        cells = [cell for row in self.rows[:CORNER] for cell in row[:CORNER]]
        words = [cell for cell in cells if not is_cell(cell)]
        return len(words) <= (len(cells) + 1) // 10

    @property
    def empty_diagonal(self) -> bool:
        """Whether each cell on the diagonal is zero or absent."""
        return all(not value for (i, j), value in self._values.items() if i == j)

    @property
    def symmetric(self) -> bool:
        """Whether no two cells contradict symmetry, or one triangle of a larger table is all zeros."""
        pairs = [(value, self._values.get((j, i))) for (i, j), value in self._values.items() if i < j]
        upper = [above for above, _ in pairs]
        lower = [below for _, below in pairs]
        if len(pairs) > 3 and not (any(upper) and any(lower)):
            return True
        return all(above == below or above is None or below is None for above, below in pairs)

    @property
    def is_distances(self) -> bool:
        """Whether it is symmetric, with an empty diagonal."""
        return self.empty_diagonal and self.symmetric

    @property
    def is_similarities(self) -> bool:
        """Whether the diagonal marks the cells as similarities. A triangle is mirrored to fill the square."""
        size = 1 + max((i for i, _ in self._values), default=-1)
        cells = [self._values.get((i, j), self._values.get((j, i))) for i in range(size) for j in range(size)]
        return are_similarities(np.array(cells, np.float64).reshape(size, size))

    @property
    def could_be_edges(self) -> bool:
        """Whether the first two columns hold whole numbers."""
        ends = [cell_value(cell) for row in self.rows[:CORNER] for cell in row[:2]]
        return all(value is not None and math.isfinite(value) and value % 1 == 0 for value in ends)
