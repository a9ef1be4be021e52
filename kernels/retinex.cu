// The apply passes of the Retinex operators, and of Kwon's.
#include "finish.cuh"
#include "plane.cuh"
#include "relight.cuh"

enum Measure { WEIGHTED, CIE_LIGHTNESS, HSV_VALUE, EACH_OF_RGB };

// Filled from a `Signal` and a `Reflectance` (gpu_tonemap/primitives/retinex.py), which explain the fields.
struct Signal {
    int measure;
    float weights[3];
    float inverse_white;
    float floor;
};

struct Reflectance {
    Signal signal;
    const float* illumination;
    int rows;
    int columns;
    float restoration;
    float black;
    float scale;
};

INLINE Float relative_to(Float light, float inverse_white) { return minimum(light * inverse_white, 1e9f); }

KERNEL(apply_retinex, Image in, Reflectance fit, Finish finish, Image out) {
    const Signal& signal = fit.signal;
    auto illumination = [&](int index, const Spot& spot) INLINED {
        return upsample(Plane{fit.illumination + index * fit.rows * fit.columns, fit.columns, fit.rows}, spot);
    };
    FOR_RUNS(y, first, in.height, in.width) {
        Rgb run[RUN];
        load_run(in, y, first, run);
        if (signal.measure == EACH_OF_RGB) {
            Rgb ratios[RUN];
            FOR_RUN(i, x, first, in.width) {
                Rgb c = EACH_CHANNEL(run[i], relative_to(v, signal.inverse_white) + signal.floor);
                ratios[i] = EACH_CHANNEL(c, fast_log2(v));
            }
            FOR_RUN(i, x, first, in.width) {
                Spot spot = locate(in, y, x, fit.columns, fit.rows);
                ratios[i].r -= illumination(0, spot);
                ratios[i].g -= illumination(1, spot);
                ratios[i].b -= illumination(2, spot);
            }
            FOR_RUN(i, x, first, in.width) ratios[i] = (ratios[i] - splat(fit.black)) * splat(fit.scale);
            if (fit.restoration > 0.f) FOR_RUN(i, x, first, in.width) {
                Rgb c = EACH_CHANNEL(run[i], relative_to(v, signal.inverse_white) + signal.floor);
                Float share = fit.restoration / (c.r + c.g + c.b);
                c = EACH_CHANNEL(c, fast_log2(v * share + 1.f));
                Float of_grey = 1.f / fast_log2(splat(fit.restoration / 3 + 1.f));
                ratios[i] = Rgb{ratios[i].r * c.r, ratios[i].g * c.g, ratios[i].b * c.b} * of_grey;
            }
            FOR_RUN(i, x, first, in.width) {
                Float top = largest(run[i]) > DARKEST ? splat(1.f) : splat(0.f);
                run[i] = EACH_CHANNEL(ratios[i], minimum(maximum(v, 0.f), top));
            }
            store_encoded(in, finish, out, y, first, run);
            continue;
        }
        Float lights[RUN], codes[RUN];
        FOR_RUN(i, x, first, in.width) {
            lights[i] = signal.measure == HSV_VALUE ? largest(run[i]) : weigh(run[i], signal.weights);
            Float value = relative_to(lights[i], signal.inverse_white) + signal.floor;
            if (signal.measure == CIE_LIGHTNESS)
                value = value > 0.008856f ? 1.16f * power(value, 1.f / 3) - 0.16f : 9.033f * value;
            codes[i] = fast_log2(value);
        }
        FOR_RUN(i, x, first, in.width)
            codes[i] = (codes[i] - illumination(0, locate(in, y, x, fit.columns, fit.rows)) - fit.black) * fit.scale;
        FOR_RUN(i, x, first, in.width) codes[i] = srgb_decode(clamp(codes[i], 0.f, 1.f));
        FOR_RUN(i, x, first, in.width) run[i] = relight(run[i], lights[i], codes[i]);
        store_display(in, finish, out, y, first, run);
    }
}

// Filled from a `Brightness` (gpu_tonemap/primitives/kwon.py), which explains the fields.
struct Brightness {
    const float* curves;
    int scales;
    int rows;
    int columns;
    float inverse_white;
    float black;
    float scale;
};

KERNEL(apply_kwon, Image in, Brightness fit, Finish finish, Image out) {
    FOR_RUNS(y, first, in.height, in.width) {
        Rgb run[RUN];
        Spot spots[RUN];
        Float values[RUN], sums[RUN];
        load_run(in, y, first, run);
        FOR_RUN(i, x, first, in.width) {
            spots[i] = locate(in, y, x, fit.columns, fit.rows);
            values[i] = 100.f * relative_to(largest(run[i]), fit.inverse_white);
            sums[i] = splat(0.f);
        }
        for (int scale = 0; scale < fit.scales; ++scale) {
            auto term = [&](int index, int i) INLINED {
                const float* plane = fit.curves + (3 * scale + index) * fit.rows * fit.columns;
                return upsample(Plane{plane, fit.columns, fit.rows}, spots[i]);
            };
            Float bases[RUN], gammas[RUN];
            FOR_RUN(i, x, first, in.width) {
                bases[i] = (values[i] - term(0, i)) * term(1, i);
                gammas[i] = term(2, i);
            }
            FOR_RUN(i, x, first, in.width) sums[i] += fast_exp2(fast_log2(maximum(bases[i], DARKEST)) * gammas[i]);
        }
        FOR_RUN(i, x, first, in.width) {
            Float shown = clamp((sums[i] * (1.f / fit.scales) - fit.black) * fit.scale, 0.f, 1.f);
            run[i] = relight(run[i], largest(run[i]), shown);
        }
        store_display(in, finish, out, y, first, run);
    }
}
