// The label table at one size, and its migration to a larger one.
//
// A key's home is the bucket that the leading bits of its hash name. It lies in the first slot from there on that was
// vacant when it came (linear probing), and is never removed.
#pragma once
#include <atomic>
#include <chrono>
#include <memory>
#include <thread>
#include <vector>

#include "buckets.hpp"

namespace gpumst::labels {

// A slot goes through these states in order. The last is its label's number plus `first_number`.
enum : uint32_t { vacant, being_filled, awaiting_number, first_number };

inline uint32_t load_state(const uint32_t& state) { return __atomic_load_n(&state, __ATOMIC_ACQUIRE); }
inline void store_state(uint32_t& state, uint32_t value) { __atomic_store_n(&state, value, __ATOMIC_RELEASE); }

// The state, once it is no longer `passing`. Another thread ends that within microseconds, unless it has lost its
// core, in which case this one sleeps.
inline uint32_t state_after(const uint32_t& state, uint32_t passing) {
    constexpr int attempts_awake = 16;
    constexpr std::chrono::microseconds nap{50};
    for (int attempt = 0;; attempt++) {
        const uint32_t found = load_state(state);
        if (found != passing) return found;
        if (attempt < attempts_awake) std::this_thread::yield();
        else std::this_thread::sleep_for(nap);
    }
}

template <class Bucket>
class BucketArray {
public:
    using Key = typename Bucket::Key;

    // 2^bits buckets, which are yet to be cleared.
    explicit BucketArray(int bits) : bits_(bits), memory_((sizeof(Bucket) << bits) + cache_line) {
        void* start = memory_.data();
        size_t room = memory_.size();
        buckets_ = static_cast<Bucket*>(std::align(cache_line, sizeof(Bucket) << bits, start, room));
    }

    // The labels that 2^bits buckets may hold.
    static size_t capacity(int bits) { return (Bucket::slots << bits) * Bucket::most_percent_full / 100; }

    int bits() const { return bits_; }
    size_t size() const { return size_t(1) << bits_; }
    Bucket& operator[](size_t index) const { return buckets_[index]; }
    size_t home(uint64_t hash) const { return hash >> (64 - bits_); }
    size_t after(size_t index) const { return (index + 1) & (size() - 1); }
    void clear(size_t begin, size_t end) { std::memset(buckets_ + begin, 0, (end - begin) * sizeof(Bucket)); }

    // The state of the key's slot. It is below `first_number` if the key is absent, or is only just being inserted.
    uint32_t find(const Key& key, size_t home) const {
        for (size_t index = home;; index = after(index)) {
            const Bucket& bucket = buckets_[index];
            for (size_t slot = 0; slot < Bucket::slots; slot++) {
                const uint32_t state = load_state(bucket.states[slot]);
                if (state < awaiting_number || bucket.key(slot) == key) return state;
            }
        }
    }

    struct Place {
        uint32_t* state;
        bool is_new;  // if so, the caller must give the slot its number
    };

    // The key's slot, which is filled if the key is absent. Any number of threads may call this at once.
    Place find_or_insert(const Key& key, size_t home, TextStore& store) {
        for (size_t index = home;; index = after(index)) {
            Bucket& bucket = buckets_[index];
            for (size_t slot = 0; slot < Bucket::slots; slot++) {
                while (state_after(bucket.states[slot], being_filled) == vacant) {
                    if (try_to_fill(bucket, slot, key, store)) return {&bucket.states[slot], true};
                }
                if (bucket.key(slot) == key) return {&bucket.states[slot], false};
            }
        }
    }

    // Puts an absent key into this bucket, if it has room. No other thread may be using the bucket.
    bool try_to_put(size_t index, const Key& key, uint32_t state) {
        Bucket& bucket = buckets_[index];
        size_t used = 0;
        for (const uint32_t other : bucket.states) used += other != vacant ? 1 : 0;
        if (used == Bucket::slots) return false;
        bucket.store(used, key);
        bucket.states[used] = state;
        return true;
    }

private:
    static bool try_to_fill(Bucket& bucket, size_t slot, const Key& key, TextStore& store) {
        uint32_t& state = bucket.states[slot];
        uint32_t expected = vacant;
        if (!__atomic_compare_exchange_n(&state, &expected, being_filled, false, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED))
            return false;
        try {
            bucket.store(slot, key.kept_in(store));
        } catch (...) {
            store_state(state, vacant);
            throw;
        }
        store_state(state, awaiting_number);
        return true;
    }

    int bits_;
    Scratch<char> memory_;
    Bucket* buckets_;
};

// Copies an array into a larger one, in chunks that different threads may take. Nothing may be inserted meanwhile.
//
// The keys whose homes are in a range of the old array have their homes in the matching range of the new one. So each
// chunk clears and writes its own range, without atomics, and sets aside the few keys that would run over its end.
template <class Bucket>
class Migration {
public:
    using Array = BucketArray<Bucket>;

    Migration(std::shared_ptr<const Array> from, int bits, const Seed& seed)
        : from_(std::move(from)),
          to_(std::make_shared<Array>(bits)),
          seed_(seed),
          overflows_(std::clamp<size_t>(to_->size() / buckets_per_chunk, 1, from_->size())) {}

    // Copies chunks until none is left to take. Returns true on the one thread that completes the last of them.
    bool help() {
        while (true) {
            check_interrupt();  // between chunks, so that another thread can go on
            const size_t chunk = chunks_taken_++;
            if (chunk >= chunk_count()) return false;
            try {
                copy_chunk(chunk);
            } catch (const std::bad_alloc&) {
                failed_ = true;
            }
            if (++chunks_done_ == chunk_count()) return true;
        }
    }

    // The new array, once all chunks are done; or null if memory ran out.
    std::shared_ptr<Array> finish() {
        if (failed_) return nullptr;
        for (const std::vector<Entry>& overflow : overflows_) {
            for (const Entry& entry : overflow) {
                size_t index = to_->home(entry.key.hash(seed_));
                while (!to_->try_to_put(index, entry.key, entry.state)) index = to_->after(index);
            }
        }
        return to_;
    }

private:
    static constexpr size_t buckets_per_chunk = huge_page / sizeof(Bucket);

    struct Entry {
        typename Bucket::Key key;
        uint32_t state;
    };

    size_t chunk_count() const { return overflows_.size(); }

    void copy_chunk(size_t chunk) {
        const size_t old_length = from_->size() / chunk_count(), new_length = to_->size() / chunk_count();
        const size_t begin = chunk * new_length, end = begin + new_length;
        to_->clear(begin, end);
        size_t source = chunk * old_length;
        for (size_t visited = 1; visited <= from_->size(); visited++, source = from_->after(source)) {
            const Bucket& bucket = (*from_)[source];
            for (size_t slot = 0; slot < Bucket::slots && bucket.states[slot] != vacant; slot++) {
                const Entry entry{bucket.key(slot), bucket.states[slot]};
                size_t index = to_->home(entry.key.hash(seed_));
                if (index < begin || index >= end) continue;  // it has run over from another chunk
                while (index < end && !to_->try_to_put(index, entry.key, entry.state)) index++;
                if (index == end) overflows_[chunk].push_back(entry);
            }
            // This chunk's keys may have run over its end, but not past a bucket that has room.
            if (visited >= old_length && bucket.states[Bucket::slots - 1] == vacant) return;
        }
    }

    const std::shared_ptr<const Array> from_;
    const std::shared_ptr<Array> to_;
    const Seed seed_;
    std::vector<std::vector<Entry>> overflows_;  // of each chunk
    std::atomic<size_t> chunks_taken_{0}, chunks_done_{0};
    std::atomic<bool> failed_{false};
};

}  // namespace gpumst::labels
