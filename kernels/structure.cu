// The local statistics of TMQI. `planes` holds the scene's luminance and then the rendering's luma.
#include "image.cuh"
#include "reduce.cuh"

constexpr int WINDOW = 11;
constexpr int TILE = 32;

// `extremes` receives each row's negated least and greatest luminance. On the GPU, a block takes a row.
KERNEL(luminance_planes, Image scene, Image rendering, float* planes, float* extremes) {
    const long long plane_size = (long long)scene.height * scene.width;
    FOR_ROWS(y, scene.height) {
        Float least = splat(LARGEST_FLOAT), most = splat(0.f);
        float* row = planes + (long long)y * scene.width;
        FOR_RUN_STARTS(first, scene.width) {
            Rgb run[RUN];
            load_run(scene, y, first, run);
            FOR_RUN(i, x, first, scene.width) {
                Float light = luminance(run[i]);
                least = x + lane_index() < scene.width ? minimum(least, light) : least;
                most = maximum(most, light);
                store(row + x, light, scene.width - x);
            }
            load_run(rendering, y, first, run);
            FOR_RUN(i, x, first, scene.width) {
                Rgb encoded = EACH_CHANNEL(run[i], srgb_encode(minimum(v, 1.f)));
                store(row + plane_size + x, 255.f * luminance(encoded), scene.width - x);
            }
        }
#ifdef __CUDACC__
        float negated_least = block_reduce(-least, Maximum()), greatest = block_reduce(most, Maximum());
        if (threadIdx.x != 0) continue;
#else
        float negated_least = maximum_of_lanes(-least), greatest = maximum_of_lanes(most);
#endif
        extremes[y] = negated_least;
        extremes[scene.height + y] = greatest;
    }
}

// Means of 2×2 pixels. An odd side repeats its last pixel.
KERNEL(halve_planes, const float* planes, int height, int width, float* halved) {
    const int rows = (height + 1) / 2, columns = (width + 1) / 2;
    FOR_ROWS(y, rows) {
        for (long long plane = 0; plane < 2; ++plane) {
            const float* upper = planes + (plane * height + 2 * y) * width;
            const float* lower = upper + (2 * y + 1 < height ? width : 0);
            float* to = halved + (plane * rows + y) * columns;
            FOR_COLUMNS(x, width / 2) {
                to[x] = ((upper[2 * x] + lower[2 * x]) + (upper[2 * x + 1] + lower[2 * x + 1])) * 0.25f;
            }
            FOR_COLUMNS(x, width % 2) to[columns - 1] = (upper[width - 1] + lower[width - 1]) * 0.5f;
        }
    }
}

// Weighted moments of the two planes about a window's centre. About zero, the variance of a flat bright
// region would be lost in rounding.
struct Spread {
    Float mean_a, mean_b, variance_a, variance_b, covariance;
};

INLINE void add_deviation(Spread& sum, float weight, Float a, Float b) {
    Float weighted_a = weight * a, weighted_b = weight * b;
    sum = {sum.mean_a + weighted_a, sum.mean_b + weighted_b, sum.variance_a + weighted_a * a,
           sum.variance_b + weighted_b * b, sum.covariance + weighted_a * b};
}

INLINE Spread about_mean(Spread s) {
    return {s.mean_a, s.mean_b, s.variance_a - s.mean_a * s.mean_a, s.variance_b - s.mean_b * s.mean_b,
            s.covariance - s.mean_a * s.mean_b};
}

// One row of a window.
struct Strip {
    Float centre_a, centre_b;
    Spread spread;
};

// `left` windows remain in the row. The scene's deviations are scaled by `gain`.
INLINE Strip pool_across(const float* a, const float* b, int left, const float* weights, float gain) {
    Float centre_a = load(a + WINDOW / 2, left), centre_b = load(b + WINDOW / 2, left);
    Spread sum = {};
    for (int i = 0; i < WINDOW; ++i)
        if (i != WINDOW / 2)
            add_deviation(sum, weights[i], (load(a + i, left) - centre_a) * gain,
                          load(b + i, left) - centre_b);
    return {centre_a, centre_b, about_mean(sum)};
}

INLINE Spread pool_down(const Strip* strips, int stride, const float* weights, float gain) {
    const Strip& middle = strips[WINDOW / 2 * stride];
    Spread sum = {};
    for (int i = 0; i < WINDOW; ++i) {
        const Strip& strip = strips[i * stride];
        add_deviation(sum, weights[i], (strip.centre_a - middle.centre_a) * gain + strip.spread.mean_a,
                      strip.centre_b - middle.centre_b + strip.spread.mean_b);
        sum.variance_a += weights[i] * strip.spread.variance_a;
        sum.variance_b += weights[i] * strip.spread.variance_b;
        sum.covariance += weights[i] * strip.spread.covariance;
    }
    return about_mean(sum);
}

// The normal distribution function, within 1e-7 (Abramowitz and Stegun, 26.2.17).
INLINE Float normal_share(Float z) {
    Float distance = minimum(absolute(z), 8.f), t = 1.f / (1.f + 0.2316419f * distance);
    Float series = t * (0.31938153f + t * (-0.356563782f + t * (1.781477937f + t * (-1.821255978f + t * 1.330274429f))));
    Float tail = 0.39894228f * fast_exp2(-0.72134752f * distance * distance) * series;
    return z < 0.f ? tail : 1.f - tail;
}

INLINE Float fidelity_of(Spread s, float threshold) {
    Float a = square_root(maximum(s.variance_a, 0.f)), b = square_root(maximum(s.variance_b, 0.f));
    Float seen_a = normal_share(a * (3 / threshold) - 3.f), seen_b = normal_share(b * (3 / threshold) - 3.f);
    return (2.f * seen_a * seen_b + 0.01f) * (s.covariance + 10.f) /
           ((seen_a * seen_a + seen_b * seen_b + 0.01f) * (a * b + 10.f));
}

// The sum of the local fidelity over each tile of windows. On the GPU, a block takes a tile.
KERNEL(local_fidelity, const float* planes, int height, int width, const float* weights, float gain, float threshold,
       float* sums) {
    const int rows = height - WINDOW + 1, columns = width - WINDOW + 1;
    const int down = (rows + TILE - 1) / TILE, across = (columns + TILE - 1) / TILE;
    const long long plane_size = (long long)height * width;
    constexpr int GROUPS = TILE / LANES;
#ifdef __CUDACC__
    __shared__ Strip strips[(TILE + WINDOW - 1) * GROUPS];
    const int first = threadIdx.x, stride = blockDim.x;
    FOR_ROWS(tile_y, down) {
        const int tile_x = blockIdx.x;
#else
    Strip strips[(TILE + WINDOW - 1) * GROUPS];
    const int first = 0, stride = 1;
    FOR_EACH(tile_y, tile_x, down, across) {
#endif
        const int top = tile_y * TILE, tile_rows = minimum(TILE, rows - top);
        for (int i = first; i < (tile_rows + WINDOW - 1) * GROUPS; i += stride) {
            const int x = tile_x * TILE + i % GROUPS * LANES;
            if (x >= columns) continue;
            const float* from = planes + (long long)(top + i / GROUPS) * width + x;
            strips[i] = columns - x >= LANES ? pool_across(from, from + plane_size, LANES, weights, gain)
                                             : pool_across(from, from + plane_size, columns - x, weights, gain);
        }
#ifdef __CUDACC__
        __syncthreads();
#endif
        Float sum = splat(0.f);
        for (int i = first; i < tile_rows * GROUPS; i += stride) {
            const int x = tile_x * TILE + i % GROUPS * LANES;
            if (x >= columns) continue;
            Float score = fidelity_of(pool_down(strips + i, GROUPS, weights, gain), threshold);
            sum = x + lane_index() < columns ? sum + score : sum;
        }
#ifdef __CUDACC__
        sum = block_reduce(sum, Sum());  // its barriers also free `strips` for the next tile
        if (threadIdx.x == 0) sums[(long long)tile_y * across + tile_x] = sum;
#else
        sums[(long long)tile_y * across + tile_x] = sum_of_lanes(sum);
#endif
    }
}

// The sum and the sample deviation of each block of WINDOW × WINDOW. Black fills up the last blocks.
KERNEL(block_statistics, const float* luma, int height, int width, float* blocks) {
    const int rows = (height + WINDOW - 1) / WINDOW, columns = (width + WINDOW - 1) / WINDOW;
    constexpr int AREA = WINDOW * WINDOW;
    FOR_EACH(row, column, rows, columns) {
        const float* corner = luma + (long long)row * WINDOW * width + column * WINDOW;
        const int down = minimum(WINDOW, height - row * WINDOW), across = minimum(WINDOW, width - column * WINDOW);
        const float origin = *corner, missing = AREA - down * across;
        Float sums = splat(0.f), squares = sums;
        for (int y = 0; y < down; ++y)
            for (int x = 0; x < across; x += LANES) {
                Float away = load(corner + (long long)y * width + x, across - x) - origin;
                away = x + lane_index() < across ? away : splat(0.f);
                sums += away;
                squares += away * away;
            }
#ifdef __CUDACC__
        float sum = sums, square = squares;
#else
        float sum = sum_of_lanes(sums), square = sum_of_lanes(squares);
#endif
        sum -= missing * origin;
        square += missing * origin * origin;
        float* to = blocks + (long long)row * columns + column;
        to[0] = sum + AREA * origin;
        to[(long long)rows * columns] = sqrtf(maximum(square - sum * sum / AREA, 0.f) / (AREA - 1));
    }
}
