// Kruskal's algorithm, resumed. Each function writes the edges that join components, and returns their number.
#pragma once
#include "merge.hpp"
#include "sorted_stream.hpp"

namespace gpumst {

// Of sorted edges the band is a stretch, which is scanned where it lies.
template <class K>
size_t extend_in_order(Components& components, const EdgeList<K> edges, Band<K> band, const EdgeList<K> out) {
    const size_t first = leading(edges.size, [&](size_t i) { return edges.key(i) < band.low; });
    const size_t last = leading(edges.size, [&](size_t i) { return band.reaches(edges.key(i), edges.position(i)); });
    uint32_t list[4 * batch_size];
    size_t written = 0;
    for (size_t begin = first, count; begin < last && !components.whole(); begin += count) {
        check_interrupt();
        count = std::min(std::size(list), last - begin);
        const Columns ends{edges.u + begin, edges.v + begin};
        ends.check(count, components.vertices());
        const size_t kept = components.scan(ends, count, list);
        for (size_t j = 0; j < kept; j++) out.put(written++, edges, begin + list[j]);
    }
    return written;
}

// Takes the open edges within the band.
template <class K>
size_t extend(Cpu cpu, Components& components, const EdgeList<K>& edges, Band<K> band, size_t expected,
              const EdgeList<K>& out) {
    if (edges.order == Order::sorted) return extend_in_order(components, edges, band, out);
    Team team(cpu, edges.size);
    // Before the first join the filter could drop only what the scan drops anyway.
    const bool joined = components.count() < components.vertices();
    if (joined) components.flatten(team);
    const auto scan = [&](const Record<K>* sorted, size_t count, uint32_t* list) {
        return components.scan(Records<K>{sorted}, count, list);
    };
    return SortedStream<K>(team, edges, band, joined ? &components : nullptr, components.vertices(),
                           std::min(expected, edges.size), out)
        .drain(scan, [&] { return components.whole(); });
}

// Takes two sorted lists.
template <class K>
size_t extend_merged(Components& components, const EdgeList<K>& a, const EdgeList<K>& b, const EdgeList<K>& out) {
    size_t written = 0;
    each_merged_piece(a, b, 0, a.size + b.size, [&](const EdgeList<K>& piece, size_t) {
        written += extend_in_order(components, piece, {}, out.slice(written, out.size));
    });
    return written;
}

}  // namespace gpumst
