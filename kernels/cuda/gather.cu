// Gathering edges and keys by index, and merging. In each kernel a thread writes only slots of its own.
#include "edges.cuh"

// Copies out the edges whose indices are the low bits of these words.
template <class K>
KERNEL take_edges(EdgeList<K> edges, const u64* indices, u64 index_mask, EdgeList<K> out) {
    for (i64 j = first_thread(); j < out.size; j += all_threads()) out.put(j, edges, indices[j] & index_mask);
}

// Copies out the keys at these indices, or all keys if `indices` is null.
template <class K>
KERNEL take_keys(EdgeList<K> edges, const i64* indices, i64 count, K* keys) {
    for (i64 j = first_thread(); j < count; j += all_threads()) keys[j] = edges.key(indices ? indices[j] : j);
}

// Puts each edge of one sorted list behind those of the other that are lighter, or as light if `second`.
template <class K>
INLINE void interleave(const EdgeList<K>& own, const EdgeList<K>& other, bool second, const EdgeList<K>& out) {
    for (i64 i = first_thread(); i < own.size; i += all_threads()) {
        i64 low = 0, high = other.size;
        while (low < high) {
            const i64 middle = (low + high) / 2;
            if (second ? !own.lighter(i, other, middle) : other.lighter(middle, own, i)) low = middle + 1;
            else high = middle;
        }
        out.put(i + low, own, i);
    }
}

template <class K>
KERNEL merge_edges(EdgeList<K> first, EdgeList<K> second, EdgeList<K> out) {
    interleave(first, second, false, out);
    interleave(second, first, true, out);
}
