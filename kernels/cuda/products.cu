// The screen's float32 products, for a GPU without cuBLAS.
#include "pairs.cuh"

constexpr int COLUMNS = 32;

// products = rows times the transpose of columns. `column_count` is a multiple of COLUMNS. Each product belongs to one
// thread.
ROOMY_KERNEL multiply(const float* rows, i64 row_count, const float* columns, i64 column_count, i64 depth,
                      float* products) {
    __shared__ Tile<float, COLUMNS, 16> tile;
    each_tile<COLUMNS>(int(row_count), int(column_count), [&](int first_row, int count, int first, bool fresh) {
        float sums[COLUMNS] = {};
        const auto of_row = [&](int r, int k) { return rows[(first_row + r) * depth + k]; };
        const auto of_column = [&](int j, int k) { return columns[(first + j) * depth + k]; };
        tile.sweep(count, int(depth), fresh, of_row, of_column, [&](float own, const float* theirs) {
#pragma unroll
            for (int j = 0; j < COLUMNS; j++) sums[j] = fmaf(own, theirs[j], sums[j]);
        });
        if (threadIdx.x >= count) return;
        float4* const out = reinterpret_cast<float4*>(products + (first_row + threadIdx.x) * column_count + first);
#pragma unroll
        for (int j = 0; j < COLUMNS; j += 4) out[j / 4] = make_float4(sums[j], sums[j + 1], sums[j + 2], sums[j + 3]);
    });
}
