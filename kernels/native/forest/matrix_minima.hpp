// The scan of a Borůvka round on rows of a matrix: each component's lightest open cell, in one pass.
#pragma once
#include "filter.hpp"

namespace gpumst {

// One thread's minima. A cell is an edge at its row and at its column, since the matrix need not be symmetric.
template <class K>
class MatrixMinima {
public:
    MatrixMinima(const Matrix<K>& matrix, const int32_t* roots)
        : matrix_(matrix), roots_(roots), keys_(matrix.width, farthest), rows_(matrix.width, -1) {}

    // The lightest open cell of each of these rows, and of each column within them.
    std::vector<uint32_t> cells(bool avx2, size_t begin, size_t end) {
        // Along a row or a column positions rise, so going upwards lets every tie replace the one before.
        for (size_t row = end; row-- > begin;) {
            count_batch(row);
            if (avx2) sweep_avx2(row);
            else sweep(row);
        }
        for (size_t column = 0; column < matrix_.width; column++)
            if (rows_[column] >= 0) cells_.push_back(uint32_t(size_t(rows_[column]) * matrix_.width + column));
        return std::move(cells_);
    }

private:
    static constexpr K farthest = std::numeric_limits<K>::max();
    static constexpr size_t tile = 256;

    // Written for the compiler to vectorise. Updates the columns; returns whether a cell is open, and the least key.
    template <bool masked>
    __attribute__((always_inline)) std::pair<bool, K> relax(size_t row, size_t begin, size_t end) {
        const K* __restrict cells = matrix_.w + row * matrix_.width;
        const uint8_t* __restrict mask = masked ? matrix_.mask + row * matrix_.width : nullptr;
        const int32_t* __restrict roots = roots_;
        K* __restrict keys = keys_.data();
        K* __restrict rows = rows_.data();
        const KeyOrder<K> order = matrix_.keys;
        const KeyRange<K> range = matrix_.weights;
        const int32_t own = roots[size_t(matrix_.first) + row];
        K least = farthest, all_closed = -1;
        for (size_t j = begin; j < end; j++) {
            const K key = order.key(cells[j]);
            K closed = range.outside(key) | -K(roots[j] == own);
            if (masked) closed |= -K(mask[j] != 0);
            const K better = ~(closed | -K(key > keys[j]));
            keys[j] ^= (keys[j] ^ key) & better;
            rows[j] ^= (rows[j] ^ K(row)) & better;
            least = std::min<K>(least, key ^ ((key ^ farthest) & closed));
            all_closed &= closed;
        }
        return {!all_closed, least};
    }

    // Relaxes a row tile by tile, and then looks for its lightest cell in the tile that had the least key.
    __attribute__((always_inline)) void sweep(size_t row) {
        const size_t width = matrix_.width;
        size_t column = width;
        K best = farthest;
        for (size_t start = 0; start < width; start += tile) {
            const size_t stop = std::min(start + tile, width);
            const auto [open, least] = matrix_.mask ? relax<true>(row, start, stop) : relax<false>(row, start, stop);
            if (open && (column == width || least < best)) {
                column = start;
                best = least;
            }
        }
        for (; column < width; column++) {
            const size_t cell = row * width + column;
            if (matrix_.keys.key(matrix_.w[cell]) != best || (matrix_.mask && matrix_.mask[cell])) continue;
            if (roots_[column] != roots_[size_t(matrix_.first) + row]) return cells_.push_back(uint32_t(cell));
        }
    }

    GPUMST_AVX2 void sweep_avx2(size_t row) { sweep(row); }

    const Matrix<K> matrix_;
    const int32_t* const roots_;
    std::vector<K> keys_, rows_;  // the key and the row of each column's lightest open cell
    std::vector<uint32_t> cells_;
};

// Gives each component, in the order of their roots, its lightest open cell or else u = v = -1. There are no anchors.
template <class K>
void lightest_open(Cpu cpu, Components& components, const Matrix<K>& matrix, const EdgeList<K>& out) {
    Team team(cpu, length(matrix), std::max<size_t>(1 << 15, 8 * matrix.width));
    components.flatten(team);
    const int32_t* const roots = components.roots();
    std::vector<std::vector<uint32_t>> found(team.size());
    team.run([&](size_t member) {
        const size_t begin = matrix.rows * member / team.size(), end = matrix.rows * (member + 1) / team.size();
        found[member] = MatrixMinima<K>(matrix, roots).cells(team.avx2, begin, end);
    });
    std::vector<uint32_t> slots(components.vertices());
    uint32_t next = 0;
    for (size_t x = 0; x < slots.size(); x++)
        if (roots[x] == int32_t(x)) slots[x] = next++;
    for (size_t slot = 0; slot < out.size; slot++) out.put_none(slot);
    int32_t u, v;
    K w;
    int64_t position;
    const EdgeList<K> edge{&u, &v, &w, &position, 0, 1, Order::none, matrix.keys};
    for (const auto& cells : found)
        for (uint32_t cell : cells) {
            copy_edge(matrix, cell, edge, 0);
            for (size_t slot : {slots[roots[u]], slots[roots[v]]})
                if (out.u[slot] < 0 || edge.lighter(0, out, slot)) out.put(slot, edge, 0);
        }
}

}  // namespace gpumst
