// The light-edge filter: which edges of a block are open and within a band.
//
// Work goes in batches, each test compacting a list of indices without a branch, cheapest test first.
#pragma once
#include "components.hpp"
#include "vector_scan.hpp"

namespace gpumst {

constexpr size_t batch_size = 2048;

// Checks for an interrupt at every so many batches, of which each takes a microsecond or more.
inline void count_batch(size_t batch) {
    if (batch % 128 == 127) check_interrupt();
}

// Moves the indices that pass a test to the front, without a branch, and returns their number.
template <class Test>
size_t keep_if(uint32_t* indices, size_t count, Test test) {
    size_t kept = 0;
    for (size_t j = 0; j < count; j++) {
        const uint32_t i = indices[j];
        indices[kept] = i;
        kept += test(i);
    }
    return kept;
}

// Keeps the edges whose ends have different roots. These look-ups miss the cache, and overlap only if no store
// waits for them, so all come before the compaction.
template <class U, class V>
size_t keep_apart(const int32_t* root, uint32_t* indices, size_t count, U u, V v) {
    bool apart[batch_size];
    for (size_t j = 0; j < count; j++) apart[j] = root[u(indices[j])] != root[v(indices[j])];
    const bool* next = apart;
    return keep_if(indices, count, [&](uint32_t) { return *next++; });
}

// Keeps the open edges of a batch, given the two ends of each. Components that have been joined must be flat.
template <class U, class V>
size_t keep_open(const Components& components, uint32_t* indices, size_t count, U u, V v) {
    const size_t n = components.vertices();
    if (components.untouched())
        return keep_if(indices, count, [=](uint32_t i) {
            check_ends(u(i), v(i), n);
            return u(i) != v(i);
        });
    if (const uint64_t* closed = components.closed())
        count = keep_if(indices, count, [=](uint32_t i) {
            check_ends(u(i), v(i), n);
            return !both_in(closed, u(i), v(i));
        });
    else
        for (size_t j = 0; j < count; j++) check_ends(u(indices[j]), v(indices[j]), n);
    return keep_apart(components.roots(), indices, count, u, v);
}

// Writes the indices from `begin` to `end` of the edges within the band, and returns their number.
template <class K>
size_t edges_in_band(const EdgeList<K>& edges, size_t begin, size_t end, Band<K> band, bool avx2, uint32_t* found) {
    // Beyond the pivot's position its key no longer counts, which the vector scan can apply itself.
    const bool beyond = !edges.positions && edges.position(begin) > band.position;
    const bool before =
        band.position == Band<K>{}.position || (!edges.positions && edges.position(end - 1) <= band.position);
    const size_t count =
        keys_in_range(avx2, edges.w, begin, end, edges.keys, {band.low, band.key, band.key, beyond}, found);
    if (before || beyond) return count;
    return keep_if(found, count, [&](uint32_t i) { return band.holds(edges.key(i), edges.position(i)); });
}

// Calls emit(indices, count) for the edges from `begin` to `end` that pass. With no components, loops pass too.
template <class K, class Emit>
void filter(const EdgeList<K> edges, size_t begin, size_t end, Band<K> band, const Components* components, bool avx2,
            Emit emit) {
    uint32_t found[batch_size + scan_slack];
    const auto u = [&](uint32_t i) { return edges.u[i]; };
    const auto v = [&](uint32_t i) { return edges.v[i]; };
    // In a wide band the ends rule out more edges than the keys do, so they are tested first. Now and then a short
    // batch tests the keys first, to see whether the band is still wide.
    constexpr size_t trial_period = 16, trial_size = batch_size / 16;
    bool ends_first = false;
    for (size_t stop, count, batch = 0; begin < end; begin = stop, batch++) {
        count_batch(batch);
        const bool is_trial = ends_first && batch % trial_period == 0;
        stop = std::min(begin + (is_trial ? trial_size : batch_size), end);
        if (ends_first && !is_trial) {
            count =
                edges_leaving(avx2, edges.u, edges.v, begin, stop, components->closed(), components->vertices(), found);
            for (size_t j = 0; j < count; j++) __builtin_prefetch(edges.w + found[j]);
            count = keep_apart(components->roots(), found, count, u, v);
            count = keep_if(found, count, [&](uint32_t i) { return band.holds(edges.key(i), edges.position(i)); });
        } else {
            count = edges_in_band(edges, begin, stop, band, avx2, found);
            ends_first = components && components->closed() && 3 * count > stop - begin;
            const bool is_scattered = 4 * count < stop - begin;  // then the processor does not fetch ahead by itself
            for (size_t j = 0; is_scattered && j < count; j++) {
                __builtin_prefetch(edges.u + found[j]);
                __builtin_prefetch(edges.v + found[j]);
            }
            if (components) count = keep_open(*components, found, count, u, v);
        }
        if (count) emit(found, count);
    }
}

// Calls emit(indices, count) for the cells from `begin` to `end` of a matrix that are open and within the band.
template <class K, class Emit>
void filter(const Matrix<K>& matrix, size_t begin, size_t end, Band<K> band, const Components* components, bool avx2,
            Emit emit) {
    uint32_t found[batch_size + scan_slack];
    KeyRange<K> range = matrix.weights;
    range.low = std::max(range.low, band.low);
    range.high = std::min(range.high, band.key);
    for (size_t stop, batch = 0; begin < end; begin = stop, batch++) {
        count_batch(batch);
        const size_t row_start = begin - begin % matrix.width;
        const int64_t row = matrix.first + int64_t(begin / matrix.width), n = int64_t(matrix.width);
        const auto column = [&](uint32_t i) { return int32_t(i - row_start); };
        stop = std::min({begin + batch_size, end, row_start + matrix.width});
        size_t count = keys_in_range(avx2, matrix.w, begin, stop, matrix.keys, range, found);
        count = keep_open(*components, found, count, [&](uint32_t) { return int32_t(row); }, column);
        count = keep_if(found, count, [&](uint32_t i) {
            const int64_t position = std::min<int64_t>(row, column(i)) * n + std::max<int64_t>(row, column(i));
            return band.holds(matrix.keys.key(matrix.w[i]), position) && !(matrix.mask && matrix.mask[i]);
        });
        if (count) emit(found, count);
    }
}

// The number of edges or cells in a block.
template <class K>
size_t length(const EdgeList<K>& edges) {
    return edges.size;
}
template <class K>
size_t length(const Matrix<K>& matrix) {
    return matrix.rows * matrix.width;
}

// Writes a block's i-th edge or cell to a slot of `out`.
template <class K>
void copy_edge(const EdgeList<K>& edges, size_t i, const EdgeList<K>& out, size_t slot) {
    out.put(slot, edges, i);
}
template <class K>
void copy_edge(const Matrix<K>& matrix, size_t i, const EdgeList<K>& out, size_t slot) {
    const int32_t row = int32_t(matrix.first + uint32_t(i) / uint32_t(matrix.width));
    const int32_t column = int32_t(uint32_t(i) % uint32_t(matrix.width));
    const int32_t low = std::min(row, column), high = std::max(row, column);
    out.put(slot, low, high, matrix.w[i], low * int64_t(matrix.width) + high);
}

// Stream compaction in two passes. find(begin, end, indices) appends the indices to keep;
// allocate(count) makes the output; write(index, output, slot) fills it.
template <class Find, class Allocate, class Write>
void compact(Team& team, size_t size, Find find, Allocate allocate, Write write) {
    std::vector<std::vector<uint32_t>> kept(team.stripes());
    team.each_stripe(size, [&](size_t, size_t stripe, size_t begin, size_t end) { find(begin, end, kept[stripe]); });
    std::vector<size_t> starts{0};
    for (const auto& indices : kept) starts.push_back(starts.back() + indices.size());
    const auto out = allocate(starts.back());
    team.each(kept.size(), [&](size_t stripe) {
        const uint32_t* const indices = kept[stripe].data();
        const size_t start = starts[stripe];
        each_interruptibly(0, kept[stripe].size(), [&](size_t j) { write(indices[j], out, start + j); });
    });
}

// Stream compaction in one pass, into room for all. write(begin, end, out) fills the start of `out` with what it keeps
// of those edges, and returns their number. Pages that are never reached cost nothing.
template <class K, class Write>
size_t compact_in_room(Cpu cpu, const EdgeList<K>& out, Write write) {
    Team team(cpu, out.size);
    std::vector<size_t> kept(team.size());
    const auto start = [&](size_t member) { return out.size * member / team.size(); };
    team.run([&](size_t m) { kept[m] = write(start(m), start(m + 1), out.slice(start(m), start(m + 1))); });
    const auto close_gaps = [&](auto* column) {
        size_t filled = kept[0];
        for (size_t m = 1; m < kept.size(); m++) {
            std::memmove(column + filled, column + start(m), kept[m] * sizeof *column);
            filled += kept[m];
        }
    };
    team.each(4, [&](size_t column) {
        if (column == 0) close_gaps(out.u);
        else if (column == 1) close_gaps(out.v);
        else if (column == 2) close_gaps(out.w);
        else close_gaps(out.positions);
    });
    return std::accumulate(kept.begin(), kept.end(), size_t(0));
}

// Copies a block's open edges within the band to the list that allocate(count) makes.
template <class Block, class Allocate>
void select(Cpu cpu, Components& components, const Block& block, Band<typename Block::Key> band, Allocate allocate) {
    Team team(cpu, length(block));
    if (!components.untouched()) components.flatten(team);
    const auto find = [&](size_t begin, size_t end, std::vector<uint32_t>& kept) {
        filter(block, begin, end, band, &components, team.avx2,
               [&](const uint32_t* found, size_t count) { kept.insert(kept.end(), found, found + count); });
    };
    compact(team, length(block), find, allocate,
            [&](size_t i, const auto& out, size_t slot) { copy_edge(block, i, out, slot); });
}

}  // namespace gpumst
