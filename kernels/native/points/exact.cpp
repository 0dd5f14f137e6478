// All pairs, with every measure computed as it is defined.
#include "pairs.hpp"
#include "tile.hpp"

namespace gpumst {
namespace {

constexpr size_t prefetch_ahead = 8;  // the columns by which prefetching runs ahead

// Walks along the line from a tile's first row, and keeps for each row that it has passed the greatest gap since.
class GapWalk {
public:
    int32_t place;
    size_t passed = 0;
    int32_t worst[tile_rows];              // each passed row's greatest gap; a later row never has a greater one
    alignas(64) double bounds[tile_rows];  // the bound of that gap, or NaN for a row that is yet to be passed

    GPUMST_INLINE GapWalk(const BetterPairs& work, const int32_t* rows, size_t size)
        : place(rows[0]), gaps_(work.gaps), limit_bound_(work.limit_bound), rows_(rows), size_(size), next_row_(place) {
        std::fill_n(bounds, tile_rows, NAN);
    }

    GPUMST_INLINE void advance_to(int32_t target) {
        while (place < target) {
            if (place == next_row_) {
                least_ = -1;
                worst[passed++] = -1;
                next_row_ = passed < size_ ? rows_[passed] : -1;
            }
            const int32_t gap = gaps_[++place];
            if (gap <= least_) continue;
            least_ = gap;
            for (size_t r = passed; r > 0 && worst[r - 1] < gap; r--) {
                worst[r - 1] = gap;
                bounds[r - 1] = limit_bound_[gap];
            }
        }
    }

private:
    const int32_t* const gaps_;
    const double* const limit_bound_;
    const int32_t* const rows_;
    const size_t size_;
    int32_t next_row_;
    int32_t least_ = -1;  // of the entries of `worst`
};

// Each `run` meets a tile of `size` rows with all the columns of `work`.
template <class Tile>
GPUMST_INLINE void run(const BetterPairs work, size_t first_row, size_t size) {
    if (work.has_overflowed()) return;
    const int32_t* own = work.rows + first_row;
    Tile tile(work.points, size, [&](size_t r) { return work.line[own[r]]; });
    GapWalk walk(work, own, size);
    alignas(64) double ceilings[tile_rows];
    const bool stops_early = Tile::can_stop_early && work.sign > 0;
    const auto place_of = [&](size_t column) { return work.columns[std::min(column, work.column_count - 1)]; };

    WorkMeter meter;
    for (size_t c = work.column_after(own[0]); c < work.column_count; c += Tile::columns) {
        meter.add(work.points.d);
        size_t others[Tile::columns];
        for (size_t j = 0; j < Tile::columns; j++) {
            others[j] = work.line[place_of(c + j)];
            tile.prefetch(work.line[place_of(c + j + prefetch_ahead)]);
        }
        if (stops_early) {
            const double ahead = work.limit_bound[work.between(walk.place, place_of(c + Tile::columns - 1))];
            for (size_t r = 0; r < tile_rows; r++) ceilings[r] = walk.bounds[r] > ahead ? walk.bounds[r] : ahead;
        }
        tile.meet(others, stops_early ? ceilings : nullptr);
        for (size_t j = 0; j < Tile::columns && c + j < work.column_count; j++) {
            walk.advance_to(work.columns[c + j]);
            if (!tile.any_within(j, work.sign, walk.bounds)) continue;
            for (size_t r = 0; r < walk.passed; r++)
                if (work.sign * tile.measures[j][r] <= walk.bounds[r])
                    work.offer(work.line[own[r]], others[j], tile.measures[j][r], walk.worst[r]);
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

// So many pairs are added up together. One sum alone is a chain of additions, each of which waits for the last.
constexpr size_t side_by_side = 8;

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
            for (size_t k = 0; k < length; k++) Rule<sum>::term(terms[i][k], widened(first[k]), widened(second[k]));
        }
        for (size_t k = 0; k < length; k++) {
#pragma GCC unroll 8
            for (size_t i = 0; i < side_by_side; i++) Rule<sum>::accumulate(sums[i], terms[i][k]);
        }
    }
}

template <Sum sum>
void sum_floats(const Points& points, const int32_t* a, const int32_t* b, size_t count, double* out, bool avx2) {
    constexpr size_t bytes_ahead = 2048;
    for (size_t first = 0; first < count; first += side_by_side) {
        const size_t size = std::min(side_by_side, count - first);
        for (size_t next = first + size; next < std::min(first + 2 * size, count); next++)
            points.prefetch(b[next], 0, bytes_ahead);
        double sums[side_by_side] = {};
        vectorised(avx2, [&](auto) GPUMST_INLINED {
            points.with_coordinates([&](const auto* x)
                                        GPUMST_INLINED { add_up<sum>(x, points.d, a + first, b + first, size, sums); });
        });
        std::copy_n(sums, size, out + first);
    }
}

template <Sum sum>
double count_bits(const Points& points, size_t a, size_t b) {
    const uint64_t* const words = static_cast<const uint64_t*>(points.x);
    const uint64_t *const first = words + a * points.d, *const second = words + b * points.d;
    double count = 0;
    for (size_t k = 0; k < points.d; k++) {
        uint64_t differing = 0, bits;
        for (const size_t end = k + points.planes; k < end; k++) differing |= first[k] ^ second[k];
        Rule<sum>::counted(bits, first[k] & second[k], differing);
        count += __builtin_popcountll(bits);
    }
    return count;
}

template <class Work>
void in_tiles(const Work& work, size_t first, size_t end, bool avx2) {
    with_sum(work.points.sum, [&](auto constant) {
        constexpr Sum sum = decltype(constant)::value;
        for (size_t row = first; row < end; row += tile_rows)
            vectorised(avx2, [&](auto isa) GPUMST_INLINED {
                run<Tile<sum, decltype(isa)>>(work, row, std::min(tile_rows, end - row));
            });
    });
}

}  // namespace

void exactly(const BetterPairs& work, size_t first, size_t end, bool avx2) { in_tiles(work, first, end, avx2); }
void exactly(const KthMeasures& work, size_t first, size_t end, bool avx2) { in_tiles(work, first, end, avx2); }
void exactly(const MeetEarlier& work, size_t first, size_t end, bool avx2) { in_tiles(work, first, end, avx2); }

void measure_pairs(const Points& points, const int32_t* a, const int32_t* b, size_t count, double* out, bool avx2) {
    with_sum(points.sum, [&](auto constant) {
        constexpr Sum sum = decltype(constant)::value;
        if constexpr (Rule<sum>::counts_bits) {
            for (size_t i = 0; i < count; i++) out[i] = count_bits<sum>(points, a[i], b[i]);
        } else {
            sum_floats<sum>(points, a, b, count, out, avx2);
        }
        if constexpr (Rule<sum>::has_norms) {
            for (size_t i = 0; i < count; i++) Rule<sum>::normalise(out[i], points.norms[a[i]], points.norms[b[i]]);
        }
    });
}

}  // namespace gpumst
