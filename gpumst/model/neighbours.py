"""Each vertex's nearest neighbours, among edges that come a few at a time."""

import numpy as np

from ..runtime.compiled import compiled


class NearestNeighbours:
    """A row for each vertex, with up to k distinct neighbours in ascending order of weight.

    Of a neighbour that is offered several times, the least weight counts.

    >>> nearest = NearestNeighbours(1, 2, np.dtype(float))
    >>> nearest.offer(np.zeros(4, np.int32), np.array([7, 8, 7, 9], np.int32), np.array([2.0, 5.0, 1.0, 3.0]))
    >>> nearest.others.tolist(), nearest.weights.tolist()
    ([[7, 9]], [[1.0, 3.0]])
    """

    def __init__(self, vertices: int, k: int, dtype: np.dtype) -> None:
        self.others = np.zeros((vertices, k), np.int32)
        self.weights = np.zeros((vertices, k), dtype)
        self.counts = np.zeros(vertices, np.int32)

    @staticmethod
    def row_bytes(k: int, dtype: np.dtype) -> int:
        """The memory of one vertex."""
        return k * (4 + dtype.itemsize) + 4

    def offer(self, rows: np.ndarray, others: np.ndarray, weights: np.ndarray, threads: int = 1) -> None:
        """Offers each row the neighbour beside it, at that weight. The arrays are contiguous, and hold no NaN."""
        if native := compiled():
            native.offer_neighbours(threads, rows, others, weights, self.others, self.weights, self.counts)
        else:
            self._offer_by_sorting(rows, others, weights)

    def _offer_by_sorting(self, rows: np.ndarray, others: np.ndarray, weights: np.ndarray) -> None:
        k = self.others.shape[1]
        nearer = (self.counts[rows] < k) | (weights < self.weights[rows, -1])
        touched = np.unique(rows[nearer])
        held = np.arange(k) < self.counts[touched, None]
        rows = np.concatenate([np.repeat(touched, self.counts[touched]), rows[nearer]])
        others = np.concatenate([self.others[touched][held], others[nearer]])
        weights = np.concatenate([self.weights[touched][held], weights[nearer]])

        order = np.lexsort((weights, rows))
        pairs = rows[order].astype(np.int64) << 32 | others[order]
        order = order[np.sort(np.unique(pairs, return_index=True)[1])]  # the lightest of each pair
        places = np.arange(len(order)) - np.searchsorted(rows[order], rows[order])
        kept, places = order[places < k], places[places < k]
        self.others[rows[kept], places] = others[kept]
        self.weights[rows[kept], places] = weights[kept]
        self.counts[touched] = np.unique(rows[kept], return_counts=True)[1]
