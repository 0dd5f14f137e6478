"""Places for discs that are joined by edges of given lengths. The lengths are kept exactly, and no edges cross.

This is the equal-daylight method for unrooted trees (Felsenstein, Inferring Phylogenies): around each disc in turn,
the subtrees are rotated until the empty angles between them are equal. That leaves unrelated branches close
together, so `repelling` then parts them, unless the tree is too large for it. Places are complex numbers here.
"""

import numpy as np

from . import repelling, shape

# A sweep visits every disc that has children, and looks at all other discs from there. A large tree gets fewer sweeps.
MOST_SWEEPS = 8
FEWEST_SWEEPS = 2
MOST_PAIRS = 4e7  # of discs that all sweeps of a tree together should look at
ROOT = 0  # a tree's first disc in preorder


def _even_out(points: np.ndarray, radii: np.ndarray, parent: np.ndarray, hub: int, branches: np.ndarray) -> None:
    """Rotates the branches of one disc, in place. The discs of a tree are in preorder, and its root is its own parent.

    Counted on from the hub, and around the end of the arrays, each branch is a run of discs. `branches` has the start
    of each run; the last run is the rest of the tree, unless the hub is the root.
    """
    n = len(points)
    others = np.arange(hub + 1, hub + n) % n
    counts = np.diff(branches, append=n - 1)
    neighbours = others[branches]
    if hub != ROOT:
        neighbours[-1] = parent[hub]
    headings = np.angle(points[neighbours] - points[hub])
    # Each disc is seen from the hub, with the direction of its own branch as angle 0.
    seen = (points[others] - points[hub]) * np.repeat(np.exp(-1j * headings), counts)
    angles = np.angle(seen)

    by_disc = np.zeros(n)
    by_disc[others] = angles
    if np.abs(by_disc - by_disc[parent]).max() > np.pi:  # a branch passes behind the hub
        return
    low = np.minimum.reduceat(angles, branches)
    high = np.maximum.reduceat(angles, branches)
    daylight = 2 * np.pi - (high - low).sum()
    if daylight <= 0:
        return

    # The discs' own widths count too, as far as the daylight allows.
    widths = np.minimum(radii[others] / np.maximum(np.abs(seen), 1e-12), 1)
    before = low - np.minimum.reduceat(angles - widths, branches)
    after = np.maximum.reduceat(angles + widths, branches) - high
    allowed = min(1, 0.9 * daylight / max((before + after).sum(), 1e-12))
    low = low - allowed * before
    high = high + allowed * after

    # Each branch gets its own angle and an equal share of the daylight. The last branch stays where it is.
    sectors = high - low + (2 * np.pi - (high - low).sum()) / len(branches)
    turns = np.cumsum(sectors) - sectors - low - headings
    points[others] = points[hub] + (points[others] - points[hub]) * np.repeat(np.exp(1j * (turns - turns[-1])), counts)


def _settled(points: np.ndarray, radii: np.ndarray, parent: np.ndarray, all_discs: int) -> np.ndarray:
    """Returns better places for the discs of one tree, which are in preorder. The picture has `all_discs` in all."""
    n = len(points)
    branches: dict[int, list[int]] = {}
    size = np.ones(n, int)
    for child in range(n - 1, 0, -1):
        size[parent[child]] += size[child]
        branches.setdefault(parent[child], []).insert(0, child - parent[child] - 1)
    hubs = {}
    for hub, child_starts in sorted(branches.items()):
        if hub != ROOT:
            child_starts.append(size[hub] - 1)  # the rest of the tree follows the hub's own subtree
        hubs[hub] = np.array(child_starts)
    sweeps = int(np.clip(MOST_PAIRS / (n * len(hubs)), FEWEST_SWEEPS, MOST_SWEEPS))
    for _ in range(sweeps):
        for hub, starts in hubs.items():
            _even_out(points, radii, parent, hub, starts)
    if n <= repelling.MOST_DISCS:
        points = repelling.repelled(points, radii, parent, size, all_discs)
    return shape.laid_flat(points)


def places_for(u: np.ndarray, v: np.ndarray, lengths: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """A row of x and y for each disc. An edge's length is measured between the rims of its discs."""
    n = len(radii)
    between_centres = lengths + radii[u] + radii[v]
    hanging = shape.balanced(shape.rooted(n, u, v), u, v, between_centres)
    points = shape.equal_angles(hanging, u, v, between_centres)
    in_preorder = shape.preorder(hanging)
    position = np.argsort(in_preorder)
    parent = np.array(hanging.parent)
    tree = np.empty(n, int)
    for root in np.flatnonzero(parent == np.arange(n)):
        own = in_preorder[position[root] : position[root] + hanging.size[root]]
        tree[own] = root
        if len(own) > 1:
            points[own] = _settled(points[own], radii[own], position[parent[own]] - position[root], n)
    return shape.on_shelves(np.column_stack([points.real, points.imag]), tree, least_margin=0.1, radii=radii)
