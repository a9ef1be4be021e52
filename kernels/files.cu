// The inner loops of reading files. Only the host runs them, and gpu_tonemap/io can do without.
#include "kernel.cuh"

constexpr int RGBE_UNSOUND = -1;  // another coding, or damage
constexpr int RGBE_CUT_SHORT = -2;

// Where the run-length coded row at `at` ends, or why it does not.
INLINE long long rgbe_row_end(const unsigned char* data, long long size, long long at, int width) {
    if (at + 4 > size) return RGBE_CUT_SHORT;
    if (data[at] != 2 || data[at + 1] != 2 || data[at + 2] * 256 + data[at + 3] != width) return RGBE_UNSOUND;
    at += 4;
    for (int plane = 0; plane < 4; ++plane) {
        for (int left = width; left > 0;) {
            if (at >= size) return RGBE_CUT_SHORT;
            int code = data[at];
            left -= code > 128 ? code - 128 : code;
            at += code > 128 ? 2 : 1 + code;
            if (left < 0) return RGBE_UNSOUND;
        }
    }
    return at > size ? RGBE_CUT_SHORT : at;
}

// Fills height + 1 `starts`. The last is negative, and says why, unless every row is sound.
KERNEL(rgbe_find_rows, const unsigned char* data, long long size, int width, int height, long long* starts) {
    FOR_EACH(y, x, 1, 1) {
        starts[0] = 0;
        for (int row = 0; row < height; ++row)
            starts[row + 1] = starts[row] < 0 ? starts[row] : rgbe_row_end(data, size, starts[row], width);
    }
}

// Calls `put(x, byte)` for one plane of a sound row, and returns where the next plane begins.
template <class Put>
INLINE const unsigned char* rgbe_plane(const unsigned char* runs, int width, Put put) {
    for (int x = 0; x < width;) {
        int code = *runs++;
        if (code > 128) {
            unsigned char repeated = *runs++;
            for (int end = x + code - 128; x < end; ++x) put(x, repeated);
        } else {
            for (int end = x + code; x < end; ++x) put(x, *runs++);
        }
    }
    return runs;
}

// `steps` holds the value of a mantissa's unit for each exponent.
KERNEL(rgbe_decode_rows, const unsigned char* data, const long long* starts, const float* steps, int width,
       int height, float* pixels) {
    FOR_EACH(y, only, height, 1) {
        float* row = pixels + 3LL * width * y;
        const unsigned char* runs = data + starts[y] + 4;
        for (int c = 0; c < 3; ++c)
            runs = rgbe_plane(runs, width, [=](int x, unsigned char mantissa) { row[3 * x + c] = mantissa; });
        rgbe_plane(runs, width, [=](int x, unsigned char exponent) {
            float step = steps[exponent];
            for (int c = 0; c < 3; ++c) row[3 * x + c] *= step;
        });
    }
}

INLINE float half_at(const unsigned char* bytes, const float* table) { return table[bytes[0] | bytes[1] << 8]; }

// Little-endian halves at any address, through a table of their values. `first` and the steps count bytes.
KERNEL(widen_halves, const unsigned char* bytes, long long first, long long row_step, long long pixel_step,
       long long channel_step, int height, int width, int channels, const float* table, float* floats) {
    FOR_EACH(y, x, height, width) {
        const unsigned char* pixel = bytes + first + row_step * y + pixel_step * x;
        float* out = floats + (1LL * width * y + x) * channels;
        for (int c = 0; c < 3; ++c) out[c] = half_at(pixel + c * channel_step, table);
        if (channels == 4) out[3] = half_at(pixel + 3 * channel_step, table);
    }
}
