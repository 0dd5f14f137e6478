"""The tree of some points, from every pair's distance and a plain Kruskal."""

import numpy as np
import oracle

from gpumst.model import sphere


def total(terms):
    """The sum over the coordinates. A cumulative sum adds in index order."""
    return np.cumsum(terms, axis=-1)[..., -1]


def cosine(a, b):
    lengths = np.sqrt(total(a * a)) * np.sqrt(total(b * b))
    return 1 - np.clip(total(a * b) / lengths, -1, 1)


def great_circle(a, b):
    """test_metrics.py checks the two functions of `sphere` against mathematics."""
    difference = sphere.unit_vectors(a[:, 0])[:, None] - sphere.unit_vectors(b[0])[None]
    return sphere.kilometres(total(difference * difference))


# Each takes the points as a column and as a row, and gives the matrix. A metric that is not here is a KeyError.
DEFINITIONS = {
    "euclidean": lambda a, b: np.sqrt(total((a - b) * (a - b))),
    "manhattan": lambda a, b: total(abs(a - b)),
    "cosine": cosine,
    "hamming": lambda a, b: total(a != b) / a.shape[-1],
    "jaccard": lambda a, b: total((a != 0) ^ (b != 0)) / np.maximum(total((a != 0) | (b != 0)), 1),
    "alleles": lambda a, b: total((a != b) & (a != 0) & (b != 0)),
    "great-circle": great_circle,
}


def distances(x, metric, min_samples=None):
    """The whole matrix."""
    x = np.asarray(x, np.float64)
    with np.errstate(all="ignore"):
        matrix = DEFINITIONS[metric](x[:, None], x[None])
    np.fill_diagonal(matrix, 0)
    if min_samples:
        cores = np.sort(matrix, axis=1)[:, min_samples - 1]
        matrix = np.maximum(matrix, np.maximum.outer(cores, cores))
    return matrix


def expected(x, metric="euclidean", min_samples=None, maximum=False):
    n, (i, j) = len(x), np.triu_indices(len(x), 1)
    columns = i, j, distances(x, metric, min_samples)[i, j], i * n + j
    return oracle.kruskal(n, list(zip(*(column.tolist() for column in columns), strict=True)), maximum)
