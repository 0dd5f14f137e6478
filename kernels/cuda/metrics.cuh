// The sums and the finishes of `gpumst/metrics.py`. This is the one place where CUDA declares them.
//
// The arithmetic is in the intrinsics that round every operation, which no compiler fuses; double precision is
// never flushed to zero.
#pragma once
#include "edges.cuh"

// How the coordinates of two points give their measure. Python picks a kernel by these names, and a kernel for a value
// without a `Rule` does not compile.
enum Sum { SQUARES, MAGNITUDES, PRODUCTS, DIFFERING_CODES, COMMON_BITS };

// The operations of a sum.
//
// Every rule has the members of `DefaultRule`. A rule over floats has with_term(total, a, b), which takes one
// coordinate into a total that starts at zero. One that counts bits has counted(present, differing), which picks among
// 64 coordinates: `present` are those that both points have, and `differing` those whose codes differ.
template <Sum S>
struct Rule;

struct DefaultRule {
    static constexpr bool counts_bits = false;
    static constexpr bool has_planes = false;  // whether packed points have codes, beside the bits of presence
    static constexpr bool has_norms = false;   // whether `normalised` turns the total into the measure
};

template <>
struct Rule<SQUARES> : DefaultRule {
    static INLINE double with_term(double total, double a, double b) {
        const double difference = __dsub_rn(a, b);
        return __dadd_rn(total, __dmul_rn(difference, difference));
    }
};

template <>
struct Rule<MAGNITUDES> : DefaultRule {
    static INLINE double with_term(double total, double a, double b) { return __dadd_rn(total, fabs(__dsub_rn(a, b))); }
};

template <>
struct Rule<PRODUCTS> : DefaultRule {
    static constexpr bool has_norms = true;

    static INLINE double with_term(double total, double a, double b) { return __dadd_rn(total, __dmul_rn(a, b)); }

    // Gives one less the cosine. The norms are the points' lengths.
    static INLINE double normalised(double total, double norm, double other_norm) {
        const double cosine = __ddiv_rn(total, __dmul_rn(norm, other_norm));
        return __dsub_rn(1.0, fmin(fmax(cosine, -1.0), 1.0));
    }
};

template <>
struct Rule<DIFFERING_CODES> : DefaultRule {
    static constexpr bool counts_bits = true, has_planes = true;

    static INLINE u64 counted(u64 present, u64 differing) { return present & differing; }
};

template <>
struct Rule<COMMON_BITS> : DefaultRule {
    static constexpr bool counts_bits = true, has_norms = true;

    static INLINE u64 counted(u64 present, u64) { return present; }

    // Gives the fraction of the bits that only one point has. The norms are the points' counts of bits.
    static INLINE double normalised(double total, double norm, double other_norm) {
        const double either = norm + other_norm - total;
        return __ddiv_rn(either - total, fmax(either, 1.0));
    }
};

// The step from a measure to a distance, with the numbers that Python gives it.
enum Finish { NONE, ROOT, FRACTION, ARC };

// As `kilometres` in `gpumst/model/sphere.py`.
INLINE double kilometres(double squared_chord) {
    constexpr double RADIUS = 6371.0088;
    double haversine = fmin(__dmul_rn(squared_chord, 0.25), 1.0);
#pragma unroll 1
    for (int halving = 0; halving < 3; halving++)
        haversine = __ddiv_rn(haversine, __dadd_rn(2.0, __dmul_rn(2.0, __dsqrt_rn(__dsub_rn(1.0, haversine)))));
    double series = 1;
#pragma unroll
    for (int k = 10; k > 0; k--) {
        const double ratio = double((2 * k - 1) * (2 * k - 1)) / (2 * k * (2 * k + 1));
        series = __dadd_rn(1.0, __dmul_rn(__dmul_rn(series, haversine), ratio));
    }
    return __dmul_rn(__dmul_rn(__dsqrt_rn(haversine), series), 16 * RADIUS);
}

// The distance that has this measure. `width` is the number of coordinates of packed points.
// A finish that is not known here fails the launch.
INLINE double finished(i64 finish, double measure, i64 width) {
    if (finish == ROOT) return __dsqrt_rn(measure);
    if (finish == ARC) return kilometres(measure);
    if (finish == FRACTION) return __ddiv_rn(measure, double(width));
    if (finish != NONE) __trap();
    return measure;
}
