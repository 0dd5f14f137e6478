// The arguments of the primitives on all pairs in `gpumst/model/distances.py`, and the ways to carry them out.
#pragma once
#include <array>

#include "../team.hpp"
#include "distances.hpp"

namespace gpumst {

constexpr size_t widest_panel = 32;  // the most rows that a kernel takes at a time

// The arguments of `Distances.better_pairs`.
struct BetterPairs {
    Points points;
    double sign;  // 1 for a minimum, and -1 for a maximum
    const int32_t *line, *gaps;
    const double* limit_weight;
    const int64_t* limit_position;
    const double* limit_bound;
    const int32_t *rows, *columns;
    size_t row_count, column_count;
    int32_t *u, *v;
    double* w;
    int64_t* positions;
    size_t room;                 // the length of the four outputs above
    std::atomic<size_t>& count;  // the pairs found so far, which may be more

    // Whether more pairs were found than there is room for, which makes all further work useless.
    bool has_overflowed() const { return count.load(std::memory_order_relaxed) > room; }

    // The first column that comes after a place in the line.
    size_t column_after(int32_t place) const {
        return std::upper_bound(columns, columns + column_count, place) - columns;
    }

    // The greatest gap after one place, up to another; -1 if there is none.
    GPUMST_INLINE int32_t between(int32_t from, int32_t to) const {
        int32_t gap = -1;
        for (int32_t place = from; place < to; place++) gap = std::max(gap, gaps[place + 1]);
        return gap;
    }

    // Keeps a pair that no bound has ruled out, if it beats the edge of this gap in the exact order.
    void offer(int32_t a, int32_t b, double measure, int32_t gap) const {
        const double weight = points.weight(measure, a, b), limit = limit_weight[gap];
        const int64_t position = points.position(a, b);
        if (sign * weight > limit || (sign * weight == limit && position >= limit_position[gap])) return;
        const size_t slot = count++;
        if (slot >= room) return;
        u[slot] = std::min(a, b);
        v[slot] = std::max(a, b);
        w[slot] = weight;
        positions[slot] = position;
    }
};

// The arguments of `Distances.kth_measures`.
struct KthMeasures {
    Points points;
    const int32_t* rows;
    size_t row_count, k;
    double* kth;
};

// The lists of `gpumst/model/neighbour_lists.py`, to which several threads may offer entries at once.
class NeighbourLists {
public:
    NeighbourLists(int64_t* entries, size_t width) : entries_(entries), width_(width) {}

    // A measure must be less than this to enter the list. It only falls, so a stale value is merely lenient.
    double ceiling(size_t turn) const {
        const int64_t bits = load_relaxed(entries_[turn * width_ + width_ - 1]) & ~turn_bits;
        double measure;
        std::memcpy(&measure, &bits, sizeof measure);
        return measure;
    }

    // Takes a lower bound, which is not negative, of the measure between the points that have these two turns.
    void offer(size_t first, size_t second, double measure) {
        int64_t bits;
        std::memcpy(&bits, &measure, sizeof bits);
        if (measure < ceiling(first)) insert(first, (bits & ~turn_bits) | second);
        if (measure < ceiling(second)) insert(second, (bits & ~turn_bits) | first);
    }

private:
    static constexpr int64_t turn_bits = 0x7fffffff;

    void insert(size_t turn, int64_t entry) {
        std::atomic<bool>& locked = locks_[turn % locks_.size()];
        while (locked.exchange(true, std::memory_order_acquire)) std::this_thread::yield();
        int64_t* const list = entries_ + turn * width_;
        if (size_t slot = width_ - 1; entry < list[slot]) {
            for (; slot && entry < list[slot - 1]; slot--) store_relaxed(list[slot], list[slot - 1]);
            store_relaxed(list[slot], entry);
        }
        locked.store(false, std::memory_order_release);
    }

    int64_t* const entries_;
    const size_t width_;
    std::array<std::atomic<bool>, 1 << 14> locks_{};  // each guards the lists whose turns have one remainder
};

// Each of some consecutive turns meets those from `first_column` up to `end_column` that are before it.
struct MeetEarlier {
    Points points;
    const int32_t* order;  // each turn's point
    NeighbourLists& lists;
    size_t first, row_count, first_column, end_column;
};

// The `Terms` of `gpumst/model/screen.py`, for float32.
struct Screen {
    double scale, factor, relative, absolute;
};

// exact.cpp: computes every measure of these rows, on the calling thread.
void exactly(const BetterPairs& work, size_t first_row, size_t end_row, bool avx2);
void exactly(const KthMeasures& work, size_t first_row, size_t end_row, bool avx2);
void exactly(const MeetEarlier& work, size_t first_row, size_t end_row, bool avx2);

// exact.cpp: computes the measures of the pairs (a[i], b[i]), on the calling thread.
void measure_pairs(const Points& points, const int32_t* a, const int32_t* b, size_t count, double* out, bool avx2);

// screen.cpp: computes only the measures that the screen lets through, for all the rows.
void screened(Cpu cpu, const BetterPairs& work, const Screen& screen);
void screened(Cpu cpu, const KthMeasures& work, const Screen& screen);
void screened(Cpu cpu, const MeetEarlier& work, const Screen& screen);

}  // namespace gpumst
