// The keys of the label table, and the buckets that hold them. A bucket is one cache line, and has the label itself
// wherever it fits, so that a look-up costs one cache miss.
//
// A slot's key is written once, before its state says so. Other threads may load it meanwhile and discard what they
// got, which is why `quickly_matches` and `store` use relaxed atomics.
#pragma once
#include <algorithm>
#include <cstdint>
#include <cstring>
#include <random>
#include <string_view>
#include <vector>

#include "../scratch.hpp"
#include "../team.hpp"

namespace gpumst::labels {

constexpr size_t cache_line = 64;

// Random words for the hash functions, so that no set of labels collides in every run.
struct Seed {
    uint64_t words[4];
    Seed() {
        std::random_device source;
        for (uint64_t& word : words) word = uint64_t(source()) << 32 | source() | 1;
    }
};

// Odd multipliers with well-mixed bits, from SplitMix64.
constexpr uint64_t golden_ratio = 0x9E3779B97F4A7C15, final_mixer = 0xBF58476D1CE4E5B9;

// The two halves of a 128-bit product, combined.
inline uint64_t folded_product(uint64_t a, uint64_t b) {
    const __uint128_t product = __uint128_t(a) * b;
    return uint64_t(product) ^ uint64_t(product >> 64);
}

inline uint64_t word_at(const char* text) {
    uint64_t word;
    std::memcpy(&word, text, sizeof word);
    return word;
}

// Keeps copies of the texts that are too long for a bucket. They never move. One thread at a time may use it.
class TextStore {
public:
    const char* keep(std::string_view text) {
        if (pages_.empty() || used_ + text.size() > pages_.back().size()) {
            const size_t doublings = std::min(pages_.size(), most_doublings);
            pages_.emplace_back(std::max(text.size(), first_page_size << doublings));
            used_ = 0;
        }
        char* const copy = pages_.back().data() + used_;
        std::memcpy(copy, text.data(), text.size());
        used_ += text.size();
        return copy;
    }

private:
    static constexpr size_t first_page_size = 1 << 16, most_doublings = 6;
    std::vector<Scratch<char>> pages_;
    size_t used_ = 0;  // of the last page
};

struct IntegerKey {
    uint64_t bits;

    uint64_t hash(const Seed& seed) const { return folded_product(bits ^ seed.words[0], golden_ratio) * final_mixer; }
    bool operator==(const IntegerKey& other) const { return bits == other.bits; }
    IntegerKey kept_in(TextStore&) const { return *this; }
};

struct alignas(cache_line) IntegerBucket {
    using Key = IntegerKey;
    static constexpr size_t slots = 5, most_percent_full = 70;
    uint64_t bits[slots];
    uint32_t states[slots];

    Key key(size_t slot) const { return {bits[slot]}; }
    uint64_t label(size_t slot) const { return bits[slot]; }
    void store(size_t slot, const Key& key) { store_relaxed(bits[slot], key.bits); }
    bool quickly_matches(size_t slot, const Key& key) const { return load_relaxed(bits[slot]) == key.bits; }
    void prefetch_labels(const Key&) const {}
};

// A short text, padded with zeros; or a long text's address and digest.
struct TextKey {
    static constexpr size_t word_count = 3, short_text = 8 * word_count;
    enum { address_word, digest_word };
    uint64_t words[word_count];
    uint32_t length;

    // `readable` bytes may be loaded from the text's start on.
    static TextKey of(std::string_view text, size_t readable, const Seed& seed) {
        TextKey key{{}, uint32_t(text.size())};
        if (key.is_long()) {
            key.words[address_word] = reinterpret_cast<uintptr_t>(text.data());
            key.words[digest_word] = digest(text, seed);
        } else if (readable >= short_text) {
            static constexpr uint64_t ones_then_zeros[2 * word_count] = {~0ull, ~0ull, ~0ull};
            const char* mask = reinterpret_cast<const char*>(ones_then_zeros) + short_text - text.size();
            for (size_t i = 0; i < word_count; i++) key.words[i] = word_at(text.data() + 8 * i) & word_at(mask + 8 * i);
        } else {
            char padded[short_text] = {};
            std::copy(text.begin(), text.end(), padded);
            for (size_t i = 0; i < word_count; i++) key.words[i] = word_at(padded + 8 * i);
        }
        return key;
    }

    bool is_long() const { return length > short_text; }

    uint64_t hash(const Seed& seed) const {
        const uint64_t first_word = is_long() ? 0 : words[0];  // an address says nothing of the text
        const uint64_t mixed = folded_product(first_word ^ seed.words[0], words[1] ^ seed.words[1]);
        return folded_product(mixed ^ seed.words[2], (words[2] ^ seed.words[3]) + length) * final_mixer;
    }

    bool operator==(const TextKey& other) const {
        if (length != other.length || words[1] != other.words[1]) return false;
        if (is_long()) return long_text() == other.long_text();
        return words[0] == other.words[0] && words[2] == other.words[2];
    }

    // The same key, but no longer pointing into the caller's buffer.
    TextKey kept_in(TextStore& store) const {
        TextKey kept = *this;
        if (is_long()) kept.words[address_word] = reinterpret_cast<uintptr_t>(store.keep(long_text()));
        return kept;
    }

    std::string_view long_text() const { return {reinterpret_cast<const char*>(words[address_word]), length}; }

private:
    // Takes 16 bytes at a time. The last 16 may overlap those before them.
    static uint64_t digest(std::string_view text, const Seed& seed) {
        uint64_t digest = seed.words[1];
        for (size_t at = 0; at < text.size(); at += 16) {
            const char* pair = text.data() + std::min(at, text.size() - 16);
            digest += folded_product(word_at(pair) ^ seed.words[2], word_at(pair + 8) ^ digest);
        }
        return digest;
    }
};

struct alignas(cache_line) TextBucket {
    using Key = TextKey;
    static constexpr size_t slots = 2, most_percent_full = 62;
    uint64_t words[slots][Key::word_count];
    uint32_t lengths[slots];
    uint32_t states[slots];

    Key key(size_t slot) const { return {{words[slot][0], words[slot][1], words[slot][2]}, lengths[slot]}; }

    std::string_view label(size_t slot) const {
        if (key(slot).is_long()) return key(slot).long_text();
        return {reinterpret_cast<const char*>(words[slot]), lengths[slot]};
    }

    void store(size_t slot, const Key& key) {
        for (size_t i = 0; i < Key::word_count; i++) store_relaxed(words[slot][i], key.words[i]);
        store_relaxed(lengths[slot], key.length);
    }

    // Compares without a branch. A long text never matches here, since the table's copy has another address.
    bool quickly_matches(size_t slot, const Key& key) const {
        uint64_t differences = load_relaxed(lengths[slot]) ^ key.length;
#pragma GCC unroll 3
        for (size_t i = 0; i < Key::word_count; i++) differences |= load_relaxed(words[slot][i]) ^ key.words[i];
        return differences == 0;
    }

    // Starts to fetch the long texts that this key will be compared with.
    void prefetch_labels(const Key& key) const {
        if (!key.is_long()) return;
        for (size_t slot = 0; slot < slots; slot++) {
            if (load_relaxed(words[slot][Key::digest_word]) == key.words[Key::digest_word])
                __builtin_prefetch(reinterpret_cast<const char*>(load_relaxed(words[slot][Key::address_word])));
        }
    }
};

static_assert(sizeof(IntegerBucket) == cache_line && sizeof(TextBucket) == cache_line);

}  // namespace gpumst::labels
