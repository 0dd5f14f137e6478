// Merging two sorted lists, and sorting the segments of one.
#pragma once
#include <numeric>

#include "../scratch.hpp"
#include "../team.hpp"
#include "edges.hpp"

namespace gpumst {

// How many of the first `count` merged edges come from `a`.
template <class K>
size_t merge_split(const EdgeList<K>& a, const EdgeList<K>& b, size_t count) {
    const size_t low = count > b.size ? count - b.size : 0;
    return low + leading(std::min(count, a.size) - low,
                         [&](size_t i) { return !b.lighter(count - low - i - 1, a, low + i); });
}

// Copies the first so many edges of a list with stored positions.
template <class K>
void copy_run(const EdgeList<K>& from, size_t count, const EdgeList<K>& out) {
    std::copy_n(from.u, count, out.u);
    std::copy_n(from.v, count, out.v);
    std::copy_n(from.w, count, out.w);
    std::copy_n(from.positions, count, out.positions);
}

constexpr size_t merge_tile = 512;

// Merges at most `merge_tile` edges with no branch on which list is next, since that is a coin toss. The lists are
// laid end to end, so that the choice is an index, and merged from both ends, so that two choices overlap.
template <class K>
void merge_short(const EdgeList<K> a, const EdgeList<K> b, const EdgeList<K> out) {
    constexpr size_t room = merge_tile + 4;  // each list lies between a least and a greatest edge
    int32_t u[room], v[room];
    K w[room], keys[room];
    uint64_t ranks[room];  // the positions plus one, so that the least edge can have 0
    const auto lay = [&](const EdgeList<K> list, size_t at) {
        keys[at - 1] = std::numeric_limits<K>::min();
        ranks[at - 1] = 0;
        std::copy_n(list.u, list.size, u + at);
        std::copy_n(list.v, list.size, v + at);
        for (size_t i = 0; i < list.size; i++) {
            w[at + i] = list.w[i];
            keys[at + i] = list.key(i);
            ranks[at + i] = uint64_t(list.positions[i]) + 1;
        }
        keys[at + list.size] = std::numeric_limits<K>::max();
        ranks[at + list.size] = ~uint64_t(0);
    };
    const auto lighter = [&](size_t x, size_t y) -> size_t {
        if constexpr (sizeof(K) == 4) return keys[x] < int64_t(keys[y]) + (ranks[x] < ranks[y]);
        else return (keys[x] < keys[y]) | ((keys[x] == keys[y]) & (ranks[x] < ranks[y]));
    };
    const auto put = [&](size_t slot, size_t x) { out.put(slot, u[x], v[x], w[x], int64_t(ranks[x] - 1)); };
    const auto choose = [](size_t condition, size_t if_one, size_t if_zero) {
        return if_zero ^ ((if_zero ^ if_one) & -condition);
    };
    size_t first_a = 1, last_a = a.size;
    size_t first_b = a.size + 3, last_b = out.size + 2;
    lay(a, first_a);
    lay(b, first_b);
    for (size_t slot = 0; 2 * slot < out.size; slot++) {
        const size_t b_is_first = lighter(first_b, first_a);
        const size_t a_is_last = lighter(last_b, last_a);
        put(slot, choose(b_is_first, first_b, first_a));
        put(out.size - 1 - slot, choose(a_is_last, last_a, last_b));
        first_a += 1 - b_is_first;
        first_b += b_is_first;
        last_a -= a_is_last;
        last_b -= 1 - a_is_last;
    }
}

// Fills `out` with the merged edges that follow the first `skipped`. Both lists have stored positions.
// Long runs from one list, which ties and a short list make, are copied whole.
template <class K>
void merge_part(EdgeList<K> a, EdgeList<K> b, size_t skipped, EdgeList<K> out) {
    constexpr size_t long_run = 32;
    const auto drop = [&](size_t from_a, size_t from_b) {
        a = a.slice(from_a, a.size);
        b = b.slice(from_b, b.size);
    };
    // Whether x starts with a long run that comes before all of y.
    const auto leads = [](const EdgeList<K>& x, const EdgeList<K>& y) {
        return !y.size || (x.size >= long_run && x.lighter(long_run - 1, y, 0));
    };
    // Copies the edges of x that come before all of y, and returns their number.
    const auto run = [&](const EdgeList<K>& x, const EdgeList<K>& y) {
        const size_t most = std::min(x.size, out.size);
        size_t count = y.size ? 0 : most;
        while (count + long_run <= most && x.lighter(count + long_run - 1, y, 0)) count += long_run;
        count += leading(std::min(long_run, most - count), [&](size_t k) { return x.lighter(count + k, y, 0); });
        copy_run(x, count, out);
        return count;
    };
    const size_t split = merge_split(a, b, skipped);
    drop(split, skipped - split);
    while (out.size > 0) {
        size_t from_a = 0, from_b = 0;
        if (leads(a, b)) {
            from_a = run(a, b);
        } else if (leads(b, a)) {
            from_b = run(b, a);
        } else {
            const size_t count = std::min(merge_tile, out.size);
            from_a = merge_split(a, b, count);
            from_b = count - from_a;
            merge_short(a.slice(0, from_a), b.slice(0, from_b), out.slice(0, count));
        }
        drop(from_a, from_b);
        out = out.slice(from_a + from_b, out.size);
    }
}

// Merges two sorted lists with stored positions.
template <class K>
void merge(Cpu cpu, const EdgeList<K>& a, const EdgeList<K>& b, const EdgeList<K>& out) {
    Team(cpu, out.size).each_piece(out.size, [&](size_t begin, size_t end) {
        merge_part(a, b, begin, out.slice(begin, end));
    });
}

// Calls take(piece, skipped) for the merged edges from `begin` to `end`, in pieces that stay in the cache.
// That spares the fresh pages of a list that would be read only once.
template <class K, class Take>
void each_merged_piece(const EdgeList<K>& a, const EdgeList<K>& b, size_t begin, size_t end, Take take) {
    const size_t size = std::min<size_t>(8192, end - begin);
    const Scratch<int32_t> u(size), v(size);
    const Scratch<K> w(size);
    const Scratch<int64_t> positions(size);
    EdgeList<K> piece{u.data(), v.data(), w.data(), positions.data(), 0, 0, Order::sorted, a.keys};
    for (; begin < end; begin += piece.size) {
        check_interrupt();
        piece.size = std::min(size, end - begin);
        merge_part(a, b, begin, piece);
        take(piece, begin);
    }
}

// Merges three sorted lists, of which the first two are not both empty.
template <class K>
void merge_three(Cpu cpu, const EdgeList<K>& a, const EdgeList<K>& b, const EdgeList<K>& c, const EdgeList<K>& out) {
    const size_t both = a.size + b.size;
    // How many edges of the third list go with the first `count` of the others.
    const auto share = [&](size_t count) -> size_t {
        if (count == 0) return 0;
        if (count == both) return c.size;
        const size_t i = merge_split(a, b, count), j = count - i;
        return leading(c.size,
                       [&](size_t k) { return (i && c.lighter(k, a, i - 1)) || (j && c.lighter(k, b, j - 1)); });
    };
    Team(cpu, out.size).each_stripe(both, [&](size_t, size_t, size_t begin, size_t end) {
        size_t from = share(begin);
        each_merged_piece(a, b, begin, end, [&](const EdgeList<K>& piece, size_t skipped) {
            const size_t to = share(skipped + piece.size);
            merge_part(piece, c.slice(from, to), 0, out.slice(skipped + from, skipped + piece.size + to));
            from = to;
        });
    });
}

// Writes the indices that order each segment by (v, key, position). A thread takes the segments that
// start in its piece of the edges.
template <class K>
void segmented_sort(Cpu cpu, const EdgeList<K>& edges, const int64_t* offsets, size_t segments, int64_t* order) {
    Team(cpu, edges.size).each_piece(edges.size, [&](size_t begin, size_t end) {
        const int64_t* segment = std::lower_bound(offsets, offsets + segments, int64_t(begin));
        for (; segment < offsets + segments && *segment < int64_t(end); segment++) {
            std::iota(order + segment[0], order + segment[1], segment[0]);
            sort_interruptibly(order + segment[0], order + segment[1], [&](int64_t i, int64_t j) {
                return edges.v[i] != edges.v[j] ? edges.v[i] < edges.v[j] : edges.lighter(i, edges, j);
            });
        }
    });
}

}  // namespace gpumst
