"""The single-linkage dendrogram. Of a large one, only the merges of two large clusters are drawn.

The last merges would show nothing: in single linkage they mostly add one outlier each.
"""

from typing import Any

import numpy as np

from ..forest import Forest
from ..model.dendrogram import Dendrogram, dendrogram
from ..results.single_linkage import merges
from .canvas import BLUE, EDGE, GRID, INK, MUTED, library, short, titled
from .colours import Colours
from .marks import NO_CLUSTER, Marks
from .weights import LARGEST, Scale, reachability_remark, scale_for, ticks_of, titled_with_unit

TITLE = "Single-linkage dendrogram"
ALL_LEAVES, MAIN_LEAVES = 100, 40  # up to the first every vertex is a leaf; beyond it, so many clusters are
TREE_POINTS = 300  # about the width of the tree
STRIP_OF_VERTICES, STRIP_OF_CLUSTERS = 0.025, 0.16  # the width of the leaves' colours, as a share of the tree's


def _heights(forest: Forest, chosen: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """The heights of these merges, that of the leaves, and which merges lie beyond every finite weight."""
    sign = -1 if forest.stats.get("maximum") else 1
    weights = np.append(sign * forest.weight.astype(np.float64), np.full(forest.n_components, np.inf))[chosen]
    finite = np.clip(weights[np.isfinite(weights)], -LARGEST, LARGEST)
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    spread = high - low or abs(high) or 1.0
    base = 0.0 if sign > 0 and 0 <= low < 0.75 * high else low - 0.08 * spread
    return sign * np.clip(weights, base, high + 0.08 * (high - base)), sign * base, weights == np.inf


def _logarithmic(forest: Forest, heights: np.ndarray) -> Scale | None:
    """A scale for distances whose range is so wide that a linear axis would hide the first merges."""
    scale = scale_for(heights, forest)
    return scale if scale.knee is not None and scale.origin == 0 else None


def _links(
    axes: Any, tree: Dendrogram, chosen: np.ndarray, heights: np.ndarray, base: float
) -> tuple[np.ndarray, np.ndarray]:
    """The four corners of each chosen merge, and the node at each leaf. Long branches are given their sizes."""
    n, count = len(tree.children) + 1, len(chosen) + 1
    gaps = np.argsort(np.argsort(tree.starts[tree.children[chosen, 1]]))  # each lies between two drawn leaves
    x, y = np.append(np.full(count, base), heights), np.arange(2 * count - 1, dtype=float)
    nodes, links = np.zeros(count, np.int64), []
    for i, pair in enumerate(dendrogram(gaps, gaps + 1).children):
        left, right = sorted(pair, key=y.__getitem__)
        for child, node in zip((left, right), tree.children[chosen[i]], strict=True):
            if child < count:
                nodes[child] = node
            elif count < n and abs(heights[i] - x[child]) > 0.15 * abs(heights[-1] - base):  # a long branch has room
                place, style = (heights[i], y[child]), {"textcoords": "offset points", "ha": "right", "fontsize": 8}
                axes.annotate(f"{tree.sizes[node]:,} vertices", place, (-4, 3), **style)
        y[count + i] = (y[left] + y[right]) / 2
        links.append([(x[left], y[left]), (heights[i], y[left]), (heights[i], y[right]), (x[right], y[right])])
    return np.array(links).reshape(-1, 4, 2), nodes


def _leaf_of_vertex(tree: Dendrogram, nodes: np.ndarray) -> np.ndarray:
    """Which of these nodes holds each vertex, or -1 if none does."""
    n = len(tree.children) + 1
    by_place = np.full(n, -1)
    for leaf, node in enumerate(nodes):
        by_place[tree.starts[node] : tree.starts[node] + tree.sizes[node]] = leaf
    return by_place[tree.starts[:n]]


def _strip(axes: Any, counts: np.ndarray, colours: Colours, left: float, width: float) -> None:
    """A bar for each leaf, divided among its vertices' classes."""
    widths = width * counts / counts.sum(axis=1, keepdims=True)
    leaves, classes = np.nonzero(counts)
    lefts = left + widths.cumsum(axis=1) - widths
    style = {"color": np.array(colours.colours)[classes], "edgecolor": INK, "linewidth": 0.3}
    axes.barh(leaves, widths[leaves, classes], 0.8, lefts[leaves, classes], **style)


def _clusters_in(clusters: np.ndarray) -> str:
    """The clusters of one leaf's vertices, to follow its name."""
    numbers = np.unique(clusters[clusters != NO_CLUSTER])
    if len(numbers) > 1:
        return f"  ({len(numbers):,} clusters)"
    return f"  #{numbers[0]}" if len(numbers) else ""


def draw_dendrogram(axes: Any, forest: Forest, colours: Colours | None = None, marks: Marks | None = None) -> None:
    """The leaves stand on the left, one under the other. Without `colours`, the clusters of `marks` get some."""
    n = forest.n_vertices
    if not n:
        axes.set_axis_off()
        titled(axes, TITLE, "0 vertices")
        return
    if marks is not None:
        colours = colours or marks.as_colours()
    tree = merges(forest)
    smaller = tree.sizes[tree.children].min(axis=1)
    count = n if n <= ALL_LEAVES else MAIN_LEAVES
    # Where two chosen merges meet, the smaller side is larger than theirs, so that merge is chosen too.
    chosen = np.sort(np.argsort(smaller, kind="stable")[n - count :])
    heights, base, apart = _heights(forest, chosen)
    threshold = None if marks is None else marks.threshold
    if scale := _logarithmic(forest, heights[~apart]):
        heights, base = scale.lengths(np.where(apart, np.inf, heights)), 0.0
        if threshold is not None:
            threshold = scale.lengths(np.array([float(threshold)]))[0] if threshold >= 0 else None
        ticks = ticks_of(scale, TREE_POINTS)
        axes.set_xticks(list(ticks), list(ticks.values()))
    links, nodes = _links(axes, tree, chosen, heights, base)
    leaf = _leaf_of_vertex(tree, nodes)
    lines = library("collections").LineCollection
    axes.add_collection(lines(links[~apart], colors=BLUE if colours is None else EDGE, linewidths=1.2))
    axes.add_collection(lines(links[apart], colors=MUTED, linewidths=0.8, linestyles=":"))

    remarks = [f"{n:,} vertices", reachability_remark(forest)]
    if count < n:
        remarks[0] += f": the {count - 1} merges of the largest clusters, each of at least {smaller[chosen].min():,}"
    if left_out := np.count_nonzero(leaf < 0):
        remarks.append(f"In no leaf: {left_out:,} vertices that join the branches in smaller groups, at any weight")
    if apart.any():
        remarks.append("Dotted: not joined at any finite weight")

    labels = range(n) if forest.vertex_labels is None else forest.vertex_labels
    names = [short(labels[node]) if node < n else f"{tree.sizes[node]:,} vertices" for node in nodes.tolist()]
    span = (heights[-1] - base if count > 1 else 0) or abs(base) or 1
    axes.set(xlim=(base, base + 1.02 * span), ylim=(count - 0.3, -0.7))
    if marks is not None:
        names = [name + _clusters_in(marks.of_vertex[leaf == i]) for i, name in enumerate(names)]
        remarks.append(f"Numbered: {marks.remark}")
        if threshold is not None and min(base, base + span) <= threshold <= max(base, base + span):
            axes.axvline(threshold, color=INK, linewidth=0.9, linestyle="--")
            remarks[-1] += ". The dashed line is the threshold"
    if colours is not None:
        width = span * (STRIP_OF_VERTICES if count == n else STRIP_OF_CLUSTERS)
        _strip(axes, colours.counts(leaf, count), colours, base - width, width)
        colours.legend(axes)
        if scale is None:  # no weight belongs under the strip
            axes.set_xticks([tick for tick in axes.get_xticks() if (tick - base) / span >= 0])
        axes.set_xlim(base - 1.02 * width, base + 1.02 * span)

    rows = max(count, 12 if colours is None else max(12, 2 * len(colours.names)))
    axes.figure.set_size_inches(8 if colours is None else 9.8, 1.5 + 0.15 * len(remarks) + 0.135 * rows)
    axes.set_yticks(range(count), names, fontsize=8)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axis_title = titled_with_unit("weight at which clusters merge", forest)
    axes.set_xlabel(axis_title if scale is None else f"{axis_title}, on a logarithmic scale")
    axes.grid(axis="x", color=GRID, linewidth=0.6)
    axes.set_axisbelow(True)
    titled(axes, TITLE, *remarks)
