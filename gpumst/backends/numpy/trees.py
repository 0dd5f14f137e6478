"""Pointer forests in NumPy: jumping to the roots, and hooking components together."""

import numpy as np


def jump(parents: np.ndarray) -> np.ndarray:
    """Returns each vertex's root, by pointer jumping: each step points a vertex at its grandparent."""
    roots = parents.take(parents)
    moving = np.flatnonzero(roots != parents)
    while len(moving):
        above = roots.take(moving)
        further = roots.take(above)
        roots[moving] = further
        moving = moving.take(np.flatnonzero(further != above))
    return roots


def hook(parents: np.ndarray) -> tuple[np.ndarray, int, np.ndarray]:
    """Labels the trees that form when each vertex points at a neighbour, or at itself.

    Returns the labels, their number, and the vertices that are not roots. Of two vertices that point
    at each other, the lower is the root. `parents` is overwritten.
    """
    own = np.arange(len(parents), dtype=parents.dtype)
    is_root = (parents.take(parents) == own) & (own <= parents)
    roots = np.flatnonzero(is_root)
    parents[roots] = roots
    own[roots] = np.arange(len(roots), dtype=parents.dtype)  # the array is reused for the roots' labels
    return own.take(jump(parents)), len(roots), np.flatnonzero(~is_root)


def unite(parents: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Returns, for each vertex, the lowest vertex that these parents and the edges (u, v) connect it to."""
    parents = jump(parents)
    while len(u):
        u, v = parents.take(u), parents.take(v)
        apart = np.flatnonzero(u != v)
        u, v = u.take(apart), v.take(apart)
        np.minimum.at(parents, np.maximum(u, v), np.minimum(u, v))
        parents = jump(parents)
    return parents
