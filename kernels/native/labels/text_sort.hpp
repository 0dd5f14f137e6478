// Sorts texts by their bytes, seven at a time, so that a long common prefix is passed once and never compared.
#pragma once
#include <algorithm>
#include <cstring>
#include <vector>

#include "../scratch.hpp"
#include "../team.hpp"

namespace gpumst::labels {

class TextSort {
public:
    TextSort(const uint8_t* bytes, const int64_t* bounds, size_t count)
        : bytes_(bytes), bounds_(bounds), items_(count) {
        each_interruptibly(0, count, [&](size_t i) { items_[i] = {0, i}; });
    }

    // Writes the indices of the texts, in order.
    void run(Team& team, int64_t* order) {
        std::vector<Range> ranges{{0, items_.size(), 0, false}};
        for (size_t step = 0; team.size() > 1 && step < 2 * team.size(); step++) split_longest(ranges);
        std::sort(ranges.begin(), ranges.end(), [](Range a, Range b) { return a.size() > b.size(); });
        std::atomic<size_t> next{0};
        team.run([&](size_t) {
            for (size_t i; (i = next++) < ranges.size();) sort(ranges[i]);
        });
        team.each(items_.size(), [&](size_t i) { order[i] = items_[i].index; });
    }

private:
    struct Item {
        uint64_t key;  // seven bytes, then how many of them the text has
        size_t index;
    };
    // Texts that are equal up to `depth`. If `loaded`, their keys are those at that depth.
    struct Range {
        size_t begin, end, depth;
        bool loaded;
        size_t size() const { return end - begin; }
    };

    static bool goes_on(uint64_t key) { return (key & 0xFF) == 7; }

    // Loads the keys at the first depth at which they differ. False if they never do.
    bool load(Range& range) {
        for (; range.size() > 1; range.depth += 7, range.loaded = false) {
            bool differ = false;
            each_interruptibly(range.begin, range.end, [&](size_t i) {
                if (!range.loaded) {
                    const int64_t start = bounds_[items_[i].index] + range.depth;
                    const size_t length = std::min<int64_t>(bounds_[items_[i].index + 1] - start, 7);
                    items_[i].key = length;
                    for (size_t b = 0; b < length; b++) items_[i].key |= uint64_t(bytes_[start + b]) << (56 - 8 * b);
                }
                differ |= items_[i].key != items_[range.begin].key;
            });
            if (differ) return range.loaded = true;
            if (!goes_on(items_[range.begin].key)) break;
        }
        return false;
    }

    void split_longest(std::vector<Range>& ranges) {
        check_interrupt();
        Range& range =
            *std::max_element(ranges.begin(), ranges.end(), [](Range a, Range b) { return a.size() < b.size(); });
        if (!load(range)) return void(range.end = range.begin);
        uint64_t sample[31];
        for (size_t i = 0; i < 31; i++) sample[i] = items_[range.begin + range.size() * i / 31].key;
        std::nth_element(sample, sample + 15, sample + 31);
        Item *const items = items_.data(), *const first = items + range.begin, *const last = items + range.end;
        Item* middle = std::partition(first, last, [&](Item item) { return item.key < sample[15]; });
        if (middle == first) middle = std::partition(first, last, [&](Item item) { return item.key == sample[15]; });
        const Range upper{size_t(middle - items), range.end, range.depth, true};
        range.end = upper.begin;
        ranges.push_back(upper);
    }

    void sort(Range whole) {
        WorkMeter meter;
        for (std::vector<Range> waiting{whole}; !waiting.empty();) {
            Range range = waiting.back();
            waiting.pop_back();
            meter.add(range.size());
            if (!load(range)) continue;
            sort_interruptibly(items_.data() + range.begin, items_.data() + range.end,
                               [](Item a, Item b) { return a.key < b.key; });
            for (size_t i = range.begin, j = i; i < range.end; i = j) {
                while (j < range.end && items_[j].key == items_[i].key) j++;
                if (j - i > 1 && goes_on(items_[i].key)) waiting.push_back({i, j, range.depth + 7, false});
            }
        }
    }

    const uint8_t* bytes_;
    const int64_t* bounds_;
    Scratch<Item> items_;
};

}  // namespace gpumst::labels
