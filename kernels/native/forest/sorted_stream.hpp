// Sorts a block's edges bucket by bucket, and scans the first buckets while later ones are still being sorted.
#pragma once
#include <numeric>
#include <optional>

#include "buckets.hpp"
#include "concurrent_scan.hpp"
#include "radix_sort.hpp"

namespace gpumst {

// The members of a team sort the buckets into a ring of buffers, which keeps them a short way ahead of the scan.
// Whoever takes a buffer first writes out the edges that the scan kept of the bucket that was there before.
template <class K>
class SortedStream {
public:
    SortedStream(Team& team, const EdgeList<K>& edges, const Buckets<K>& buckets, const EdgeList<K>& out)
        : team_(team),
          edges_(edges),
          out_(out),
          buckets_(buckets),
          tie_positions_(edges.order == Order::none ? edges.positions : nullptr),
          ring_(team.size() == 1 ? 1 : buffers_per_member * team.size()),
          ring_records_(ring_.size(), buckets.usual_size()),
          spares_(team.size(), buckets.usual_size()),
          lists_(ring_.size(), buckets.usual_size()) {}

    // Member 0 calls keep(records, count, list) for each bucket in turn, until done(), and sorts whenever the next
    // bucket is not ready. `keep` lists the records to write and counts them. Returns the number of edges written.
    template <class Keep, class Done>
    size_t scan_serially(Keep keep, Done done) {
        size_t written = 0;
        run([&](size_t member) {
            if (member == 0) written = lead(keep, done);
            else sort_buckets(member, [](size_t, Slot&) {});
        });
        return written;
    }

    // Every member scans the buckets that it has sorted. Returns the number of edges written.
    size_t scan_concurrently(Components& components) {
        ConcurrentScan& scan = concurrent_.emplace(team_, components, buckets_.starts());
        run([&](size_t member) {
            sort_buckets(member, [&](size_t bucket, Slot& slot) {
                scan.insert(bucket, Records<K>{slot.records});
                if (scan.whole()) stopped_ = true;
            });
        });
        return scan.finish({out_.u, out_.v});
    }

private:
    static constexpr size_t buffers_per_member = 3;
    static constexpr size_t no_bucket = ~size_t(0);

    struct alignas(64) Slot {
        Record<K>* records = nullptr;
        uint32_t* list = nullptr;  // the records that the scan kept
        size_t kept = 0, destination = 0;
        std::atomic<size_t> bucket{no_bucket};  // the one that lies sorted here
    };

    // Runs a task on every member, and then writes out what is left in the ring.
    template <class Task>
    void run(Task task) {
        team_.run([&](size_t member) {
            try {
                task(member);
            } catch (...) {
                stop();
                throw;
            }
        });
        if (claimed_ <= buffers_per_member) {  // too little to wake the team for
            for (Slot& slot : ring_) write_out(slot);
        } else {
            team_.each(ring_.size(), [&](size_t slot) { write_out(ring_[slot]); });
        }
    }

    template <class Keep, class Done>
    size_t lead(Keep& keep, Done& done) {
        size_t written = 0;
        for (size_t bucket = 0; bucket < buckets_.size() && !done(); bucket++) {
            check_interrupt();
            Slot& slot = ring_[bucket % ring_.size()];
            const auto ready = [&] { return slot.bucket == bucket || stopped_; };
            while (!ready()) {
                if (sort_next(0) == no_bucket) signal_.wait_interruptibly(ready);
                else signal_.notify();
            }
            if (stopped_) break;
            slot.kept = keep(slot.records, buckets_.length(bucket), slot.list);
            slot.destination = written;
            written += slot.kept;
            scanned_ = bucket + 1;
            signal_.notify();
        }
        stop();
        return written;
    }

    // Sorts buckets until none is left, and calls then(bucket, slot) after each.
    template <class Then>
    void sort_buckets(size_t member, Then then) {
        const auto ended = [&] { return stopped_ || claimed_ >= buckets_.size(); };
        while (!ended()) {
            check_interrupt();
            const size_t bucket = sort_next(member);
            if (bucket == no_bucket) {
                signal_.wait_interruptibly([&] { return ended() || has_slot(claimed_); });
            } else {
                then(bucket, ring_[bucket % ring_.size()]);
                signal_.notify();
            }
        }
    }

    bool has_slot(size_t bucket) const {
        const size_t scanned = concurrent_ ? concurrent_->settled() : scanned_.load();
        return bucket < scanned + ring_.size();
    }

    // Sorts the first bucket that nobody has claimed, and returns it. Returns `no_bucket` if there is none, or if its
    // slot is still in use.
    size_t sort_next(size_t member) {
        size_t bucket = claimed_;
        do {
            if (bucket >= buckets_.size() || !has_slot(bucket)) return no_bucket;
        } while (!claimed_.compare_exchange_weak(bucket, bucket + 1));
        const size_t place = bucket % ring_.size(), length = buckets_.length(bucket);
        Slot& slot = ring_[place];
        write_out(slot);
        slot.records = ring_records_.reserve(place, length);
        slot.list = lists_.reserve(place, length);
        RadixSort<K>(tie_positions_)
            .sort(buckets_.spans(bucket), length, slot.records, spares_.reserve(member, length));
        slot.bucket = bucket;
        return bucket;
    }

    // Writes the edges that the scan kept of a slot's bucket to the output.
    void write_out(Slot& slot) {
        if (concurrent_ && slot.bucket != no_bucket) {
            slot.kept = concurrent_->list_kept(slot.bucket, slot.list);
            slot.destination = concurrent_->destination(slot.bucket);
        }
        // Local copies stay in registers across the stores.
        const EdgeList<K> edges = edges_, out = out_;
        const Record<K>* const records = slot.records;
        const uint32_t* const list = slot.list;
        const size_t destination = slot.destination, kept = std::exchange(slot.kept, 0);
        for (size_t i = 0; i < kept; i++) {
            const Record<K>& record = records[list[i]];
            K bits = edges.keys.bits(record.key);
            if (bits == 0) bits = edges.w[record.index];  // a zero has lost its sign in becoming a key
            out.put(destination + i, record.u, record.v, bits, edges.position(record.index));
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
    std::vector<Slot> ring_;
    Buffers<Record<K>> ring_records_, spares_;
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
