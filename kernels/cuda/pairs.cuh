// What the kernels on all pairs share: coordinates in their own type, the measure of one pair, and tiles of many.
#pragma once
#include "distances.cuh"

// Two resident blocks are enough, which leaves the compiler all the registers that it wants.
#define ROOMY_KERNEL __global__ void __launch_bounds__(THREADS, 2)

constexpr int SPAN = 128;  // the columns in one block's piece of work

// The bits of a float16.
struct Half {
    unsigned short bits;
};

// A coordinate's exact value. CuPy compiles with -ftz=true, under which a cast would flush subnormals to zero.
INLINE double widened(double x) { return x; }
INLINE double widened(float x) {
    double wide;
    asm("cvt.f64.f32 %0, %1;" : "=d"(wide) : "f"(x));
    return wide;
}
INLINE double widened(Half x) {
    float single;  // in which every float16 is normal
    asm("cvt.f32.f16 %0, %1;" : "=f"(single) : "h"(x.bits));
    return single;
}

// A point's coordinates, which are of this type.
template <class T>
INLINE const T* row_of(const Points& points, int point) {
    return reinterpret_cast<const T*>(points.x) + point * points.d;
}

// One coordinate, or the bits of one word of packed codes.
INLINE double coordinate(const Points& points, int point, int k) {
    if (points.itemsize == 2) return widened(row_of<Half>(points, point)[k]);
    if (points.itemsize == 4) return widened(row_of<float>(points, point)[k]);
    return row_of<double>(points, point)[k];
}

// The sum of one pair. Every lane reads rows of its own, so it takes sixteen bytes at a time where they are aligned.
template <Sum S, class T>
INLINE double pair_sum(const Points& points, int point, int other) {
    const T *const first = row_of<T>(points, point), *const second = row_of<T>(points, other);
    const int d = int(points.d);
    constexpr int PACKED = 16 / sizeof(T);
    struct alignas(16) Packet {
        T values[PACKED];
    };
    double sum = 0;
    int k = 0;
    if ((u64(first) | u64(second)) % 16 == 0) {
#pragma unroll 2
        for (; k + PACKED <= d; k += PACKED) {
            const Packet a = *reinterpret_cast<const Packet*>(first + k),
                         b = *reinterpret_cast<const Packet*>(second + k);
#pragma unroll
            for (int i = 0; i < PACKED; i++) sum = Rule<S>::with_term(sum, widened(a.values[i]), widened(b.values[i]));
        }
    }
    for (; k < d; k++) sum = Rule<S>::with_term(sum, widened(first[k]), widened(second[k]));
    return sum;
}

// The measure of one pair, whatever the type of its coordinates.
template <Sum S>
INLINE double pair_measure(const Points& points, int a, int b) {
    double sum = 0;
    if constexpr (!Rule<S>::counts_bits) {
        if (points.itemsize == 2) sum = pair_sum<S, Half>(points, a, b);
        else if (points.itemsize == 4) sum = pair_sum<S, float>(points, a, b);
        else sum = pair_sum<S, double>(points, a, b);
    } else {
        const u64 *const first = row_of<u64>(points, a), *const second = row_of<u64>(points, b);
        for (i64 k = 0; k < points.d; k++) {
            u64 differing = 0;
            for (const i64 end = k + points.planes; k < end; k++) differing |= first[k] ^ second[k];
            sum += __popcll(Rule<S>::counted(first[k] & second[k], differing));
        }
    }
    return measure_of_sum<S>(points, sum, a, b);
}

// A thread takes one row, and its block shares tiles of the columns.
template <class T, int COLUMNS, int DEPTH>
struct Tile {
    T rows[DEPTH][THREADS + 1];  // padded, so that writing it by dimension meets few bank conflicts
    alignas(16) T columns[DEPTH][COLUMNS];

    // Calls step(own, theirs) for each dimension in order, with the row's coordinate and those of the columns.
    // They come from of_row(r, k) and of_column(j, k).
    //
    // All threads of a block call this together. A barrier stands before the tile is written and another before it
    // is read. Rows that fit one tile stay in it, so only a `fresh` call loads them.
    template <class OfRow, class OfColumn, class Step>
    INLINE void sweep(int row_count, int d, bool fresh, OfRow of_row, OfColumn of_column, Step step) {
        const int k = threadIdx.x % DEPTH, slot = threadIdx.x / DEPTH;
        for (int base = 0; base < d; base += DEPTH) {
            const int depth = min(DEPTH, d - base);
            __syncthreads();
            if (k < depth) {
                if (fresh || d > DEPTH)
                    for (int r = slot; r < row_count; r += THREADS / DEPTH) rows[k][r] = of_row(r, base + k);
                for (int j = slot; j < COLUMNS; j += THREADS / DEPTH) columns[k][j] = of_column(j, base + k);
            }
            __syncthreads();
#pragma unroll 1
            for (int i = 0; threadIdx.x < row_count && i < depth; i++) step(rows[i][threadIdx.x], columns[i]);
        }
    }
};

// A block of threads takes up to THREADS rows and one span of columns at a time, so a row is divided among many
// threads. Calls meet(first_row, row_count, first_column, fresh) for each tile of them.
template <int COLUMNS, class Meet>
INLINE void each_tile(int rows, int columns, Meet meet) {
    const int spans = (columns + SPAN - 1) / SPAN, pieces = spans * ((rows + THREADS - 1) / THREADS);
    for (int piece = blockIdx.x; piece < pieces; piece += gridDim.x) {
        const int first_row = piece / spans * THREADS, begin = piece % spans * SPAN;
        for (int first = begin; first < min(begin + SPAN, columns); first += COLUMNS)
            meet(first_row, min(THREADS, rows - first_row), first, first == begin);
    }
}
