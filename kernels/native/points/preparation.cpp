// From checked coordinates to the form that the kernels take: the primitives of `gpumst/model/codes.py`, and the
// lengths that the cosine needs. Each call works on one thread, and Python gives each thread its rows or columns.
#include <vector>

#include "../arrays.hpp"
#include "../gil.hpp"
#include "../interrupts.hpp"
#include "distances.hpp"

namespace gpumst {
namespace {

// Each row's sum of squares, added in index order. `x` has the bytes of finite floats of `itemsize` bytes.
void squared_lengths(const In<uint8_t>& x, size_t itemsize, const Out<double>& out) {
    Points points{};
    points.x = x.data();
    points.itemsize = itemsize;
    const size_t d = x.shape(1) / itemsize;
    points.with_coordinates([&](const auto* coordinates) {
        for (size_t row = 0; row < out.size(); row++, coordinates += d) {
            double sum = 0;
            for (size_t k = 0; k < d; k++) sum += widened(coordinates[k]) * widened(coordinates[k]);
            out.data()[row] = sum;
        }
    });
}

constexpr size_t word_bits = 64;

// One bit of each of 64 bytes, in the order of `numpy.packbits`.
uint64_t bit_plane(const uint8_t (&bytes)[word_bits], size_t bit) {
    constexpr uint64_t lowest_bits = 0x0101010101010101;
    // Multiplying by this gathers the lowest bits of eight bytes in the top byte, with the first byte's highest.
    constexpr uint64_t gather = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0x8040201008040201 : 0x0102040810204080;
    uint8_t packed[8];
    for (size_t i = 0; i < 8; i++) {
        uint64_t eight;
        std::memcpy(&eight, bytes + 8 * i, sizeof eight);
        packed[i] = uint8_t((eight >> bit & lowest_bits) * gather >> 56);
    }
    uint64_t word;
    std::memcpy(&word, packed, sizeof word);
    return word;
}

// Fills words[row, group] with the planes of a group of 64 codes, and then with the flags of those that are present.
template <class Code>
void pack_codes(const In<Code>& codes, const In<bool>& present, const Out<uint64_t>& words) {
    const size_t width = codes.shape(1), planes = words.shape(2) - 1;
    uint64_t* out = words.data();
    for (size_t row = 0; row < codes.shape(0); row++) {
        for (size_t start = 0; start < width; start += word_bits) {
            const size_t count = std::min(word_bits, width - start);
            const Code* const group = codes.data() + row * width + start;
            uint8_t bytes[word_bits] = {};
            for (size_t plane = 0; plane < planes; plane++) {
                if (plane % 8 == 0)
                    for (size_t k = 0; k < count; k++) bytes[k] = uint8_t(group[k] >> plane);
                *out++ = bit_plane(bytes, plane % 8);
            }
            std::memcpy(bytes, present.data() + row * width + start, count);
            *out++ = bit_plane(bytes, 0);
        }
    }
}

// Numbers the distinct values of a column in the order in which they come, by a hash table with linear probing.
class DistinctValues {
public:
    uint32_t number_of(uint64_t value) {
        uint32_t& slot = slot_of(value);
        if (slot != free_slot) return slot;
        slot = uint32_t(values_.size());
        values_.push_back(value);
        if (values_.size() * slots_per_value > slots_.size()) grow();
        return uint32_t(values_.size() - 1);
    }

    // For each number, how many of the distinct values are less than its own.
    std::vector<uint32_t> ranks() const {
        std::vector<std::pair<uint64_t, uint32_t>> sorted(values_.size());
        for (size_t i = 0; i < values_.size(); i++) sorted[i] = {values_[i], uint32_t(i)};
        sort_interruptibly(sorted.data(), sorted.data() + sorted.size(), std::less<>());
        std::vector<uint32_t> ranks(values_.size());
        for (size_t rank = 0; rank < sorted.size(); rank++) ranks[sorted[rank].second] = uint32_t(rank);
        return ranks;
    }

private:
    static constexpr uint32_t free_slot = UINT32_MAX;
    static constexpr size_t slots_per_value = 4, first_bits = 8;

    uint32_t& slot_of(uint64_t value) {
        constexpr uint64_t golden_ratio = 0x9e3779b97f4a7c15;
        size_t at = value * golden_ratio >> (64 - bits_);
        while (slots_[at] != free_slot && values_[slots_[at]] != value) at = (at + 1) & (slots_.size() - 1);
        return slots_[at];
    }

    void grow() {
        bits_++;
        slots_.assign(size_t(1) << bits_, free_slot);
        for (size_t i = 0; i < values_.size(); i++) slot_of(values_[i]) = uint32_t(i);
    }

    size_t bits_ = first_bits;
    std::vector<uint32_t> slots_ = std::vector<uint32_t>(size_t(1) << first_bits, free_slot);
    std::vector<uint64_t> values_;
};

// For the columns from `first` up to `end`, writes each value's rank among the distinct values of its column.
template <class Value, class Code>
void rank_columns(const In<Value>& values, size_t first, size_t end, const Out<Code>& codes) {
    constexpr size_t rows_ahead = 8;  // the rows lie too far apart for the processor to foresee them
    const size_t rows = values.shape(0), width = values.shape(1), count = end - first;
    std::vector<DistinctValues> columns(count);
    each_interruptibly(0, rows, [&](size_t row) {
        const size_t start = row * width + first, ahead = std::min(row + rows_ahead, rows - 1) * width + first;
        for (size_t k = 0; k < count; k += 64 / sizeof(Value)) __builtin_prefetch(values.data() + ahead + k);
        __builtin_prefetch(codes.data() + ahead, 1);
        for (size_t k = 0; k < count; k++)
            codes.data()[start + k] = Code(columns[k].number_of(values.data()[start + k]));
    });
    std::vector<std::vector<uint32_t>> ranks;
    for (const DistinctValues& column : columns) ranks.push_back(column.ranks());
    each_interruptibly(0, rows, [&](size_t row) {
        Code* const own = codes.data() + row * width + first;
        for (size_t k = 0; k < count; k++) own[k] = Code(ranks[k][own[k]]);
    });
}

template <class Code>
void bind_for_codes(nb::module_& module) {
    const auto exact = nb::arg().noconvert();  // the types choose among the overloads
    module.def("pack_codes", pack_codes<Code>, exact, exact, exact, Unlocked());
    module.def("rank_columns", rank_columns<uint16_t, Code>, exact, nb::arg(), nb::arg(), exact, Unlocked());
    module.def("rank_columns", rank_columns<uint32_t, Code>, exact, nb::arg(), nb::arg(), exact, Unlocked());
    module.def("rank_columns", rank_columns<uint64_t, Code>, exact, nb::arg(), nb::arg(), exact, Unlocked());
}

}  // namespace

void bind_point_preparation(nb::module_& module) {
    module.def("squared_lengths", squared_lengths, Unlocked());
    bind_for_codes<uint16_t>(module);
    bind_for_codes<uint32_t>(module);
}

}  // namespace gpumst
