// Sorts one bucket of records, which as a rule fits the cache.
#pragma once
#include <array>

#include "../interrupts.hpp"
#include "edges.hpp"

namespace gpumst {

inline int bit_width(uint64_t x) { return x ? 64 - __builtin_clzll(x) : 0; }

// Some records of one bucket that lie side by side.
template <class K>
struct Span {
    Record<K>* records;
    uint32_t size, bucket;
};

template <class K>
class RadixSort {
public:
    // Equal keys keep their sequence, or go by `positions` if those are given.
    explicit RadixSort(const int64_t* positions) : positions_(positions) {}

    // Sorts the `size` records of the spans into `data`. It sorts on just enough leading bits of the keys to tell most
    // of them apart, and then repairs the runs that tie. `spare` is as long as `data`, which may be the only span.
    template <class Spans>
    void sort(const Spans& spans, size_t size, Record<K>* data, Record<K>* spare) const {
        if (!size) return;
        if (size > long_run) check_interrupt();
        const bool in_place = spans[0].records == data;
        const auto [low, high] = key_limits(spans);
        if (size <= short_run || low == high) {
            if (!in_place) concatenate(spans, data);
            if (size <= short_run) insertion_sort(data, size);
            else if (positions_) sort_ties(data, size, spare);
            return;
        }
        const int range = bit_width(Unsigned(high) - Unsigned(low));
        const int bits = std::min({range, bit_width(size) + extra_bits, 2 * digit_bits});
        const Prefix prefix{Unsigned(low), range - bits};
        if (bits <= digit_bits && !in_place) one_pass(spans, data, bits, prefix);
        else two_passes(spans, size, data, spare, bits, prefix);
        if (prefix.shift || positions_) repair(data, size, spare, prefix);
    }

private:
    using Unsigned = std::make_unsigned_t<K>;
    static constexpr int digit_bits = 11;
    static constexpr int extra_bits = 5;         // beyond those that count the records, so that few prefixes tie
    static constexpr size_t short_run = 24;      // so few records are sorted by insertion
    static constexpr size_t long_run = 1 << 10;  // records that take long enough for a check for interrupts

    // Gives the leading bits of a key, counted from the least key of the bucket.
    struct Prefix {
        Unsigned low;
        int shift;

        uint32_t operator()(const Record<K>& r) const { return uint32_t((Unsigned(r.key) - low) >> shift); }
    };

    template <class Spans>
    static void concatenate(const Spans& spans, Record<K>* data) {
        for (const Span<K>& span : spans) data = std::copy_n(span.records, span.size, data);
    }

    template <class Visit>
    static void each(Span<K> span, Visit visit) {
        in_pieces(0, span.size, [&](size_t first, size_t last) {
#pragma GCC unroll 4
            for (const Record<K>* r = span.records + first; r != span.records + last; r++) visit(*r);
        });
    }

    // The least and the greatest key. This is the first look at the spans, which are too short for the processor to
    // fetch ahead by itself, so each is prefetched while the one before is read.
    template <class Spans>
    static std::pair<K, K> key_limits(const Spans& spans) {
        K low = spans[0].records->key, high = low;
        for (size_t s = 0; s < spans.size(); s++) {
            const Record<K>* ahead = spans[std::min(s + 1, spans.size() - 1)].records;
            const Record<K>* r = spans[s].records;
            const Record<K>* const end = r + spans[s].size;
            for (; r + 2 <= end; r += 2, ahead += 2) {
                __builtin_prefetch(ahead);
                const K first = r[0].key, second = r[1].key;
                low = std::min(low, std::min(first, second));
                high = std::max(high, std::max(first, second));
            }
            const K last = end[-1].key;
            low = std::min(low, last);
            high = std::max(high, last);
        }
        return {low, high};
    }

    bool before(const Record<K>& a, const Record<K>& b) const {
        return a.key < b.key || (positions_ && a.key == b.key && positions_[a.index] < positions_[b.index]);
    }

    void insertion_sort(Record<K>* data, size_t size) const {
        for (size_t i = 1; i < size; i++) {
            const Record<K> moving = data[i];
            size_t j = i;
            for (; j && before(moving, data[j - 1]); j--) data[j] = data[j - 1];
            data[j] = moving;
        }
    }

    // Sorts records of one key by position. The positions stand in for the key, if they are close enough to fit it.
    void sort_ties(Record<K>* data, size_t size, Record<K>* spare) const {
        const Span<K> all{data, uint32_t(size), 0};
        const K key = data->key;
        const int64_t origin = positions_[data->index];
        bool fit = true;
        for (Record<K>* r = data; r != data + size; r++) {
            const int64_t offset = positions_[r->index] - origin;
            r->key = K(offset);
            if (r->key != offset) fit = false;
        }
        if (fit) RadixSort(nullptr).sort(std::array{all}, size, data, spare);
        for (size_t i = 0; i < size; i++) data[i].key = key;
        if (!fit) sort_interruptibly(data, data + size, [this](auto& a, auto& b) { return before(a, b); });
    }

    // Sorts each run of records with the same prefix that is out of order.
    void repair(Record<K>* data, size_t size, Record<K>* spare, Prefix prefix) const {
        for (size_t i = 1; i < size; i++) {
            if (!before(data[i], data[i - 1])) continue;
            size_t begin = i - 1, end = i + 1;
            while (begin && prefix(data[begin - 1]) == prefix(data[i])) begin--;
            while (end < size && prefix(data[end]) == prefix(data[i])) end++;
            const Span<K> run{data + begin, uint32_t(end - begin), 0};
            sort(std::array{run}, run.size, run.records, spare);
            i = end;
        }
    }

    // A stable counting sort on a prefix of one digit.
    template <class Spans>
    __attribute__((noinline)) static void one_pass(const Spans& spans, Record<K>* data, int bits, Prefix prefix) {
        uint32_t slots[1 << digit_bits];
        std::fill_n(slots, 1 << bits, 0);
        for (Span<K> span : spans) each(span, [&](const Record<K>& r) { slots[prefix(r)]++; });
        counts_to_starts(slots, 1 << bits);
        for (Span<K> span : spans) each(span, [&](const Record<K>& r) { data[slots[prefix(r)]++] = r; });
    }

    // Two stable counting sorts on a prefix of two digits, the low digit first.
    template <class Spans>
    __attribute__((noinline)) static void two_passes(const Spans& spans, size_t size, Record<K>* data, Record<K>* spare,
                                                     int bits, Prefix prefix) {
        const int low_bits = bits / 2;
        const uint32_t low_digits = 1u << low_bits, high_digits = 1u << (bits - low_bits);
        uint32_t low_slots[1 << digit_bits], high_slots[1 << digit_bits];
        std::fill_n(low_slots, low_digits, 0);
        std::fill_n(high_slots, high_digits, 0);
        for (Span<K> span : spans)
            each(span, [&](const Record<K>& r) {
                const uint32_t p = prefix(r);
                low_slots[p & (low_digits - 1)]++;
                high_slots[p >> low_bits]++;
            });
        counts_to_starts(low_slots, low_digits);
        counts_to_starts(high_slots, high_digits);
        for (Span<K> span : spans)
            each(span, [&](const Record<K>& r) { spare[low_slots[prefix(r) & (low_digits - 1)]++] = r; });
        const Prefix high{prefix.low, prefix.shift + low_bits};
        each({spare, uint32_t(size), 0}, [&](const Record<K>& r) { data[high_slots[high(r)]++] = r; });
    }

    static void counts_to_starts(uint32_t* slots, uint32_t digits) {
        for (uint32_t digit = 0, start = 0; digit < digits; digit++) {
            const uint32_t count = slots[digit];
            slots[digit] = start;
            start += count;
        }
    }

    const int64_t* positions_;
};

}  // namespace gpumst
