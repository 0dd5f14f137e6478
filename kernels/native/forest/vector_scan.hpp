// The two loops that see every edge: which keys lie in a range, and which edges leave a set of vertices.
// Each has a portable version and one in AVX2.
#pragma once
#include <array>

#include "edges.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#define GPUMST_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#else
#define GPUMST_AVX2
#endif

namespace gpumst {

inline bool has_avx2() {
#if defined(__x86_64__)
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
#else
    return false;
#endif
}

constexpr size_t scan_slack = 8;  // a scan may write so many indices beyond those that it returns
constexpr size_t set_slack = 4;   // a scan may read so many words beyond those of a set

template <class K>
size_t keys_in_range_portable(const K* w, size_t begin, size_t end, KeyOrder<K> order, KeyRange<K> range,
                              uint32_t* found) {
    size_t count = 0;
    for (size_t i = begin; i < end; i++) {
        found[count] = uint32_t(i);
        count += range.holds(order.key(w[i]));
    }
    return count;
}

// Whether the bits of a and b are both set.
inline bool both_in(const uint64_t* set, uint32_t a, uint32_t b) {
    return (set[a / 64] >> (a % 64)) & (set[b / 64] >> (b % 64)) & 1;
}

inline size_t edges_leaving_portable(const int32_t* u, const int32_t* v, size_t begin, size_t end, const uint64_t* set,
                                     size_t n, uint32_t* found) {
    size_t count = 0;
    for (size_t i = begin; i < end; i++) {
        check_ends(u[i], v[i], n);
        found[count] = uint32_t(i);
        count += !both_in(set, u[i], v[i]);
    }
    return count;
}

#if defined(__x86_64__)
// For each 8-bit mask, the numbers of its set bits, a byte each.
inline constexpr auto set_bits = [] {
    std::array<uint64_t, 256> table{};
    for (unsigned mask = 0; mask < 256; mask++)
        for (unsigned bit = 0, count = 0; bit < 8; bit++)
            if (mask >> bit & 1) table[mask] |= uint64_t(bit) << (8 * count++);
    return table;
}();

// Writes first + b for each set bit b of the mask, and returns their number.
GPUMST_AVX2 inline size_t write_set_bits(unsigned mask, size_t first, uint32_t* found) {
    const __m256i lanes = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(int64_t(set_bits[mask])));
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(found), _mm256_add_epi32(lanes, _mm256_set1_epi32(int32_t(first))));
    return size_t(__builtin_popcount(mask));
}

// A bit for each weight in the 32 bytes at w whose key is outside the range.
template <class K>
GPUMST_AVX2 inline unsigned outside_mask(const K* w, KeyOrder<K> order, KeyRange<K> range) {
    typedef K Lanes __attribute__((vector_size(32)));
    const Lanes bits = Lanes(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(w)));
    const Lanes negative = (bits < 0) & order.magnitude;
    const Lanes key = ((bits ^ negative) + (negative & 1)) ^ order.flip;
    const Lanes outside = (key < range.low) | (key > range.high) | ((key == range.hole) & -K(range.has_hole));
    return sizeof(K) == 4 ? _mm256_movemask_ps(__m256(outside)) : _mm256_movemask_pd(__m256d(outside));
}

template <class K>
GPUMST_AVX2 size_t keys_in_range_avx2(const K* w, size_t begin, size_t end, KeyOrder<K> order, KeyRange<K> range,
                                      uint32_t* found) {
    size_t count = 0, i = begin;
    for (; i + 8 <= end; i += 8) {
        unsigned outside = outside_mask(w + i, order, range);
        if (sizeof(K) == 8) outside |= outside_mask(w + i + 4, order, range) << 4;
        count += write_set_bits(outside ^ 0xff, i, found + count);
    }
    return count + keys_in_range_portable(w, i, end, order, range, found + count);
}

// For each of eight vertices, the 32-bit word of the set that holds its bit.
GPUMST_AVX2 inline __m256i words_of(const uint64_t* set, __m256i vertices) {
    return _mm256_i32gather_epi32(reinterpret_cast<const int*>(set), _mm256_srli_epi32(vertices, 5), 4);
}

// As `words_of`, but without a gather where the vertices lie shortly after the first, as they do in a list in row
// order.
GPUMST_AVX2 inline __m256i nearby_words_of(const uint64_t* set, __m256i vertices, uint32_t first) {
    const __m256i offsets = _mm256_sub_epi32(_mm256_srli_epi32(vertices, 5), _mm256_set1_epi32(int32_t(first / 32)));
    if (!_mm256_testz_si256(offsets, _mm256_set1_epi32(~7))) return words_of(set, vertices);
    const void* const window = reinterpret_cast<const int*>(set) + first / 32;
    return _mm256_permutevar8x32_epi32(_mm256_loadu_si256(static_cast<const __m256i*>(window)), offsets);
}

// Moves each vertex's bit to the top of its word.
GPUMST_AVX2 inline __m256i own_bits(__m256i words, __m256i vertices) {
    return _mm256_sllv_epi32(words, _mm256_andnot_si256(vertices, _mm256_set1_epi32(31)));
}

GPUMST_AVX2 inline size_t edges_leaving_avx2(const int32_t* u, const int32_t* v, size_t begin, size_t end,
                                             const uint64_t* set, size_t n, uint32_t* found) {
    const __m256i last = _mm256_set1_epi32(int32_t(n - 1));
    size_t count = 0, i = begin;
    for (; i + 8 <= end; i += 8) {
        const __m256i a = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(u + i));
        const __m256i b = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(v + i));
        const __m256i beyond = _mm256_xor_si256(_mm256_max_epu32(_mm256_max_epu32(a, b), last), last);
        if (!_mm256_testz_si256(beyond, beyond)) break;  // the portable loop reports it
        const __m256i inside = own_bits(nearby_words_of(set, a, u[i]), a) & own_bits(words_of(set, b), b);
        count += write_set_bits(_mm256_movemask_ps(__m256(inside)) ^ 0xff, i, found + count);
    }
    return count + edges_leaving_portable(u, v, i, end, set, n, found + count);
}
#endif

// Writes the indices from `begin` to `end` whose key is in the range, and returns their number.
template <class K>
size_t keys_in_range([[maybe_unused]] bool avx2, const K* w, size_t begin, size_t end, KeyOrder<K> order,
                     KeyRange<K> range, uint32_t* found) {
#if defined(__x86_64__)
    if (avx2) return keys_in_range_avx2(w, begin, end, order, range, found);
#endif
    return keys_in_range_portable(w, begin, end, order, range, found);
}

// Writes the indices from `begin` to `end` of the edges that do not have both ends in a set, and returns their number.
// The set has a bit for each of n vertices.
inline size_t edges_leaving([[maybe_unused]] bool avx2, const int32_t* u, const int32_t* v, size_t begin, size_t end,
                            const uint64_t* set, size_t n, uint32_t* found) {
#if defined(__x86_64__)
    if (avx2) return edges_leaving_avx2(u, v, begin, end, set, n, found);
#endif
    return edges_leaving_portable(u, v, begin, end, set, n, found);
}

}  // namespace gpumst
