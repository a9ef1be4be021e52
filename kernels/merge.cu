// From the aligned frames of an exposure bracket to radiance, or to Mertens's exposure fusion.
#include "frames.cuh"

// Filled from a `Delivery` (gpu_tonemap/primitives/merge.py).
struct Delivery {
    const float* matrix;
    Image reference;
};

INLINE void deliver(const Delivery& delivery, const Image& out, int y, int x, Rgb c) {
    if (const float* m = delivery.matrix) c = {weigh(c, m), weigh(c, m + 3), weigh(c, m + 6)};
    if (out.channels == 4) {
        Float alpha = load_alpha(delivery.reference, y, x, out.width - x);
        if (holds_integers(delivery.reference)) c = c * alpha;
        store_channel(out, y, x, 3, alpha);
    }
    store_values(out, y, x, c);
}

// 1 up to a signal of `start`, falling smoothly to 0 at CLIPPED.
INLINE Float headroom(Float signal, float start) {
    Float t = clamp((CLIPPED - signal) * (1.f / (CLIPPED - start)), 0.f, 1.f);
    return t * t * (3.f - 2.f * t);
}

INLINE Rgb light_of(const FrameStack& stack, const float* response, Rgb samples) {
    if (!holds_light(stack)) return through(stack, response, samples);
    return EACH_CHANNEL(samples, v > LARGEST_FLOAT ? splat(stack.white) : clamp(v, 0.f, BRIGHTEST));
}

INLINE Float peak_signal(const FrameStack& stack, Rgb samples) {
    return signal_of(stack, largest(holds_light(stack) ? cleaned(samples) : samples));
}

INLINE Rgb weighted_mean(const FrameStack& stack, const float* response, const float* exposures, int y, int x) {
    Rgb sum = {}, shortest = {};
    Float total = {};
    for (int frame = stack.count - 1; frame >= 0; --frame) {
        const long long pixel = pixel_at(stack, frame, y, x);
        const Rgb samples = load_samples(stack, pixel);
        const float exposure = exposures[frame];
        Float trust = load_trust(stack, pixel);
        if (holds_light(stack)) trust = samples.r + samples.g + samples.b >= -LARGEST_FLOAT ? trust : splat(0.f);
        const Rgb light = light_of(stack, response, samples) * splat(1.f / exposure);
        const Float peak = peak_signal(stack, samples), room = headroom(peak, 0.75f) * exposure;
        const Float weight = maximum(trust - 1.f, 0.f) * room * room / (0.1f + peak * peak);
        sum = sum + light * weight;
        total += weight;
        shortest = pick(trust > 0.f, light, shortest);
    }
    return pick(total > 0.f, sum * (1.f / maximum(total, DARKEST)), shortest);
}

// The frames run from the shortest exposure to the longest. See `merge_radiance` in primitives/merge.py.
KERNEL(merge_radiance, FrameStack stack, const float* response, float dim, const float* exposures, Choice choice,
       Delivery delivery, Image out) {
    FOR_PIXELS(y, x, out.height, out.width) {
        Rgb merged;
        for_its_samples(stack, [&](const FrameStack& known) INLINED { merged = weighted_mean(known, response, exposures, y, x); });
        if (choice.shares) {
            const Spot spot = locate(choice, out, y, x);
            if (any_lane(share_of(choice, stack.count, spot) > 0.f)) {
                const Rgb all = merged;
                for (int frame = 0; frame < stack.count; ++frame) {
                    const long long pixel = pixel_at(stack, frame, y, x);
                    const Float trust = load_trust(stack, pixel), share = share_of(choice, frame, spot);
                    if (!any_lane(share > 0.f)) continue;
                    const Rgb samples = load_samples(stack, pixel);
                    const Rgb light = light_of(stack, response, samples) * splat(1.f / exposures[frame]);
                    const Float room = headroom(peak_signal(stack, samples), 0.9f) * (trust - 1.f) * (1.f / 254);
                    const Rgb single = light * room + brighter(light, all) * (1.f - room);
                    const float black = dim / exposures[frame];
                    const Float lit = clamp(largest(brighter(light, all)) * (2.f / black) - 1.f, 0.f, 1.f);
                    merged = merged + (single - all) * (trust > 0.f ? share * lit : splat(0.f));
                }
                merged = cleaned(merged);
            }
        }
        deliver(delivery, out, y, x, merged);
    }
}

// A frame as a display would get it. Where it does not reach, or has a ghost, `radiance` is exposed again.
KERNEL(shown_frame, FrameStack stack, int frame, Image radiance, float exposure, const float* inverse, Choice choice,
       Image out) {
    FOR_PIXELS(y, x, out.height, out.width) {
        const long long pixel = pixel_at(stack, frame, y, x);
        Rgb shown = EACH_CHANNEL(load_samples(stack, pixel), clamp(v * (1.f / stack.white), 0.f, 1.f));
        if (holds_light(stack)) shown = EACH_CHANNEL(shown, srgb_encode(v));
        Float replaced = {};
        if (choice.shares) replaced = share_of(choice, stack.count, locate(choice, out, y, x));
        replaced = load_trust(stack, pixel) > 0.f ? replaced : splat(1.f);
        if (any_lane(replaced > 0.f)) {
            const Rgb root = EACH_CHANNEL(load_pixels(radiance, y, x), square_root(minimum(v * exposure, 1.f)));
            const Rgb again = {follow(inverse, root.r), follow(inverse + CURVE_LENGTH, root.g),
                               follow(inverse + 2 * CURVE_LENGTH, root.b)};
            shown = shown + (again - shown) * replaced;
        }
        store_values(out, y, x, shown);
    }
}

// Contrast × saturation × well-exposedness of 3 planes, which is also added to `total`.
KERNEL(fusion_weights, const float* planes, int height, int width, float* weights, float* total) {
    const long long size = (long long)height * width;
    FOR_PIXELS(y, x, height, width) {
        const int left = width - x;
        const float* row = planes + (long long)y * width;
        auto grey = [&](const float* from) INLINED {
            return luminance({load(from, left), load(from + size, left), load(from + 2 * size, left)});
        };
        auto beside = [&](int step) INLINED {
            if (x > 0 && left > LANES) return grey(row + x + step);
            const Int at = minimum(maximum(x + step + lane_index(), 0), width - 1);
            return luminance({gather(row, at), gather(row + size, at), gather(row + 2 * size, at)});
        };
        const Rgb c = {load(row + x, left), load(row + size + x, left), load(row + 2 * size + x, left)};
        const Float around = grey(row + x - (y > 0) * width) + grey(row + x + (y < height - 1) * width) + beside(-1) + beside(1);
        auto squares = [](Rgb d) INLINED { return d.r * d.r + d.g * d.g + d.b * d.b; };
        const Float contrast = absolute(around - 4.f * luminance(c));
        const Float saturation = square_root(squares(c - (c.r + c.g + c.b) * (1.f / 3)) * (1.f / 3));
        const Float exposedness = fast_exp2(squares(c - splat(0.5f)) * (-1.442695f / (2 * 0.2f * 0.2f)));
        const Float weight = (contrast + 1e-3f) * (saturation + 1e-3f) * exposedness;
        const long long at = (long long)y * width + x;
        store(weights + at, weight, left);
        store(total + at, load(total + at, left) + weight, left);
    }
}

KERNEL(divide_plane, Plane divisor, float* plane) {
    FOR_PIXELS(y, x, divisor.height, divisor.width) {
        const long long at = (long long)y * divisor.width + x;
        const int left = divisor.width - x;
        store(plane + at, load(plane + at, left) / load(divisor.data + at, left), left);
    }
}

// 3 planes of half the size of `level`, rounded up, at its pixels.
INLINE Rgb doubled(const float* planes, Image level, int y, int x) {
    const int rows = (level.height + 1) / 2, columns = (level.width + 1) / 2;
    const long long size = (long long)rows * columns;
    level.full_width = 2.f * columns, level.full_height = 2.f * rows;
    const Spot spot = locate(level, y, x, columns, rows);
    return {upsample(Plane{planes, columns, rows}, spot), upsample(Plane{planes + size, columns, rows}, spot),
            upsample(Plane{planes + 2 * size, columns, rows}, spot)};
}

// blend += weights × (planes − coarser), one level of a Laplacian pyramid. The top has no `coarser`.
KERNEL(blend_level, Image weights, const float* planes, const float* coarser, float* blend) {
    const long long size = (long long)weights.height * weights.width;
    FOR_PIXELS(y, x, weights.height, weights.width) {
        const long long at = (long long)y * weights.width + x;
        const int left = weights.width - x;
        const Float weight = load((const float*)weights.data + at, left);
        const Rgb base = coarser ? doubled(coarser, weights, y, x) : Rgb{};
        auto add = [&](long long to, Float below) INLINED {
            store(blend + to, load(blend + to, left) + weight * (load(planes + to, left) - below), left);
        };
        add(at, base.r), add(at + size, base.g), add(at + 2 * size, base.b);
    }
}

// Adds the planes of the next coarser level to `level`, which is a view of planes.
KERNEL(collapse_level, const float* coarser, Image level) {
    FOR_PIXELS(y, x, level.height, level.width)
        store_values(level, y, x, load_unchecked(level, y, x, level.width - x) + doubled(coarser, level, y, x));
}

KERNEL(deliver_fused, Image fused, Delivery delivery, Image out) {
    FOR_PIXELS(y, x, out.height, out.width)
        deliver(delivery, out, y, x, EACH_CHANNEL(load_pixels(fused, y, x), minimum(srgb_decode(v), 1.f)));
}
