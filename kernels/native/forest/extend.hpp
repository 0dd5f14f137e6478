// Kruskal's algorithm, resumed. Each function writes the edges that join components, and returns their number.
#pragma once
#include "merge.hpp"
#include "sorted_stream.hpp"

namespace gpumst {

constexpr size_t sorted_piece = 4 * batch_size;  // the edges of a sorted list that are scanned at a time

// Scans a sorted list where it lies.
template <class K>
size_t scan_serially(Components& components, const EdgeList<K> edges, const EdgeList<K> out) {
    uint32_t list[sorted_piece];
    size_t written = 0;
    for (size_t begin = 0; begin < edges.size && !components.whole(); begin += sorted_piece) {
        check_interrupt();
        const size_t count = std::min(sorted_piece, edges.size - begin);
        const Columns ends{edges.u + begin, edges.v + begin};
        ends.check(count, components.vertices());
        const size_t kept = components.scan(ends, count, list);
        for (size_t j = 0; j < kept; j++) out.put(written++, edges, begin + list[j]);
    }
    return written;
}

// Scans a sorted list where it lies, on all members of a team.
template <class K>
size_t scan_concurrently(Team& team, Components& components, const EdgeList<K> edges, const EdgeList<K> out) {
    std::vector<size_t> starts;
    for (size_t begin = 0; begin < edges.size; begin += sorted_piece) starts.push_back(begin);
    starts.push_back(edges.size);
    ConcurrentScan scan(team, components, std::move(starts), {});
    std::atomic<size_t> next{0};
    team.run([&](size_t) {
        while (!scan.whole()) {
            check_interrupt();
            const size_t piece = next++;
            if (piece >= scan.pieces()) return;
            const Columns ends{edges.u + piece * sorted_piece, edges.v + piece * sorted_piece};
            ends.check(scan.length(piece), components.vertices());
            scan.insert(piece, ends);
        }
    });
    team.each(scan.settled(), [&](size_t piece) {
        check_interrupt();
        uint32_t list[sorted_piece];
        const size_t kept = scan.list_kept(piece, list), destination = scan.destination(piece);
        for (size_t j = 0; j < kept; j++) out.put(destination + j, edges, piece * sorted_piece + list[j]);
    });
    return scan.finish({out.u, out.v});
}

// In a sorted list the band is one stretch, so it needs neither a filter nor a sort.
template <class K>
size_t extend_in_order(Cpu cpu, Components& components, const EdgeList<K>& edges, Band<K> band,
                       const EdgeList<K>& out) {
    const size_t first = leading(edges.size, [&](size_t i) { return edges.key(i) < band.low; });
    const size_t last = leading(edges.size, [&](size_t i) { return band.reaches(edges.key(i), edges.position(i)); });
    const EdgeList<K> stretch = edges.slice(first, std::max(first, last));
    Team team(cpu, stretch.size);
    if (worth_concurrent_scan(team, stretch.size, components.vertices()))
        return scan_concurrently(team, components, stretch, out);
    return scan_serially(components, stretch, out);
}

// Takes the open edges within the band, of which about so many are `expected`.
template <class K>
size_t extend(Cpu cpu, Components& components, const EdgeList<K>& edges, Band<K> band, size_t expected,
              const EdgeList<K>& out) {
    if (edges.order == Order::sorted) return extend_in_order(cpu, components, edges, band, out);
    const size_t n = components.vertices();
    // Before the first join the filter could drop only what the scan drops anyway.
    const bool joined = components.count() < n;
    Team team(cpu, edges.size + n);
    if (joined) components.flatten(team);
    const bool may_drop_mirrors = edges.order == Order::ties;
    const Buckets<K> buckets(
        team, edges, {band, joined ? &components : nullptr, n, std::min(expected, edges.size), may_drop_mirrors});
    SortedStream<K> stream(team, edges, buckets, out);
    if (worth_concurrent_scan(team, buckets.records(), n)) return stream.scan_concurrently(components);
    const auto scan = [&](const Record<K>* sorted, size_t count, uint32_t* list) {
        return components.scan(Records<K>{sorted}, count, list);
    };
    return stream.scan_serially(scan, [&] { return components.whole(); });
}

// Takes two sorted lists, which are merged a piece at a time.
template <class K>
size_t extend_merged(Components& components, const EdgeList<K>& a, const EdgeList<K>& b, const EdgeList<K>& out) {
    size_t written = 0;
    each_merged_piece(a, b, 0, a.size + b.size, [&](const EdgeList<K>& piece, size_t) {
        written += scan_serially(components, piece, out.slice(written, out.size));
    });
    return written;
}

}  // namespace gpumst
