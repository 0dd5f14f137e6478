// The steps around a matrix product that rules out nearly all pairs of a block: converting the points for it, scanning
// it for the pairs that are left, and confirming those. `gpumst/model/screen.py` has the error bounds, which allow for
// subnormals being flushed.
#include "pairs.cuh"
#include "tasks.cuh"

constexpr int SCANNED_ROWS = 16;  // one thread scans so many rows of four columns

// The `Terms` of one precision, with the centre times their scale.
struct Terms {
    const double* centre;
    double scale, factor, relative, absolute;
};

// The products of a block, with what makes estimates of them.
struct Estimates {
    const float* products;
    i64 stride;  // of a row of products: a multiple of four, with NaN for the offsets of the spare columns
    const float *row_offsets, *row_margins, *column_offsets, *column_margins;
    double factor;

    // The estimate of one cell, by the same operations as in `scan`.
    INLINE float of(const Block& block, int r, int c) const {
        return fmaf(block.maximum ? 1.0f : -1.0f, products[r * stride + c], row_offsets[r] + column_offsets[c]);
    }
};

// The cells of a block that the screen could not rule out.
struct Candidates {
    int2* cells;
    u64 room;
    u64* count;
};

// Stores a value in the type in which it is multiplied.
INLINE void narrow(float value, float& out) { out = value; }
INLINE void narrow(float value, Half& out) { asm("cvt.rn.f16.f32 %0, %1;" : "=h"(out.bits) : "f"(value)); }

// Converts this lane's coordinates of a point, and returns the sum of their squares.
template <class Given, class T>
INLINE float convert_row(const Given* x, int d, double weight, const double* centre, T* y) {
    float squares = 0;
#pragma unroll 4
    for (int k = threadIdx.x % 32; k < d; k += 32) {
        const float z = float(fma(widened(x[k]), weight, -centre[k]));
        narrow(z, y[k]);
        squares = fmaf(z, z, squares);
    }
    return squares;
}

// Writes some points, centred and scaled, as the rows of y, which is padded with zeros to `padded` by `depth`.
// A warp takes a point, and writes only that point's entries.
template <class T>
ROOMY_KERNEL convert(Points points, Terms terms, const int* chosen, i64 count, i64 maximum, i64 padded, i64 depth, T* y,
                     float* offsets, float* margins) {
    const int lane = threadIdx.x % 32;
    for (i64 i = first_thread() / 32; i < padded; i += all_threads() / 32) {
        const bool is_point = i < count;
        const int point = is_point ? chosen[i] : 0, d = is_point ? int(points.d) : 0;
        const double weight = points.norms ? terms.scale / points.norms[point] : terms.scale;
        T* const row = y + i * depth;
        float squares;
        if (points.itemsize == 2) squares = convert_row(row_of<Half>(points, point), d, weight, terms.centre, row);
        else if (points.itemsize == 4)
            squares = convert_row(row_of<float>(points, point), d, weight, terms.centre, row);
        else squares = convert_row(row_of<double>(points, point), d, weight, terms.centre, row);
#pragma unroll 1
        for (int k = d + lane; k < depth; k += 32) narrow(0, row[k]);
        for (int step = 16; step; step /= 2) squares += __shfl_xor_sync(ALL_LANES, squares, step);
        if (lane) continue;
        const double margin = squares * terms.relative + terms.absolute, half = maximum ? -0.5 : 0.5;
        const float not_a_number = __int_as_float(0x7fc00000);
        offsets[i] = is_point ? float(squares * half - margin) : not_a_number;
        margins[i] = float(margin);
    }
}

// Lists the cells whose estimates are within the task's bounds, or hands the task their estimates if it takes those.
// Each cell belongs to one thread, and its slot in the list comes from an atomic counter. Once the list has overflowed
// it is useless, and the scan ends early.
template <class Task>
KERNEL scan(Points points, Block block, Task task, Estimates estimates, Candidates candidates) {
    const int quads = int(estimates.stride / 4), rows = int(block.rows.count);
    const int items = quads * ((rows + SCANNED_ROWS - 1) / SCANNED_ROWS);
    const float minus_sign = block.maximum ? 1.0f : -1.0f;
    for (int item = int(first_thread()); item < items; item += int(all_threads())) {
        if (load_fresh(candidates.count) > candidates.room) return;
        const int quad = item % quads, first = item / quads * SCANNED_ROWS, end = min(first + SCANNED_ROWS, rows);
        const float4 offsets = reinterpret_cast<const float4*>(estimates.column_offsets)[quad];
        const float4 limits = reinterpret_cast<const float4*>(block.columns.limits)[quad];
        const float4* products = reinterpret_cast<const float4*>(estimates.products) + i64(first) * quads + quad;
        for (int r = first; r < end; r++, products += quads) {
            const float4 product = *products;
            const float offset = estimates.row_offsets[r], limit = block.rows.limits[r];
            const bool x = fmaf(minus_sign, product.x, offset + offsets.x) <= fmaxf(limit, limits.x);
            const bool y = fmaf(minus_sign, product.y, offset + offsets.y) <= fmaxf(limit, limits.y);
            const bool z = fmaf(minus_sign, product.z, offset + offsets.z) <= fmaxf(limit, limits.z);
            const bool w = fmaf(minus_sign, product.w, offset + offsets.w) <= fmaxf(limit, limits.w);
            if (!(x | y | z | w)) continue;
            for (unsigned left = x | y << 1 | z << 2 | w << 3; left; left &= left - 1) {
                const int c = 4 * quad + __ffs(left) - 1;
                const float estimate = estimates.of(block, r, c);
                if (task.takes_estimates()) {
                    task.take(points, block, r, c, estimate > 0 ? estimate / estimates.factor : 0);
                } else if (estimate <= float(task.pair_bound(r, c) * estimates.factor)) {
                    const u64 slot = atomicAdd(candidates.count, 1ULL);
                    if (slot < candidates.room) candidates.cells[slot] = make_int2(r, c);
                }
            }
        }
    }
}

// Hands the task the exact measures of the first `count` candidates, one in each lane, and checks each one's estimate
// against its bound on both sides. Estimates that are far too high would leave no candidate to check, so `samples`
// cells from all over the block are checked as well. Threads that set `broken` all write the same value.
template <Sum S, class Task>
KERNEL confirm(Points points, Block block, Task task, Estimates estimates, const int2* cells, i64 count, i64 samples,
               u64* broken) {
    constexpr u64 GOLDEN_RATIO = 0x9e3779b97f4a7c15ULL;
    for (i64 i = first_thread(); i < count + samples; i += all_threads()) {
        const i64 sample = i - count;
        const int r = sample < 0 ? cells[i].x : int(sample * block.rows.count / samples);
        const int c = sample < 0 ? cells[i].y : int((sample * GOLDEN_RATIO >> 32) * block.columns.count >> 32);
        const double measure = pair_measure<S>(points, block.rows.points[r], block.columns.points[c]);
        const double slack = (block.maximum ? -measure : measure) * estimates.factor - estimates.of(block, r, c);
        const double margin = double(estimates.row_margins[r]) + estimates.column_margins[c];
        if (!(slack >= 0 && slack <= 2 * margin)) store_fresh(broken, 1ULL);
        if (sample < 0) task.take(points, block, r, c, measure);
    }
}
