// Turns the provisional numbers that a reader gave to the ends into vertices. See `gpumst/model/renumbering.py`.
#include "edges.cuh"

// A number is shifted first. It is then replaced by its rank in the bitmap or its entry in the table, if there is one.
struct Renumbering {
    i64 shift;
    const u64* bitmap;
    const i64* members_before;  // for each word of the bitmap, the bits that are set in the words before it
    const int* table;

    INLINE int vertex(int number) const {
        const i64 shifted = number + shift;
        if (table) return table[shifted];
        if (!bitmap) return int(shifted);
        const i64 word = shifted >> 6;
        const u64 lower_bits = (u64(1) << (shifted & 63)) - 1;
        return int(members_before[word] + __popcll(bitmap[word] & lower_bits));
    }
};

// Works in place. There is no race: one thread alone reads and writes each end, and the tables are only read.
KERNEL renumber_ends(int* u, int* v, i64 count, Renumbering renumbering) {
    for (i64 i = first_thread(); i < count; i += all_threads()) {
        u[i] = renumbering.vertex(u[i]);
        v[i] = renumbering.vertex(v[i]);
    }
}
