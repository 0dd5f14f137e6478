// A hash table that numbers labels 0, 1, 2... as they first come, from any number of threads at once.
//
// Looking up a known label takes no lock and writes nothing that is shared. A number never changes, so a thread may
// even go on reading an array that the table has outgrown. Each thread collects the labels that it did not find, and
// inserts them in groups, with one reservation of room and one range of numbers for a group. When the room runs out,
// all the threads that want to insert share the work of moving to a larger array.
#pragma once
#include <atomic>
#include <condition_variable>
#include <exception>
#include <list>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <vector>

#include "../interrupts.hpp"
#include "../team.hpp"
#include "bucket_array.hpp"

namespace gpumst::labels {

template <class Bucket>
class Table {
public:
    using Key = typename Bucket::Key;
    using Array = BucketArray<Bucket>;

    // The labels that had a number at one moment. Later insertions do not disturb it.
    class Snapshot {
    public:
        // The size is read first, so the array holds at least those labels.
        explicit Snapshot(Table& table) : size_(table.size()), array_(table.current_array()) {}

        size_t size() const { return size_; }

        // Calls visit(number, label) for each label, on the team's threads.
        template <class Visit>
        void each(Team& team, Visit visit) const {
            team.each(array_->size(), [&](size_t index) {
                const Bucket& bucket = (*array_)[index];
                for (size_t slot = 0; slot < Bucket::slots; slot++) {
                    const uint32_t state = state_after(bucket.states[slot], awaiting_number);
                    if (state < first_number) break;
                    if (state - first_number < size_) visit(state - first_number, bucket.label(slot));
                }
            });
        }

    private:
        const size_t size_;
        const std::shared_ptr<const Array> array_;
    };

    const Seed seed;

    Table() : array_(std::make_shared<Array>(first_bits)) { array_->clear(0, array_->size()); }

    size_t size() const { return size_; }

    // Sets out[i] to the number of key_of(i), for each i in 0..count.
    template <class KeyOf>
    void number(size_t count, KeyOf key_of, int32_t* out) {
        std::shared_ptr<const Array> array = current_array();
        std::vector<Absent> absent;
        for (size_t start = 0; start < count; start += burst) {
            check_interrupt();
            const size_t stop = std::min(start + burst, count);
            look_up(*array, start, stop, key_of, out, absent);
            if (absent.size() >= group || (stop == count && !absent.empty())) {
                array.reset();  // so that it is freed as soon as the table has outgrown it
                array = insert(absent, out);
                absent.clear();
            }
        }
    }

private:
    // An array has 2^bits buckets. A small one grows fourfold, since its migration is too short to be shared.
    static constexpr int first_bits = 6, small_bits = 16;
    static constexpr size_t burst = 512;     // labels that are looked up together, so that their cache misses overlap
    static constexpr size_t lookahead = 32;  // labels between the prefetch of a bucket and its use
    static constexpr size_t group = 256;     // absent labels that are worth a reservation

    // A label that a look-up did not find.
    struct Absent {
        Key key;
        size_t index;  // in the caller's list
        typename Array::Place place;
    };

    // Room for so many more labels in the current array, which does not move while the reservation lives.
    class Reservation {
    public:
        Reservation(Table& table, size_t count) : table_(table), count_(count) {
            std::unique_lock lock(table.mutex_);
            table.make_room(count, lock);
            if (table.idle_stores_.empty()) table.idle_stores_.emplace_back();
            store_.splice(store_.begin(), table.idle_stores_, table.idle_stores_.begin());
            table.reserved_ += count;
            array = table.array_;
        }
        ~Reservation() {
            const std::lock_guard lock(table_.mutex_);
            table_.idle_stores_.splice(table_.idle_stores_.begin(), store_);
            table_.reserved_ -= count_;
            if (table_.migration_ && table_.reserved_ == 0) table_.changed_.notify_all();
        }

        // Where this thread alone may keep long texts.
        TextStore& store() { return store_.front(); }

        std::shared_ptr<Array> array;

    private:
        Table& table_;
        const size_t count_;
        std::list<TextStore> store_;  // a list of one, so that giving it back cannot fail
    };

    std::shared_ptr<const Array> current_array() {
        const std::lock_guard lock(mutex_);
        return array_;
    }

    // The state of the key's slot, if it is in this bucket. No branch could predict which slot that is, so none is
    // used.
    static uint32_t quick_state(const Bucket& bucket, const Key& key) {
        uint32_t found = vacant;
#pragma GCC unroll 8
        for (size_t slot = 0; slot < Bucket::slots; slot++) {
            const uint32_t state = load_state(bucket.states[slot]);
            const uint32_t all_ones_if_equal = -uint32_t(bucket.quickly_matches(slot, key));
            found = std::max(found, state & all_ones_if_equal);
        }
        return found;
    }

    // Numbers those of the labels start..stop that the array has, and appends the others to `absent`.
    template <class KeyOf>
    void look_up(const Array& array, size_t start, size_t stop, KeyOf key_of, int32_t* out,
                 std::vector<Absent>& absent) const {
        const size_t length = stop - start;
        const Seed own_seed = seed;  // a local copy stays in registers
        const Bucket* const buckets = &array[0];
        const int shift = 64 - array.bits();
        Key keys[burst];
        size_t homes[burst + lookahead];
        uint32_t missed[burst];  // the labels that were not at their homes
        size_t missed_count = 0;
        for (size_t i = 0; i < length; i++) {
            const Key key = key_of(start + i);
            keys[i] = key;
            homes[i] = key.hash(own_seed) >> shift;
            if (i < lookahead) __builtin_prefetch(buckets + homes[i]);
        }
        std::fill_n(homes + length, lookahead, 0);
        for (size_t j = 0; j < length; j++) {
            __builtin_prefetch(buckets + homes[j + lookahead]);
            const Key key = keys[j];
            const uint32_t state = quick_state(buckets[homes[j]], key);
            out[start + j] = int32_t(state - first_number);
            missed[missed_count] = uint32_t(j);
            missed_count += state < first_number ? 1 : 0;
        }
        for (size_t i = 0; i < missed_count; i++) {
            const size_t j = missed[i];
            __builtin_prefetch(buckets + array.after(homes[j]));
            buckets[homes[j]].prefetch_labels(keys[j]);
        }
        for (size_t i = 0; i < missed_count; i++) {
            const size_t j = missed[i];
            const uint32_t state = array.find(keys[j], homes[j]);
            if (state >= first_number) out[start + j] = int32_t(state - first_number);
            else absent.push_back({keys[j], start + j, {}});
        }
    }

    // Numbers these labels, which other threads may be inserting too. Returns the array that now holds them.
    std::shared_ptr<const Array> insert(std::vector<Absent>& labels, int32_t* out) {
        Reservation reservation(*this, labels.size());
        Array& array = *reservation.array;
        try {
            for (size_t i = 0; i < labels.size(); i++) {
                if (i + lookahead < labels.size())
                    __builtin_prefetch(&array[array.home(labels[i + lookahead].key.hash(seed))]);
                const Key& key = labels[i].key;
                labels[i].place = array.find_or_insert(key, array.home(key.hash(seed)), reservation.store());
            }
        } catch (...) {
            give_numbers(labels);  // other threads may be waiting for them
            throw;
        }
        // Every thread gives out its own numbers before it waits for another's, so none waits for ever.
        give_numbers(labels);
        for (const Absent& label : labels)
            out[label.index] = int32_t(state_after(*label.place.state, awaiting_number) - first_number);
        if (size_ > INT32_MAX)
            throw std::out_of_range("the input has more distinct labels than the limit of 2147483647 vertices");
        return reservation.array;
    }

    void give_numbers(const std::vector<Absent>& labels) {
        const auto is_new = [](const Absent& label) { return label.place.is_new; };
        size_t number = size_.fetch_add(std::count_if(labels.begin(), labels.end(), is_new));
        for (const Absent& label : labels) {
            if (is_new(label)) store_state(*label.place.state, uint32_t(first_number + number++));
        }
    }

    // Returns, with the lock held, once no migration is under way and so many more labels fit.
    void make_room(size_t count, std::unique_lock<std::mutex>& lock) {
        while (true) {
            if (!migration_) {
                const size_t needed = size_ + reserved_ + count;
                int bits = array_->bits();
                while (Array::capacity(bits) < needed) bits += bits < small_bits ? 2 : 1;
                if (bits == array_->bits()) return;
                migration_ = std::make_shared<Migration<Bucket>>(array_, bits, seed);
            }
            help_to_migrate(lock);
        }
    }

    // Takes a share of the current migration, and returns once it is over.
    void help_to_migrate(std::unique_lock<std::mutex>& lock) {
        const std::shared_ptr<Migration<Bucket>> migration = migration_;
        const auto is_over = [&] { return migration_ != migration; };
        changed_.wait(lock, [&] { return reserved_ == 0 || is_over(); });
        lock.unlock();
        const bool is_last = migration->help();
        lock.lock();
        if (!is_last) return changed_.wait(lock, is_over);
        const std::shared_ptr<Array> larger = migration->finish();
        migration_.reset();
        changed_.notify_all();
        if (!larger) throw std::bad_alloc();
        array_ = larger;
    }

    std::mutex mutex_;  // guards everything below but `size_`
    std::condition_variable changed_;
    std::shared_ptr<Array> array_;
    std::shared_ptr<Migration<Bucket>> migration_;
    size_t reserved_ = 0;  // labels that threads may be inserting now
    std::list<TextStore> idle_stores_;
    std::atomic<size_t> size_{0};
};

}  // namespace gpumst::labels
