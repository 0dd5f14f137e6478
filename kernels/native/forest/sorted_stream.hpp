// Hands a block's edges, lightest first, to a consumer that runs while later buckets are still being sorted.
#pragma once
#include <numeric>

#include "buckets.hpp"
#include "radix_sort.hpp"

namespace gpumst {

// Writes the listed records of these edges to `out`, from `slot` on.
template <class K>
void write_records(const Record<K>* records, const uint32_t* listed, size_t count, const EdgeList<K> edges,
                   const EdgeList<K> out, size_t slot) {
    for (size_t i = 0; i < count; i++) {
        const Record<K>& r = records[listed[i]];
        const K bits = edges.keys.bits(r.key);
        // Only a zero has lost something, its sign, in becoming a key.
        out.put(slot + i, r.u, r.v, bits ? bits : edges.w[r.index], edges.position(r.index));
    }
}

// Member 0 consumes the buckets in order, and sorts one whenever the next is not ready. The other
// members sort into a ring of buffers, which keeps them a short way ahead. Whoever takes a buffer first
// writes out what the consumer kept in it, so the consumer, which cannot be shared, does nothing else.
template <class K>
class SortedStream {
public:
    SortedStream(Team& team, const EdgeList<K>& edges, Band<K> band, const Components* components, size_t vertices,
                 size_t expected, const EdgeList<K>& out)
        : team_(team),
          edges_(edges),
          out_(out),
          buckets_(team, edges, band, components, vertices, expected),
          tie_positions_(edges.order == Order::none ? edges.positions : nullptr),
          ring_(team.size() == 1 ? 1 : 3 * team.size()) {}

    // Calls keep(records, count, list), which lists those to keep and counts them, until done().
    // Returns the number of edges written.
    template <class Keep, class Done>
    size_t drain(Keep keep, Done done) {
        team_.run([&](size_t member) {
            Scratch<Record<K>> spare;
            try {
                member ? help(spare) : lead(spare, keep, done);
            } catch (...) {
                stop();
                throw;
            }
        });
        for (Slot& slot : ring_) flush(slot);
        return written_;
    }

private:
    struct alignas(64) Slot {
        Scratch<Record<K>> records;
        Scratch<uint32_t> list;
        size_t size = 0, kept = 0, destination = 0;
        std::atomic<size_t> holds{0};  // one more than the bucket that is ready here
    };

    void flush(Slot& slot) {
        write_records(slot.records.data(), slot.list.data(), std::exchange(slot.kept, 0), edges_, out_,
                      slot.destination);
    }

    template <class Keep, class Done>
    void lead(Scratch<Record<K>>& spare, Keep& keep, Done& done) {
        for (size_t bucket = 0; bucket < buckets_.size() && !done(); bucket++) {
            check_interrupt();
            Slot& slot = ring_[bucket % ring_.size()];
            const auto ready = [&] { return slot.holds == bucket + 1 || stopped_; };
            while (!ready())
                if (!sort_next(spare)) signal_.wait_interruptibly(ready);
            if (stopped_) return;
            slot.kept = keep(slot.records.data(), slot.size, slot.list.reserve(slot.size));
            slot.destination = std::exchange(written_, written_ + slot.kept);
            consumed_ = bucket + 1;
            signal_.notify();
        }
        stop();
    }

    void help(Scratch<Record<K>>& spare) {
        while (!stopped_ && claimed_ < buckets_.size())
            if (!sort_next(spare))
                signal_.wait([&] { return stopped_ || claimed_ >= buckets_.size() || has_slot(claimed_); });
    }

    bool has_slot(size_t bucket) const { return bucket < consumed_ + ring_.size(); }

    // Sorts the first bucket that nobody has claimed, if there is one and its slot is free.
    bool sort_next(Scratch<Record<K>>& spare) {
        size_t bucket = claimed_;
        do {
            if (bucket >= buckets_.size() || !has_slot(bucket)) return false;
        } while (!claimed_.compare_exchange_weak(bucket, bucket + 1));
        Slot& slot = ring_[bucket % ring_.size()];
        flush(slot);
        slot.size = 0;
        for (const auto& span : buckets_.spans(bucket)) slot.size += span.size;
        RadixSort<K>(tie_positions_)
            .sort(buckets_.spans(bucket), slot.size, slot.records.reserve(slot.size), spare.reserve(slot.size));
        slot.holds = bucket + 1;
        signal_.notify();
        return true;
    }

    void stop() {
        stopped_ = true;
        signal_.notify();
    }

    Team& team_;
    const EdgeList<K> edges_, out_;
    size_t written_ = 0;
    const Buckets<K> buckets_;
    const int64_t* tie_positions_;
    std::vector<Slot> ring_;
    std::atomic<size_t> claimed_{0}, consumed_{0};
    std::atomic<bool> stopped_{false};
    Signal signal_;
};

// Whether the keys from `first` to `last`, inclusive, never fall. Equal weights, the usual case, need no keys.
template <class K>
bool never_fall(const EdgeList<K> edges, size_t first, size_t last) {
    K differences = edges.w[first] ^ edges.w[last], falls = 0;
    if (!differences)
        for (size_t i = first; i < last; i++) differences |= edges.w[i] ^ edges.w[first];
    if (differences)
        for (size_t i = first; i < last; i++) falls |= edges.key(i + 1) < edges.key(i);
    return !falls;
}

// The same for a whole list, which is not empty.
template <class K>
bool ascending(Cpu cpu, const EdgeList<K>& edges) {
    const size_t last = edges.size - 1;
    std::atomic<bool> so_far{never_fall(edges, 0, std::min(batch_size, last))};
    if (so_far)
        Team(cpu, last).each((last + batch_size - 1) / batch_size, [&](size_t batch) {
            count_batch(batch);
            if (so_far && !never_fall(edges, batch * batch_size, std::min((batch + 1) * batch_size, last)))
                so_far = false;
        });
    return so_far;
}

template <class K>
void sort(Cpu cpu, const EdgeList<K>& edges, const EdgeList<K>& out) {
    Team team(cpu, edges.size);
    SortedStream<K>(team, edges, {}, nullptr, size_t(1) << 32, edges.size, out)
        .drain([](const Record<K>*, size_t count, uint32_t* list) { return std::iota(list, list + count, 0), count; },
               [] { return false; });
}

}  // namespace gpumst
