// The bindings of the primitives in `gpumst/model/distances.py`.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include "../arrays.hpp"
#include "../gil.hpp"
#include "division.hpp"
#include "spatial.hpp"
#include "tile.hpp"

namespace gpumst {
namespace {

// The points as Python gives them. This keeps their arrays alive.
struct PointArrays {
    In<uint8_t> x;  // the bytes of each point
    std::optional<In<double>> norms, cores;
    size_t width, planes, itemsize;
    std::string sum;
    int finish;

    operator Points() const {
        const auto data = [](const std::optional<In<double>>& array) { return array ? array->data() : nullptr; };
        const size_t n = x.shape(0), d = x.shape(1) / itemsize;
        return {x.data(), data(norms), data(cores), n, d, width, planes, itemsize, sum_named(sum), Finish(finish)};
    }
};

// Carries out a primitive on all pairs, through the screen if there is one.
template <class Work>
void carry_out(Cpu cpu, const Work& work, const std::optional<Screen>& screen) {
    if (screen) return screened(cpu, work, *screen);
    each_block(cpu, work, tile_rows,
               [&](const Work& piece, size_t first, size_t end) { exactly(piece, first, end, cpu.avx2); });
}

void bind_pairs(nb::module_& module) {
    using nb::arg;
    module.def(
        "better_pairs",
        [](Cpu cpu, const PointArrays& points, std::optional<Screen> screen, double sign, const In<int32_t>& line,
           const In<int32_t>& gaps, const In<double>& weight, const In<int64_t>& position, const In<double>& bound,
           const In<int32_t>& rows, const In<int32_t>& columns, const Out<int32_t>& u, const Out<int32_t>& v,
           const Out<double>& w, const Out<int64_t>& positions) {
            GilRelease unlocked;
            alignas(64) std::atomic<size_t> count{0};
            const BetterPairs work{points,          sign,         line.data(), gaps.data(),    weight.data(),
                                   position.data(), bound.data(), rows.data(), columns.data(), rows.size(),
                                   columns.size(),  u.data(),     v.data(),    w.data(),       positions.data(),
                                   u.size(),        count};
            carry_out(cpu, work, screen);
            return count.load();
        },
        arg(), arg(), arg().none(), arg(), arg(), arg(), arg(), arg(), arg(), arg(), arg(), arg(), arg(), arg(), arg());
    module.def(
        "kth_measures",
        [](Cpu cpu, const PointArrays& points, std::optional<Screen> screen, const In<int32_t>& rows, size_t k,
           const Out<double>& kth) {
            GilRelease unlocked;
            carry_out(cpu, KthMeasures{points, rows.data(), rows.size(), k, kth.data()}, screen);
        },
        arg(), arg(), arg().none(), arg(), arg(), arg());
    module.def(
        "meet_earlier",
        [](Cpu cpu, const PointArrays& points, std::optional<Screen> screen, const In<int32_t>& order,
           const Out<int64_t>& entries, size_t first, size_t count) {
            GilRelease unlocked;
            NeighbourLists lists(entries.data(), entries.shape(1));
            carry_out(cpu, MeetEarlier{points, order.data(), lists, first, count, 0, first + count}, screen);
        },
        arg(), arg(), arg().none(), arg(), arg(), arg(), arg());
    module.def(
        "pair_measures",
        [](Cpu cpu, const PointArrays& arrays, const In<int32_t>& a, const In<int32_t>& b, const Out<double>& out) {
            const Points points = arrays;
            constexpr size_t pairs_per_check = 1024, scattered_terms_per_thread = 1 << 18;
            Team team(cpu, out.size() * points.d, scattered_terms_per_thread);
            team.each_stripe(out.size(), [&](size_t, size_t, size_t begin, size_t end) {
                for (size_t i = begin; i < end; i += pairs_per_check) {
                    check_interrupt();
                    const size_t count = std::min(pairs_per_check, end - i);
                    measure_pairs(points, a.data() + i, b.data() + i, count, out.data() + i, team.avx2);
                }
            });
        },
        Unlocked());
}

void bind_index(nb::module_& module) {
    nb::class_<SpatialIndex>(module, "SpatialIndex")
        .def(
            "__init__",
            [](SpatialIndex* self, Cpu cpu, const PointArrays& points) { new (self) SpatialIndex(cpu, points); },
            Unlocked())
        .def(
            "order", [](const SpatialIndex& self, const Out<int32_t>& out) { self.copy_order(out.data()); }, Unlocked())
        .def(
            "kth_measures",
            [](const SpatialIndex& self, size_t first, size_t k, const Out<double>& kth) {
                self.kth_measures(first, kth.size(), k, kth.data());
            },
            Unlocked())
        .def(
            "set_cores", [](SpatialIndex& self, const In<double>& cores) { self.set_cores(cores.data()); }, Unlocked())
        .def(
            "begin",
            [](SpatialIndex& self, const In<int32_t>& labels, size_t components, size_t first, size_t count) {
                self.begin(labels.data(), components, first, count);
            },
            Unlocked())
        .def("search", &SpatialIndex::search, Unlocked())
        .def(
            "finish",
            [](SpatialIndex& self, size_t first, size_t count, const Out<int32_t>& u, const Out<int32_t>& v,
               const Out<double>& w, const Out<int64_t>& positions) {
                self.finish(first, count, u.data(), v.data(), w.data(), positions.data());
            },
            Unlocked());
}

// The work between two rounds over the index.
void bind_rounds(nb::module_& module) {
    module.def(
        "relabel_slots",
        [](Cpu cpu, const Out<int32_t>& labels, const In<int32_t>& merged) {
            int32_t* const own = labels.data();
            const int32_t* const new_labels = merged.data();
            Team(cpu, labels.size()).each(labels.size(), [=](size_t slot) { own[slot] = new_labels[own[slot]]; });
        },
        Unlocked());
    module.def(
        "write_pairs",
        [](Cpu cpu, int64_t n, const In<double>& weights, const In<int64_t>& positions, const Out<int32_t>& out_u,
           const Out<int32_t>& out_v, const Out<double>& out_weights, const Out<int64_t>& out_positions) {
            Team(cpu, weights.size()).each(weights.size(), [&](size_t i) {
                const int64_t position = positions.data()[i];
                out_u.data()[i] = int32_t(position / n);
                out_v.data()[i] = int32_t(position % n);
                out_weights.data()[i] = weights.data()[i];
                out_positions.data()[i] = position;
            });
        },
        Unlocked());
}

}  // namespace

void bind_point_preparation(nb::module_& module);
void bind_point_tables(nb::module_& module);

void bind_points(nb::module_& module) {
    using nb::arg;
    using Optional = std::optional<In<double>>;
    nb::class_<PointArrays>(module, "Points")
        .def(nb::init<In<uint8_t>, Optional, Optional, size_t, size_t, size_t, std::string, int>(), arg(), arg().none(),
             arg().none(), arg(), arg(), arg(), arg(), arg());
    nb::class_<Screen>(module, "Screen").def(nb::init<double, double, double, double>());
    module.def("threads_of", [](Cpu cpu) { return cpu.threads; });
    bind_pairs(module);
    bind_index(module);
    bind_rounds(module);
    bind_point_preparation(module);
    bind_point_tables(module);
}

}  // namespace gpumst
