// The primitives of `gpumst/backends/sharding.py`, with their bindings.
#include "../forest/bindings.hpp"
#include "../forest/filter.hpp"
#include "nearest.hpp"
#include "number_set.hpp"

namespace gpumst {
namespace {

using shards::Vertex;

// Calls `body` with the data of an array of numbers.
template <class Body>
void with_numbers(const Array& numbers, Body body) {
    if (numbers.itemsize() == sizeof(int32_t)) body(data<int32_t>(numbers));
    else body(data<int64_t>(numbers));
}

// Lists the edges of a batch that `outside` keeps, by testing the set first. That is faster where the band is wide.
template <class K>
size_t kept_by_set_first(Cpu cpu, const EdgeList<K>& edges, size_t begin, size_t stop, Band<K> band,
                         const uint64_t* inside, size_t n, uint32_t* found) {
    const size_t leaving = edges_leaving(cpu.avx2, edges.u, edges.v, begin, stop, inside, n, found);
    for (size_t j = 0; j < leaving; j++) __builtin_prefetch(edges.w + found[j]);
    return keep_if(found, leaving, [&](uint32_t i) {
        return band.holds(edges.key(i), edges.position(i)) & (edges.u[i] != edges.v[i]);
    });
}

// Drops the loops, and the edges with both ends in the set, from a list of edges that are in the band.
template <class K>
size_t kept_by_ends(const EdgeList<K>& edges, const uint64_t* inside, size_t n, uint32_t* found, size_t count) {
    for (size_t j = 0; j < count; j++) {
        __builtin_prefetch(edges.u + found[j]);
        __builtin_prefetch(edges.v + found[j]);
    }
    return keep_if(found, count, [&](uint32_t i) {
        check_ends(edges.u[i], edges.v[i], n);
        return (edges.u[i] != edges.v[i]) & !(inside && both_in(inside, edges.u[i], edges.v[i]));
    });
}

// Copies the edges in the band that leave the set. Each batch starts with the test that ruled out more in earlier ones.
template <class K>
size_t outside(Cpu cpu, const EdgeList<K>& list, Band<K> band, const uint64_t* inside, size_t n,
               const EdgeList<K>& room) {
    constexpr size_t batches_between_trials = 32;  // of the band's test, whose yield may change along the list
    constexpr size_t wide_band = 3;                // A band is wide if it holds more than one edge in so many.
    return compact_in_room(cpu, room, [&](size_t begin, size_t end, const EdgeList<K> out) {
        const EdgeList<K> edges = list;
        uint32_t found[batch_size + scan_slack];
        size_t written = 0;
        bool set_first = false;
        for (size_t batch = 0; begin < end; begin += batch_size, batch++) {
            count_batch(batch);
            const size_t stop = std::min(begin + batch_size, end);
            size_t count;
            if (set_first && batch % batches_between_trials != 0) {
                count = kept_by_set_first(cpu, edges, begin, stop, band, inside, n, found);
            } else {
                const size_t in_band = edges_in_band(edges, begin, stop, band, cpu.avx2, found);
                set_first = inside && wide_band * in_band > stop - begin;
                count = kept_by_ends(edges, inside, n, found, in_band);
            }
            for (size_t j = 0; j < count; j++) out.put(written++, edges, found[j]);
        }
        return written;
    });
}

void bind_number_set(nb::module_& module) {
    nb::class_<NumberSet>(module, "NumberSet")
        .def(nb::init<Cpu, size_t>(), Unlocked())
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
                with_numbers(members, [&](auto* out) { self.list(cpu, out, members.size()); });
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
                const shards::Places places{data<Vertex>(at_u), at_v ? data<Vertex>(*at_v) : nullptr, first, w.size()};
                const shards::Nearest<K> out{data<Vertex>(neighbour), data<K>(w), data<int32_t>(index)};
                auto* const offers = data<typename shards::Offer<K>::Word>(words);
                if (at_v) shards::nearest<true>(cpu, edges.as(k), places, offers, out);
                else shards::nearest<false>(cpu, edges.as(k), places, offers, out);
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
