// Builds the tree over the order of slots that kd_order.cpp finds.
#include "kd_tree.hpp"

namespace gpumst {
namespace {

constexpr size_t points_per_thread = 1 << 12;  // fewer are not worth a thread

// The leaves that a search scans before it counts as long. An ordinary search doubles with each dimension.
size_t long_search_in(size_t dimensions) {
    constexpr size_t in_no_dimension = 16, most_doublings = 24;
    return in_no_dimension << std::min(dimensions, most_doublings);
}

}  // namespace

KdTree::KdTree(Cpu cpu, const Points& points)
    : n(points.n),
      d(points.d),
      leaves(parts_of(n, leaf_size)),
      long_search(long_search_in(d)),
      on_sphere(points.finish == Finish::arc),
      order(n),
      coordinates(leaves * leaf_size * d) {
    Team team(cpu, n, points_per_thread);
    find_kd_order(team, points, coordinates.data(), order.data());
    team.each(leaves * leaf_size, [&](size_t slot) {
        double* const own = const_cast<double*>(of_slot(slot));
        for (size_t k = 0; k < d; k++) own[k * leaf_size] = slot < n ? points[order[slot]][k] : NAN;
    });
    add_level(team, leaves);
    while (levels.back().count > fan) add_level(team, parts_of(levels.back().count, fan));
    summarise(
        team, &Level::firsts, [&](size_t begin, size_t end) { return *std::min_element(&order[begin], &order[end]); },
        [](int32_t a, int32_t b) { return std::min(a, b); });
}

void KdTree::add_level(Team& team, size_t count) {
    const size_t padded_count = parts_of(count, fan) * fan;
    Scratch<double> boxes(padded_count * 2 * d);
    const bool of_leaves = levels.empty();
    const size_t children = of_leaves ? leaf_size : fan;
    each_node(team, padded_count, [&](size_t node) {
        for (size_t k = 0; k < d; k++) {
            double low = NAN, high = NAN;
            if (node < count) {
                const double* const lows = of_leaves ? &coordinates[(node * d + k) * leaf_size]
                                                     : &levels.back().boxes[(node * d + k) * 2 * fan];
                const double* const highs = of_leaves ? lows : lows + fan;
                low = lows[0];
                high = highs[0];
                for (size_t i = 1; i < children; i++) {
                    low = std::min(low, lows[i]);
                    high = std::max(high, highs[i]);
                }
            }
            double* const box = &boxes[(node / fan * d + k) * 2 * fan + node % fan];
            box[0] = low;
            box[fan] = high;
        }
    });
    levels.push_back({count, std::move(boxes), {}, {}, {}});
}

}  // namespace gpumst
