// Just enough of CUDA to run a kernel on the host: each lane of a warp is a fiber.
//
// Lanes meet at the warp intrinsics, and between meetings they run one after another in a shuffled
// order. Only __syncwarp orders their memory accesses, which memory.h enforces.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ucontext.h>

#define __device__
#define __global__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(...)

namespace warp {

constexpr int STACK_SIZE = 1 << 17;
alignas(64) char stacks[32][STACK_SIZE];

#if defined(__x86_64__) && defined(__linux__)
// swapcontext makes a system call, which would take most of the time.
using Context = void*;
extern "C" void switch_stacks(Context* from, Context* to);
asm(".text; switch_stacks: push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15;"
    "mov %rsp, (%rdi); mov (%rsi), %rsp; pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret");

inline void prepare(Context& context, char* stack, void (*start)()) {
    void** top = reinterpret_cast<void**>(stack + STACK_SIZE) - 2;
    *top = reinterpret_cast<void*>(start);
    context = top - 6;
}
#else
using Context = ucontext_t;
inline void switch_stacks(Context* from, Context* to) { swapcontext(from, to); }

inline void prepare(Context& context, char* stack, void (*start)()) {
    getcontext(&context);
    context.uc_stack.ss_sp = stack;
    context.uc_stack.ss_size = STACK_SIZE;
    makecontext(&context, start, 0);
}
#endif

enum Meeting { EXIT, SYNC, BALLOT, SHUFFLE, REDUCE };

Context scheduler, fibers[32];
Meeting meetings[32];
long long offered[32], published[32], cycles;
void (*body)();

// The standard library's headers for this would take as long to compile as a kernel.
UNWATCHED unsigned random_below(unsigned bound) {
    static unsigned long long state = 1;
    return (state = state * 48271 % 2147483647) % bound;
}

inline int lane() { return threadIdx.x & 31; }

UNWATCHED const long long* meet(unsigned mask, Meeting meeting, long long value) {
    if (mask != 0xffffffff) fail("a partial mask is not emulated");
    meetings[lane()] = meeting;
    offered[lane()] = value;
    switch_stacks(&fibers[lane()], &scheduler);
    return published;
}

UNWATCHED void run(int first_thread) {
    memory::first_epoch = ++memory::epoch;
    static int orders[64][32];
    if (!orders[0][0] && !orders[0][1])
        for (auto& order : orders)
            for (int lane = 0; lane < 32; ++lane) {
                const int other = random_below(lane + 1);
                order[lane] = order[other], order[other] = lane;
            }
    for (int lane = 0; lane < 32; ++lane)
        prepare(fibers[lane], stacks[lane], [] { body(), meet(0xffffffff, EXIT, 0); });
    do {
        for (int lane : orders[random_below(64)]) {
            threadIdx.x = first_thread + lane;
            switch_stacks(&scheduler, &fibers[lane]);
        }
        for (Meeting meeting : meetings)
            if (meeting != meetings[0]) fail("the lanes of a warp have diverged");
        std::memcpy(published, offered, sizeof offered);
        cycles += 1000;
        memory::epoch += meetings[0] == SYNC;
    } while (meetings[0] != EXIT);
}

}  // namespace warp

inline void __syncwarp() { warp::meet(0xffffffff, warp::SYNC, 0); }

UNWATCHED unsigned __ballot_sync(unsigned mask, bool vote) {
    const long long* votes = warp::meet(mask, warp::BALLOT, vote);
    unsigned bits = 0;
    for (int lane = 0; lane < 32; ++lane) bits |= unsigned(votes[lane]) << lane;
    return bits;
}

template <class T> T __shfl_sync(unsigned mask, T value, int from) {
    return T(warp::meet(mask, warp::SHUFFLE, value)[from & 31]);
}
template <class T> T __shfl_xor_sync(unsigned mask, T value, int flip) {
    return __shfl_sync(mask, value, warp::lane() ^ flip);
}
template <class T> T __shfl_up_sync(unsigned mask, T value, int distance) {
    return __shfl_sync(mask, value, warp::lane() < distance ? warp::lane() : warp::lane() - distance);
}

#if __CUDA_ARCH__ >= 800
UNWATCHED int __reduce_min_sync(unsigned mask, int value) {
    const long long* values = warp::meet(mask, warp::REDUCE, value);
    for (int lane = 0; lane < 32; ++lane) value = values[lane] < value ? values[lane] : value;
    return value;
}
#endif

UNWATCHED void atomicMin(int* place, int value) {
    memory::touch(place, 4, memory::ATOMIC), *place = *place < value ? *place : value;
}
UNWATCHED void atomicAdd(int* place, int value) { memory::touch(place, 4, memory::ATOMIC), *place += value; }
UNWATCHED void atomicXor(int* place, int value) { memory::touch(place, 4, memory::ATOMIC), *place ^= value; }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline int __ffsll(long long bits) { return __builtin_ffsll(bits); }
inline int __double2int_rn(double value) { return int(__builtin_rint(value)); }
inline long long clock64() { return warp::cycles + warp::lane(); }
