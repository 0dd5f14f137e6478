// Prim's relax-and-argmin over one rank's vertices, for a block of a matrix and for a sparse block.
#pragma once
#include <optional>
#include <queue>
#include <tuple>

#include "../team.hpp"
#include "vector_scan.hpp"

namespace gpumst {

// The key, position, outer vertex and weight bits of the lightest edge that leaves the tree.
using Candidate = std::tuple<int64_t, int64_t, int64_t, int64_t>;

// The edges from a growing tree to this rank's vertices outside it.
class Frontier {
public:
    virtual ~Frontier() = default;
    // Adds a vertex to the tree, and returns the lightest edge that now leaves it.
    virtual std::optional<Candidate> advance(int32_t vertex) = 0;
};

// Row x of `lines` holds the edges from x to this rank's vertices, which start at `lines.first`.
template <class K>
class DenseFrontier : public Frontier {
public:
    DenseFrontier(Cpu cpu, Matrix<K> lines)
        : lines_(lines),
          team_(cpu, lines.width, 8192),
          keys_(lines.width, farthest),
          from_(lines.width, unreached),
          found_(team_.size()) {}

    std::optional<Candidate> advance(int32_t vertex) override {
        const size_t own = size_t(vertex - lines_.first);  // wraps round for a vertex of an earlier rank
        if (own < lines_.width) {
            keys_[own] = farthest;
            from_[own] = in_tree;
        }
        team_.run([this, vertex](size_t member) {
            const size_t begin = lines_.width * member / team_.size(), end = lines_.width * (member + 1) / team_.size();
            found_[member].best = team_.avx2 ? sweep_avx2(vertex, begin, end) : sweep(vertex, begin, end);
        });
        std::optional<Candidate> best;
        for (const Found& found : found_)
            if (found.best && (!best || found.best < best)) best = found.best;
        return best;
    }

private:
    static constexpr K farthest = std::numeric_limits<K>::max(), unreached = farthest, in_tree = -1;
    static constexpr size_t tile = 256;
    struct alignas(64) Found {
        std::optional<Candidate> best;
    };

    // Offers the edges of a new tree vertex to the vertices from `begin` to `end`, and returns their least key. Masks
    // replace branches, so that it is vectorised. Among one vertex's edges, positions rise with the other end.
    template <bool masked>
    __attribute__((always_inline)) K relax(K vertex, size_t begin, size_t end) {
        const K* __restrict cells = lines_.w + size_t(vertex) * lines_.width;
        const uint8_t* __restrict mask = masked ? lines_.mask + size_t(vertex) * lines_.width : nullptr;
        K* __restrict keys = keys_.data();
        K* __restrict from = from_.data();
        const KeyOrder<K> order = lines_.keys;
        const KeyRange<K> range = lines_.weights;
        K least = farthest;
        for (size_t j = begin; j < end; j++) {
            const K key = order.key(cells[j]);
            K better = -K(key < keys[j]) | (-K(key == keys[j]) & -K(vertex < from[j]));
            better &= ~(range.outside(key) | -K(from[j] < 0));
            if (masked) better &= -K(mask[j] == 0);
            keys[j] ^= (keys[j] ^ key) & better;
            from[j] ^= (from[j] ^ vertex) & better;
            least = std::min(least, keys[j]);
        }
        return least;
    }

    __attribute__((always_inline)) std::optional<Candidate> sweep(K vertex, size_t begin, size_t end) {
        std::tuple<K, int64_t, size_t> best{farthest, std::numeric_limits<int64_t>::max(), end};
        for (size_t start = begin; start < end; start += tile) {
            const size_t stop = std::min(start + tile, end);
            const K least = lines_.mask ? relax<true>(vertex, start, stop) : relax<false>(vertex, start, stop);
            if (least > std::get<0>(best)) continue;
            for (size_t j = start; j < stop; j++) {
                if (keys_[j] != least || from_[j] == in_tree || from_[j] == unreached) continue;
                const int64_t a = from_[j], b = lines_.first + int64_t(j);
                best = std::min(best, {least, std::min(a, b) * int64_t(lines_.rows) + std::max(a, b), j});
            }
        }
        const auto [key, position, j] = best;
        if (j == end) return std::nullopt;
        return Candidate{key, position, lines_.first + int64_t(j), lines_.w[size_t(from_[j]) * lines_.width + j]};
    }

    GPUMST_AVX2 std::optional<Candidate> sweep_avx2(K vertex, size_t begin, size_t end) {
        return sweep(vertex, begin, end);
    }

    const Matrix<K> lines_;
    Team team_;
    std::vector<K> keys_, from_;  // for each vertex, the lightest edge to the tree and its end there
    std::vector<Found> found_;
};

// The edges from offsets[x] to offsets[x + 1] lead from x to vertices u of this rank, which start at
// `first`. A step touches too few vertices for threads or a sweep to pay, so the argmin is a heap.
template <class K>
class SparseFrontier : public Frontier {
public:
    SparseFrontier(EdgeList<K> edges, const int64_t* offsets, int32_t first, size_t count)
        : edges_(edges), offsets_(offsets), first_(first), best_(count, unreached) {}

    std::optional<Candidate> advance(int32_t vertex) override {
        const size_t own = size_t(int64_t(vertex) - first_);
        if (own < best_.size()) best_[own] = in_tree;
        for (int64_t i = offsets_[vertex]; i < offsets_[vertex + 1]; i++) {
            int64_t& best = best_[edges_.u[i] - first_];
            if (best == in_tree || (best != unreached && !edges_.lighter(i, edges_, best))) continue;
            best = i;
            heap_.push({edges_.key(i), edges_.position(i), edges_.u[i], edges_.w[i]});
        }
        constexpr size_t outer_vertex = 2;  // its place in a `Candidate`
        while (!heap_.empty() && best_[std::get<outer_vertex>(heap_.top()) - first_] == in_tree) heap_.pop();
        return heap_.empty() ? std::nullopt : std::optional(heap_.top());
    }

private:
    static constexpr int64_t unreached = -1, in_tree = -2;

    const EdgeList<K> edges_;
    const int64_t* offsets_;
    const int32_t first_;
    std::vector<int64_t> best_;  // for each vertex, the index of its lightest edge to the tree
    std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> heap_;
};

}  // namespace gpumst
