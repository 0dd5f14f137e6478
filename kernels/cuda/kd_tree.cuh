// A k-d tree with full leaves and no pointers. The points are in an order of *slots*, in which every aligned run of
// LEAF * 2^h is a node. Node 1 is the root, node i has the children 2i and 2i + 1, and the last nodes may be empty.
#pragma once
#include "distances.cuh"

constexpr int LEAF = 8;  // the slots of a leaf
constexpr int NO_POINT = 0x7fffffff;

struct KdTree {
    Points points;     // by slot, and so are their cores
    const int* order;  // each slot's point
    i64 leaves;        // a power of two, and so the number of the first leaf
    double* boxes;     // for each node and each dimension, the low and the high
    int* firsts;       // each node's lowest point; NO_POINT if it is empty
    double* cores;     // each node's least core, or 0
    int* labels;       // each node's component, or -1 if it has several

    // A leaf's slots are those from `begin` up to `end`.
    INLINE i64 begin(i64 leaf) const { return min((leaf - leaves) * LEAF, points.n); }
    INLINE i64 end(i64 leaf) const { return begin(leaf + 1); }
    // The leaves that a search scans before it counts as long. An ordinary search doubles with each dimension.
    INLINE int long_search() const {
        constexpr int IN_NO_DIMENSION = 16, MOST_DOUBLINGS = 24;
        return IN_NO_DIMENSION << min(int(points.d), MOST_DOUBLINGS);
    }
};
