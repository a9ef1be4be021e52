// What a compiled kernel file and the runner know of each other.
#pragma once

struct dim3 {
    unsigned x, y, z;
};
extern dim3 threadIdx, blockIdx, blockDim, gridDim;

namespace emulator {

using Size = decltype(sizeof 0);

struct Parameter {
    char kind;  // NumPy's letters, and p for a pointer
    Size size;
};

struct Entry {
    void (*call)(char* const* arguments);
    const Parameter* parameters;
    int count;
};

// What the lanes of a warp brought to a meeting.
struct Meeting {
    unsigned lanes;
    unsigned long long values[32];
};

[[noreturn]] void fail(const char* format, ...);
int lane();
// Waits for the whole block, and counts the threads that said `yes`.
int barrier(int line, bool yes);
// Waits for the lanes in `mask` that have not returned.
const Meeting& meet(unsigned mask, unsigned long long value, bool orders_memory);
void* allocate_shared(Size size);
// The first thread of each block to come by fills the variable with rubbish.
void scramble_shared(const volatile void* variable, Size size);
void check_atomic(void* address, Size size);

}  // namespace emulator
