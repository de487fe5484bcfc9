// Watches every access that a kernel makes to global and shared memory.
//
// The compiler's thread sanitizer inserts the calls, and the hooks below stand in for its runtime.
// An access fails if it is out of bounds, if it races with another lane's since the last __syncwarp,
// with another warp's since the last __syncthreads, or with another block's at any time.
#include <cstdio>
#include <cstdlib>

#define UNWATCHED __attribute__((no_sanitize("thread"), noinline))

struct Index {
    unsigned x;
} threadIdx, blockIdx;

[[noreturn]] UNWATCHED void fail(const char* message) {
    std::fprintf(stderr, "emulator: %s\n", message);
    std::abort();
}

// Shared memory comes first and the arguments after it, each between gaps that belong to no array.
constexpr long GAP_WORDS = 1 << 14, ARENA_WORDS = 1 << 25;
struct alignas(256) Arena {
    int before[GAP_WORDS], words[ARENA_WORDS];
} arena;
asm(".globl shared_memory; .set shared_memory, arena + 65536");

namespace memory {

enum Access { READ, WRITE, ATOMIC };

struct History {
    unsigned epochs[3];  // of the last access of each kind
    unsigned lanes[3];   // those whose accesses of that kind no __syncwarp has yet put behind all others
    bool allocated;
} histories[ARENA_WORDS];

// The present one; the first of this block; the first since its last __syncthreads; and this warp's first since then.
unsigned epoch, block_epoch, barrier_epoch, warp_epoch;
unsigned last_met[4][4];  // the epoch that began when two groups of 8 lanes were last in one __syncwarp

UNWATCHED void synchronise(unsigned mask) {
    ++epoch;
    for (int one = 0; one < 4; ++one)
        for (int other = 0; other < 4; ++other)
            if (mask >> 8 * one & mask >> 8 * other & 1)
                last_met[one][other] = epoch;
}

// The lanes among these whose access at `then` may not have happened yet, as `lane` sees it.
UNWATCHED unsigned unordered(unsigned lanes, unsigned then, int lane) {
    for (int group = 0; group < 4; ++group)
        if (last_met[lane / 8][group] > then)
            lanes &= ~(255u << 8 * group);
    return lanes & ~(1u << lane);
}

UNWATCHED bool is_of_another_warp(unsigned then) {
    return then && (then < block_epoch || (then >= barrier_epoch && then < warp_epoch));
}

UNWATCHED void allocate(long first_word, long words, bool allocated = true) {
    for (long word = first_word; word < first_word + words; ++word)
        histories[word] = {{}, {}, allocated};
}

UNWATCHED void touch(const void* address, long bytes, Access access) {
    const long first = (static_cast<const char*>(address) - reinterpret_cast<char*>(arena.words)) >> 2;
    if (first < -GAP_WORDS || first >= ARENA_WORDS || !epoch)
        return;  // a lane's own variables
    const int lane = threadIdx.x & 31;
    for (long word = first; word < first + (bytes + 3) / 4; ++word) {
        if (word < 0 || !histories[word].allocated)
            fail("an access is out of bounds");
        History& history = histories[word];
        for (int earlier = READ; earlier <= ATOMIC; ++earlier) {
            if (!history.epochs[earlier] || (earlier == access && access != WRITE))
                continue;
            if (is_of_another_warp(history.epochs[earlier]))
                fail("two warps race");
            if (unordered(history.lanes[earlier], history.epochs[earlier], lane))
                fail("two lanes race: a __syncwarp is missing");
        }
        if (is_of_another_warp(history.epochs[access]))
            continue;  // that one must not be forgotten
        history.lanes[access] = unordered(history.lanes[access], history.epochs[access], lane) | 1u << lane;
        history.epochs[access] = epoch;
    }
}

}  // namespace memory

#define HOOKS(size)                                                                                                    \
    extern "C" UNWATCHED void __tsan_read##size(void* at) { memory::touch(at, size, memory::READ); }                   \
    extern "C" UNWATCHED void __tsan_write##size(void* at) { memory::touch(at, size, memory::WRITE); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16) extern "C" UNWATCHED void __tsan_read_range(void* at, long size) {
    memory::touch(at, size, memory::READ);
}
extern "C" UNWATCHED void __tsan_write_range(void* at, long size) { memory::touch(at, size, memory::WRITE); }
extern "C" UNWATCHED void __tsan_init() {}
