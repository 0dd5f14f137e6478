// All pairs, with every measure computed as it is defined.
#include "pairs.hpp"
#include "tile.hpp"

namespace gpumst {
namespace {

constexpr size_t prefetch_ahead = 8;  // columns

template <class Tile>
GPUMST_INLINE void run(const BetterPairs work, size_t first_row, size_t size) {
    if (work.has_overflowed()) return;
    const int32_t* own = work.rows + first_row;
    Tile tile(work.points, size, [&](size_t r) { return work.line[own[r]]; });
    // For each row that the walk has passed, the greatest gap since. The latest row has the least.
    int32_t worst[tile_rows], least = -1;
    alignas(64) double bounds[tile_rows], ceilings[tile_rows];
    std::fill_n(bounds, tile_rows, NAN);
    const bool stops_early = work.points.sum == Sum::differing_codes && work.sign > 0;
    const auto place_of = [&](size_t column) { return work.columns[std::min(column, work.column_count - 1)]; };

    WorkMeter meter;
    size_t passed = 0, c = work.column_after(own[0]);
    for (int32_t at = own[0], next_row = at; c < work.column_count; c += Tile::columns) {
        meter.add(work.points.d);
        size_t others[Tile::columns];
        for (size_t j = 0; j < Tile::columns; j++)
            others[j] = work.line[place_of(c + j)], tile.prefetch(work.line[place_of(c + j + prefetch_ahead)]);
        if (stops_early) {
            const double ahead = work.limit_bound[work.between(at, place_of(c + Tile::columns - 1))];
            for (size_t r = 0; r < tile_rows; r++) ceilings[r] = bounds[r] > ahead ? bounds[r] : ahead;
        }
        tile.meet(others, stops_early ? ceilings : nullptr);
        for (size_t j = 0; j < Tile::columns && c + j < work.column_count; j++) {
            for (const int32_t place = work.columns[c + j]; at < place;) {
                if (at == next_row) worst[passed++] = least = -1, next_row = passed < size ? own[passed] : -1;
                if (const int32_t gap = work.gaps[++at]; gap > least) {
                    for (size_t r = passed; r-- && worst[r] < gap;) worst[r] = gap, bounds[r] = work.limit_bound[gap];
                    least = gap;
                }
            }
            if (!tile.any_within(j, work.sign, bounds)) continue;
            for (size_t r = 0; r < passed; r++)
                if (work.sign * tile.measures[j][r] <= bounds[r])
                    work.offer(work.line[own[r]], others[j], tile.measures[j][r], worst[r]);
        }
    }
}

template <class Tile>
GPUMST_INLINE void run(const KthMeasures work, size_t first_row, size_t size) {
    const int32_t* const own = work.rows + first_row;
    const size_t n = work.points.n;
    Tile tile(work.points, size, [&](size_t r) { return own[r]; });
    std::vector<double> room(size * work.k);
    std::vector<Least> nearest;
    for (size_t r = 0; r < size; r++) nearest.emplace_back(&room[r * work.k], work.k);
    alignas(64) double tops[tile_rows];
    for (size_t r = 0; r < tile_rows; r++) tops[r] = r < size ? INFINITY : NAN;
    WorkMeter meter;
    for (size_t c = 0; c < n; c += Tile::columns) {
        meter.add(work.points.d);
        size_t others[Tile::columns];
        for (size_t j = 0; j < Tile::columns; j++) others[j] = std::min(c + j, n - 1);
        tile.meet(others, tops);
        for (size_t j = 0; j < Tile::columns && c + j < n; j++) {
            if (!tile.any_within(j, 1, tops)) continue;
            for (size_t r = 0; r < size; r++) {
                if (tile.measures[j][r] >= tops[r] || c + j == size_t(own[r])) continue;
                nearest[r].take(tile.measures[j][r]);
                tops[r] = nearest[r].greatest();
            }
        }
    }
    std::copy_n(tops, size, work.kth + first_row);
}

template <class Tile>
GPUMST_INLINE void run(const MeetEarlier work, size_t first_row, size_t size) {
    const size_t first = work.first + first_row, end = std::min(work.end_column, first + size - 1);
    Tile tile(work.points, size, [&](size_t r) { return work.order[first + r]; });
    const auto turn_of = [&](size_t column) { return std::min(column, end - 1); };
    alignas(64) double row_ceilings[tile_rows], ceilings[tile_rows];
    for (size_t r = 0; r < tile_rows; r++) row_ceilings[r] = r < size ? work.lists.ceiling(first + r) : 0;
    WorkMeter meter;
    for (size_t c = work.first_column; c < end; c += Tile::columns) {
        meter.add(work.points.d);
        size_t others[Tile::columns];
        double column_ceiling = 0;
        for (size_t j = 0; j < Tile::columns; j++) {
            others[j] = work.order[turn_of(c + j)];
            tile.prefetch(work.order[turn_of(c + j + prefetch_ahead)]);
            column_ceiling = std::max(column_ceiling, work.lists.ceiling(turn_of(c + j)));
        }
        for (size_t r = 0; r < tile_rows; r++) ceilings[r] = std::max(row_ceilings[r], column_ceiling);
        tile.meet(others, ceilings);
        for (size_t j = 0; j < Tile::columns && c + j < end; j++) {
            if (!tile.any_within(j, 1, ceilings)) continue;
            for (size_t r = 0; r < size; r++) {
                if (tile.measures[j][r] >= ceilings[r] || c + j >= first + r) continue;
                work.lists.offer(first + r, c + j, tile.measures[j][r]);
                row_ceilings[r] = work.lists.ceiling(first + r);
            }
        }
    }
}

constexpr size_t side_by_side = 8;  // pairs: each sum is a chain of additions, which would wait for each other alone

// The sums of up to `side_by_side` pairs. The terms are made in vectors, and then added in index order.
template <Sum sum, class Coordinate>
GPUMST_INLINE void add_up(const Coordinate* x, size_t d, const int32_t* a, const int32_t* b, size_t count,
                          double (&sums)[side_by_side]) {
    constexpr size_t stretch = 64;
    alignas(64) double terms[side_by_side][stretch];
    for (size_t start = 0; start < d; start += stretch) {
        const size_t length = std::min(stretch, d - start);
        for (size_t i = 0; i < side_by_side; i++) {
            const size_t pair = std::min(i, count - 1);
            const Coordinate *const first = x + a[pair] * d + start, *const second = x + b[pair] * d + start;
            for (size_t k = 0; k < length; k++) {
                double term = 0;
                add_term<sum>(term, widened(first[k]), widened(second[k]));
                terms[i][k] = term;
            }
        }
        for (size_t k = 0; k < length; k++) {
#pragma GCC unroll 8
            for (size_t i = 0; i < side_by_side; i++) sums[i] += terms[i][k];
        }
    }
}

template <Sum sum>
void measure_floats(const Points& points, const int32_t* a, const int32_t* b, size_t count, double* out, bool avx2) {
    for (size_t first = 0; first < count; first += side_by_side) {
        const size_t size = std::min(side_by_side, count - first);
        for (size_t next = first + size; next < std::min(first + 2 * size, count); next++)
            points.prefetch(b[next], 0, 2048);
        double sums[side_by_side] = {};
        vectorised(avx2, [&](auto) GPUMST_INLINED {
            points.with_coordinates([&](const auto* x)
                                        GPUMST_INLINED { add_up<sum>(x, points.d, a + first, b + first, size, sums); });
        });
        for (size_t i = 0; i < size; i++) {
            if (sum == Sum::products) finish_cosine(sums[i], points.norms[a[first + i]], points.norms[b[first + i]]);
            out[first + i] = sums[i];
        }
    }
}

double measure_packed(const Points& points, size_t a, size_t b) {
    const uint64_t* const words = static_cast<const uint64_t*>(points.x);
    const uint64_t *const first = words + a * points.d, *const second = words + b * points.d;
    double count = 0;
    for (size_t k = 0; k < points.d; k++) {
        uint64_t counted = points.sum == Sum::common_bits ? ~uint64_t(0) : 0;
        for (const size_t end = k + points.planes; k < end; k++) counted |= first[k] ^ second[k];
        count += __builtin_popcountll(counted & first[k] & second[k]);
    }
    if (points.sum == Sum::differing_codes) return count;
    const double either = points.norms[a] + points.norms[b] - count;
    return (either - count) / std::max(either, 1.0);
}

template <Sum sum, class Work>
void in_tiles(const Work& work, size_t first, size_t end, bool avx2) {
    for (; first < end; first += tile_rows)
        vectorised(avx2, [&](auto isa) GPUMST_INLINED {
            run<Tile<sum, decltype(isa)>>(work, first, std::min(tile_rows, end - first));
        });
}

template <class Work>
void by_sum(const Work& work, size_t first, size_t end, bool avx2) {
    switch (work.points.sum) {
        case Sum::squares:
            return in_tiles<Sum::squares>(work, first, end, avx2);
        case Sum::magnitudes:
            return in_tiles<Sum::magnitudes>(work, first, end, avx2);
        case Sum::products:
            return in_tiles<Sum::products>(work, first, end, avx2);
        case Sum::differing_codes:
            return in_tiles<Sum::differing_codes>(work, first, end, avx2);
        case Sum::common_bits:
            return in_tiles<Sum::common_bits>(work, first, end, avx2);
    }
}

}  // namespace

void exactly(const BetterPairs& work, size_t first, size_t end, bool avx2) { by_sum(work, first, end, avx2); }
void exactly(const KthMeasures& work, size_t first, size_t end, bool avx2) { by_sum(work, first, end, avx2); }
void exactly(const MeetEarlier& work, size_t first, size_t end, bool avx2) { by_sum(work, first, end, avx2); }

void measure_pairs(const Points& points, const int32_t* a, const int32_t* b, size_t count, double* out, bool avx2) {
    switch (points.sum) {
        case Sum::squares:
            return measure_floats<Sum::squares>(points, a, b, count, out, avx2);
        case Sum::magnitudes:
            return measure_floats<Sum::magnitudes>(points, a, b, count, out, avx2);
        case Sum::products:
            return measure_floats<Sum::products>(points, a, b, count, out, avx2);
        default:
            for (size_t i = 0; i < count; i++) out[i] = measure_packed(points, a[i], b[i]);
    }
}

}  // namespace gpumst
