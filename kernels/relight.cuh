// Shared by the operators that work out one new value for a pixel, and scale its colour to that.
#pragma once
#include "maths.cuh"

// Any colour this bright is white on the display.
constexpr float MOST_SHOWN = 16;

// Scales all channels alike, so that `light`, some measure of `c`, becomes `shown`.
// The measure may all but ignore a channel, which must not then grow without bound.
INLINE Rgb relight(Rgb c, Float light, Float shown) {
    return c * (shown / maximum(maximum(light, largest(c) * (1.f / 64)), DARKEST));
}

// Light as a multiple of white, limited so that sums and products of it stay finite.
INLINE Float relative_to(Float light, float inverse_white) { return minimum(light * inverse_white, 1e9f); }

// L*/100 of luminance relative to white.
INLINE Float cie_lightness(Float relative) {
    return relative > 0.008856f ? 1.16f * power(relative, 1.f / 3) - 0.16f : 9.033f * relative;
}
