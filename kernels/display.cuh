// Reading pixels, for the kernels that render for HDR displays.
#pragma once
#include "image.cuh"

// Back from the straight colour that `load_pixels` gives to the light that a pixel adds to black.
INLINE Rgb over_black(const Image& image, int y, int x, Rgb c) {
    if (image.channels != 4) return c;
    Float alpha = load_alpha(image, y, x, image.width - x);
    return c * (holds_integers(image) ? alpha : alpha >= LEAST_ALPHA ? alpha : splat(1.f));
}
