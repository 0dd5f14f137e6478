// Several instruction sets behind one set of names, so that a kernel is written once and chosen at run time.
#pragma once
#include <cstddef>
#include <cstdint>
#include <cstring>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

// Code that takes on the instruction set of the function that it ends up in.
#define GPUMST_INLINED __attribute__((always_inline))
#define GPUMST_INLINE inline GPUMST_INLINED

namespace gpumst {

// Loads a vector from memory that need not be aligned.
template <class Vector>
GPUMST_INLINE void load(Vector& vector, const void* from) {
    std::memcpy(&vector, from, sizeof vector);
}

// Vectors go by reference: how one is passed by value depends on the instruction set.
struct Baseline {
    static constexpr size_t lanes = 2;  // each has 64 bits
    typedef double Real __attribute__((vector_size(16)));
    typedef int64_t Bits __attribute__((vector_size(16)));
    typedef uint64_t Words __attribute__((vector_size(16), may_alias));
    typedef float Floats __attribute__((vector_size(16)));
    typedef int32_t Flags __attribute__((vector_size(16)));

    // Runs a loop in a function of its own, where it has all the registers.
    template <class Loop>
    __attribute__((noinline, flatten)) static auto apart(const Loop& loop) {
        return loop();
    }
    // A bit for each lane in which a comparison held.
    static unsigned mask(const Bits& held) { return (held[0] & 1) | (held[1] & 2); }
    static unsigned mask(const Flags& held) { return (held[0] & 1) | (held[1] & 2) | (held[2] & 4) | (held[3] & 8); }
    static unsigned at_most(const Floats& a, const Floats& b) { return mask(Flags(a <= b)); }
    static unsigned at_most(const Floats& a, float b) { return mask(Flags(a <= b)); }
    static void keep_less(Floats& least, const Floats& a) { least = a < least ? a : least; }
    static void widen(Bits& wide, const int32_t* values) { wide = Bits{values[0], values[1]}; }
    static void multiply_add(Floats& sum, const Floats& a, const float* b) { sum += a * *b; }
    // Adds to each lane of `sum` the number of bits that are set in that lane of `words`.
    static void count_bits(Words& sum, const Words& words) {
        Words x = words - (words >> 1 & 0x5555555555555555);
        x = (x & 0x3333333333333333) + (x >> 2 & 0x3333333333333333);
        x = (x + (x >> 4)) & 0x0f0f0f0f0f0f0f0f;
        x += x >> 8;
        x += x >> 16;
        x += x >> 32;
        sum += x & 127;
    }
};

#if defined(__x86_64__)
#define GPUMST_AVX2 __attribute__((target("avx2,fma")))

struct Avx2 {
    static constexpr size_t lanes = 4;
    typedef double Real __attribute__((vector_size(32)));
    typedef int64_t Bits __attribute__((vector_size(32)));
    typedef uint64_t Words __attribute__((vector_size(32), may_alias));
    typedef float Floats __attribute__((vector_size(32)));
    typedef int32_t Flags __attribute__((vector_size(32)));

    template <class Loop>
    GPUMST_AVX2 __attribute__((noinline, flatten)) static auto apart(const Loop& loop) {
        return loop();
    }
    GPUMST_AVX2 static unsigned mask(const Bits& held) { return _mm256_movemask_pd(__m256d(held)); }
    GPUMST_AVX2 static unsigned mask(const Flags& held) { return _mm256_movemask_ps(__m256(held)); }
    GPUMST_AVX2 static unsigned at_most(const Floats& a, const Floats& b) { return mask(Flags(a <= b)); }
    GPUMST_AVX2 static unsigned at_most(const Floats& a, float b) { return mask(Flags(a <= b)); }
    GPUMST_AVX2 static void keep_less(Floats& least, const Floats& a) { least = _mm256_min_ps(a, least); }
    GPUMST_AVX2 static void widen(Bits& wide, const int32_t* values) {
        wide = Bits(_mm256_cvtepi32_epi64(_mm_loadu_si128(reinterpret_cast<const __m128i*>(values))));
    }
    GPUMST_AVX2 static void multiply_add(Floats& sum, const Floats& a, const float* b) {
        sum = _mm256_fmadd_ps(a, _mm256_set1_ps(*b), sum);
    }
    // Looks each half of a byte up in a table, as Muła does.
    GPUMST_AVX2 static void count_bits(Words& sum, const Words& words) {
        const __m256i table =
            _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
        const __m256i low = _mm256_shuffle_epi8(table, __m256i(words & 0x0f0f0f0f0f0f0f0f));
        const __m256i high = _mm256_shuffle_epi8(table, __m256i(words >> 4 & 0x0f0f0f0f0f0f0f0f));
        sum += Words(_mm256_sad_epu8(_mm256_add_epi8(low, high), _mm256_setzero_si256()));
    }
};

template <class Kernel>
GPUMST_AVX2 __attribute__((flatten)) void with_avx2(const Kernel& kernel) {
    kernel(Avx2{});
}

#define GPUMST_AVX512 __attribute__((target("avx512f,avx512bw,avx512vl,avx2,fma")))

// Only what the screen's float32 products need.
struct Avx512 {
    static constexpr size_t lanes = 8;
    typedef float Floats __attribute__((vector_size(64)));

    template <class Loop>
    GPUMST_AVX512 __attribute__((noinline, flatten)) static auto apart(const Loop& loop) {
        return loop();
    }
    GPUMST_AVX512 static unsigned at_most(const Floats& a, const Floats& b) {
        return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ);
    }
    GPUMST_AVX512 static unsigned at_most(const Floats& a, float b) { return at_most(a, Floats(_mm512_set1_ps(b))); }
    GPUMST_AVX512 static void keep_less(Floats& least, const Floats& a) { least = a < least ? a : least; }
    GPUMST_AVX512 static void multiply_add(Floats& sum, const Floats& a, const float* b) {
        sum = _mm512_fmadd_ps(a, _mm512_set1_ps(*b), sum);
    }
};

template <class Kernel>
GPUMST_AVX512 __attribute__((flatten)) void with_avx512(const Kernel& kernel) {
    kernel(Avx512{});
}
#endif

// Calls kernel(instruction set), which must be GPUMST_INLINED.
template <class Kernel>
void vectorised([[maybe_unused]] bool avx2, const Kernel& kernel) {
#if defined(__x86_64__)
    if (avx2 && __builtin_cpu_supports("fma")) return with_avx2(kernel);
#endif
    kernel(Baseline{});
}

// The same for a kernel that can use AVX-512 too, which pays only in long loops.
template <class Kernel>
void widely_vectorised(bool avx2, [[maybe_unused]] bool long_loops, const Kernel& kernel) {
#if defined(__x86_64__)
    if (avx2 && long_loops && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        return with_avx512(kernel);
#endif
    vectorised(avx2, kernel);
}

}  // namespace gpumst
