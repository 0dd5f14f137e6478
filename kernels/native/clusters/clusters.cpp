// The sequential scans behind flat clusters and HDBSCAN. The Python in `gpumst/results/` has a reference implementation
// of each. It also calls them, and must pass arrays of the right types and lengths, which are not checked here.
#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "../arrays.hpp"
#include "../gil.hpp"
#include "../interrupts.hpp"

namespace gpumst {
namespace {

constexpr int32_t none = -1;              // in place of the index of a vertex, a stage or a cluster
constexpr size_t prefetch_distance = 16;  // the ends of the edge so far ahead are fetched into the cache

// Joins the ends of each edge in a pointer forest in which no vertex points at a higher one. Afterwards every vertex
// points at the lowest vertex of its component.
void unite_to_lowest(const Out<int32_t>& pointers, const In<int32_t>& u, const In<int32_t>& v) {
    int32_t* parents = pointers.data();
    const auto root = [&](int32_t vertex) {
        while (parents[vertex] != vertex) {
            parents[vertex] = parents[parents[vertex]];
            vertex = parents[vertex];
        }
        return vertex;
    };
    each_interruptibly(0, u.size(), [&](size_t edge) {
        if (edge + prefetch_distance < u.size()) {
            __builtin_prefetch(&parents[u.data()[edge + prefetch_distance]]);
            __builtin_prefetch(&parents[v.data()[edge + prefetch_distance]]);
        }
        const int32_t a = root(u.data()[edge]), b = root(v.data()[edge]);
        parents[std::max(a, b)] = std::min(a, b);
    });
    // One ascending pass is enough, because a vertex's parent is lower and so already points at the root.
    for (size_t vertex = 0; vertex < pointers.size(); vertex++) parents[vertex] = parents[parents[vertex]];
}

// The arrays of `CondensedTree` in `gpumst/results/condensed_tree.py`, which explains stages and clusters.
struct CondensedTree {
    int32_t *edge, *size, *parent, *cluster;  // for each stage
    int32_t* entry;                           // for each vertex
    int32_t stages = 0, clusters = 0;
};

// Kruskal's scan, which takes all edges of one weight at once and records the large components that they make.
class Condenser {
public:
    Condenser(size_t n, int32_t min_cluster_size, CondensedTree& tree)
        : nodes_(n), min_cluster_size_(min_cluster_size), tree_(tree) {
        for (size_t vertex = 0; vertex < n; vertex++) {
            nodes_[vertex] = {/*parent=*/int32_t(vertex), /*size=*/1, /*stage=*/none, /*joined=*/none};
        }
    }

    void prefetch(int32_t vertex) const { __builtin_prefetch(&nodes_[vertex]); }

    // Adds an edge of the current weight.
    void join(int32_t u, int32_t v) {
        int32_t larger = root(u), smaller = root(v);
        if (larger == smaller) throw std::out_of_range("these edges are not a forest: they close a cycle");
        if (nodes_[larger].size < nodes_[smaller].size) std::swap(larger, smaller);
        for (const int32_t vertex : {larger, smaller}) {
            merged_.push_back({vertex, nodes_[vertex].stage});
            nodes_[vertex].stage = none;
        }
        nodes_[smaller].parent = larger;
        nodes_[smaller].joined = larger;
        nodes_[larger].size += nodes_[smaller].size;
    }

    // Makes a stage of each large component that has grown since the last call. `edge` is the last that was added.
    void finish_weight(int32_t edge) {
        const int32_t first_stage = tree_.stages;
        for (const Part& part : merged_) {
            Node& component = nodes_[root(part.root)];
            if (component.size < min_cluster_size_) continue;
            if (component.stage == none) component.stage = add_stage(edge, component.size);
            // A part without a stage was small, or an earlier edge of this weight has already accounted for it.
            if (part.stage == none) {
                if (tree_.entry[part.root] == none) tree_.entry[part.root] = component.stage;
                continue;
            }
            tree_.parent[part.stage] = component.stage;
            // A stage with one child continues that child's cluster. With none or several, it starts a new one below.
            int32_t& cluster = tree_.cluster[component.stage];
            cluster = cluster == none ? tree_.cluster[part.stage] : several;
        }
        for (int32_t stage = first_stage; stage < tree_.stages; stage++) {
            if (tree_.cluster[stage] == none || tree_.cluster[stage] == several) {
                tree_.cluster[stage] = tree_.clusters++;
            }
        }
        merged_.clear();
    }

    // So far only the roots of small components have their entry. The other vertices take that of the root that they
    // joined. Union by size keeps those chains shorter than log2(min_cluster_size).
    void finish_entries() {
        for (size_t vertex = 0; vertex < nodes_.size(); vertex++) {
            int32_t above = vertex;
            while (tree_.entry[above] == none && nodes_[above].joined != none) above = nodes_[above].joined;
            tree_.entry[vertex] = tree_.entry[above];
        }
    }

private:
    static constexpr int32_t several = -2;  // stands for a stage's cluster once it has two earlier stages in it

    struct Node {
        int32_t parent;  // the pointer of union-find, which path halving shortens
        int32_t size;    // at a root, the number of vertices in its component
        int32_t stage;   // at a root, its component's stage, or none if it is small or has grown at the current weight
        int32_t joined;  // the root under which this vertex was put; unlike `parent`, it never changes afterwards
    };
    // A component as it was just before an edge of the current weight joined it to another.
    struct Part {
        int32_t root, stage;
    };

    int32_t root(int32_t vertex) {
        while (nodes_[vertex].parent != vertex) {
            nodes_[vertex].parent = nodes_[nodes_[vertex].parent].parent;
            vertex = nodes_[vertex].parent;
        }
        return vertex;
    }

    int32_t add_stage(int32_t edge, int32_t size) {
        const int32_t stage = tree_.stages++;
        tree_.edge[stage] = edge;
        tree_.size[stage] = size;
        tree_.parent[stage] = none;
        tree_.cluster[stage] = none;
        return stage;
    }

    std::vector<Node> nodes_;
    std::vector<Part> merged_;
    const int32_t min_cluster_size_;
    CondensedTree& tree_;
};

// Fills the four rows of `stages`, which have room for a stage for each edge, and `entry`. Returns the number of
// stages.
int32_t condense(const In<int32_t>& u, const In<int32_t>& v, const In<bool>& last_of_weight, int32_t min_cluster_size,
                 const Out<int32_t>& stages, const Out<int32_t>& entry) {
    const size_t edges = u.size();
    int32_t* rows = stages.data();
    CondensedTree tree{rows, rows + edges, rows + 2 * edges, rows + 3 * edges, entry.data()};
    std::fill_n(tree.entry, entry.size(), none);
    Condenser condenser(entry.size(), min_cluster_size, tree);
    each_interruptibly(0, edges, [&](size_t edge) {
        if (edge + prefetch_distance < edges) {
            condenser.prefetch(u.data()[edge + prefetch_distance]);
            condenser.prefetch(v.data()[edge + prefetch_distance]);
        }
        condenser.join(u.data()[edge], v.data()[edge]);
        if (last_of_weight.data()[edge]) condenser.finish_weight(edge);
    });
    condenser.finish_entries();
    return tree.stages;
}

// See `_excess_of_mass` in `gpumst/results/hdbscan.py`. Children come before their parents. `selected` says on entry
// which clusters may be selected.
void excess_of_mass(const In<int32_t>& parents, const In<double>& stabilities, double margin,
                    const Out<bool>& selection) {
    const size_t count = parents.size();
    const int32_t* parent = parents.data();
    bool* selected = selection.data();
    std::vector<int32_t> first_child(count, none), next_sibling(count, none);
    // `best` becomes the greatest total stability that can be selected from each cluster and its descendants.
    std::vector<double> best(stabilities.data(), stabilities.data() + count);
    std::vector<double> terms;
    for (size_t cluster = 0; cluster < count; cluster++) {
        terms.clear();
        for (int32_t child = first_child[cluster]; child != none; child = next_sibling[child]) {
            terms.push_back(best[child]);
        }
        std::sort(terms.begin(), terms.end());  // so that the order of the input cannot change the rounding
        const double below = std::accumulate(terms.begin(), terms.end(), 0.0);
        if (!selected[cluster] || below > best[cluster] * margin) {
            selected[cluster] = false;
            best[cluster] = below;
        }
        if (parent[cluster] != none) {
            next_sibling[cluster] = first_child[parent[cluster]];
            first_child[parent[cluster]] = cluster;
        }
    }
    // From the roots down, a selected cluster rules out all its descendants.
    std::vector<bool> covered(count);
    for (size_t cluster = count; cluster--;) {
        if (parent[cluster] == none) continue;
        covered[cluster] = covered[parent[cluster]] || selected[parent[cluster]];
        if (covered[cluster]) selected[cluster] = false;
    }
}

}  // namespace

void bind_clusters(nb::module_& module) {
    module.def("unite_to_lowest", unite_to_lowest, Unlocked());
    module.def("condense", condense, Unlocked());
    module.def("excess_of_mass", excess_of_mass, Unlocked());
}

}  // namespace gpumst
