// Comparing and aligning the frames of an exposure bracket.
#include "frames.cuh"

// Means over cells of `cell`² pixels of one frame, taken through `tables`: 3 planes, or 1 of their mean.
KERNEL(reduce_frame, FrameStack stack, int frame, const float* tables, int cell, int planes, float* out) {
    const int rows = stack.height / cell, columns = stack.width / cell;
    const long long plane_size = (long long)rows * columns;
    const float share = 1.f / (cell * cell);
    auto down = [&](int row, int x) INLINED {
        Rgb sum = {};
        for (int y = row * cell; y < (row + 1) * cell; ++y)
            sum = sum + through(stack, tables, load_samples(stack, pixel_at(stack, frame, y, x)));
        if (planes == 1) sum.r = (sum.r + sum.g + sum.b) * (1.f / 3);
        return sum * splat(share);
    };
#ifdef __CUDACC__
    // A cell is a few pixels wide, so a warp uses every sector that it fetches.
    FOR_EACH(row, column, rows, columns) {
        Rgb sum = {};
        for (int i = 0; i < cell; ++i) sum = sum + down(row, column * cell + i);
        float* to = out + (long long)row * columns + column;
        to[0] = sum.r;
        if (planes == 3) to[plane_size] = sum.g, to[2 * plane_size] = sum.b;
    }
#else
    const int stride = stack.width + (cell + 1) * LANES;
    std::vector<float> sums(3 * size_t(stride));
    FOR_ROWS(row, rows) {
        FOR_LANES(x, columns * cell) {
            Rgb sum = down(row, x);
            store(&sums[x], sum.r), store(&sums[stride + x], sum.g), store(&sums[2 * stride + x], sum.b);
        }
        // Summing across at every pixel takes plain loads; each cell then reads its first.
        for (int channel = 0; channel < planes; ++channel) {
            float* line = &sums[channel * stride];
            FOR_LANES(x, columns * cell) {
                Float sum = load(line + x);
                for (int i = 1; i < cell; ++i) sum += load(line + x + i);
                store(line + x, sum);
            }
            float* to = out + channel * plane_size + (long long)row * columns;
            FOR_COLUMNS(column, columns) to[column] = line[column * cell];
        }
    }
#endif
}

// By how much two sets of 3 planes differ, beyond `slack` times the contrast that both have around a cell.
// `out` lacks the outermost cells.
KERNEL(unexplained_change, const float* first, const float* second, int rows, int columns, float slack, float* out) {
    FOR_PIXELS(y, x, rows - 2, columns - 2) {
        const int left = columns - 2 - x;
        auto contrast = [&](const float* centre) INLINED {
            Float least = load(centre, left), most = least;
            for (int j = -1; j <= 1; ++j)
                for (int i = -1; i <= 1; ++i) {
                    Float value = load(centre + j * columns + i, left);
                    least = minimum(least, value), most = maximum(most, value);
                }
            return most - least;
        };
        Float change = splat(0.f);
        for (int channel = 0; channel < 3; ++channel) {
            const long long at = ((long long)channel * rows + y + 1) * columns + x + 1;
            Float difference = absolute(load(first + at, left) - load(second + at, left));
            change = maximum(change, difference - slack * minimum(contrast(first + at), contrast(second + at)));
        }
        store(out + (long long)y * (columns - 2) + x, change, left);
    }
}

// The pixels from x on, of which some lie beside the frame: there the border repeats.
OUT_OF_LINE Rgb load_at_border(FrameStack stack, long long row, int x) {
    float values[3][LANES];
    for (int i = 0; i < LANES; ++i)
        for (int channel = 0; channel < 3; ++channel)
            values[channel][i] = one_sample(stack, 3 * (row + minimum(maximum(x + i, 0), stack.width - 1)) + channel);
    return {load(values[0]), load(values[1]), load(values[2])};
}

struct Resampled {
    Rgb colour;
    Float clipped;  // the share that the clipped ones have among the four nearest pixels
};

// Catmull and Rom's cubic, kept within the four nearest pixels so that it cannot ring. Lane i lies `across`
// and `down` from pixel (left + i, top).
template <bool AtBorder>
INLINE Resampled resample(const FrameStack& stack, int top, int left, Float down, Float across) {
    auto cubic = [](Float t, int tap) INLINED {
        if (tap >= 2) t = 1.f - t;
        return tap % 3 ? (1.5f * t - 2.5f) * t * t + 1.f : -0.5f * t * (1.f - t) * (1.f - t);
    };
    const float limit = stack.white * (holds_light(stack) ? CLIPPED * CLIPPED : CLIPPED);
    Rgb sum = {}, least = sum + splat(BRIGHTEST), most = {};
    Float clipped = {};
#pragma GCC unroll 4
    for (int j = 0; j < 4; ++j) {
        const long long row = pixel_at(stack, 0, minimum(maximum(top + j - 1, 0), stack.height - 1), 0);
        Rgb line = {};
#pragma GCC unroll 4
        for (int i = 0; i < 4; ++i) {
            Rgb c = AtBorder ? load_at_border(stack, row, left + i - 1) : load_samples(stack, row + left + i - 1);
            if (holds_light(stack)) c = cleaned(c);
            line = line + c * cubic(across, i);
            if (i % 3 == 0 || j % 3 == 0) continue;
            least = darker(least, c), most = brighter(most, c);
            Float nearness = (i == 1 ? 1.f - across : across) * (j == 1 ? 1.f - down : down);
            clipped += largest(c) >= limit ? nearness : splat(0.f);
        }
        sum = sum + line * cubic(down, j);
    }
    return {darker(brighter(sum, least), most), clipped};
}

constexpr float OVERHANG = 1.5f;  // as in primitives/bracket.py

OUT_OF_LINE Resampled resample_at_border(FrameStack stack, int top, int left, Float down, Float across) {
    return resample<true>(stack, top, left, down, across);
}

INLINE void store_bytes(unsigned char* to, Float values, int left) {
#ifndef __CUDACC__
    typedef unsigned char Bytes __attribute__((vector_size(LANES), aligned(1)));
    if (left >= LANES) return void(*(Bytes*)to = __builtin_convertvector(truncated(values), Bytes));
#endif
    store_strided<unsigned char>(to, 1, left, values);
}

struct Homography {
    float terms[9];
};

// Pixel (x, y) of `out` comes from where `motion` + identity takes it in the lone frame of `source`.
KERNEL(warp_frame, FrameStack source, Homography motion, Image out, unsigned char* trust) {
    const float* m = motion.terms;
    FOR_PIXELS(y, x, out.height, out.width) {
        // The displacement is small, so it keeps the precision that a position would lose.
        const Float column = to_float(x + lane_index()), depth = m[6] * column + (m[7] * y + m[8]);
        const Float scale = 1.f / (1.f + depth);
        const Float dx = (m[0] * column + (m[1] * y + m[2]) - depth * column) * scale;
        const Float dy = (m[3] * column + (m[4] * y + m[5]) - depth * float(y)) * scale;
        auto floor_of = [](Float value) INLINED {
            Int whole = truncated(value);
            return to_float(whole) > value ? whole - 1 : whole;
        };
        const Int whole_x = floor_of(dx), whole_y = floor_of(dy);
        const Float across = dx - to_float(whole_x), down = dy - to_float(whole_y);
        auto from = [&](int top, int left) INLINED {
            if (left < 1 || left + LANES + 2 > source.width) return resample_at_border(source, top, left, down, across);
            Resampled some;
            for_its_samples(source, [&](const FrameStack& known) INLINED { some = resample<false>(known, top, left, down, across); });
            return some;
        };
#ifdef __CUDACC__
        Resampled found = from(y + whole_y, x + whole_x);
#else
        // Nearly always all lanes move by the same whole pixels, and plain loads serve in place of gathers.
        Resampled found = {};
        for (Mask waiting = splat(-1); any_lane(waiting);) {
            int lane = 0;
            while (!waiting[lane]) ++lane;
            const Mask alike = (whole_x == whole_x[lane]) & (whole_y == whole_y[lane]);
            const Resampled some = from(y + whole_y[lane], x + whole_x[lane]);
            found = {pick(alike, some.colour, found.colour), alike ? some.clipped : found.clipped};
            waiting &= ~alike;
        }
#endif
        store_values(out, y, x, found.colour + splat(holds_light(source) ? 0.f : 0.5f));
        const Mask inside = (column + dx >= -OVERHANG) & (column + dx <= source.width - 1 + OVERHANG) &
                            (float(y) + dy >= -OVERHANG) & (float(y) + dy <= source.height - 1 + OVERHANG);
        const Float sound = maximum(1.f - 8.f * found.clipped, 0.f);
        store_bytes(trust + (long long)y * out.width + x, inside ? 254.f * sound * sound + 1.5f : splat(0.f), out.width - x);
    }
}
