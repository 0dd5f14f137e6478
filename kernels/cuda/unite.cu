// The union of parent arrays: a concurrent union-find in which the lower root wins.
//
// Parents only fall, so there is no cycle. A root is linked by compare-and-swap, which fails if another
// thread linked it first. Path halving writes only vertices that are no roots, and only ancestors.
#include "edges.cuh"

INLINE int find_root(int* parents, int x) {
    for (int parent; (parent = load_fresh(parents + x)) != x;) {
        const int grandparent = load_fresh(parents + parent);
        if (grandparent != parent) store_fresh(parents + x, grandparent);
        x = grandparent;
    }
    return x;
}

// Joins the trees of u[i] and v[i], for each i.
KERNEL unite_pairs(int* parents, const int* u, const int* v, i64 count) {
    for (i64 i = first_thread(); i < count; i += all_threads())
        for (int a = u[i], b = v[i]; (a = find_root(parents, a)) != (b = find_root(parents, b));)
            if (atomicCAS(parents + max(a, b), max(a, b), min(a, b)) == max(a, b)) break;
}

// Writes each vertex's root.
KERNEL find_roots(int* parents, i64 n, int* roots) {
    for (i64 x = first_thread(); x < n; x += all_threads()) roots[x] = find_root(parents, int(x));
}
