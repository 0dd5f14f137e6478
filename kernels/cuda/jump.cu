// Pointer jumping for all vertices. It has a file of its own because it is no template: NVRTC would build it
// again with each kernel that is asked of the same file.
#include "jump.cuh"

constexpr int MAX_ROUNDS = 32;  // each round at least halves the components that have an edge

// The links that successive Borůvka rounds have left.
struct Rounds {
    i64 count;
    int* links[MAX_ROUNDS];
};

// Carries each vertex's label through the rounds. If `before` is null, a vertex starts with its own number as label.
// The comment on `jump` says why the races on the links are harmless.
//
// It also marks the vertices of the label that is commonest among 32 evenly spaced ones, a warp to each
// word. Every block finds the same label, since the labels do not depend on who wins a race.
KERNEL jump_pointers(const int* before, i64 n, Rounds rounds, int* after, unsigned* giant) {
    __shared__ int giant_label;
    // Indexing the argument itself would put it on the stack, or need a copy of `jump` for each of 32 rounds.
    __shared__ int* links[MAX_ROUNDS];
#pragma unroll
    for (int round = 0; round < MAX_ROUNDS; round++)
        if (threadIdx.x == 0) links[round] = rounds.links[round];
    __syncthreads();
    const auto label_of = [&](i64 x) {
        int label = before ? before[x] : int(x);
#pragma unroll 1
        for (int round = 0; round < rounds.count; round++) label = jump(links[round], label);
        return label;
    };
    if (giant && threadIdx.x < 32) {
        const int label = label_of(n * threadIdx.x / 32);
        i64 votes = i64(__popc(__match_any_sync(ALL_LANES, label))) << 32 | label;
        for (int distance = 16; distance; distance /= 2)
            votes = max(votes, __shfl_xor_sync(ALL_LANES, votes, distance));
        if (threadIdx.x == 0) giant_label = int(votes);
    }
    __syncthreads();
    for (i64 x = first_thread(); x - threadIdx.x % 32 < n; x += all_threads()) {
        const int label = x < n ? label_of(x) : -1;
        if (x < n) after[x] = label;
        if (!giant) continue;
        const unsigned members = __ballot_sync(ALL_LANES, label == giant_label);
        if (threadIdx.x % 32 == 0) giant[x / 32] = members;
    }
}
