// The boundaries of the buckets of a sample sort.
#pragma once
#include <numeric>
#include <vector>

#include "edges.hpp"

namespace gpumst {

// Bucket boundaries from a sample, so that any distribution of weights splits evenly.
template <class K>
class Splitters {
public:
    static constexpr size_t oversampling = 12;

    // Takes a sorted sample, with `oversampling` keys for each bucket.
    explicit Splitters(const std::vector<K>& sample) {
        for (size_t i = oversampling; i < sample.size(); i += oversampling) {
            add(sample[i]);
            // A frequent key gets a bucket of its own, which needs no sort.
            if (sample[i] == sample[i - oversampling / 2] && sample[i] < std::numeric_limits<K>::max())
                add(sample[i] + 1);
        }
        count_ = keys_.size();
        if (count_ > 0) make_table();
    }

    size_t buckets() const { return count_ + 1; }
    bool holds_one_key(size_t bucket) const {
        if (bucket == 0) return false;
        const K greatest = bucket == count_ ? std::numeric_limits<K>::max() : keys_[bucket] - 1;
        return keys_[bucket - 1] == greatest;
    }

    // Finds the buckets of eight keys. A table tells where each binary search starts, which leaves a step or two
    // unless the keys crowd into a small part of their range. The searches have no branch, and overlap.
    void classify(const K* keys, uint32_t* buckets) const {
        const K* const splitters = keys_.data();
        size_t at[8];
#pragma GCC unroll 8
        for (int j = 0; j < 8; j++) at[j] = table_[cell(keys[j])];
        for (size_t step = first_step_; step; step /= 2) {
#pragma GCC unroll 8
            for (int j = 0; j < 8; j++) {
                size_t further = at[j] + step;
                asm("" : "+r"(further));  // keeps the choice below a conditional move
                at[j] = splitters[further - 1] <= keys[j] ? further : at[j];
            }
        }
        for (int j = 0; j < 8; j++) buckets[j] = uint32_t(std::min(at[j], count_));
    }

private:
    using Unsigned = std::make_unsigned_t<K>;

    void add(K key) {
        if (keys_.empty() || keys_.back() < key) keys_.push_back(key);
    }

    // The table divides the splitters' range into cells of equal width.
    size_t cell(K key) const { return (Unsigned(std::clamp(key, low_, high_)) - Unsigned(low_)) >> shift_; }

    void make_table() {
        low_ = keys_.front();
        high_ = keys_.back();
        constexpr size_t cells_per_splitter = 8;
        while (cell(high_) > cells_per_splitter * count_) shift_++;
        table_.assign(cell(high_) + 2, 0);
        for (K key : keys_) table_[cell(key) + 1]++;
        const size_t most = *std::max_element(table_.begin(), table_.end());
        std::partial_sum(table_.begin(), table_.end(), table_.begin());
        for (first_step_ = 1; 2 * first_step_ <= most;) first_step_ *= 2;
        keys_.resize(count_ + 2 * first_step_, std::numeric_limits<K>::max());
    }

    std::vector<K> keys_;             // bucket b starts at keys_[b - 1]
    std::vector<uint32_t> table_{0};  // for each cell, the splitters that lie in the cells before it
    K low_ = 0, high_ = 0;
    int shift_ = 0;
    size_t count_ = 0, first_step_ = 0;
};

}  // namespace gpumst
