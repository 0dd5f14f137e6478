// Following the links that hooking leaves; see boruvka.cu.
#pragma once
#include "edges.cuh"

// Pointer jumping: a component's new label. Long paths are halved on the way, or a chain of equal
// weights would cost quadratic time. Threads race on the links, but every value that one stores is an
// ancestor or the final label, so whichever stays is right. A root's link is never written.
INLINE int jump(int* links, int c) {
    int link = load_fresh(links + c);
    if (link < 0) return ~link;
#pragma unroll 1
    for (int at = c, steps = 0; link >= 0; steps++) {
        const int further = load_fresh(links + link);
        if (steps >= 2) store_fresh(links + at, further);
        at = link;
        link = further;
    }
    store_fresh(links + c, link);
    return ~link;
}
