// The blocks of `gpumst/model/blocks.py` as kernels see them. K is the signed integer of the weights' width.
//
// Every field of an argument is eight bytes wide, so that `launch.py` can pack it as plain words.
#pragma once

using i64 = long long;
using u64 = unsigned long long;

constexpr int THREADS = 256;  // in every block
constexpr int WARPS = THREADS / 32;
constexpr unsigned ALL_LANES = 0xffffffffu;
constexpr i64 LAST = 0x7fffffffffffffffLL;

#define KERNEL __global__ void __launch_bounds__(THREADS)
#define INLINE __device__ __forceinline__

INLINE i64 first_thread() { return i64(blockIdx.x) * THREADS + threadIdx.x; }
INLINE i64 all_threads() { return i64(gridDim.x) * THREADS; }

// A load and a store that bypass registers and the L1 cache, for words that other blocks use during the same kernel.
template <class T>
INLINE T load_fresh(const T* word) {
    return *static_cast<const volatile T*>(word);
}
template <class T>
INLINE void store_fresh(T* word, T value) {
    *static_cast<volatile T*>(word) = value;
}

// The masks of `gpumst/model/keys.py`. Weights are never compared as floats, which would flush subnormals.
template <class K>
struct KeyOrder {
    i64 magnitude, flip;

    INLINE K key(K bits) const { return fold(bits) ^ K(flip); }
    // The inverse of `key`, except that -0.0 comes back as 0.0.
    INLINE K bits(K key) const { return fold(key ^ K(flip)); }

    INLINE K fold(K x) const {
        const K negative = (x >> (8 * sizeof(K) - 1)) & K(magnitude);
        return (x ^ negative) + (negative & 1);
    }
};

// The edges with a key of at least `low` that come no later than (key, position).
struct Band {
    i64 low, key, position;
};

template <class K>
struct EdgeList {
    using Key = K;
    int *u, *v;
    K* w;
    i64* positions;  // null: first, first + 1, ...
    i64 first, size;
    KeyOrder<K> order;

    INLINE K key(i64 i) const { return order.key(w[i]); }
    INLINE i64 position(i64 i) const { return positions ? positions[i] : first + i; }
    INLINE int2 ends(i64 i) const { return make_int2(u[i], v[i]); }
    INLINE bool is_weight(K) const { return true; }
    INLINE bool is_masked(i64) const { return false; }

    INLINE bool lighter(i64 i, const EdgeList& other, i64 j) const {
        const K ours = key(i), theirs = other.key(j);
        return ours != theirs ? ours < theirs : position(i) < other.position(j);
    }
    INLINE void put(i64 slot, int2 ends, K bits, i64 position) const {
        u[slot] = ends.x;
        v[slot] = ends.y;
        w[slot] = bits;
        positions[slot] = position;
    }
    INLINE void put(i64 slot, const EdgeList& from, i64 i) const {
        put(slot, from.ends(i), from.w[i], from.position(i));
    }
};

// Rows of a matrix, read as a list of its cells.
template <class K>
struct Matrix {
    using Key = K;
    const K* w;
    const bool* mask;  // may be null
    i64 width, first, size;
    i64 low, high, hole, has_hole;  // a cell is no edge unless its key is from low to high and not the hole
    KeyOrder<K> order;

    INLINE K key(i64 i) const { return order.key(w[i]); }
    INLINE int2 ends(i64 i) const {
        const i64 row = i / width;
        const int a = int(first + row), b = int(i - row * width);
        return make_int2(min(a, b), max(a, b));
    }
    INLINE i64 position(i64 i) const {
        const int2 pair = ends(i);
        return pair.x * width + pair.y;
    }
    INLINE bool is_weight(K key) const { return key >= K(low) && key <= K(high) && !(has_hole && key == K(hole)); }
    INLINE bool is_masked(i64 i) const { return mask && mask[i]; }
};

// Whether two components may be joined. The anchored ones have the lowest labels.
INLINE bool is_open(int2 labels, i64 anchors) { return labels.x != labels.y && max(labels.x, labels.y) >= anchors; }
