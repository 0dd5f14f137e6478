"""Turns the branches of a drawn tree so that discs which are far apart in the tree are far apart on paper.

Every disc repels the other discs, and the edges, the more the further off they are along the tree. A branch follows the
torque on it, by steps that grow while that keeps its sign (Riedmiller and Braun's Rprop). Lengths never change, and no
step makes edges cross. Places are complex numbers here. The discs are in preorder, so each branch is a run of them,
and edge i leads from disc i to its parent.
"""

import numpy as np

MOST_DISCS = 1200  # a larger tree is left as it is, because each step looks at every pair of discs
MOST_STEPS = 200
MOST_PAIRS = 6e7  # of discs that all steps for all trees of a picture together may look at
FIRST_TURN = 0.02  # radians in one step
LARGEST_TURN = 0.12
FASTER = 1.2  # a branch's step grows by this factor while its torque keeps its sign
SLOWER = 0.5  # it shrinks by this factor when the sign changes, or when edges would cross
NEAREST = 0.1  # shapes that touch repel as if this share of the distance of their centres were between them


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross product of vectors in the plane."""
    return a.real * b.imag - a.imag * b.real


def _along_the_tree(lengths: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """The length of the path between each two discs."""
    paths = np.zeros((len(parent), len(parent)), np.float32)
    for disc in range(1, len(parent)):
        to_earlier_discs = paths[parent[disc], :disc] + lengths[disc]
        paths[disc, :disc] = to_earlier_discs
        paths[:disc, disc] = to_earlier_discs
    return paths


def _pushes(away: np.ndarray, reach: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Returns the forces between pairs of shapes. `away` is the vector between them, and they touch at `reach`."""
    distance = np.maximum(np.abs(away), 1e-6)
    gap = np.maximum(distance - reach, NEAREST * distance)
    return away * (strength / (gap * gap * gap * distance))


def _torques(
    points: np.ndarray, radii: np.ndarray, parent: np.ndarray, size: np.ndarray, strength: np.ndarray
) -> np.ndarray:
    """The torque on each disc's branch, about its parent."""
    discs = np.arange(len(points))
    edges = points[parent] - points
    between = points[:, None] - points
    force = _pushes(between, radii[:, None] + radii, strength).sum(axis=1, dtype=complex)

    # The foot is the point of an edge that is nearest to a disc, as a share of the edge. An edge repels only the discs
    # beside it, since those beyond its ends are repelled by the discs there.
    foot = ((between * edges.conj()).real / np.maximum(np.abs(edges) ** 2, 1e-12)).clip(0, 1)
    is_beside = (foot > 0) & (foot < 1)
    off_edges = _pushes(between - foot * edges, radii[:, None], np.where(is_beside, strength, 0))
    off_edges[parent, discs] = 0
    force += off_edges.sum(axis=1, dtype=complex) - off_edges.sum(axis=0, dtype=complex)
    moment = _cross(points, force) - _cross(edges, (foot * off_edges).sum(axis=0, dtype=complex))

    # A branch is a run of discs, so its totals are differences of running sums.
    forces = np.append(0, force.cumsum())
    moments = np.append(0, moment.cumsum())
    ends = discs + size
    return moments[ends] - moments[discs] - _cross(points[parent], forces[ends] - forces[discs])


def _crossings(points: np.ndarray, parent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the pairs of edges that cross. Only edges whose bounding boxes overlap are tested."""
    low, high = np.sort([points.real, points.real[parent]], axis=0)
    bottom, top = np.sort([points.imag, points.imag[parent]], axis=0)
    near = (low[:, None] <= high) & (bottom[:, None] <= top)
    a, b = np.nonzero(np.triu(near & near.T, 1))
    apart = (parent[a] != parent[b]) & (parent[b] != a)  # edges that share a disc cannot cross
    a, b = a[apart], b[apart]

    def straddles(edge: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Whether the two ends of `edge` lie on opposite sides of the line through `other`."""
        direction = points[parent[other]] - points[other]
        side_of_child = _cross(direction, points[edge] - points[other])
        side_of_parent = _cross(direction, points[parent[edge]] - points[other])
        return side_of_child * side_of_parent < 0

    crossed = straddles(a, b) & straddles(b, a)
    return a[crossed], b[crossed]


def _from_the_root(values: np.ndarray, size: np.ndarray) -> np.ndarray:
    """For each disc, the sum of its own value and those of all discs above it."""
    changes = np.append(values, 0)
    np.subtract.at(changes, np.arange(len(size)) + size, values)
    return changes.cumsum()[:-1]


def repelled(points: np.ndarray, radii: np.ndarray, parent: np.ndarray, size: np.ndarray, all_discs: int) -> np.ndarray:
    """Returns better places for one tree's discs.

    `size` is the number of discs in each disc's branch, and `all_discs` the number in the whole picture.
    """
    n = len(points)
    discs = np.arange(n)
    edges = points - points[parent]
    points = points - points[0]
    masses = (radii / radii.max()).astype(np.float32)
    strength = _along_the_tree(np.abs(edges), parent) ** 2 * masses[:, None] * masses
    is_below = (discs[:, None] >= discs) & (discs[:, None] < discs + size)
    steps = np.full(n, FIRST_TURN)
    last_signs = np.zeros(n)
    for _ in range(int(min(MOST_STEPS, MOST_PAIRS / (n * all_discs), 10 * n))):
        signs = np.sign(_torques(points.astype(np.complex64), radii.astype(np.float32), parent, size, strength))
        steps = np.minimum(steps * np.where(signs * last_signs < 0, SLOWER, FASTER), LARGEST_TURN)
        turns = steps * signs
        last_signs = signs
        while True:
            turned = edges * np.exp(1j * _from_the_root(turns, size))
            moved = _from_the_root(turned, size)
            a, b = _crossings(moved, parent)
            # Two edges keep their relative places if nothing turns on the path between them. So where two would
            # cross, the turns on that path are cancelled.
            held = (is_below[a] != is_below[b]).any(axis=0) & (turns != 0)
            if not held.any():
                break
            turns[held] = 0
            steps[held] *= SLOWER
        points = moved
        edges = turned
    return points
