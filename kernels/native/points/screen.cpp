// All pairs, of which float32 products rule out nearly all. `gpumst/model/screen.py` has the error bound.
#include "block.hpp"
#include "division.hpp"

namespace gpumst {
namespace {

// A pair costs several times as much on its own as in a tile. So a block gives up on the screen once that has let
// through one in so many of the block's pairs, as it does for duplicates.
constexpr size_t lone_pair_cost = 8;
constexpr size_t wide_from = 24;  // from so many dimensions on, the widest vectors pay

// Pairs that wait for their exact measures, which cost less when several are computed together.
template <class Take>
class Confirmer {
public:
    size_t total = 0;  // of the pairs that were added

    // take(a, b, measure, tag) gets each pair in the end.
    Confirmer(const Points& points, bool avx2, Take take) : points_(points), avx2_(avx2), take_(take) {}

    void add(int32_t a, int32_t b, int32_t tag) {
        constexpr size_t bytes_ahead = 768;
        points_.prefetch(a, 0, bytes_ahead);
        a_[count_] = a;
        b_[count_] = b;
        tags_[count_] = tag;
        total++;
        if (++count_ == room) flush();
    }

    __attribute__((noinline)) void flush() {
        double measures[room];
        measure_pairs(points_, a_, b_, count_, measures, avx2_);
        for (size_t i = 0; i < count_; i++) take_(a_[i], b_[i], measures[i], tags_[i]);
        count_ = 0;
    }

private:
    static constexpr size_t room = 16;
    const Points points_;
    const bool avx2_;
    const Take take_;
    int32_t a_[room], b_[room], tags_[room];
    size_t count_ = 0;
};

template <class Isa>
constexpr bool has_avx2 = !std::is_same_v<Isa, Baseline>;

// The limit for the estimates of the pairs whose measure may be less than a ceiling. None is less than zero.
float limit_below(double ceiling, const Screen& screen) { return ceiling > 0 ? float(ceiling * screen.factor) : NAN; }

// Each `run` meets some rows with the columns of `work`. It returns the first column that is left to `exactly`.
template <class Isa>
GPUMST_INLINE size_t run(const BetterPairs work, const Screen screen, size_t first_row, size_t size) {
    const int32_t* own = work.rows + first_row;
    const double* cores = work.points.cores;
    Block<Isa> block(work.points, screen, work.sign, size, [&](size_t r) { return work.line[own[r]]; });
    Confirmer confirmer(work.points, has_avx2<Isa>,
                        [&](int32_t a, int32_t b, double m, int32_t gap) { work.offer(a, b, m, gap); });
    const auto limit_of = [&](int32_t gap) { return float(work.limit_bound[gap] * screen.factor); };
    const auto place_of = [&](size_t column) { return work.columns[std::min(column, work.column_count - 1)]; };

    int32_t worst[max_rows];  // for each row before the group's first column, the greatest gap up to that column
    size_t before = 0;        // the number of those rows
    size_t c = 0;
    for (int32_t at = own[0]; c < work.column_count && !work.has_overflowed(); c += group) {
        if (confirmer.total * lone_pair_cost > size * work.column_count) break;
        const int32_t first = place_of(c);
        size_t passed = before;
        while (passed < size && own[passed] < first) passed++;
        int32_t gap = -1, place = first;
        for (size_t r = passed; r > before; r--) {
            gap = std::max(gap, work.between(own[r - 1], place));
            worst[r - 1] = gap;
            place = own[r - 1];
        }
        if (before) gap = std::max(gap, work.between(at, place));
        for (size_t r = 0; r < before; r++) worst[r] = std::max(worst[r], gap);

        size_t columns[group], next[group];
        int32_t within[group];  // the greatest gap from the first column to each
        for (size_t j = 0; j < group; j++) {
            columns[j] = work.line[place_of(c + j)];
            next[j] = work.line[place_of(c + group + j)];
            within[j] = j ? std::max(within[j - 1], work.between(place_of(c + j - 1), place_of(c + j))) : -1;
        }
        // A row's limit is that of its last column, which is the most lenient. Limits rise with the gaps.
        const float common = limit_of(std::max({gap, within[group - 1], 0}));
        for (size_t r = 0; r < before; r++) block.limits[r] = std::max(block.limits[r], common);
        for (size_t r = before; r < passed; r++) block.limits[r] = limit_of(std::max(worst[r], within[group - 1]));
        before = passed;
        at = first;
        for (const int32_t last = place_of(c + group - 1); passed < size && own[passed] < last; passed++)
            block.limits[passed] = limit_of(within[group - 1]);

        block.meet(passed, columns, next, [&](size_t r, size_t j, float estimate) {
            if (c + j >= work.column_count || place_of(c + j) <= own[r]) return;
            const int32_t a = work.line[own[r]], b = columns[j];
            const int32_t gap = r < before ? std::max(worst[r], within[j]) : work.between(own[r], place_of(c + j));
            if (estimate > limit_of(gap) || (cores && std::max(cores[a], cores[b]) > work.limit_bound[gap])) return;
            confirmer.add(a, b, gap);
        });
    }
    confirmer.flush();
    return c;
}

// If this gives up, all the columns are left, since the neighbours so far are lost.
template <class Isa>
GPUMST_INLINE size_t run(const KthMeasures work, const Screen screen, size_t first_row, size_t size) {
    const int32_t* const own = work.rows + first_row;
    const size_t n = work.points.n;
    Block<Isa> block(work.points, screen, 1, size, [&](size_t r) { return own[r]; });
    std::fill_n(block.limits, size, INFINITY);
    std::vector<double> room(size * work.k);
    std::vector<Least> nearest;
    for (size_t r = 0; r < size; r++) nearest.emplace_back(&room[r * work.k], work.k);
    Confirmer confirmer(work.points, has_avx2<Isa>, [&](int32_t, int32_t, double measure, int32_t r) {
        if (measure >= nearest[r].greatest()) return;
        nearest[r].take(measure);
        block.limits[r] = limit_below(nearest[r].greatest(), screen);
    });
    for (size_t c = 0; c < n; c += group) {
        if (confirmer.total * lone_pair_cost > size * n) return 0;
        size_t columns[group], next[group];
        for (size_t j = 0; j < group; j++) {
            columns[j] = std::min(c + j, n - 1);
            next[j] = std::min(c + group + j, n - 1);
        }
        block.meet(size, columns, next, [&](size_t r, size_t j, float) {
            if (c + j < n && c + j != size_t(own[r])) confirmer.add(own[r], c + j, r);
        });
    }
    confirmer.flush();
    for (size_t r = 0; r < size; r++) work.kth[first_row + r] = nearest[r].greatest();
    return n;
}

// The lists take the estimates themselves, which are lower bounds, so nothing is confirmed here.
template <class Isa>
GPUMST_INLINE size_t run(const MeetEarlier work, const Screen screen, size_t first_row, size_t size) {
    const size_t first = work.first + first_row, end = work.end_column;
    const double per_estimate = 1 / screen.factor;  // a power of two
    const auto limit_of = [&](size_t turn) { return limit_below(work.lists.ceiling(turn), screen); };
    Block<Isa, true> block(work.points, screen, 1, size, [&](size_t r) { return work.order[first + r]; });
    for (size_t r = 0; r < size; r++) block.limits[r] = limit_of(first + r);
    for (size_t c = work.first_column; c < end; c += group) {
        size_t columns[group], next[group];
        for (size_t j = 0; j < group; j++) {
            columns[j] = work.order[std::min(c + j, end - 1)];
            next[j] = work.order[std::min(c + group + j, end - 1)];
            block.column_limits[j] = c + j < end ? limit_of(c + j) : NAN;
        }
        block.meet(size, columns, next, [&](size_t r, size_t j, float estimate) {
            if (c + j >= std::min(end, first + r)) return;
            work.lists.offer(first + r, c + j, estimate > 0 ? estimate * per_estimate : 0);
            block.limits[r] = limit_of(first + r);
            block.column_limits[j] = limit_of(c + j);
        });
    }
    return end;
}

// Calls `run` for some rows, with the widest instruction set that pays.
template <class Work>
size_t run_vectorised(Cpu cpu, const Work& work, const Screen& screen, size_t first, size_t end) {
    size_t columns_done = 0;
    widely_vectorised(cpu.avx2, work.points.d >= wide_from, [&](auto isa) GPUMST_INLINED {
        columns_done = run<decltype(isa)>(work, screen, first, end - first);
    });
    return columns_done;
}

}  // namespace

void screened(Cpu cpu, const BetterPairs& work, const Screen& screen) {
    each_block(cpu, work, block_rows(work.points.d), [&](const BetterPairs& piece, size_t first, size_t end) {
        if (piece.has_overflowed()) return;
        const size_t done = run_vectorised(cpu, piece, screen, first, end);
        if (done < piece.column_count) exactly(with_columns(piece, done, piece.column_count), first, end, cpu.avx2);
    });
}

void screened(Cpu cpu, const KthMeasures& work, const Screen& screen) {
    each_block(cpu, work, block_rows(work.points.d), [&](const KthMeasures& piece, size_t first, size_t end) {
        if (run_vectorised(cpu, piece, screen, first, end) < piece.points.n) exactly(piece, first, end, cpu.avx2);
    });
}

void screened(Cpu cpu, const MeetEarlier& work, const Screen& screen) {
    each_block(cpu, work, block_rows(work.points.d), [&](const MeetEarlier& piece, size_t first, size_t end) {
        run_vectorised(cpu, piece, screen, first, end);
    });
}

}  // namespace gpumst
