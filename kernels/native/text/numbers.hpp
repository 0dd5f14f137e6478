// Decimal text to numbers. Every function may load up to `padding` bytes past the end of what it reads.
#pragma once
#include <algorithm>
#include <array>
#include <cfloat>
#include <charconv>
#include <cstdint>
#include <cstring>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace gpumst::text {

constexpr size_t padding = 32;
constexpr int64_t exact_limit = int64_t(1) << 53;  // a double holds every integer up to this

constexpr int max_exact_digits = 19;  // 64 bits hold every number of so many digits

// The powers of ten that a 64-bit integer holds, and those that a double holds exactly.
constexpr auto integer_tens = [] {
    std::array<uint64_t, max_exact_digits + 1> tens{1};
    for (size_t i = 1; i < tens.size(); i++) tens[i] = 10 * tens[i - 1];
    return tens;
}();
constexpr int max_exact_power = 22;
constexpr double exact_tens[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

inline bool is_digit(char c) { return uint8_t(c - '0') < 10; }

// Eight bytes, the first in the lowest bits.
inline uint64_t load_word(const char* text) {
    uint64_t word;
    std::memcpy(&word, text, 8);
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? word : __builtin_bswap64(word);
}

// A word's bytes less '0', and in `others` the top bit of its first byte that is no digit, if it has one.
inline uint64_t digits_of(const char* at, uint64_t& others) {
    const uint64_t digits = load_word(at) ^ 0x3030303030303030;
    others = ((digits + 0x7676767676767676) | digits) & 0x8080808080808080;  // only such a byte carries
    return digits;
}

// `value` followed by the first `count` of these digits. Neighbours join into pairs, fours and the eight.
inline uint64_t appended(uint64_t value, uint64_t digits, int count) {
    digits = digits << (32 - 4 * count) << (32 - 4 * count);
    digits = (digits * (10 * 256 + 1) >> 8) & 0x00FF00FF00FF00FF;
    digits = (digits * (100 * 65536 + 1) >> 16) & 0x0000FFFF0000FFFF;
    return value * integer_tens[count] + (digits * ((uint64_t(10000) << 32) + 1) >> 32);
}

// Appends a run of digits to `value`, eight at a time, and returns its end. Beyond 19 digits the value wraps.
[[gnu::always_inline]] inline const char* read_digits(const char* at, uint64_t& value) {
    for (uint64_t others;; at += 8) {
        const uint64_t digits = digits_of(at, others);
        if (others) {
            const int count = __builtin_ctzll(others) / 8;
            value = appended(value, digits, count);
            return at + count;
        }
        value = appended(value, digits, 8);
    }
}

// Like `read_digits`, for a fraction. Fractions are often about 8 or 16 digits long, just where that function's loop is
// hard to predict.
[[gnu::always_inline]] inline const char* read_fraction(const char* at, uint64_t& value) {
#ifdef __SSE2__
    auto digit_bits = [](const char* text) {
        const __m128i bytes = _mm_sub_epi8(_mm_loadu_si128(reinterpret_cast<const __m128i*>(text)), _mm_set1_epi8('0'));
        return uint64_t(_mm_movemask_epi8(_mm_cmpeq_epi8(_mm_min_epu8(bytes, _mm_set1_epi8(9)), bytes)));
    };
    auto word = [at](int start) { return load_word(at + start) ^ 0x3030303030303030; };
    if (const int count = __builtin_ctzll(~digit_bits(at)); count <= 13) {
        const int first = std::min(count, 8);
        value = appended(appended(value, word(0), first), word(8), count - first);
        return at + count;
    }
    if (const int count = 8 + __builtin_ctzll(~digit_bits(at + 8)); count < 24) {
        const int second = std::min(count - 8, 8);
        value = appended(appended(appended(value, word(0), 8), word(8), second), word(16), count - 8 - second);
        return at + count;
    }
#endif
    return read_digits(at, value);
}

// An integer in the one way to write it: not 007, +7 or -0. Returns its end, or null.
[[gnu::always_inline]] inline const char* read_plain_integer(const char* at, int64_t& out) {
    uint64_t value = 0;
    if (uint8_t(*at - '1') < 9) {
        const char* end = read_digits(at, value);
        out = int64_t(value);
        return __builtin_expect(end - at > 18, 0) && (end - at > 19 || out < 0) ? nullptr : end;
    }
    const bool negative = *at == '-';
    const char* start = at + negative;
    const char* end = read_digits(start, value);
    if (size_t(end - start - 1) > 18 || value > uint64_t(INT64_MAX)) return nullptr;
    if (*start == '0' && (negative || end - start > 1)) return nullptr;
    out = negative ? -int64_t(value) : int64_t(value);
    return end;
}

// A power of ten's reciprocal is a little more than `significand` / 2^`shift`, or equal to it.
struct Reciprocal {
    uint64_t significand;  // its top bit is set
    int shift;
};

constexpr auto reciprocal_tens = [] {
    std::array<Reciprocal, max_exact_power + 1> reciprocals{};
    uint64_t fives = 1;
    for (int power = 0; power <= max_exact_power; power++, fives *= 5) {
        int shift = 63;  // 10^power is 5^power * 2^power, and the second factor only adds to the shift
        while ((__uint128_t(1) << shift) / fives >> 63 == 0) shift++;
        reciprocals[power] = {uint64_t((__uint128_t(1) << shift) / fives), shift + power};
    }
    return reciprocals;
}();

// `digits` / 10^power, correctly rounded, by one multiplication as in Eisel and Lemire's method. False in about one
// case of a thousand, where the product is too near the middle between two doubles to tell.
[[gnu::always_inline]] inline bool divided_by_power_of_ten(uint64_t digits, size_t power, double& out) {
    if (digits == 0) {
        out = 0;
        return true;
    }
    const Reciprocal reciprocal = reciprocal_tens[power];
    const int zeros = __builtin_clzll(digits);
    // Both the reciprocal and the product are cut off, so the true value lies in [product, product + 2).
    const uint64_t product = uint64_t(__uint128_t(digits << zeros) * reciprocal.significand >> 64);
    const int dropped_bits = 10 + int(product >> 63);
    const uint64_t half = uint64_t(1) << (dropped_bits - 1);
    if (((product + 1) & (2 * half - 1)) - half <= 1) return false;
    const uint64_t significand = (product >> dropped_bits) + ((product & half) != 0);
    // The significand's top bit, and its carry if rounding gave one, add to the exponent's field.
    const int exponent = 64 + dropped_bits - zeros - reciprocal.shift;
    const uint64_t bits = (uint64_t(exponent + 1023 + 52 - 1) << 52) + significand;
    std::memcpy(&out, &bits, 8);
    return true;
}

// `count` digits * 10^exponent, correctly rounded, where one operation is sure to give that.
[[gnu::always_inline]] inline bool scaled_at_once(uint64_t digits, int64_t count, int64_t exponent, double& out) {
    if (FLT_EVAL_METHOD != 0 || exponent < -max_exact_power || exponent > max_exact_power) return false;
    if (exponent < 0 && count > 15) return divided_by_power_of_ten(digits, -exponent, out);
    if (digits > uint64_t(exact_limit)) return false;
    // Both operands are exact, so the result is rounded only once (Clinger).
    const double value = double(int64_t(digits));
    out = exponent < 0 ? value / exact_tens[-exponent] : value * exact_tens[exponent];
    return true;
}

// The hard cases, by the standard library. False if the value is out of range, or the library cannot do it.
[[gnu::noinline]] inline bool scaled_by_library([[maybe_unused]] const char* start, [[maybe_unused]] const char* end,
                                                [[maybe_unused]] double& out) {
#ifdef __cpp_lib_to_chars
    char text[128];
    const size_t length = end - start;
    if (length > sizeof text) return false;
    for (size_t i = 0; i < length; i++) text[i] = start[i] == ',' ? '.' : start[i];
    const auto [stop, error] = std::from_chars(text, text + length, out);
    return error == std::errc() && stop == text + length;
#else
    return false;
#endif
}

struct Number {
    bool is_float;
    int64_t integer;
    double real;
};

// An int64, or a float with a decimal point or comma as allowed, and perhaps an exponent. Returns its end, or null.
[[gnu::always_inline]] inline const char* read_number(const char* at, bool point, bool comma, Number& out) {
    const char* start = at;
    bool negative = false;
    if (__builtin_expect(!is_digit(*at), 0)) {
        negative = *at == '-';
        if (negative || *at == '+') start++;
    }
    uint64_t digits = 0;
    if (start[1] == '.' && is_digit(*start)) {  // the commonest integer part is one digit
        digits = *start - '0';
        at = start + 1;
    } else {
        at = read_digits(start, digits);
    }
    int64_t count = at - start, exponent = 0;
    out.is_float = (*at == '.' && point) || (*at == ',' && comma);
    if (out.is_float) {
        const char* fraction = at + 1;
        at = read_fraction(fraction, digits);
        count += at - fraction;
        exponent = fraction - at;
    }
    if (!count) return nullptr;
    if (count > max_exact_digits) {  // leading zeros do not count
        for (const char* c = start; c < at && (*c == '0' || !is_digit(*c)); c++)
            if (*c == '0') count--;
    }
    if (*at == 'e' || *at == 'E') {
        const bool down = at[1] == '-';
        const char* first = down || at[1] == '+' ? at + 2 : at + 1;
        uint64_t power = 0;
        at = read_digits(first, power);
        if (at == first || at - first > 4) return nullptr;
        exponent += down ? -int64_t(power) : int64_t(power);
        out.is_float = true;
    }
    if (!out.is_float) {
        if (count > max_exact_digits || digits > uint64_t(INT64_MAX)) return nullptr;
        out.integer = negative ? -int64_t(digits) : int64_t(digits);
        return at;
    }
    double value;
    if (count > max_exact_digits || !scaled_at_once(digits, count, exponent, value)) {
        double hard;  // apart, so that `value` stays in a register
        if (!scaled_by_library(start, at, hard)) return nullptr;
        value = hard;
    }
    out.real = negative ? -value : value;
    return at;
}

}  // namespace gpumst::text
