// Builds the tree. The order of the slots depends on nothing but the points, so all ranks find the same.
#include "kd_tree.hpp"

namespace gpumst {
namespace {

constexpr size_t most_sampled = 48;
constexpr size_t long_run = 1 << 12;  // items whose split takes long enough for a check for interrupts

struct Item {
    double key;
    int64_t point;

    // Equal coordinates go by the point, which keeps the lowest of many duplicates together.
    bool operator<(const Item& other) const { return (key < other.key) | ((key == other.key) & (point < other.point)); }
};

// Moves the `wanted` least items to the front: a quickselect whose partition has no branch.
void select_least(Item* items, size_t count, size_t wanted) {
    for (uint64_t random = count; wanted && wanted < count;) {
        const size_t drawn = count > 2048 ? 63 : count > 128 ? 9 : count > 8 ? 3 : 1;
        for (size_t i = 0; i < drawn; i++) {
            random = random * 6364136223846793005u + 1442695040888963407u;
            std::swap(items[i], items[i + ((random >> 32) * (count - i) >> 32)]);
        }
        std::sort(items, items + drawn);
        std::swap(items[wanted * drawn / count], items[count - 1]);
        const Item pivot = items[count - 1];
        size_t less = 0;
        in_pieces(0, count - 1, [&](size_t first, size_t last) {
            for (size_t i = first; i < last; i++) {
                const Item item = items[i];
                items[i] = items[less], items[less] = item;
                less += item < pivot;
            }
        });
        std::swap(items[less], items[count - 1]);
        if (wanted <= less) count = less;
        else items += less + 1, count -= less + 1, wanted -= less + 1;
    }
}

// How far a sample of the items lies from its mean, in one dimension. The range would be misled by a few outliers
// into splitting a run of equal coordinates, whose halves would then overlap.
double spread(const Points& points, const Item* items, size_t count, size_t k) {
    double sample[most_sampled], mean = 0, deviations = 0;
    size_t size = 0;
    for (size_t i = 0; i < count; i += count / most_sampled + 1) sample[size++] = points[items[i].point][k];
    const double share = 1.0 / size;
    for (size_t i = 0; i < size; i++) mean += sample[i] * share;
    for (size_t i = 0; i < size; i++) deviations += std::abs(sample[i] - mean) * share;
    return deviations;
}

// Splits the items after the first `half`, across the dimension in which they are spread widest.
void split(const Points& points, Item* items, size_t count, size_t half) {
    if (count <= half) return;
    size_t widest = 0;
    double width = -1;
    for (size_t k = 0; k < points.d; k++) {
        const double own = spread(points, items, count, k);
        if (own > width) width = own, widest = k;
    }
    if (count >= long_run) check_interrupt();
    each_interruptibly(0, count, [&](size_t i) { items[i].key = points[items[i].point][widest]; });
    select_least(items, count, half);
}

// Sorts a leaf that may hold duplicates, so that each follows a lower one. Its keys are those of the last split.
void order_ties(Item* items, size_t count) {
    const auto tie = [](const Item& a, const Item& b) { return a.key == b.key; };
    if (std::adjacent_find(items, items + count, tie) != items + count) std::sort(items, items + count);
}

void split_to_leaves(const Points& points, Item* items, size_t count, size_t span) {
    if (span == leaf_size) return order_ties(items, count);
    split(points, items, count, span / 2);
    split_to_leaves(points, items, std::min(count, span / 2), span / 2);
    if (count > span / 2) split_to_leaves(points, items + span / 2, count - span / 2, span / 2);
}

}  // namespace

KdTree::KdTree(Cpu cpu, const Points& points)
    : n(points.n),
      d(points.d),
      leaves((n + leaf_size - 1) / leaf_size),
      long_search(size_t(16) << std::min<size_t>(d, 24)),
      on_sphere(points.metric == Metric::great_circle),
      order(n),
      coordinates(leaves * leaf_size * d) {
    Team team(cpu, n, 1 << 12);
    Scratch<Item> items(n);
    team.each(n, [&](size_t i) { items[i] = {0, int64_t(i)}; });
    size_t span = leaf_size;
    while (span < n) span *= 2;
    const auto each_node = [&](auto task) {
        team.each((n + span - 1) / span, [&](size_t i) { task(&items[i * span], std::min(span, n - i * span)); });
    };
    for (; span > leaf_size && n / span < team.stripes(); span /= 2)
        each_node([&](Item* own, size_t count) { split(points, own, count, span / 2); });
    each_node([&](Item* own, size_t count) { split_to_leaves(points, own, count, span); });

    team.each(leaves * leaf_size, [&](size_t slot) {
        double* const own = const_cast<double*>(of_slot(slot));
        for (size_t k = 0; k < d; k++) own[k * leaf_size] = slot < n ? points[items[slot].point][k] : NAN;
        if (slot < n) order[slot] = int32_t(items[slot].point);
    });
    for (size_t count = leaves; levels.empty() || levels.back().count > fan; count = (count + fan - 1) / fan)
        levels.push_back({count, std::vector<double>((count + fan - 1) / fan * 2 * fan * d, NAN), {}, {}, {}});
    fill_boxes(team);
    summarise(
        team, &Level::firsts, [&](size_t begin, size_t end) { return *std::min_element(&order[begin], &order[end]); },
        [](int32_t a, int32_t b) { return std::min(a, b); });
}

void KdTree::fill_boxes(Team& team) {
    for (size_t h = 0; h < levels.size(); h++)
        team.each(levels[h].count, [&](size_t node) {
            const size_t parts = h ? fan : leaf_size;
            for (size_t k = 0; k < d; k++) {
                const double* lows =
                    h ? &levels[h - 1].boxes[(node * d + k) * 2 * fan] : &coordinates[(node * d + k) * leaf_size];
                const double* highs = h ? lows + fan : lows;
                double low = lows[0], high = highs[0];
                for (size_t i = 1; i < parts; i++) low = std::min(low, lows[i]), high = std::max(high, highs[i]);
                double* const box = &levels[h].boxes[(node / fan * d + k) * 2 * fan + node % fan];
                box[0] = low, box[fan] = high;
            }
        });
}

}  // namespace gpumst
