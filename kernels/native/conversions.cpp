// From compressed sparse rows to edges, from a forest back to such rows, and from a tree to its dendrogram.
#include <nanobind/stl/tuple.h>

#include <numeric>

#include "arrays.hpp"
#include "gil.hpp"
#include "scratch.hpp"
#include "team.hpp"

namespace gpumst {
namespace {

// Writes each entry's row, given offsets that ascend from 0 to the number of entries. Returns the greatest
// column, read as unsigned, and whether the columns of every row strictly ascend.
template <class Index>
std::tuple<uint64_t, bool> expand_rows(int threads, const In<Index>& offsets, const In<Index>& indices,
                                       const Out<int32_t>& out) {
    using Unsigned = std::make_unsigned_t<Index>;
    constexpr size_t burst = 16, piece = 4096;
    const Index *starts = offsets.data(), *columns = indices.data();
    int32_t* rows = out.data();
    Team team({threads, false}, out.size(), 1 << 17);
    std::vector<uint64_t> greatest(team.stripes()), descents(team.stripes());
    team.each_stripe(out.size(), [&](size_t, size_t stripe, size_t begin, size_t end) {
        size_t row = std::upper_bound(starts, starts + offsets.size(), Index(begin)) - starts - 1;
        Unsigned top = 0;
        for (size_t i = begin; i < end;) {
            const size_t first = i, last = std::min(first + piece, end);
            for (; i < last; row += size_t(starts[row + 1]) == i) {
                const size_t stop = std::min<size_t>(starts[row + 1], last);
                if (stop + burst > end) std::fill(rows + i, rows + stop, row);
                else do
                        std::fill_n(rows + i, burst, row);
                    while ((i += burst) < stop);  // later rows overwrite the excess
                i = stop;
            }
            uint32_t down = first && size_t(starts[rows[first]]) != first && columns[first] <= columns[first - 1];
            top = std::max<Unsigned>(top, columns[first]);
            for (size_t j = first + 1; j < last; j++) {
                top = std::max<Unsigned>(top, columns[j]);
                down |= (columns[j] <= columns[j - 1]) & (rows[j] == rows[j - 1]);
            }
            descents[stripe] |= down;
        }
        greatest[stripe] = top;
    });
    return {*std::max_element(greatest.begin(), greatest.end()), !*std::max_element(descents.begin(), descents.end())};
}

// The rows that keep only the entries at these distinct positions, with float64 values.
template <class Value, class Index = int32_t>
void keep_entries(int threads, const In<int64_t>& positions, const In<Index>& offsets, const In<Index>& indices,
                  const In<Value>& values, const Out<Index>& new_offsets, const Out<Index>& new_indices,
                  const Out<double>& new_values) {
    const size_t words = indices.size() / 64 + 1;
    Team team({std::min(threads, 8), false}, positions.size() + words);
    // Each member marks in a bitmap of its own, which needs no atomics.
    Scratch<uint64_t> marks(words * team.size());
    Scratch<Index> before(words);
    team.run([&](size_t member) {
        uint64_t* own = &marks[member * words];
        std::fill_n(own, words, 0);
        const int64_t *at = positions.data(), *end = at + positions.size() * (member + 1) / team.size();
        for (at += positions.size() * member / team.size(); at < end; at++) own[*at >> 6] |= uint64_t(1) << (*at & 63);
    });
    Index count = 0;
    for (size_t i = 0; i < words; i++) {
        for (size_t member = 1; member < team.size(); member++) marks[i] |= marks[member * words + i];
        before[i] = count, count += __builtin_popcountll(marks[i]);
    }
    const Index *starts = offsets.data(), *columns = indices.data();
    const Value* weights = values.data();
    Index *new_starts = new_offsets.data(), *new_columns = new_indices.data();
    double* new_weights = new_values.data();
    team.each(words, [&](size_t i) {
        size_t slot = before[i];
        for (uint64_t bits = marks[i]; bits; bits &= bits - 1, slot++) {
            const size_t entry = 64 * i + __builtin_ctzll(bits);
            new_columns[slot] = columns[entry], new_weights[slot] = weights[entry];
        }
    });
    team.each(offsets.size(), [&](size_t row) {
        const size_t start = starts[row];
        new_starts[row] =
            before[start >> 6] + __builtin_popcountll(marks[start >> 6] & ((uint64_t(1) << (start & 63)) - 1));
    });
}

// See `gpumst/model/dendrogram.py`. The edges are those of a spanning tree.
void dendrogram(const In<int32_t>& u, const In<int32_t>& v, const Out<int64_t>& pairs, const Out<int64_t>& node_sizes,
                const Out<int64_t>& node_starts) {
    const size_t n = u.size() + 1;
    int64_t *children = pairs.data(), *sizes = node_sizes.data(), *starts = node_starts.data();
    std::vector<uint32_t> parents(2 * n - 1);
    std::iota(parents.begin(), parents.end(), 0);
    const auto top = [&](uint32_t node) {
        while (parents[node] != node) node = parents[node] = parents[parents[node]];
        return node;
    };
    std::fill_n(sizes, n, 1);
    each_interruptibly(0, n - 1, [&](size_t i) {
        const uint32_t a = top(u.data()[i]), b = top(v.data()[i]);
        parents[a] = parents[b] = n + i;
        children[2 * i] = std::min(a, b), children[2 * i + 1] = std::max(a, b), sizes[n + i] = sizes[a] + sizes[b];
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
