// The commonest lines of an edge list, parsed with AVX2: two short unsigned integers and perhaps a decimal number.
//
// A scalar parser finds each field's start only when it has read the field before. Here one bit mask gives all the
// boundaries of a line at once, so the processor can work on several fields, and several lines, at the same time.
// The digits are converted as Wojciech Muła describes in "Parsing decimal numbers, part 2: SSE".
#pragma once
#include "numbers.hpp"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define GPUMST_VECTOR_EDGES [[gnu::target("avx2,bmi,bmi2")]]

namespace gpumst::text::vector {

constexpr int max_digits = 16;      // of an integer; they fill one vector
constexpr int look_behind = 16;     // bytes before a line that may be loaded
constexpr int look_ahead = 64 + 8;  // bytes from a line's start that may be loaded

inline bool is_supported() {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
}

// The places of the bytes that are not digits, among 64 bytes, in ascending order. After the last it gives 64.
class NonDigits {
public:
    GPUMST_VECTOR_EDGES explicit NonDigits(const char* line) {
        const __m256i first = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(line));
        const __m256i second = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(line + 32));
        bits_ = bits_of(non_digits(first), non_digits(second));
        const __m256i newline = _mm256_set1_epi8('\n');
        first_newline = _tzcnt_u64(bits_of(_mm256_cmpeq_epi8(first, newline), _mm256_cmpeq_epi8(second, newline)));
    }

    GPUMST_VECTOR_EDGES size_t peek() const { return _tzcnt_u64(bits_); }
    GPUMST_VECTOR_EDGES size_t next() {
        const size_t place = peek();
        bits_ = _blsr_u64(bits_);
        return place;
    }
    GPUMST_VECTOR_EDGES void skip_if(bool condition) { bits_ &= bits_ - condition; }

    size_t first_newline;

private:
    // Adding 0x46 makes the digits the ten greatest signed bytes.
    GPUMST_VECTOR_EDGES static __m256i non_digits(__m256i bytes) {
        return _mm256_cmpgt_epi8(_mm256_set1_epi8(0x76), _mm256_add_epi8(bytes, _mm256_set1_epi8(0x46)));
    }
    GPUMST_VECTOR_EDGES static uint64_t bits_of(__m256i first, __m256i second) {
        return uint32_t(_mm256_movemask_epi8(first)) | uint64_t(_mm256_movemask_epi8(second)) << 32;
    }

    uint64_t bits_;
};

// The `count` digits before `end` as four numbers of four digits each.
GPUMST_VECTOR_EDGES inline __m128i groups_of_four(const char* end, size_t count) {
    // A saturating subtraction of these clears the bytes before the digits, and turns the digits into their values.
    static constexpr char subtrahends[] =
        "\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF"
        "0000000000000000";
    const __m128i text = _mm_loadu_si128(reinterpret_cast<const __m128i*>(end - max_digits));
    const __m128i digits = _mm_subs_epu8(text, _mm_loadu_si128(reinterpret_cast<const __m128i*>(subtrahends + count)));
    const __m128i pairs = _mm_maddubs_epi16(digits, _mm_set1_epi16(1 << 8 | 10));
    return _mm_madd_epi16(pairs, _mm_set1_epi32(1 << 16 | 100));
}

// Two 64-bit integers, from their `groups_of_four`.
GPUMST_VECTOR_EDGES inline __m128i two_integers(__m128i first, __m128i second) {
    const __m128i eights = _mm_madd_epi16(_mm_packus_epi32(first, second), _mm_set1_epi32(1 << 16 | 10000));
    return _mm_add_epi64(_mm_mul_epu32(eights, _mm_set1_epi64x(100000000)), _mm_srli_epi64(eights, 32));
}

// Whether so many digits from `start` on fit a vector, and are the one way to write their integer.
inline bool is_short_plain_integer(const char* start, size_t count) {
    return count - 1 < max_digits && (__builtin_expect(*start != '0', 1) || count == 1);
}

// How a number with a fraction of some length is put together.
struct FractionShape {
    uint32_t leading_digits, last_digits;  // the last ones fill at most one vector
    uint64_t scale;                        // of the integer part
    uint64_t whole_limit;                  // an integer part from this on would make too many digits for 64 bits
};

constexpr auto fraction_shapes = [] {
    std::array<FractionShape, max_exact_power + 1> shapes{};
    for (int length = 0; length <= max_exact_power; length++) {
        const uint32_t last_digits = std::min(length, max_digits);
        const int power = std::min(length, max_exact_digits);
        shapes[length] = {length - last_digits, last_digits, integer_tens[power],
                          integer_tens[max_exact_digits - power]};
    }
    return shapes;
}();

// The decimal number whose integer part and fraction have so many digits before and after `point`. False if it is hard.
GPUMST_VECTOR_EDGES inline bool read_decimal(const char* point, size_t before, size_t after, double& out) {
    const char* const end = point + 1 + after;
    if (__builtin_expect(before + after <= 12, 1)) {
        const __m128i parts = two_integers(groups_of_four(point, before), groups_of_four(end, after));
        const uint64_t digits = _mm_cvtsi128_si64(parts) * integer_tens[after] + _mm_extract_epi64(parts, 1);
        out = double(int64_t(digits)) / exact_tens[after];
        return true;
    }
    if (after > max_exact_power) return false;
    // Long fractions vary in length from line to line, so tables take the place of branches here.
    const FractionShape shape = fraction_shapes[after];
    const __m128i parts = two_integers(groups_of_four(point, before), groups_of_four(end, shape.last_digits));
    const uint64_t whole = _mm_cvtsi128_si64(parts);
    const uint64_t leading = appended(0, load_word(point + 1) ^ 0x3030303030303030, shape.leading_digits);
    if (whole >= shape.whole_limit || leading >= integer_tens[max_exact_digits - max_digits]) return false;
    const uint64_t digits = whole * shape.scale + leading * integer_tens[max_digits] + _mm_extract_epi64(parts, 1);
    return divided_by_power_of_ten(digits, after, out);
}

enum class Weights { none, integers, floats };

// Parses lines from `line` on for as long as they are of the usual kind and start before `end`, and returns where it
// stopped. It appends two ends and, unless there are none, one weight for each line, and advances both pointers.
template <bool tagged, Weights kind>
[[gnu::noinline]] GPUMST_VECTOR_EDGES const char* parse_lines(const char* line, const char* end, char mark,
                                                              int64_t*& ends_out, int64_t*& weights_out) {
    int64_t *ends = ends_out, *weights = weights_out;
    while (line < end) {
        if (tagged && ((*line != 'a' && *line != 'e') || line[1] != mark)) break;
        const char* const at = tagged ? line + 2 : line;
        NonDigits places(at);
        if (places.first_newline == 64) break;
        const size_t source_end = places.next(), target_end = places.next();
        const size_t target_digits = target_end - source_end - 1;
        if (at[source_end] != mark || !is_short_plain_integer(at, source_end)) break;
        if (!is_short_plain_integer(at + source_end + 1, target_digits)) break;

        size_t last_end = target_end;
        if constexpr (kind != Weights::none) {
            if (at[target_end] != mark) break;
            const bool is_negative = at[target_end + 1] == '-';
            places.skip_if(is_negative);
            last_end = places.next();
            const size_t digits = last_end - target_end - 1 - is_negative;
            if (digits - 1 >= max_digits - 1) break;  // a double holds every integer of 15 digits
            if (kind == Weights::floats && at[last_end] == '.') {
                const size_t point = last_end;
                last_end = places.peek();
                double magnitude;
                if (!read_decimal(at + point, digits, last_end - point - 1, magnitude)) break;
                std::memcpy(weights, &magnitude, 8);
                *weights |= int64_t(uint64_t(is_negative) << 63);
            } else {
                const __m128i groups = groups_of_four(at + last_end, digits);
                const int64_t magnitude = _mm_cvtsi128_si64(two_integers(groups, groups));
                const int64_t integer = is_negative ? -magnitude : magnitude;
                const double real = double(integer);
                std::memcpy(weights, kind == Weights::floats ? static_cast<const void*>(&real) : &integer, 8);
            }
        }
        if (last_end != places.first_newline && (last_end + 1 != places.first_newline || at[last_end] != '\r')) break;

        const __m128i source = groups_of_four(at + source_end, source_end);
        const __m128i target = groups_of_four(at + target_end, target_digits);
        _mm_storeu_si128(reinterpret_cast<__m128i*>(ends), two_integers(source, target));
        ends += 2;
        if (kind != Weights::none) weights++;
        line = at + places.first_newline + 1;
    }
    ends_out = ends;
    weights_out = weights;
    return line;
}

}  // namespace gpumst::text::vector
#else
namespace gpumst::text::vector {
inline bool is_supported() { return false; }
}  // namespace gpumst::text::vector
#endif
