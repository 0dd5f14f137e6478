// Views of the blocks of `gpumst/model/blocks.py`. K is the signed integer of the weights' width.
#pragma once
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <type_traits>

namespace gpumst {

using std::int32_t, std::int64_t, std::size_t, std::uint32_t, std::uint64_t, std::uint8_t;

// What is known of the order of a list: nothing, that equal keys stand in the order of their positions, or that all
// edges are sorted by (key, position).
enum class Order { none, ties, sorted };

// The ends were checked when the graph was made, but its arrays belong to the caller.
inline void check_ends(int32_t u, int32_t v, size_t n) {
    if (__builtin_expect(std::max(uint32_t(u), uint32_t(v)) >= n, 0))
        throw std::out_of_range("an edge's end is no vertex: the arrays were changed after the graph was made");
}

// A binary search for how many of 0..count pass a test, given that all which pass come before all which fail.
template <class Test>
size_t leading(size_t count, Test passes) {
    size_t low = 0;
    for (size_t high = count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (passes(middle)) low = middle + 1;
        else high = middle;
    }
    return low;
}

// The masks of `gpumst/model/keys.py`.
template <class K>
struct KeyOrder {
    K magnitude;  // all bits but the sign for a float, and none for an integer
    K flip;       // the bits that are inverted, for unsigned weights and for a maximum forest

    K key(K bits) const { return fold(bits) ^ flip; }
    // The inverse, except that -0.0 comes back as 0.0.
    K bits(K key) const { return fold(key ^ flip); }

    // Turns a float's sign and magnitude into two's complement, or back.
    K fold(K x) const {
        const K negative = (x >> (8 * sizeof(K) - 1)) & magnitude;
        return (x ^ negative) + (negative & 1);
    }
};

// The edges with a key of at least `low` that come no later than (key, position).
template <class K>
struct Band {
    K low = std::numeric_limits<K>::min(), key = std::numeric_limits<K>::max();
    int64_t position = std::numeric_limits<int64_t>::max();

    bool reaches(K k, int64_t p) const { return k < key || (k == key && p <= position); }
    bool holds(K k, int64_t p) const { return k >= low && reaches(k, p); }
};

// Edges as columns. The memory belongs to Python.
template <class K>
struct EdgeList {
    using Key = K;
    int32_t *u, *v;
    K* w;                // the bits of the weights
    int64_t* positions;  // null if the positions count up from `first`
    int64_t first;
    size_t size;
    Order order;
    KeyOrder<K> keys;

    K key(size_t i) const { return keys.key(w[i]); }
    int64_t position(size_t i) const { return positions ? positions[i] : first + int64_t(i); }

    EdgeList slice(size_t begin, size_t end) const {
        int64_t* const stored = positions ? positions + begin : nullptr;
        return {u + begin, v + begin, w + begin, stored, first + int64_t(begin), end - begin, order, keys};
    }

    bool lighter(size_t i, const EdgeList& other, size_t j) const {
        const K ours = key(i), theirs = other.key(j);
        return ours != theirs ? ours < theirs : position(i) < other.position(j);
    }
    void put(size_t slot, int32_t a, int32_t b, K bits, int64_t position) const {
        u[slot] = a;
        v[slot] = b;
        w[slot] = bits;
        positions[slot] = position;
    }
    void put(size_t slot, const EdgeList& from, size_t i) const {
        put(slot, from.u[i], from.v[i], from.w[i], from.position(i));
    }
    // Marks a slot as holding no edge.
    void put_none(size_t slot) const { put(slot, -1, -1, 0, std::numeric_limits<int64_t>::max()); }
};

// The keys from `low` to `high`, except for the key `hole` if there is one. The tests have no branches.
template <class K>
struct KeyRange {
    K low, high, hole;
    bool has_hole;

    bool holds(K key) const { return (key >= low) & (key <= high) & !(has_hole & (key == hole)); }
    // A mask with all bits set if the key is outside the range, and none otherwise. Compilers vectorise this form.
    K outside(K key) const { return -K(key < low) | -K(key > high) | (-K(key == hole) & -K(has_hole)); }
};

// Consecutive rows of a square matrix, starting at row `first`.
template <class K>
struct Matrix {
    using Key = K;
    const K* w;
    const uint8_t* mask;  // may be null
    size_t rows, width;
    int64_t first;
    KeyRange<K> weights;  // a cell with any other key is no edge
    KeyOrder<K> keys;
};

// An edge while it is being sorted. It is packed, since padding would be a sixth of a record with a 64-bit key.
#pragma pack(push, 4)
template <class K>
struct Record {
    K key;
    uint32_t index;  // the edge's place in its block
    int32_t u, v;
};
#pragma pack(pop)

}  // namespace gpumst
