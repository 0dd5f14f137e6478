// Rank and select on a bitmap of labels, in which bit i stands for the value `first + i`.
#pragma once
#include <algorithm>
#include <cstdint>

#include "../team.hpp"

namespace gpumst::labels {

// Sets the bit of a value. Most are set already, and a load spares those the contended write.
inline void mark_bit(uint64_t* words, uint64_t index) {
    const uint64_t bit = uint64_t(1) << index % 64;
    if (!(load_relaxed(words[index / 64]) & bit)) __atomic_fetch_or(&words[index / 64], bit, __ATOMIC_RELAXED);
}

// Replaces each value by the number of set bits before its own. `before` counts those of the earlier words.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
[[gnu::target_clones("popcnt", "default")]]  // the baseline of x86-64 lacks the instruction
#endif
static void rank_each(int32_t* values, size_t count, int64_t first, const uint64_t* words, const int64_t* before) {
    for (size_t i = 0; i < count; i++) {
        const uint64_t index = values[i] - first;
        const uint64_t lower_bits = words[index / 64] & ((uint64_t(1) << index % 64) - 1);
        values[i] = int32_t(before[index / 64] + __builtin_popcountll(lower_bits));
    }
}

// The place of a word's set bit that has `skipped` others before it. It works on all eight bytes at once.
inline int select_bit(uint64_t word, uint64_t skipped) {
    constexpr uint64_t each_byte = 0x0101010101010101, top_bits = 0x80 * each_byte, diagonal = 0x8040201008040201;
    // How many of the bytes of `counts` are at most `limit`. All must be below 128.
    const auto bytes_at_most = [](uint64_t counts, uint64_t limit) {
        return ((((limit * each_byte | top_bits) - counts) & top_bits) >> 7) * each_byte >> 56;
    };
    // Each byte of `counts` becomes the number of set bits in that byte of the word and in the bytes below it.
    uint64_t counts = word - ((word >> 1) & 0x55 * each_byte);
    counts = (counts & 0x33 * each_byte) + ((counts >> 2) & 0x33 * each_byte);
    counts = ((counts + (counts >> 4)) & 0x0F * each_byte) * each_byte;
    // Find the byte that has the bit, spread its bits over eight bytes, and search those in the same way.
    const int shift = 8 * bytes_at_most(counts, skipped);
    const uint64_t byte = word >> shift & 0xFF;
    const uint64_t spread = (((byte * each_byte & diagonal) + 0x7F * each_byte) & top_bits) >> 7;
    const uint64_t in_lower_bytes = counts << 8 >> shift & 0xFF;
    return shift + bytes_at_most(spread * each_byte, skipped - in_lower_bytes);
}

// Finds a set bit from the number of set bits before it.
struct BitSelector {
    static constexpr int32_t bits_per_hint = 64, words_to_step = 2;
    const uint64_t* words;
    const int32_t* before;  // for each word, and for the end, the set bits in the earlier words
    const int32_t* hints;   // the word of every 64th set bit, and then that of the last

    void prefetch(int32_t number) const {
        const int32_t word = hints[number / bits_per_hint];
        __builtin_prefetch(before + word);
        __builtin_prefetch(words + word);
    }

    int64_t select(int32_t number) const {
        int32_t word = hints[number / bits_per_hint];
        const int32_t last = hints[number / bits_per_hint + 1];
        if (last - word > words_to_step)
            word = int32_t(std::upper_bound(before + word, before + last + 1, number) - before - 1);
        for (int step = 0; step < words_to_step; step++) word += before[word + 1] <= number ? 1 : 0;
        return 64 * int64_t(word) + select_bit(words[word], number - before[word]);
    }
};

}  // namespace gpumst::labels
