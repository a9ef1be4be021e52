// A curve sampled at 64 points an octave. A float's own bits index it, so a look-up needs no logarithm.
#pragma once
#include "maths.cuh"

// Filled from a `Table` (gpu_tonemap/primitives/curve.py). Both limits lie on sampled points.
struct Table {
    const float* values;
    float low;
    float high;
};

constexpr int TABLE_SHIFT = 17;

// Below the table, the curve's first value holds.
INLINE Float look_up(const Table& table, Float x) {
    Int position = bits_of(clamp(x, table.low, table.high)) - bits_of(splat(table.low));
    Int index = position >> TABLE_SHIFT;
    Float share = to_float(position & ((1 << TABLE_SHIFT) - 1)) * (1.f / (1 << TABLE_SHIFT));
#if defined(__AVX512F__) && !defined(__CUDACC__)
    // Fetching the two neighbours as one 64-bit element halves the loads.
    Float first = (Float)_mm512_i32gather_pd(_mm512_castsi512_si256((__m512i)index), table.values, 4);
    Float second = (Float)_mm512_i32gather_pd(_mm512_extracti64x4_epi64((__m512i)index, 1), table.values, 4);
    return mix(_mm512_permutex2var_ps(first, (__m512i)(2 * lane_index()), second),
               _mm512_permutex2var_ps(first, (__m512i)(2 * lane_index() + 1), second), share);
#else
    return mix(gather(table.values, index), gather(table.values + 1, index), share);
#endif
}
