// The primitives of the sharded engine. N is the type of a number: a vertex or a component of the whole graph.
#include "minima.cuh"

using Vertex = decltype(+*EdgeList<int>().u);

// 32 numbers of a set: a bit for each, and how many members come before them. One load gives a member's place.
struct alignas(8) Word {
    unsigned bits;
    int before;
};

// Sets the numbers' bits. Lanes that have the same word send one atomic together, and atomics commute.
template <class N>
KERNEL mark_numbers(const N* numbers, i64 count, Word* words) {
    for (i64 i = first_thread(); i - threadIdx.x % 32 < count; i += all_threads()) {
        const u64 number = numbers[min(i, count - 1)];
        const unsigned own = 1u << number % 32, sharing = __match_any_sync(ALL_LANES, number / 32);
        unsigned bits = own;
        if (sharing & (sharing - 1))
            for (unsigned rest = sharing; rest; rest &= rest - 1) bits |= __shfl_sync(sharing, own, __ffs(rest) - 1);
        if (threadIdx.x % 32 == __ffs(sharing) - 1) atomicOr(&words[number / 32].bits, bits);
    }
}

// Counts the members of each word. A thread writes only its own count.
KERNEL count_marks(const Word* words, i64 length, int* counts) {
    for (i64 j = first_thread(); j < length; j += all_threads()) counts[j] = __popc(words[j].bits);
}

// Completes the words from the running totals of their counts, and lists the members. A warp loads 32 words and
// lists them one by one, so that its stores are consecutive. Each word and each member has one writer.
template <class N>
KERNEL list_numbers(Word* words, i64 length, const int* through, N* members) {
    const int lane = threadIdx.x % 32;
    for (i64 j = first_thread(); j - lane < length; j += all_threads()) {
        const unsigned own = j < length ? words[j].bits : 0;
        const int before = own ? through[j] - __popc(own) : 0;
        if (own) words[j].before = before;
        for (unsigned rest = __ballot_sync(ALL_LANES, own != 0); rest; rest &= rest - 1) {
            const int source = __ffs(rest) - 1, start = __shfl_sync(ALL_LANES, before, source);
            const unsigned bits = __shfl_sync(ALL_LANES, own, source);
            const int place = start + __popc(bits & ((1u << lane) - 1));
            if (bits >> lane & 1) members[place] = N(32 * (j - lane + source) + lane);
        }
    }
}

// Finds each number's place in the list of members. A thread writes only its own.
template <class N>
KERNEL place_numbers(const N* numbers, i64 count, const Word* __restrict__ words, N* places) {
    for (i64 i = first_thread(); i < count; i += all_threads()) {
        const u64 number = numbers[i], word = reinterpret_cast<const u64*>(words)[number / 32];
        places[i] = int(word >> 32) + __popc(unsigned(word) & ((1u << number % 32) - 1));
    }
}

// Looks each number up in a table that starts at number `first`. A thread writes only its own entry.
template <class N>
KERNEL look_up(const N* table, const N* numbers, i64 count, i64 first, N* entries) {
    for (i64 i = first_thread(); i < count; i += all_threads()) entries[i] = table[numbers[i] - first];
}

// Whether a word holds all of a key beside its index.
template <class K>
INLINE bool is_exact(const Minima& minima) {
    return sizeof(K) == 4 && minima.index_mask >> 32 == 0;
}

// Offers each edge to the place of its u, and to that of its v if there is one. A word's index is twice the edge's,
// plus one at v. Where the words' leading bits tie, the keys decide; no thread writes those. A word is replaced only
// atomically, and only by a lighter edge, so the lightest stays.
template <class K>
KERNEL offer_ends(EdgeList<K> edges, const Vertex* at_u, const Vertex* at_v, i64 first, Minima minima) {
    const bool exact = is_exact<K>(minima);
    const auto lighter = [&](u64 a, u64 b) {
        if (exact || b == NO_EDGE || a == b || (a ^ b) & ~minima.index_mask) return a < b;
        const K ours = edges.key((a & minima.index_mask) / 2), theirs = edges.key((b & minima.index_mask) / 2);
        return ours != theirs ? ours < theirs : a < b;
    };
    for (i64 start = i64(blockIdx.x) * THREADS; start < edges.size; start += all_threads()) {
        const i64 i = min(start + threadIdx.x, edges.size - 1);
        const auto ends = edges.ends(i);
        const bool active = start + threadIdx.x < edges.size && ends.x != ends.y && ends.y >= 0;
        u64 word = minima.word(edges.key(i), 2 * i);
        const auto commit = [&](u64* slot, u64 held) {
            if (exact) atomicMin(slot, word);
            else
                for (u64 found; (found = atomicCAS(slot, held, word)) != held && lighter(word, found);) held = found;
        };
        minima.offer(active, int(at_u[i] - first), word, lighter, commit);
        if (at_v) minima.offer(active, int(at_v[i] - first), ++word, lighter, commit);
    }
}

// Unpacks each word. An exact one gives back the weight too, which spares a load. A thread writes only its own place.
template <class K>
KERNEL gather_nearest(EdgeList<K> edges, Minima minima, i64 count, Vertex* neighbour, K* w, int* index) {
    for (i64 x = first_thread(); x < count; x += all_threads()) {
        const u64 word = minima.words[x], i = (word & minima.index_mask) / 2;
        const bool found = word != NO_EDGE;
        neighbour[x] = found ? (word & 1 ? edges.u : edges.v)[i] : -1;
        w[x] = !found ? 0 : is_exact<K>(minima) ? edges.order.bits(K((word ^ 1ull << 63) >> 32)) : edges.w[i];
        index[x] = found ? int(i) : 0;
    }
}

// Counts, by a binary search, the sorted edges that are lighter than each pivot. A thread writes only its own count.
template <class K>
KERNEL count_lighter(EdgeList<K> edges, EdgeList<K> pivots, i64* counts) {
    for (i64 j = first_thread(); j < pivots.size; j += all_threads()) {
        i64 low = 0;
        for (i64 high = edges.size; low < high;) {
            const i64 middle = (low + high) / 2;
            if (edges.lighter(middle, pivots, j)) low = middle + 1;
            else high = middle;
        }
        counts[j] = low;
    }
}
