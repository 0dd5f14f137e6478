// The primitives of a Borůvka round, and the union of parent arrays.
#pragma once
#include "filter.hpp"

namespace gpumst {

// The lightest edge that a vertex has seen so far.
template <class K>
struct Lightest {
    static constexpr uint32_t none = ~0u;
    K key;
    uint32_t index;
};

// For each of n vertices, the lightest of the edges from `begin` to `end`.
template <class K>
Scratch<Lightest<K>> lightest_of(const EdgeList<K> edges, size_t begin, size_t end, size_t n) {
    constexpr size_t distance = 24;
    Scratch<Lightest<K>> found(n);
    Lightest<K>* const best = found.data();
    std::fill_n(best, n, Lightest<K>{std::numeric_limits<K>::max(), Lightest<K>::none});
    const int64_t* const tie_positions = edges.order == Order::none ? edges.positions : nullptr;
    each_interruptibly(begin, end, [=](size_t i) {
        const size_t ahead = std::min(i + distance, end - 1);
        __builtin_prefetch(best + edges.u[ahead]);
        __builtin_prefetch(best + edges.v[ahead]);
        const int32_t u = edges.u[i], v = edges.v[i];
        const K key = edges.key(i);
        const auto offer = [&](Lightest<K>& held) {
            if (key > held.key) return;
            const bool is_tie = key == held.key && held.index != held.none;
            if (!is_tie || (tie_positions && tie_positions[i] < tie_positions[held.index])) held = {key, uint32_t(i)};
        };
        check_ends(u, v, n);
        if (u == v) return;
        offer(best[u]);
        offer(best[v]);
    });
    return found;
}

// out[x] becomes the lightest edge at vertex x, or has u = v = -1.
// Each thread fills an array of its own, which is cheaper than atomics. To bound their memory, only so many threads do
// that as can have two edges for each vertex.
template <class K>
void lightest(Cpu cpu, const EdgeList<K>& edges, const EdgeList<K>& out) {
    Team team(cpu, edges.size + out.size);
    std::vector<Scratch<Lightest<K>>> parts(std::clamp<size_t>(edges.size / (2 * out.size + 1), 1, team.size()));
    team.run([&](size_t member) {
        const size_t all = parts.size();
        if (member < all)
            parts[member] = lightest_of(edges, edges.size * member / all, edges.size * (member + 1) / all, out.size);
    });
    Lightest<K>* const best = parts[0].data();
    team.each_piece(out.size, [&](size_t begin, size_t end) {
        for (size_t part = 1; part < parts.size(); part++)
            for (size_t x = begin; x < end; x++) {
                const Lightest<K> ours = best[x], theirs = parts[part][x];
                if (theirs.index == theirs.none || theirs.key > ours.key) continue;
                if (ours.index == ours.none || theirs.key < ours.key || edges.lighter(theirs.index, edges, ours.index))
                    best[x] = theirs;
            }
        for (size_t x = begin; x < end; x++) {
            constexpr size_t distance = 16;
            const uint32_t ahead = best[std::min(x + distance, end - 1)].index;
            if (ahead != Lightest<K>::none) {
                __builtin_prefetch(edges.u + ahead);
                __builtin_prefetch(edges.v + ahead);
                __builtin_prefetch(edges.w + ahead);
            }
            if (best[x].index == best[x].none) out.put_none(x);
            else out.put(x, edges, best[x].index);
        }
    });
}

// out[x] becomes the lighter of a[x] and b[x], either of which may be no edge.
template <class K>
void lighter(Cpu cpu, const EdgeList<K>& a, const EdgeList<K>& b, const EdgeList<K>& out) {
    Team(cpu, out.size).each(out.size, [&](size_t x) {
        const bool b_wins = b.u[x] >= 0 && (a.u[x] < 0 || b.lighter(x, a, x));
        out.put(x, b_wins ? b : a, x);
    });
}

// Numbers the roots in ascending order. The other vertices' labels mean nothing.
inline void number_roots(Team& team, const int32_t* parents, size_t n, int32_t* labels) {
    std::vector<int32_t> firsts(team.stripes() + 1);
    if (team.stripes() > 1) {
        team.each_stripe(n, [&](size_t, size_t stripe, size_t begin, size_t end) {
            int32_t roots = 0;
            for (size_t x = begin; x < end; x++) roots += parents[x] == int32_t(x);
            firsts[stripe + 1] = roots;
        });
        std::partial_sum(firsts.begin(), firsts.end(), firsts.begin());
    }
    team.each_stripe(n, [&](size_t, size_t stripe, size_t begin, size_t end) {
        int32_t next = firsts[stripe];
        for (size_t x = begin; x < end; x++) {
            labels[x] = next;
            next += parents[x] == int32_t(x);
        }
    });
}

// Hooks each vertex to the other end of its lightest edge, and labels the trees that this makes. The edges of all
// vertices but the trees' roots go to the list that allocate(count) makes.
template <class K, class Allocate>
void hook(Cpu cpu, const EdgeList<K>& lightest, int32_t* labels, Allocate allocate) {
    const size_t n = lightest.size;
    Team team(cpu, n);
    Scratch<int32_t> parents(n);
    // The other end of the edge of x. It is x itself if there is no edge, since both ends are then -1.
    const auto target = [&](int32_t x) { return lightest.u[x] ^ lightest.v[x] ^ x; };
    const auto find = [&](size_t begin, size_t end, std::vector<uint32_t>& hooked) {
        each_interruptibly(begin, end, [&](size_t vertex) {
            const int32_t x = int32_t(vertex), other = target(x);
            const bool is_root = x < other && target(other) == x;  // of two that chose each other, the lower one
            parents[x] = is_root ? x : other;
            if (parents[x] != x) hooked.push_back(uint32_t(x));
        });
    };
    compact(team, n, find, allocate, [&](size_t x, const auto& out, size_t slot) { out.put(slot, lightest, x); });
    number_roots(team, parents.data(), n, labels);
    team.each(n, [&](size_t x) {
        const int32_t root = find_root(parents.data(), int32_t(x));
        if (root != int32_t(x)) labels[x] = labels[root];
    });
}

// Replaces the ends by their labels, drops the loops, and returns the number of edges left. The look-ups miss the
// cache, and overlap only if no store waits for them, so all those of a batch come before its compaction.
template <class K>
size_t contract(Cpu cpu, const EdgeList<K>& list, const int32_t* labels, size_t n, const EdgeList<K>& room) {
    return compact_in_room(cpu, room, [&](size_t begin, size_t end, const EdgeList<K> out) {
        const EdgeList<K> edges = list;
        int32_t u[batch_size], v[batch_size];
        size_t written = 0;
        for (size_t count, batch = 0; begin < end; begin += count, batch++) {
            count_batch(batch);
            count = std::min(batch_size, end - begin);
            Columns{edges.u + begin, edges.v + begin}.check(count, n);
            for (size_t j = 0; j < count; j++) {
                u[j] = labels[edges.u[begin + j]];
                v[j] = labels[edges.v[begin + j]];
            }
            for (size_t j = 0; j < count; j++) {
                out.put(written, u[j], v[j], edges.w[begin + j], edges.position(begin + j));
                written += u[j] != v[j];
            }
        }
        return written;
    });
}

// Sets the flag of every vertex that has an edge.
inline void mark_ends(Cpu cpu, const int32_t* u, const int32_t* v, size_t edges, uint8_t* flags, size_t n) {
    Team(cpu, edges).each(edges, [=](size_t i) {
        const int32_t a = u[i], b = v[i];
        check_ends(a, b, n);
        store_relaxed<uint8_t>(flags[a], 1);
        store_relaxed<uint8_t>(flags[b], 1);
    });
}

// Joins the pairs (u, v) into `parents`, the lower root winning, and writes each vertex's root.
inline void unite(Cpu cpu, int32_t* parents, size_t n, const int32_t* u, const int32_t* v, size_t pairs,
                  int32_t* roots) {
    Team team(cpu, n + pairs);
    team.each(pairs, [&](size_t i) {
        int32_t a = u[i], b = v[i];
        while (true) {
            a = find_root(parents, a);
            b = find_root(parents, b);
            if (a == b) break;
            int32_t high = std::max(a, b);
            if (__atomic_compare_exchange_n(parents + high, &high, std::min(a, b), false, __ATOMIC_RELAXED,
                                            __ATOMIC_RELAXED))
                break;
        }
    });
    team.each(n, [&](size_t x) { roots[x] = find_root(parents, int32_t(x)); });
}

}  // namespace gpumst
