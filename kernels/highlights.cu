// Meylan's highlight detector (ch. 6). Luminance is held in 16-bit levels: sums of those are exact, so no pixel
// of a flat area lies above the area's own mean.
#include "display.cuh"
#include "reduce.cuh"

constexpr int WHITE_LEVEL = 65535;

// `sums` has one more column than the image: the sum of the levels left of each. It may wrap around.
// On the GPU, a warp takes a row.
KERNEL(luminance_levels, Image image, unsigned short* levels, unsigned int* sums) {
    auto level_of = [&](Rgb c, int y, int x) INLINED {
        Float light = luminance(EACH_CHANNEL(c, minimum(v, 1.f)));
        if (image.channels == 4) light *= load_alpha(image, y, x, image.width - x);
        return truncated(light * float(WHITE_LEVEL) + 0.5f);
    };
    FOR_ROWS(y, image.height) {
        unsigned short* level_row = levels + (long long)y * image.width;
        unsigned int* sum_row = sums + (long long)y * (image.width + 1);
        unsigned int total = 0;
#ifdef __CUDACC__
        if (threadIdx.x == 0) sum_row[0] = 0;
        for (int first = 0; first < image.width; first += WARP) {
            const int x = first + threadIdx.x;
            unsigned int sum = 0;
            if (x < image.width) level_row[x] = sum = level_of(load_pixels(image, y, x), y, x);
            // Each round joins two blocks of lanes: the upper one adds the total of the lower one.
            unsigned int block_total = sum;
            for (int distance = 1; distance < WARP; distance *= 2) {
                unsigned int other = __shfl_xor_sync(0xffffffffu, block_total, distance);
                if (threadIdx.x & distance) sum += other;
                block_total += other;
            }
            if (x < image.width) sum_row[x + 1] = total + sum;
            total += block_total;
        }
#else
        sum_row[0] = 0;
        FOR_RUN_STARTS(first, image.width) {
            Rgb run[RUN];
            Int found[RUN];
            load_run(image, y, first, run);
            FOR_RUN(i, x, first, image.width) found[i] = level_of(run[i], y, x);
            const int* values = (const int*)found;
            const int count = minimum(RUN * LANES, image.width - first);
            for (int i = 0; i < count; ++i) level_row[first + i] = values[i];
#pragma GCC unroll 8
            for (int i = 0; i < count; ++i) sum_row[first + i + 1] = total += values[i];
        }
#endif
    }
}

// The greatest sum of any box that lies within the image. Each row of a box counts in units of 2^`shift` levels,
// rounded up, so that the sum fits. A row of the launch slides the boxes down over `stretch` rows.
KERNEL(brightest_box, const unsigned int* sums, int height, int width, int box_height, int box_width, int shift,
       int stretch, int* greatest) {
    const int rows = height - box_height + 1, columns = width - box_width + 1;
    const unsigned int round_up = (1u << shift) - 1;
    auto row_of_box = [&](int y, int x) INLINED {
        const unsigned int* left = sums + (long long)y * (width + 1) + x;
        return int((left[box_width] - left[0] + round_up) >> shift);
    };
    int most = 0;
#ifdef __CUDACC__
    FOR_EACH(part, x, (rows + stretch - 1) / stretch, columns) {
        const int top = part * stretch;
        int box = 0;
        for (int y = top; y < top + box_height - 1; ++y) box += row_of_box(y, x);
        for (int y = top; y < minimum(top + stretch, rows); ++y) {
            box += row_of_box(y + box_height - 1, x);
            most = maximum(most, box);
            box -= row_of_box(y, x);
        }
    }
    most = warp_reduce(most, Maximum());
    if (threadIdx.x % WARP == 0) atomicMax(greatest, most);
#else
    std::vector<int> boxes(columns);
    const int top = band.begin * stretch;
    for (int y = top; y < top + box_height - 1; ++y) FOR_COLUMNS(x, columns) boxes[x] += row_of_box(y, x);
    for (int y = top; y < minimum(band.end * stretch, rows); ++y) {
        FOR_COLUMNS(x, columns) {
            int box = boxes[x] + row_of_box(y + box_height - 1, x);
            most = maximum(most, box);
            boxes[x] = box - row_of_box(y, x);
        }
    }
    atomicMax(greatest, most);
#endif
}

// How many of the eight pixels around (y, x) pass `test`, which takes their index.
template <class Test>
INLINE int neighbours(int y, int x, int height, int width, Test test) {
    int count = 0;
    for (int j = maximum(y - 1, 0); j <= minimum(y + 1, height - 1); ++j)
        for (int i = maximum(x - 1, 0); i <= minimum(x + 1, width - 1); ++i)
            count += (j != y || i != x) && test((long long)j * width + i);
    return count;
}

#ifndef __CUDACC__
// The same for a whole row, vectorised between its ends.
template <class Test>
INLINE void row_of_neighbours(int y, int height, int width, Test test, unsigned char* counts) {
    const long long row = (long long)y * width;
    const int inner_end = y > 0 && y < height - 1 ? width - 1 : 1;
#pragma omp simd
    for (int x = 1; x < inner_end; ++x) {
        const long long at = row + x, up = at - width, down = at + width;
        counts[x] = test(up - 1) + test(up) + test(up + 1) + test(at - 1) + test(at + 1) + test(down - 1) + test(down) +
                    test(down + 1);
    }
    counts[0] = neighbours(y, 0, height, width, test);
    for (int x = inner_end; x < width; ++x) counts[x] = neighbours(y, x, height, width, test);
}
#endif

// What the two kernels below report in `status`.
enum Status { ANY_SEED, DEEPEST_BELOW_WHITE, STILL_GROWING };

// (6.2) and (6.4): the pixels above `threshold` that have a neighbour above it too.
KERNEL(seed_highlights, const unsigned short* levels, int height, int width, int threshold, unsigned char* mask,
       int* status) {
    auto above = [=](long long at) INLINED { return levels[at] > threshold; };
    unsigned char any = 0;
    FOR_ROWS(y, height) {
        const long long row = (long long)y * width;
#ifdef __CUDACC__
        FOR_COLUMNS(x, width) any |= mask[row + x] = above(row + x) && neighbours(y, x, height, width, above);
#else
        unsigned char* marks = mask + row;
        FOR_COLUMNS(x, width) marks[x] = above(row + x);
        if (!std::memchr(marks, 1, width)) continue;
        row_of_neighbours(y, height, width, above, marks);
        FOR_COLUMNS(x, width) any |= marks[x] = above(row + x) & (marks[x] > 0);
#endif
    }
    if (any) atomicMax(status + ANY_SEED, 1);
}

// (6.6): a pixel above `threshold` joins when more than three of its neighbours are in the mask. Pixels only ever
// join, so any order ends at the same mask. The host finishes in one band. On the GPU a block settles its own
// pixels, and the kernel is launched again while STILL_GROWING.
KERNEL(grow_highlights, const unsigned short* levels, int height, int width, int threshold, unsigned char* mask,
       int* status) {
#ifdef __CUDACC__
    volatile unsigned char* marks = mask;
#else
    unsigned char* marks = mask;
#endif
    int deepest = 0;
    auto joins = [&](int y, int x) INLINED {
        const long long at = (long long)y * width + x;
        if (marks[at] || levels[at] <= threshold) return false;
        if (neighbours(y, x, height, width, [&](long long next) { return marks[next]; }) <= 3) return false;
        marks[at] = 1;
        deepest = maximum(deepest, WHITE_LEVEL - levels[at]);
        return true;
    };
#ifdef __CUDACC__
    const int x = blockIdx.x * blockDim.x + threadIdx.x;
    for (int top = blockIdx.y * blockDim.y; top < height; top += gridDim.y * blockDim.y) {
        const int y = top + threadIdx.y;
        while (__syncthreads_or(y < height && x < width && joins(y, x)))
            if (threadIdx.x + threadIdx.y == 0) atomicMax(status + STILL_GROWING, 1);
    }
#else
    // Of four neighbours, some lie in the rows above and below.
    auto marked = [&](int y) { return y >= 0 && y < height && std::memchr(mask + (long long)y * width, 1, width); };
    std::vector<std::pair<int, int>> joined;
    std::vector<unsigned char> line(width);
    unsigned char *start = line.data(), *end = start + width;
    for (int y = 0; y < height; ++y) {
        if (!marked(y - 1) && !marked(y + 1)) continue;
        const long long row = (long long)y * width;
        row_of_neighbours(y, height, width, [=](long long at) INLINED { return mask[at]; }, start);
        FOR_COLUMNS(x, width) start[x] = (start[x] > 3) & !mask[row + x] & (levels[row + x] > threshold);
        for (unsigned char* at = start; (at = (unsigned char*)std::memchr(at, 1, end - at)); ++at)
            if (joins(y, int(at - start))) joined.push_back({y, int(at - start)});
    }
    while (!joined.empty()) {
        auto [y, x] = joined.back();
        joined.pop_back();
        for (int j = maximum(y - 1, 0); j <= minimum(y + 1, height - 1); ++j)
            for (int i = maximum(x - 1, 0); i <= minimum(x + 1, width - 1); ++i)
                if (joins(j, i)) joined.push_back({j, i});
    }
#endif
    if (deepest) atomicMax(status + DEEPEST_BELOW_WHITE, deepest);
}
