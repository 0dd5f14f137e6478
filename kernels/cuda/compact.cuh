// Stream compaction in one pass that keeps the order, by the decoupled look-back of Merrill and Garland.
//
// Blocks draw tiles from a counter, so every earlier tile belongs to a block that is already running,
// and waiting for it cannot deadlock. A tile's count and its flag share one word, so no fence is needed.
#pragma once
#include "edges.cuh"

constexpr int ITEMS = 8;  // the items of a tile that each thread handles
constexpr int TILE = THREADS * ITEMS;

// The index within the tile of a thread's item r. The lanes of a warp get consecutive items.
INLINE int item(int r) { return r * THREADS + threadIdx.x; }

template <class T>
INLINE T warp_inclusive_sum(T value) {
    for (int distance = 1; distance < 32; distance *= 2) {
        const T lower = __shfl_up_sync(ALL_LANES, value, distance);
        if (threadIdx.x % 32 >= distance) value += lower;
    }
    return value;
}

struct Compaction {
    u64* state;  // zeroed: the counter, then a word for each tile
    i64* total;  // receives the number of items kept

    // A tile's word is 0 until the tile publishes a count under one of these two flags.
    static constexpr u64 OWN_COUNT = 1ull << 62;     // the count is of this tile's kept items
    static constexpr u64 WHOLE_PREFIX = 2ull << 62;  // the count includes all earlier tiles
    static constexpr u64 COUNT = OWN_COUNT - 1;      // the bits that hold the count

    // The first item of this block's next tile. It is a barrier.
    INLINE i64 next_tile() const {
        __shared__ i64 start;
        __syncthreads();
        if (threadIdx.x == 0) start = i64(atomicAdd(state, 1ull)) * TILE;
        __syncthreads();
        return start;
    }

    // Calls emit(r, kept items before it) for each of a thread's items. Bit r of `keep` keeps item r.
    // The whole block calls this, once for each tile of a list of `size` items.
    template <class Emit>
    INLINE void place(i64 start, i64 size, unsigned keep, Emit emit) const {
        static_assert(ITEMS * WARPS == 64, "one warp scans the counts, two in each lane");
        __shared__ int counts[ITEMS * WARPS];
        __shared__ i64 before_tile;
        const int lane = threadIdx.x % 32, warp = threadIdx.x / 32;
#pragma unroll
        for (int r = 0; r < ITEMS; r++) {
            const unsigned kept = __ballot_sync(ALL_LANES, keep >> r & 1);
            if (lane == 0) counts[r * WARPS + warp] = __popc(kept);
        }
        __syncthreads();
        if (warp == 0) {
            const int even = counts[2 * lane], odd = counts[2 * lane + 1], through = warp_inclusive_sum(even + odd);
            counts[2 * lane] = through - odd - even;
            counts[2 * lane + 1] = through - odd;
            const int own = __shfl_sync(ALL_LANES, through, 31);
            const i64 before = look_back(start / TILE, own);
            if (lane == 0) before_tile = before;
            if (lane == 0 && start + TILE >= size) *total = before + own;
        }
        __syncthreads();
#pragma unroll
        for (int r = 0; r < ITEMS; r++) {
            const unsigned kept = __ballot_sync(ALL_LANES, keep >> r & 1);
            emit(r, before_tile + counts[r * WARPS + warp] + __popc(kept & ((1u << lane) - 1)));
        }
    }

    // Publishes a tile's count, and sums those of the tiles before it, 32 at a time. Run by one warp.
    INLINE i64 look_back(i64 tile, int own) const {
        u64* const words = state + 1;
        const int lane = threadIdx.x % 32;
        if (lane == 0) store_fresh(words + tile, OWN_COUNT | own);
        u64 before = 0;
        for (i64 theirs = tile - 1 - lane;; theirs -= 32) {
            u64 word = theirs < 0 ? WHOLE_PREFIX : 0;
            while (__any_sync(ALL_LANES, word == 0))
                if (word == 0) word = load_fresh(words + theirs);
            const unsigned whole = __ballot_sync(ALL_LANES, word >= WHOLE_PREFIX);
            const bool needed = whole == 0 || lane < __ffs(whole);
            before += __shfl_sync(ALL_LANES, warp_inclusive_sum(needed ? word & COUNT : 0), 31);
            if (whole) break;
        }
        if (lane == 0) store_fresh(words + tile, WHOLE_PREFIX | (before + own));
        return i64(before);
    }
};
