"""The tree of some points, from every pair's distance and a plain Kruskal."""

import numpy as np
import oracle

from gpumst.model import sphere


def distances(x, metric, min_samples=None):
    """The whole matrix. A cumulative sum adds in index order."""
    x = np.asarray(x, np.float64)
    x = sphere.unit_vectors(x) if metric == "great-circle" else x  # test_metrics.py checks these against mathematics
    a, b = x[:, None], x[None]

    def total(terms):
        return np.cumsum(terms, axis=-1)[..., -1]

    with np.errstate(all="ignore"):
        if metric == "cosine":
            lengths = np.sqrt(total(x * x))
            matrix = 1 - np.clip(total(a * b) / np.outer(lengths, lengths), -1, 1)
        elif metric == "hamming":
            matrix = total(a != b) / x.shape[1]
        elif metric == "alleles":
            matrix = total((a != b) & (a != 0) & (b != 0))
        elif metric == "jaccard":
            matrix = total((a != 0) ^ (b != 0)) / np.maximum(total((a != 0) | (b != 0)), 1)
        elif metric == "great-circle":
            matrix = sphere.kilometres(total((a - b) * (a - b)))
        else:
            matrix = np.sqrt(total((a - b) * (a - b))) if metric == "euclidean" else total(abs(a - b))
    np.fill_diagonal(matrix, 0)
    if min_samples:
        cores = np.sort(matrix, axis=1)[:, min_samples - 1]
        matrix = np.maximum(matrix, np.maximum.outer(cores, cores))
    return matrix


def expected(x, metric="euclidean", min_samples=None, maximum=False):
    n, (i, j) = len(x), np.triu_indices(len(x), 1)
    columns = i, j, distances(x, metric, min_samples)[i, j], i * n + j
    return oracle.kruskal(n, list(zip(*(column.tolist() for column in columns), strict=True)), maximum)
