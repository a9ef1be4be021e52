// Summed-area tables, and the sums of rectangles from them. Tables are doubles: floats would lose small
// rectangles far from the origin.
#include "image.cuh"
#include "reduce.cuh"

#ifdef __CUDACC__
// `carry` plus the values of this thread and those before it; `carry` then grows by the whole block's.
// For a block of whole warps along x, of which every thread must call.
INLINE double block_scan(double value, double& carry) {
    __shared__ double of_warp[WARP];
    const int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP;
    for (int distance = 1; distance < WARP; distance *= 2) {
        double before = __shfl_up_sync(0xffffffffu, value, distance);
        if (lane >= distance) value += before;
    }
    __syncthreads();  // an earlier call may still be reading of_warp
    if (lane == WARP - 1) of_warp[warp] = value;
    __syncthreads();
    for (int other = 0; other < int(blockDim.x) / WARP; ++other) {
        if (other == warp) value += carry;
        carry += of_warp[other];
    }
    return value;
}
#endif

// Running sums along each row of `singles` or, if that is null, of `doubles`. On the GPU, a block takes a row.
KERNEL(scan_rows, const float* singles, const double* doubles, int height, int width, int channels, double* table) {
    FOR_ROWS(y, height) {
        for (int channel = 0; channel < channels; ++channel) {
            const long long start = (long long)y * width * channels + channel;
            auto value = [&](long long at) { return singles ? double(singles[at]) : doubles[at]; };
            double sum = 0;
#ifdef __CUDACC__
            for (int first = 0; first < width; first += blockDim.x) {
                const long long x = first + threadIdx.x, at = start + x * channels;
                double scanned = block_scan(x < width ? value(at) : 0., sum);
                if (x < width) table[at] = scanned;
            }
#else
            for (long long x = 0, at = start; x < width; ++x, at += channels) table[at] = sum += value(at);
#endif
        }
    }
}

// The host takes groups of this many columns. A GPU block takes a warp's width of them, cut into segments.
constexpr int COLUMN_GROUP = 512;
constexpr int SEGMENTS = 16;

// Running sums down each column, in place.
KERNEL(scan_columns, int height, long long columns, double* table) {
#ifdef __CUDACC__
    __shared__ double totals[SEGMENTS][WARP];
    const long long x = (long long)blockIdx.x * WARP + threadIdx.x;
    const int length = (height + SEGMENTS - 1) / SEGMENTS, top = threadIdx.y * length;
    const int bottom = x < columns ? minimum(top + length, height) : top;
    double sum = 0;
    for (int y = top; y < bottom; ++y) sum += table[y * columns + x];
    totals[threadIdx.y][threadIdx.x] = sum;
    __syncthreads();
    sum = 0;
    for (int segment = 0; segment < int(threadIdx.y); ++segment) sum += totals[segment][threadIdx.x];
    for (int y = top; y < bottom; ++y) table[y * columns + x] = sum += table[y * columns + x];
#else
    const long long begin = (long long)band.begin * COLUMN_GROUP, end = (long long)band.end * COLUMN_GROUP;
    const long long count = (end < columns ? end : columns) - begin;
    for (int y = 1; y < height; ++y) {
        double* row = table + y * columns + begin;
        for (long long x = 0; x < count; ++x) row[x] += row[x - columns];
    }
#endif
}

constexpr int STRIP_ROWS = 8;
constexpr int ENTRY = 4;  // red, green, blue and a filler, so that the host adds a pixel in one instruction

// One row of a strip's table, from the row above it. Both begin with an entry of zeros.
#ifdef __CUDACC__
INLINE void scan_pixels(const Image& image, int y, const double* above, double* row) {
    double sums[3] = {};
    for (int first = 0; first < image.width; first += blockDim.x) {
        const int x = first + threadIdx.x;
        const Rgb c = x < image.width ? load_pixels(image, y, x) : Rgb{};
        const float values[3] = {c.r, c.g, c.b};
        for (int channel = 0; channel < 3; ++channel) {
            const long long at = (x + 1LL) * ENTRY + channel;
            double scanned = block_scan(values[channel], sums[channel]);
            if (x < image.width) row[at] = above[at] + scanned;
        }
    }
}
#else
typedef float Singles __attribute__((vector_size(4 * ENTRY), aligned(4)));
typedef double Doubles __attribute__((vector_size(8 * ENTRY), aligned(8)));

INLINE Doubles widen(Singles values) {
#ifdef __AVX2__
    return _mm256_cvtps_pd(values);  // GCC would convert it in halves
#else
    return __builtin_convertvector(values, Doubles);
#endif
}

INLINE void scan_pixels(const Image& image, int y, const double* above, double* row) {
    const Doubles* from = (const Doubles*)above + 1;
    Doubles *to = (Doubles*)row + 1, sum = {};
    if (image.storage == PACKED_UINT8) {
        const unsigned char* code = address_of(image, y, 0);
        const float* table = image.decoding;
        for (int x = 0, width = image.width; x < width; ++x, code += 3)
            to[x] = from[x] + (sum += widen(Singles{table[code[0]], table[code[1]], table[code[2]]}));
        return;
    }
    float packed[3 * RUN * LANES + 1] = {};
    FOR_RUN_STARTS(first, image.width) {
        Rgb run[RUN];
        load_run(image, y, first, run);
        FOR_RUN(i, x, first, image.width) store_packed(packed + 3 * LANES * i, run[i]);
        for (int i = 0, count = minimum(RUN * LANES, image.width - first); i < count; ++i)
            to[first + i] = from[first + i] + (sum += widen(*(const Singles*)(packed + 3 * i)));
    }
}
#endif

// The sums of linear colour in rectangles (top, bottom, left, right) that each lie within a strip of rows and
// count from its top. Those of a strip begin at starts[strip]. Each strip has a table of its own, which stays
// in the cache and is never part of a full-size one. A GPU block keeps it in its share of `tables`.
KERNEL(sum_rectangles, Image image, const int* starts, const int* rectangles, double* tables, double* sums) {
    const long long stride = (image.width + 1LL) * ENTRY;
#ifdef __CUDACC__
    double* table = tables + blockIdx.y * (STRIP_ROWS + 1) * stride;
    const int first = threadIdx.x, step = blockDim.x;
    for (long long at = first; at < stride; at += step) table[at] = 0;
    for (int at = first; at < STRIP_ROWS * ENTRY; at += step) table[(at / ENTRY + 1) * stride + at % ENTRY] = 0;
    __syncthreads();
#else
    static_cast<void>(tables);
    std::vector<double> own((STRIP_ROWS + 1) * stride + ENTRY);
    double* table = own.data() + -(size_t(own.data()) / sizeof(double)) % ENTRY;
    const int first = 0, step = 1;
#endif
    FOR_ROWS(strip, (image.height + STRIP_ROWS - 1) / STRIP_ROWS) {
        if (starts[strip] == starts[strip + 1]) continue;
        for (int y = 0; y < minimum(STRIP_ROWS, image.height - strip * STRIP_ROWS); ++y)
            scan_pixels(image, strip * STRIP_ROWS + y, table + y * stride, table + (y + 1) * stride);
#ifdef __CUDACC__
        __syncthreads();
#endif
        for (long long i = starts[strip] + first; i < starts[strip + 1]; i += step) {
            const int* edge = rectangles + 4 * i;
            const double *top = table + edge[0] * stride, *bottom = table + edge[1] * stride;
            const long long left = (long long)edge[2] * ENTRY, right = (long long)edge[3] * ENTRY;
            for (int c = 0; c < 3; ++c)
                sums[3 * i + c] = (bottom[right + c] - top[right + c]) - (bottom[left + c] - top[left + c]);
        }
#ifdef __CUDACC__
        __syncthreads();
#endif
    }
}
