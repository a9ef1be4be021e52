// Y'CbCr video frames to linear Rec. 709.
#include "plane.cuh"

// Filled from a `VideoCoding` (gpu_tonemap/primitives/video.py), which explains the fields.
struct VideoCoding {
    float to_rgb[12];
    const float* curve;
    int last_entry;
    float weights[3];
    float system_exponent;
    float to_rec709[9];
};

// `out` is placed so that its pixels fall where they belong among the chroma samples.
KERNEL(decode_video, const unsigned short* luma, int luma_stride, Plane blue, Plane red, VideoCoding coding, Image out) {
    FOR_RUNS(y, first, out.height, out.width) {
        float codes[RUN * LANES] = {};
        const unsigned short* from = luma + (long long)y * luma_stride + first;
        for (int i = 0, count = minimum(RUN * LANES, out.width - first); i < count; ++i) codes[i] = from[i];

        Rgb run[RUN];
        FOR_RUN(i, x, first, out.width) {
            Spot spot = locate(out, y, x, blue.width, blue.height);
            Rgb c = {load(codes + i * LANES), upsample(blue, spot), upsample(red, spot)};
            const float* m = coding.to_rgb;
            run[i] = {weigh(c, m) + m[3], weigh(c, m + 4) + m[7], weigh(c, m + 8) + m[11]};
        }
        const float last = coding.last_entry;
        FOR_RUN(i, x, first, out.width)
            run[i] = EACH_CHANNEL(run[i], gather(coding.curve, truncated(clamp(v, 0.f, 1.f) * last + 0.5f)));
        FOR_RUN(i, x, first, out.width) {
            Rgb c = run[i];
            if (coding.system_exponent != 0) c = c * power(weigh(c, coding.weights), coding.system_exponent);
            const float* m = coding.to_rec709;
            store_values(out, y, x, {weigh(c, m), weigh(c, m + 3), weigh(c, m + 6)});
        }
    }
}
