// Sorts a block's edges bucket by bucket, and scans the first buckets while later ones are still being sorted.
#pragma once
#include <numeric>
#include <optional>

#include "buckets.hpp"
#include "concurrent_scan.hpp"
#include "radix_sort.hpp"

namespace gpumst {

// Each member of a team sorts buckets into a few buffers of its own, which keeps it a short way ahead of the scan.
// Before it uses a buffer again, it writes out the edges that the scan kept of the bucket that was there.
template <class K>
class SortedStream {
public:
    SortedStream(Team& team, const EdgeList<K>& edges, const Buckets<K>& buckets, const EdgeList<K>& out)
        : team_(team),
          edges_(edges),
          out_(out),
          buckets_(buckets),
          tie_positions_(edges.order == Order::none ? edges.positions : nullptr),
          sorters_(std::clamp<size_t>(buckets.size(), 1, team.size())),
          slots_per_sorter_(team.size() == 1 ? 1 : 3),
          slots_(sorters_ * slots_per_sorter_),
          sorted_(buckets.size()),
          records_(slots_.size() + sorters_, buckets.usual_size()),
          lists_(slots_.size(), buckets.usual_size()) {}

    // Member 0 calls keep(records, count, list) for each bucket in turn, until done(), and sorts whenever the next
    // bucket is not ready. `keep` lists the records to write and counts them. Returns the number of edges written.
    template <class Keep, class Done>
    size_t scan_serially(Keep keep, Done done) {
        size_t written = 0;
        run([&](size_t member) {
            if (member == 0) written = lead(keep, done);
            else sort_buckets(member, [](Slot&) {});
        });
        return written;
    }

    // Every member scans the buckets that it has sorted. Returns the number of edges written.
    size_t scan_concurrently(Components& components) {
        const size_t most_written = std::min(buckets_.records(), components.possible_joins());
        ConcurrentScan& scan = concurrent_.emplace(team_, components, buckets_.starts(), fresh_pages(most_written));
        run([&](size_t member) {
            sort_buckets(member, [&](Slot& slot) {
                scan.insert(slot.bucket, Records<K>{slot.records});
                if (scan.whole()) stopped_ = true;
            });
        });
        return scan.finish({out_.u, out_.v});
    }

private:
    static constexpr size_t no_bucket = ~size_t(0);

    // One buffer, and the bucket that lies sorted in it.
    struct alignas(64) Slot {
        size_t bucket = no_bucket;
        Record<K>* records = nullptr;
        uint32_t* list = nullptr;  // the records that the scan kept
        size_t kept = 0;
        size_t destination = 0;  // where in the output they go
    };

    FreshPages fresh_pages(size_t most_written) const {
        FreshPages pages;
        pages.add(out_.u, most_written);
        pages.add(out_.v, most_written);
        pages.add(out_.w, most_written);
        pages.add(out_.positions, most_written);
        records_.add_to(pages);
        lists_.add_to(pages);
        return pages;
    }

    // Runs a task on every member that sorts, and then writes out what is left in the buffers.
    template <class Task>
    void run(Task task) {
        const auto write_out_own = [&](size_t member) {
            if (member >= sorters_) return;
            for (size_t i = 0; i < slots_per_sorter_; i++) write_out(slots_[member * slots_per_sorter_ + i]);
        };
        if (sorters_ == 1) {
            task(0);
            write_out_own(0);
            return;
        }
        team_.run([&](size_t member) {
            try {
                if (member < sorters_) task(member);
            } catch (...) {
                stop();
                throw;
            }
        });
        team_.run(write_out_own);
    }

    template <class Keep, class Done>
    size_t lead(Keep& keep, Done& done) {
        size_t written = 0;
        for (size_t bucket = 0; bucket < buckets_.size() && !done(); bucket++) {
            check_interrupt();
            const auto ready = [&] { return sorted_[bucket] != nullptr || stopped_; };
            while (!ready()) {
                Slot* const own = free_slot(0);
                if (!own || !sort_next(0, *own)) signal_.wait_interruptibly(ready);
            }
            if (stopped_) break;
            Slot& slot = *sorted_[bucket];
            slot.kept = keep(slot.records, buckets_.length(bucket), slot.list);
            slot.destination = written;
            written += slot.kept;
            scanned_ = bucket + 1;
            signal_.notify();
        }
        stop();
        return written;
    }

    // Sorts buckets until none is left, and calls then(slot) after each.
    template <class Then>
    void sort_buckets(size_t member, Then then) {
        const auto ended = [&] { return stopped_ || claimed_ >= buckets_.size(); };
        while (true) {
            check_interrupt();
            signal_.wait_interruptibly([&] { return ended() || free_slot(member); });
            if (ended()) return;
            Slot& slot = *free_slot(member);
            if (!sort_next(member, slot)) return;
            then(slot);
            signal_.notify();
        }
    }

    // The first of a member's slots that the scan is done with, or null.
    Slot* free_slot(size_t member) {
        const size_t scanned = concurrent_ ? concurrent_->settled() : scanned_.load();
        for (size_t i = 0; i < slots_per_sorter_; i++) {
            Slot& slot = slots_[member * slots_per_sorter_ + i];
            if (slot.bucket == no_bucket || slot.bucket < scanned) return &slot;
        }
        return nullptr;
    }

    // Sorts the first bucket that nobody has claimed into a free slot. Returns false if there is no such bucket.
    bool sort_next(size_t member, Slot& slot) {
        write_out(slot);
        const size_t bucket = claimed_++;
        if (bucket >= buckets_.size()) return false;
        const size_t place = &slot - slots_.data();
        const size_t length = buckets_.length(bucket);
        slot.bucket = bucket;
        slot.records = records_.reserve(place, length);
        slot.list = lists_.reserve(place, length);
        Record<K>* const spare = records_.reserve(slots_.size() + member, length);
        RadixSort<K>(tie_positions_).sort(buckets_.spans(bucket), length, slot.records, spare);
        sorted_[bucket] = &slot;
        return true;
    }

    // Writes the edges that the scan kept of a slot's bucket to the output, and empties the slot.
    void write_out(Slot& slot) {
        if (slot.bucket == no_bucket) return;
        if (concurrent_) {
            slot.kept = concurrent_->list_kept(slot.bucket, slot.list);
            slot.destination = concurrent_->destination(slot.bucket);
        }
        // Local copies stay in registers across the stores.
        const EdgeList<K> edges = edges_, out = out_;
        const Slot full = std::exchange(slot, Slot{});
        for (size_t i = 0; i < full.kept; i++) {
            const Record<K>& record = full.records[full.list[i]];
            K bits = edges.keys.bits(record.key);
            if (bits == 0) bits = edges.w[record.index];  // a zero has lost its sign in becoming a key
            out.put(full.destination + i, record.u, record.v, bits, edges.position(record.index));
        }
    }

    void stop() {
        stopped_ = true;
        signal_.notify();
    }

    Team& team_;
    const EdgeList<K> edges_, out_;
    const Buckets<K>& buckets_;
    const int64_t* tie_positions_;
    const size_t sorters_;  // the members that take part
    const size_t slots_per_sorter_;
    std::vector<Slot> slots_;
    std::vector<std::atomic<Slot*>> sorted_;  // where each bucket lies, once it is sorted
    Buffers<Record<K>> records_;              // one for each slot, and then a spare for each sorter
    Buffers<uint32_t> lists_;
    std::optional<ConcurrentScan> concurrent_;
    std::atomic<size_t> claimed_{0};  // the buckets that a member has begun to sort
    std::atomic<size_t> scanned_{0};  // the buckets that the serial scan is done with
    std::atomic<bool> stopped_{false};
    Signal signal_;
};

// Whether the keys from `first` to `last`, inclusive, never fall. Equal weights, the usual case, need no keys.
template <class K>
bool never_fall(const EdgeList<K> edges, size_t first, size_t last) {
    K differences = edges.w[first] ^ edges.w[last];
    if (differences == 0)
        for (size_t i = first; i < last; i++) differences |= edges.w[i] ^ edges.w[first];
    if (differences == 0) return true;
    K falls = 0;
    for (size_t i = first; i < last; i++) falls |= edges.key(i + 1) < edges.key(i);
    return falls == 0;
}

// Whether the keys of a list, which is not empty, never fall.
template <class K>
bool ascending(Cpu cpu, const EdgeList<K>& edges) {
    const size_t last = edges.size - 1;
    if (!never_fall(edges, 0, std::min(batch_size, last))) return false;
    std::atomic<bool> so_far{true};
    Team(cpu, last).each((last + batch_size - 1) / batch_size, [&](size_t batch) {
        count_batch(batch);
        if (so_far && !never_fall(edges, batch * batch_size, std::min((batch + 1) * batch_size, last))) so_far = false;
    });
    return so_far;
}

// Writes all the edges to `out`, lightest first.
template <class K>
void sort(Cpu cpu, const EdgeList<K>& edges, const EdgeList<K>& out) {
    constexpr size_t any_vertex = size_t(1) << 32;
    Team team(cpu, edges.size);
    const Buckets<K> buckets(team, edges, {Band<K>{}, nullptr, any_vertex, edges.size, false});
    const auto keep_all = [](const Record<K>*, size_t count, uint32_t* list) {
        std::iota(list, list + count, 0);
        return count;
    };
    SortedStream<K>(team, edges, buckets, out).scan_serially(keep_all, [] { return false; });
}

}  // namespace gpumst
