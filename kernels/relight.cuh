// Colour for the operators that work out one value for a pixel.
#pragma once
#include "maths.cuh"

// Scales all channels alike, so that `light`, some measure of `c`, becomes `shown`.
// The measure may all but ignore a channel, which must not then grow without bound.
INLINE Rgb relight(Rgb c, Float light, Float shown) {
    return c * (shown / maximum(maximum(light, largest(c) * (1.f / 64)), DARKEST));
}
