// Builds the tree a level at a time. In every kernel a thread writes only the entries of its own nodes or slots, and
// reads only what earlier kernels wrote.
#include "kd_tree.cuh"

constexpr int SPREAD_SAMPLE = 48;  // the most points from which a dimension's spread is estimated

// For each run of `span` slots, the dimension in which a sample of its points lies farthest from its mean.
// The range would be misled by a few outliers into splitting a run of equal coordinates, whose halves would overlap.
KERNEL widest_sides(Points points, const i64* order, i64 span, int* sides) {
    for (i64 node = first_thread(); node * span < points.n; node += all_threads()) {
        const i64 begin = node * span, end = min(begin + span, points.n), step = (end - begin) / SPREAD_SAMPLE + 1;
        const double share = 1.0 / ((end - begin + step - 1) / step);
        double width = -1;
        sides[node] = 0;
        for (int k = 0; k < points.d; k++) {
            const auto at = [&](i64 slot) { return points.x[order[slot] * points.d + k]; };
            double mean = 0, spread = 0;  // rounded step by step, so that every kind of GPU finds the same order
            for (i64 slot = begin; slot < end; slot += step) mean = __dadd_rn(mean, __dmul_rn(at(slot), share));
            for (i64 slot = begin; slot < end; slot += step)
                spread = __dadd_rn(spread, __dmul_rn(fabs(__dsub_rn(at(slot), mean)), share));
            if (spread > width) {
                width = spread;
                sides[node] = k;
            }
        }
    }
}

// Keys that sort each run along its widest side. `ranks` has, for each dimension, each point's place along it.
KERNEL split_keys(i64 n, const i64* order, i64 span, const int* sides, const int* ranks, i64* keys) {
    for (i64 slot = first_thread(); slot < n; slot += all_threads())
        keys[slot] = (slot / span) << 32 | ranks[sides[slot / span] * n + order[slot]];
}

// Fills the boxes, firsts and cores of the level that has `count` nodes.
KERNEL fill_boxes(KdTree tree, i64 count) {
    const Points& points = tree.points;
    const bool leaf = count == tree.leaves;
    for (i64 node = count + first_thread(); node < 2 * count; node += all_threads()) {
        const i64 begin = leaf ? tree.begin(node) : 2 * node, end = leaf ? tree.end(node) : begin + 2;
        for (i64 k = 0; k < points.d; k++) {
            double low = infinity(), high = -infinity();
            for (i64 at = begin * points.d + k; at < end * points.d; at += points.d) {
                low = fmin(low, leaf ? points.x[at] : tree.boxes[2 * at]);
                high = fmax(high, leaf ? points.x[at] : tree.boxes[2 * at + 1]);
            }
            tree.boxes[2 * (node * points.d + k)] = low;
            tree.boxes[2 * (node * points.d + k) + 1] = high;
        }
        int first = NO_POINT;
        double core = infinity();
        for (i64 part = begin; part < end; part++) {
            first = min(first, leaf ? tree.order[part] : tree.firsts[part]);
            if (leaf) core = fmin(core, points.cores ? points.cores[part] : 0.0);
            else core = fmin(core, tree.cores[part]);
        }
        tree.firsts[node] = first;
        tree.cores[node] = core;
    }
}

// Fills the labels of the level that has `count` nodes, from those of the slots.
KERNEL label_nodes(KdTree tree, i64 count, const int* labels) {
    for (i64 node = count + first_thread(); node < 2 * count; node += all_threads()) {
        int label = -1;
        if (count < tree.leaves) {
            const bool alike =
                tree.firsts[2 * node + 1] == NO_POINT || tree.labels[2 * node] == tree.labels[2 * node + 1];
            label = alike ? tree.labels[2 * node] : -1;
        } else {
            for (i64 slot = tree.begin(node); slot < tree.end(node); slot++)
                label = slot == tree.begin(node) || labels[slot] == label ? labels[slot] : -1;
        }
        tree.labels[node] = label;
    }
}
