// What is done with the pairs of a block of rows and columns, whether or not a screen comes before their measures.
//
// A task gives a bound for each row and for each column. A pair can matter only if its signed measure is at most the
// greater of its two, which is the test that the inner loops make. The few pairs that pass get a closer look.
#pragma once
#include "distances.cuh"

// The bound that lets no pair pass.
INLINE double no_pair() { return -infinity(); }

// The rows of a block, or its columns.
struct Side {
    const int* points;
    i64 count;
    double* bounds;
    float* limits;  // the bounds in the units of the screen's estimates
};

struct Block {
    Side rows, columns;
    i64 maximum;
};

// Lists the pairs of a row and a later column that beat the greatest gap between them in a `Line`.
struct Better {
    // A range-maximum table: entry i of level l is the greatest of the 2^l gaps from place i on.
    const int* widest;
    i64 line_length;
    const int *rows, *columns;  // ascending places in the line
    // The `TreeEdges`.
    const double* weight;
    const i64* position;
    const double* bound;
    // The pairs that are found.
    int *u, *v;
    double* w;
    i64* positions;
    u64 room;
    u64* count;

    // The greatest gap after one place, up to another; -1 if there is none.
    INLINE int between(int from, int to) const {
        if (to <= from) return -1;
        const int level = 31 - __clz(to - from);
        const int* const greatest = widest + level * line_length;
        return max(greatest[from + 1], greatest[to + 1 - (1 << level)]);
    }
    INLINE double bound_of(int gap) const { return gap < 0 ? no_pair() : bound[gap]; }

    // The gaps of a pair are those up to the first column and those after it. A row that lies among the columns takes
    // the bound of the last one, which is the most lenient.
    INLINE double row_bound(const Block& block, int r) const {
        return bound_of(between(rows[r], rows[r] < columns[0] ? columns[0] : columns[block.columns.count - 1]));
    }
    INLINE double column_bound(int c) const { return bound_of(between(columns[0], columns[c])); }
    INLINE double pair_bound(int r, int c) const { return bound_of(between(rows[r], columns[c])); }
    INLINE bool takes_estimates() const { return false; }

    // Lists a pair if it beats its gap's edge in the exact order. Its slot in the output comes from an atomic counter.
    INLINE void take(const Points& points, const Block& block, int r, int c, double measure) const {
        const int gap = between(rows[r], columns[c]);
        if (gap < 0 || (block.maximum ? -measure : measure) > bound[gap]) return;
        const int a = block.rows.points[r], b = block.columns.points[c];
        const double distance = points.distance(points.reach(measure, a, b));
        const double ours = block.maximum ? -distance : distance;
        const i64 own_position = points.position(a, b);
        if (ours > weight[gap] || (ours == weight[gap] && own_position >= position[gap])) return;
        const u64 slot = atomicAdd(count, 1ULL);
        if (slot >= room) return;
        u[slot] = min(a, b);
        v[slot] = max(a, b);
        w[slot] = distance;
        positions[slot] = own_position;
    }
};

// Keeps the least measures of points in ascending lists. The bits of a measure order it, as it is never negative.
//
// If the lists are `mutual`, they are those of `gpumst/model/neighbour_lists.py`: each row meets the columns with an
// earlier turn, and a lower bound goes to the lists of both. Otherwise only the rows have lists, of exact measures.
struct Nearest {
    static constexpr i64 TURN_BITS = 0x7fffffff;
    i64* entries;
    i64 width, mutual;
    i64 first_row, first_column;  // the lists of the block's first row and, if they are mutual, of its first column

    // A measure must be less than this to enter the list. It only falls, so a stale value is merely lenient.
    INLINE double ceiling(i64 list) const {
        const i64 last = load_fresh(entries + list * width + width - 1);
        return __longlong_as_double(mutual ? last & ~TURN_BITS : last);
    }
    INLINE double bound_of(i64 list) const {
        const double measure = ceiling(list);
        return measure > 0 ? measure : no_pair();
    }
    INLINE double row_bound(const Block&, int r) const { return bound_of(first_row + r); }
    INLINE double column_bound(int c) const { return mutual ? bound_of(first_column + c) : no_pair(); }
    INLINE double pair_bound(int r, int c) const { return fmax(bound_of(first_row + r), column_bound(c)); }
    INLINE bool takes_estimates() const { return mutual; }

    // Needs no lock. Each slot keeps the less of what it held and what comes, in one atomic step, and the other goes on
    // to the next slot. So in whatever order threads run, slot i ends with the least of all that slots 0 to i - 1 did
    // not keep. Slots only fall, so one that was seen to hold no more than the entry would have handed it on unchanged,
    // and so would those before it: bisection may skip them.
    INLINE void insert(i64 list, i64 entry) const {
        i64* const slots = entries + list * width;
        int low = 0;
        for (int high = int(width) - 1; low < high;) {
            const int middle = (low + high) / 2;
            if (load_fresh(slots + middle) <= entry) low = middle + 1;
            else high = middle;
        }
#pragma unroll 1
        for (int slot = low; slot < width; slot++) entry = max(entry, atomicMin(slots + slot, entry));
    }

    INLINE void take(const Points&, const Block& block, int r, int c, double measure) const {
        const i64 row = first_row + r, column = first_column + c, bits = __double_as_longlong(measure);
        if (!mutual) {
            if (measure < ceiling(row) && block.rows.points[r] != block.columns.points[c]) insert(row, bits);
        } else if (column < row) {
            if (measure < ceiling(row)) insert(row, (bits & ~TURN_BITS) | column);
            if (measure < ceiling(column)) insert(column, (bits & ~TURN_BITS) | row);
        }
    }
};
