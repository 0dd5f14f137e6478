// The sums and the finishes of `gpumst/metrics.py`. This is the one place where C++ declares them.
//
// Every file that includes this is compiled with -ffp-contract=off, so each operation is rounded as in NumPy.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <type_traits>

#include "simd.hpp"

namespace gpumst {

// How the coordinates of two points give their measure. A value without a `Rule` does not compile.
enum class Sum { squares, magnitudes, products, differing_codes, common_bits, end };

// The operations of a sum. `Real` is a float64, or a vector of them with one pair in each lane.
//
// Every rule has the `name` that Python gives it, and the members of `DefaultRule`. A rule over floats has
// term(out, a, b) for one coordinate. One that counts bits has counted(out, present, differing), which picks among 64
// coordinates: `present` are those that both points have, and `differing` those whose codes differ.
template <Sum sum>
struct Rule;

struct DefaultRule {
    static constexpr bool counts_bits = false;
    static constexpr bool has_planes = false;     // whether packed points have codes, beside the bits of presence
    static constexpr bool has_norms = false;      // whether `normalise` turns the total into the measure
    static constexpr bool has_box_bound = false;  // as in Python

    // Takes a term into a total, which starts at zero.
    template <class Real>
    static GPUMST_INLINE void accumulate(Real& total, const Real& term) {
        total += term;
    }
};

template <>
struct Rule<Sum::squares> : DefaultRule {
    static constexpr const char* name = "SQUARES";
    static constexpr bool has_box_bound = true;

    template <class Real, class Other>
    static GPUMST_INLINE void term(Real& out, const Real& a, const Other& b) {
        const Real difference = a - b;
        out = difference * difference;
    }
};

template <>
struct Rule<Sum::magnitudes> : DefaultRule {
    static constexpr const char* name = "MAGNITUDES";
    static constexpr bool has_box_bound = true;

    template <class Real, class Other>
    static GPUMST_INLINE void term(Real& out, const Real& a, const Other& b) {
        const Real difference = a - b;
        out = difference > -difference ? difference : -difference;
    }
};

template <>
struct Rule<Sum::products> : DefaultRule {
    static constexpr const char* name = "PRODUCTS";
    static constexpr bool has_norms = true;

    template <class Real, class Other>
    static GPUMST_INLINE void term(Real& out, const Real& a, const Other& b) {
        out = a * b;
    }

    // Gives one less the cosine. The norms are the points' lengths.
    template <class Real>
    static GPUMST_INLINE void normalise(Real& total, const Real& norm, double other_norm) {
        const Real one = Real{} + 1;
        total /= norm * other_norm;
        total = total > one ? one : total;
        total = one - (total < -one ? -one : total);
    }
};

template <>
struct Rule<Sum::differing_codes> : DefaultRule {
    static constexpr const char* name = "DIFFERING_CODES";
    static constexpr bool counts_bits = true, has_planes = true;

    template <class Words>
    static GPUMST_INLINE void counted(Words& out, const Words& present, const Words& differing) {
        out = present & differing;
    }
};

template <>
struct Rule<Sum::common_bits> : DefaultRule {
    static constexpr const char* name = "COMMON_BITS";
    static constexpr bool counts_bits = true, has_norms = true;

    template <class Words>
    static GPUMST_INLINE void counted(Words& out, const Words& present, const Words&) {
        out = present;
    }

    // Gives the fraction of the bits that only one point has. The norms are the points' counts of bits.
    template <class Real>
    static GPUMST_INLINE void normalise(Real& total, const Real& norm, double other_norm) {
        const Real either = norm + other_norm - total, one = Real{} + 1;
        total = (either - total) / (either > one ? either : one);
    }
};

// The step from a measure to a distance, with the numbers that Python gives it.
enum class Finish { none, root, fraction, arc };

// As `kilometres` in `gpumst/model/sphere.py`.
inline double kilometres(double squared_chord) {
    constexpr double radius = 6371.0088;
    double haversine = std::min(squared_chord / 4, 1.0);
    for (int halving = 0; halving < 3; halving++) haversine = haversine / (2 + 2 * std::sqrt(1 - haversine));
    double series = 1;
    for (int k = 10; k > 0; k--)
        series = 1 + series * haversine * (double((2 * k - 1) * (2 * k - 1)) / (2 * k * (2 * k + 1)));
    return std::sqrt(haversine) * series * (16 * radius);
}

// The distance that has this measure. `width` is the number of coordinates of packed points.
inline double finished(Finish finish, double measure, size_t width) {
    switch (finish) {
        case Finish::none:
            return measure;
        case Finish::root:
            return std::sqrt(measure);
        case Finish::fraction:
            return measure / width;
        case Finish::arc:
            return kilometres(measure);
    }
    throw std::logic_error("metrics.hpp lacks the finish " + std::to_string(int(finish)));
}

// What follows serves every sum.

constexpr Sum sum_after(Sum sum) { return static_cast<Sum>(static_cast<int>(sum) + 1); }

// Takes one coordinate into the total of a pair, or into a vector of totals.
template <Sum sum, class Real, class Other>
GPUMST_INLINE void add_term(Real& total, const Real& a, const Other& b) {
    Real term;
    Rule<sum>::term(term, a, b);
    Rule<sum>::accumulate(total, term);
}

// Calls task(constant), where `decltype(constant)::value` is this sum as a constant of the compiler.
template <Sum candidate = Sum{}, class Task>
void with_sum(Sum sum, const Task& task) {
    if constexpr (candidate == Sum::end) throw std::logic_error("this is not a sum");
    else if (sum == candidate) task(std::integral_constant<Sum, candidate>());
    else with_sum<sum_after(candidate)>(sum, task);
}

// The sum that Python knows by this name.
template <Sum candidate = Sum{}>
Sum sum_named(const std::string& name) {
    if constexpr (candidate == Sum::end) throw std::logic_error("metrics.hpp lacks the sum " + name);
    else return name == Rule<candidate>::name ? candidate : sum_named<sum_after(candidate)>(name);
}

}  // namespace gpumst
