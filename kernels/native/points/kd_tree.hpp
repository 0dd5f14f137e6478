// A k-d tree with full leaves and no pointers.
//
// The points are put in an order of *slots*, in which every aligned run of leaf_size * 2^h is a node. Two levels of
// that binary tree make one level here, so that a node has four children, whose boxes lie side by side in a vector.
// Where a leaf or a node is not full, NaN fills it: no comparison holds for that.
#pragma once
#include <climits>
#include <vector>

#include "../scratch.hpp"
#include "distances.hpp"
#include "tasks.hpp"

namespace gpumst {

constexpr size_t leaf_size = 16;      // the slots of a leaf
constexpr size_t fan = 4;             // the children of a node
constexpr int slot_level = -1;        // the level of the slots, which are below the leaves
constexpr size_t any_dimensions = 0;  // for a walk that is not compiled for one number of dimensions

// kd_order.cpp: writes each slot's point to `order`. `room` is working memory for a float64 for each point.
void find_kd_order(Team& team, const Points& points, double* room, int32_t* order);

class KdTree {
public:
    struct Level {
        size_t count;
        Scratch<double> boxes;        // for each four nodes and each dimension, four lows and four highs
        std::vector<int32_t> firsts;  // each node's lowest point
        std::vector<double> cores;    // each node's least core measure, if there are any
        std::vector<int32_t> labels;  // each node's component, or -1 if it has several
    };

    const size_t n, d, leaves;
    const size_t long_search;     // the leaves that a search scans before it counts as long
    const bool on_sphere;         // whether the points are the unit vectors of places
    Scratch<int32_t> order;       // each slot's point
    Scratch<double> coordinates;  // for each leaf and each dimension, those of its slots
    std::vector<Level> levels;    // from the leaves up to at most four nodes

    KdTree(Cpu cpu, const Points& points);

    const double* of_slot(size_t slot) const {
        return &coordinates[slot / leaf_size * leaf_size * d + slot % leaf_size];
    }

    // Whether the slot before this one holds a lower point with the same coordinates.
    bool repeats_previous(size_t slot) const {
        if (slot == 0) return false;
        const double *own = of_slot(slot), *previous = of_slot(slot - 1);
        for (size_t k = 0; k < d; k++)
            if (own[k * leaf_size] != previous[k * leaf_size]) return false;
        return order[slot - 1] < order[slot];
    }

    // Gives each node a value: leaf(begin, end) of its slots, or the `join` of its children's.
    template <class T, class Leaf, class Join>
    void summarise(Team& team, std::vector<T> Level::* values, Leaf leaf, Join join) {
        for (Level& level : levels) (level.*values).resize(parts_of(level.count, fan) * fan);
        T* const lowest = (levels[0].*values).data();
        each_node(team, leaves, [&](size_t i) { lowest[i] = leaf(i * leaf_size, std::min((i + 1) * leaf_size, n)); });
        for (size_t height = 1; height < levels.size(); height++) {
            const T* const below = (levels[height - 1].*values).data();
            T* const above = (levels[height].*values).data();
            const size_t children = levels[height - 1].count;
            each_node(team, levels[height].count, [&](size_t node) {
                T value = below[node * fan];
                for (size_t child = node * fan + 1; child < std::min((node + 1) * fan, children); child++)
                    value = join(value, below[child]);
                above[node] = value;
            });
        }
    }

private:
    // Calls task(node) for the nodes of a level. A small level is not worth waking the team.
    template <class Task>
    static void each_node(Team& team, size_t count, Task task) {
        constexpr size_t small_level = 1 << 13;
        if (count <= small_level) each_interruptibly(0, count, task);
        else team.each(count, task);
    }

    // Adds a level of so many nodes above the highest, with their boxes.
    void add_level(Team& team, size_t count);
};

// The search from one slot, outwards from its own leaf and nearest first.
//
// A box's measure is that of its point nearest to the query, by the very operations that define a pair's. Each of
// them is monotone, rounding included, so no point in the box has a lower measure. On the far side of a sphere, the
// bound of `gpumst/model/sphere.py` may be higher.
//
// A `Search` has
//   adjust(measures, level, index)  which may raise the measures of consecutive nodes, or slots at `slot_level`
//   admit(held, measures)           which says in which lanes to look closer
//   enters(measure, level, node)    the last word on a node, once its turn has come
//   take(measure, slot)             for a slot that was admitted
//   goes_on()                       asked once, when the search has scanned `long_search` leaves.
template <Sum sum, size_t dimensions, class Isa>
class Walk {
    using Real = typename Isa::Real;
    using Bits = typename Isa::Bits;
    static constexpr size_t lanes = Isa::lanes;

public:
    GPUMST_INLINE Walk(const KdTree& tree, size_t slot) : tree_(tree), slot_(slot), query_(tree.of_slot(slot)) {}

    // Carries out a search, and returns the number of leaves that it has scanned.
    template <class Search>
    GPUMST_INLINE size_t run(Search& search) {
        size_t own = slot_ / leaf_size;
        scan(search, own);
        for (int level = 0; level < int(tree_.levels.size()); level++, own /= fan) {
            push(search, level, own / fan, 1u << own % fan);
            while (size_) {
                const Entry entry = stack_[--size_];
                if (!search.enters(entry.measure, entry.level, entry.node)) continue;
                if (entry.level) push(search, entry.level - 1, entry.node, 0);
                else if (scanned_ == tree_.long_search && !search.goes_on()) return scanned_;
                else scan(search, entry.node);
            }
        }
        return scanned_;
    }

private:
    size_t d() const { return dimensions == any_dimensions ? tree_.d : dimensions; }

    // Offers the search the slots of a leaf.
    template <class Search>
    GPUMST_INLINE void scan(Search& search, size_t leaf) {
        constexpr size_t vectors = leaf_size / lanes;
        const double* others = &tree_.coordinates[leaf * leaf_size * d()];
        scanned_++;
        Real sums[vectors] = {};
        for (size_t k = 0; k < d(); k++, others += leaf_size) {
#pragma GCC unroll 16
            for (size_t i = 0; i < vectors; i++) {
                Real theirs;
                load(theirs, others + i * lanes);
                add_term<sum>(sums[i], theirs, query_[k * leaf_size]);
            }
        }
        alignas(32) double measures[leaf_size];
        for (unsigned left = admitted_lanes(search, sums, slot_level, leaf * leaf_size, 0, measures); left;
             left &= left - 1)
            search.take(measures[__builtin_ctz(left)], leaf * leaf_size + __builtin_ctz(left));
    }

    // Stacks the children of a node, the nearest on top. Of equally near ones, that with the lowest point is on top.
    template <class Search>
    GPUMST_INLINE void push(Search& search, int level, size_t parent, unsigned skipped) {
        constexpr size_t vectors = fan / lanes;
        const KdTree::Level& nodes = tree_.levels[level];
        const double* box = &nodes.boxes[parent * 2 * fan * d()];
        Real sums[vectors] = {};
        for (size_t k = 0; k < d(); k++, box += 2 * fan)
            for (size_t i = 0; i < vectors; i++) {
                const Real own = query_[k * leaf_size] - Real{};
                Real low, high;
                load(low, box + i * lanes);
                load(high, box + fan + i * lanes);
                Real nearest = own > low ? own : low;
                nearest = nearest < high ? nearest : high;
                add_term<sum>(sums[i], nearest, own);
            }
        if (dimensions == 3 && tree_.on_sphere)
            for (size_t i = 0; i < vectors; i++)
                raise_by_antipode(sums[i], &nodes.boxes[parent * 2 * fan * d() + i * lanes]);
        alignas(32) double measures[fan];
        const size_t bottom = size_;
        for (unsigned left = admitted_lanes(search, sums, level, parent * fan, skipped, measures); left;
             left &= left - 1) {
            const Entry entry{measures[__builtin_ctz(left)], level, uint32_t(parent * fan + __builtin_ctz(left))};
            const auto goes_above = [&](const Entry& other) {
                if (other.measure != entry.measure) return other.measure < entry.measure;
                return nodes.firsts[other.node] < nodes.firsts[entry.node];
            };
            size_t at = size_++;
            for (; at > bottom && goes_above(stack_[at - 1]); at--) stack_[at] = stack_[at - 1];
            stack_[at] = entry;
        }
    }

    // Raises the measures of boxes by how far their farthest corners are from the query's antipode.
    GPUMST_INLINE void raise_by_antipode(Real& measures, const double* box) const {
        constexpr double squared_diameter = 4, rounding = 0x1p-44;
        if (!Isa::mask(Bits(measures > squared_diameter / 2))) return;
        Real farthest = {};
        for (size_t k = 0; k < d(); k++, box += 2 * fan) {
            Real low, high;
            load(low, box);
            load(high, box + fan);
            const Real below = -(low + query_[k * leaf_size]), above = high + query_[k * leaf_size];
            const Real reach = below > above ? below : above;
            farthest += reach * reach;
        }
        const Real bound = (squared_diameter - rounding) - farthest;
        measures = bound > measures ? bound : measures;
    }

    // Stores the measures of consecutive nodes or slots, and returns a bit for each that the search admits.
    template <class Search, size_t vectors>
    GPUMST_INLINE unsigned admitted_lanes(Search& search, Real (&sums)[vectors], int level, size_t first,
                                          unsigned skipped, double* measures) {
        unsigned admitted = 0;
#pragma GCC unroll 16
        for (size_t i = 0; i < vectors; i++) {
            Bits held;
            search.adjust(sums[i], level, first + i * lanes);
            search.admit(held, sums[i]);
            admitted |= Isa::mask(held) << i * lanes;
            reinterpret_cast<Real*>(measures)[i] = sums[i];
        }
        return admitted & ~skipped;
    }

    struct Entry {
        double measure;
        int level;
        uint32_t node;
    };
    const KdTree& tree_;
    const size_t slot_;
    const double* const query_;
    Entry stack_[16 * fan];  // 2^31 points make fewer than 16 levels
    size_t size_ = 0, scanned_ = 0;
};

}  // namespace gpumst
