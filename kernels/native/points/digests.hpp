// The digests by which `gpumst/model/alleles.py` numbers the alleles that are text.
#pragma once
#include <atomic>
#include <cstdlib>
#include <memory>
#include <new>
#include <string_view>

#include "../text/numbers.hpp"

namespace gpumst {

// BLAKE2b as RFC 7693 specifies it, with no key and a digest of eight bytes.
class Blake2b {
public:
    // The digest, read as a big-endian number.
    static uint64_t digest(std::string_view text) {
        constexpr uint64_t parameters = 0x01010008;  // a depth of 1, a fan-out of 1, no key, and eight bytes
        uint64_t state[8];
        std::copy_n(initial, 8, state);
        state[0] ^= parameters;
        size_t done = 0;
        do {
            char block[block_bytes] = {};
            done += text.copy(block, block_bytes, done);
            compress(state, block, done, done == text.size());
        } while (done < text.size());
        return __builtin_bswap64(state[0]);
    }

private:
    static constexpr size_t block_bytes = 128, rounds = 12;
    static constexpr uint64_t initial[8] = {0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b,
                                            0xa54ff53a5f1d36f1, 0x510e527fade682d1, 0x9b05688c2b3e6c1f,
                                            0x1f83d9abfb41bd6b, 0x5be0cd19137e2179};
    static constexpr uint8_t schedule[10][16] = {
        {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}, {14, 10, 4, 8, 9, 15, 13, 6, 1, 12, 0, 2, 11, 7, 5, 3},
        {11, 8, 12, 0, 5, 2, 15, 13, 10, 14, 3, 6, 7, 1, 9, 4}, {7, 9, 3, 1, 13, 12, 11, 14, 2, 6, 5, 10, 4, 0, 15, 8},
        {9, 0, 5, 7, 2, 4, 10, 15, 14, 1, 11, 12, 6, 8, 3, 13}, {2, 12, 6, 10, 0, 11, 8, 3, 4, 13, 7, 5, 15, 14, 1, 9},
        {12, 5, 1, 15, 14, 13, 4, 10, 0, 7, 6, 3, 9, 2, 8, 11}, {13, 11, 7, 14, 12, 1, 3, 9, 5, 0, 15, 4, 8, 6, 2, 10},
        {6, 15, 14, 9, 11, 3, 0, 8, 12, 2, 13, 7, 1, 4, 10, 5}, {10, 2, 8, 4, 7, 6, 1, 5, 15, 11, 9, 14, 3, 12, 13, 0}};
    // The four words that each step of a round mixes: the columns of a 4 x 4 matrix, and then its diagonals.
    static constexpr uint8_t mixed[8][4] = {{0, 4, 8, 12},  {1, 5, 9, 13},  {2, 6, 10, 14}, {3, 7, 11, 15},
                                            {0, 5, 10, 15}, {1, 6, 11, 12}, {2, 7, 8, 13},  {3, 4, 9, 14}};

    static uint64_t rotated_right(uint64_t word, int bits) { return word >> bits | word << (64 - bits); }

    static void compress(uint64_t (&state)[8], const char* block, size_t bytes_so_far, bool is_last) {
        uint64_t words[16];
        std::copy_n(state, 8, words);
        std::copy_n(initial, 8, words + 8);
        words[12] ^= bytes_so_far;
        if (is_last) words[14] = ~words[14];
#pragma GCC unroll 12
        for (size_t round = 0; round < rounds; round++) {
#pragma GCC unroll 8
            for (size_t step = 0; step < 8; step++) {
                uint64_t &a = words[mixed[step][0]], &b = words[mixed[step][1]];
                uint64_t &c = words[mixed[step][2]], &d = words[mixed[step][3]];
                a += b + text::load_word(block + 8 * schedule[round % 10][2 * step]);
                d = rotated_right(d ^ a, 32);
                c += d;
                b = rotated_right(b ^ c, 24);
                a += b + text::load_word(block + 8 * schedule[round % 10][2 * step + 1]);
                d = rotated_right(d ^ a, 16);
                c += d;
                b = rotated_right(b ^ c, 63);
            }
        }
        for (size_t i = 0; i < 8; i++) state[i] ^= words[i] ^ words[i + 8];
    }
};

// The numbers of text alleles. Each comes many times, so the threads share a cache, whose entries are written once.
class AlleleDigests {
public:
    explicit AlleleDigests(size_t cache_bytes)
        : size_(cache_bytes / sizeof(Entry) + 1), entries_(static_cast<Entry*>(std::calloc(size_, sizeof(Entry)))) {
        if (!entries_) throw std::bad_alloc();
    }

    // The text's digest, with the highest bit set.
    uint64_t number_of(std::string_view text) {
        if (text.size() > sizeof Entry::text) return computed(text);
        const size_t home = std::hash<std::string_view>()(text) % size_;
        for (size_t at = home; at < std::min(home + most_probes, size_); at++) {
            Entry& entry = entries_.get()[at];
            uint64_t number = entry.number.load(std::memory_order_acquire);
            if (number >= text_bit && std::string_view(entry.text, entry.length) == text) return number;
            if (number == unused && entry.number.compare_exchange_strong(number, being_written)) {
                entry.length = uint8_t(text.copy(entry.text, text.size()));
                number = computed(text);
                entry.number.store(number, std::memory_order_release);
                return number;
            }
        }
        return computed(text);
    }

private:
    static constexpr uint64_t unused = 0, being_written = 1, text_bit = uint64_t(1) << 63;
    static constexpr size_t most_probes = 4;

    struct Entry {
        std::atomic<uint64_t> number;
        uint8_t length;
        char text[55];  // which makes an entry as long as a cache line, and holds a SHA-1 in hexadecimal
    };
    struct Free {
        void operator()(Entry* entries) const { std::free(entries); }
    };

    static uint64_t computed(std::string_view text) { return Blake2b::digest(text) | text_bit; }

    const size_t size_;
    const std::unique_ptr<Entry, Free> entries_;  // from calloc, so that pages that are never used cost nothing
};

}  // namespace gpumst
