// Lane operations on a GPU: a team of TEAM threads owns a replica, and a "vector" is one value in each.
// A team is a whole warp, or a part of one that may go its own way. Where the WARPS warps of a block
// share a replica, a vector is still one warp's, but loops, merges and sync_lanes() take in the whole block.
//
// Scalar code runs redundantly in all its threads. So a scalar is stored by the leader alone, and
// sync_lanes() must separate a store from any other lane's access to the same place.
#pragma once
#include "types.h"

#define INLINE __device__ __forceinline__
#define OUTLINE __device__ __forceinline__
#define UNROLLED _Pragma("unroll")
#define IN_REGISTERS UNROLLED  // a loop over an array, which a GPU must not index at run time
#define ROLLED _Pragma("unroll 1")
#define rarely(condition) __builtin_expect(bool(condition), 0)

constexpr int WIDE = TEAM;       // lanes for heap nodes, random numbers and Metropolis attempts
constexpr int NARROW = TEAM;     // lanes for the neighbours of one site
constexpr int DRAW_BLOCK = 128;  // random numbers made at a time
constexpr int VECTORS_IN_FLIGHT = 1;
constexpr int SIDE_BY_SIDE = TEAM * WARPS;  // turns of for_each that run at once
constexpr int TEAMS = 32 / TEAM;
constexpr u32 WHOLE_WARP = 0xffffffff;
constexpr int MERGE_WORDS = WARPS > 1 ? 32 : 0;  // at the start of shared memory, for merge_warps

extern __shared__ __align__(16) i32 shared_memory[];

template <class T, int WIDTH> using Lanes = T;
template <class T, class Vector> using Like = T;

// The emulator of the tests checks the bounds of scratch, which here would cost registers.
INLINE void note_scratch_ends(const i32*, const i32*) {}

INLINE int lane() { return threadIdx.x % TEAM; }
INLINE int team() { return threadIdx.x % 32 / TEAM; }
INLINE u32 team_mask() { return WHOLE_WARP >> (32 - TEAM) << TEAM * team(); }
template <class T> INLINE T from_lane(T values, int lane) { return __shfl_sync(team_mask(), values, lane, TEAM); }
INLINE u32 ballot(bool vote) { return (__ballot_sync(team_mask(), vote) & team_mask()) >> TEAM * team(); }
INLINE int warp_number() { return WARPS > 1 ? threadIdx.x / 32 : 0; }
INLINE bool is_leader() { return threadIdx.x % SIDE_BY_SIDE == 0; }
INLINE bool leads_a_vector() { return lane() == 0; }
INLINE void sync_lanes() { WARPS > 1 ? __syncthreads() : __syncwarp(team_mask()); }
INLINE int count_bits(u32 bits) { return __popc(bits); }
INLINE int count_long_bits(u64 bits) { return __popcll(bits); }
INLINE int lowest_bit(u32 bits) { return __ffs(bits) - 1; }
INLINE int lowest_bit(u64 bits) { return __ffsll(bits) - 1; }
INLINE int highest_bit(u32 bits) { return 31 - __clz(bits); }
INLINE float rough_exponential(float x) { return __expf(x); }  // to a few roundings, and not the same everywhere
INLINE i32 nearest_integer(double value) { return __double2int_rn(value); }
INLINE i64 nearest_long(double value) { return __double2ll_rn(value); }
INLINE i64 multiply_high(i64 a, i64 b) { return __mul64hi(a, b); }
// Without this, a rare block may become selects or be predicated, and its doubles are issued anyway.
// All lanes must take the branch.
INLINE void keep_branch() { __syncwarp(team_mask()); }

// These keep a value or a pointer in registers. The compiler would rather work it out again at each use.
INLINE u32 pinned(u32 value) {
#if defined(__CUDACC__)
    asm volatile("" : "+r"(value));
#endif
    return value;
}

template <bool IS_FAST = false, class T> INLINE void pin(T*& pointer) {
#if defined(__CUDACC__)
    if constexpr (IS_FAST) {
        pointer = static_cast<T*>(__cvta_shared_to_generic(pinned(u32(__cvta_generic_to_shared(pointer)))));
    } else {
        asm volatile("" : "+l"(pointer));
        __builtin_assume(__isGlobal(pointer));
    }
#endif
}

template <class To, class From> INLINE To bit_cast(From value) {
    static_assert(sizeof(To) == sizeof(From), "a cast of bits keeps the size");
    To result;
    memcpy(&result, &value, sizeof(To));
    return result;
}

template <int WIDTH> INLINE i32 lane_numbers() { return lane(); }
template <int WIDTH, class T> INLINE T splat(T value) { return value; }
template <class T, class From> INLINE T convert(From values) { return T(values); }
template <class T, class From> INLINE T reinterpret(From values) { return bit_cast<T>(values); }
INLINE float first_of(float values) { return values; }  // of lanes that all hold the same
template <class T> INLINE T lesser(T a, T b) { return b < a ? b : a; }
template <class T> INLINE T greater(T a, T b) { return a < b ? b : a; }
INLINE i32 least_of(Four four) {
    return lesser(lesser(four.values[0], four.values[1]), lesser(four.values[2], four.values[3]));
}
INLINE float lesser(float a, float b) { return fminf(a, b); }
INLINE float greater(float a, float b) { return fmaxf(a, b); }

INLINE double as_double(Halves<i32> values) { return __hiloint2double(values.high, values.low); }

template <class Map> INLINE Halves<i32> map_doubles(Halves<i32> values, Map map) {
    const double mapped = map(as_double(values));
    return {__double2hiint(mapped), __double2loint(mapped)};
}

INLINE void multiply_wide(u32 values, u32 factor, u32& high, u32& low) {
    const u64 product = u64(values) * factor;
    high = u32(product >> 32);
    low = u32(product);
}

// Every other word of global memory. Two arrays that are used together then cost one transfer a site.
struct Interleaved {
    i32* first;
    INLINE Interleaved(i32* first) : first(first) {}
    INLINE i32& operator[](u32 index) const { return reinterpret_cast<i32(*)[2]>(first)[index][0]; }
    INLINE Interleaved operator+(u32 count) const { return &(*this)[count]; }
};
template <bool> INLINE void pin(Interleaved& array) { pin(array.first); }

template <bool> struct WordsOf {
    using Type = i32*;
};
template <> struct WordsOf<true> {
    using Type = Interleaved;
};
using Words = WordsOf<PAIRED_WORDS>::Type;

template <int WIDTH, class Array> INLINE auto load(Array from) { return from[lane()]; }
template <class Array, class T> INLINE void store(Array to, T values) { to[lane()] = values; }
INLINE void store_one_of_32(i32* to, int at, i32 value) {
    if (is_leader())
        to[at] = value;
}

INLINE void prefetch(const void*) {}  // other warps fill the wait

// In the operations with a count, only that many leading lanes take part.
template <int WIDTH> INLINE i32 load(const i32* from, int count) { return lane() < count ? from[lane()] : 0; }
template <class Array> INLINE i32 gather(Array from, i32 at, int count) { return lane() < count ? from[at] : 0; }
template <int WIDTH, class Array> INLINE i32 gather_listed(Array from, const i32* list, int count) {
    return gather(from, load<WIDTH>(list, count), count);
}
INLINE i32 gather_nearby(const i32* from, int, const i32* list, int count) {
    return gather_listed<32>(from, list, count);
}

template <class Array> INLINE void scatter(Array to, i32 at, i32 values, int count) {
    if (lane() < count)
        to[at] = values;
}

// Unlike scatter, these allow several lanes to name one place.
INLINE void scatter_min(i32* to, i32 at, i32 values, int count) {
    if (lane() < count)
        atomicMin(to + at, values);
}
INLINE void scatter_min_32(i32* to, i32 at, i32 values, int count) { scatter_min(to, at, values, count); }  // at < 32
INLINE void scatter_add(i32* to, i32 at, i32 amount, int count) {
    if (lane() < count)
        atomicAdd(to + at, amount);
}
INLINE void scatter_xor(i32* to, i32 at, i32 values, int count) {
    if (lane() < count)
        atomicXor(to + at, values);
}

INLINE u32 ballot_equal(i32 a, i32 b) { return ballot(a == b); }
template <class T> INLINE u32 ballot_less(T a, T b) { return ballot(a < b); }

// In the lanes whose bit is set.
INLINE i32 add_where(u32 bits, i32 sums, i32 values) { return bits >> lane() & 1 ? sums + values : sums; }

// True at least in the lanes where it holds.
template <class T> INLINE bool may_be_less(T a, T b) { return a < b; }

INLINE i32 sum_of(i32 values) {
#if __CUDA_ARCH__ >= 800
    return __reduce_add_sync(team_mask(), values);
#else
    UNROLLED
    for (int distance = TEAM / 2; distance; distance /= 2)
        values += __shfl_xor_sync(team_mask(), values, distance);
    return values;
#endif
}

INLINE i32 minimum(i32 values) {
#if __CUDA_ARCH__ >= 800
    return __reduce_min_sync(team_mask(), values);
#else
    UNROLLED
    for (int distance = TEAM / 2; distance; distance /= 2)
        values = lesser(values, __shfl_xor_sync(team_mask(), values, distance));
    return values;
#endif
}

// Loops whose turns are independent are dealt out to the lanes; merge_sums adds up their shares.
template <class Body> INLINE void for_each(int count, Body body) {
    ROLLED
    for (int index = TEAM * warp_number() + lane(); index < count; index += SIDE_BY_SIDE)
        body(index);
}

// The same for vectors: body(first) takes the STEP items from there on.
template <int STEP, class Body> INLINE void for_each_vector(int count, Body body) {
    for (int first = STEP * warp_number(); first < count; first += STEP * WARPS)
        body(first);
}

// The leader alone takes the values of the lanes in turn.
template <class Body> INLINE void one_by_one(i32 firsts, i32 seconds, int count, Body body) {
    for (int index = 0; index < count; ++index) {
        const i32 first = from_lane(firsts, index), second = from_lane(seconds, index);
        if (is_leader())
            body(first, second);
    }
}

INLINE void toggle(i32* word, i32 bits) { atomicXor(word, bits); }
INLINE void lower_to(i64* place, i64 value) { atomicMin(place, value); }

template <class Merge> INLINE i64 merge_lanes(i64 share, Merge merge) {
    UNROLLED
    for (int distance = TEAM / 2; distance; distance /= 2)
        share = merge(share, __shfl_xor_sync(team_mask(), share, distance));
    return from_lane(share, 0);  // tells the compiler that all lanes agree
}

// Of one value from each warp.
template <class Merge> INLINE i64 merge_warps(i64 value, Merge merge) {
    if constexpr (WARPS > 1) {
        i64* const of_warps = reinterpret_cast<i64*>(shared_memory);
        sync_lanes();
        if (leads_a_vector())
            of_warps[warp_number()] = value;
        sync_lanes();
        value = of_warps[0];
        UNROLLED
        for (int other = 1; other < WARPS; ++other)
            value = merge(value, of_warps[other]);
    }
    return value;
}

INLINE i64 merge_sums(i64 share) {
    const auto add = [](i64 a, i64 b) { return a + b; };
    return merge_warps(merge_lanes(share, add), add);
}

INLINE i64 ticks() { return merge_warps(from_lane(clock64(), 0), lesser<i64>); }

// Adds neighbouring doubles to two sums, in order. Even and odd lanes take one sum each.
INLINE void add_pairs(double& first, double& second, const double* terms, int stride, int count) {
    double sum = lane() & 1 ? second : first;
    _Pragma("unroll 8") for (int term = 0; term < count; ++term) sum += terms[term * stride + (lane() & 1)];
    first = bit_cast<double>(from_lane(bit_cast<i64>(sum), 0));
    second = bit_cast<double>(from_lane(bit_cast<i64>(sum), 1));
}

template <int LANES = TEAM, class T> INLINE T running_sum(T values) {
    UNROLLED
    for (int distance = 1; distance < LANES; distance *= 2) {
        const T earlier = __shfl_up_sync(team_mask(), values, distance, TEAM);
        if (lane() >= distance)
            values += earlier;
    }
    return values;
}

// Which of at most 32 groups of these sizes holds item `rank`. Leaves the rank inside that group.
template <int COUNT> INLINE int locate(const i32* sizes, int& rank) {
    const i32 size = load<32>(sizes, COUNT), end = running_sum<COUNT>(size);
    const int group = lowest_bit(ballot_less(rank, end));
    rank -= from_lane(end - size, group);
    return group;
}

// The position of set bit number `rank`, which must exist.
INLINE int nth_set_bit(const i32* bitmap, int n_words, int rank) {
    for (int first = 0;; first += 32) {
        const u32 bits = load<32>(bitmap + first, n_words - first);
        const i32 end = running_sum(count_bits(bits));
        if (const u32 past = ballot_less(rank, end)) {
            const int word = lowest_bit(past);
            rank -= from_lane(end - count_bits(bits), word);
            const u32 up_to_lane = from_lane(bits, word) << (31 - lane());
            return 32 * (first + word) + lowest_bit(ballot_less(rank, count_bits(up_to_lane)));
        }
        rank -= from_lane(end, 31);
    }
}

// Writes the positions of all `count` set bits, in order.
INLINE void list_set_bits(const i32* bitmap, int n_words, int count, i32* positions) {
    for (int first = 0, listed = 0; listed < count; first += 32) {
        u32 bits = load<32>(bitmap + first, n_words - first);
        const u32 occupied = ballot(bits);
        const bool is_sparse = listed + count_bits(occupied) == count;  // no word has two
        const i32 end = listed + (is_sparse ? count_bits(occupied << (31 - lane())) : running_sum(count_bits(bits)));
        for (; bits; bits &= bits - 1)
            positions[end - count_bits(bits)] = 32 * (first + lane()) + lowest_bit(bits);
        listed = is_sparse ? count : from_lane(end, 31);
    }
}
