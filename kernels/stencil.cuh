// The neighbours of a cell in a plane.
#pragma once
#include "plane.cuh"

// The values `shift` to the right of those at (y, x). The border repeats.
INLINE Float beside(const Plane& plane, int y, int x, int shift) {
    const float* row = plane.data + (long long)minimum(maximum(y, 0), plane.height - 1) * plane.width;
    if (x + shift >= 0 && x + shift + LANES <= plane.width) return load(row + x + shift);
    return gather(row, minimum(maximum(x + shift + lane_index(), 0), plane.width - 1));
}
