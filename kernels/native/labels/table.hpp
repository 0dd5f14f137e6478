// Numbers labels 0, 1, 2... as they first come, from any number of threads at once.
//
// Open addressing, with the label in its slot wherever it fits, so that a look-up costs one cache miss; those are
// overlapped by prefetching. The hash has a random seed, so no set of labels collides in every run.
#pragma once
#include <atomic>
#include <cstring>
#include <memory>
#include <mutex>
#include <random>
#include <shared_mutex>
#include <stdexcept>
#include <string_view>
#include <thread>
#include <vector>

#include "../interrupts.hpp"
#include "../scratch.hpp"

namespace gpumst::labels {

struct Seed {
    uint64_t words[4];
    Seed() {
        std::random_device source;
        for (uint64_t& word : words) word = uint64_t(source()) << 32 | source() | 1;
    }
};

inline uint64_t folded_product(uint64_t a, uint64_t b) {
    const __uint128_t product = __uint128_t(a) * b;
    return uint64_t(product) ^ uint64_t(product >> 64);
}

inline uint64_t word_at(const char* text) {
    uint64_t word;
    std::memcpy(&word, text, 8);
    return word;
}

// A slot's state is one of these, or else its label's number plus `first_number`.
enum : uint32_t { vacant, being_filled, first_number };

struct [[gnu::packed, gnu::aligned(4)]] IntegerSlot {
    static constexpr size_t glance = 3;  // slots that are compared at once
    uint32_t state;
    uint64_t bits;

    uint64_t label() const { return bits; }
    uint64_t hash(const Seed& seed) const {
        return folded_product(label() ^ seed.words[0], 0x9E3779B97F4A7C15) * 0xBF58476D1CE4E5B9;
    }
    bool same(const IntegerSlot& other) const { return bits == other.bits; }
    bool plainly_same(const IntegerSlot& other) const { return same(other); }
    template <class Store>
    void fill(const IntegerSlot& other, Store) {
        bits = other.bits;
    }
    void prefetch_label(const IntegerSlot&) const {}
};

// A short text, padded with zeros; or a long one's address and digest.
struct TextSlot {
    static constexpr size_t short_text = 24, glance = 2;
    uint32_t state, length;
    uint64_t words[3];

    // `readable` bytes may be loaded from the text's start on.
    void describe(std::string_view text, size_t readable, const Seed& seed) {
        length = uint32_t(text.size());
        if (text.size() > short_text) {
            uint64_t digest = seed.words[1];
            for (size_t at = 0; at < text.size(); at += 16) {
                const char* pair = text.data() + std::min(at, text.size() - 16);
                digest += folded_product(word_at(pair) ^ seed.words[2], word_at(pair + 8) ^ digest);
            }
            words[0] = reinterpret_cast<uintptr_t>(text.data()), words[1] = digest, words[2] = 0;
        } else if (readable >= short_text) {
            static constexpr uint64_t ones_then_zeros[6] = {~0ull, ~0ull, ~0ull};
            const char* mask = reinterpret_cast<const char*>(ones_then_zeros) + short_text - text.size();
            for (int i = 0; i < 3; i++) words[i] = word_at(text.data() + 8 * i) & word_at(mask + 8 * i);
        } else {
            words[0] = words[1] = words[2] = 0;
            if (!text.empty()) std::memcpy(words, text.data(), text.size());
        }
    }
    std::string_view label() const {
        return {length > short_text ? reinterpret_cast<const char*>(words[0]) : reinterpret_cast<const char*>(words),
                length};
    }
    uint64_t hash(const Seed& seed) const {
        const uint64_t first =
            folded_product((length > short_text ? 0 : words[0]) ^ seed.words[0], words[1] ^ seed.words[1]);
        return folded_product(first ^ seed.words[2], (words[2] ^ seed.words[3]) + length) * 0xBF58476D1CE4E5B9;
    }
    // With no branch, and never for long texts.
    bool plainly_same(const TextSlot& other) const {
        const uint64_t differences =
            (words[0] ^ other.words[0]) | (words[1] ^ other.words[1]) | (words[2] ^ other.words[2]);
        return !(differences | (length ^ other.length)) & (length <= short_text);
    }
    bool same(const TextSlot& other) const {
        if (length != other.length || words[1] != other.words[1]) return false;
        return length > short_text ? label() == other.label()
                                   : words[0] == other.words[0] && words[2] == other.words[2];
    }
    template <class Store>
    void fill(const TextSlot& other, Store store) {
        words[0] = other.length > short_text ? reinterpret_cast<uintptr_t>(store(other.label())) : other.words[0];
        length = other.length, words[1] = other.words[1], words[2] = other.words[2];
    }
    void prefetch_label(const TextSlot& wanted) const {
        if (wanted.length > short_text) __builtin_prefetch(reinterpret_cast<const char*>(words[0]));
    }
};

template <class Slot>
class Table {
public:
    const Seed seed;

    size_t size() const { return size_; }

    // out[i] becomes the number of the label that describe(i, slot) puts in a slot.
    template <class Describe>
    void number(size_t count, Describe describe, int32_t* out) {
        for (size_t start = 0; start < count; start += burst) {
            check_interrupt();
            const size_t length = std::min(burst, count - start);
            const Claim claim(*this, length);
            Slot wanted[burst];
            const Slot* homes[burst];
            const Seed own_seed = seed;
            const Slot *const slots = slots_.data(), *const last = slots + slots_.size() - Slot::glance;
            const int shift = shift_;
            for (size_t i = 0; i < length + ahead; i++) {
                if (i < length) {
                    describe(start + i, wanted[i]);
                    homes[i] = slots + (wanted[i].hash(own_seed) >> shift);
                    __builtin_prefetch(homes[i]);
                    __builtin_prefetch(reinterpret_cast<const char*>(homes[i]) + Slot::glance * sizeof(Slot) - 1);
                }
                if (const size_t j = i - ahead / 2; j < length) homes[j]->prefetch_label(wanted[j]);
                if (const size_t j = i - ahead; j < length) {
                    // Nearly every label lies at its home or just after. Which it is, no branch could predict.
                    const Slot* const near = std::min(homes[j], last);
                    uint32_t state = vacant;
                    for (size_t k = 0; k < Slot::glance; k++) {
                        const uint32_t found = state_of(near[k]);
                        state |= found & -uint32_t((found >= first_number) & near[k].plainly_same(wanted[j]));
                    }
                    out[start + j] = state ? int32_t(state - first_number) : find(wanted[j], homes[j] - slots);
                }
            }
        }
    }

    // Calls begin(size), visit(number, label) for each label, and end(), with no other thread at work.
    template <class Begin, class Visit, class End>
    void each(Begin begin, Visit visit, End end) {
        const std::lock_guard turn(turnstile_);
        const std::unique_lock alone(lock_);
        begin(size());
        each_interruptibly(0, slots_.size(), [&](size_t i) {
            if (slots_[i].state) visit(slots_[i].state - first_number, slots_[i].label());
        });
        end();
    }

private:
    static constexpr size_t burst = 1024, ahead = 32;

    // Keeps the table from moving, and promises room for so many more labels.
    class Claim {
    public:
        Claim(Table& table, size_t count) : table_(table), count_(count) {
            const std::lock_guard turn(table.turnstile_);  // so that a thread that must grow the table is not starved
            const size_t promised = table.promised_;       // read before the size, which grows as this falls
            if (const size_t needed = promised + count + table.size_; 8 * needed > 5 * table.slots_.size()) {
                const std::unique_lock alone(table.lock_);
                table.grow(needed);
            }
            table.lock_.lock_shared();
            table.promised_ += count;
        }
        ~Claim() { table_.promised_ -= count_, table_.lock_.unlock_shared(); }

    private:
        Table& table_;
        size_t count_;
    };

    static uint32_t state_of(const Slot& slot) { return __atomic_load_n(&slot.state, __ATOMIC_ACQUIRE); }

    int32_t find(const Slot& wanted, size_t at) {
        for (const size_t mask = slots_.size() - 1;;) {
            const uint32_t state = state_of(slots_[at]);
            if (state < first_number) settle(slots_[at], wanted);
            else if (slots_[at].same(wanted)) return int32_t(state - first_number);
            else at = (at + 1) & mask;
        }
    }

    // Fills a vacant slot, or gives way to the thread that is filling it.
    [[gnu::noinline]] void settle(Slot& slot, const Slot& wanted) {
        uint32_t expected = vacant;
        if (!__atomic_compare_exchange_n(&slot.state, &expected, being_filled, false, __ATOMIC_ACQUIRE,
                                         __ATOMIC_RELAXED))
            return std::this_thread::yield();
        try {
            if (size_ >= INT32_MAX)
                throw std::out_of_range("the input has more distinct labels than the limit of 2147483647 vertices");
            slot.fill(wanted, [this](std::string_view text) { return stored(text); });
        } catch (...) {
            __atomic_store_n(&slot.state, vacant, __ATOMIC_RELEASE);
            throw;
        }
        __atomic_store_n(&slot.state, uint32_t(size_++ + first_number), __ATOMIC_RELEASE);
    }

    // A home is the hash's leading bits, so the slots keep their order and this is one sweep.
    void grow(size_t needed) {
        int shift = 64 - 10;
        while (8 * needed > size_t(5) << (64 - shift)) shift--;
        Scratch<Slot> larger(size_t(1) << (64 - shift));
        in_pieces(0, larger.size(),
                  [&](size_t first, size_t last) { std::memset(&larger[first], 0, (last - first) * sizeof(Slot)); });
        each_interruptibly(0, slots_.size(), [&](size_t i) {
            if (!slots_[i].state) return;
            size_t at = slots_[i].hash(seed) >> shift;
            while (larger[at].state) at = (at + 1) & (larger.size() - 1);
            larger[at] = slots_[i];
        });
        slots_ = std::move(larger), shift_ = shift;
    }

    const char* stored(std::string_view text) {
        const std::lock_guard lock(pages_lock_);
        if (pages_.empty() || used_ + text.size() > pages_.back().size())
            pages_.emplace_back(std::max(text.size(), size_t(1) << std::min<size_t>(16 + pages_.size(), 22))),
                used_ = 0;
        used_ += text.size();
        return static_cast<char*>(std::memcpy(pages_.back().data() + used_ - text.size(), text.data(), text.size()));
    }

    Scratch<Slot> slots_;
    int shift_ = 0;
    char own_cache_line_[64];  // what follows changes, and what precedes is only read
    std::atomic<size_t> size_{0};
    std::atomic<size_t> promised_{0};
    std::mutex turnstile_, pages_lock_;
    std::shared_mutex lock_;
    std::vector<Scratch<char>> pages_;  // the long texts
    size_t used_ = 0;
};

}  // namespace gpumst::labels
