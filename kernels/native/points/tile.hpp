// Exact measures, a tile of rows at a time. Each lane of a vector is another row, so every sum is in index order.
#pragma once
#include <cstring>
#include <vector>

#include "distances.hpp"

namespace gpumst {

constexpr size_t tile_rows = 16;

template <Sum sum, class Isa>
class Tile {
    using Real = typename Isa::Real;
    using Bits = typename Isa::Bits;
    using Words = typename Isa::Words;
    static constexpr size_t vectors = tile_rows / Isa::lanes;
    static constexpr bool packed = Rule<sum>::counts_bits;

public:
    // With two lanes a tile meets one column at a time, and with four lanes two: eight sums in registers either way.
    // Bits are counted faster than rows come from the cache, so there each half of the rows meets twice as many.
    static constexpr size_t columns = packed ? Isa::lanes : Isa::lanes / 2;
    // A count that is itself the measure only rises, so it may stop once it has passed a ceiling.
    static constexpr bool can_stop_early = packed && !Rule<sum>::has_norms;
    alignas(64) double measures[columns][tile_rows];

    // The rows are the points row(0) to row(count - 1). Spare lanes repeat the last.
    template <class Row>
    Tile(const Points& points, size_t count, Row row) : points_(points), rows_(points.d), room_(columns * points.d) {
        for (size_t r = 0; r < tile_rows; r++) {
            const size_t point = row(std::min(r, count - 1));
            const double* const own = points.in_float64(point, room_.data());
            for (size_t k = 0; k < points.d; k++) std::memcpy(&rows_[k].coordinates[r], own + k, 8);
            norms_[r] = points.norms ? points.norms[point] : 1;
        }
    }

    GPUMST_INLINE void prefetch(size_t point) const {
        constexpr size_t bytes_ahead = 512;
        points_.prefetch(point, 0, bytes_ahead);
    }

    // Fills `measures` for these points. With `ceilings`, a measure above its row's may come out too low,
    // though still above that.
    GPUMST_INLINE void meet(const size_t (&others)[columns], const double* ceilings) {
        Real sums[columns][vectors] = {};
        if constexpr (packed) {
            for (const size_t first : {size_t(0), vectors / 2})
                Isa::apart([&]() GPUMST_INLINED { count(first, others, ceilings, sums); });
        } else {
            const double* theirs[columns];
            for (size_t j = 0; j < columns; j++) theirs[j] = points_.in_float64(others[j], &room_[j * points_.d]);
            for (size_t k = 0; k < points_.d; k++)
                each([&](size_t j, size_t i) GPUMST_INLINED {
                    add_term<sum>(sums[j][i], reinterpret_cast<const Real*>(&rows_[k])[i], theirs[j][k]);
                });
        }
        each([&](size_t j, size_t i) GPUMST_INLINED {
            Real measure = sums[j][i];
            if constexpr (Rule<sum>::has_norms)
                Rule<sum>::normalise(measure, reinterpret_cast<const Real*>(norms_)[i], points_.norms[others[j]]);
            reinterpret_cast<Real*>(measures[j])[i] = measure;
        });
    }

    // Whether any row's signed measure with a column is within that row's bound.
    GPUMST_INLINE bool any_within(size_t column, double sign, const double* bounds) const {
        Bits within = {};
#pragma GCC unroll 8
        for (size_t i = 0; i < vectors; i++)
            within |= Bits(reinterpret_cast<const Real*>(measures[column])[i] * sign <=
                           reinterpret_cast<const Real*>(bounds)[i]);
        return Isa::mask(within);
    }

private:
    // Calls step(column, vector of rows) in loops that are unrolled, so that the sums stay in registers.
    template <size_t count = vectors, class Step>
    static GPUMST_INLINE void each(const Step& step) {
#pragma GCC unroll 8
        for (size_t i = 0; i < count; i++) {
#pragma GCC unroll 4
            for (size_t j = 0; j < columns; j++) step(j, i);
        }
    }

    // Counts the bits of half the vectors of rows, from the `first` on. It takes a group of 64 coordinates at a time:
    // the planes of their codes, if there are any, and then which of them are present.
    GPUMST_INLINE void count(size_t first, const size_t (&others)[columns], const double* ceilings,
                             Real (&sums)[columns][vectors]) const {
        typedef uint64_t Word __attribute__((may_alias));
        constexpr size_t half = vectors / 2;
        const Word* theirs[columns];
        for (size_t j = 0; j < columns; j++) theirs[j] = reinterpret_cast<const Word*>(points_[others[j]]);
        const auto own = [rows = rows_.data(), first](size_t k) {
            return reinterpret_cast<const Words*>(rows + k) + first;
        };
        // Counts are added to the last bits of this float64, in which those are units.
        constexpr double count_base = 0x1p52;
        // Whether the count may stop is tested after the second group, and then after every eighth.
        constexpr size_t first_test = 2, groups_per_test = 8;
        constexpr size_t words_ahead = 48, words_per_line = 8;
        Words counts[columns][half];
        each<half>([&](size_t j, size_t i) GPUMST_INLINED { counts[j][i] = Words(Real{} + count_base); });
        for (size_t k = 0, group = 1, d = points_.d, planes = points_.planes; k < d; k++, group++) {
            Words differing[columns][half];
            each<half>([&](size_t j, size_t i) GPUMST_INLINED { differing[j][i] = Words{}; });
            if constexpr (Rule<sum>::has_planes) {
                for (size_t j = 0; j < columns; j++) {
                    __builtin_prefetch(theirs[j] + k + words_ahead);
                    __builtin_prefetch(theirs[j] + k + words_ahead + words_per_line);
                }
                for (const size_t end = k + planes; k < end; k++)
                    each<half>([&](size_t j, size_t i) GPUMST_INLINED { differing[j][i] |= own(k)[i] ^ theirs[j][k]; });
            }
            each<half>([&](size_t j, size_t i) GPUMST_INLINED {
                const Words present = own(k)[i] & theirs[j][k];
                Words bits;
                Rule<sum>::counted(bits, present, differing[j][i]);
                Isa::count_bits(counts[j][i], bits);
            });
            if (!can_stop_early || !ceilings || group % groups_per_test != first_test) continue;
            Bits within = {};
            each<half>([&](size_t j, size_t i) GPUMST_INLINED {
                within |= Bits(Real(counts[j][i]) - count_base <= reinterpret_cast<const Real*>(ceilings)[first + i]);
            });
            if (!Isa::mask(within)) break;
        }
        each<half>([&](size_t j, size_t i) GPUMST_INLINED { sums[j][first + i] = Real(counts[j][i]) - count_base; });
    }

    struct alignas(64) Dimension {
        double coordinates[tile_rows];
    };
    const Points points_;
    std::vector<Dimension> rows_;
    std::vector<double> room_;  // for the columns, if they are not float64
    alignas(64) double norms_[tile_rows];
};

}  // namespace gpumst
