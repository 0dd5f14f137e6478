// The float32 estimates of `gpumst/model/screen.py`, for a block of rows and a few columns at a time.
//
// The products are blocked as in Goto and van de Geijn's matrix multiplication: the rows are packed and stay in the
// second-level cache, while the columns stay in the first. Both are converted as they are needed, so there is no
// second copy of the points, and each block has a centre of its own. Where the rows lie close together, as they do
// in the order of a dendrogram, that makes the margin far narrower than one centre for all the points would.
#pragma once
#include <memory>
#include <vector>

#include "pairs.hpp"

namespace gpumst {

constexpr size_t group = 6;       // the columns at a time; with two vectors of rows, their sums fill 12 registers
constexpr size_t max_rows = 256;  // the most rows in a block

// The rows of a block of points with d coordinates: as many as fit the second-level cache, in whole panels.
inline size_t block_rows(size_t d) {
    constexpr size_t block_bytes = 400 << 10, min_rows = 128;
    const size_t fitting = block_bytes / (sizeof(float) * d);
    return std::clamp(fitting / widest_panel * widest_panel, min_rows, max_rows);
}

// A pair passes if its estimate is at most its row's limit or, with `limits_columns`, its column's.
template <class Isa, bool limits_columns = false>
class Block {
    using Floats = typename Isa::Floats;
    static constexpr size_t lanes = 2 * Isa::lanes, panel = 2 * lanes;

public:
    alignas(64) float limits[max_rows];  // NaN lets none pass
    float column_limits[group];

    // The rows are the points row(0) to row(count - 1). Spare lanes repeat the last.
    template <class Row>
    GPUMST_INLINE Block(const Points& points, const Screen& screen, double sign, size_t count, Row row)
        : points_(points),
          screen_(screen),
          sign_(sign),
          vectors_((points.d + lanes - 1) / lanes),
          centre_(points.d),
          packed_(new Dimension[(count + panel - 1) / panel * points.d]),
          columns_(new Vector[group * vectors_]()) {
        std::fill_n(limits, max_rows, NAN);
        centre_between(row(count / 4), row(count / 2), row(3 * count / 4));
        for (size_t r = 0; r < (count + panel - 1) / panel * panel; r++) {
            offsets_[r] = convert(row(std::min(r, count - 1)), 0);
            Dimension* const packed = &packed_[r / panel * points.d];
            for (size_t k = 0; k < points.d; k++) packed[k].rows[r % panel] = float(-sign) * column(0)[k];
        }
    }

    // Calls passes(row, column, estimate) for the first `count` rows. `next` are the columns of the next call.
    template <class Passes>
    GPUMST_INLINE void meet(size_t count, const size_t (&columns)[group], const size_t (&next)[group],
                            const Passes& passes) {
        meter_.add(points_.d);
        for (size_t j = 0; j < group; j++) column_offsets_[j] = convert(columns[j], j);
        const size_t panels = (count + panel - 1) / panel;
        // Each panel prefetches an equal share of the next columns.
        constexpr size_t line = 64;
        const size_t bytes_ahead = (points_.d * points_.itemsize / line + 1 + panels) / panels * line;
        for (size_t p = 0; p < panels; p++) {
            for (const size_t point : next) points_.prefetch(point, p * bytes_ahead, (p + 1) * bytes_ahead);
            alignas(64) float estimates[group][panel];
            unsigned passing[group];
            if (!Isa::apart([&]() GPUMST_INLINED { return estimate(p, estimates, passing); })) continue;
            for (size_t j = 0; j < group; j++) {
                for (unsigned rows = passing[j]; rows; rows &= rows - 1) {
                    const size_t lane = __builtin_ctz(rows), r = p * panel + lane;
                    if (r < count) passes(r, j, estimates[j][lane]);
                }
            }
        }
    }

private:
    float* column(size_t j) const { return reinterpret_cast<float*>(&columns_[j * vectors_]); }

    // What a point's coordinates are multiplied by.
    double weight(size_t point) const { return points_.norms ? screen_.scale / points_.norms[point] : screen_.scale; }

    // Takes the median of three points in each dimension, which one outlier cannot drag away.
    GPUMST_INLINE void centre_between(size_t first, size_t second, size_t third) {
        const size_t d = points_.d;
        const double weights[] = {weight(first), weight(second), weight(third)};
        points_.with_coordinates([&](const auto* x) GPUMST_INLINED {
            for (size_t k = 0; k < d; k++) {
                const double a = widened(x[first * d + k]) * weights[0], b = widened(x[second * d + k]) * weights[1];
                centre_[k] = std::clamp(widened(x[third * d + k]) * weights[2], std::min(a, b), std::max(a, b));
            }
        });
    }

    // Puts a point, centred and scaled, into the room of column j. Returns its offset.
    GPUMST_INLINE float convert(size_t point, size_t j) {
        const size_t d = points_.d;
        const double own_weight = weight(point), *const centre = centre_.data();
        float* const y = column(j);
        points_.with_coordinates([&](const auto* all) GPUMST_INLINED {
            const auto* __restrict x = all + point * d;
            for (size_t k = 0; k < d; k++) y[k] = float(widened(x[k]) * own_weight - centre[k]);
        });
        Floats squares = {};
        for (size_t i = 0; i < vectors_; i++) {
            Floats part;
            load(part, y + i * lanes);
            squares += part * part;
        }
        float halves[lanes];
        std::memcpy(halves, &squares, sizeof halves);
#pragma GCC unroll 4
        for (size_t width = lanes / 2; width; width /= 2) {
#pragma GCC unroll 8
            for (size_t lane = 0; lane < width; lane++) halves[lane] += halves[lane + width];
        }
        return float(halves[0] * (sign_ / 2 - screen_.relative) - screen_.absolute);
    }

    // Whether any row of a panel passes with any column. If so, fills in the estimates, and for each column a bit for
    // each row that passes.
    GPUMST_INLINE bool estimate(size_t p, float (&estimates)[group][panel], unsigned (&passing)[group]) const {
        const Floats* const offsets = reinterpret_cast<const Floats*>(offsets_ + p * panel);
        const Floats* const row_limits = reinterpret_cast<const Floats*>(limits + p * panel);
        const Floats* own = reinterpret_cast<const Floats*>(&packed_[p * points_.d]);
        const float* theirs[group];
        Floats sums[group][2];
#pragma GCC unroll 6
        for (size_t j = 0; j < group; j++) {
            theirs[j] = column(j);
            sums[j][0] = offsets[0] + column_offsets_[j];
            sums[j][1] = offsets[1] + column_offsets_[j];
        }
#pragma GCC unroll 2
        for (size_t k = 0, d = points_.d; k < d; k++, own += 2) {
            const Floats upper = own[0], lower = own[1];
#pragma GCC unroll 6
            for (size_t j = 0; j < group; j++) {
                Isa::multiply_add(sums[j][0], upper, theirs[j] + k);
                Isa::multiply_add(sums[j][1], lower, theirs[j] + k);
            }
        }
        unsigned any = 0;
#pragma GCC unroll 2
        for (size_t half = 0; half < 2; half++) {
            Floats least = sums[0][half];
#pragma GCC unroll 6
            for (size_t j = 0; j < group; j++) {
                Isa::keep_less(least, sums[j][half]);
                if (limits_columns) any |= Isa::at_most(sums[j][half], column_limits[j]);
            }
            any |= Isa::at_most(least, row_limits[half]);
        }
        if (!any) return false;
#pragma GCC unroll 6
        for (size_t j = 0; j < group; j++) {
            passing[j] = 0;
#pragma GCC unroll 2
            for (size_t half = 0; half < 2; half++) {
                reinterpret_cast<Floats*>(estimates[j])[half] = sums[j][half];
                passing[j] |= Isa::at_most(sums[j][half], row_limits[half]) << half * lanes;
                if (limits_columns) passing[j] |= Isa::at_most(sums[j][half], column_limits[j]) << half * lanes;
            }
        }
        return true;
    }

    struct alignas(4 * lanes) Vector {
        float values[lanes];
    };
    struct alignas(4 * panel) Dimension {
        float rows[panel];
    };
    const Points points_;
    const Screen screen_;
    const double sign_;
    const size_t vectors_;  // in a column, whose last one is padded with zeros
    std::vector<double> centre_;
    const std::unique_ptr<Dimension[]> packed_;
    const std::unique_ptr<Vector[]> columns_;
    alignas(64) float offsets_[max_rows];
    float column_offsets_[group];
    WorkMeter meter_;
};

}  // namespace gpumst
