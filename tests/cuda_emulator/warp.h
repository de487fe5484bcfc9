// Just enough of CUDA to run a kernel on the host: each lane of a warp is a fiber.
//
// Lanes meet at the warp intrinsics, and between meetings they run one after another in a shuffled
// order. Only __syncwarp orders their memory accesses, which memory.h enforces. A meeting needs every
// lane of its mask, each with that same mask, and a lane may read only from lanes of the mask.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ucontext.h>

#define __device__
#define __global__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __align__(bytes)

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
unsigned masks[32];
long long whole_meetings, partial_meetings;
long long offered[32], published[32], cycles;
void (*body)();

// The standard library's headers for this would take as long to compile as a kernel.
UNWATCHED unsigned random_below(unsigned bound) {
    static unsigned long long state = 1;
    return (state = state * 48271 % 2147483647) % bound;
}

inline int lane() { return threadIdx.x & 31; }

UNWATCHED const long long* meet(unsigned mask, Meeting meeting, long long value) {
    if (!(mask >> lane() & 1)) fail("a lane is not in its own mask");
    if (mask != 0xffffffff && mask != 255u << (lane() & 24)) fail("a mask is neither a warp nor a team of 8");
    masks[lane()] = mask;
    meetings[lane()] = meeting;
    offered[lane()] = value;
    switch_stacks(&fibers[lane()], &scheduler);
    return published;
}

UNWATCHED void run(int first_thread) {
    memory::synchronise(0xffffffff);
    memory::first_epoch = memory::epoch;
    static int orders[64][32];
    if (!orders[0][0] && !orders[0][1])
        for (auto& order : orders)
            for (int lane = 0; lane < 32; ++lane) {
                const int other = random_below(lane + 1);
                order[lane] = order[other], order[other] = lane;
            }
    for (int lane = 0; lane < 32; ++lane)
        prepare(fibers[lane], stacks[lane], [] { body(), meet(0xffffffff, EXIT, 0); });
    for (unsigned running = 0xffffffff;;) {
        for (int lane : orders[random_below(64)]) {
            threadIdx.x = first_thread + lane;
            if (running >> lane & 1) switch_stacks(&scheduler, &fibers[lane]);
        }
        running = 0;
        for (int first = 0; first < 32; first += 8) {
            const unsigned mask = masks[first];
            bool is_complete = !(running & mask);
            for (int lane = 0; lane < 32; ++lane)
                is_complete &= !(mask >> lane & 1) || (masks[lane] == mask && meetings[lane] == meetings[first]);
            if (!is_complete) continue;
            if (meetings[first] == EXIT) return;
            running |= mask;
            ++(mask == 0xffffffff ? whole_meetings : partial_meetings);
            if (meetings[first] == SYNC) memory::synchronise(mask);
        }
        if (!running) fail("the lanes of a mask have diverged");
        std::memcpy(published, offered, sizeof offered);
        cycles += 1000;
    }
}

}  // namespace warp

inline void __syncwarp(unsigned mask) { warp::meet(mask, warp::SYNC, 0); }

UNWATCHED unsigned __ballot_sync(unsigned mask, bool vote) {
    const long long* votes = warp::meet(mask, warp::BALLOT, vote);
    unsigned bits = 0;
    for (int lane = 0; lane < 32; ++lane) bits |= unsigned(votes[lane] != 0) << lane;
    return bits & mask;
}

template <class T> T __shfl_sync(unsigned mask, T value, int from, int width = 32) {
    from = (warp::lane() & -width) + (from & (width - 1));
    if (!(mask >> from & 1)) fail("a shuffle reads from a lane outside its mask");
    return T(warp::meet(mask, warp::SHUFFLE, value)[from]);
}
template <class T> T __shfl_xor_sync(unsigned mask, T value, int flip) {
    return __shfl_sync(mask, value, warp::lane() ^ flip);
}
template <class T> T __shfl_up_sync(unsigned mask, T value, int distance, int width) {
    return __shfl_sync(mask, value, warp::lane() % width < distance ? warp::lane() : warp::lane() - distance, width);
}

#if __CUDA_ARCH__ >= 800
UNWATCHED int __reduce_min_sync(unsigned mask, int value) {
    const long long* values = warp::meet(mask, warp::REDUCE, value);
    for (int lane = 0; lane < 32; ++lane) value = mask >> lane & 1 && values[lane] < value ? values[lane] : value;
    return value;
}
UNWATCHED int __reduce_add_sync(unsigned mask, int value) {
    const long long* values = warp::meet(mask, warp::REDUCE, value);
    int sum = 0;
    for (int lane = 0; lane < 32; ++lane) sum += mask >> lane & 1 ? int(values[lane]) : 0;
    return sum;
}
#endif

inline long long __mul64hi(long long a, long long b) { return (__int128)a * b >> 64; }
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
