// Reading pixels, for the kernels that render for HDR displays.
#pragma once
#include "image.cuh"

#ifndef __CUDACC__
// Like `gather`, for indices below 2 × LANES: where two registers can be shuffled, that is several times faster.
INLINE Float gather_near(const float* table, Int index) {
#ifdef __AVX512F__
    return _mm512_permutex2var_ps(load(table), (__m512i)index, load(table + LANES));
#else
    return gather(table, index);
#endif
}

// From a table of 256.
INLINE Float gather_byte(const float* table, Int index) {
#ifdef __AVX512F__
    Float parts[8];
    for (int i = 0; i < 8; ++i) parts[i] = gather_near(table + 32 * i, index);  // the shuffle takes five bits
    for (int bit = 32, left = 4; left; bit *= 2, left /= 2)
        for (int i = 0; i < left; ++i) parts[i] = (index & bit) != 0 ? parts[2 * i + 1] : parts[2 * i];
    return parts[0];
#else
    return gather(table, index);
#endif
}
#endif

// `load_run`, with a short way for the 8-bit RGB that ordinary pictures come in.
INLINE void load_ordinary_run(const Image& image, int y, int first, Rgb* run) {
#ifndef __CUDACC__
    if (image.storage == PACKED_UINT8) {
        const unsigned char* from = address_of(image, y, first);
        const int count = minimum(RUN * LANES, image.width - first), groups = (count + LANES - 1) / LANES;
        prefetch(from + 6 * RUN * LANES, 3 * RUN * LANES);
        Int codes[3 * RUN];
        Float values[3 * RUN];
        for (int i = 1; i <= 3; ++i) codes[3 * groups - i] = splat(0);
        for (int i = 0; i < 3 * count; ++i) ((int*)codes)[i] = from[i];
        for (int i = 0; i < 3 * groups; ++i) values[i] = gather_byte(image.decoding, codes[i]);
        for (int i = 0; i < groups; ++i) run[i] = load_packed((const float*)(values + 3 * i));
        return;
    }
#endif
    load_run(image, y, first, run);
}

// Back from the straight colour that `load_pixels` gives to the light that a pixel adds to black.
INLINE Rgb over_black(const Image& image, int y, int x, Rgb c) {
    if (image.channels != 4) return c;
    Float alpha = load_alpha(image, y, x, image.width - x);
    return c * (holds_integers(image) ? alpha : alpha >= LEAST_ALPHA ? alpha : splat(1.f));
}
