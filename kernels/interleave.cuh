// Between packed RGB in memory and one register a channel.
#pragma once
#include "maths.cuh"

#ifdef __CUDACC__

INLINE void prefetch(const void*, int) {}

// A warp's three loads cover the same contiguous bytes, so every sector that is fetched is used.
INLINE Rgb load_packed(const float* from) { return {from[0], from[1], from[2]}; }

INLINE void store_packed(float* to, Rgb c) {
    to[0] = c.r;
    to[1] = c.g;
    to[2] = c.b;
}

INLINE void store_packed(unsigned char* to, Int r, Int g, Int b) {
    to[0] = r;
    to[1] = g;
    to[2] = b;
}

#else

// The hardware prefetcher stops at every page boundary, and rests while a kernel computes.
INLINE void prefetch(const void* from, int bytes) {
    for (int offset = 0; offset < bytes; offset += 64) __builtin_prefetch((const char*)from + offset, 0, 2);
}

// Lane i of the result is element Pick::at(i) of a followed by b.
template <class Pick, int... I>
INLINE Float shuffle(Float a, Float b, std::integer_sequence<int, I...>) {
#ifdef __clang__
    return __builtin_shufflevector(a, b, Pick::at(I)...);
#else
    return __builtin_shuffle(a, b, Int{Pick::at(I)...});
#endif
}

template <class Pick>
INLINE Float shuffle(Float a, Float b) {
    return shuffle<Pick>(a, b, std::make_integer_sequence<int, LANES>{});
}

// LANES has no factor 3, so across three packed registers a channel takes every lane exactly once:
// two blends collect it and one permutation puts it in order.
template <int Register, int Channel>
struct WhereItLies {
    static constexpr int at(int i) { return (Register * LANES + i) % 3 == Channel ? LANES + i : i; }
};

template <int Channel>
struct IntoOrder {
    static constexpr int at(int i) { return (3 * i + Channel) % LANES; }
};

template <int Channel>
struct OutOfOrder {
    static constexpr int at(int i) {
        int pixel = 0;
        while (IntoOrder<Channel>::at(pixel) != i) ++pixel;
        return pixel;
    }
};

// AVX-512 shuffles freely between two registers: take what the first two hold, then add the third's.
template <int Channel, bool Third>
struct Collect {
    static constexpr int at(int i) {
        int element = 3 * i + Channel;
        return Third ? (element < 2 * LANES ? i : element - LANES) : element % (2 * LANES);
    }
};

template <int Channel>
INLINE Float channel_of(Float first, Float second, Float third) {
    if (LANES == 16) return shuffle<Collect<Channel, true>>(shuffle<Collect<Channel, false>>(first, second), third);
    Float collected = shuffle<WhereItLies<2, Channel>>(shuffle<WhereItLies<1, Channel>>(first, second), third);
    return shuffle<IntoOrder<Channel>>(collected, collected);
}

template <int Register>
INLINE Float register_of(Rgb c) {
    return shuffle<WhereItLies<Register, 2>>(shuffle<WhereItLies<Register, 1>>(c.r, c.g), c.b);
}

INLINE Rgb load_packed(const float* from) {
    prefetch(from + 1024, sizeof(Rgb));
    Float first = load(from), second = load(from + LANES), third = load(from + 2 * LANES);
    return {channel_of<0>(first, second, third), channel_of<1>(first, second, third),
            channel_of<2>(first, second, third)};
}

INLINE void store_packed(float* to, Rgb c) {
    c = {shuffle<OutOfOrder<0>>(c.r, c.r), shuffle<OutOfOrder<1>>(c.g, c.g), shuffle<OutOfOrder<2>>(c.b, c.b)};
    store(to, register_of<0>(c));
    store(to + LANES, register_of<1>(c));
    store(to + 2 * LANES, register_of<2>(c));
}

INLINE void store_packed(unsigned char* to, Int r, Int g, Int b) {
    Int words = r | g << 8 | b << 16;
#ifdef __AVX2__
    const __m128i drop_fourth = _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0);
#endif
#if defined(__AVX512F__)
    __m512i bytes = _mm512_shuffle_epi8((__m512i)words, _mm512_broadcast_i32x4(drop_fourth));
    Float joined = permute((Float)bytes, Int{0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14});
    _mm512_mask_storeu_ps(to, 0xfff, joined);
#elif defined(__AVX2__)
    __m256i bytes = _mm256_shuffle_epi8((__m256i)words, _mm256_broadcastsi128_si256(drop_fourth));
    __m256i joined = (__m256i)permute((Float)bytes, Int{0, 1, 2, 4, 5, 6});
    _mm_storeu_si128((__m128i*)to, _mm256_castsi256_si128(joined));
    _mm_storel_epi64((__m128i*)(to + 16), _mm256_extracti128_si256(joined, 1));
#else
    for (int i = 0; i < LANES; ++i)
        for (int channel = 0; channel < 3; ++channel) to[3 * i + channel] = words[i] >> 8 * channel;
#endif
}

#endif
