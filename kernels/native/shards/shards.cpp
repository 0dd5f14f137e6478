// The primitives of `gpumst/backends/sharding.py`, with their bindings.
#include "../forest/bindings.hpp"
#include "../forest/filter.hpp"
#include "number_set.hpp"

namespace gpumst {
namespace {

using Vertex = std::remove_pointer_t<decltype(EdgeList<int32_t>::u)>;

// Calls `body` with the data of an array of numbers.
template <class Body>
void with_numbers(const Array& numbers, Body body) {
    numbers.itemsize() == 4 ? body(data<int32_t>(numbers)) : body(data<int64_t>(numbers));
}

// The lightest edge so far: its key, and its end, which is twice its index, plus one if it was met at its v.
// Ends come in ascending order. Neither form has a branch, which would be mispredicted.
template <class K>
struct Offer;

template <>
struct Offer<int32_t> {
    using Word = int64_t;

    static Word none() { return std::numeric_limits<Word>::max(); }
    static void lower(Word& held, int32_t key, size_t end) {
        held = std::min(held, Word(uint64_t(key) << 32 | uint32_t(end)));
    }
    static int32_t key(Word word) { return int32_t(word >> 32); }
    static uint32_t end(Word word) { return uint32_t(word); }
};

template <>
struct Offer<int64_t> {
    struct __attribute__((packed, aligned(4))) Word {
        int64_t key;
        uint32_t end;
    };

    static Word none() { return {std::numeric_limits<int64_t>::max(), ~0u}; }
    static void lower(Word& held, int64_t key, size_t end) {
        const int64_t wins = -int64_t((key < held.key) | (held.end == ~0u));
        held = {held.key ^ ((held.key ^ key) & wins), uint32_t(held.end ^ ((held.end ^ end) & wins))};
    }
    static int64_t key(Word word) { return word.key; }
    static uint32_t end(Word word) { return word.end; }
};

// Lowers each of `size` words, for the places from `origin` on, to the lightest edge at that place.
template <bool both_ends, class K>
void offer_ends(const EdgeList<K> edges, const Vertex* at_u, const Vertex* at_v, int64_t origin, size_t size,
                typename Offer<K>::Word* __restrict best) {
    constexpr size_t distance = 48;
    const auto offer = [=](const Vertex* places, size_t i, size_t ahead, K key, size_t end) {
        __builtin_prefetch(best + (places[ahead] - origin), 1);
        if (const size_t x = size_t(places[i] - origin); x < size) Offer<K>::lower(best[x], key, end);
    };
    each_interruptibly(0, edges.size, [=](size_t i) {
        const size_t ahead = std::min(i + distance, edges.size - 1);
        const int64_t nowhere = -int64_t((edges.u[i] == edges.v[i]) | (edges.v[i] < 0));
        const K key = (edges.key(i) & ~K(nowhere)) | (std::numeric_limits<K>::max() & K(nowhere));
        offer(at_u, i, ahead, key, 2 * i | nowhere);
        if (both_ends) offer(at_v, i, ahead, key, (2 * i + 1) | nowhere);
    });
}

// Each member reads all edges, but keeps the minima of its own part of the places, so none needs an atomic.
template <class K>
void nearest(Cpu cpu, const EdgeList<K>& list, const Vertex* at_u, const Vertex* at_v, int64_t first, size_t count,
             typename Offer<K>::Word* words, Vertex* neighbours, K* weights, int32_t* indices) {
    Team team(cpu, list.size + count, 1 << 18);
    team.run([&](size_t member) {
        const size_t low = count * member / team.size(), size = count * (member + 1) / team.size() - low;
        const EdgeList<K> edges = list;
        auto* const best = words + low;
        std::fill_n(best, size, Offer<K>::none());
        (at_v ? offer_ends<true, K> : offer_ends<false, K>)(edges, at_u, at_v, first + int64_t(low), size, best);
        const Vertex nothing = -1, *const others[] = {edges.size ? edges.v : &nothing, edges.u};
        Vertex* __restrict const neighbour = neighbours + low;
        K* __restrict const w = weights + low;
        int32_t* __restrict const index = indices + low;
        each_interruptibly(0, size, [=](size_t x) {
            const uint32_t end = Offer<K>::end(best[x]), none = -uint32_t(end == ~0u), found = end & ~none;
            neighbour[x] = others[found % 2][found / 2] | int32_t(none);
            w[x] = edges.keys.bits(Offer<K>::key(best[x])), index[x] = int32_t(found / 2);
        });
    });
}

// Where a band is wide it is the set that rules most edges out, so each batch starts with the test that suits the last.
template <class K>
size_t outside(Cpu cpu, const EdgeList<K>& list, Band<K> band, const uint64_t* inside, size_t n,
               const EdgeList<K>& room) {
    return compact_in_room(cpu, room, [&](size_t begin, size_t end, const EdgeList<K> out) {
        const EdgeList<K> edges = list;
        uint32_t found[batch_size + scan_slack];
        size_t written = 0;
        bool ends_first = false;
        for (size_t count, batch = 0; begin < end; begin += batch_size, batch++) {
            count_batch(batch);
            const size_t stop = std::min(begin + batch_size, end);
            if (ends_first && batch % 32) {
                count = edges_leaving(cpu.avx2, edges.u, edges.v, begin, stop, inside, n, found);
                for (size_t j = 0; j < count; j++) __builtin_prefetch(edges.w + found[j]);
                count = keep_if(found, count, [&](uint32_t i) {
                    return band.holds(edges.key(i), edges.position(i)) & (edges.u[i] != edges.v[i]);
                });
            } else {
                count = edges_in_band(edges, begin, stop, band, cpu.avx2, found);
                ends_first = inside && 3 * count > stop - begin;
                for (size_t j = 0; j < count; j++)
                    __builtin_prefetch(edges.u + found[j]), __builtin_prefetch(edges.v + found[j]);
                count = keep_if(found, count, [&](uint32_t i) {
                    check_ends(edges.u[i], edges.v[i], n);
                    return (edges.u[i] != edges.v[i]) & !(inside && both_in(inside, edges.u[i], edges.v[i]));
                });
            }
            for (size_t j = 0; j < count; j++) out.put(written++, edges, found[j]);
        }
        return written;
    });
}

void bind_number_set(nb::module_& module) {
    nb::class_<NumberSet>(module, "NumberSet")
        .def(nb::init<size_t>())
        .def(
            "add",
            [](NumberSet& self, Cpu cpu, const Array& numbers) {
                with_numbers(numbers, [&](auto* given) { self.add(cpu, given, numbers.size()); });
            },
            Unlocked())
        .def("close", &NumberSet::close, Unlocked())
        .def(
            "list",
            [](NumberSet& self, Cpu cpu, const Array& members) {
                with_numbers(members, [&](auto* out) { self.list(cpu, out); });
            },
            Unlocked())
        .def(
            "place",
            [](NumberSet& self, Cpu cpu, const Array& numbers, const Array& places) {
                with_numbers(numbers, [&](auto* given) {
                    self.place(cpu, given, numbers.size(), data<std::remove_pointer_t<decltype(given)>>(places));
                });
            },
            Unlocked());
}

}  // namespace

void bind_shards(nb::module_& module) {
    using nb::arg;
    bind_number_set(module);
    module.def(
        "look_up",
        [](Cpu cpu, const Array& table, const Array& numbers, int64_t first, const Array& entries) {
            with_numbers(numbers, [&](auto* given) {
                using Number = std::remove_pointer_t<decltype(given)>;
                Number *const from = data<Number>(table), *const to = data<Number>(entries);
                Team(cpu, numbers.size()).each(numbers.size(), [=](size_t i) { to[i] = from[given[i] - first]; });
            });
        },
        Unlocked());
    module.def(
        "nearest",
        [](Cpu cpu, const List& edges, const Array& at_u, const MaybeArray& at_v, int64_t first, const Array& words,
           const Array& neighbour, const Array& w, const Array& index) {
            with_keys(edges, [&](auto k) {
                using K = decltype(k);
                nearest(cpu, edges.as(k), data<Vertex>(at_u), at_v ? data<Vertex>(*at_v) : nullptr, first, w.size(),
                        data<typename Offer<K>::Word>(words), data<Vertex>(neighbour), data<K>(w),
                        data<int32_t>(index));
            });
        },
        arg(), arg(), arg(), arg().none(), arg(), arg(), arg(), arg(), arg(), Unlocked());
    module.def(
        "outside",
        [](Cpu cpu, const List& edges, Limits limits, const MaybeArray& inside, size_t n, const List& room) {
            const uint64_t* const set = inside ? data<uint64_t>(*inside) : nullptr;
            return with_keys(edges,
                             [&](auto k) { return outside(cpu, edges.as(k), band(k, limits), set, n, room.as(k)); });
        },
        arg(), arg(), arg(), arg().none(), arg(), arg(), Unlocked());
}

}  // namespace gpumst
