"""Places for the vertices of a small forest, with room for their names. Places are complex numbers here."""

import numpy as np

from . import shape

STEPS = 240
CLEARANCE = 0.6  # the share of a vertex's room that other edges keep out of


def relaxed(u: np.ndarray, v: np.ndarray, lengths: np.ndarray, room: np.ndarray) -> np.ndarray:
    """A row of x and y for each vertex, at about these lengths and with so much room around it. No edges cross.

    From the equal-angle places, stress majorization (Gansner, Koren and North) brings the distances near to those
    along the tree, while vertices push off the vertices and edges that are too close.
    """
    n = len(room)
    around = np.bincount(u, room[v], n) + np.bincount(v, room[u], n)  # a hub's neighbours need a circle that holds them
    lengths = np.maximum(lengths, np.maximum(around[u], around[v]) / 4)
    along = np.where(np.eye(n), 0.0, np.inf)
    along[u, v] = along[v, u] = lengths
    for via in range(n):
        along = np.minimum(along, along[:, via, None] + along[via])
    hanging = shape.balanced(shape.rooted(n, u, v), u, v, lengths)
    above = np.maximum(*np.array(hanging.size)[[u, v]])  # a narrow wedge has more room further out
    points = shape.equal_angles(hanging, u, v, np.maximum(np.sqrt(above) / 2, 1) * lengths.max(initial=1))
    tree = np.isfinite(along).argmax(axis=1)
    for root in np.unique(tree[u]):
        own, edges = np.flatnonzero(tree == root), tree[u] == root
        a, b = np.searchsorted(own, u[edges]), np.searchsorted(own, v[edges])
        points[own] = _settled(points[own], a, b, along[np.ix_(own, own)], room[own])
    return shape.on_shelves(np.column_stack([points.real, points.imag]), tree, 2.5 * room.max(), np.zeros(n))


def _settled(points: np.ndarray, u: np.ndarray, v: np.ndarray, wanted: np.ndarray, room: np.ndarray) -> np.ndarray:
    itself = np.eye(len(points))
    pull = (1 - itself) / (wanted + itself) ** 2
    inverse, points = np.linalg.pinv(np.diag(pull.sum(axis=1)) - pull), points - points.mean()
    for share in np.linspace(0.5, -0.15, STEPS).clip(0):  # of the way to the places of less stress
        between = points[:, None] - points
        apart = np.maximum(np.abs(between), 1e-9)
        move = share * (inverse @ (pull * wanted * between / apart).sum(axis=1) - points + points.mean())
        move += 0.25 * (np.maximum(room[:, None] + room - apart, 0) * between / apart).sum(axis=1)
        move += 0.4 * _off_the_edges(points, u, v, CLEARANCE * room)
        while (stuck := _crossed(points + move, u, v) & ((move[u] != 0) | (move[v] != 0))).any():
            move[u[stuck]] = move[v[stuck]] = 0
        points = points + move
    return points * np.exp(-0.5j * np.angle(((points - points.mean()) ** 2).sum()))  # the long axis lies flat


def _off_the_edges(points: np.ndarray, u: np.ndarray, v: np.ndarray, clearance: np.ndarray) -> np.ndarray:
    """The moves that part each vertex from the edges that pass it too closely."""
    edge = points[v] - points[u]
    foot = ((points[:, None] - points[u]) / edge).real.clip(0, 1)
    away = points[:, None] - points[u] - foot * edge
    push = away / np.maximum(np.abs(away), 1e-9) * np.maximum(clearance[:, None] - np.abs(away), 0)
    push[u, np.arange(len(u))] = push[v, np.arange(len(u))] = 0
    move = push.sum(axis=1)
    np.add.at(move, u, -((1 - foot) * push).sum(axis=0))
    np.add.at(move, v, -(foot * push).sum(axis=0))
    return move


def _crossed(points: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Which edges cross another."""
    side = ((points[:, None] - points[u]) * (points[v] - points[u]).conj()).imag
    side[u, np.arange(len(u))] = side[v, np.arange(len(u))] = 0
    straddles = side[u] * side[v] < 0
    return (straddles & straddles.T).any(axis=1)
