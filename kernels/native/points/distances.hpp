// Points as the kernels take them: the `Points` of `gpumst/model/distances.py`.
#pragma once
#include "metrics.hpp"

namespace gpumst {

// The bits of a finite float16.
struct Half {
    uint16_t bits;
};

// A coordinate's exact value. These have no branch, so loops over them are vectorised.
GPUMST_INLINE double widened(double x) { return x; }
GPUMST_INLINE double widened(float x) { return x; }
GPUMST_INLINE double widened(Half x) {
    constexpr int32_t sign_bit = 0x8000, least_normal = 0x400;  // of a float16
    constexpr int32_t half_bias = 15, single_bias = 127, half_fraction_bits = 10, single_fraction_bits = 23;
    const int32_t magnitude = x.bits & (sign_bit - 1);
    const int32_t is_subnormal = magnitude < least_normal;
    const int32_t sign = int32_t(uint32_t(x.bits & sign_bit) << 16);
    // A subnormal is read with the least normal exponent, and then loses the leading one that this gave it.
    const int32_t rebias = (single_bias - half_bias + is_subnormal) << single_fraction_bits;
    const int32_t normal_bits = ((magnitude << (single_fraction_bits - half_fraction_bits)) + rebias) | sign;
    const int32_t excess_bits = (-is_subnormal & ((single_bias - half_bias + 1) << single_fraction_bits)) | sign;
    float normal, excess;
    std::memcpy(&normal, &normal_bits, sizeof normal);
    std::memcpy(&excess, &excess_bits, sizeof excess);
    return normal - excess;
}

struct Points {
    const void* x;                // floats of `itemsize` bytes, or 64-bit words of packed codes
    const double *norms, *cores;  // either may be null
    size_t n, d;                  // the points, and the floats or words of each
    size_t width, planes;         // of packed points: their coordinates, and the bits of a code
    size_t itemsize;
    Sum sum;
    Finish finish;

    // A point's coordinates, which must be float64 or words.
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

    double distance(double measure) const { return finished(finish, measure, width); }
    double weight(double measure, int32_t a, int32_t b) const {
        return distance(cores ? std::max({measure, cores[a], cores[b]}) : measure);
    }
    int64_t position(int32_t a, int32_t b) const { return int64_t(std::min(a, b)) * n + std::max(a, b); }
};

// The k least of some measures. They start as infinities.
class Least {
public:
    Least(double* room, size_t k) : held_(room), k_(k) { std::fill_n(room, k, INFINITY); }

    double greatest() const { return held_[0]; }

    // Replaces the greatest by a measure that is less. A few are kept in order, which takes no branch; many in a heap.
    GPUMST_INLINE void take(double measure) {
        if (k_ <= most_in_order) {
            for (size_t i = 0; i + 1 < k_; i++) held_[i] = std::max(held_[i + 1], std::min(held_[i], measure));
            held_[k_ - 1] = std::min(held_[k_ - 1], measure);
            return;
        }
        std::pop_heap(held_, held_ + k_);
        held_[k_ - 1] = measure;
        std::push_heap(held_, held_ + k_);
    }

private:
    static constexpr size_t most_in_order = 32;

    double* held_;
    size_t k_;
};

}  // namespace gpumst
