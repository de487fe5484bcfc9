// Just enough of CUDA to run a kernel on the host: each lane of a warp is a fiber.
//
// Lanes meet at the warp intrinsics, and between meetings they run one after another in a shuffled
// order. Only __syncwarp orders their memory accesses, which memory.h enforces. A meeting needs every
// lane of its mask, each with that same mask, and a lane may read only from lanes of the mask.
// A warp runs until it exits or reaches __syncthreads, and then the next one of its block does.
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
constexpr int MOST_THREADS = 512;
alignas(64) char stacks[MOST_THREADS][STACK_SIZE];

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

enum Meeting { EXIT, BARRIER, SYNC, BALLOT, SHUFFLE, REDUCE };

Context scheduler, fibers[MOST_THREADS];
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
    if (!(mask >> lane() & 1))
        fail("a lane is not in its own mask");
    if (mask != 0xffffffff && mask != 255u << (lane() & 24))
        fail("a mask is neither a warp nor a team of 8");
    masks[lane()] = mask;
    meetings[lane()] = meeting;
    offered[lane()] = value;
    switch_stacks(&fibers[threadIdx.x], &scheduler);
    return published;
}

UNWATCHED void start(int threads) {
    for (int thread = 0; thread < threads; ++thread)
        prepare(fibers[thread], stacks[thread], [] {
            body();
            meet(0xffffffff, EXIT, 0);
        });
}

// Returns EXIT or BARRIER.
UNWATCHED Meeting run(int first_thread) {
    memory::synchronise(0xffffffff);
    memory::warp_epoch = memory::epoch;
    static int orders[64][32];
    if (!orders[0][0] && !orders[0][1])
        for (auto& order : orders)
            for (int lane = 0; lane < 32; ++lane) {
                const int other = random_below(lane + 1);
                order[lane] = order[other];
                order[other] = lane;
            }
    for (unsigned running = 0xffffffff;;) {
        for (int lane : orders[random_below(64)]) {
            threadIdx.x = first_thread + lane;
            if (running >> lane & 1)
                switch_stacks(&scheduler, &fibers[threadIdx.x]);
        }
        running = 0;
        for (int first = 0; first < 32; first += 8) {
            const unsigned mask = masks[first];
            bool is_complete = !(running & mask);
            for (int lane = 0; lane < 32; ++lane)
                is_complete &= !(mask >> lane & 1) || (masks[lane] == mask && meetings[lane] == meetings[first]);
            if (!is_complete)
                continue;
            if (meetings[first] <= BARRIER)
                return meetings[first];
            running |= mask;
            ++(mask == 0xffffffff ? whole_meetings : partial_meetings);
            if (meetings[first] == SYNC)
                memory::synchronise(mask);
        }
        if (!running)
            fail("the lanes of a mask have diverged");
        std::memcpy(published, offered, sizeof offered);
        cycles += 1000;
    }
}

}  // namespace warp

inline void __syncthreads() { warp::meet(0xffffffff, warp::BARRIER, 0); }
inline void __syncwarp(unsigned mask) { warp::meet(mask, warp::SYNC, 0); }

UNWATCHED unsigned __ballot_sync(unsigned mask, bool vote) {
    const long long* votes = warp::meet(mask, warp::BALLOT, vote);
    unsigned bits = 0;
    for (int lane = 0; lane < 32; ++lane)
        bits |= unsigned(votes[lane] != 0) << lane;
    return bits & mask;
}

template <class T> T __shfl_sync(unsigned mask, T value, int from, int width = 32) {
    from = (warp::lane() & -width) + (from & (width - 1));
    if (!(mask >> from & 1))
        fail("a shuffle reads from a lane outside its mask");
    long long bits = 0;
    std::memcpy(&bits, &value, sizeof value);
    std::memcpy(&value, warp::meet(mask, warp::SHUFFLE, bits) + from, sizeof value);
    return value;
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
    for (int lane = 0; lane < 32; ++lane)
        value = mask >> lane & 1 && values[lane] < value ? values[lane] : value;
    return value;
}
UNWATCHED int __reduce_add_sync(unsigned mask, int value) {
    const long long* values = warp::meet(mask, warp::REDUCE, value);
    int sum = 0;
    for (int lane = 0; lane < 32; ++lane)
        sum += mask >> lane & 1 ? int(values[lane]) : 0;
    return sum;
}
#endif

inline long long __mul64hi(long long a, long long b) { return (__int128)a * b >> 64; }
UNWATCHED void atomicMin(int* place, int value) {
    memory::touch(place, 4, memory::ATOMIC);
    *place = *place < value ? *place : value;
}
UNWATCHED void atomicMin(long long* place, long long value) {
    memory::touch(place, 8, memory::ATOMIC);
    *place = *place < value ? *place : value;
}
UNWATCHED void atomicMax(int* place, int value) {
    memory::touch(place, 4, memory::ATOMIC);
    *place = *place > value ? *place : value;
}
UNWATCHED void atomicAdd(int* place, int value) {
    memory::touch(place, 4, memory::ATOMIC);
    *place += value;
}
UNWATCHED void atomicAdd(unsigned long long* place, unsigned long long value) {
    memory::touch(place, 8, memory::ATOMIC);
    *place += value;
}
UNWATCHED void atomicOr(unsigned* place, unsigned value) {
    memory::touch(place, 4, memory::ATOMIC);
    *place |= value;
}
inline unsigned __funnelshift_l(unsigned low, unsigned high, unsigned shift) {
    return ((unsigned long long)high << 32 | low) << shift % 32 >> 32;
}
UNWATCHED void atomicXor(int* place, int value) {
    memory::touch(place, 4, memory::ATOMIC);
    *place ^= value;
}
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __popcll(unsigned long long bits) { return __builtin_popcountll(bits); }
inline int __clz(unsigned bits) { return bits ? __builtin_clz(bits) : 32; }
inline unsigned __byte_perm(unsigned low, unsigned high, unsigned selector) {
    const unsigned long long bytes = (unsigned long long)high << 32 | low;
    unsigned picked = 0;
    for (int place = 0; place < 4; ++place)
        picked |= (bytes >> 8 * (selector >> 4 * place & 7) & 255) << 8 * place;
    return picked;
}
inline double __hiloint2double(unsigned high, unsigned low) {
    return __builtin_bit_cast(double, (unsigned long long)high << 32 | low);
}
inline int __double2hiint(double value) { return __builtin_bit_cast(long long, value) >> 32; }
inline int __double2loint(double value) { return __builtin_bit_cast(long long, value); }
inline float fminf(float a, float b) { return b < a ? b : a; }
inline float fmaxf(float a, float b) { return a < b ? b : a; }
// Off by as much as CUDA allows, either way.
UNWATCHED float fast_exponential(float x) {
    return __builtin_exp(x) * (1 + (int(warp::random_below(3)) - 1) * (2 + 1.173 * fminf(fmaxf(x, -x), 100)) * 0x1p-23);
}
#define __expf fast_exponential
inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline int __ffsll(long long bits) { return __builtin_ffsll(bits); }
inline int __double2int_rn(double value) { return int(__builtin_rint(value)); }
inline long long __double2ll_rn(double value) { return (long long)__builtin_rint(value); }
inline long long clock64() { return warp::cycles + warp::lane(); }
