// The light-edge filter, and the sampling for its pivot. A Block is an EdgeList or a Matrix.
#include "compact.cuh"
#include "minima.cuh"

enum Output : i64 { RENAMED_ENDS = 1, INDICES_AS_POSITIONS = 2 };

// Four consecutive weights, aligned so that they can be loaded together.
template <class K>
struct alignas(16) Quad {
    K bits[4];
};

struct ComponentLookup {
    const int* of_vertex;   // null: each vertex is its own label
    const unsigned* giant;  // may be null: a bit for each vertex of one large component

    INLINE int2 of(int2 ends) const { return of_vertex ? make_int2(of_vertex[ends.x], of_vertex[ends.y]) : ends; }
    // This drops most heavy edges by a look at the bitmap, which is 32 times smaller than the labels.
    INLINE bool inside_giant(int2 ends) const { return giant && in_giant(ends.x) && in_giant(ends.y); }
    INLINE bool in_giant(unsigned x) const { return giant[x / 32] >> (x % 32) & 1; }
};

// Queues, in order, the tile's items whose keys lie in the band, and returns their number. Only the
// weights are read, 16 bytes at a time, so the edges outside the band cost nothing more.
template <class Block, class K>
INLINE int queue_tile(const Block& block, Band band, i64 start, unsigned short* items, K* weights) {
    __shared__ unsigned warp_counts[WARPS];
    const bool wide = start + TILE <= block.size && reinterpret_cast<u64>(block.w) % 16 == 0;
    Quad<K> quads[2];
    unsigned inside = 0;
#pragma unroll
    for (int half = 0; half < 2; half++) {
        const i64 i = start + 4 * item(half);
        if (wide) quads[half] = *reinterpret_cast<const Quad<K>*>(block.w + i);
#pragma unroll
        for (int j = 0; j < 4; j++) {
            if (!wide) quads[half].bits[j] = i + j < block.size ? block.w[i + j] : 0;
            const K key = block.order.key(quads[half].bits[j]);
            const bool in_band = key >= K(band.low) && key <= K(band.key) && block.is_weight(key);
            inside |= unsigned(i + j < block.size && in_band) << (4 * half + j);
        }
    }
    // One scan serves both halves of the tile: their counts share a word.
    const unsigned own = __popc(inside & 15) | __popc(inside >> 4) << 16, through = warp_inclusive_sum(own);
    if (threadIdx.x % 32 == 31) warp_counts[threadIdx.x / 32] = through;
    __syncthreads();
    unsigned before = through - own, all = 0;
    for (int warp = 0; warp < WARPS; warp++) {
        all += warp_counts[warp];
        if (warp < threadIdx.x / 32) before += warp_counts[warp];
    }
#pragma unroll
    for (int half = 0; half < 2; half++) {
        int slot = half ? (all & 0xffff) + (before >> 16) : before & 0xffff;
#pragma unroll
        for (int j = 0; j < 4; j++)
            if (inside >> (4 * half + j) & 1) {
                items[slot] = 4 * item(half) + j;
                weights[slot] = quads[half].bits[j];
                slot++;
            }
    }
    __syncthreads();
    return (all & 0xffff) + (all >> 16);
}

// Writes the open edges within the band to `out`, in order, and offers them to `minima` if it has words.
// It counts all of them, but writes only those that fit. Each has a slot of its own, so nothing races.
template <class Block>
KERNEL select_edges(Block block, Band band, ComponentLookup labels, i64 output, EdgeList<typename Block::Key> out,
                    Minima minima, Compaction compaction) {
    using K = typename Block::Key;
    __shared__ unsigned short items[TILE];
    __shared__ K weights[TILE];
    for (i64 start; (start = compaction.next_tile()) < block.size;) {
        const int queued = queue_tile(block, band, start, items, weights);
        int2 ends[ITEMS];
        unsigned keep = 0;
#pragma unroll
        for (int r = 0; r < ITEMS; r++) {
            ends[r] = make_int2(0, 0);
            if (item(r) >= queued) continue;
            const i64 i = start + items[item(r)];
            const bool late = block.order.key(weights[item(r)]) == K(band.key) && block.position(i) > band.position;
            if (late || block.is_masked(i)) continue;
            const int2 given = block.ends(i);
            if (labels.inside_giant(given)) continue;
            const int2 renamed = labels.of(given);
            ends[r] = output & RENAMED_ENDS ? renamed : given;
            keep |= unsigned(is_open(renamed, minima.anchors)) << r;
        }
        compaction.place(start, block.size, keep, [&](int r, i64 slot) {
            if (r * THREADS >= queued) return;
            const bool written = keep >> r & 1 && slot < out.size;
            const K bits = written ? weights[item(r)] : 0;
            if (written) {
                const i64 i = start + items[item(r)];
                out.put(slot, ends[r], bits, output & INDICES_AS_POSITIONS ? i : block.position(i));
            }
            if (minima.words) minima.offer_exact(written, ends[r], minima.word(block.order.key(bits), slot));
        });
    }
}

// Writes the key and position of each sampled edge; the position is -1 if it is not open.
// A thread writes only its own pair.
template <class Block>
KERNEL probe_edges(Block block, const i64* indices, i64 count, ComponentLookup labels, i64 anchors, longlong2* pairs) {
    for (i64 j = first_thread(); j < count; j += all_threads()) {
        const i64 i = indices[j];
        const auto key = block.key(i);
        const bool open = block.is_weight(key) && !block.is_masked(i) && is_open(labels.of(block.ends(i)), anchors);
        pairs[j] = make_longlong2(key, open ? block.position(i) : -1);
    }
}
