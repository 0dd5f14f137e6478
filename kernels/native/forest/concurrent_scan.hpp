// Kruskal's scan on many threads at once, with no rounds and no barriers.
//
// The sorted edges are cut into pieces, which the threads take in order and insert into one lock-free union-find
// structure. An edge's rank is its place in the sorted order, and each link of the structure carries the rank of the
// edge that made it. An edge follows only the links that are lighter than itself. If it then meets a heavier link,
// which a faster thread has made too early, it takes that link's place and inserts the displaced edge again.
//
// Only an edge whose ends are connected by lighter edges is ever dropped, and the links never form a cycle. So the
// edges that hold a link in the end are those of Kruskal's algorithm, whatever the timing was. This is the triplet
// merge tree of Smirnov and Morozov, with random priorities to keep it shallow.
//
// A piece is settled once it and all earlier pieces have been inserted. Nothing can displace its links any more, so
// its result can be written out, and paths of settled links can be compressed as in any union-find.
#pragma once
#include <mutex>

#include "filter.hpp"

namespace gpumst {

// With fewer threads the serial scan keeps up with those that sort, and it costs less for each edge.
constexpr size_t min_concurrent_threads = 4;

// Whether so many edges are worth the concurrent scan, which passes over all vertices twice.
inline bool worth_concurrent_scan(const Team& team, size_t edges, size_t vertices) {
    constexpr size_t min_edges = 1 << 15;
    return team.size() >= min_concurrent_threads && edges >= min_edges && 2 * edges * team.size() >= vertices;
}

// A node's parent in the low half, and in the high half the rank of the edge that linked them.
struct Link {
    static constexpr uint32_t earlier_scan = 0;  // the rank of links that were there before; edges count from 1
    static constexpr uint32_t root = ~0u;        // the rank of a root's link to itself

    static uint64_t pack(uint32_t rank, int32_t parent) { return uint64_t(rank) << 32 | uint32_t(parent); }
    static uint32_t rank(uint64_t link) { return uint32_t(link >> 32); }
    static int32_t parent(uint64_t link) { return int32_t(link); }
};

// The union-find structure itself. All anchors count as connected, so no edge ever joins two of them.
class RankedLinks {
public:
    static constexpr size_t max_batch = 64;

    // It faults in the `pages` together with its own.
    RankedLinks(Team& team, const Components& components, FreshPages pages)
        : nodes_(components.anchors() + components.vertices()), links_(nodes_.data() + components.anchors()) {
        pages.add(nodes_.data(), nodes_.size());
        pages.touch(team);
        const int32_t* const parents = components.parents();
        const int32_t anchors = int32_t(components.anchors());
        for (int32_t anchor = -anchors; anchor < 0; anchor++) links_[anchor] = Link::pack(Link::root, anchor);
        team.each(components.vertices(), [parents, links = links_](size_t x) {
            links[x] = Link::pack(parents[x] == int32_t(x) ? Link::root : Link::earlier_scan, parents[x]);
        });
    }

    int32_t parent(size_t node) const { return Link::parent(links_[node]); }
    // Unless it is inlined at once, GCC takes a function that only prefetches for one without effect, and drops it.
    __attribute__((always_inline)) void prefetch(int32_t node) const { __builtin_prefetch(links_ + node); }

    // Replaces each of up to 2 * max_batch nodes by the top of its path of links with a rank below `settled`, and
    // compresses those paths. All nodes climb a level at a time, so that their cache misses overlap.
    void climb_settled(int32_t* nodes, size_t count, uint32_t settled) const {
        uint64_t* const links = links_;
        int32_t starts[2 * max_batch], parents[2 * max_batch];
        for (size_t i = 0; i < count; i++) {
            starts[i] = nodes[i];
            parents[i] = step(links, nodes[i], settled);
            __builtin_prefetch(links + parents[i]);
        }
        for (size_t i = 0; i < count; i++) {
            nodes[i] = step(links, parents[i], settled);
            __builtin_prefetch(links + nodes[i]);
        }
        uint32_t deep[2 * max_batch], climbing[2 * max_batch];
        size_t deep_count = 0;
        for (size_t i = 0; i < count; i++) {
            deep[deep_count] = uint32_t(i);
            deep_count += nodes[i] != parents[i];
        }
        std::copy_n(deep, deep_count, climbing);
        for (size_t left = deep_count; left > 0;) {
            left = keep_if(climbing, left, [&](uint32_t i) {
                const int32_t below = nodes[i];
                nodes[i] = step(links, below, settled);
                __builtin_prefetch(links + nodes[i]);
                return nodes[i] != below;
            });
        }
        // Threads may race here, but whatever one of them stores is a settled ancestor too.
        for (size_t j = 0; j < deep_count; j++) {
            const uint32_t i = deep[j];
            const uint64_t shortcut = Link::pack(Link::earlier_scan, nodes[i]);
            store_relaxed(links[starts[i]], shortcut);
            store_relaxed(links[parents[i]], shortcut);
        }
    }

    // Inserts the edge of this rank between a and b. Returns the rank of the edge that this makes redundant, which
    // is its own or a heavier one, or `Link::root` if there is none.
    uint32_t insert(int32_t a, int32_t b, uint32_t rank) const {
        uint64_t* const links = links_;
        while (true) {
            // Mostly one step or none is needed, and which of the two cannot be predicted.
            a = step(links, a, rank);
            b = step(links, b, rank);
            uint64_t link_a = load_relaxed(links[a]), link_b = load_relaxed(links[b]);
            if (std::min(Link::rank(link_a), Link::rank(link_b)) < rank) continue;
            if (a == b || both_anchors(a, b)) return rank;
            const bool a_wins = mixed_priority(a) > mixed_priority(b);
            const int32_t winner = choose(a_wins, a, b), loser = a ^ b ^ winner;
            uint64_t displaced = choose(a_wins, link_b, link_a);
            if (!__atomic_compare_exchange_n(links + loser, &displaced, Link::pack(rank, winner), false,
                                             __ATOMIC_ACQ_REL, __ATOMIC_RELAXED))
                continue;
            rank = Link::rank(displaced);
            if (rank == Link::root) return rank;
            a = winner;
            b = Link::parent(displaced);
        }
    }

private:
    // The conditional operator without a branch, which compilers would make of it and processors mispredict.
    template <class T>
    static T choose(bool condition, T if_true, T if_false) {
        return if_false ^ ((if_true ^ if_false) & -T(condition));
    }

    // The node's parent if its link has a rank below `limit`, and otherwise the node itself.
    static int32_t step(const uint64_t* links, int32_t node, uint32_t limit) {
        const uint64_t link = load_relaxed(links[node]);
        return choose(Link::rank(link) < limit, Link::parent(link), node);
    }

    // Paths that are not settled are not compressed either, so no regular numbering, such as that of a grid's
    // columns, may have rising priorities. Distinct vertices have distinct priorities, and an anchor's is higher.
    static uint64_t mixed_priority(int32_t node) {
        const uint32_t hash = uint32_t(priority(node));
        return priority(hash ^ (hash >> 15)) | uint64_t(int64_t(node) >> 63);
    }

    Scratch<uint64_t> nodes_;
    uint64_t* links_;
};

// One scan of sorted edges, of which piece p has those from starts[p] to starts[p + 1].
class ConcurrentScan {
public:
    // The `pages` are other memory that the caller will write during the scan.
    ConcurrentScan(Team& team, Components& components, std::vector<size_t> starts, FreshPages pages)
        : team_(team),
          components_(components),
          starts_(std::move(starts)),
          in_forest_(first_rank(pieces())),
          links_(team, components, with_own(std::move(pages))),
          inserted_(pieces()),
          destinations_(pieces() + 1) {}

    size_t pieces() const { return starts_.size() - 1; }
    size_t length(size_t piece) const { return starts_[piece + 1] - starts_[piece]; }
    // The number of leading pieces that are settled.
    size_t settled() const { return settled_; }
    // Whether the settled pieces have joined all that can be joined.
    bool whole() const { return destinations_[settled_] >= components_.possible_joins(); }

    // Inserts the edges of a piece. Threads call this at once, for pieces that they have taken in ascending order.
    template <class Edges>
    void insert(size_t piece, const Edges edges) {
        constexpr size_t batch = RankedLinks::max_batch;
        const size_t size = length(piece);
        WorkMeter meter;
        for (size_t begin = 0; begin < size; begin += batch) {
            meter.add(batch);
            const size_t count = std::min(batch, size - begin);
            int32_t ends[2 * batch];
            for (size_t i = 0; i < count; i++) {
                ends[2 * i] = edges[begin + i].u;
                ends[2 * i + 1] = edges[begin + i].v;
                const Ends ahead = edges[std::min(begin + i + batch, size - 1)];
                links_.prefetch(ahead.u);
                links_.prefetch(ahead.v);
            }
            insert_batch(ends, count, uint32_t(first_rank(piece) + begin));
        }
        settle(piece);
    }

    // Lists the edges of a settled piece that are in the forest, and returns their number.
    size_t list_kept(size_t piece, uint32_t* list) const {
        const uint8_t* const in_forest = &in_forest_[first_rank(piece)];
        size_t kept = 0;
        for (size_t i = 0, size = length(piece); i < size; i++) {
            list[kept] = uint32_t(i);
            kept += in_forest[i];
        }
        return kept;
    }

    // How many edges the pieces before a settled one have added to the forest.
    size_t destination(size_t piece) const { return destinations_[piece]; }

    // Brings the components up to date, given the ends of the edges that were added, and returns their number.
    size_t finish(Columns added) {
        const size_t count = destinations_[settled_];
        if (components_.anchors() == 0)
            components_.adopt(team_, count, [this](size_t node) { return links_.parent(node); });
        else  // the links say that a vertex is connected to some anchor, but not reliably to which
            components_.join_all(team_, added, count);
        return count;
    }

private:
    size_t first_rank(size_t piece) const { return starts_[piece] + 1; }

    FreshPages with_own(FreshPages pages) const {
        pages.add(in_forest_.data(), in_forest_.size());
        return pages;
    }

    // `ends` has the two ends of each edge side by side, and `first` is the rank of the first edge.
    void insert_batch(int32_t* ends, size_t count, uint32_t first) {
        links_.climb_settled(ends, 2 * count, uint32_t(first_rank(settled_)));
        uint8_t* const in_forest = in_forest_.data();
        uint32_t open[RankedLinks::max_batch];
        size_t open_count = 0;
        for (size_t i = 0; i < count; i++) {
            const bool is_open = ends[2 * i] != ends[2 * i + 1];
            in_forest[first + i] = is_open;
            open[open_count] = uint32_t(i);
            open_count += is_open;
        }
        for (size_t j = 0; j < open_count; j++) {
            const uint32_t i = open[j];
            const uint32_t redundant = links_.insert(ends[2 * i], ends[2 * i + 1], first + i);
            if (redundant != Link::root) in_forest[redundant] = false;
        }
    }

    // Notes that a piece is inserted, which may settle it and some that follow.
    void settle(size_t piece) {
        std::lock_guard lock(mutex_);
        inserted_[piece] = true;
        for (size_t next = settled_; next < pieces() && inserted_[next]; next++) {
            const uint8_t* const in_forest = &in_forest_[first_rank(next)];
            destinations_[next + 1] = destinations_[next] + std::accumulate(in_forest, in_forest + length(next), 0u);
            settled_ = next + 1;
        }
    }

    Team& team_;
    Components& components_;
    const std::vector<size_t> starts_;
    Scratch<uint8_t> in_forest_;  // by rank; for an edge that is not settled, this may yet turn false
    const RankedLinks links_;
    std::mutex mutex_;
    std::vector<bool> inserted_;
    std::vector<size_t> destinations_;
    alignas(64) std::atomic<size_t> settled_{0};
};

}  // namespace gpumst
