"""Places for the vertices of a small forest, with room for their names. Places are complex numbers here."""

import numpy as np

from . import shape

STEPS = 240
CLEARANCE = 0.6  # the share of a vertex's room that other edges keep out of
VERTEX_PUSH = 0.25  # in one step, a vertex moves by this share of its overlap with another vertex's room
EDGE_PUSH = 0.4  # the same for its overlap with an edge


def relaxed(u: np.ndarray, v: np.ndarray, lengths: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Returns a row of x and y for each vertex. The edges have about these lengths, and do not cross.

    `room` is the radius that each vertex wants to itself.

    From the equal-angle places, stress majorization (Gansner, Koren and North) brings the distances near to those
    along the tree, while vertices push off the vertices and edges that are too close.
    """
    n = len(room)
    around = np.bincount(u, room[v], n) + np.bincount(v, room[u], n)  # a hub's neighbours need a circle that holds them
    lengths = np.maximum(lengths, np.maximum(around[u], around[v]) / 4)
    # Floyd and Warshall's method gives the distances along the tree.
    along = np.where(np.eye(n), 0.0, np.inf)
    along[u, v] = along[v, u] = lengths
    for via in range(n):
        along = np.minimum(along, along[:, via, None] + along[via])
    hanging = shape.balanced(shape.rooted(n, u, v), u, v, lengths)
    # A narrow wedge has more room further out, so the edges of large subtrees start longer.
    larger_subtree = np.maximum(*np.array(hanging.size)[[u, v]])
    points = shape.equal_angles(hanging, u, v, np.maximum(np.sqrt(larger_subtree) / 2, 1) * lengths.max(initial=1))
    tree = np.isfinite(along).argmax(axis=1)  # each tree is named by its lowest vertex
    for root in np.unique(tree[u]):
        own = np.flatnonzero(tree == root)
        edges = tree[u] == root
        a, b = np.searchsorted(own, u[edges]), np.searchsorted(own, v[edges])
        points[own] = _settled(points[own], a, b, along[np.ix_(own, own)], room[own])
    return shape.on_shelves(np.column_stack([points.real, points.imag]), tree, 2.5 * room.max(), np.zeros(n))


def _settled(points: np.ndarray, u: np.ndarray, v: np.ndarray, wanted: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Moves the vertices of one tree, step by step, towards the `wanted` distance between each two."""
    itself = np.eye(len(points))
    pull = (1 - itself) / (wanted + itself) ** 2
    inverse = np.linalg.pinv(np.diag(pull.sum(axis=1)) - pull)  # of the weighted Laplacian
    points = points - points.mean()
    # Each step goes a shrinking share of the way to the places of less stress. The last steps only push.
    for share in np.linspace(0.5, -0.15, STEPS).clip(0):
        between = points[:, None] - points
        apart = np.maximum(np.abs(between), 1e-9)
        move = share * (inverse @ (pull * wanted * between / apart).sum(axis=1) - points + points.mean())
        move += VERTEX_PUSH * (np.maximum(room[:, None] + room - apart, 0) * between / apart).sum(axis=1)
        move += EDGE_PUSH * _off_the_edges(points, u, v, CLEARANCE * room)
        _cancel_crossing_moves(points, move, u, v)
        points = points + move
    return shape.laid_flat(points)


def _cancel_crossing_moves(points: np.ndarray, move: np.ndarray, u: np.ndarray, v: np.ndarray) -> None:
    """Sets `move` to zero at both ends of every edge that it would make cross another."""
    while True:
        stuck = _crossed(points + move, u, v) & ((move[u] != 0) | (move[v] != 0))
        if not stuck.any():
            return
        move[u[stuck]] = 0
        move[v[stuck]] = 0


def _off_the_edges(points: np.ndarray, u: np.ndarray, v: np.ndarray, clearance: np.ndarray) -> np.ndarray:
    """The moves that part each vertex from the edges that pass it too closely."""
    edge = points[v] - points[u]
    foot = ((points[:, None] - points[u]) / edge).real.clip(0, 1)  # the nearest point, as a share of the edge
    away = points[:, None] - points[u] - foot * edge
    push = away / np.maximum(np.abs(away), 1e-9) * np.maximum(clearance[:, None] - np.abs(away), 0)
    push[u, np.arange(len(u))] = 0  # an edge does not push its own ends
    push[v, np.arange(len(u))] = 0
    move = push.sum(axis=1)
    np.add.at(move, u, -((1 - foot) * push).sum(axis=0))
    np.add.at(move, v, -(foot * push).sum(axis=0))
    return move


def _crossed(points: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Which edges cross another."""
    # The sign of side[i, e] tells on which side of edge e vertex i lies.
    side = ((points[:, None] - points[u]) * (points[v] - points[u]).conj()).imag
    side[u, np.arange(len(u))] = 0
    side[v, np.arange(len(u))] = 0
    straddles = side[u] * side[v] < 0
    return (straddles & straddles.T).any(axis=1)
