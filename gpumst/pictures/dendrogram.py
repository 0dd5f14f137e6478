"""The single-linkage dendrogram. Of a large one, only the merges of two large clusters are drawn.

The last merges would show nothing: in single linkage they mostly add one outlier each.
"""

from typing import Any, NamedTuple

import numpy as np

from ..forest import Forest
from ..model.dendrogram import Dendrogram, dendrogram
from ..results.single_linkage import merges
from .canvas import BLUE, EDGE, GRID, INK, MUTED, library, short, titled
from .colours import Colours
from .marks import NO_CLUSTER, Marks
from .weights import LARGEST, Scale, reachability_remark, scale_for, ticks_of, titled_with_unit

TITLE = "Single-linkage dendrogram"
ALL_LEAVES = 100  # in a forest of up to so many vertices, every vertex is a leaf
MAIN_LEAVES = 40  # a larger forest has so many leaves, and each is a cluster
NO_LEAF = -1  # in place of the leaf of a vertex that is in none
TREE_POINTS = 300  # about the width of the tree on paper
FEWEST_ROWS = 12  # the figure is at least as high as so many leaves need
# These are shares of the tree's width.
STRIP_OF_VERTICES = 0.025  # the width of the leaves' colours, if the leaves are vertices
STRIP_OF_CLUSTERS = 0.16  # the same, if the leaves are clusters
LONG_BRANCH = 0.15  # a longer branch has room for the number of its vertices
PADDING = 0.08  # before the first merge if the axis does not start at 0, and before the merges at infinity
NARROW_RANGE = 0.75  # the axis does not start at 0 if the lowest merge has this share of the highest one's weight


class _WeightAxis(NamedTuple):
    """Where the merges and the leaves lie on the horizontal axis."""

    heights: np.ndarray  # of the drawn merges, in their order
    base: float  # the height of the leaves
    is_infinite: np.ndarray  # for each drawn merge, whether it lies beyond every finite weight
    scale: Scale | None = None  # the logarithmic scale of the heights, or None if they are plain weights

    @property
    def span(self) -> float:
        """The distance from the leaves to the last merge. It is never 0, and is negative in a maximum forest."""
        if len(self.heights) and self.heights[-1] != self.base:
            return self.heights[-1] - self.base
        return abs(self.base) or 1

    def place_of(self, weight: float) -> float | None:
        """Returns where a weight lies on the axis, or None if the tree does not reach there."""
        place = weight
        if self.scale is not None:
            if weight < 0:
                return None
            place = self.scale.lengths(np.array([float(weight)]))[0]
        end = self.base + self.span
        return place if min(self.base, end) <= place <= max(self.base, end) else None


def _linear_axis(forest: Forest, chosen: np.ndarray) -> _WeightAxis:
    """Puts the chosen merges at their weights, and the infinite ones a little beyond the rest."""
    sign = -1 if forest.stats.get("maximum") else 1
    weights = np.append(sign * forest.weight.astype(np.float64), np.full(forest.n_components, np.inf))[chosen]
    finite = np.clip(weights[np.isfinite(weights)], -LARGEST, LARGEST)
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    spread = high - low or abs(high) or 1.0
    starts_at_zero = sign > 0 and 0 <= low < NARROW_RANGE * high
    base = 0.0 if starts_at_zero else low - PADDING * spread
    heights = np.clip(weights, base, high + PADDING * (high - base))
    return _WeightAxis(sign * heights, sign * base, weights == np.inf)


def _weight_axis(forest: Forest, chosen: np.ndarray) -> _WeightAxis:
    """Returns a linear axis, or a logarithmic one if the distances range so widely that the first merges would hide."""
    linear = _linear_axis(forest, chosen)
    scale = scale_for(linear.heights[~linear.is_infinite], forest)
    if scale.knee is None or scale.origin != 0:
        return linear
    heights = scale.lengths(np.where(linear.is_infinite, np.inf, linear.heights))
    return _WeightAxis(heights, 0.0, linear.is_infinite, scale)


def _links(axes: Any, tree: Dendrogram, chosen: np.ndarray, axis: _WeightAxis) -> tuple[np.ndarray, np.ndarray]:
    """Returns the four corners of each chosen merge's bracket, and the node of `tree` that each leaf stands for.

    If merges are left out, it also writes the number of vertices on each long branch.
    """
    n = len(tree.children) + 1
    leaves = len(chosen) + 1
    heights = axis.heights
    # Each merge closes the gap between two neighbouring leaves, which lies where its second child starts.
    gaps = np.argsort(np.argsort(tree.starts[tree.children[chosen, 1]]))
    # The drawn nodes are the leaves, followed by the merges.
    x = np.append(np.full(leaves, axis.base), heights)
    y = np.arange(2 * leaves - 1, dtype=float)
    nodes = np.zeros(leaves, np.int64)
    links = []
    for i, pair in enumerate(dendrogram(gaps, gaps + 1).children):
        left, right = sorted(pair, key=lambda child: y[child])
        for child, node in zip((left, right), tree.children[chosen[i]], strict=True):
            if child < leaves:
                nodes[child] = node
            elif leaves < n and abs(heights[i] - x[child]) > LONG_BRANCH * abs(heights[-1] - axis.base):
                style = {"xytext": (-4, 3), "textcoords": "offset points", "ha": "right", "fontsize": 8}
                axes.annotate(f"{tree.sizes[node]:,} vertices", (heights[i], y[child]), **style)
        y[leaves + i] = (y[left] + y[right]) / 2
        links.append([(x[left], y[left]), (heights[i], y[left]), (heights[i], y[right]), (x[right], y[right])])
    return np.array(links).reshape(-1, 4, 2), nodes


def _leaf_of_vertex(tree: Dendrogram, nodes: np.ndarray) -> np.ndarray:
    """Returns the index of the node that holds each vertex, or NO_LEAF if none of these does."""
    n = len(tree.children) + 1
    by_place = np.full(n, NO_LEAF)  # in the tree's order of the vertices, where each node is a run
    for leaf, node in enumerate(nodes):
        by_place[tree.starts[node] : tree.starts[node] + tree.sizes[node]] = leaf
    return by_place[tree.starts[:n]]


def _draw_strip(axes: Any, counts: np.ndarray, colours: Colours, axis: _WeightAxis, share: float) -> None:
    """Draws a bar before each leaf, divided among its vertices' classes. Its width is a `share` of the tree's."""
    width = axis.span * share
    left = axis.base - width
    widths = width * counts / counts.sum(axis=1, keepdims=True)
    leaves, classes = np.nonzero(counts)
    lefts = left + widths.cumsum(axis=1) - widths
    style = {"color": np.array(colours.colours)[classes], "edgecolor": INK, "linewidth": 0.3}
    axes.barh(leaves, widths[leaves, classes], height=0.8, left=lefts[leaves, classes], **style)
    colours.legend(axes)
    if axis.scale is None:  # no weight belongs under the strip
        axes.set_xticks([tick for tick in axes.get_xticks() if (tick - axis.base) / axis.span >= 0])
    axes.set_xlim(axis.base - 1.02 * width, axis.base + 1.02 * axis.span)


def _clusters_in(clusters: np.ndarray) -> str:
    """Returns the text after a leaf's name, which tells the clusters of its vertices."""
    numbers = np.unique(clusters[clusters != NO_CLUSTER])
    if len(numbers) > 1:
        return f"  ({len(numbers):,} clusters)"
    return f"  #{numbers[0]}" if len(numbers) else ""


def _leaf_names(
    forest: Forest, tree: Dendrogram, nodes: np.ndarray, leaf_of_vertex: np.ndarray, marks: Marks | None
) -> list[str]:
    """Names each leaf by its label if it is one vertex, and otherwise by its size."""
    n = forest.n_vertices
    labels = range(n) if forest.vertex_labels is None else forest.vertex_labels
    names = []
    for leaf, node in enumerate(nodes.tolist()):
        name = short(labels[node]) if node < n else f"{tree.sizes[node]:,} vertices"
        if marks is not None:
            name += _clusters_in(marks.of_vertex[leaf_of_vertex == leaf])
        names.append(name)
    return names


def _remarks(forest: Forest, smaller_sides: np.ndarray, leaf_of_vertex: np.ndarray, axis: _WeightAxis) -> list[str]:
    """Says what is drawn and what is left out. `smaller_sides` has the size of each drawn merge's smaller cluster."""
    summary = f"{forest.n_vertices:,} vertices"
    drawn = len(smaller_sides)
    if drawn < forest.n_vertices - 1:
        summary += f": the {drawn} merges of the largest clusters, each of at least {smaller_sides.min():,}"
    remarks = [summary, reachability_remark(forest)]
    left_out = np.count_nonzero(leaf_of_vertex == NO_LEAF)
    if left_out:
        remarks.append(f"In no leaf: {left_out:,} vertices that join the branches in smaller groups, at any weight")
    if axis.is_infinite.any():
        remarks.append("Dotted: not joined at any finite weight")
    return remarks


def _draw_threshold(axes: Any, marks: Marks, axis: _WeightAxis) -> str:
    """Draws a line at the clusters' threshold, if they have one within the tree. Returns the remark on the clusters."""
    remark = f"Numbered: {marks.remark}"
    place = None if marks.threshold is None else axis.place_of(marks.threshold)
    if place is None:
        return remark
    axes.axvline(place, color=INK, linewidth=0.9, linestyle="--")
    return f"{remark}. The dashed line is the threshold"


def _fit_figure(axes: Any, leaves: int, remarks: int, colours: Colours | None) -> None:
    """Makes the figure large enough for so many leaves and remarks, and for the legend."""
    inches_wide = 8.0
    rows = max(leaves, FEWEST_ROWS)
    if colours is not None:
        inches_wide = 9.8
        rows = max(rows, 2 * len(colours.names))  # an entry of the legend is as high as two leaves
    axes.figure.set_size_inches(inches_wide, 1.5 + 0.15 * remarks + 0.135 * rows)


def _label_axes(axes: Any, forest: Forest, names: list[str], axis: _WeightAxis) -> None:
    """Writes the leaves' names and the title of the weight axis, and draws the grid."""
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axis_title = titled_with_unit("weight at which clusters merge", forest)
    axes.set_xlabel(axis_title if axis.scale is None else f"{axis_title}, on a logarithmic scale")
    axes.grid(axis="x", color=GRID, linewidth=0.6)
    axes.set_axisbelow(True)


def draw_dendrogram(axes: Any, forest: Forest, colours: Colours | None = None, marks: Marks | None = None) -> None:
    """Draws the dendrogram with its leaves on the left. Without `colours`, the clusters of `marks` get some."""
    n = forest.n_vertices
    if not n:
        axes.set_axis_off()
        titled(axes, TITLE, "0 vertices")
        return
    if marks is not None:
        colours = colours or marks.as_colours()
    tree = merges(forest)
    smaller_sides = tree.sizes[tree.children].min(axis=1)
    leaves = n if n <= ALL_LEAVES else MAIN_LEAVES
    # Where two chosen merges meet, the smaller side is larger than theirs, so that merge is chosen too.
    chosen = np.sort(np.argsort(smaller_sides, kind="stable")[n - leaves :])
    axis = _weight_axis(forest, chosen)
    if axis.scale is not None:
        ticks = ticks_of(axis.scale, TREE_POINTS)
        axes.set_xticks(list(ticks), list(ticks.values()))

    links, nodes = _links(axes, tree, chosen, axis)
    lines = library("collections").LineCollection
    axes.add_collection(lines(links[~axis.is_infinite], colors=BLUE if colours is None else EDGE, linewidths=1.2))
    axes.add_collection(lines(links[axis.is_infinite], colors=MUTED, linewidths=0.8, linestyles=":"))
    axes.set(xlim=(axis.base, axis.base + 1.02 * axis.span), ylim=(leaves - 0.3, -0.7))

    leaf_of_vertex = _leaf_of_vertex(tree, nodes)
    remarks = _remarks(forest, smaller_sides[chosen], leaf_of_vertex, axis)
    if marks is not None:
        remarks.append(_draw_threshold(axes, marks, axis))
    if colours is not None:
        share = STRIP_OF_VERTICES if leaves == n else STRIP_OF_CLUSTERS
        _draw_strip(axes, colours.counts(leaf_of_vertex, leaves), colours, axis, share)
    _fit_figure(axes, leaves, len(remarks), colours)
    _label_axes(axes, forest, _leaf_names(forest, tree, nodes, leaf_of_vertex, marks), axis)
    titled(axes, TITLE, *remarks)
