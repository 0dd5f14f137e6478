// From compressed sparse rows to edges, from a forest back to such rows, and from a tree to its dendrogram.
#include <nanobind/stl/tuple.h>

#include <numeric>

#include "arrays.hpp"
#include "gil.hpp"
#include "scratch.hpp"
#include "team.hpp"

namespace gpumst {
namespace {

// Writes the row of each entry from `begin` to `stop`, starting the search at `row`, and returns the row that it has
// reached. It may write beyond `stop`, but not beyond `limit`.
template <class Index>
size_t fill_rows(const Index* starts, size_t row, size_t begin, size_t stop, size_t limit, int32_t* rows) {
    constexpr size_t burst = 16;  // a fixed number of stores has no branch to mispredict
    for (size_t i = begin; i < stop;) {
        const size_t row_end = std::min<size_t>(starts[row + 1], stop);
        if (row_end + burst > limit) {
            std::fill(rows + i, rows + row_end, row);
        } else {
            do {
                std::fill_n(rows + i, burst, row);  // later rows overwrite the excess
                i += burst;
            } while (i < row_end);
        }
        i = row_end;
        if (size_t(starts[row + 1]) == i) row++;
    }
    return row;
}

// Writes each entry's row, given offsets that ascend from 0 to the number of entries. Returns the greatest
// column, read as unsigned, and whether the columns of every row strictly ascend.
template <class Index>
std::tuple<uint64_t, bool> expand_rows(int threads, const In<Index>& offsets, const In<Index>& indices,
                                       const Out<int32_t>& out) {
    using Unsigned = std::make_unsigned_t<Index>;
    constexpr size_t piece = 4096;  // its rows are still in the cache when its columns are checked
    const Index *starts = offsets.data(), *columns = indices.data();
    int32_t* rows = out.data();
    Team team({threads, false}, out.size(), 1 << 17);
    std::vector<uint64_t> greatest(team.stripes()), descents(team.stripes());
    team.each_stripe(out.size(), [&](size_t, size_t stripe, size_t begin, size_t end) {
        size_t row = std::upper_bound(starts, starts + offsets.size(), Index(begin)) - starts - 1;
        Unsigned top = 0;
        for (size_t first = begin; first < end; first += piece) {
            const size_t last = std::min(first + piece, end);
            row = fill_rows(starts, row, first, last, end, rows);
            const bool continues_row = size_t(starts[rows[first]]) != first;
            uint32_t descends = continues_row && columns[first] <= columns[first - 1];
            top = std::max<Unsigned>(top, columns[first]);
            for (size_t j = first + 1; j < last; j++) {
                top = std::max<Unsigned>(top, columns[j]);
                descends |= (columns[j] <= columns[j - 1]) & (rows[j] == rows[j - 1]);
            }
            descents[stripe] |= descends;
        }
        greatest[stripe] = top;
    });
    return {*std::max_element(greatest.begin(), greatest.end()), !*std::max_element(descents.begin(), descents.end())};
}

// Returns an array whose first `words` words have a bit set for each of the positions.
Scratch<uint64_t> bitmap_of(Team& team, const int64_t* positions, size_t count, size_t words) {
    // Each member marks a bitmap of its own, which needs no atomics. Only so many do that as have enough positions
    // to pay for clearing and merging one.
    const size_t bitmaps = std::clamp<size_t>(2 * count / words, 1, team.size());
    Scratch<uint64_t> marks(words * bitmaps);
    team.run([&](size_t member) {
        if (member >= bitmaps) return;
        uint64_t* const own = &marks[member * words];
        std::fill_n(own, words, 0);
        each_interruptibly(count * member / bitmaps, count * (member + 1) / bitmaps,
                           [=](size_t i) { own[positions[i] >> 6] |= uint64_t(1) << (positions[i] & 63); });
    });
    team.each_piece(words, [&](size_t begin, size_t end) {
        for (size_t other = 1; other < bitmaps; other++)
            for (size_t i = begin; i < end; i++) marks[i] |= marks[other * words + i];
    });
    return marks;
}

// Writes the sparse rows that keep only the entries at these distinct positions, with float64 values.
template <class Value, class Index = int32_t>
void keep_entries(int threads, const In<int64_t>& positions, const In<Index>& offsets, const In<Index>& indices,
                  const In<Value>& values, const Out<Index>& new_offsets, const Out<Index>& new_indices,
                  const Out<double>& new_values) {
    const size_t words = indices.size() / 64 + 1;
    Team team({threads, false}, positions.size() + words);
    const Scratch<uint64_t> marks = bitmap_of(team, positions.data(), positions.size(), words);
    Scratch<Index> before(words);  // the entries that are kept before each word
    Index count = 0;
    for (size_t i = 0; i < words; i++) {
        before[i] = count;
        count += __builtin_popcountll(marks[i]);
    }
    const Index *starts = offsets.data(), *columns = indices.data();
    const Value* weights = values.data();
    Index *new_starts = new_offsets.data(), *new_columns = new_indices.data();
    double* new_weights = new_values.data();
    team.each(words, [&](size_t i) {
        size_t slot = before[i];
        for (uint64_t bits = marks[i]; bits; bits &= bits - 1) {
            const size_t entry = 64 * i + __builtin_ctzll(bits);
            new_columns[slot] = columns[entry];
            new_weights[slot] = weights[entry];
            slot++;
        }
    });
    team.each(offsets.size(), [&](size_t row) {
        const size_t word = starts[row] / 64;
        const uint64_t earlier_bits = (uint64_t(1) << (starts[row] % 64)) - 1;
        new_starts[row] = before[word] + __builtin_popcountll(marks[word] & earlier_bits);
    });
}

// Builds the dendrogram of a spanning tree's sorted edges, in the form that `gpumst/model/dendrogram.py` describes.
void dendrogram(const In<int32_t>& u, const In<int32_t>& v, const Out<int64_t>& pairs, const Out<int64_t>& node_sizes,
                const Out<int64_t>& node_starts) {
    const size_t n = u.size() + 1;
    int64_t *children = pairs.data(), *sizes = node_sizes.data(), *starts = node_starts.data();
    std::vector<uint32_t> parents(2 * n - 1);
    std::iota(parents.begin(), parents.end(), 0);
    const auto top = [&](uint32_t node) {
        while (parents[node] != node) {
            parents[node] = parents[parents[node]];
            node = parents[node];
        }
        return node;
    };
    std::fill_n(sizes, n, 1);
    each_interruptibly(0, n - 1, [&](size_t i) {
        const uint32_t a = top(u.data()[i]), b = top(v.data()[i]);
        parents[a] = parents[b] = n + i;
        children[2 * i] = std::min(a, b);
        children[2 * i + 1] = std::max(a, b);
        sizes[n + i] = sizes[a] + sizes[b];
    });
    starts[2 * n - 2] = 0;
    for (size_t i = n - 1; i--;) {
        starts[children[2 * i]] = starts[n + i];
        starts[children[2 * i + 1]] = starts[n + i] + sizes[children[2 * i]];
    }
}

}  // namespace

void bind_conversions(nb::module_& module) {
    module.def("expand_rows", expand_rows<int32_t>, Unlocked());
    module.def("expand_rows", expand_rows<int64_t>, Unlocked());
    module.def("keep_entries", keep_entries<double>, Unlocked());
    module.def("keep_entries", keep_entries<float>, Unlocked());
    module.def("keep_entries", keep_entries<int32_t>, Unlocked());
    module.def("dendrogram", dendrogram, Unlocked());
}

}  // namespace gpumst
