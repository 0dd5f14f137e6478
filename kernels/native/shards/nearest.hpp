// Finds the lightest edge at each place. `Sharding.nearest` in `gpumst/backends/sharding.py` has the contract.
//
// An edge is offered to a place at one of its two ends. An *end* is twice the edge's index, plus one for its v.
// Of equal keys the lowest end wins, so ties go to the earlier edge.
#pragma once
#include "../forest/edges.hpp"
#include "../team.hpp"

namespace gpumst::shards {

using Vertex = std::remove_pointer_t<decltype(EdgeList<int32_t>::u)>;

constexpr uint32_t no_end = ~0u;
constexpr size_t prefetch_distance = 48;  // in edges

// The places at which the edges are offered.
struct Places {
    const Vertex* at_u;
    const Vertex* at_v;  // null if the edges are offered at their u alone
    int64_t first;       // the lowest place
    size_t count;
};

// The result, with one entry for each place.
template <class K>
struct Nearest {
    Vertex* neighbours;
    K* weights;
    int32_t* indices;
};

// The best offer so far, for one thread that meets the ends in ascending order.
// Neither form of `lower` has a branch, which would be mispredicted.
template <class K>
struct Offer;

template <>
struct Offer<int32_t> {
    using Word = int64_t;  // the key in the high half, and the end in the low half

    static Word none() { return std::numeric_limits<Word>::max(); }
    static void lower(Word& held, int32_t key, uint32_t end) { held = std::min(held, Word(uint64_t(key) << 32 | end)); }
    static int32_t key(Word word) { return int32_t(word >> 32); }
    static uint32_t end(Word word) { return uint32_t(word); }
};

template <>
struct Offer<int64_t> {
    struct __attribute__((packed, aligned(4))) Word {
        int64_t key;
        uint32_t end;
    };

    static Word none() { return {std::numeric_limits<int64_t>::max(), no_end}; }
    static void lower(Word& held, int64_t key, uint32_t end) {
        const int64_t wins = -int64_t((key < held.key) | (held.end == no_end));  // all ones, or zero
        held = {held.key ^ ((held.key ^ key) & wins), uint32_t(held.end ^ ((held.end ^ end) & wins))};
    }
    static int64_t key(Word word) { return word.key; }
    static uint32_t end(Word word) { return word.end; }
};

// Calls offer(x, key, end) for the ends of the edges from `begin` to `stop`, where x is the place less the first.
// An edge that leads nowhere is offered with the largest key and `no_end`, which changes nothing and needs no branch.
template <bool both_ends, class K, class Target, class Take>
void each_offer(const EdgeList<K> edges, const Places places, size_t begin, size_t stop, Target* targets, Take offer) {
    const auto offer_at = [=](const Vertex* column, size_t i, size_t ahead, K key, uint32_t end) {
        __builtin_prefetch(targets + (column[ahead] - places.first), 1);
        const size_t x = size_t(column[i] - places.first);
        if (x < places.count) offer(x, key, end);
    };
    each_interruptibly(begin, stop, [=](size_t i) {
        const size_t ahead = std::min(i + prefetch_distance, edges.size - 1);
        const int64_t nowhere = -int64_t((edges.u[i] == edges.v[i]) | (edges.v[i] < 0));  // all ones, or zero
        const K key = (edges.key(i) & ~K(nowhere)) | (std::numeric_limits<K>::max() & K(nowhere));
        offer_at(places.at_u, i, ahead, key, uint32_t(2 * i | nowhere));
        if (both_ends) offer_at(places.at_v, i, ahead, key, uint32_t((2 * i + 1) | nowhere));
    });
}

// Fills in a place's result from its best offer. Places without one are common, so they take no branch either.
template <class K>
void write_nearest(const EdgeList<K>& edges, const Nearest<K>& out, size_t x, K key, uint32_t end) {
    static constexpr Vertex nothing = -1;
    const Vertex* const other_ends[] = {edges.size ? edges.v : &nothing, edges.u};
    const uint32_t none = -uint32_t(end == no_end), found = end & ~none;
    out.neighbours[x] = other_ends[found % 2][found / 2] | int32_t(none);
    out.weights[x] = edges.keys.bits(key);
    out.indices[x] = int32_t(found / 2);
}

// One thread needs one pass over the edges.
template <bool both_ends, class K>
void nearest_alone(const EdgeList<K> edges, const Places places, typename Offer<K>::Word* __restrict best,
                   const Nearest<K> out) {
    std::fill_n(best, places.count, Offer<K>::none());
    each_offer<both_ends>(edges, places, 0, edges.size, best,
                          [=](size_t x, K key, uint32_t end) { Offer<K>::lower(best[x], key, end); });
    each_interruptibly(0, places.count,
                       [=](size_t x) { write_nearest(edges, out, x, Offer<K>::key(best[x]), Offer<K>::end(best[x])); });
}

// An atomic minimum. It only reads once the word is low, so the threads do not contend for a hub.
template <class T>
void lower_atomically(T& word, T value) {
    T held = load_relaxed(word);
    while (value < held &&
           !__atomic_compare_exchange_n(&word, &held, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}

// A team divides the edges. A key and an end do not fit one atomic word, so the first pass finds each place's
// least key, and the second the lowest end that has it. Both are kept in the result's own arrays.
template <bool both_ends, class K>
void nearest_together(Team& team, const EdgeList<K> edges, const Places places, const Nearest<K> out) {
    K* const keys = out.weights;
    uint32_t* const ends = reinterpret_cast<uint32_t*>(out.indices);
    const auto pass = [&](auto offer) {
        team.each_stripe(edges.size, [&](size_t, size_t, size_t begin, size_t stop) {
            each_offer<both_ends>(edges, places, begin, stop, keys, offer);
        });
    };
    team.each(places.count, [=](size_t x) {
        keys[x] = std::numeric_limits<K>::max();
        ends[x] = no_end;
    });
    pass([=](size_t x, K key, uint32_t) { lower_atomically(keys[x], key); });
    pass([=](size_t x, K key, uint32_t end) {
        if (key == keys[x]) lower_atomically(ends[x], end);
    });
    team.each(places.count, [=](size_t x) { write_nearest(edges, out, x, keys[x], ends[x]); });
}

// `words` is working memory with room for one offer for each place. A team leaves it untouched.
template <bool both_ends, class K>
void nearest(Cpu cpu, const EdgeList<K>& edges, Places places, typename Offer<K>::Word* words, Nearest<K> out) {
    Team team(cpu, edges.size + places.count);
    if (team.size() == 1) nearest_alone<both_ends>(edges, places, words, out);
    else nearest_together<both_ends>(team, edges, places, out);
}

}  // namespace gpumst::shards
