// A parallel radix sort of labels, most significant digit first, which also finds the repeats.
//
// A label is a series of 64-bit keys: an integer has one, and a text has one for every seven bytes. A range of labels
// is split by the highest bits in which its keys differ, so a common prefix is passed once and never compared. The
// whole team splits the large ranges, and then each thread finishes small ones on its own.
#pragma once
#include <algorithm>
#include <atomic>
#include <cstring>
#include <numeric>
#include <vector>

#include "../scratch.hpp"
#include "../team.hpp"

namespace gpumst::labels {

struct IntegerKeys {
    const uint64_t* labels;
    uint64_t sign_bit;  // which is flipped so that signed labels sort as unsigned keys do; 0 for unsigned labels

    uint64_t key(size_t index, size_t) const { return labels[index] ^ sign_bit; }
    static bool has_next(uint64_t) { return false; }
};

// A key has seven bytes of a text, padded with zeros, and in its lowest byte how many of them the text has.
struct TextKeys {
    static constexpr int64_t key_bytes = 7;
    const uint8_t* bytes;
    const int64_t* bounds;

    uint64_t key(size_t index, size_t depth) const {
        const int64_t start = bounds[index] + key_bytes * depth;
        const int64_t length = std::min(bounds[index + 1] - start, key_bytes);
        uint64_t key = length;
        for (int64_t i = 0; i < length; i++) key |= uint64_t(bytes[start + i]) << 8 * (key_bytes - i);
        return key;
    }
    static bool has_next(uint64_t key) { return (key & 0xFF) == key_bytes; }
};

template <class Keys>
class LabelSort {
public:
    struct [[gnu::packed, gnu::aligned(4)]] Item {
        uint64_t key;
        uint32_t index;  // in the caller's list
    };

    // Sorts so many labels.
    LabelSort(Team& team, Keys keys, size_t count)
        : team_(team), keys_(keys), items_(count), spare_(count), is_repeat_(count) {
        team.each(count, [&](size_t i) {
            items_[i] = {keys.key(i, 0), uint32_t(i)};
            is_repeat_[i] = false;
        });
        const std::vector<Range> ranges = split_large_ranges();
        std::atomic<size_t> next{0};
        team.run([&](size_t) {
            Team alone({1, false}, 0);
            for (size_t i = next++; i < ranges.size(); i = next++) sort_range(alone, ranges[i]);
        });
        spare_ = Scratch<Item>();
        count_distinct();
    }

    size_t distinct() const { return distinct_before_.back(); }

    // Writes each label's position among the distinct ones, and calls visit(position, item) once for each of those.
    template <class Visit>
    void write_positions(int32_t* positions, Visit visit) const {
        team_.each_stripe(items_.size(), [&](size_t, size_t stripe, size_t begin, size_t end) {
            size_t seen = distinct_before_[stripe];
            each_interruptibly(begin, end, [&](size_t i) {
                if (!is_repeat_[i]) visit(seen++, items_[i]);
                positions[items_[i].index] = int32_t(seen - 1);
            });
        });
    }

private:
    static constexpr size_t few_items = 32;            // these are sorted by comparisons
    static constexpr size_t least_for_team = 1 << 14;  // a shorter range is not worth waking the team for
    static constexpr int most_digit_bits = 11;

    // Labels whose keys before `depth` are all equal. Their items hold the keys at `depth`.
    struct Range {
        size_t begin, end, depth;
        size_t size() const { return end - begin; }
    };

    static int bit_width(uint64_t value) { return 64 - __builtin_clzll(value); }

    // Calls task(member, begin, end) on each member, for an even part of the range.
    template <class Task>
    static void each_part(Team& team, Range range, Task task) {
        const auto bound = [&](size_t member) { return range.begin + range.size() * member / team.size(); };
        team.run([&](size_t member) { task(member, bound(member), bound(member + 1)); });
    }

    // Ranges, longest first, of which none is more than one thread's share of the work.
    std::vector<Range> split_large_ranges() {
        const size_t share = std::max(items_.size() / team_.size(), least_for_team);
        std::vector<Range> waiting, small;
        if (items_.size() > 1) waiting.push_back({0, items_.size(), 0});
        while (!waiting.empty()) {
            const Range range = waiting.back();
            waiting.pop_back();
            if (range.size() <= share) {
                small.push_back(range);
            } else {
                check_interrupt();
                split(team_, range, waiting);
            }
        }
        std::sort(small.begin(), small.end(), [](Range a, Range b) { return a.size() > b.size(); });
        return small;
    }

    void sort_range(Team& alone, Range whole) {
        check_interrupt();
        WorkMeter meter;
        std::vector<Range> waiting{whole};
        while (!waiting.empty()) {
            const Range range = waiting.back();
            waiting.pop_back();
            meter.add(range.size());
            if (range.size() <= few_items) sort_few(alone, range, waiting);
            else split(alone, range, waiting);
        }
    }

    void sort_few(Team& alone, Range range, std::vector<Range>& waiting) {
        std::sort(&items_[range.begin], &items_[range.end], [](Item a, Item b) { return a.key < b.key; });
        for (size_t begin = range.begin, end = begin; begin < range.end; begin = end) {
            while (end < range.end && items_[end].key == items_[begin].key) end++;
            if (end - begin > 1) pass_equal_keys(alone, {begin, end, range.depth}, waiting);
        }
    }

    // Moves a range whose keys are all equal on to the next keys. If there are none, its labels are the same.
    void pass_equal_keys(Team& team, Range range, std::vector<Range>& waiting) {
        if (!Keys::has_next(items_[range.begin].key)) {
            std::fill(&is_repeat_[range.begin + 1], &is_repeat_[range.end], true);
            return;
        }
        range.depth++;
        each_part(team, range, [&](size_t, size_t begin, size_t end) {
            each_interruptibly(begin, end, [&](size_t i) { items_[i].key = keys_.key(items_[i].index, range.depth); });
        });
        waiting.push_back(range);
    }

    // The bits in which some of the range's keys differ.
    uint64_t differing_bits(Team& team, Range range) const {
        std::atomic<uint64_t> all{0};
        const uint64_t first = items_[range.begin].key;
        each_part(team, range, [&](size_t, size_t begin, size_t end) {
            in_pieces(begin, end, [&](size_t from, size_t to) {
                uint64_t own = 0;
                for (size_t i = from; i < to; i++) own |= items_[i].key ^ first;
                all |= own;
            });
        });
        return all;
    }

    // One counting sort by the leading digit. The parts that are left to sort are added to `waiting`.
    void split(Team& team, Range range, std::vector<Range>& waiting) {
        const uint64_t differing = differing_bits(team, range);
        if (!differing) return pass_equal_keys(team, range, waiting);
        const int digit_bits = std::min(bit_width(range.size()) - 1, most_digit_bits);
        const int shift = std::max(bit_width(differing) - digit_bits, 0);
        const size_t digits = size_t(1) << digit_bits;
        const auto digit_of = [=](const Item& item) { return (item.key >> shift) & (digits - 1); };
        Item *const items = items_.data(), *const spare = spare_.data();

        // For each member and digit: first how many items it has, then where the next of them goes.
        std::vector<uint32_t> cursors(team.size() * digits);
        each_part(team, range, [&](size_t member, size_t begin, size_t end) {
            uint32_t* const counts = &cursors[member * digits];
            each_interruptibly(begin, end, [=](size_t i) { counts[digit_of(items[i])]++; });
        });
        size_t next = range.begin;
        for (size_t digit = 0; digit < digits; digit++) {
            const size_t begin = next;
            for (size_t member = 0; member < team.size(); member++)
                next += std::exchange(cursors[member * digits + digit], uint32_t(next));
            if (next - begin > 1) waiting.push_back({begin, next, range.depth});
        }
        each_part(team, range, [&](size_t member, size_t begin, size_t end) {
            uint32_t* const places = &cursors[member * digits];
            each_interruptibly(begin, end, [=](size_t i) { spare[places[digit_of(items[i])]++] = items[i]; });
        });
        each_part(team, range, [&](size_t, size_t begin, size_t end) {
            in_pieces(begin, end, [&](size_t from, size_t to) { std::copy(spare + from, spare + to, items + from); });
        });
    }

    void count_distinct() {
        distinct_before_.assign(team_.stripes() + 1, 0);
        team_.each_stripe(items_.size(), [&](size_t, size_t stripe, size_t begin, size_t end) {
            distinct_before_[stripe + 1] = std::count(&is_repeat_[begin], &is_repeat_[end], false);
        });
        std::partial_sum(distinct_before_.begin(), distinct_before_.end(), distinct_before_.begin());
    }

    Team& team_;
    const Keys keys_;
    Scratch<Item> items_, spare_;
    Scratch<bool> is_repeat_;              // whether an item's label is that of the item before it
    std::vector<size_t> distinct_before_;  // each of the team's stripes, and the end
};

}  // namespace gpumst::labels
