// The apply pass of Meylan's adaptive-filter Retinex. Equation numbers are those of her thesis.
#include "finish.cuh"
#include "plane.cuh"
#include "relight.cuh"

// Filled from a `Retinex` (gpu_tonemap/primitives/meylan.py), which explains the fields.
struct Retinex {
    Plane mask;
    float weights[3];
    int lightness;
    float inverse_white;
    float exponent;
    float black;
    float scale;
    float kappa;
};

// The power (3.2) and the log encoding (3.6) together are a straight line in log2, from -0.5 to 1.
INLINE Float log_encode(const Retinex& fit, Float relative) {
    constexpr float LOG2_100 = 6.64385619f;
    return clamp(fast_log2(relative) * (fit.exponent / LOG2_100) + 1.f, -0.5f, 1.f);
}

// (3.8) with the sigmoid weight (3.9), for colour relative to white.
INLINE Float treated_luminance(const Retinex& fit, const Image& in, int y, int x, Rgb c) {
    Float light = weigh(c, fit.weights);
    if (fit.lightness) light = cie_lightness(light);
    Float encoded = log_encode(fit, light);
    Float growth = fast_exp2((maximum(encoded, 0.f) - 0.5f) * 14.4269504f);
    return encoded - upsample(fit.mask, in, y, x) / (1.f + growth);
}

INLINE Rgb relative_to_white(const Retinex& fit, const Image& in, int y, int x) {
    return load_pixels(in, y, x) * splat(fit.inverse_white);
}

KERNEL(meylan_luminance, Image in, Retinex fit, float* treated) {
    FOR_PIXELS(y, x, in.height, in.width) {
        Float value = treated_luminance(fit, in, y, x, relative_to_white(fit, in, y, x));
        store(treated + (long long)y * in.width + x, value, in.width - x);
    }
}

KERNEL(apply_meylan, Image in, Retinex fit, Finish finish, Image out) {
    FOR_RUNS(y, first, in.height, in.width) {
        Rgb run[RUN];
        Float lights[RUN];
        load_run(in, y, first, run);
        FOR_RUN(i, x, first, in.width) {
            Float treated = treated_luminance(fit, in, y, x, run[i] * splat(fit.inverse_white));
            lights[i] = clamp((treated - fit.black) * fit.scale, 0.f, 1.f);
        }
        FOR_RUN(i, x, first, in.width) run[i] = EACH_CHANNEL(run[i], log_encode(fit, v * fit.inverse_white));
        FOR_RUN(i, x, first, in.width) {
            Float light = lights[i];
            Rgb chroma = run[i] - weigh(run[i], fit.weights);
            // `use` is the share of the gamut that the chroma takes; past 3/4 it bends over, and never reaches 1.
            Float above = maximum(1.f - light, 1e-6f), below = maximum(light, 1e-6f);
            Float use = maximum(largest(chroma) * below, -smallest(chroma) * above) * fit.kappa / (above * below);
            use = maximum(use, 0.75f);
            Float kappa = fit.kappa * (use - 0.5625f) / (use * (use - 0.5f));
            run[i] = EACH_CHANNEL(chroma * kappa + light, clamp(v, 0.f, 1.f));
        }
        store_encoded(in, finish, out, y, first, run);
    }
}
