// The components of a growing forest, and the snapshot of them that the filter reads.
#pragma once
#include <cstring>
#include <numeric>
#include <vector>

#include "buffers.hpp"
#include "union_find.hpp"
#include "vector_scan.hpp"

namespace gpumst {

class Components {
public:
    // Every vertex starts alone, except that the i-th anchor is a child of node ~i.
    Components(Cpu cpu, size_t n, const int32_t* anchors, size_t anchor_count)
        : n_(n), count_(n), anchors_(anchor_count), nodes_(anchors_ + n), parent_(nodes_.data() + anchors_) {
        Team team(cpu, n, fill_grain);
        each_fresh(team, nodes_.size(),
                   [nodes = nodes_.data(), anchor_count](size_t i) { nodes[i] = int32_t(i - anchor_count); });
        for (size_t i = 0; i < anchor_count; i++) parent_[anchors[i]] = ~int32_t(i);
    }
    Components(Cpu cpu, const Components& other)
        : n_(other.n_),
          count_(other.count_),
          anchors_(other.anchors_),
          nodes_(other.nodes_.size()),
          parent_(nodes_.data() + anchors_),
          flat_at_(other.flat_at_),
          closed_(other.closed_) {
        Team team(cpu, n_, fill_grain);
        each_fresh(team, nodes_.size(),
                   [to = nodes_.data(), from = other.nodes_.data()](size_t i) { to[i] = from[i]; });
    }

    size_t vertices() const { return n_; }
    size_t anchors() const { return anchors_; }
    size_t count() const { return count_; }
    size_t possible_joins() const { return count_ - std::min(count_, std::max<size_t>(anchors_, 1)); }
    bool whole() const { return possible_joins() == 0; }
    bool untouched() const { return count_ == n_ && anchors_ == 0; }
    const int32_t* parents() const { return parent_; }

    // Takes parent(x) as the parent of each vertex x, from a structure in which so many more `joins` were made.
    template <class Parent>
    void adopt(Team& team, size_t joins, Parent parent) {
        team.each(n_, [parents = parent_, parent](size_t x) { parents[x] = parent(x); });
        count_ -= joins;
    }

    // Joins along edges that are known to close no cycle, so that their order does not matter.
    void join_all(Team& team, Columns edges, size_t size) {
        team.each(size, [=, parents = parent_](size_t i) { join_concurrently(parents, edges[i].u, edges[i].v); });
        count_ -= size;
    }

    // Joins along each edge in turn, lists those that joined, and returns their number.
    template <class Edges>
    size_t scan(Edges edges, size_t size, uint32_t* joined) {
        const size_t kept = kruskal_scan(parent_, edges, size, joined);
        count_ -= kept;
        return kept;
    }

    // Points every vertex at its root, and marks a set of vertices within which no edge is open: the
    // anchored ones, or else the largest component. A bit for each stays in the cache where labels do not.
    void flatten(Team& team) {
        if (flat_at_ == count_) return;
        const int32_t marked = anchors_ > 0 ? no_root : largest_sampled();
        const size_t words = (n_ + 63) / 64;
        const bool has_closed_set = anchors_ > 0 || marked != no_root;
        closed_.resize(has_closed_set ? words + set_slack : 0);
        team.each(words, [&](size_t word) {
            const uint64_t bits = point_at_roots(64 * word, std::min<size_t>(64, n_ - 64 * word), marked);
            if (has_closed_set) closed_[word] = bits;
        });
        flat_at_ = count_;
    }

    // Each vertex's root, and the marked set or null. Both are valid only after `flatten`.
    const int32_t* roots() const { return parent_; }
    const uint64_t* closed() const { return closed_.empty() ? nullptr : closed_.data(); }

    // Whether an edge between a and b is open, which means that it would join two components.
    bool open(int32_t a, int32_t b) {
        check_ends(a, b, n_);
        a = find(parent_, a);
        b = find(parent_, b);
        return a != b && !both_anchors(a, b);
    }

    // Labels each vertex with its component. The i-th anchor's has the label i, and any other has a higher one.
    void label(Team& team, int32_t* labels) {
        flatten(team);
        const int32_t* const root = parent_;
        const uint32_t anchors = uint32_t(anchors_);
        team.each(n_, [=](size_t x) { labels[x] = root[x] < 0 ? ~root[x] : int32_t(root[x] + anchors); });
    }

private:
    static constexpr int32_t no_root = -1;
    static constexpr size_t fill_grain = huge_page / sizeof(int32_t);

    // Returns a bit for each of these vertices whose root is `marked`, or is an anchor. Threads do this to different
    // vertices at once: roots stay roots meanwhile, and any value that another thread stores is an ancestor too.
    uint64_t point_at_roots(size_t first, size_t count, int32_t marked) {
        int32_t* const parent = parent_;
        uint64_t bits = 0;
        for (size_t j = 0; j < count; j++) {
            int32_t root = load_relaxed(parent[load_relaxed(parent[first + j])]);
            for (int32_t above = load_relaxed(parent[root]); above != root; above = load_relaxed(parent[root]))
                root = above;
            store_relaxed(parent[first + j], root);
            bits |= uint64_t((root == marked) | (root < 0)) << j;
        }
        return bits;
    }

    // The root of the largest component in a sample of the vertices, or `no_root` if none holds an eighth of it.
    int32_t largest_sampled() {
        constexpr size_t samples = 128;
        if (n_ == 0) return no_root;
        std::vector<int32_t> roots;
        for (uint32_t i = 0; i < samples; i++) roots.push_back(find(parent_, int32_t(priority(i) * n_ >> 32)));
        std::sort(roots.begin(), roots.end());
        int32_t best = no_root;
        size_t most = samples / 8 - 1;
        for (auto run = roots.begin(); run != roots.end();) {
            const auto end = std::upper_bound(run, roots.end(), *run);
            if (size_t(end - run) > most) {
                best = *run;
                most = end - run;
            }
            run = end;
        }
        return best;
    }

    size_t n_, count_, anchors_;
    Scratch<int32_t> nodes_;
    int32_t* parent_;
    size_t flat_at_ = std::numeric_limits<size_t>::max();  // the count of components when last flattened
    std::vector<uint64_t> closed_;
};

}  // namespace gpumst
