// Puts points in the order of a k-d tree's slots. That order depends on nothing but the points, so all ranks find
// the same, whatever their numbers of threads.
//
// The upper levels have too few nodes to give one to each thread. There the threads share each node, in chunks, and
// partition it stably about its exact median. Below them each thread takes whole subtrees, which fit its cache.
#include <limits>

#include "kd_tree.hpp"

namespace gpumst {
namespace {

constexpr size_t chunk_size = 1 << 13;  // the slots of a chunk, and of a subtree that one thread takes
constexpr size_t spread_sample = 48;    // the most points from which a dimension's spread is estimated

// A point, with its coordinate in the dimension that is being split.
struct Item {
    double key;
    int64_t point;

    // Equal coordinates go by the point, which keeps the lowest of many duplicates together. The bitwise operators
    // spare a branch that could not be predicted.
    bool operator<(const Item& other) const { return (key < other.key) | ((key == other.key) & (point < other.point)); }
};

constexpr Item before_all{-std::numeric_limits<double>::infinity(), 0};
constexpr Item after_all{std::numeric_limits<double>::infinity(), 0};

// Knuth's linear congruential generator, which gives the same numbers on every machine.
class Random {
public:
    explicit Random(uint64_t seed) : state_(seed) {}

    // The limit is at most 2^32.
    size_t below(size_t limit) {
        state_ = state_ * 6364136223846793005u + 1442695040888963407u;
        return (state_ >> 32) * limit >> 32;
    }

private:
    uint64_t state_;
};

// The number of items among which a pivot is chosen.
size_t pivot_sample(size_t count) {
    if (count > 2048) return 63;
    if (count > 128) return 9;
    return count > 8 ? 3 : 1;
}

// Moves the `wanted` least items to the front: a quickselect whose partition has no branch.
void select_least(Item* items, size_t count, size_t wanted) {
    Random random(count);
    while (wanted > 0 && wanted < count) {
        const size_t drawn = pivot_sample(count);
        for (size_t i = 0; i < drawn; i++) std::swap(items[i], items[i + random.below(count - i)]);
        std::sort(items, items + drawn);
        std::swap(items[wanted * drawn / count], items[count - 1]);
        const Item pivot = items[count - 1];
        size_t less = 0;
        in_pieces(0, count - 1, [&](size_t first, size_t last) {
            for (size_t i = first; i < last; i++) {
                const Item item = items[i];
                items[i] = items[less];
                items[less] = item;
                less += item < pivot;
            }
        });
        std::swap(items[less], items[count - 1]);
        if (wanted <= less) {
            count = less;
        } else {
            items += less + 1;
            count -= less + 1;
            wanted -= less + 1;
        }
    }
}

// The item that has `rank` others before it. The items are rearranged.
Item item_of_rank(std::vector<Item>& items, size_t rank) {
    select_least(items.data(), items.size(), rank);
    return *std::min_element(items.begin() + rank, items.end());
}

// The dimension in which a sample of point_of(0) to point_of(count - 1) lies farthest from its mean. The range would
// be misled by a few outliers into splitting a run of equal coordinates, whose halves would then overlap.
template <class PointOf>
size_t widest_dimension(const Points& points, size_t count, PointOf point_of) {
    const double* sample[spread_sample];
    size_t size = 0;
    for (size_t i = 0; i < count; i += count / spread_sample + 1) sample[size++] = points[point_of(i)];
    const double share = 1.0 / size;
    size_t widest = 0;
    double greatest_spread = -1;
    for (size_t k = 0; k < points.d; k++) {
        double mean = 0, spread = 0;
        for (size_t i = 0; i < size; i++) mean += sample[i][k] * share;
        for (size_t i = 0; i < size; i++) spread += std::abs(sample[i][k] - mean) * share;
        if (spread > greatest_spread) {
            greatest_spread = spread;
            widest = k;
        }
    }
    return widest;
}

// Sorts a leaf that may hold duplicates, so that each follows a lower one. Its keys are those of the last split.
void order_ties(Item* items, size_t count) {
    const auto tie = [](const Item& a, const Item& b) { return a.key == b.key; };
    if (std::adjacent_find(items, items + count, tie) != items + count) std::sort(items, items + count);
}

// Orders the items of a subtree that has room for `span` of them.
void split_to_leaves(const Points& points, Item* items, size_t count, size_t span) {
    if (span == leaf_size) return order_ties(items, count);
    const size_t half = span / 2;
    if (count <= half) return split_to_leaves(points, items, count, half);
    const size_t dimension = widest_dimension(points, count, [&](size_t i) { return items[i].point; });
    for (size_t i = 0; i < count; i++) items[i].key = points[items[i].point][dimension];
    select_least(items, count, half);
    split_to_leaves(points, items, half, half);
    split_to_leaves(points, items + half, count - half, half);
}

// Splits all the nodes of one upper level, each of which has room for `span` slots.
//
// As in Floyd and Rivest's selection, a sample gives two items between which a node's median nearly always lies.
// Only the few *candidates* between them are gathered, and the median is selected from those.
class LevelSplit {
public:
    LevelSplit(const Points& points, const int32_t* order, size_t span, double* keys)
        : points_(points),
          order_(order),
          span_(span),
          keys_(keys),
          nodes_(parts_of(points.n, span)),
          chunks_(parts_of(points.n, chunk_size)) {}

    void run(Team& team, int32_t* new_order) {
        each_task(team, nodes_.size(), [&](size_t node) { bracket_median(node); });
        each_task(team, chunks_.size(), [&](size_t chunk) { find_candidates(chunk); });
        each_task(team, nodes_.size(), [&](size_t node) { find_median(node); });
        each_task(team, chunks_.size(), [&](size_t chunk) { partition(chunk, new_order); });
    }

private:
    // A last node that is at most half full keeps these values, under which all its items go to the left.
    struct Node {
        size_t dimension = 0;
        Item low = after_all, high = after_all;  // the candidates are from `low` up to, but not including, `high`
        Item median = after_all;                 // the least item of the right half
    };
    struct Chunk {
        size_t below = 0;  // the number of its items that are less than `low`
        std::vector<Item> candidates;
        size_t left_start = 0, right_start = 0;  // the slots to which its items go
    };

    size_t node_of(size_t chunk) const { return chunk * chunk_size / span_; }
    size_t node_size(size_t node) const { return std::min(span_, points_.n - node * span_); }
    size_t chunk_end(size_t chunk) const { return std::min((chunk + 1) * chunk_size, points_.n); }
    bool is_split(size_t node) const { return node_size(node) > span_ / 2; }
    Item item_at(size_t slot) const { return {keys_[slot], order_[slot]}; }

    void bracket_median(size_t index) {
        if (!is_split(index)) return;
        Node& node = nodes_[index];
        const int32_t* const own = order_ + index * span_;
        const size_t count = node_size(index);
        node.dimension = widest_dimension(points_, count, [&](size_t i) { return own[i]; });

        // This size balances the work on the sample against that on the candidates.
        std::vector<Item> sample(size_t(std::pow(double(count), 2.0 / 3)));
        Random random(count);
        for (Item& item : sample) {
            const int32_t point = own[random.below(count)];
            item = {points_[point][node.dimension], point};
        }
        // The median's rank in the sample has a standard deviation of at most half the root of the sample's size.
        const size_t expected = sample.size() * (span_ / 2) / count;
        const size_t three_deviations = size_t(1.5 * std::sqrt(double(sample.size())));
        node.low = item_of_rank(sample, expected - three_deviations);
        if (expected + three_deviations < sample.size()) node.high = item_of_rank(sample, expected + three_deviations);
    }

    void find_candidates(size_t index) {
        const Node node = nodes_[node_of(index)];
        const size_t begin = index * chunk_size, end = chunk_end(index);
        for (size_t slot = begin; slot < end; slot++) keys_[slot] = points_[order_[slot]][node.dimension];

        // This loop has no branch: every slot is written down, and only a candidate's is kept.
        uint32_t slots[chunk_size];
        size_t below = 0, found = 0;
        for (size_t slot = begin; slot < end; slot++) {
            const bool is_below = item_at(slot) < node.low, is_below_high = item_at(slot) < node.high;
            slots[found] = uint32_t(slot);
            below += is_below;
            found += is_below != is_below_high;
        }
        Chunk& chunk = chunks_[index];
        chunk.below = below;
        chunk.candidates.resize(found);
        for (size_t i = 0; i < found; i++) chunk.candidates[i] = item_at(slots[i]);
    }

    // Finds a node's median, and from that where each of its chunks puts its items.
    void find_median(size_t index) {
        Node& node = nodes_[index];
        const size_t first_slot = index * span_, half = span_ / 2;
        const size_t first_chunk = first_slot / chunk_size;
        const size_t end_chunk = first_chunk + parts_of(node_size(index), chunk_size);
        while (is_split(index)) {
            size_t below = 0;
            std::vector<Item> candidates;
            for (size_t c = first_chunk; c < end_chunk; c++) {
                below += chunks_[c].below;
                candidates.insert(candidates.end(), chunks_[c].candidates.begin(), chunks_[c].candidates.end());
            }
            if (below <= half && half < below + candidates.size()) {
                node.median = item_of_rank(candidates, half - below);
                break;
            }
            // The sample has misled. The candidates become all the items on the side where the median lies.
            if (half < below) node = {node.dimension, before_all, node.low};
            else node = {node.dimension, node.high, after_all};
            for (size_t c = first_chunk; c < end_chunk; c++) {
                check_interrupt();
                find_candidates(c);
            }
        }
        size_t left = 0;
        for (size_t c = first_chunk; c < end_chunk; c++) {
            Chunk& chunk = chunks_[c];
            const size_t earlier_items = (c - first_chunk) * chunk_size;
            chunk.left_start = first_slot + left;
            chunk.right_start = first_slot + half + (earlier_items - left);
            left += chunk.below;
            for (const Item& item : chunk.candidates) left += item < node.median;
        }
    }

    void partition(size_t index, int32_t* new_order) const {
        const Item median = nodes_[node_of(index)].median;
        size_t left = chunks_[index].left_start, right = chunks_[index].right_start;
        // The arithmetic spares a branch that could not be predicted.
        for (size_t slot = index * chunk_size, end = chunk_end(index); slot < end; slot++) {
            const size_t goes_left = item_at(slot) < median;
            new_order[right + goes_left * (left - right)] = order_[slot];
            left += goes_left;
            right += 1 - goes_left;
        }
    }

    const Points points_;
    const int32_t* const order_;
    const size_t span_;
    double* const keys_;  // for each slot, its point's coordinate in the dimension that its node splits
    std::vector<Node> nodes_;
    std::vector<Chunk> chunks_;
};

}  // namespace

void find_kd_order(Team& team, const Points& points, double* room, int32_t* order) {
    const size_t n = points.n;
    size_t span = leaf_size;
    while (span < n) span *= 2;

    Scratch<int32_t> spare(n);
    int32_t *current = order, *next = spare.data();
    team.each(n, [=](size_t i) { current[i] = int32_t(i); });
    for (; span > chunk_size; span /= 2) {
        LevelSplit(points, current, span, room).run(team, next);
        std::swap(current, next);
    }
    each_task(team, parts_of(n, span), [&](size_t subtree) {
        const size_t first = subtree * span;
        std::vector<Item> items(std::min(span, n - first));
        for (size_t i = 0; i < items.size(); i++) items[i] = {0, current[first + i]};
        split_to_leaves(points, items.data(), items.size(), span);
        for (size_t i = 0; i < items.size(); i++) order[first + i] = int32_t(items[i].point);
    });
}

}  // namespace gpumst
