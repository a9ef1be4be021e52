// The end of every apply kernel: levels, saturation, gamut, encoding, dither and alpha.
#pragma once
#include "image.cuh"

// Filled from a `Finish` (gpu_tonemap/primitives/finish.py), which explains the fields.
struct Finish {
    float gain;
    float offset;
    float surround_gamma;
    float saturation;
    float display_gamma;
    int clip;
    int dither;
};

// Colours that fit the display stay exact. A brighter one is scaled to fit, which keeps its hue, and takes on
// white to win back its luminance: slowly at first, and wholly as the luminance reaches 1.
INLINE Rgb fit_gamut(Rgb c) {
    Float peak = largest(c);
    if (!any_lane(peak > 1.f)) return c;
    peak = maximum(peak, 1.f);
    Float light = luminance(c);
    Float white = minimum(light * (peak - 1.f) / maximum(peak - light, 1e-6f), 1.f);
    white = white * (0.25f + 0.75f * white);
    return c * ((1.f - white) / peak) + white;
}

// Scales the distance from grey, but no further than to where a channel reaches 0.
INLINE Rgb saturate(Rgb c, float saturation) {
    Float grey = luminance(c);
    return (c - grey) * minimum(grey / maximum(grey - smallest(c), DARKEST), saturation) + grey;
}

INLINE void store_alpha(const Image& in, const Image& out, int y, int x, float top, float rounding) {
    store_channel(out, y, x, 3, load_alpha(in, y, x, in.width - x) * top + rounding);
}

// Code values in [0, 1] to the integers of `out`.
INLINE void quantise(const Image& in, const Finish& finish, const Image& out, int y, int x, Rgb c) {
    float top = out.storage == UINT16 ? 65535.f : 255.f;
    Float rounding = splat(0.5f);
    if (finish.dither) {
        // Tied to the full image's positions, so that a part of it is dithered like the whole.
        Int noise = scramble(truncated(full_x(in, x)), splat(int(full_y(in, y))));
        rounding = to_float(noise) * (0.96f / 65536) + 0.02f;
    }
    store_values(out, y, x, EACH_CHANNEL(c, minimum(v * top + rounding, top)));
    if (out.channels == 4) store_alpha(in, out, y, x, top, 0.5f);
}

// Takes display-linear colour, finite and not negative.
INLINE void store_display(const Image& in, const Finish& finish, const Image& out, int y, int x, Rgb c) {
    if (finish.gain != 1.f || finish.offset != 0.f)
        c = EACH_CHANNEL(c, clamp(v * finish.gain + finish.offset, 0.f, BRIGHTEST));
    if (finish.surround_gamma != 1.f) c = EACH_CHANNEL(c, power(minimum(v, 1e6f), finish.surround_gamma));
    if (finish.saturation != 1.f) c = saturate(c, finish.saturation);
    c = finish.clip ? EACH_CHANNEL(c, minimum(v, 1.f)) : fit_gamut(c);

    if (!holds_integers(out)) {
        c = EACH_CHANNEL(c, clamp(v, 0.f, 1.f));
        if (out.channels == 4) {
            Float alpha = load_alpha(in, y, x, in.width - x);
            c = c * (alpha >= LEAST_ALPHA ? alpha : splat(1.f));
            store_alpha(in, out, y, x, 1.f, 0.f);
        }
        return store_values(out, y, x, c);
    }
    if (finish.display_gamma > 0.f)
        c = EACH_CHANNEL(c, power(v, 1.f / finish.display_gamma));
    else if (out.storage == UINT16)
        c = EACH_CHANNEL(c, srgb_encode(v));
    else
        c = EACH_CHANNEL(c, srgb_encode_roughly(v));
    quantise(in, finish, out, y, x, c);
}

// Takes sRGB code values in [0, 1], for the methods whose result is display-encoded already.
INLINE void store_encoded(const Image& in, const Finish& finish, const Image& out, int y, int x, Rgb c) {
    bool untouched = finish.gain == 1.f && finish.offset == 0.f && finish.surround_gamma == 1.f &&
                     finish.saturation == 1.f && finish.display_gamma == 0.f;
    if (untouched && holds_integers(out))
        quantise(in, finish, out, y, x, c);
    else
        store_display(in, finish, out, y, x, EACH_CHANNEL(c, srgb_decode(v)));
}

// The colour of `c` at another luminance. Black has no colour, and becomes grey.
INLINE Rgb with_luminance(Rgb c, Float from, Float to) {
    Float floored = maximum(from, DARKEST);
    return (c + (floored - from)) * minimum(to / floored, LARGEST_FLOAT);
}
