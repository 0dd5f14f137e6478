"""Places for discs that are joined by edges of given lengths. The lengths are kept exactly, and no edges cross.

This is the equal-daylight method for unrooted trees (Felsenstein, Inferring Phylogenies): around each disc in turn,
the subtrees are rotated until the empty angles between them are equal. That leaves unrelated branches close
together, so `repelling` then parts them, unless the tree is too large for it. Places are complex numbers here.
"""

import numpy as np

from . import repelling, shape

SWEEPS = 8
WORK = 4e7  # a sweep looks at every pair of discs, so a large tree gets only as many as come to this, and at least two


def _even_out(points: np.ndarray, radii: np.ndarray, parent: np.ndarray, hub: int, branches: np.ndarray) -> None:
    """Rotates the branches of one disc, in place. The discs of a tree are in preorder, and its root is its own parent.

    Counted on from the hub, and around the end of the arrays, each branch is a run of discs. `branches` has the start
    of each run; the last run is the rest of the tree, unless the hub is the root.
    """
    n = len(points)
    others = np.arange(hub + 1, hub + n) % n
    counts = np.diff(branches, append=n - 1)
    neighbours = others[branches]
    if hub:
        neighbours[-1] = parent[hub]
    headings = np.angle(points[neighbours] - points[hub])
    seen = (points[others] - points[hub]) * np.repeat(np.exp(-1j * headings), counts)
    angles = np.angle(seen)

    by_disc = np.zeros(n)
    by_disc[others] = angles
    if np.abs(by_disc - by_disc[parent]).max() > np.pi:  # a branch passes behind the hub
        return
    low, high = np.minimum.reduceat(angles, branches), np.maximum.reduceat(angles, branches)
    daylight = 2 * np.pi - (high - low).sum()
    if daylight <= 0:
        return

    # The discs' own widths count too, as far as the daylight allows.
    widths = np.minimum(radii[others] / np.maximum(np.abs(seen), 1e-12), 1)
    before = low - np.minimum.reduceat(angles - widths, branches)
    after = np.maximum.reduceat(angles + widths, branches) - high
    allowed = min(1, 0.9 * daylight / max((before + after).sum(), 1e-12))
    low, high = low - allowed * before, high + allowed * after

    sectors = high - low + (2 * np.pi - (high - low).sum()) / len(branches)
    turns = np.cumsum(sectors) - sectors - low - headings
    points[others] = points[hub] + (points[others] - points[hub]) * np.repeat(np.exp(1j * (turns - turns[-1])), counts)


def _settled(points: np.ndarray, radii: np.ndarray, parent: np.ndarray, all_discs: int) -> np.ndarray:
    """One tree, whose discs are in preorder, after all sweeps. Its long axis lies flat."""
    n = len(points)
    branches: dict[int, list[int]] = {}
    size = np.ones(n, int)
    for child in range(n - 1, 0, -1):
        size[parent[child]] += size[child]
        branches.setdefault(parent[child], []).insert(0, child - parent[child] - 1)
    hubs = {hub: np.array([*starts, size[hub] - 1] if hub else starts) for hub, starts in sorted(branches.items())}
    for _ in range(int(np.clip(WORK / (n * len(hubs)), 2, SWEEPS))):
        for hub, starts in hubs.items():
            _even_out(points, radii, parent, hub, starts)
    if n <= repelling.MOST_DISCS:
        points = repelling.repelled(points, radii, parent, size, all_discs)
    return points * np.exp(-0.5j * np.angle(((points - points.mean()) ** 2).sum()))


def places_for(u: np.ndarray, v: np.ndarray, lengths: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """A row of x and y for each disc. An edge's length is measured between the rims of its discs."""
    n = len(radii)
    between_centres = lengths + radii[u] + radii[v]
    hanging = shape.balanced(shape.rooted(n, u, v), u, v, between_centres)
    points = shape.equal_angles(hanging, u, v, between_centres)
    in_preorder = shape.preorder(hanging)
    position, parent = np.argsort(in_preorder), np.array(hanging.parent)
    tree = np.empty(n, int)
    for root in np.flatnonzero(parent == np.arange(n)):
        own = in_preorder[position[root] : position[root] + hanging.size[root]]
        tree[own] = root
        if len(own) > 1:
            points[own] = _settled(points[own], radii[own], position[parent[own]] - position[root], n)
    return shape.on_shelves(np.column_stack([points.real, points.imag]), tree, 0.1, radii)
