// Follows a kernel's source. Reads one launch from standard input, and writes the arguments back.
//
// Input: blocks, threads and shared bytes, then each argument as its size and its bytes.
#include <type_traits>
#include <utility>

long arena_used = 48 * 1024 / 4;

static long long read_number() {
    long long number;
    if (std::fread(&number, sizeof number, 1, stdin) != 1) fail("the launch is cut short");
    return number;
}

struct Argument {
    size_t size = read_number();
    void* data = arena.words + (arena_used += GAP_WORDS);

    Argument() {
        if (arena_used + long(size / 4) + GAP_WORDS > ARENA_WORDS) fail("the arguments are too large to emulate");
        memory::allocate(arena_used, size / 4);
        arena_used += (size + 255) / 256 * 64;
        if (size && std::fread(data, size, 1, stdin) != 1) fail("an argument is cut short");
    }

    template <class T> T as() const {
        if constexpr (std::is_pointer_v<T>) return static_cast<T>(data);
        else if (size != sizeof(T)) fail("a struct has the wrong size");
        else return *static_cast<T*>(data);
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
        for (int first = 0; first < threads; first += 32) {
            // Shared memory starts as rubbish, and each warp may touch only its own share.
            const long share = shared_bytes / 4 * 32 / threads, own = first / 32 * share;
            std::memset(arena.words + own, 0xa5, 4 * share);
            memory::allocate(own, share);
            warp::run(first);
            memory::allocate(own, share, false);
        }
    }
    for (const Argument& argument : arguments)
        if (argument.size) std::fwrite(argument.data, 1, argument.size, stdout);
    std::fprintf(stderr, "%lld %lld", warp::whole_meetings, warp::partial_meetings);
}

int main() { launch(KERNEL); }
