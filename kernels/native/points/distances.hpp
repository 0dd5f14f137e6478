// Points and their distances, which `gpumst/model/distances.py` defines.
//
// Every file that includes this is compiled with -ffp-contract=off.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>

#include "simd.hpp"

namespace gpumst {

enum class Metric { euclidean, manhattan, cosine, hamming, jaccard, alleles, great_circle };

// What is added up over the coordinates.
enum class Sum { squares, magnitudes, products, differing_codes, common_bits };

// As `kilometres` in `gpumst/model/sphere.py`.
inline double kilometres(double squared_chord) {
    double h = std::min(squared_chord / 4, 1.0), series = 1;
    for (int halving = 0; halving < 3; halving++) h = h / (2 + 2 * std::sqrt(1 - h));
    for (int k = 10; k > 0; k--) series = 1 + series * h * (double((2 * k - 1) * (2 * k - 1)) / (2 * k * (2 * k + 1)));
    return std::sqrt(h) * series * (16 * 6371.0088);
}

// The bits of a finite float16.
struct Half {
    uint16_t bits;
};

// A coordinate's exact value. These have no branch, so loops over them are vectorised.
GPUMST_INLINE double widened(double x) { return x; }
GPUMST_INLINE double widened(float x) { return x; }
GPUMST_INLINE double widened(Half x) {
    const int32_t magnitude = x.bits & 0x7fff, is_subnormal = magnitude < 0x400;
    // A subnormal is read with the least normal exponent, and then loses the leading one that this gave it.
    const int32_t normal_bits = (magnitude << 13) + ((127 - 15 + is_subnormal) << 23);
    const int32_t sign = int32_t(uint32_t(x.bits & 0x8000) << 16), excess_bits = -is_subnormal & ((127 - 14) << 23);
    const int32_t signed_normal = normal_bits | sign, signed_excess = excess_bits | sign;
    float normal, excess;
    std::memcpy(&normal, &signed_normal, sizeof normal);
    std::memcpy(&excess, &signed_excess, sizeof excess);
    return normal - excess;
}

struct Points {
    const void* x;                // floats of `itemsize` bytes, or 64-bit words of packed codes
    const double *norms, *cores;  // either may be null
    size_t n, d, width, planes;
    Metric metric;
    Sum sum;
    size_t itemsize;

    // Only for points of float64, or of words.
    const double* operator[](size_t i) const { return static_cast<const double*>(x) + i * d; }

    // Calls task(coordinates) with a pointer of their own type to those of all the points.
    template <class Task>
    GPUMST_INLINE void with_coordinates(const Task& task) const {
        if (itemsize == 2) task(static_cast<const Half*>(x));
        else if (itemsize == 4) task(static_cast<const float*>(x));
        else task(static_cast<const double*>(x));
    }

    // A point's coordinates as float64: where they lie, or else converted into `room`.
    GPUMST_INLINE const double* in_float64(size_t point, double* room) const {
        if (itemsize == 8) return (*this)[point];
        with_coordinates([&](const auto* all) GPUMST_INLINED {
            for (size_t k = 0, count = d; k < count; k++) room[k] = widened(all[point * count + k]);
        });
        return room;
    }

    // Asks for some of a point's bytes to be brought into the second-level cache, and with the first, for its norm.
    GPUMST_INLINE void prefetch(size_t point, size_t first_byte, size_t end_byte) const {
        constexpr size_t line = 64;
        if (norms && !first_byte) __builtin_prefetch(norms + point, 0, 2);
        const uintptr_t row = reinterpret_cast<uintptr_t>(x) + point * d * itemsize, first_line = row / line * line;
        const uintptr_t end = std::min(first_line + end_byte, row + d * itemsize);
        for (uintptr_t at = first_line + first_byte; at < end; at += line)
            __builtin_prefetch(reinterpret_cast<const void*>(at), 0, 2);
    }

    double distance(double measure) const {
        if (metric == Metric::euclidean) return std::sqrt(measure);
        if (metric == Metric::great_circle) return kilometres(measure);
        return metric == Metric::hamming ? measure / width : measure;
    }
    double weight(double measure, int32_t a, int32_t b) const {
        return distance(cores ? std::max({measure, cores[a], cores[b]}) : measure);
    }
    int64_t position(int32_t a, int32_t b) const { return int64_t(std::min(a, b)) * n + std::max(a, b); }
};

// For single coordinates, and for vectors of them.
template <Sum sum, class Real, class Other>
GPUMST_INLINE void add_term(Real& total, const Real& a, const Other& b) {
    if constexpr (sum == Sum::products) {
        total += a * b;
    } else {
        const Real difference = a - b;
        if constexpr (sum == Sum::squares) total += difference * difference;
        else total += difference > -difference ? difference : -difference;
    }
}

// Turns a sum of products into the cosine distance.
template <class Real>
GPUMST_INLINE void finish_cosine(Real& total, const Real& norm, double other_norm) {
    const Real one = Real{} + 1;
    total /= norm * other_norm;
    total = total > one ? one : total;
    total = one - (total < -one ? -one : total);
}

// The k least of some measures. They start as infinities.
class Least {
public:
    Least(double* room, size_t k) : held_(room), k_(k) { std::fill_n(room, k, INFINITY); }

    double greatest() const { return held_[0]; }

    // Replaces the greatest by a measure that is less. A few are kept in order, which takes no branch; many in a heap.
    GPUMST_INLINE void take(double measure) {
        if (k_ <= 32) {
            for (size_t i = 0; i + 1 < k_; i++) held_[i] = std::max(held_[i + 1], std::min(held_[i], measure));
            held_[k_ - 1] = std::min(held_[k_ - 1], measure);
            return;
        }
        std::pop_heap(held_, held_ + k_);
        held_[k_ - 1] = measure;
        std::push_heap(held_, held_ + k_);
    }

private:
    double* held_;
    size_t k_;
};

}  // namespace gpumst
