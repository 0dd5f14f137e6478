// Prim's step, fused: relax the edges from the vertex that has joined the tree, and find the next candidate.
#include "edges.cuh"

constexpr i64 IN_TREE = -1;

struct Choice {
    i64 key, position, vertex;  // the position is LAST if there is no edge

    INLINE bool before(const Choice& other) const {
        return key != other.key ? key < other.key : position < other.position;
    }
};

// For each of this rank's vertices, its lightest edge to the tree.
template <class K>
struct Distances {
    K* bits;
    i64* positions;  // LAST if it has none, IN_TREE once it has joined
    i64 first, count;
};

// The edges from each of n vertices to this rank's, as the rows of a matrix.
template <class K>
struct DenseLines {
    using Key = K;
    Matrix<K> cells;
    i64 n;

    INLINE KeyOrder<K> order() const { return cells.order; }
    template <class Visit>
    INLINE void each_edge(i64 from, i64 to, Visit visit) const {
        const i64 i = from * cells.width + to - cells.first;
        const K bits = cells.w[i];
        if (cells.is_weight(cells.order.key(bits)) && !cells.is_masked(i))
            visit(bits, min(from, to) * n + max(from, to));
    }
};

// The edges from each vertex to this rank's vertices, as adjacency lists that each ascend in u.
template <class K>
struct SparseLines {
    using Key = K;
    EdgeList<K> edges;
    const i64* offsets;

    INLINE KeyOrder<K> order() const { return edges.order; }
    template <class Visit>
    INLINE void each_edge(i64 from, i64 to, Visit visit) const {
        const i64 end = offsets[from + 1];
        i64 low = offsets[from];
        for (i64 high = end; low < high;) {
            const i64 middle = (low + high) / 2;
            if (edges.u[middle] < to) low = middle + 1;
            else high = middle;
        }
        for (; low < end && edges.u[low] == to; low++) visit(edges.w[low], edges.position(low));
    }
};

// Reduces the choices of a thread block to the best one, which only thread 0 returns.
INLINE Choice block_best(Choice own) {
    __shared__ Choice of_warp[WARPS];
    for (int distance = 16; distance; distance /= 2) {
        const Choice other{__shfl_down_sync(ALL_LANES, own.key, distance),
                           __shfl_down_sync(ALL_LANES, own.position, distance),
                           __shfl_down_sync(ALL_LANES, own.vertex, distance)};
        if (other.before(own)) own = other;
    }
    if (threadIdx.x % 32 == 0) of_warp[threadIdx.x / 32] = own;
    __syncthreads();
    if (threadIdx.x == 0)
        for (int warp = 1; warp < WARPS; warp++)
            if (of_warp[warp].before(own)) own = of_warp[warp];
    return own;
}

// One thread owns each vertex, so the relaxation does not race. Each block publishes its best choice,
// fences, and counts itself; the block that counts last therefore sees them all, and writes the result:
// key, position, vertex and weight bits. The counter wraps back to zero for the next step.
template <class Lines>
KERNEL relax_and_argmin(Lines lines, Distances<typename Lines::Key> distances, i64 joined, Choice* of_block,
                        unsigned* finished, i64* result) {
    using K = typename Lines::Key;
    __shared__ bool is_last;
    Choice best{LAST, LAST, 0};
    for (i64 j = first_thread(); j < distances.count; j += all_threads()) {
        const i64 vertex = distances.first + j;
        if (vertex == joined) distances.positions[j] = IN_TREE;
        Choice own{LAST, distances.positions[j], vertex};
        if (own.position == IN_TREE) continue;
        if (own.position != LAST) own.key = lines.order().key(distances.bits[j]);
        lines.each_edge(joined, vertex, [&](K bits, i64 position) {
            const Choice offered{lines.order().key(bits), position, vertex};
            if (!offered.before(own)) return;
            own = offered;
            distances.bits[j] = bits;
            distances.positions[j] = position;
        });
        if (own.before(best)) best = own;
    }
    __threadfence();
    best = block_best(best);
    if (threadIdx.x == 0) {
        of_block[blockIdx.x] = best;
        __threadfence();
        is_last = atomicInc(finished, gridDim.x - 1) == gridDim.x - 1;
        __threadfence();
    }
    __syncthreads();
    if (!is_last) return;
    for (unsigned block = threadIdx.x; block < gridDim.x; block += THREADS) {
        const Choice* theirs = of_block + block;
        const Choice choice{load_fresh(&theirs->key), load_fresh(&theirs->position), load_fresh(&theirs->vertex)};
        if (choice.before(best)) best = choice;
    }
    best = block_best(best);
    if (threadIdx.x == 0) {
        result[0] = best.key;
        result[1] = best.position;
        result[2] = best.vertex;
        result[3] = best.position == LAST ? 0 : load_fresh(distances.bits + best.vertex - distances.first);
    }
}
