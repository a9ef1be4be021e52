// A bilateral grid read back at full size: values over the picture's area and over log2 of luminance.
#pragma once
#include "plane.cuh"
#include "table.cuh"

// Filled from a `Grid` (gpu_tonemap/primitives/grid.py), which explains the fields.
struct Grid {
    const float* values;
    int rows;
    int columns;
    int levels;
    float low;
    float step;
};

// Luminance, moved by `vividness` towards the largest channel so that vivid colours keep room in the gamut.
INLINE Float strength(Rgb c, float vividness) { return mix(luminance(c), largest(c), splat(vividness)); }

// Trilinear interpolation at the pixels' places and at `stops`, the log2 of their luminance.
INLINE Float slice(const Grid& grid, const Image& image, int y, int x, Float stops) {
    const Spot spot = locate(image, y, x, grid.columns, grid.rows);
    const int levels = grid.levels;
    const float* top = grid.values + spot.top * grid.columns * levels;
    const float* bottom = grid.values + spot.bottom * grid.columns * levels;
    Float down = splat(spot.down), place = clamp((stops - grid.low) * (1.f / grid.step), 0.f, levels - 1.f);
    Int level = minimum(truncated(place), levels - 2);
    Float up = place - to_float(level);
#ifndef __CUDACC__
    // Neighbouring pixels mostly share three columns and a register of levels: six loads replace eight gathers.
    const int column = spot.left[0], first = minimum(maximum(level[0] - LANES / 2 + 1, 0), levels - LANES);
    Int within = level - first;
    if (first >= 0 && !any_lane((within < 0) | (within > LANES - 2) | (spot.left > column + 1))) {
        auto in_column = [&](int index) INLINED {
            int at = minimum(index, grid.columns - 1) * levels + first;
            Float nodes = mix(load(top + at), load(bottom + at), down);
            return mix(permute(nodes, within), permute(nodes, within + 1), up);
        };
        Float middle = in_column(column + 1);
        Mask early = spot.left == column;
        return mix(early ? in_column(column) : middle, early ? middle : in_column(column + 2), spot.across);
    }
#endif
    auto between_levels = [&](const float* row, Int column) INLINED {
        Float lower, upper;
        gather_pairs(row, column * levels + level, lower, upper);
        return mix(lower, upper, up);
    };
    return mix(mix(between_levels(top, spot.left), between_levels(bottom, spot.left), down),
               mix(between_levels(top, spot.right), between_levels(bottom, spot.right), down), spot.across);
}
