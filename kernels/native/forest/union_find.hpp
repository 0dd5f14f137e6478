// Union-find on an array of parents, tuned for long runs of edges.
//
// A root is its own parent, so climbing is a load and no more. Of two roots the one with the higher hash wins,
// which keeps trees as shallow as union by size does (Goel, Khanna, Larkin and Tarjan) with no size to store.
// Negative nodes are anchors: one always wins, and two are never joined.
#pragma once
#include "../team.hpp"
#include "edges.hpp"

namespace gpumst {

// The root of x. It halves the path on its way.
inline int32_t find(int32_t* parent, int32_t x) {
    while (parent[x] != x) {
        parent[x] = parent[parent[x]];
        x = parent[x];
    }
    return x;
}

// A hash that differs for all vertices, and is higher for an anchor than for any of them.
inline uint64_t priority(int64_t node) { return uint32_t(uint32_t(node) * 0x9e3779b1u) | uint64_t(node >> 63); }

// Whether both nodes are anchors, which are never joined.
inline bool both_anchors(int64_t a, int64_t b) { return (a & b) < 0; }

// Joins the components of u and v, given an ancestor of each, and points all four at the root. Returns whether the
// components were different.
inline bool join(int32_t* parent, int64_t u, int64_t v, int64_t above_u, int64_t above_v) {
    int64_t a = parent[above_u], b = parent[above_v];
    // One branch tests whether a or b is not yet a root, or both are anchors.
    if (__builtin_expect((parent[a] ^ int32_t(a)) | (parent[b] ^ int32_t(b)) | ((a & b) >> 63), 0)) {
        a = find(parent, int32_t(above_u));
        b = find(parent, int32_t(above_v));
        if (both_anchors(a, b)) return false;
    }
    const int32_t root = int32_t(priority(a) > priority(b) ? a : b);
    parent[a] = parent[b] = parent[above_u] = parent[above_v] = parent[u] = parent[v] = root;
    return a != b;
}

// `find` for several threads at once. They may race, because whatever one of them stores is an ancestor too.
inline int32_t find_root(int32_t* parents, int32_t x) {
    while (true) {
        const int32_t parent = load_relaxed(parents[x]);
        if (parent == x) return x;
        const int32_t grandparent = load_relaxed(parents[parent]);
        if (grandparent != parent) store_relaxed(parents[x], grandparent);
        x = grandparent;
    }
}

// Joins the components of a and b, beside other threads that do the same. They must not both have an anchor.
inline void join_concurrently(int32_t* parents, int32_t a, int32_t b) {
    while (true) {
        a = find_root(parents, a);
        b = find_root(parents, b);
        if (a == b) return;
        if (priority(a) > priority(b)) std::swap(a, b);
        int32_t expected = a;
        if (__atomic_compare_exchange_n(parents + a, &expected, b, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) return;
    }
}

struct Ends {
    int32_t u, v;
};

// The scan reads the ends of edges from sorted records or from columns.
template <class K>
struct Records {
    const Record<K>* records;

    Ends operator[](size_t i) const { return {records[i].u, records[i].v}; }
    // The records need a prefetch, because they usually lie in the cache of the core that sorted them.
    __attribute__((always_inline)) void fetch(size_t i) const { __builtin_prefetch(records + i); }
};

struct Columns {
    const int32_t *u, *v;

    Ends operator[](size_t i) const { return {u[i], v[i]}; }
    void fetch(size_t) const {}
    // Throws unless the ends of the first so many edges are below n. The loop has no branch, so it is vectorised.
    void check(size_t count, size_t n) const {
        uint32_t outside = 0;
        for (size_t i = 0; i < count; i++) outside |= (uint32_t(u[i]) >= uint32_t(n)) | (uint32_t(v[i]) >= uint32_t(n));
        if (outside) check_ends(-1, -1, n);
    }
};

// Kruskal's scan: joins along each edge in turn, lists those that joined, and returns their number.
//
// Cache misses and mispredicted branches are the whole cost. So the loop works on four edges at once, each
// `distance` after the next: it fetches the ends of one, climbs a level for each of two, and joins the last, which
// then seldom has further to go. What was an ancestor stays one, whatever is joined meanwhile.
template <class Edges>
size_t kruskal_scan(int32_t* parent, const Edges edges, size_t size, uint32_t* joined) {
    constexpr size_t distance = 32, ring = 4 * distance;
    Ends above[ring];
    const auto climb = [parent](Ends ends) {
        ends = {parent[ends.u], parent[ends.v]};
        __builtin_prefetch(parent + ends.u);
        __builtin_prefetch(parent + ends.v);
        return ends;
    };
    size_t kept = 0;
    // Edges outside 0..size are passed over, but only the first and last few steps need to look.
    const auto step = [&](size_t i, auto inside) __attribute__((always_inline)) {
        if (const size_t j = i + 3 * distance; inside(j)) {
            edges.fetch(j + distance);
            __builtin_prefetch(parent + edges[j].u);
            __builtin_prefetch(parent + edges[j].v);
        }
        if (const size_t j = i + 2 * distance; inside(j)) above[j % ring] = climb(edges[j]);
        if (const size_t j = i + distance; inside(j)) above[j % ring] = climb(above[j % ring]);
        if (inside(i)) {
            joined[kept] = uint32_t(i);
            kept += join(parent, edges[i].u, edges[i].v, above[i % ring].u, above[i % ring].v);
        }
    };
    const auto checked = [size](size_t j) { return j < size; };
    size_t i = -3 * distance;  // wraps round, so that the first steps only fill the pipeline
    for (; i != 0; i++) step(i, checked);
    for (; i + 3 * distance < size; i++) step(i, [](size_t) { return true; });
    for (; i < size; i++) step(i, checked);
    return kept;
}

}  // namespace gpumst
