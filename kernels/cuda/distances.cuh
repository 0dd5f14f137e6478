// Points as the kernels take them: the `Points` of `gpumst/model/distances.py`.
#pragma once
#include "metrics.cuh"

INLINE double infinity() { return __longlong_as_double(0x7ff0000000000000LL); }

struct Points {
    const double* x;              // or narrower floats, by `itemsize`, or 64-bit words of packed codes
    const double *norms, *cores;  // either may be null
    i64 n, d;                     // the points, and the floats or words of each
    i64 width, planes;            // of packed points: their coordinates, and the bits of a code
    i64 finish, itemsize;

    INLINE double distance(double measure) const { return finished(finish, measure, width); }
    // A pair's measure under mutual reachability, if there are cores.
    INLINE double reach(double measure, int a, int b) const {
        return cores ? fmax(measure, fmax(cores[a], cores[b])) : measure;
    }
    INLINE i64 position(int a, int b) const { return min(a, b) * n + max(a, b); }
};

// The measure of the points a and b, from their sum.
template <Sum S>
INLINE double measure_of_sum(const Points& points, double sum, int a, int b) {
    if constexpr (Rule<S>::has_norms) sum = Rule<S>::normalised(sum, points.norms[a], points.norms[b]);
    return sum;
}

// The measure of one pair whose coordinates are float64.
template <Sum S>
INLINE double measure_of(const Points& points, int a, int b) {
    double sum = 0;
    for (i64 k = 0; k < points.d; k++)
        sum = Rule<S>::with_term(sum, points.x[a * points.d + k], points.x[b * points.d + k]);
    return measure_of_sum<S>(points, sum, a, b);
}

// Replaces the top of a max-heap of k entries, which lie `stride` apart, and returns the new top.
INLINE double replace_top(double* heap, i64 stride, i64 k, double value) {
    i64 hole = 0;
    for (i64 child = 1; child < k; hole = child, child = 2 * hole + 1) {
        if (child + 1 < k && heap[(child + 1) * stride] > heap[child * stride]) child++;
        if (heap[child * stride] <= value) break;
        heap[hole * stride] = heap[child * stride];
    }
    heap[hole * stride] = value;
    return heap[0];
}
