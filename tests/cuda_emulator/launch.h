// Follows a kernel's source. Reads one launch from standard input, and writes the arguments back.
//
// Input: blocks, threads and shared bytes, then each argument as its size and its bytes.
#include <type_traits>
#include <utility>

long arena_used = 228 * 1024 / 4;

static long long read_number() {
    long long number;
    if (std::fread(&number, sizeof number, 1, stdin) != 1)
        fail("the launch is cut short");
    return number;
}

struct Argument {
    size_t size = read_number();
    void* data = arena.words + (arena_used += GAP_WORDS);

    Argument() {
        if (arena_used + long(size / 4) + GAP_WORDS > ARENA_WORDS)
            fail("the arguments are too large to emulate");
        memory::allocate(arena_used, size / 4);
        arena_used += (size + 255) / 256 * 64;
        if (size && std::fread(data, size, 1, stdin) != 1)
            fail("an argument is cut short");
    }

    template <class T> T as() const {
        if constexpr (std::is_pointer_v<T>)
            return static_cast<T>(data);
        else if (size != sizeof(T))
            fail("a struct has the wrong size");
        else
            return *static_cast<T*>(data);
    }
};

template <class... Types, size_t... NUMBER>
void call(void (*kernel)(Types...), const Argument* arguments, std::index_sequence<NUMBER...>) {
    kernel(arguments[NUMBER].as<Types>()...);
}

template <class... Types> void launch(void (*)(Types...)) {
    const long long blocks = read_number(), threads = read_number(), shared_bytes = read_number();
    static const Argument arguments[sizeof...(Types)];
    warp::body = [] { call(KERNEL, arguments, std::index_sequence_for<Types...>{}); };
    for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
        // Shared memory starts as rubbish. Warps with replicas of their own may touch only their own share.
        const long share = shared_bytes / 4 / (WARPS > 1 ? 1 : threads / 32);
        std::memset(arena.words, 0xa5, shared_bytes);
        if (WARPS > 1)
            memory::allocate(0, share);
        memory::block_epoch = memory::epoch + 1;
        warp::start(threads);
        for (int waiting = threads; waiting;) {
            memory::barrier_epoch = memory::epoch + 1;
            waiting = 0;
            for (int first = 0; first < threads; first += 32) {
                if (WARPS == 1)
                    memory::allocate(first / 32 * share, share);
                waiting += 32 * (warp::run(first) == warp::BARRIER);
                if (WARPS == 1)
                    memory::allocate(first / 32 * share, share, false);
            }
            if (waiting % threads)
                fail("not every warp of a block reaches a __syncthreads");
        }
    }
    for (const Argument& argument : arguments)
        if (argument.size)
            std::fwrite(argument.data, 1, argument.size, stdout);
    std::fprintf(stderr, "%lld %lld", warp::whole_meetings, warp::partial_meetings);
}

int main() { launch(KERNEL); }
