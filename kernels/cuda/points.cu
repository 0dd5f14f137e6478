// Blocks of pairs, with every measure computed as it is defined, in tiles, and never stored.
#include "pairs.cuh"
#include "tasks.cuh"

constexpr int COLUMNS = 16;
using ExactTile = Tile<double, COLUMNS, 8>;

// The sums of a thread's row with the columns of a tile. The last column is repeated to fill the tile.
template <Sum S>
INLINE void add_up(const Points& points, const Block& block, ExactTile& tile, int first_row, int row_count,
                   int first_column, bool fresh, double (&sums)[COLUMNS]) {
    u64 differing[COLUMNS];
    int counts[COLUMNS], plane = 0;
#pragma unroll
    for (int j = 0; j < COLUMNS; j++) {
        sums[j] = 0;
        differing[j] = 0;
        counts[j] = 0;
    }
    const auto of_row = [&](int r, int k) { return coordinate(points, block.rows.points[first_row + r], k); };
    const auto of_column = [&](int j, int k) {
        return coordinate(points, block.columns.points[min(first_column + j, int(block.columns.count) - 1)], k);
    };
    tile.sweep(row_count, int(points.d), fresh, of_row, of_column, [&](double own, const double* theirs) {
        if constexpr (Rule<S>::counts_bits) {
            const u64 word = __double_as_longlong(own);
            if (Rule<S>::has_planes && plane++ < points.planes) {
#pragma unroll
                for (int j = 0; j < COLUMNS; j++) differing[j] |= word ^ __double_as_longlong(theirs[j]);
                return;
            }
            plane = 0;
#pragma unroll
            for (int j = 0; j < COLUMNS; j++) {
                counts[j] += __popcll(Rule<S>::counted(word & __double_as_longlong(theirs[j]), differing[j]));
                differing[j] = 0;
            }
        } else {
#pragma unroll
            for (int j = 0; j < COLUMNS; j++) sums[j] = Rule<S>::with_term(sums[j], own, theirs[j]);
        }
    });
    if constexpr (Rule<S>::counts_bits) {
#pragma unroll
        for (int j = 0; j < COLUMNS; j++) sums[j] = counts[j];
    }
}

// Gives sums[column]. An index that is not a constant would move the sums from registers to memory.
INLINE double picked(const double (&sums)[COLUMNS], int column) {
    double sum = sums[0];
#pragma unroll
    for (int j = 1; j < COLUMNS; j++) sum = j == column ? sums[j] : sum;
    return sum;
}

// Fills the bounds and the limits of both sides. A thread writes only its own entries.
template <class Task>
KERNEL set_bounds(Block block, Task task, i64 factor_bits) {
    const double factor = __longlong_as_double(factor_bits);
    for (i64 r = first_thread(); r < block.rows.count; r += all_threads()) {
        const double bound = task.row_bound(block, int(r));
        block.rows.bounds[r] = bound;
        block.rows.limits[r] = float(bound * factor);
    }
    for (i64 c = first_thread(); c < block.columns.count; c += all_threads()) {
        const double bound = task.column_bound(int(c));
        block.columns.bounds[c] = bound;
        block.columns.limits[c] = float(bound * factor);
    }
}

// Hands the task each pair that is within its row's bound or its column's. Each pair belongs to one thread.
template <Sum S, class Task>
ROOMY_KERNEL meet_exactly(Points points, Block block, Task task) {
    __shared__ ExactTile tile;
    const int columns = int(block.columns.count);
    each_tile<COLUMNS>(int(block.rows.count), columns, [&](int first_row, int row_count, int first, bool fresh) {
        double sums[COLUMNS];
        add_up<S>(points, block, tile, first_row, row_count, first, fresh, sums);
        if (threadIdx.x >= row_count) return;
        const int r = first_row + threadIdx.x, a = block.rows.points[r];
        const double row_bound = block.rows.bounds[r];
        unsigned left = 0;  // a bit for each column that is within a bound
#pragma unroll
        for (int j = 0; j < COLUMNS; j++) {
            const int c = min(first + j, columns - 1);
            sums[j] = measure_of_sum<S>(points, sums[j], a, block.columns.points[c]);
            const double ours = block.maximum ? -sums[j] : sums[j];
            left |= unsigned(first + j < columns && (ours <= row_bound || ours <= block.columns.bounds[c])) << j;
        }
        for (; left; left &= left - 1) {
            const int j = __ffs(left) - 1;
            task.take(points, block, r, first + j, picked(sums, j));
        }
    });
}

// The measure of each row with each of its `width` partners. A thread writes only its own pairs' measures.
template <Sum S>
KERNEL measure_partners(Points points, const int* rows, const int* partners, i64 width, i64 count, double* measures) {
    for (i64 i = first_thread(); i < count; i += all_threads())
        measures[i] = pair_measure<S>(points, rows[i / width], partners[i]);
}
