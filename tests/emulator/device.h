// CUDA's built-in words, for compiling the GPU spelling with a host compiler. Add one when a kernel needs it.
#pragma once
#include <math.h>

#include "runner.h"

#define __global__
#define __device__
#define __host__
#define __constant__
#define __forceinline__ inline  // forcing it would more than double the time to compile
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))

namespace emulator {

template <class To, class From>
inline To same_bits(From from) {
    To to{};
    __builtin_memcpy(&to, &from, sizeof to < sizeof from ? sizeof to : sizeof from);
    return to;
}

template <class T>
const Meeting& offer(unsigned mask, T value) {
    return meet(mask, same_bits<unsigned long long>(value), false);
}

template <class T>
T shuffle(unsigned mask, T value, int source) {
    const Meeting& meeting = offer(mask, value);
    if (!(meeting.lanes >> source & 1)) fail("a shuffle reads lane %d, which takes no part in it", source);
    return same_bits<T>(meeting.values[source]);
}

template <class T>
unsigned lanes_with(const Meeting& meeting, T value) {
    unsigned lanes = 0;
    for (int i = 0; i < 32; ++i) lanes |= unsigned(meeting.values[i] == same_bits<unsigned long long>(value)) << i;
    return lanes & meeting.lanes;
}

// Threads change only at barriers, so a plain update is atomic. The race check must not take it for a plain one.
template <class T, class Change>
__attribute__((no_sanitize_address, noinline)) T update(T* address, Change change) {
    check_atomic(address, sizeof(T));
    T old = *address;
    *address = change(old);
    return old;
}

template <class T> constexpr char KIND = __is_class(T) ? 'V' : 'i';
template <class T> constexpr char KIND<T*> = 'p';
template <> constexpr char KIND<float> = 'f';
template <> constexpr char KIND<double> = 'f';
template <> constexpr char KIND<unsigned char> = 'u';
template <> constexpr char KIND<unsigned short> = 'u';
template <> constexpr char KIND<unsigned> = 'u';
template <> constexpr char KIND<unsigned long long> = 'u';

template <auto kernel, class... Types>
struct Caller {
    static constexpr Parameter PARAMETERS[] = {{KIND<Types>, sizeof(Types)}...};
    template <int... I>
    static void unpack(char* const* arguments) {
        kernel(*reinterpret_cast<Types*>(arguments[I])...);
    }
    static void call(char* const* arguments) { unpack<__integer_pack(int(sizeof...(Types)))...>(arguments); }
};

template <auto kernel, class... Types>
Entry entry(void (*)(Types...)) {
    return {Caller<kernel, Types...>::call, Caller<kernel, Types...>::PARAMETERS, sizeof...(Types)};
}

}  // namespace emulator

#define ENTRY(name) extern "C" emulator::Entry entry_##name() { return emulator::entry<name>(name); }

// `__shared__ float a[8], b;` is rewritten as `struct S { float a[8], b; }; SHARED(S, a) SHARED(S, b)`.
#define SHARED(layout, name)                                                                                 \
    static auto& name = *static_cast<decltype(layout::name)*>(emulator::allocate_shared(sizeof(layout::name))); \
    emulator::scramble_shared(&name, sizeof name);

constexpr int warpSize = 32;

inline int __syncthreads_count(int yes, int line = __builtin_LINE()) { return emulator::barrier(line, yes); }
inline int __syncthreads_or(int yes, int line = __builtin_LINE()) { return emulator::barrier(line, yes) > 0; }
inline int __syncthreads_and(int yes, int line = __builtin_LINE()) { return emulator::barrier(line, !yes) == 0; }
inline void __syncthreads(int line = __builtin_LINE()) { emulator::barrier(line, false); }
inline void __syncwarp(unsigned mask = ~0u) { emulator::meet(mask, 0, true); }
inline void __threadfence() {}

template <class T>
T __shfl_sync(unsigned mask, T value, int source, int width = 32) {
    return emulator::shuffle(mask, value, (emulator::lane() & -width) | (source & (width - 1)));
}
template <class T>
T __shfl_up_sync(unsigned mask, T value, int delta, int width = 32) {
    int lane = emulator::lane();
    return emulator::shuffle(mask, value, lane % width >= delta ? lane - delta : lane);
}
template <class T>
T __shfl_down_sync(unsigned mask, T value, int delta, int width = 32) {
    int lane = emulator::lane();
    return emulator::shuffle(mask, value, lane % width + delta < width ? lane + delta : lane);
}
template <class T>
T __shfl_xor_sync(unsigned mask, T value, int flip, int width = 32) {
    int lane = emulator::lane();
    return emulator::shuffle(mask, value, (lane ^ flip) / width <= lane / width ? lane ^ flip : lane);
}
template <class T>
unsigned __match_any_sync(unsigned mask, T value) {
    return emulator::lanes_with(emulator::offer(mask, value), value);
}
inline unsigned __ballot_sync(unsigned mask, bool yes) { return emulator::lanes_with(emulator::offer(mask, yes), true); }
inline int __any_sync(unsigned mask, bool yes) { return __ballot_sync(mask, yes) != 0; }
inline int __all_sync(unsigned mask, bool yes) { return __ballot_sync(mask, !yes) == 0; }

#define ATOMIC(name, result)                                                 \
    template <class T>                                                       \
    T name(T* address, decltype(T()) value) {                                \
        return emulator::update(address, [=](T old) { return T(result); }); \
    }
ATOMIC(atomicAdd, old + value)
ATOMIC(atomicMin, old < value ? old : value)
ATOMIC(atomicMax, old > value ? old : value)
ATOMIC(atomicOr, old | value)
ATOMIC(atomicAnd, old & value)
ATOMIC(atomicExch, value)
#undef ATOMIC

inline int __float_as_int(float value) { return emulator::same_bits<int>(value); }
inline unsigned __float_as_uint(float value) { return emulator::same_bits<unsigned>(value); }
inline float __int_as_float(int bits) { return emulator::same_bits<float>(bits); }
inline float __uint_as_float(unsigned bits) { return emulator::same_bits<float>(bits); }
inline int __float2int_rn(float value) { return int(rintf(value)); }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __popcll(unsigned long long bits) { return __builtin_popcountll(bits); }
inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline int __clz(int bits) { return bits ? __builtin_clz(bits) : 32; }
inline float rsqrtf(float value) { return 1.f / sqrtf(value); }
template <class T> T __ldg(const T* address) { return *address; }
template <class A, class B> auto min(A a, B b) { return a < b || b != b ? a : b; }
template <class A, class B> auto max(A a, B b) { return a > b || b != b ? a : b; }

struct alignas(8) float2 { float x, y; };
struct alignas(16) float4 { float x, y, z, w; };
inline float2 make_float2(float x, float y) { return {x, y}; }
inline float4 make_float4(float x, float y, float z, float w) { return {x, y, z, w}; }
