// The colour difference of rectangles: around every pixel, and between a query and an index.
#include "image.cuh"
#include "reduce.cuh"

// Packed linear colour. Integers with alpha are laid over black; floats must come without it.
KERNEL(flatten_colour, Image image, Image out) {
    FOR_PIXELS(y, x, image.height, image.width) {
        Rgb c = load_pixels(image, y, x);
        store_values(out, y, x, image.channels == 4 ? c * load_alpha(image, y, x, image.width - x) : c);
    }
}

struct Luv {
    Float l, u, v;
};

// Matković's L′u*v*. `to_xyz` is the matrix, followed by the u′ and v′ of white.
INLINE Luv to_luv(Rgb c, const float* to_xyz) {
    c = EACH_CHANNEL(c, maximum(v, 0.f));
    Float x = weigh(c, to_xyz), y = weigh(c, to_xyz + 3), z = weigh(c, to_xyz + 6);
    Float lightness = 100.f * square_root(y), share = 1.f / maximum(x + 15.f * y + 3.f * z, DARKEST);
    return {lightness, 13.f * lightness * (4.f * x * share - to_xyz[9]), 13.f * lightness * (9.f * y * share - to_xyz[10])};
}

INLINE Float visible_distance(Luv a, Luv b) {
    Float l = a.l - b.l, u = a.u - b.u, v = a.v - b.v;
    Float distance = square_root(l * l + u * u + v * v);
    return distance < 1.f ? splat(0.f) : distance;
}

// The mean colours of the rectangles that begin at `left` and the lanes after it, shifted to lie in the table.
INLINE Rgb mean_colours(const double* table, int width, int top, int left, int down, int across) {
    const double* last = table + (top + down - 1LL) * width * 3;
    const double* before = top > 0 ? last - (long long)down * width * 3 : last;
    const double above = top > 0, share = 1. / (double(down) * across);
    auto to_column = [&](long long at) { return last[at] - above * before[at]; };
    float means[3 * LANES];
    if (left > 0 && left + LANES - 1 <= width - across) {
        for (int i = 0; i < 3 * LANES; ++i)
            means[i] = (to_column(3LL * (left + across - 1) + i) - to_column(3LL * (left - 1) + i)) * share;
    } else {
        for (int i = 0; i < 3 * LANES; ++i) {
            const long long x = minimum(maximum(left + i / 3, 0), width - across), channel = i % 3;
            means[i] = (to_column(3 * (x + across - 1) + channel) - (x ? to_column(3 * (x - 1) + channel) : 0)) * share;
        }
    }
    return load_packed(means);
}

// For `rows` rows from `top` on: the weighted sum of distances in rectangles of `count` sizes (down, across).
KERNEL(local_difference, const double* first, const double* second, int height, int width, int top, int rows,
       const int* sizes, const float* weights, int count, const float* to_xyz, float* out) {
    FOR_PIXELS(row, x, rows, width) {
        Float sum = splat(0.f);
        for (int i = 0; i < count; ++i) {
            const int down = sizes[2 * i], across = sizes[2 * i + 1];
            const int y = minimum(maximum(top + row - down / 2, 0), height - down), left = x - across / 2;
            sum += weights[i] * visible_distance(to_luv(mean_colours(first, width, y, left, down, across), to_xyz),
                                                 to_luv(mean_colours(second, width, y, left, down, across), to_xyz));
        }
        store(out + (long long)row * width + x, sum, width - x);
    }
}

// The weighted sum of distances between `query` and each of `signatures`, which are 3 × length.
// On the GPU, a warp takes a signature.
KERNEL(signature_distances, const float* signatures, int count, int length, const float* query, const float* weights,
       float* distances) {
    FOR_ROWS(row, count) {
        Float sum = splat(0.f);
        FOR_LANES(i, length) {
            auto at = [&](const float* from) INLINED {
                return Luv{load(from + i, length - i), load(from + length + i, length - i),
                           load(from + 2 * length + i, length - i)};
            };
            sum += load(weights + i, length - i) * visible_distance(at(signatures + 3LL * length * row), at(query));
        }
#ifdef __CUDACC__
        sum = warp_reduce(sum, Sum());
        if (threadIdx.x == 0) distances[row] = sum;
#else
        distances[row] = sum_of_lanes(sum);
#endif
    }
}
