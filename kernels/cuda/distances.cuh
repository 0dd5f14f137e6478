// Points and their distances, which `gpumst/model/distances.py` defines.
//
// The arithmetic is in the intrinsics that round every operation, which no compiler fuses; double precision is
// never flushed to zero.
#pragma once
#include "edges.cuh"

enum Metric { EUCLIDEAN, MANHATTAN, COSINE, HAMMING, JACCARD, ALLELES, GREAT_CIRCLE };
enum Sum { SQUARES, MAGNITUDES, PRODUCTS, DIFFERING_CODES, COMMON_BITS };

// As `kilometres` in `gpumst/model/sphere.py`.
INLINE double kilometres(double squared_chord) {
    double h = fmin(__dmul_rn(squared_chord, 0.25), 1.0), series = 1;
#pragma unroll 1
    for (int halving = 0; halving < 3; halving++)
        h = __ddiv_rn(h, __dadd_rn(2.0, __dmul_rn(2.0, __dsqrt_rn(__dsub_rn(1.0, h)))));
#pragma unroll
    for (int k = 10; k > 0; k--)
        series =
            __dadd_rn(1.0, __dmul_rn(__dmul_rn(series, h), double((2 * k - 1) * (2 * k - 1)) / (2 * k * (2 * k + 1))));
    return __dmul_rn(__dmul_rn(__dsqrt_rn(h), series), 16 * 6371.0088);
}

struct Points {
    const double* x;              // or narrower floats, by `itemsize`, or 64-bit words of packed codes
    const double *norms, *cores;  // either may be null
    i64 n, d, width, planes, metric, itemsize;

    INLINE double distance(double measure) const {
        if (metric == EUCLIDEAN) return __dsqrt_rn(measure);
        if (metric == GREAT_CIRCLE) return kilometres(measure);
        return metric == HAMMING ? __ddiv_rn(measure, double(width)) : measure;
    }
    INLINE double reach(double measure, int a, int b) const {
        return cores ? fmax(measure, fmax(cores[a], cores[b])) : measure;
    }
    INLINE i64 position(int a, int b) const { return min(a, b) * n + max(a, b); }
};

template <Sum S>
INLINE double with_term(double sum, double a, double b) {
    if (S == PRODUCTS) return __dadd_rn(sum, __dmul_rn(a, b));
    const double difference = __dsub_rn(a, b);
    return __dadd_rn(sum, S == SQUARES ? __dmul_rn(difference, difference) : fabs(difference));
}

template <Sum S>
INLINE double measure_of_sum(const Points& points, double sum, int a, int b) {
    if (S == PRODUCTS)
        return __dsub_rn(1.0, fmin(fmax(__ddiv_rn(sum, __dmul_rn(points.norms[a], points.norms[b])), -1.0), 1.0));
    if (S != COMMON_BITS) return sum;
    const double either = points.norms[a] + points.norms[b] - sum;
    return __ddiv_rn(either - sum, fmax(either, 1.0));
}

// For one pair on its own, whose coordinates are float64.
template <Sum S>
INLINE double measure_of(const Points& points, int a, int b) {
    double sum = 0;
    for (i64 k = 0; k < points.d; k++) sum = with_term<S>(sum, points.x[a * points.d + k], points.x[b * points.d + k]);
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
