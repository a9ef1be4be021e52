// Small single-channel images that cover the whole picture, read back at full size.
#pragma once
#include "image.cuh"

// Filled from a contiguous float32 H×W array.
struct Plane {
    const float* data;
    int width;
    int height;
};

// Where pixels fall among the cells of a plane. Planes of one size can share it.
struct Spot {
    int top, bottom;
    float down;
    Int left, right;
    Float across;
};

INLINE Spot locate(const Image& image, int y, int x, int width, int height) {
    float row = minimum(maximum(full_y(image, y) * (height / image.full_height) - 0.5f, 0.f), height - 1.f);
    Float column = clamp(full_x(image, x) * (width / image.full_width) - 0.5f, 0.f, width - 1.f);
    int top = int(row);
    Int left = truncated(column);
    return {top, minimum(top + 1, height - 1), row - top, left, minimum(left + 1, width - 1), column - to_float(left)};
}

INLINE Float upsample(const Plane& plane, const Spot& spot) {
    const float* top = plane.data + (long long)spot.top * plane.width;
    const float* bottom = plane.data + (long long)spot.bottom * plane.width;
    Float down = splat(spot.down);
#ifndef __CUDACC__
    // Neighbouring pixels fall into a few neighbouring cells: two loads and two permutes replace four gathers.
    int first = minimum(spot.left[0], plane.width - LANES);
    if (first >= 0 && !any_lane(spot.right >= first + LANES)) {
        Float cells = mix(load(top + first), load(bottom + first), down);
        return mix(permute(cells, spot.left - first), permute(cells, spot.right - first), spot.across);
    }
#endif
    return mix(mix(gather(top, spot.left), gather(bottom, spot.left), down),
               mix(gather(top, spot.right), gather(bottom, spot.right), down), spot.across);
}

INLINE Float upsample(const Plane& plane, const Image& image, int y, int x) {
    return upsample(plane, locate(image, y, x, plane.width, plane.height));
}
