// The matrix product behind wide Gaussians and the cosine transforms of the Poisson solver.
#include "plane.cuh"

// A thread sums this many rows of the product at once, so that each value it loads serves several.
constexpr int STRIP = 6;

// product = left · right, times `scales` element by element unless that is null. A launch's row is a strip.
KERNEL(multiply_matrices, Plane left, Plane right, const float* scales, float* product) {
    const int rows = left.height, columns = right.width, depth = left.width;
    auto put = [&](int y, int x, Float sum) INLINED {
        if (y >= rows || x >= columns) return;
        const int at = y * columns + x;
        store(product + at, scales ? sum * load(scales + at, columns - x) : sum, columns - x);
    };
#ifdef __CUDACC__
    // Blocks are TILE × STRIPS, and take the two factors through shared memory, TILE deep at a time.
    constexpr int TILE = 32, STRIPS = 8;
    __shared__ float of_left[STRIPS * STRIP][TILE], of_right[TILE][TILE];
    const int x = blockIdx.x * TILE + threadIdx.x, top = blockIdx.y * STRIPS * STRIP;
    float sums[STRIP] = {};
    for (int start = 0; start < depth; start += TILE) {
        const int k = start + threadIdx.x;
        for (int j = threadIdx.y; j < STRIPS * STRIP; j += STRIPS)
            of_left[j][threadIdx.x] = top + j < rows && k < depth ? left.data[(top + j) * depth + k] : 0.f;
        for (int j = threadIdx.y; j < TILE; j += STRIPS)
            of_right[j][threadIdx.x] = start + j < depth && x < columns ? right.data[(start + j) * columns + x] : 0.f;
        __syncthreads();
        for (int i = 0; i < TILE; ++i)
            for (int j = 0; j < STRIP; ++j) sums[j] += of_left[threadIdx.y * STRIP + j][i] * of_right[i][threadIdx.x];
        __syncthreads();
    }
    for (int j = 0; j < STRIP; ++j) put(top + threadIdx.y * STRIP + j, x, sums[j]);
#else
    // The sums fill most of the registers. A packed panel of `right` stays in the cache for all of the band.
    constexpr int GROUP = LANES == 16 ? 4 : 2;
    std::vector<Float> panel(size_t(depth) * GROUP);
    for (int x = 0; x < columns; x += GROUP * LANES) {
        for (int k = 0; k < depth; ++k)
            for (int i = 0, at = x; i < GROUP; ++i, at += LANES)
                panel[k * GROUP + i] = at < columns ? load(right.data + k * columns + at, columns - at) : splat(0.f);
        FOR_ROWS(strip, (rows + STRIP - 1) / STRIP) {
            const float* from[STRIP];
            for (int j = 0; j < STRIP; ++j) from[j] = left.data + minimum(strip * STRIP + j, rows - 1) * depth;
            Float sums[STRIP][GROUP] = {};
            for (int k = 0; k < depth; ++k)
                for (int j = 0; j < STRIP; ++j)
                    for (int i = 0; i < GROUP; ++i) sums[j][i] += from[j][k] * panel[k * GROUP + i];
            for (int j = 0; j < STRIP; ++j)
                for (int i = 0; i < GROUP; ++i) put(strip * STRIP + j, x + i * LANES, sums[j][i]);
        }
    }
#endif
}
